"""This host's side of the network."""

from __future__ import annotations

import contextlib
import socket
from dataclasses import dataclass
from ipaddress import IPv4Address, IPv4Interface

import psutil

_ARP_COMPLETE = 0x2


@dataclass(frozen=True)
class Interface:
    """A network interface that is up."""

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


def source_towards(address: str) -> str:
    """The host's address from which the routes would send; empty if none leads there."""
    with socket.socket(socket.AF_INET, socket.SOCK_DGRAM) as probe, contextlib.suppress(OSError):
        probe.connect((address, 1))  # This sends nothing.
        return str(probe.getsockname()[0])
    return ""


def neighbour_mac(address: str) -> str:
    """The MAC address that ARP has found for a neighbour; empty if none has answered."""
    with contextlib.suppress(OSError), open("/proc/thread-self/net/arp") as table:
        for neighbour, _, flags, mac, *_ in map(str.split, table):
            if neighbour == address and int(flags, 16) & _ARP_COMPLETE:
                return mac
    return ""


def process_at(address: str, port: int) -> str:
    """The local program that owns a UDP port, as ``name, process N``; empty if unknown."""
    with contextlib.suppress(psutil.Error, OSError):
        for use in psutil.net_connections("udp4"):
            if use.pid and use.laddr in ((address, port), ("0.0.0.0", port)):
                return f"{psutil.Process(use.pid).name()}, process {use.pid}"
    return ""
