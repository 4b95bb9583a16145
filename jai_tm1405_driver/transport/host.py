"""This host's side of the network."""

from __future__ import annotations

import contextlib
import socket
import struct
from dataclasses import dataclass
from ipaddress import IPv4Address, IPv4Interface

import psutil

from ..errors import CameraNotFoundError

_ARP_COMPLETE = 0x2
# From rtnetlink(7).
_ROUTE_HEADER = struct.Struct("=IHH8xBBB9x")
_ROUTE_ATTRIBUTE = struct.Struct("=HH")
_RTM_NEWROUTE, _RTM_GETROUTE, _NLM_F_REQUEST = 24, 26, 1
_RTA_DST, _RTA_SRC, _RTA_OIF, _RTA_PREFSRC = 1, 2, 4, 7


@dataclass(frozen=True)
class Interface:
    """A network port of this host that is up and has a link."""

    name: str
    index: int
    mtu: int
    addresses: tuple[IPv4Interface, ...]

    def address_towards(self, peer: str) -> IPv4Interface | None:
        """This interface's address in the peer's subnet, if it has one."""
        return next((own for own in self.addresses if IPv4Address(peer) in own.network), None)


def interfaces() -> list[Interface]:
    addresses: dict[str, list[IPv4Interface]] = {}
    for label, entries in psutil.net_if_addrs().items():
        # A label such as eth0:1 is one more address of eth0.
        addresses.setdefault(label.partition(":")[0], []).extend(
            IPv4Interface(f"{entry.address}/{entry.netmask or 32}")
            for entry in entries
            if entry.family == socket.AF_INET
        )
    states = psutil.net_if_stats()
    return [
        Interface(name, index, states[name].mtu, tuple(addresses.get(name, ())))
        for index, name in socket.if_nameindex()
        if name in states and states[name].isup
    ]


def chosen_interfaces(name: str) -> list[Interface]:
    """The port that the user has named, or all ports if the name is empty."""
    name, usable = name.strip(), interfaces()
    if not name:
        return usable
    if chosen := [each for each in usable if each.name == name]:
        return chosen
    # Waiting may help in both cases: a USB adapter comes and goes, and a link needs a live camera.
    existing = [each for _, each in socket.if_nameindex()]
    if name in existing:
        raise CameraNotFoundError(
            f"The network port {name} has no link. Likely causes: the camera or the switch has no "
            f"power, the cable is out, or the port is switched off (`sudo ip link set {name} up`)."
        )
    raise CameraNotFoundError(
        f'This host has no network port "{name}". Set network.interface (or --interface) to one of '
        f"{', '.join(existing)}, or leave it empty to look on all."
    )


def interfaces_towards(address: str) -> list[Interface]:
    """The ports that may lead to an address: those in its subnet, and the one that routes name."""
    usual = route(address)
    return [
        each
        for each in interfaces()
        if each.address_towards(address) or (usual and usual.interface == each.name)
    ]


def interface_named(name: str) -> Interface | None:
    return next((each for each in interfaces() if each.name == name), None)


def interface_with(address: str) -> Interface | None:
    """The interface that has this address of the host's."""
    for interface in interfaces():
        if any(str(own.ip) == address for own in interface.addresses):
            return interface
    return None


def can_bind(address: str) -> bool:
    with socket.socket(socket.AF_INET, socket.SOCK_DGRAM) as probe:
        try:
            probe.bind((address, 0))
        except OSError:
            return False
    return True


@dataclass(frozen=True)
class Route:
    """How the kernel would send a packet: through which port, and from which address."""

    interface: str
    source: str


def route(address: str, source: str = "", through: Interface | None = None) -> Route | None:
    """What ``ip route get ADDRESS [from SOURCE] [oif PORT]`` tells; None if there is no way.

    It asks the kernel directly, since containers often lack ``ip``. No packet leaves the host.
    """
    asked = {_RTA_DST: socket.inet_aton(address)}
    if source:
        asked[_RTA_SRC] = socket.inet_aton(source)
    if through:
        asked[_RTA_OIF] = struct.pack("=I", through.index)
    body = b"".join(_ROUTE_ATTRIBUTE.pack(8, kind) + value for kind, value in asked.items())
    size, prefixes = _ROUTE_HEADER.size + len(body), (32, 32 if source else 0)
    header = _ROUTE_HEADER.pack(size, _RTM_GETROUTE, _NLM_F_REQUEST, socket.AF_INET, *prefixes)
    with socket.socket(socket.AF_NETLINK, socket.SOCK_RAW, socket.NETLINK_ROUTE) as kernel:
        kernel.send(header + body)
        reply = kernel.recv(4096)
    if _ROUTE_HEADER.unpack_from(reply)[1] != _RTM_NEWROUTE:
        return None
    told, offset = dict(asked), _ROUTE_HEADER.size
    while offset < len(reply):
        length, kind = _ROUTE_ATTRIBUTE.unpack_from(reply, offset)
        told[kind] = reply[offset + _ROUTE_ATTRIBUTE.size : offset + length]
        offset += length + -length % 4
    try:
        name = socket.if_indextoname(struct.unpack("=I", told[_RTA_OIF])[0])
    except OSError:  # The port has just gone.
        return None
    own = told.get(_RTA_PREFSRC) or told.get(_RTA_SRC)
    return Route(name, socket.inet_ntoa(own)) if own else None


def neighbour_mac(address: str, interface: str) -> str:
    """The MAC address that ARP has found for a neighbour on a port; empty if none has answered."""
    with contextlib.suppress(OSError), open("/proc/thread-self/net/arp") as table:
        for neighbour, _, flags, mac, *_, port in map(str.split, table):
            if (neighbour, port) == (address, interface) and int(flags, 16) & _ARP_COMPLETE:
                return mac
    return ""


def process_at(address: str, port: int) -> tuple[str, int] | None:
    """The name and the ID of the local process that owns a UDP port, if we may see it."""
    with contextlib.suppress(psutil.Error, OSError):
        for use in psutil.net_connections("udp4"):
            if use.pid and use.laddr in ((address, port), ("0.0.0.0", port)):
                return psutil.Process(use.pid).name(), use.pid
    return None
