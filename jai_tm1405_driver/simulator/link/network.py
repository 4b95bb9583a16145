"""The camera's address and its sockets."""

from __future__ import annotations

import contextlib
import errno
import ipaddress
import json
import socket
import struct
import subprocess
from collections.abc import Iterable
from dataclasses import dataclass

from ..config import SimulatorConfig, check_address
from ..errors import RunError, SimulatorError
from .packets import Run

PORT = 3956
EVERYONE = "255.255.255.255"
Peer = tuple[str, int]

# Linux's numbers, which Python's socket module lacks.
_IP_PKTINFO, _IP_MTU_DISCOVER, _UDP_SEGMENT = 8, 10, 103
_MAY_FRAGMENT, _DO_NOT_FRAGMENT = 0, 2
_MAX_SEGMENTS, _MAX_DATAGRAM = 64, 65_000


@dataclass(frozen=True)
class Address:
    ip: str
    mask: str = ""
    gateway: str = "0.0.0.0"

    @classmethod
    def from_words(cls, ip: int, mask: int, gateway: int) -> Address:
        return cls(*(str(ipaddress.IPv4Address(word)) for word in (ip, mask, gateway)))

    @property
    def subnet(self) -> ipaddress.IPv4Network:
        return ipaddress.IPv4Network(f"{self.ip}/{self.mask}", strict=False)


