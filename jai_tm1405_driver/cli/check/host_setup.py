"""The checks of this host, none of which needs control of the camera."""

from __future__ import annotations

import shlex
from collections.abc import Sequence

import psutil

from ...ros.dds.host import LARGEST_FRAME_BYTES, enlarge_buffer, keep_buffer
from ...ros.dds.host import sysctl as sysctl
from ...transport import DeviceInfo, TransportStatus, host
from .findings import Finding, Level

ENLARGE_BUFFER = enlarge_buffer("rmem_max")
_ADVISED_PACKET = 4040
_JUMBO_MTU = 9000
_LOOPBACK = "lo"
_STRICT = 1


def check_transports(statuses: Sequence[TransportStatus]) -> Finding:
    usable = [each.detail for each in statuses if each.usable]
    absent = [each for each in statuses if not each.usable]
    if usable:
        text = "; ".join([*usable, *(f"{each.name} is not set up" for each in absent)])
        return Finding("transports", Level.OK, text)
    text = " ".join(each.detail for each in absent)
    install = "sudo apt install python3-gi gir1.2-aravis-0.8"
    return Finding("transports", Level.PROBLEM, text, (install,))


def check_receive_buffer(rmem_max: int | None) -> Finding:
    name = "receive_buffer"
    if rmem_max is None:
        return Finding(name, Level.SKIPPED, "net.core.rmem_max cannot be read here")
    text = f"net.core.rmem_max is {rmem_max} bytes"
    if rmem_max >= LARGEST_FRAME_BYTES:
        return Finding(name, Level.OK, text)
    text += ", less than one 10-bit frame, so a busy moment on this host loses packets"
    return Finding(name, Level.WARNING, text, (ENLARGE_BUFFER, keep_buffer("rmem_max")))


def check_interface(info: DeviceInfo) -> list[Finding]:
    """For the interface that leads to the camera."""
    stats = psutil.net_if_stats().get(info.interface)
    if stats is None:
        return [Finding("mtu", Level.SKIPPED, "the transport does not tell the camera's interface")]
    half_duplex = stats.duplex == psutil.NIC_DUPLEX_HALF
    return [
        check_mtu(info.interface, stats.mtu),
        check_link_speed(info.interface, stats.speed, half_duplex),
        check_reverse_path([info.interface], camera_found=True),
        *check_shared_subnet(info),
    ]


def check_shared_subnet(info: DeviceInfo) -> list[Finding]:
    """Linux sends all of a subnet's packets through one port, whichever the camera is on."""
    if not info.address:
        return []
    ports = [each.name for each in host.interfaces() if each.address_towards(info.address)]
    if len(ports) < 2 or info.interface not in ports:
        return []
    text = (
        f"{' and '.join(ports)} share the camera's subnet, so packets may leave by the wrong one. "
        "Give each port a subnet of its own, or route this camera by itself"
    )
    command = f"sudo ip route replace {info.address}/32 dev {shlex.quote(info.interface)}"
    routed = host.source_towards(info.address) == info.interface_address
    return [Finding("subnet", Level.WARNING if routed else Level.PROBLEM, text, (command,))]


def check_without_camera() -> list[Finding]:
    """What could hide a camera."""
    outward = [each for each in host.interfaces() if each.name != _LOOPBACK]
    names = [each.name for each in outward]
    if not outward:
        text = "no network interface has a link; check the cable and the camera's 12 V supply"
        return [Finding("interfaces", Level.PROBLEM, text, ("sudo ip link set INTERFACE up",))]
    bare = [each.name for each in outward if not each.addresses]
    text = "; ".join(
        f"{each.name} has {', '.join(map(str, each.addresses)) or 'no IPv4 address'}"
        for each in outward
    )
    # A camera that finds no DHCP server takes a link-local address.
    commands = tuple(f"sudo ip address add 169.254.0.1/16 dev {shlex.quote(n)}" for n in bare[:1])
    return [
        Finding("interfaces", Level.WARNING if bare else Level.OK, text, commands),
        check_reverse_path(names, camera_found=False),
    ]


def check_mtu(interface: str, mtu: int) -> Finding:
    text = f"{interface} has an MTU of {mtu}"
    if mtu >= _ADVISED_PACKET:
        return Finding("mtu", Level.OK, text)
    text += f"; packets of {_ADVISED_PACKET} bytes or more take less CPU and are lost less often"
    return Finding("mtu", Level.WARNING, text, (_set_mtu(interface, _JUMBO_MTU),))


def check_packet_size(info: DeviceInfo, largest: int, camera_maximum: int) -> Finding:
    """``largest`` is what the camera's test packets showed."""
    name = "packet_size"
    if not largest:
        return Finding(name, Level.SKIPPED, "no test packet arrives")
    text = f"the largest packet that passes has {largest} bytes"
    interface = host.interface_with(info.interface_address)
    if interface is None or largest >= min(interface.mtu, camera_maximum) // 4 * 4:
        return Finding(name, Level.OK, text)
    text += (
        f", although {interface.name} takes {interface.mtu}. Turn on jumbo frames in every switch "
        "on the way, or bring the MTU down to what passes"
    )
    return Finding(name, Level.WARNING, text, (_set_mtu(interface.name, largest),))


def check_link_speed(interface: str, mbps: int, half_duplex: bool) -> Finding:
    name = "link_speed"
    if mbps <= 0:
        return Finding(name, Level.SKIPPED, f"{interface} does not tell its speed")
    text = f"{interface} runs at {mbps} Mbit/s{', half duplex' if half_duplex else ''}"
    if mbps >= 1000 and not half_duplex:
        return Finding(name, Level.OK, text)
    text += "; the camera needs gigabit ports and a Cat 5e cable with all four pairs"
    command = f"sudo ethtool -s {shlex.quote(interface)} speed 1000 duplex full autoneg on"
    return Finding(name, Level.PROBLEM, text, (command,))


def check_reverse_path(interfaces: Sequence[str], camera_found: bool) -> Finding:
    """The loose mode hides a camera too, but only on a host with no default route."""
    name = "reverse_path"
    own = {each: sysctl(f"net/ipv4/conf/{each}/rp_filter") for each in ("all", *interfaces)}
    if None in own.values():
        return Finding(name, Level.SKIPPED, "rp_filter cannot be read here")
    modes = {each: max(own["all"] or 0, own[each] or 0) for each in interfaces}
    hiding = [
        each
        for each, mode in modes.items()
        if each != _LOOPBACK and (mode == _STRICT or (mode and not camera_found))
    ]
    if not hiding:
        text = ", ".join(f"{mode} on {each}" for each, mode in modes.items())
        return Finding(name, Level.OK, f"rp_filter is {text}")
    # With slashes, sysctl leaves the dot in a name such as eth0.5 alone.
    keys = [shlex.quote(f"net/ipv4/conf/{each}/rp_filter=0") for each in ("all", *hiding)]
    return Finding(
        name,
        Level.WARNING,
        f"reverse-path filtering on {', '.join(hiding)} can hide a camera that is on another "
        "subnet, or on one that two interfaces share",
        (f"sudo sysctl -w {' '.join(keys)}",),
    )


def _set_mtu(interface: str, mtu: int) -> str:
    return f"sudo ip link set {shlex.quote(interface)} mtu {mtu}"
