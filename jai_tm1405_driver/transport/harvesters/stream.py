"""Frames from a GenTL data stream.

harvesters' own ``start`` and ``fetch`` are passed over: they run AcquisitionStart themselves,
poll with the GIL held, and discard an incomplete frame without telling which it was.
"""

from __future__ import annotations

import contextlib
import math
from collections.abc import Callable
from typing import Any, TypeVar

import numpy as np
from genicam import gentl

from ...errors import LinkError
from ..base_stream import BaseStream, Buffer, Bytes, image_bytes, wire_id
from ..bootstrap import pixel_format_name
from ..protocol import Block, StreamCounters
from .producer import Producer, ProducerError

_T = TypeVar("_T")


class HarvestersStream(BaseStream):
    def __init__(self, producer: Producer, data_stream: Any, event: int, tick_hz: int) -> None:
        super().__init__()
        self._producer = producer
        self._stream = data_stream
        self._event = event
        self._tick_hz = tick_hz
        self._buffers: dict[int, Buffer] = {}
        self._memory: dict[int, Bytes] = {}
        self._underruns_before = 0

    def start(self, buffer_count: int, payload_size: int) -> None:
        if _optional(self._stream.defines_payload_size):
            payload_size = self._stream.payload_size
        least = _optional(lambda: self._stream.buffer_announce_min) or 0
        for index in range(max(buffer_count, least)):
            memory = bytes(payload_size)  # genicam takes no other kind of memory.
            buffer = self._stream.announce_buffer(gentl.BufferToken(memory, index))
            handle = int(buffer._handle)
            self._buffers[handle] = buffer
            self._memory[handle] = np.frombuffer(memory, np.uint8)
            self._give_back(handle)
        self._producer.start_acquisition(int(self._stream._handle))
        # Producers differ on whether a start resets the count.
        self._underruns_before = self._underruns_ever() or 0

    def _take(self, timeout_s: float) -> int | None:
        try:
            return self._producer.next_buffer(self._event, math.ceil(timeout_s * 1000))
        except ProducerError as error:
            raise LinkError(f"The stream broke: {error}.") from None

    def _give_back(self, buffer: int) -> None:
        try:
            self._stream.queue_buffer(self._buffers[buffer], False)  # False: do not zero it.
        except gentl.GenericException as error:
            raise LinkError(f"The stream broke: {error}.") from None

    def _block_id(self, buffer: int) -> int:
        info = self._buffers[buffer]
        frame_id = _optional(lambda: info.frame_id)
        if frame_id is None or (frame_id == 0 and not _optional(info.is_complete)):
            return 0
        return wire_id(frame_id)

    def _whole(self, buffer: int, block_id: int, arrival_ns: int) -> Block | None:
        info = self._buffers[buffer]
        try:
            if not info.is_complete():
                return None
            width, height, code = info.width, info.height, info.pixel_format
        except gentl.GenericException:
            return None
        start = _optional(lambda: info.image_offset) or 0
        received = self._memory[buffer][start : _optional(lambda: info.size_filled)]
        data = image_bytes(received, width, height, code, _optional(lambda: info.padding_x) or 0)
        if data is None:
            return None
        ticks = _optional(lambda: info.timestamp)
        if ticks is None:
            nanoseconds = _optional(lambda: info.timestamp_ns) or 0
            ticks = (nanoseconds * self._tick_hz + 500_000_000) // 1_000_000_000
        offsets = _optional(lambda: (info.offset_x, info.offset_y))
        name = pixel_format_name(code)
        return Block(block_id, ticks, arrival_ns, width, height, name, data, offsets=offsets)

    def _counters(self) -> StreamCounters:
        # GenTL has no standard count of resends or of socket overflows.
        ever = self._underruns_ever()
        return StreamCounters(underruns=None if ever is None else ever - self._underruns_before)

    def _underruns_ever(self) -> int | None:
        return _optional(lambda: int(self._stream.num_underrun))

    def _stop(self) -> None:
        """Nothing is safe here: a producer may talk to the camera as it stops."""

    def _finalise(self) -> None:
        with contextlib.suppress(ProducerError):
            self._producer.stop_acquisition(int(self._stream._handle))
        with contextlib.suppress(gentl.GenericException):
            self._stream.flush_buffer_queue(gentl.ACQ_QUEUE_TYPE_LIST.ACQ_QUEUE_ALL_DISCARD)
        for buffer in self._buffers.values():
            with contextlib.suppress(gentl.GenericException):
                self._stream.revoke_buffer(buffer)
        self._buffers.clear()
        self._memory.clear()


def _optional(ask: Callable[[], _T]) -> _T | None:
    """A fact that a producer need not know."""
    try:
        return ask()
    except gentl.GenericException:
        return None
