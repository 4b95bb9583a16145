"""Which GigE Vision devices are there, through which port, and who holds them.

Nothing here takes control of a device. An IP address alone does not say which device is meant,
since cameras on different ports may have the same one. So every request names its port.
"""

from __future__ import annotations

import contextlib
import math
import os
import shlex
import time
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from ipaddress import IPv4Address

from ..errors import CameraBusyError, CameraNotFoundError
from . import gvcp, host
from .bootstrap import PRIVILEGE_HELD, SERIAL_BYTES, Register
from .protocol import DeviceInfo

PATIENCE_S = 1.1
"""GigE Vision lets a device take a second to answer a discovery. The rest is for the way."""

LIKELY_CAUSES_OF_SILENCE = (
    "Likely causes: it has lost power, its link is down, or its address or this host's has changed"
)

_SETTLE_S = 0.15
"""Once the wanted device has answered, the others get this long. It covers one repeat."""
_SHORT_WAIT_S = 3 * gvcp.REPEAT_S


def discover(
    address: str = "", wanted: Callable[[DeviceInfo], bool] | None = None, interface: str = ""
) -> list[DeviceInfo]:
    """See ``Transport.discover``."""
    ports = host.chosen_interfaces(interface)
    if not address:
        return _search([gvcp.everyone_on(port) for port in ports], ports, wanted, PATIENCE_S)
    return devices_at(
        address, ports if interface else host.interfaces_towards(address), wanted, PATIENCE_S
    )


def devices_at(
    address: str,
    ports: Sequence[host.Interface],
    wanted: Callable[[DeviceInfo], bool] | None,
    timeout_s: float,
) -> list[DeviceInfo]:
    """The devices that answer at this address. There can be one behind each port."""
    routes = [host.route(address, through=port) for port in ports]
    targets = [gvcp.Target(address, each.interface, (each.source,)) for each in routes if each]
    return _search(targets, ports, wanted, timeout_s)


def _search(
    targets: Sequence[gvcp.Target],
    ports: Sequence[host.Interface],
    wanted: Callable[[DeviceInfo], bool] | None,
    timeout_s: float,
) -> list[DeviceInfo]:
    request = gvcp.discovery_request(broadcast=any(each.is_broadcast for each in targets))
    sightings: dict[tuple[str, str], set[DeviceInfo]] = {}
    enough_at = math.inf
    with contextlib.closing(gvcp.ask_all(targets, request, timeout_s)) as rounds:
        for answer in rounds:
            if answer is None:
                if time.monotonic() >= enough_at:
                    break
            elif info := gvcp.device_in(answer):
                info = _with_port(info, answer.target, ports)
                sightings.setdefault((info.mac, info.address), set()).add(info)
                if wanted is None or wanted(info):
                    enough_at = min(enough_at, time.monotonic() + _SETTLE_S)
    # Two ports on one switch both see a device. It is listed once, with the better port.
    found = [min(each, key=_port_rank) for each in sightings.values()]
    return sorted(found, key=lambda info: (IPv4Address(info.address), info.interface))


def _with_port(
    info: DeviceInfo, target: gvcp.Target, ports: Sequence[host.Interface]
) -> DeviceInfo:
    """Add the port through which the device was asked, and the host's address to use there."""
    info = replace(info, interface=target.interface)
    if not target.is_broadcast:
        return replace(info, address=target.address, interface_address=target.sources[0])
    addresses = next(port.addresses for port in ports if port.name == target.interface)
    for own in addresses:
        mask = int(own.netmask) | int(IPv4Address(info.subnet_mask))
        if _agree(str(own.ip), info.address, mask):
            return replace(info, interface_address=str(own.ip))
    first = str(addresses[0].ip) if addresses else ""
    return replace(info, interface_address=first, reachable=False)


def _agree(one: str, other: str, mask: int) -> bool:
    return (int(IPv4Address(one)) ^ int(IPv4Address(other))) & mask == 0


def _port_rank(info: DeviceInfo) -> tuple[bool, bool, str]:
    """A port in the device's subnet comes first, and among those the one that the routes prefer."""
    preferred = host.route(info.address)
    is_preferred = preferred is not None and preferred.interface == info.interface
    return not info.reachable, not is_preferred, info.interface


def label(info: DeviceInfo) -> str:
    """A device as messages name it."""
    name = f'"{info.user_id}"' if info.user_id else ""
    serial = f"serial {info.serial}" if info.serial else ""
    place = f"at {info.address}" if info.address else ""
    return " ".join(filter(None, (info.model or "a device", name, serial, place)))


def same_unit(one: DeviceInfo, other: DeviceInfo) -> bool:
    """By serial number. A unit need not have one, and is then known by its MAC address."""
    return one.serial == other.serial and (bool(one.serial) or one.mac == other.mac)


def is_behind_router(info: DeviceInfo) -> bool:
    """Whether the address from which this host speaks lies outside the device's subnet."""
    if not (info.address and info.interface_address and info.subnet_mask):
        return False
    return not _agree(info.address, info.interface_address, int(IPv4Address(info.subnet_mask)))


