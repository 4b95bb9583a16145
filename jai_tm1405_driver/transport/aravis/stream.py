"""Frames from Aravis, received straight into numpy's memory."""

from __future__ import annotations

import hashlib
import socket
from typing import Any

import numpy as np

from ..base_stream import BaseStream, Buffer, Bytes, image_bytes
from ..bootstrap import pixel_format_name
from ..protocol import Block, DeviceInfo, StreamCounters
from .library import Aravis, address_of, received_size, tells_received_size
from .sockets import dropped_packets, send_through, stream_socket

_SOCKET_BUFFER_BYTES = 8 << 20
"""Several frames. The kernel grants net.core.rmem_max at most."""
_RESEND_AFTER_S = 0.02
_GIVE_UP_AFTER_S = 0.2
_HEADROOM_BYTES = 512
"""Enough for the header of a ROS image."""

_SUCCESS = Aravis.BufferStatus.SUCCESS
_TELLS_PADDING = hasattr(Aravis.Buffer, "get_image_padding")  # From 0.8.23 on.
_MARK = np.frombuffer(hashlib.shake_128(b"not received").digest(16384), np.uint8)
"""Random bytes, longer than any packet, for an Aravis that does not tell how much it received.

They are written to the end of each buffer beforehand. Where they are still there, no data came.
"""
_SHORTEST_MARK = 8
"""Fewer bytes of the mark than this may be pixels that equal it by chance."""


class AravisStream(BaseStream):
    """One acquisition, on a socket of its own so that no earlier packet is left in it."""

    def __init__(
        self,
        stream: Any,
        camera: DeviceInfo,
        buffer_count: int,
        payload_size: int,
        tick_hz: int,
        packet_delay_s: float,
    ) -> None:
        # Both time-outs count from a frame's latest packet, so a slow frame is no problem, but
        # they must outlast the gap between two packets.
        give_up_s = _GIVE_UP_AFTER_S + 10 * packet_delay_s
        super().__init__()
        self._stream = stream
        del stream  # See the note in device.py.
        self._memory: dict[Buffer, tuple[Bytes, int]] = {}
        self._tick_hz = tick_hz
        self._payload_size = payload_size
        self._mark = _MARK[: 0 if tells_received_size() else payload_size]
        self._heard = self._ignored_bytes = 0
        self.port: int = self._stream.get_port()
        self._socket = stream_socket(camera.interface_address, self.port)
        if self._socket is not None:
            send_through(self._socket, camera.interface)  # It sends the requests for lost packets.
            # Aravis grows the buffer only once the first frame is pouring in.
            self._socket.setsockopt(socket.SOL_SOCKET, socket.SO_RCVBUF, _SOCKET_BUFFER_BYTES)
        for name, value in (
            ("packet-timeout", _microseconds(_RESEND_AFTER_S + 2 * packet_delay_s)),
            ("frame-retention", _microseconds(give_up_s)),
            # A pause inside a frame makes Aravis ask for the whole rest of it.
            ("packet-request-ratio", 2.0),
            ("socket-buffer", Aravis.GvStreamSocketBuffer.FIXED),
            ("socket-buffer-size", _SOCKET_BUFFER_BYTES),
        ):
            self._stream.set_property(name, value)
        # One allocation, so that numpy asks for huge pages. Its rows are kept aligned.
        size = _HEADROOM_BYTES + payload_size
        for row in np.empty((buffer_count, size + -size % 64), np.uint8):
            # Aravis reckons a frame's packets from the buffer's size, so that must be exact.
            buffer = Aravis.Buffer.new(payload_size, row.ctypes.data + _HEADROOM_BYTES)
            self._memory[buffer] = (row, address_of(buffer))
            self._give_back(buffer)

    def __del__(self) -> None:
        # Aravis's thread must stop writing before the memory goes.
        self.close()

    def _take(self, timeout_s: float) -> Buffer | None:
        buffer = self._stream.timeout_pop_buffer(_microseconds(timeout_s))
        if buffer is None:
            self._restart_if_ignoring_frames()
        return buffer

    def _give_back(self, buffer: Buffer) -> None:
        buffer.set_frame_id(0)  # Only a leader sets it: without one, the old ID would show.
        if self._mark.size:
            self._marked_end(buffer)[:] = self._mark
        self._stream.push_buffer(buffer)

    def _block_id(self, buffer: Buffer) -> int:
        return int(buffer.get_frame_id())

    def _whole(self, buffer: Buffer, block_id: int, arrival_ns: int) -> Block | None:
        if buffer.get_status() != _SUCCESS:
            return None
        x, y, width, height = buffer.get_image_region()
        code = buffer.get_image_pixel_format()
        padding = buffer.get_image_padding()[0] if _TELLS_PADDING else 0
        row, _ = self._memory[buffer]
        received = row[_HEADROOM_BYTES : _HEADROOM_BYTES + self._received_size(buffer)]
        # Aravis also reports success for a frame that ended early or did not fit.
        data = image_bytes(received, width, height, code, padding)
        if data is None:
            return None
        # Aravis floors ticks to nanoseconds, which rounding up undoes.
        ticks = -(-buffer.get_timestamp() * self._tick_hz // 1_000_000_000)
        name, roomy = pixel_format_name(code), row[: _HEADROOM_BYTES + data.size]
        extras = ((x, y), None if padding else roomy)
        return Block(block_id, ticks, arrival_ns, width, height, name, data, False, *extras)

    def _received_size(self, buffer: Buffer) -> int:
        """An old Aravis checks the count of packets, but not the size of the last."""
        if not self._mark.size:
            return received_size(self._memory[buffer][1])
        written = np.flatnonzero(self._marked_end(buffer) != self._mark)
        unwritten = self._mark.size - (int(written[-1]) + 1 if written.size else 0)
        return self._payload_size - (unwritten if unwritten >= _SHORTEST_MARK else 0)

    def _marked_end(self, buffer: Buffer) -> Bytes:
        end = _HEADROOM_BYTES + self._payload_size
        return self._memory[buffer][0][end - self._mark.size : end]

    def _restart_if_ignoring_frames(self) -> None:
        """Aravis ignores frames whose ID is up to 100 below the last one's, until it restarts.

        That strikes when the end of the previous acquisition reaches this stream. The sign is a
        whole frame ignored while nothing else came, with buffers to spare.
        """
        heard = self._count("n_transferred_bytes") + self._count("n_underruns")
        ignored_bytes = self._count("n_ignored_bytes")
        if heard == self._heard:
            if ignored_bytes - self._ignored_bytes < self._payload_size:
                return
            self._stream.stop_thread(False)
            self._stream.start_thread()
        self._heard, self._ignored_bytes = heard, self._count("n_ignored_bytes")

    def _counters(self) -> StreamCounters:
        resent, underruns = self._count("n_resent_packets"), self._count("n_underruns")
        return StreamCounters(resent, self._overflows(), underruns)

    def _overflows(self) -> int | None:
        return dropped_packets(self._socket) if self._socket is not None else None

    def _count(self, name: str) -> int:
        return int(self._stream.get_info_uint64_by_name(name))

    def _stop(self) -> None:
        self._stream.stop_thread(True)
        self._stream.start_thread()  # The finaliser complains if it has no thread to stop.
        self._memory.clear()
        if self._socket is not None:
            self._socket.close()

    def _finalise(self) -> None:
        self._stream = None


def _microseconds(seconds: float) -> int:
    return min(round(seconds * 1e6), 10_000_000)
