"""The packets of the GigE Vision 1.x stream protocol."""

from __future__ import annotations

import struct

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


def packetise(
    capture: Capture, payload: Bytes, block_id: int, packet_size: int
) -> list[memoryview]:
    """A frame's packets. Each one's place in the list is its packet ID."""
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
    middle = [data[start : start + stride] for start in range(0, len(data), stride)]
    return [memoryview(leader), *middle, memoryview(trailer)]
