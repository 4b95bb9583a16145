"""The packets of the GigE Vision 1.x stream protocol."""

from __future__ import annotations

import struct
from collections.abc import Iterator
from dataclasses import dataclass
from itertools import groupby

import numpy as np

from ..imaging.picture import Bytes, Capture

IP_AND_UDP_BYTES = 28
_GVSP_BYTES = 8
HEADER_BYTES = IP_AND_UDP_BYTES + _GVSP_BYTES
_LEADER, _TRAILER, _PAYLOAD = 1, 2, 3
_IMAGE = 1


def packet_count(payload_bytes: int, packet_size: int) -> int:
    """Without the leader and the trailer."""
    return -(-payload_bytes // (packet_size - HEADER_BYTES))


@dataclass(frozen=True)
class Run:
    """Packets that lie back to back. The last may be shorter."""

    data: memoryview
    size: int

    def packets(self) -> list[memoryview]:
        return [self.data[at : at + self.size] for at in range(0, len(self.data), self.size)]


@dataclass(frozen=True)
class FramePackets:
    leader: Run
    payload: Run
    trailer: Run
    count: int

    def between(self, first: int, end: int) -> Iterator[Run]:
        """The packets with IDs from ``first`` up to ``end``."""
        size = self.payload.size
        if first == 0 < end:
            yield self.leader
        if data := self.payload.data[max(first - 1, 0) * size : max(end - 1, 0) * size]:
            yield Run(data, size)
        if first < self.count <= end:
            yield self.trailer


def packetise(capture: Capture, payload: Bytes, block_id: int, packet_size: int) -> FramePackets:
    form, room = capture.format, packet_size - HEADER_BYTES
    count, whole = packet_count(payload.size, packet_size), payload.size // room
    rows = np.empty((count, _GVSP_BYTES + room), np.uint8)
    headers = rows.view(">u4")
    headers[:, 0] = block_id
    headers[:, 1] = np.arange(1, count + 1) | _PAYLOAD << 24
    rows[:whole, _GVSP_BYTES:] = payload[: whole * room].reshape(whole, room)
    rest = payload[whole * room :]
    rows[whole:, _GVSP_BYTES : _GVSP_BYTES + rest.size] = rest
    data, stride = rows.reshape(-1).data[: payload.size + count * _GVSP_BYTES], rows.shape[1]
    leader = struct.pack(
        ">IIIQ5I4x", block_id, _LEADER << 24, _IMAGE, capture.ticks,
        form.pixel_format, form.width, form.height, form.x, form.y,
    )  # fmt: skip
    trailer = struct.pack(">4I", block_id, _TRAILER << 24 | count + 1, _IMAGE, form.height)
    first, last = (Run(memoryview(each), len(each)) for each in (leader, trailer))
    return FramePackets(first, Run(data, stride), last, count + 2)


def runs_of(packets: list[memoryview]) -> Iterator[Run]:
    for size, group in groupby(packets, len):
        yield Run(memoryview(b"".join(group)), size)
