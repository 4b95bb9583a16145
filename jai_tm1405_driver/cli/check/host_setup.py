"""The checks of this host, none of which needs control of the camera."""

from __future__ import annotations

import contextlib
import json
import shlex
import subprocess
from collections.abc import Sequence
from pathlib import Path

import psutil

from ...ros.dds.host import LARGEST_FRAME_BYTES, enlarge_buffer, keep_buffer
from ...ros.dds.host import sysctl as sysctl
from ...transport import DeviceInfo, TransportStatus, discovery, host
from .findings import Finding, Level

ENLARGE_BUFFER = enlarge_buffer("rmem_max")
_ADVISED_PACKET = 4040
_JUMBO_MTU = 9000
_LOOPBACK = "lo"
_STRICT = 1
_UFW_CONFIG = Path("/etc/ufw/ufw.conf")
_FIREWALLD_STATE = Path("/run/firewalld")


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
    text += ", less than one 10-bit frame, so a busy moment on this host can lose packets"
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
        *check_route(info),
    ]


def check_route(info: DeviceInfo) -> list[Finding]:
    """Linux sends all of a subnet's packets through one port, whichever the camera is on."""
    other_port = discovery.detour(info) if info.reachable else ""
    if other_port in ("", _LOOPBACK):  # Loopback leads to a simulated camera on this host.
        return []
    text = (
        f"the camera is on {info.interface}, but this host's routes lead to {other_port}. The "
        "aravis transport copes with that; a GenTL producer or another program may not. Give each "
        "port a subnet of its own, or route this camera by itself"
    )
    return [Finding("subnet", Level.WARNING, text, (discovery.route_command(info),))]


def check_without_camera(interface: str = "") -> list[Finding]:
    """What could hide a camera, on the named port or on all."""
    ports = [each for each in host.interfaces() if interface in ("", each.name)]
    outward = [each for each in ports if each.name != _LOOPBACK]
    names = [each.name for each in outward]
    if not outward and interface:  # The search has said what is wrong with that port.
        return []
    if not outward:
        text = (
            "no network port has a link. Likely causes: the camera or the switch has no power, a "
            "cable is out, or the port is switched off"
        )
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
    interface = host.interface_named(info.interface)
    if interface is None or largest >= min(interface.mtu, camera_maximum) // 4 * 4:
        return Finding(name, Level.OK, text)
    text += (
        f", although {interface.name} takes {interface.mtu}. The likely cause is a switch on the "
        "way without jumbo frames: turn them on, or bring the MTU down to what passes"
    )
    return Finding(name, Level.WARNING, text, (_set_mtu(interface.name, largest),))


def check_link_speed(interface: str, mbps: int, half_duplex: bool) -> Finding:
    name = "link_speed"
    if mbps <= 0:
        return Finding(name, Level.SKIPPED, f"{interface} does not tell its speed")
    text = f"{interface} runs at {mbps} Mbit/s{', half duplex' if half_duplex else ''}"
    if mbps >= 1000 and not half_duplex:
        return Finding(name, Level.OK, text)
    text += (
        "; the camera needs 1000 Mbit/s at full duplex. Likely causes: a slower port or switch, a "
        "cable without all four pairs, or a speed that was set by hand"
    )
    command = f"sudo ethtool -s {shlex.quote(interface)} speed 1000 duplex full autoneg on"
    return Finding(name, Level.PROBLEM, text, (command,))


def check_reverse_path(interfaces: Sequence[str], camera_found: bool) -> Finding:
    """Strict filtering (1) drops a camera's answers if the routes lead to it by another port.

    Loose filtering (2) drops them only if no route leads to it at all.
    """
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


def blocked_stream(info: DeviceInfo) -> Finding:
    """For a camera that answers requests, but of which no test packet and no frame has arrived."""
    text = "the camera answers, but neither test packets nor frames arrive. "
    commands = () if discovery.is_behind_router(info) else _firewall_commands(info.address)
    return Finding("stream_port", Level.PROBLEM, text + discovery.why_no_packets(info), commands)


def _firewall_commands(address: str) -> tuple[str, ...]:
    """What lets a camera's stream through whichever firewall this host runs.

    The stream goes to a new UDP port each time, so the rule names the camera and no port.
    """
    with contextlib.suppress(OSError):
        if "ENABLED=yes" in _UFW_CONFIG.read_text(errors="replace").split():
            return (f"sudo ufw allow proto udp from {address}",)
    if _FIREWALLD_STATE.exists():
        trust = f"sudo firewall-cmd --permanent --zone=trusted --add-source={address}"
        return trust, "sudo firewall-cmd --reload"
    rule = f"ip saddr {address} ip protocol udp accept"
    if chains := _input_chains():
        return tuple(f"sudo nft insert rule {chain} {rule}" for chain in chains)
    return (
        f"sudo nft insert rule inet filter input {rule}  # with nftables",
        f"sudo iptables -I INPUT -s {address} -p udp -j ACCEPT  # with iptables",
    )


def _input_chains() -> list[str]:
    """The nftables chains that an incoming packet must pass. Only root may list them."""
    try:
        listing = subprocess.run(["nft", "-j", "list", "chains"], capture_output=True, timeout=5)
        chains = [each["chain"] for each in json.loads(listing.stdout)["nftables"][1:]]
    except (OSError, subprocess.TimeoutExpired, ValueError, KeyError):
        return []
    return [
        shlex.join((chain["family"], chain["table"], chain["name"]))
        for chain in chains
        if chain.get("hook") == "input" and chain["family"] in ("ip", "inet")
    ]