class Network:
    """The camera stays on the interface of its first address, as a real one stays on its cable."""

    def __init__(self, config: SimulatorConfig) -> None:
        self._owns_interface = bool(config.interface)
        self._interface = config.interface
        self._default_mask = config.subnet_mask
        self._index = 0
        self._added = ""
        self._stream: socket.socket | None = None
        self.listening: list[socket.socket] = []
        """The unicast socket first, then those for broadcasts."""
        self.address = Address(config.address)
        self.link_up = True

    def bind(self, wanted: Address) -> None:
        """Move to an address, or raise and stay at the present one."""
        check_address(wanted.ip)
        interface, mask = _locate(wanted.ip)
        mask = wanted.mask or self._default_mask or mask
        address = Address(wanted.ip, mask, wanted.gateway)
        try:
            prefix = address.subnet.prefixlen
        except ValueError:
            raise SimulatorError(f"{mask} is not a subnet mask") from None
        edges = (address.subnet.network_address, address.subnet.broadcast_address)
        if prefix < 31 and ipaddress.IPv4Address(address.ip) in edges:
            raise SimulatorError(f"{address.ip} is not a host's address in {address.subnet}")
        if self.listening and address.ip == self.address.ip:
            self.address = address
            return
        may_add = self._owns_interface and not interface
        if not may_add and (not interface or interface != (self._interface or interface)):
            raise SimulatorError(
                f"{self._interface or 'this machine'} does not have the address {address.ip};"
                " use one that it has, or name an interface that the camera may configure"
            )
        before = self._added
        try:
            self._put_on_interface(f"{address.ip}/{prefix}" if may_add else "")
            opened = _open_sockets(address)
        except SimulatorError:
            self._put_on_interface(before)
            raise
        self._close_sockets()
        self._stream, *self.listening = opened
        self._interface = self._interface or interface
        self._index = socket.if_nametoindex(self._interface)
        self.address = address

    def close(self) -> None:
        self._close_sockets()
        self._put_on_interface("")

    def _close_sockets(self) -> None:
        for each in (*self.listening, self._stream):
            if each:
                each.close()
        self.listening, self._stream = [], None

    def _put_on_interface(self, address: str) -> None:
        # The old one goes first: Linux deletes a subnet's later addresses along with its first.
        old, self._added = self._added, ""
        if old:
            with contextlib.suppress(SimulatorError):  # the interface may be gone already
                _ip("address", "delete", old, "dev", self._interface)
        if address:
            _ip("address", "add", address, "broadcast", "+", "dev", self._interface)
            self._added = address

    def receive(self, source: socket.socket, size: int) -> tuple[bytes, Peer, bool] | None:
        """A packet, its sender and whether it was a broadcast; None if it is not for us."""
        try:
            data, extra, _, peer = source.recvmsg(size, socket.CMSG_SPACE(12), socket.MSG_DONTWAIT)
        except OSError:
            return None
        broadcast = source is not self.listening[0]
        if broadcast and struct.unpack_from("i", extra[0][2])[0] != self._index:
            return None
        return (data, peer, broadcast) if self.link_up else None

    def reply(self, data: bytes, peer: Peer, may_broadcast: bool) -> None:
        if may_broadcast and ipaddress.IPv4Address(peer[0]) not in self.address.subnet:
            peer = (EVERYONE, peer[1])
        if self.link_up and self.listening:
            with contextlib.suppress(OSError):
                self.listening[0].sendto(data, socket.MSG_DONTWAIT, peer)

    def send_test_packet(self, data: bytes, peer: Peer, may_fragment: bool) -> None:
        if self.link_up:
            with contextlib.suppress(OSError), _udp(self.address.ip, 0) as sender:
                mode = _MAY_FRAGMENT if may_fragment else _DO_NOT_FRAGMENT
                sender.setsockopt(socket.IPPROTO_IP, _IP_MTU_DISCOVER, mode)
                sender.sendto(data, peer)

    def send_stream(self, runs: Iterable[Run], peer: Peer) -> None:
        """Send in few calls. What the link refuses is lost."""
        for run in runs:
            segment = [(socket.IPPROTO_UDP, _UDP_SEGMENT, struct.pack("H", run.size))]
            most = min(_MAX_SEGMENTS, _MAX_DATAGRAM // run.size) * run.size
            for start in range(0, len(run.data), most):
                if not ((sender := self._stream) and self.link_up):
                    return
                part = run.data[start : start + most]
                try:
                    sender.sendmsg([part], segment, 0, peer)
                except OSError:  # not every kernel and interface can segment
                    with contextlib.suppress(OSError):
                        for packet in Run(part, run.size).packets():
                            sender.sendto(packet, peer)


def _udp(ip: str, port: int, shared: bool = False) -> socket.socket:
    result = socket.socket(socket.AF_INET, socket.SOCK_DGRAM)
    try:
        result.setsockopt(socket.SOL_SOCKET, socket.SO_REUSEADDR, shared)
        result.setsockopt(socket.IPPROTO_IP, _IP_PKTINFO, shared)
        result.bind((ip, port))
    except OSError:
        result.close()
        raise
    return result


def _open_sockets(address: Address) -> list[socket.socket]:
    with contextlib.ExitStack() as undo:
        try:
            stream = undo.enter_context(_udp(address.ip, 0))
            control = undo.enter_context(_udp(address.ip, PORT))
        except OSError as error:
            taken = error.errno == errno.EADDRINUSE
            cause = "another camera or program has it" if taken else error.strerror
            raise (RunError if taken else SimulatorError)(
                f"cannot listen on {address.ip}:{PORT}: {cause}."
                " Choose another address; 127.0.0.2 and up need no set-up"
            ) from None
        # A real camera cannot know the link's MTU: a packet that is too large just vanishes.
        stream.setsockopt(socket.IPPROTO_IP, _IP_MTU_DISCOVER, _DO_NOT_FRAGMENT)
        stream.setsockopt(socket.SOL_SOCKET, socket.SO_SNDBUF, 4 << 20)
        control.setsockopt(socket.SOL_SOCKET, socket.SO_BROADCAST, 1)
        sockets = [stream, control]
        for broadcast in {EVERYONE, str(address.subnet.broadcast_address)} - {address.ip}:
            with contextlib.suppress(OSError):  # the interface may have another mask
                sockets.append(_udp(broadcast, PORT, shared=True))
        undo.pop_all()
        return sockets


def _locate(ip: str) -> tuple[str, str]:
    """The interface that has the address (empty if none has), and its mask."""
    if ipaddress.IPv4Address(ip).is_loopback:
        return "lo", "255.0.0.0"
    for link in json.loads(_ip("-json", "-4", "address")):
        for entry in link.get("addr_info", []):
            if entry.get("local") == ip:
                return link["ifname"], str(ipaddress.IPv4Network((0, entry["prefixlen"])).netmask)
    return "", "255.255.255.0"


def _ip(*arguments: str) -> str:
    try:
        done = subprocess.run(["ip", *arguments], capture_output=True, text=True, check=False)
    except OSError:
        raise RunError("an address off loopback needs `ip`: install iproute2") from None
    if done.returncode:
        raise RunError(f"`ip {' '.join(arguments)}` failed: {done.stderr.strip()}")
    return done.stdout