def why_no_packets(info: DeviceInfo) -> str:
    """The likely causes when a camera answers requests, but its stream does not arrive."""
    if is_behind_router(info):
        return (
            f"The camera must send them to {info.interface_address}, which is outside its subnet. "
            "The likely cause is address translation, as on Docker's default network: use host "
            "networking (`docker run --network host`). Without translation, check the camera's "
            f"gateway, and that everything on the way passes UDP from {info.address}"
        )
    return f"The likely cause is a firewall: allow UDP from {info.address}"


def detour(info: DeviceInfo) -> str:
    """The port to which the routes send this camera's packets, if it is not the camera's own."""
    route = host.route(info.address, source=info.interface_address) if info.address else None
    return route.interface if route and route.interface != info.interface else ""


def route_command(info: DeviceInfo) -> str:
    """The command that makes the routes lead to the camera's own port."""
    return f"sudo ip route replace {info.address}/32 dev {shlex.quote(info.interface)}"


def require_openable(info: DeviceInfo) -> None:
    """Raise where opening the camera would fail slowly, or would open another device."""
    require_host_address(info)
    require_free(info)
    # A library's first packets follow the routes, and it takes control of whatever answers them.
    if other_port := detour(info):
        target = gvcp.Target(info.address, other_port, (info.interface_address,))
        request = gvcp.read_memory_request(Register.SERIAL, SERIAL_BYTES)
        answer = gvcp.ask(target, request, _SHORT_WAIT_S)
        if answer and not (info.serial and gvcp.text_in(answer.payload[4:]) == info.serial):
            raise CameraNotFoundError(
                f"{label(info)} is on {info.interface}, but a device on {other_port} has the same "
                f"address, and this host's routes lead to {other_port}. Give the camera an address "
                f"of its own: `tm1405 set-ip --camera {info.mac} ADDRESS`."
            )


def require_host_address(info: DeviceInfo) -> None:
    if not info.interface_address or not host.can_bind(info.interface_address):
        raise CameraNotFoundError(
            f"Cannot open {label(info)}: this host no longer has the address "
            f"{info.interface_address or 'to reach it from'} on {info.interface}."
        )


def open_error(info: DeviceInfo, reason: str) -> CameraNotFoundError:
    """For a library that has failed to open a camera which answered a moment before."""
    text = f"Cannot open {label(info)}: {reason}."
    if other_port := detour(info):
        routes = f"lead to {other_port}"
    elif info.address and host.route(info.address, source=info.interface_address) is None:
        routes = "lead nowhere"
    else:
        return CameraNotFoundError(text)
    return CameraNotFoundError(
        f"{text} It is on {info.interface}, but for its address this host's routes {routes}. To "
        f"change that, run `{route_command(info)}`."
    )


@dataclass(frozen=True)
class Holder:
    """The program that controls a device."""

    description: str = "another program"
    is_this_process: bool = False


def holder(info: DeviceInfo) -> Holder | None:
    """None if the device is free. Raises ``CameraNotFoundError`` if it does not answer."""
    answer = gvcp.ask(gvcp.target_of(info), gvcp.read_request(Register.PRIVILEGE), PATIENCE_S)
    if answer is None:
        raise CameraNotFoundError(f"{label(info)} does not answer. {LIKELY_CAUSES_OF_SILENCE}.")
    if answer.status == gvcp.StatusCode.ACCESS_DENIED:
        return Holder("a program with exclusive access")
    if not _value(answer) & PRIVILEGE_HELD:
        return None
    # A device need not tell who controls it, but it does tell where it streams to.
    address = _peek(info, Register.CONTROLLER_ADDRESS) or _peek(info, Register.STREAM_DESTINATION)
    if not address:
        return Holder()
    where = str(IPv4Address(address))
    if host.interface_with(where) is None:
        return Holder(f"a program on {where}")
    port = _peek(info, Register.CONTROLLER_PORT) or _peek(info, Register.STREAM_PORT)
    if (process := host.process_at(where, port & 0xFFFF)) is None:
        return Holder(f"a program on this host ({where})")
    name, pid = process
    return Holder(f"{name}, process {pid} on this host ({where})", pid == os.getpid())


def require_free(info: DeviceInfo) -> None:
    if who := holder(info):
        raise busy_error(info, who)


def busy_error(info: DeviceInfo, who: Holder) -> CameraBusyError:
    if who.is_this_process:
        return CameraBusyError(
            f"{label(info)} is still held by this program itself ({who.description}). If that "
            "connection has broken, the camera frees itself after network.heartbeat_timeout_ms."
        )
    return CameraBusyError(
        f"{label(info)} is held by {who.description}. Close that program. If it has crashed, the "
        "camera frees itself when its heartbeat runs out, usually within seconds."
    )


def _peek(info: DeviceInfo, register: Register) -> int:
    """A register's value, or 0 if the device does not tell."""
    return _value(gvcp.ask(gvcp.target_of(info), gvcp.read_request(register), _SHORT_WAIT_S))


def _value(answer: gvcp.Answer | None) -> int:
    if answer is None or answer.status != gvcp.StatusCode.SUCCESS:
        return 0
    return int.from_bytes(answer.payload[:4], "big")
