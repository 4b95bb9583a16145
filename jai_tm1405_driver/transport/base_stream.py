"""What both adapters' streams share: lending buffers, naming damage, and closing."""

from __future__ import annotations

import threading
import time
from abc import ABC, abstractmethod
from typing import Any

import numpy as np
import numpy.typing as npt

from ..errors import LinkError
from .bootstrap import LAST_BLOCK_ID, bits_per_pixel
from .protocol import Block, StreamCounters

Buffer = Any
"""A receive buffer, as the library under an adapter models it."""

Bytes = npt.NDArray[np.uint8]

_LONGEST_WAIT_S = 0.2
"""A wait is cut into parts, between which another thread can close the stream."""
_HANDOVER_S = 0.05
"""How long to wait for the frame after a broken one. The library hands it over a moment later."""


class BaseStream(ABC):
    """The part of a ``Stream`` that needs no library. A subclass adds the calls into one."""

    def __init__(self) -> None:
        self._in_use = threading.Lock()
        self._closing = threading.Lock()
        self._closed = self._stopped = False
        self._lent: Buffer = None
        """The buffer behind the block that the caller has now."""
        self._ahead: Buffer = None
        """The next buffer, if it was taken early to learn its block ID."""
        self._last_id = 0
        self._final_counters = StreamCounters()

    def receive(self, timeout_s: float) -> Block | None:
        deadline = time.monotonic() + timeout_s
        left_s = max(timeout_s, 0.0)
        while not self._closed:
            with self._in_use:
                if not self._closed and (block := self._receive(min(left_s, _LONGEST_WAIT_S))):
                    return block
            if (left_s := deadline - time.monotonic()) <= 0:
                return None
        raise LinkError("The stream is closed.")

    def counters(self) -> StreamCounters:
        with self._closing:
            return self._final_counters if self._closed else self._counters()

    def close(self) -> None:
        # Closing the device closes its stream too, from a thread other than the stream's own.
        with self._closing:
            if not self._closed:
                self._final_counters = self._counters()
                self._closed = True
        if self._stopped:
            return
        with self._in_use:
            if not self._stopped:
                self._stopped = True
                self._lent = self._ahead = None
                self._stop()

    def finalise(self) -> None:
        """The part of closing that talks to the camera and may block, so is left to the device."""
        self.close()
        with self._in_use:
            self._finalise()

    def _receive(self, timeout_s: float) -> Block | None:
        lent, self._lent = self._lent, None
        if lent is not None:
            self._give_back(lent)
        buffer, self._ahead = self._ahead, None
        if buffer is None and (buffer := self._take(timeout_s)) is None:
            return None
        arrival_ns = time.clock_gettime_ns(time.CLOCK_MONOTONIC_RAW)
        self._lent = buffer
        block_id = self._block_id(buffer)
        if block_id and (block := self._whole(buffer, block_id, arrival_ns)):
            self._last_id = block_id
            return block
        if not (block_id := block_id or self._id_without_leader()):
            return None
        self._last_id = block_id
        return Block(block_id, 0, arrival_ns, 0, 0, "", np.empty(0, np.uint8), damaged=True)

    def _id_without_leader(self) -> int:
        """The ID of a frame whose first packet was lost, inferred from the frames around it.

        It is 0 if no ID is missing between those two. The buffer then held only stray packets.
        """
        self._ahead = self._take(_HANDOVER_S)
        next_id = self._block_id(self._ahead) if self._ahead is not None else 0
        guess = wire_id(self._last_id + 1)
        if next_id == guess:
            return 0
        return wire_id(next_id - 1) if next_id and not self._last_id else guess

    @abstractmethod
    def _take(self, timeout_s: float) -> Buffer | None:
        """Wait for the next buffer that the receiver has done with."""

    @abstractmethod
    def _give_back(self, buffer: Buffer) -> None: ...

    @abstractmethod
    def _block_id(self, buffer: Buffer) -> int:
        """0 if it is not known, as when the frame's leader was lost."""

    @abstractmethod
    def _whole(self, buffer: Buffer, block_id: int, arrival_ns: int) -> Block | None:
        """The frame, if all of it is there."""

    @abstractmethod
    def _counters(self) -> StreamCounters: ...

    @abstractmethod
    def _stop(self) -> None:
        """Free what can be freed without talking to the camera."""

    @abstractmethod
    def _finalise(self) -> None: ...


def wire_id(frame_number: int) -> int:
    """A count of frames as a block ID, which goes from 65535 to 1."""
    return (frame_number - 1) % LAST_BLOCK_ID + 1


def image_bytes(
    received: Bytes, width: int, height: int, format_code: int, line_padding: int
) -> Bytes | None:
    """The image without padding, or None if fewer bytes came than it needs.

    Only padded lines cost a copy.
    """
    line_bits = width * bits_per_pixel(format_code)
    if line_bits * height <= 0:
        return None
    if not line_padding:
        size = (line_bits * height + 7) // 8
        return received[:size] if size <= received.size else None
    line = (line_bits + 7) // 8
    stride = line + line_padding
    if stride * (height - 1) + line > received.size:
        return None
    return np.lib.stride_tricks.as_strided(received, (height, line), (stride, 1)).flatten()
