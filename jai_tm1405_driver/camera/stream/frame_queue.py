"""A bounded queue of frames that reports what it drops."""

from __future__ import annotations

import threading
from collections import deque
from collections.abc import Callable

from .frame import Frame


class FrameQueue:
    """When it is full the oldest frame goes, so a consumer that falls behind stays current."""

    def __init__(self, capacity: int, on_overflow: Callable[[], None]) -> None:
        self._capacity = capacity
        self._on_overflow = on_overflow
        self._frames: deque[Frame] = deque()
        self._filled = threading.Condition()
        self._closed = False

    def put(self, frame: Frame) -> None:
        frame.keep()
        with self._filled:
            if len(self._frames) == self._capacity:
                self._frames.popleft()
                self._on_overflow()
            self._frames.append(frame)
            self._filled.notify()

    def get(self, timeout_s: float | None) -> Frame | None:
        with self._filled:
            self._filled.wait_for(lambda: self._frames or self._closed, timeout_s)
            return self._frames.popleft() if self._frames else None

    def close(self) -> None:
        """Nobody waits in ``get`` any more."""
        with self._filled:
            self._closed = True
            self._filled.notify_all()
