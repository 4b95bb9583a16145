"""The GigE Vision 1.x control protocol, from bytes to bytes."""

from __future__ import annotations

import ipaddress
import logging
import struct
from collections.abc import Callable, Sequence
from dataclasses import dataclass

from ..device.board import Board
from ..device.unit import Unit
from ..errors import Refusal, StatusCode
from ..features.bootstrap import HEARTBEAT, PRIVILEGE, STREAM_CHANNEL
from ..quirks import Quirk
from .network import Address, Peer

SIZE_LIMIT = 576
"""The standard's limit, which even counts the IP and UDP headers."""
_HEADER = struct.Struct(">BBHHH")
_KEY, _WANTS_ACK, _ALLOWS_BROADCAST = 0x42, 0x01, 0x10
_DISCOVERY, _FORCE_IP, _RESEND = 0x02, 0x04, 0x40
_READ_REGISTERS, _WRITE_REGISTERS, _READ_MEMORY, _WRITE_MEMORY = 0x80, 0x82, 0x84, 0x86
_WRITES = (_WRITE_REGISTERS, _WRITE_MEMORY)
_DISCOVERY_BYTES, _MEMORY_LIMIT, _EXCLUSIVE = 248, 536, 1
_REMEMBERED_PEERS = 64

log = logging.getLogger(__name__)


@dataclass(frozen=True)
class Reply:
    data: bytes
    may_broadcast: bool = False


def _addresses(command: int, words: Sequence[int]) -> Sequence[int]:
    first = words[0]
    by_command: dict[int, Sequence[int]] = {
        _READ_REGISTERS: words,
        _WRITE_REGISTERS: words[::2],
        _READ_MEMORY: range(first, first + min(words[-1] & 0xFFFF, _MEMORY_LIMIT), 4),
        _WRITE_MEMORY: range(first, first + 4 * len(words[1:]), 4),
    }
    return by_command.get(command, ())


