"""Changing a camera's IP address: until power-off, for good, or back to DHCP."""

from __future__ import annotations

import contextlib
from dataclasses import dataclass
from ipaddress import IPv4Address, IPv4Interface

from ..errors import CameraError, CameraNotFoundError, FeatureError, LinkError, SettingError
from . import discovery, gvcp, host
from .discovery import label
from .protocol import DeviceInfo, FeatureValue, Transport

NO_GATEWAY = IPv4Address(0)

_USE_PERSISTENT = "GevCurrentIPConfigurationPersistentIP"
_FORCE_TRIES = 4
_FORCE_WAIT_S = gvcp.REPEAT_S
_ARP_WAIT_S = 0.3


@dataclass(frozen=True)
class Assignment:
    """An address that has passed ``check_address``."""

    address: IPv4Interface
    gateway: IPv4Address
    in_reach: bool
    """Whether this host could talk to a camera there."""


def check_address(
    camera: DeviceInfo, address: str, gateway: str = "", force: bool = False
) -> Assignment:
    """Raise ``SettingError`` unless the camera can have this ``ADDRESS[/PREFIX or /MASK]``.

    ``force`` allows one that this host cannot reach, or remembers as another device's.
    """
    interface = _interface_of(camera)
    ip_text, has_mask, mask_text = address.strip().partition("/")
    ip = _parsed(ip_text)
    own = interface.address_towards(str(ip))
    if has_mask:
        wanted = _with_mask(ip, mask_text)
    elif own is not None:
        wanted = IPv4Interface((ip, own.network.prefixlen))
    else:
        raise SettingError(
            f"{_outside_advice(camera, ip)} To prepare the camera for another network, give the "
            f"prefix, as in {ip}/24, and --force."
        )
    on_loopback = IPv4Address(camera.address).is_loopback
    special = ip.is_multicast or ip.is_reserved or ip.packed[0] == 0
    if special or (ip.is_loopback and not on_loopback):
        raise SettingError(f"{ip} is kept for special use, and no camera can have it.")
    _require_host_address(ip, wanted)
    if own is not None:
        _require_host_address(ip, own)
    router = _parsed(gateway.strip()) if gateway else NO_GATEWAY
    if router != NO_GATEWAY:
        if router not in wanted.network or router == ip:
            raise SettingError(f"The gateway {router} must be another address in {wanted.network}.")
        _require_host_address(router, wanted)
    in_reach = own is not None and own.ip in wanted.network
    if not in_reach and not force:
        raise SettingError(
            f"{_outside_advice(camera, wanted)} To prepare the camera for another network, add "
            "--force."
        )
    if str(ip) != camera.address:
        if holder := host.interface_with(str(ip)):
            raise SettingError(f"{ip} is this host's own, on {holder.name}. Choose another.")
        if own is not None:
            _require_unused(camera, str(ip), trust_arp=not force)
    return Assignment(wanted, router, in_reach)


def _outside_advice(camera: DeviceInfo, address: IPv4Address | IPv4Interface) -> str:
    own = ", ".join(map(str, _interface_of(camera).addresses)) or "no IPv4 address"
    return (
        f"This host could not reach the camera at {address}: on {camera.interface} it has {own}. "
        "Choose an address in the host's subnet."
    )


def set_temporary(camera: DeviceInfo, assignment: Assignment) -> DeviceInfo:
    """Move the camera until it is next switched on. It need not be on the host's subnet."""
    if camera.reachable:
        discovery.require_free(camera)
    address = assignment.address

    def moved(info: DeviceInfo) -> bool:
        place = (camera.mac, str(address.ip), str(address.netmask))
        return (info.mac, info.address, info.subnet_mask) == place

    for _ in range(_FORCE_TRIES):
        _force(camera, address, assignment.gateway)
        # Not every device acknowledges, so look for it.
        for info in filter(moved, discovery.discover("", moved, camera.interface)):
            return info
    raise LinkError(
        f"{label(camera)} has not appeared at {address}. Likely causes: a program holds it, a "
        "router is in the way of the request, or the unit ignores it; some units never obey it. "
        "`tm1405 list` shows where it is."
    )


def set_persistent(
    transport: Transport, camera: DeviceInfo, assignment: Assignment
) -> DeviceInfo | None:
    """Store the address in the camera and move it there. None: it moves at its next power-on."""
    values: dict[str, FeatureValue] = {
        "GevPersistentIPAddress": int(assignment.address.ip),
        "GevPersistentSubnetMask": int(assignment.address.netmask),
        "GevPersistentDefaultGateway": int(assignment.gateway),
        _USE_PERSISTENT: True,  # Last, so that a power cut never leaves half an address in force.
    }
    if camera.reachable:
        _store(transport, camera, values)
        if not assignment.in_reach:
            return None
        try:
            return set_temporary(camera, assignment)
        except CameraError as error:
            stored = f"{assignment.address} is stored, and applies from the next power-on."
            raise LinkError(f"{stored} But {error}") from None
    if not assignment.in_reach:
        raise _out_of_reach(camera)
    moved = set_temporary(camera, assignment)
    try:
        _store(transport, moved, values)
    except CameraError:
        with contextlib.suppress(ValueError):  # Its old mask may have been nonsense.
            _force(camera, IPv4Interface(f"{camera.address}/{camera.subnet_mask}"), NO_GATEWAY)
        raise
    return moved


