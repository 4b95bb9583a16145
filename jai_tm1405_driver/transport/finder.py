"""Finding the camera that a user means by an address, a serial number or another name."""

from __future__ import annotations

import re
from collections.abc import Callable, Sequence
from functools import partial

from ..errors import CameraChoiceError, CameraNotFoundError, SettingError
from .discovery import LIKELY_CAUSES_OF_SILENCE, label, same_unit
from .protocol import Device, DeviceInfo, Transport

_MODEL = re.compile(r"(?<![a-z])[rt]mc?[-_ ]?1405(?!\d)", re.IGNORECASE)
_MAKER = re.compile(r"\bjai|pulnix", re.IGNORECASE)
_NUMBER = re.compile(r"(?<!\d)1405(?!\d)")
_ADDRESS = re.compile(r"\d{1,3}(\.\d{1,3}){3}", re.ASCII)
_IF_IT_IS_ONE = (
    "If it is a 1405 under another name, set assume_model (or --assume-model) to mono or color."
)


def is_1405(info: DeviceInfo) -> bool:
    by_maker = _MAKER.search(info.vendor) and _NUMBER.search(info.model)
    return bool(by_maker or _MODEL.search(info.model))


def connect(
    transport: Transport, selector: str, assume_model: str = "auto", interface: str = ""
) -> Device:
    """Find a camera as ``find_camera`` does, and take control of it."""
    return transport.open(find_camera(transport, selector, assume_model, interface))


def find_camera(
    transport: Transport, selector: str, assume_model: str = "auto", interface: str = ""
) -> DeviceInfo:
    """The 1405 with this IP address, serial number, MAC address or user ID; if empty, the only one.

    With an ``assume_model`` other than auto, a device of any name counts as a 1405. With an
    ``interface``, only that port of the host is searched.
    Raises ``CameraNotFoundError`` where waiting may help, else ``CameraChoiceError``.
    """
    return _reachable(locate(transport.discover, selector, assume_model, interface))


def find_again(transport: Transport, known: DeviceInfo, interface: str = "") -> DeviceInfo:
    """The same unit, wherever it is now, and never another that has taken its address or name."""
    is_known = partial(same_unit, known)
    if known.address:
        for info in filter(is_known, transport.discover(known.address, is_known, interface)):
            return info
    devices = transport.discover("", is_known, interface)
    for info in sorted(filter(is_known, devices), key=lambda each: not each.reachable):
        return _reachable(info)
    others = f" In reach: {_listed(devices)}." if devices else ""
    raise CameraNotFoundError(
        f"No camera answers{_on(interface)} as {label(known)} did.{others} "
        f"{LIKELY_CAUSES_OF_SILENCE}."
    )


def _reachable(info: DeviceInfo) -> DeviceInfo:
    if not info.reachable:
        raise CameraNotFoundError(wrong_subnet_advice(info))
    return info


def locate(
    discover: Callable[[str, Callable[[DeviceInfo], bool] | None, str], list[DeviceInfo]],
    selector: str,
    assume_model: str = "auto",
    interface: str = "",
) -> DeviceInfo:
    """As ``find_camera``, but a camera on the wrong subnet counts as found."""
    selector, any_model = selector.strip(), assume_model != "auto"
    if address := as_address(selector):
        devices = matches = discover(address, None, interface)
    else:
        # Only a name that no other camera can have ends the search early. Otherwise a quick camera
        # would be chosen although a slow one matches too.
        devices = discover("", partial(_is_unique_name, selector), interface)
        matches = matching(devices, selector)
        if any_model and not selector:
            matches = matches or devices
    if not matches:
        raise CameraNotFoundError(none_found(selector, devices, interface))
    cameras = [info for info in matches if any_model or is_1405(info)]
    if not cameras:
        raise CameraChoiceError(
            f"{label(matches[0])}, made by {matches[0].vendor or 'an unknown vendor'}, is not a "
            "JAI RM/TM-1405GE or RMC/TMC-1405GE, and this driver knows no other model. "
            f"`tm1405 list` shows the cameras in reach. {_IF_IT_IS_ONE}"
        )
    cameras = [info for info in cameras if info.reachable] or cameras
    if len(cameras) > 1:
        what = f'match "{selector}"' if selector else "are in reach"
        raise CameraChoiceError(
            f"{len(cameras)} cameras {what}: {_listed(cameras)}. Name one by its serial number (in "
            "quotes) or MAC address, with the `camera` parameter or --camera, or name its port "
            "with network.interface or --interface."
        )
    return cameras[0]