class ControlChannel:
    def __init__(self, unit: Unit, board: Board, force_ip: Callable[[Address], None]) -> None:
        self._unit = unit
        self._board = board
        self._force_ip = force_ip
        self._heard_ns = 0
        self._answered: dict[Peer, tuple[bytes, Reply]] = {}
        self._words_written = 0
        self._force_ips = 0
        self.controller: Peer | None = None

    def release(self) -> None:
        self._seat(None)
        self._board.registers.put("GevCCP", 0)
        self._board.close_stream()

    def _seat(self, controller: Peer | None) -> None:
        self.controller, self._heard_ns = controller, self._unit.timeline.now
        ip, port = controller or ("0.0.0.0", 0)
        self._board.registers.put("GevPrimaryApplicationIPAddress", int(ipaddress.IPv4Address(ip)))
        self._board.registers.put("GevPrimaryApplicationSocket", port)

    def hear(self, peer: Peer) -> None:
        """Any packet of the controller's serves as its heartbeat."""
        if peer == self.controller:
            self._heard_ns = self._unit.timeline.now

    def check_heartbeat(self) -> None:
        timeout_ns = self._board.registers.words[HEARTBEAT] * 10**6
        if self.controller and self._unit.timeline.now - self._heard_ns > timeout_ns:
            log.info("%s:%d was silent for too long, and has lost control", *self.controller)
            self.release()

    def delay_ns(self, packet: bytes, broadcast: bool) -> int:
        """How long the camera works on a command before it takes effect and is answered."""
        unit, registers = self._unit, self._board.registers
        if not _HEADER.size <= len(packet) <= SIZE_LIMIT:
            return 0
        command = _HEADER.unpack_from(packet)[2]
        if broadcast:
            return 500_000_000 * (command == _DISCOVERY and Quirk.SLOW_DISCOVERY in unit.quirks)
        words = struct.unpack_from(f">{(len(packet) - _HEADER.size) // 4}I", packet, _HEADER.size)
        addresses = _addresses(command, words) if words else ()
        accesses = sum(map(registers.in_head, addresses))
        unit.journal.count("head_accesses", accesses)
        seconds = accesses * unit.head_delay_us / 1e6
        if Quirk.KNEE_SET_ANSWERS_LATE in unit.quirks and command in _WRITES:
            seconds += unit.config.knee_s * (registers.features["KneeSet"].words[0] in addresses)
        return round(seconds * 1e9)

    def handle(self, packet: bytes, peer: Peer, broadcast: bool = False) -> Reply | None:
        if len(packet) < _HEADER.size or packet[0] != _KEY:
            return None
        _, flags, command, length, request_id = _HEADER.unpack_from(packet)
        if broadcast and command not in (_DISCOVERY, _FORCE_IP):
            return None
        self.hear(peer)
        if peer in self._answered and self._answered[peer][0] == packet:
            return self._answered[peer][1]
        status, self._words_written = StatusCode.SUCCESS, 0
        try:
            if len(packet) > SIZE_LIMIT or length > len(packet) - _HEADER.size:
                raise Refusal(StatusCode.INVALID_HEADER, "the packet is too long, or cut short")
            body = self._run(command, packet[_HEADER.size :][:length], peer)
        except Refusal as refusal:
            log.debug("refused command %#x of %s:%d: %s", command, *peer, refusal)
            status, body = refusal.status, b""
            if command in _WRITES:
                self._unit.journal.count("writes_refused")
                body = self._progress(command)
        if body is None or not flags & _WANTS_ACK:
            return None
        self._unit.journal.count("round_trips")
        header = struct.pack(">4H", status, command + 1 & 0xFFFF, len(body), request_id)
        if command == _DISCOVERY:
            return Reply(header + body, bool(flags & _ALLOWS_BROADCAST))
        reply = Reply(header + body, command == _FORCE_IP)
        self._answered.pop(peer, None)
        self._answered[peer] = (packet, reply)
        if len(self._answered) > _REMEMBERED_PEERS:
            del self._answered[next(iter(self._answered))]
        return reply

    def _run(self, command: int, body: bytes, peer: Peer) -> bytes | None:
        if len(body) % 4:
            raise Refusal(StatusCode.BAD_ALIGNMENT, "the length is not a multiple of 4")
        words = struct.unpack(f">{len(body) // 4}I", body)
        if command == _DISCOVERY:
            return self._board.registers.memory(0, _DISCOVERY_BYTES)
        if command == _FORCE_IP and len(words) == 14:
            return self._on_force_ip(words)
        if command == _RESEND and len(words) == 3:
            if self._unit.config.resend:
                self._unit.streamer.resend(words[0], words[1] & 0xFFFFFF, words[2] & 0xFFFFFF)
            return None
        if command == _READ_REGISTERS and words:
            return b"".join(self._read(address, 4, peer) for address in words)
        if command == _READ_MEMORY and len(words) == 2:
            data = self._read(words[0], words[1] & 0xFFFF, peer)
            return body[:4] + self._as_memory(words[0], data)
        if command == _WRITE_REGISTERS and words and len(words) % 2 == 0:
            for address, word in zip(words[::2], words[1::2], strict=True):
                self._write(address, word, peer)
            return self._progress(command)
        if command == _WRITE_MEMORY and len(words) > 1:
            config = self._unit.config
            strict = config.firmware == "early" or Quirk.STREAM_NEEDS_WRITEREG in config.quirks
            given = struct.iter_unpack(">I", self._as_memory(words[0], body[4:]))
            for address, (word,) in zip(_addresses(command, words), given, strict=True):
                if address in STREAM_CHANNEL and strict:
                    raise Refusal(StatusCode.WRITE_PROTECT, "stream registers need WRITEREG")
                self._write(address, word, peer)
            return self._progress(command)
        known = (_FORCE_IP, _RESEND, _READ_REGISTERS, _WRITE_REGISTERS, _READ_MEMORY, _WRITE_MEMORY)
        if command in known:
            raise Refusal(StatusCode.INVALID_PARAMETER, "the command has the wrong length")
        raise Refusal(StatusCode.NOT_IMPLEMENTED, "no such command")

    def _as_memory(self, address: int, data: bytes) -> bytes:
        if Quirk.SWAPPED_MEMORY_ACCESS not in self._unit.quirks:
            return data
        is_integer = self._board.registers.is_integer
        return b"".join(
            data[at : at + 4][:: -1 if is_integer(address + at) else 1]
            for at in range(0, len(data), 4)
        )

    def _progress(self, command: int) -> bytes:
        return struct.pack(">I", self._words_written * (4 if command == _WRITE_MEMORY else 1))

    def _on_force_ip(self, words: tuple[int, ...]) -> bytes | None:
        mac = (words[0] & 0xFFFF) << 32 | words[1]
        # The standard has a camera under control ignore this command.
        if mac != self._board.registers.number("GevMACAddress") or self.controller:
            return None
        self._force_ips += 1
        first_of_two = Quirk.FORCE_IP_TWICE in self._unit.quirks and self._force_ips % 2
        if first_of_two or Quirk.IGNORES_FORCE_IP in self._unit.quirks:
            return None
        self._force_ip(Address.from_words(words[5], words[9], words[13]))
        return b""

    def _read(self, address: int, length: int, peer: Peer) -> bytes:
        if address % 4 or length % 4:
            raise Refusal(StatusCode.BAD_ALIGNMENT, f"{length} bytes at {address:#x} are not words")
        if not 0 < length <= _MEMORY_LIMIT:
            raise Refusal(StatusCode.INVALID_PARAMETER, f"cannot read {length} bytes at once")
        if peer != self.controller and self._board.registers.number("GevCCP") == _EXCLUSIVE:
            raise Refusal(StatusCode.ACCESS_DENIED, "another host has exclusive access")
        return self._board.read_memory(address, length)

    def _write(self, address: int, word: int, peer: Peer) -> None:
        if address % 4:
            raise Refusal(StatusCode.BAD_ALIGNMENT, f"{address:#x} is not the address of a word")
        open_to_all = address == HEARTBEAT and Quirk.ANYONE_WRITES_HEARTBEAT in self._unit.quirks
        takes_control = address == PRIVILEGE and not self.controller
        if not (peer == self.controller or takes_control or open_to_all):
            raise Refusal(StatusCode.ACCESS_DENIED, "the host does not have control")
        if address != PRIVILEGE:
            self._board.write(address, word)
        elif word & 3:
            self._board.write(address, _EXCLUSIVE if word & _EXCLUSIVE else 2)
            self._seat(peer)
        else:
            self.release()
        self._words_written += 1
