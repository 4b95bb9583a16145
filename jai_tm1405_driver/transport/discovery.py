"""Which GigE Vision devices are there, and who holds them. Nothing here takes control."""

from __future__ import annotations

import math
import os
import time
from collections.abc import Callable
from dataclasses import replace
from ipaddress import IPv4Address

from ..errors import CameraBusyError, CameraNotFoundError
from . import gvcp, host
from .bootstrap import PRIVILEGE_HELD, Register
from .protocol import DeviceInfo

PATIENCE_S = 1.0
"""GigE Vision lets a device take this long to answer a discovery."""

_SETTLE_S = 0.15
"""Time for the other devices, and for one repeat, once the wanted one has answered."""


def discover(
    address: str = "", wanted: Callable[[DeviceInfo], bool] | None = None
) -> list[DeviceInfo]:
    """See ``Transport.discover``."""
    return _device_at(address) if address else _everyone(wanted)


def _device_at(address: str) -> list[DeviceInfo]:
    answer = gvcp.ask(address, gvcp.discovery_request(broadcast=False), PATIENCE_S)
    if answer is None or (info := gvcp.device_in(answer)) is None:
        return []
    interface = host.interface_with(answer.local_address)
    name = interface.name if interface else ""
    return [replace(info, address=address, interface=name, interface_address=answer.local_address)]


def _everyone(wanted: Callable[[DeviceInfo], bool] | None) -> list[DeviceInfo]:
    interfaces = {interface.index: interface for interface in host.interfaces()}
    request = gvcp.discovery_request(broadcast=True)
    found: dict[tuple[str, str], DeviceInfo] = {}
    enough_at = math.inf
    for answer in gvcp.broadcast(list(interfaces.values()), request, PATIENCE_S):
        info = gvcp.device_in(answer) if answer else None
        if answer and info and answer.interface_index in interfaces:
            info = _placed(info, interfaces[answer.interface_index])
            # Two interfaces on one switch both hear a device: keep the one that can talk to it.
            key = (info.mac, info.address)
            if key not in found or (info.reachable and not found[key].reachable):
                found[key] = info
            if wanted is None or wanted(info):
                enough_at = min(enough_at, time.monotonic() + _SETTLE_S)
        if time.monotonic() >= enough_at:
            break
    return sorted(found.values(), key=lambda info: IPv4Address(info.address))


def _placed(info: DeviceInfo, interface: host.Interface) -> DeviceInfo:
    info = replace(info, interface=interface.name)
    for own in interface.addresses:
        mask = int(own.netmask) | int(IPv4Address(info.subnet_mask))
        if (int(own.ip) ^ int(IPv4Address(info.address))) & mask == 0:
            return replace(info, interface_address=str(own.ip))
    first = str(interface.addresses[0].ip) if interface.addresses else ""
    return replace(info, interface_address=first, reachable=False)


def label(info: DeviceInfo) -> str:
    """A device as messages name it."""
    name = f'"{info.user_id}"' if info.user_id else ""
    serial = f"serial {info.serial}" if info.serial else ""
    place = f"at {info.address}" if info.address else ""
    return " ".join(filter(None, (info.model or "a device", name, serial, place)))


def holder(info: DeviceInfo) -> str | None:
    """Who controls the device, in words, or None if it is free.

    Raises ``CameraNotFoundError`` if it does not answer.
    """
    answer = gvcp.ask(info.address, gvcp.read_request(Register.PRIVILEGE), PATIENCE_S)
    if answer is None:
        raise CameraNotFoundError(f"{label(info)} does not answer. Check its power and cable.")
    if answer.status == gvcp.Status.ACCESS_DENIED:
        return "a program with exclusive access"
    if not _value(answer) & PRIVILEGE_HELD:
        return None
    # A device need not tell who controls it, but it does tell where it streams to.
    address = _peek(info, Register.CONTROLLER_ADDRESS) or _peek(info, Register.STREAM_DESTINATION)
    if not address:
        return "another program"
    where = str(IPv4Address(address))
    if host.interface_with(where) is None:
        return f"a program on {where}"
    port = _peek(info, Register.CONTROLLER_PORT) or _peek(info, Register.STREAM_PORT)
    return f"{host.process_at(where, port & 0xFFFF) or 'a program'} on this host ({where})"


def require_free(info: DeviceInfo) -> None:
    """Fail quickly where opening the device would fail slowly."""
    if who := holder(info):
        raise busy_error(info, who)


def busy_error(info: DeviceInfo, who: str = "another program") -> CameraBusyError:
    if f", process {os.getpid()} " in who:
        return CameraBusyError(
            f"{label(info)} is still held by this program itself ({who}). If that connection "
            "has broken, the camera frees itself after network.heartbeat_timeout_ms."
        )
    return CameraBusyError(
        f"{label(info)} is held by {who}. Close that program. If it has crashed, the camera frees "
        "itself when its heartbeat runs out, usually within seconds."
    )


def _peek(info: DeviceInfo, register: Register) -> int:
    return _value(gvcp.ask(info.address, gvcp.read_request(register), 3 * gvcp.REPEAT_S))


def _value(answer: gvcp.Answer | None) -> int:
    if answer is None or answer.status != gvcp.Status.SUCCESS:
        return 0
    return int.from_bytes(answer.payload[:4], "big")