def use_dhcp(transport: Transport, camera: DeviceInfo) -> None:
    """Switch the persistent address off, and have the camera look for an address anew."""
    if not camera.reachable:
        raise _out_of_reach(camera)
    _store(transport, camera, {"GevCurrentIPConfigurationDHCP": True, _USE_PERSISTENT: False})
    _force(camera, IPv4Interface((0, 0)), NO_GATEWAY)


def _store(transport: Transport, camera: DeviceInfo, values: dict[str, FeatureValue]) -> None:
    """Write and read back all of the values, or none."""
    device = transport.open(camera)
    try:
        if missing := [name for name in values if not device.has(name)]:
            raise SettingError(
                f"The firmware of {label(camera)} has no {missing[0]}. Give it a temporary address "
                f"after each power-on, or a fixed lease for {camera.mac} on a DHCP server."
            )
        before = {name: device.get(name) for name in values}
        try:
            for name, value in values.items():
                if value != before[name]:  # Each write wears the camera's flash.
                    device.set(name, value)
                if (held := device.get(name)) != value:
                    raise FeatureError(f"The camera kept {name} at {held}, not {value}.")
        except FeatureError:
            for name, value in reversed(before.items()):
                with contextlib.suppress(FeatureError):
                    if device.get(name) != value:
                        device.set(name, value)
            raise
    finally:
        device.close(timeout_s=5.0)


def _force(camera: DeviceInfo, address: IPv4Interface, gateway: IPv4Address) -> None:
    """Owners have seen a unit ignore the first request, so one that gets no answer is repeated."""
    for _ in range(2):
        request = gvcp.force_ip_request(camera.mac, address, gateway)
        if gvcp.ask(gvcp.everyone_on(_interface_of(camera)), request, _FORCE_WAIT_S):
            return


def _interface_of(camera: DeviceInfo) -> host.Interface:
    if interface := host.interface_named(camera.interface):
        return interface
    raise CameraNotFoundError(
        f"The port {camera.interface}, which led to {label(camera)}, is down."
    )


def _out_of_reach(camera: DeviceInfo) -> SettingError:
    return SettingError(
        f"{label(camera)} is on the wrong subnet, where nothing can be stored in it. First give it "
        f"a temporary address in the host's subnet: tm1405 set-ip --camera {camera.mac} ADDRESS"
    )


def _parsed(text: str) -> IPv4Address:
    try:
        return IPv4Address(text)
    except ValueError as error:
        raise SettingError(
            f'"{text}" is not an IPv4 address such as 192.168.10.2 ({error}).'
        ) from None


def _with_mask(ip: IPv4Address, mask: str) -> IPv4Interface:
    with contextlib.suppress(ValueError):
        address = IPv4Interface(f"{ip}/{mask}")
        # ipaddress would also take an inverted mask.
        as_written = mask.isdigit() or mask == str(address.netmask)
        if as_written and 1 <= address.network.prefixlen <= 30:
            return address
    raise SettingError(
        f'"{mask}" is not a subnet: give a prefix from 1 to 30, or a mask such as 255.255.255.0.'
    )


def _require_host_address(ip: IPv4Address, within: IPv4Interface) -> None:
    first, last = within.network.network_address, within.network.broadcast_address
    if ip in (first, last):
        raise SettingError(
            f"{ip} is the {'network' if ip == first else 'broadcast'} address of {within.network}. "
            f"Choose one from {first + 1} to {last - 1}."
        )


def _require_unused(camera: DeviceInfo, address: str, trust_arp: bool) -> None:
    # Any packet makes the kernel ask by ARP, which every host answers, firewall or not.
    for other in discovery.devices_at(address, host.interfaces_towards(address), None, _ARP_WAIT_S):
        if other.mac != camera.mac:
            raise SettingError(
                f"{address} is taken by {label(other)} on {other.interface}. Choose another."
            )
    if trust_arp and (mac := host.neighbour_mac(address, camera.interface)) and mac != camera.mac:
        # The kernel remembers a neighbour for a while after it has gone.
        raise SettingError(
            f"{address} is taken by the device {mac}. Choose another, or add --force if that "
            "device has just been removed."
        )
