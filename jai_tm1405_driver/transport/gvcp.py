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
from collections.abc import Generator, Sequence
from dataclasses import dataclass, field
from enum import IntEnum
from ipaddress import IPv4Address, IPv4Interface

from .host import Interface
from .protocol import DeviceInfo

PORT = 3956
REPEAT_S = 0.1
"""A request is sent again this often, since it or its answer may be lost."""

_EVERYONE = "255.255.255.255"
_MOST_PACKETS_AT_ONCE = 1024
"""A device that never stops sending must not keep a search from ending."""
_KEY = 0x42
_ACK_REQUIRED = 0x01
_ACK_MAY_BE_BROADCAST = 0x10
_REQUEST = struct.Struct(">BBHHH")
_ACK = struct.Struct(">HHHH")
_DISCOVERY_ACK = struct.Struct(">10x6s20x4s12x4s16x32s32s32s48x16s16s")
_FORCE_IP = struct.Struct(">2x6s12x4s12x4s12x4s")
_PACKET_INFO = struct.Struct("=i4s4s")
# Linux's values. The socket module names them only in recent releases of Python.
_IP_PKTINFO = 8
_IP_RECVERR = 11


class CommandCode(IntEnum):
    """The code of a request. That of its answer is one more."""

    DISCOVERY = 0x0002
    FORCE_IP = 0x0004
    READ_REGISTER = 0x0080
    READ_MEMORY = 0x0084


class StatusCode(IntEnum):
    SUCCESS = 0x0000
    ACCESS_DENIED = 0x8006


@dataclass(frozen=True)
class CommandPacket:
    command: CommandCode
    payload: bytes = b""
    flags: int = 0
    number: int = field(default_factory=lambda: secrets.randbelow(0xFFFF) + 1)
    """A device takes the same number from the same port for a repeat, and does not run it."""

    def encode(self) -> bytes:
        flags = self.flags | _ACK_REQUIRED
        header = _REQUEST.pack(_KEY, flags, self.command, len(self.payload), self.number)
        return header + self.payload


@dataclass(frozen=True)
class Target:
    """Where a request goes. It leaves through the named port, whatever the routes say."""

    address: str
    interface: str
    sources: tuple[str, ...]
    """The host's addresses. The request is sent once from each."""

    @property
    def is_broadcast(self) -> bool:
        return self.address == _EVERYONE


@dataclass(frozen=True)
class Answer:
    status: int
    payload: bytes
    target: Target


def target_of(device: DeviceInfo) -> Target:
    return Target(device.address, device.interface, (device.interface_address,))


def everyone_on(port: Interface) -> Target:
    sources = tuple(str(own.ip) for own in port.addresses)
    return Target(_EVERYONE, port.name, sources or ("0.0.0.0",))


def discovery_request(broadcast: bool) -> CommandPacket:
    return CommandPacket(CommandCode.DISCOVERY, flags=_ACK_MAY_BE_BROADCAST if broadcast else 0)


def read_request(register: int) -> CommandPacket:
    return CommandPacket(CommandCode.READ_REGISTER, struct.pack(">I", register))


def read_memory_request(start: int, length: int) -> CommandPacket:
    """The answer's payload is the address again, in four bytes, and then the data."""
    return CommandPacket(CommandCode.READ_MEMORY, struct.pack(">II", start, length))


def force_ip_request(mac: str, address: IPv4Interface, gateway: IPv4Address) -> CommandPacket:
    """With the address 0.0.0.0, the device looks for an address as it does at power-on."""
    fields = (address.ip.packed, address.netmask.packed, gateway.packed)
    return CommandPacket(
        CommandCode.FORCE_IP, _FORCE_IP.pack(bytes.fromhex(mac.replace(":", "")), *fields)
    )


def device_in(answer: Answer) -> DeviceInfo | None:
    """What a discovery answer says, or None if it is not a whole one."""
    if answer.status != StatusCode.SUCCESS or len(answer.payload) < _DISCOVERY_ACK.size:
        return None
    mac, address, mask, *texts = _DISCOVERY_ACK.unpack_from(answer.payload)
    vendor, model, version, serial, user_id = map(text_in, texts)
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


def text_in(raw: bytes) -> str:
    """A device's string. It may go to a terminal, so control characters are left out."""
    text = raw.partition(b"\0")[0].decode(errors="replace")
    return "".join(filter(str.isprintable, text)).strip()


def ask(target: Target, request: CommandPacket, timeout_s: float) -> Answer | None:
    """The first answer, or None if there is none."""
    with contextlib.closing(ask_all([target], request, timeout_s)) as answers:
        return next(filter(None, answers), None)


def ask_all(
    targets: Sequence[Target], request: CommandPacket, timeout_s: float
) -> Generator[Answer | None, None, None]:
    """Yield answers as they come, and None before each repeat, so that the caller can stop early.

    It ends when time is up, or when no target is left: one that is not a broadcast is done once it
    has answered, or the network has reported that nothing listens there.
    """
    deadline = time.monotonic() + timeout_s
    with contextlib.ExitStack() as sockets:
        # Each target has its own socket. That tells which request an answer belongs to, even if it
        # comes back through another port on the same switch.
        poller, waiting = select.poll(), {}
        for target in targets:
            sock = sockets.enter_context(_socket_for(target))
            poller.register(sock, select.POLLIN)
            waiting[sock.fileno()] = sock, target
        while waiting:
            for sock, target in waiting.values():
                _send(sock, target, request)
            repeat_at = min(deadline, time.monotonic() + REPEAT_S)
            left_s = REPEAT_S
            while waiting and left_s > 0:
                # The last look does not wait. It finds what came while a busy host held us up.
                left_s = max(repeat_at - time.monotonic(), 0)
                for number, events in poller.poll(left_s * 1000):
                    sock, target = waiting[number]
                    answers = _received(sock, target, request)
                    yield from answers
                    if events & select.POLLERR or (answers and not target.is_broadcast):
                        poller.unregister(number)
                        del waiting[number]
            if repeat_at >= deadline:
                return
            yield None


def _socket_for(target: Target) -> socket.socket:
    """It stays on the wildcard address, the only one that receives an answer by broadcast."""
    sock = socket.socket(socket.AF_INET, socket.SOCK_DGRAM)
    if target.is_broadcast:
        sock.setsockopt(socket.SOL_SOCKET, socket.SO_BROADCAST, 1)
    else:
        sock.setsockopt(socket.IPPROTO_IP, _IP_RECVERR, 1)
    sock.setblocking(False)
    return sock


def _send(sock: socket.socket, target: Target, request: CommandPacket) -> None:
    for source in target.sources:
        with contextlib.suppress(OSError):  # A tunnel, or a port or address that has just gone.
            index = socket.if_nametoindex(target.interface)
            way = _PACKET_INFO.pack(index, socket.inet_aton(source), bytes(4))
            options = [(socket.IPPROTO_IP, _IP_PKTINFO, way)]
            sock.sendmsg([request.encode()], options, 0, (target.address, PORT))


def _received(sock: socket.socket, target: Target, request: CommandPacket) -> list[Answer]:
    """The answers to this request among the packets that are waiting."""
    answers = []
    with contextlib.suppress(OSError):  # No packet is left.
        for _ in range(_MOST_PACKETS_AT_ONCE):
            packet = sock.recv(576)
            if len(packet) >= _ACK.size:
                status, code, _, number = _ACK.unpack_from(packet)
                if (code, number) == (request.command + 1, request.number):
                    answers.append(Answer(status, packet[_ACK.size :], target))
    return answers