def wrong_subnet_advice(info: DeviceInfo) -> str:
    own = f"is {info.interface_address}" if info.interface_address else "has no IPv4 address"
    return (
        f"{label(info)} (mask {info.subnet_mask}) is on the wrong subnet: on {info.interface} this "
        f"host {own}. Move the camera with `tm1405 set-ip --camera {info.mac} ADDRESS`, or give "
        f"the host an address in the camera's subnet with `sudo ip address add ADDRESS/PREFIX dev "
        f"{info.interface}`."
    )


def as_address(selector: str) -> str:
    """The IP address that a selector is, or empty if it is something else."""
    if not _ADDRESS.fullmatch(selector):
        return ""
    # Vendor tools pad with zeros, which the socket layer would read as octal.
    parts = [int(part) for part in selector.split(".")]
    if max(parts) > 255:
        raise SettingError(f"{selector} is not an IP address: each part can be 255 at most.")
    return ".".join(map(str, parts))


def matching(devices: Sequence[DeviceInfo], selector: str) -> list[DeviceInfo]:
    """The devices that have this name. Looser readings of it are tried only if none has."""
    if not selector:
        return [info for info in devices if is_1405(info)]
    folded = selector.casefold()
    readings: list[Callable[[DeviceInfo], bool]] = [
        lambda info: info.serial == selector,
        partial(_is_mac_of, selector),
        lambda info: info.user_id == selector,
        lambda info: folded in (info.serial.casefold(), info.user_id.casefold()),
        # YAML reads a serial number without quotes as an integer.
        lambda info: info.serial.isdigit() and info.serial.lstrip("0") == selector.lstrip("0"),
    ]
    for reading in readings:
        if matches := [info for info in devices if reading(info)]:
            return matches
    return []


def _is_unique_name(selector: str, info: DeviceInfo) -> bool:
    return bool(selector) and (info.serial == selector or _is_mac_of(selector, info))


def _is_mac_of(selector: str, info: DeviceInfo) -> bool:
    return bool(info.mac) and info.mac.replace(":", "") == re.sub(r"[:.-]", "", selector.lower())


def none_found(selector: str, devices: Sequence[DeviceInfo], interface: str = "") -> str:
    """What a search saw, and the likely causes. Silence does not tell which of them it is."""
    if address := as_address(selector):
        return (
            f"No camera answers at {address}{_on(interface)}. Likely causes: the camera is off or "
            "still starting, it has another address, its link is down, or this host has no "
            "address in its subnet. `tm1405 list` shows the cameras in reach."
        )
    if not selector:
        problem = f"No 1405 camera is in reach{_on(interface)}."
        if devices:
            problem += f" This driver supports no other model. {_IF_IT_IS_ONE}"
    else:
        problem = (
            f'No camera{_on(interface)} has the serial number, MAC address or user ID "{selector}".'
        )
    if selector.isdigit() and any(info.serial.startswith("0") for info in devices):
        problem += ' Write a serial number with leading zeros in quotes, as in camera: "001234".'
    if devices:
        problem += f" In reach: {_listed(devices)}."
    return (
        f"{problem} Likely causes: the camera is off or still starting; its link is down; it is on "
        "another subnet, where it may stay silent until this host has an address there, such as "
        "169.254.0.1/16; it is behind a router, and must be named by its IP address; this is a "
        "container without host networking; rp_filter or a packet filter drops its answers, which "
        "are UDP from port 3956. `tm1405 check` looks at this host's side."
    )


def _on(interface: str) -> str:
    return f" on {interface}" if interface else ""


def _listed(devices: Sequence[DeviceInfo]) -> str:
    return "; ".join(label(info) + _on(info.interface) for info in devices)
