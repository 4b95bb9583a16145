"""A bare GigE Vision host that can do what no proper client would, to test the simulator with.

Features go through the reference GenApi, with the description that the device serves.
"""

import contextlib
import io
import itertools
import socket
import struct
import time
import zipfile
from dataclasses import dataclass, field
from functools import cached_property

import numpy as np

from support.process import TIMEOUT_S
from support.vendor import Reference, genapi

DISCOVERY, FORCE_IP, RESEND = 0x02, 0x04, 0x40
READ, WRITE, READ_MEMORY, WRITE_MEMORY = 0x80, 0x82, 0x84, 0x86
PRIVILEGE, HEARTBEAT, PORT, PACKET_SIZE, DESTINATION = 0xA00, 0x938, 0xD00, 0xD04, 0xD18


class Refused(Exception):
    def __init__(self, status):
        super().__init__(f"status {status:#x}")
        self.status = status


def packet(command, *words, request_id=1, flags=1):
    header = struct.pack(">BBHHH", 0x42, flags, command, 4 * len(words), request_id)
    return header + struct.pack(f">{len(words)}I", *words)


def ip_word(address):
    return int.from_bytes(socket.inet_aton(address), "big")


@dataclass
class Frame:
    block_id: int
    packets: dict = field(default_factory=dict)
    order: list = field(default_factory=list)
    """Packet IDs as they arrived."""
    last_id: int | None = None

    @property
    def missing(self):
        return sorted(set(range(self.last_id + 1)) - set(self.packets))

    @property
    def ticks(self):
        return struct.unpack_from(">Q", self.packets[0], 4)[0]

    @property
    def pixels(self):
        code, width, height = struct.unpack_from(">3I", self.packets[0], 12)
        data = np.frombuffer(b"".join(self.packets[n] for n in range(1, self.last_id)), np.uint8)
        if code >> 16 & 0xFF == 16:
            data = data.view("<u2")
        elif code >> 16 & 0xFF == 12:
            b0, b1, b2 = data.reshape(-1, 3).astype(np.uint16).T
            data = np.stack([b0 * 4 + (b1 & 3), b2 * 4 + (b1 >> 4 & 3)], axis=1)
        return data.reshape(height, width)


class Client:
    def __init__(self, address, control=True, host="127.0.0.1"):
        self.address, self.host = address, host
        self.socket, self.stream = (socket.socket(type=socket.SOCK_DGRAM) for _ in range(2))
        self.socket.bind((host, 0))
        self.socket.setsockopt(socket.SOL_SOCKET, socket.SO_BROADCAST, 1)
        self.stream.bind((host, 0))
        self.stream.setsockopt(socket.SOL_SOCKET, socket.SO_RCVBUF, 8 << 20)
        self.frames = {}
        self._ids = itertools.count(1)
        if control:
            self.take_control()

    def __enter__(self):
        return self

    def __exit__(self, *_):
        self.socket.close()
        self.stream.close()

    def take_control(self):
        self.write(PRIVILEGE, 2)
        self.write(HEARTBEAT, 120_000)
        self.write(DESTINATION, ip_word(self.host))
        self.write(PORT, self.stream.getsockname()[1])

    def send(self, data, address=None):
        self.socket.sendto(data, (address or self.address, 3956))

    def exchange(self, data, timeout_s=TIMEOUT_S, address=None):
        """The body of the acknowledgement."""
        self.send(data, address)
        self.socket.settimeout(timeout_s)
        while (answer := self.socket.recv(2048))[6:8] != data[6:8]:
            pass
        if status := int.from_bytes(answer[:2], "big"):
            raise Refused(status)
        return answer[8:]

    def command(self, command, *words, flags=1, **options):
        request_id = next(self._ids)
        return self.exchange(packet(command, *words, request_id=request_id, flags=flags), **options)

    def answers(self):
        with contextlib.suppress(TimeoutError):
            return bool(self.command(DISCOVERY, timeout_s=0.2))
        return False

    def read(self, address):
        return int.from_bytes(self.command(READ, address), "big")

    def write(self, address, word):
        self.command(WRITE, address, word)

    def memory(self, address, length):
        starts = range(address, address + length, 512)
        return b"".join(self.command(READ_MEMORY, start, 512)[4:] for start in starts)[:length]

    @cached_property
    def xml(self):
        name, address, length = self.memory(0x200, 512).rstrip(b"\0").decode().split(";")
        data = self.memory(int(address, 16), int(length, 16))
        if name.endswith(".zip"):
            with zipfile.ZipFile(io.BytesIO(data)) as archive:
                return archive.read(archive.namelist()[0])
        return data

    @cached_property
    def nodes(self):
        return Reference(self.xml, read=self.read, write=self.write)

    def get(self, name):
        return getattr(self.nodes, name).value

    def set(self, **values):
        """Write features in order. A command runs, whatever its value."""
        for name, value in values.items():
            node = getattr(self.nodes, name)
            if isinstance(node, genapi.ICommand):
                node.execute()
            else:
                node.value = value

    def start(self):
        self.frames.clear()
        self.set(AcquisitionStart=True)

    def stop(self):
        """Stop, and throw away what is under way."""
        self.set(AcquisitionStop=True)
        self.write(PORT, 0)
        old, self.stream = self.stream, socket.socket(type=socket.SOCK_DGRAM)
        self.stream.bind((self.host, 0))
        self.stream.setsockopt(socket.SOL_SOCKET, socket.SO_RCVBUF, 8 << 20)
        old.close()
        self.write(PORT, self.stream.getsockname()[1])

    def receive_packet(self, timeout_s=TIMEOUT_S):
        """The frame that the next packet belongs to."""
        self.stream.settimeout(timeout_s)
        data = self.stream.recv(1 << 16)
        block_id, word = struct.unpack_from(">2I", data)
        frame = self.frames.setdefault(block_id, Frame(block_id))
        frame.packets[word & 0xFFFFFF] = data[8:]
        frame.order.append(word & 0xFFFFFF)
        if word >> 24 == 2:
            frame.last_id = word & 0xFFFFFF
        return frame

    def receive(self, whole=True):
        """The next frame that ends. What a small socket buffer dropped is asked for again."""
        deadline = time.monotonic() + TIMEOUT_S
        while True:
            assert time.monotonic() < deadline, "no frame came"
            try:
                frame = self.receive_packet(0.5)
            except TimeoutError:
                for each in self.frames.values():
                    self.ask_again(each)
                continue
            if frame.last_id and not (whole and frame.missing):
                return self.frames.pop(frame.block_id)
            if frame.order[-1] == frame.last_id:
                self.ask_again(frame)

    def ask_again(self, frame):
        top = max(frame.packets)
        wanted = [(n, n) for n in range(top) if n not in frame.packets][:64]
        for first, last in wanted if frame.last_id else [*wanted, (top + 1, top + 64)]:
            self.send(packet(RESEND, frame.block_id, first, last, flags=0))

    def snap(self, **values):
        """The pixels of a frame that was exposed after these settings were made."""
        self.set(**values)
        self.start()
        frame = [self.receive() for _ in range(3)][-1]
        self.stop()
        return frame.pixels
