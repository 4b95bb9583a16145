"""The few control packets that must be sent without opening a camera.

Aravis has no ForceIP, misses the broadcast answer of a camera on another subnet, always waits a
second for answers, and cannot read a register without first trying to take control.
"""

from __future__ import annotations

import contextlib
import secrets
import select
import socket
import struct
import time
from collections.abc import Generator, Iterator
from dataclasses import dataclass, field
from enum import IntEnum
from ipaddress import IPv4Address, IPv4Interface

from .host import Interface
from .protocol import DeviceInfo

PORT = 3956
REPEAT_S = 0.1
"""A request is sent again this often, since it or its answer may be lost."""

_EVERYONE = "255.255.255.255"
_KEY = 0x42
_ACK_REQUIRED = 0x01
_ACK_MAY_BE_BROADCAST = 0x10
_REQUEST = struct.Struct(">BBHHH")
_ACK = struct.Struct(">HHHH")
_DISCOVERY_ACK = struct.Struct(">10x6s20x4s12x4s16x32s32s32s48x16s16s")
_FORCE_IP = struct.Struct(">2x6s12x4s12x4s12x4s")
_PACKET_INFO = struct.Struct("=i4s4s")
_IP_PKTINFO = 8  # Linux's value; the socket module has it only from Python 3.12.


class Command(IntEnum):
    """The code of a request. That of its answer is one more."""

    DISCOVERY = 0x0002
    FORCE_IP = 0x0004
    READ_REGISTER = 0x0080
    READ_MEMORY = 0x0084


class Status(IntEnum):
    SUCCESS = 0x0000
    ACCESS_DENIED = 0x8006


@dataclass(frozen=True)
class Request:
    command: Command
    payload: bytes = b""
    flags: int = 0
    number: int = field(default_factory=lambda: secrets.randbelow(0xFFFF) + 1)
    """A device takes the same number from the same port for a repeat, and does not run it."""

    def encode(self) -> bytes:
        flags = self.flags | _ACK_REQUIRED
        header = _REQUEST.pack(_KEY, flags, self.command, len(self.payload), self.number)
        return header + self.payload


@dataclass(frozen=True)
class Answer:
    status: int
    payload: bytes
    interface_index: int
    local_address: str


def discovery_request(broadcast: bool) -> Request:
    return Request(Command.DISCOVERY, flags=_ACK_MAY_BE_BROADCAST if broadcast else 0)


def read_request(register: int) -> Request:
    return Request(Command.READ_REGISTER, struct.pack(">I", register))


def force_ip_request(mac: str, address: IPv4Interface, gateway: IPv4Address) -> Request:
    """With the address 0.0.0.0, the device looks for an address as it does at power-on."""
    fields = (address.ip.packed, address.netmask.packed, gateway.packed)
    return Request(Command.FORCE_IP, _FORCE_IP.pack(bytes.fromhex(mac.replace(":", "")), *fields))


def device_in(answer: Answer) -> DeviceInfo | None:
    """What a discovery answer says, or None if it is not a whole one."""
    if answer.status != Status.SUCCESS or len(answer.payload) < _DISCOVERY_ACK.size:
        return None
    mac, address, mask, *texts = _DISCOVERY_ACK.unpack_from(answer.payload)
    vendor, model, version, serial, user_id = map(_text, texts)
    return DeviceInfo(
        vendor=vendor,
        model=model,
        serial=serial,
        user_id=user_id,
        version=version,
        address=socket.inet_ntoa(address),
        subnet_mask=socket.inet_ntoa(mask),
        mac=mac.hex(":"),
    )


def _text(raw: bytes) -> str:
    """It comes from the network and goes to a terminal, so control characters are left out."""
    text = raw.partition(b"\0")[0].decode(errors="replace")
    return "".join(filter(str.isprintable, text)).strip()


def ask(address: str, request: Request, timeout_s: float) -> Answer | None:
    """One device's answer, or None if it stays silent."""
    deadline = time.monotonic() + timeout_s
    with _control_socket() as sock:
        try:
            sock.connect((address, PORT))
            while (now := time.monotonic()) < deadline:
                sock.send(request.encode())
                for answer in _answers(sock, request, min(deadline, now + REPEAT_S)):
                    return answer
        except OSError:  # No route, or nothing listens there.
            return None
    return None


def broadcast(
    interfaces: list[Interface], request: Request, timeout_s: float
) -> Generator[Answer | None, None, None]:
    """Answers as they come, and None at each repeat so that the caller can end it early."""
    deadline = time.monotonic() + timeout_s
    with _control_socket() as sock:
        sock.setsockopt(socket.SOL_SOCKET, socket.SO_BROADCAST, 1)
        while (now := time.monotonic()) < deadline:
            for interface in interfaces:
                _send_on(sock, interface, request.encode())
            yield from _answers(sock, request, min(deadline, now + REPEAT_S))
            yield None


def _control_socket() -> socket.socket:
    sock = socket.socket(socket.AF_INET, socket.SOCK_DGRAM)
    sock.setsockopt(socket.IPPROTO_IP, _IP_PKTINFO, 1)
    sock.setblocking(False)
    return sock


def _send_on(sock: socket.socket, interface: Interface, packet: bytes) -> None:
    # The socket stays on the wildcard address, the only one that receives broadcast answers,
    # so each packet names its own interface and source.
    for source in [own.ip.packed for own in interface.addresses] or [bytes(4)]:
        route = _PACKET_INFO.pack(interface.index, source, bytes(4))
        with contextlib.suppress(OSError):  # A tunnel, or an interface that just went down.
            sock.sendmsg([packet], [(socket.IPPROTO_IP, _IP_PKTINFO, route)], 0, (_EVERYONE, PORT))


def _answers(sock: socket.socket, request: Request, deadline: float) -> Iterator[Answer]:
    poller = select.poll()
    poller.register(sock, select.POLLIN)
    while (left_s := deadline - time.monotonic()) > 0 and poller.poll(left_s * 1000):
        try:
            packet, extras, _, _ = sock.recvmsg(576, socket.CMSG_SPACE(_PACKET_INFO.size))
        except BlockingIOError:  # The packet failed its checksum.
            continue
        if len(packet) < _ACK.size:
            continue
        status, code, _, number = _ACK.unpack_from(packet)
        if (code, number) == (request.command + 1, request.number):
            index, local, _ = _PACKET_INFO.unpack(extras[0][2])
            yield Answer(status, packet[_ACK.size :], index, socket.inet_ntoa(local))
