"""Hands each frame to those who want it: the user, a call that waits for one, and auto exposure."""

from __future__ import annotations

import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager

from ..drop_queue import DropQueue
from .delivery import Sink
from .exposures import Exposure
from .frame import Frame

_QUEUED_FRAMES = 16


class Consumers:
    def __init__(
        self,
        on_frame: Callable[[Frame], None] | None,
        on_overflow: Callable[[], None],
        process: Callable[[Frame], Frame],
        steer: Sink,
    ) -> None:
        self._process = process
        self._on_frame, self._on_overflow, self._steer = on_frame, on_overflow, steer
        self.queue: DropQueue[Frame] = DropQueue(_QUEUED_FRAMES, on_overflow)
        """Gets the frames if there is no ``on_frame``."""
        self.closed = False
        self._taps: frozenset[DropQueue[Frame]] = frozenset()
        self._lock = threading.Lock()

    def open(self) -> None:
        if self.closed:
            self.queue, self.closed = DropQueue(_QUEUED_FRAMES, self._on_overflow), False

    def close(self) -> None:
        """Nobody waits for a frame any more."""
        with self._lock:
            self.closed = True
        for each in (self.queue, *self._taps):
            each.close()

    def deliver(self, frame: Frame, exposure: Exposure | None) -> None:
        frame = self._process(frame)
        if self._on_frame:
            self._on_frame(frame)
        else:
            frame.keep()
            self.queue.put(frame)
        for tap in self._taps:
            frame.keep()
            tap.put(frame)
        self._steer(frame, exposure)

    @contextmanager
    def coming(self, consume: bool) -> Iterator[DropQueue[Frame]]:
        """A queue of the next frames. With ``consume``, they are not kept for ``grab`` as well."""
        if consume and not self._on_frame:
            yield self.queue
            return
        tap: DropQueue[Frame] = DropQueue(1)
        with self._lock:
            self._taps |= {tap}
            if self.closed:
                tap.close()
        try:
            yield tap
        finally:
            with self._lock:
                self._taps -= {tap}
