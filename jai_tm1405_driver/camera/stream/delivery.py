"""The frames' thread, and the way from a finished frame to those who want it."""

from __future__ import annotations

import threading
from collections import deque
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import partial

from ..auto_control import AutoControl
from ..drop_queue import DropQueue
from ..host_clock import HostClock, Worker
from ..wall_clock import WallClock
from .exposures import Exposure
from .frame import Frame
from .processor import FrameProcessor
from .tally import Tally

_QUEUED_FRAMES = 16


class FrameDelivery:
    """A ``Camera`` has one, so frames reach its user one at a time and in order.

    Its thread runs the receivers of successive acquisitions, each to its end.
    """

    def __init__(
        self,
        clock: HostClock,
        processor: FrameProcessor,
        auto_control: AutoControl,
        on_frame: Callable[[Frame], None] | None,
    ) -> None:
        self._clock, self._processor, self._auto_control = clock, processor, auto_control
        self._on_frame = on_frame
        self.tally = Tally(clock)
        self.wall_clock = WallClock(clock)
        self.queue: DropQueue[Frame] = DropQueue(_QUEUED_FRAMES, self._count_drop, clock)
        """Gets the frames if there is no ``on_frame``."""
        self.given_to_trigger: deque[int] = deque(maxlen=_QUEUED_FRAMES + 1)
        """The numbers of frames that ``trigger`` has returned.

        Dropping them from ``queue`` is no loss.
        """
        self.busy = False
        """Whether the consumer has a frame, so that the next must wait."""
        self.closed = False
        self._receivers: DropQueue[Callable[[], None]] = DropQueue(None, clock=clock)
        self._thread: Worker | None = None
        self._listeners: frozenset[DropQueue[Frame]] = frozenset()
        self._lock = threading.Lock()

    def open(self) -> None:
        if self.closed:
            self.queue = DropQueue(_QUEUED_FRAMES, self._count_drop, self._clock)
            self._receivers, self.closed = DropQueue(None, clock=self._clock), False
        self._thread = self._clock.start("frames", partial(_run, self._thread, self._receivers))

    def close(self) -> None:
        """End the thread, and wake all who wait for a frame."""
        with self._lock:
            self.closed = True
        self._receivers.close()
        for each in (self.queue, *self._listeners):
            each.close()

    def is_current_thread(self) -> bool:
        return self._thread is not None and self._thread.is_current()

    def run_next(self, receive: Callable[[], None]) -> None:
        """Have the frames' thread run a receiver, when it is done with the earlier ones."""
        self._receivers.put(receive)

    def deliver(self, frame: Frame, exposure: Exposure | None) -> None:
        """Process a frame, and hand it to ``on_frame`` or the queue, and then to auto exposure.

        In the ROS node, ``on_frame`` is ``CameraNode._take_frame`` in
        ``ros/driver/camera_node.py``.

        ``exposure`` is None for a stored frame, which says nothing of the present light.
        """
        self.busy = True
        try:
            frame = self._processor.process(frame, exposure.plan if exposure else None)
            if self._on_frame:
                self._on_frame(frame)
            else:
                frame.keep()
                self.queue.put(frame)
            for listener in self._listeners:
                frame.keep()
                listener.put(frame)
            self._auto_control.consider(frame, exposure)
        finally:
            self.busy = False

    @contextmanager
    def next_frames(self, consume: bool) -> Iterator[DropQueue[Frame]]:
        """A queue of the coming frames. With ``consume``, ``grab`` does not get them as well."""
        if consume and not self._on_frame:
            yield self.queue
            return
        listener: DropQueue[Frame] = DropQueue(1, clock=self._clock)
        with self._lock:
            self._listeners |= {listener}
            if self.closed:
                listener.close()
        try:
            yield listener
        finally:
            with self._lock:
                self._listeners -= {listener}

    def _count_drop(self, frame: Frame) -> None:
        if frame.number not in self.given_to_trigger:
            self.tally.note_overflow()


def _run(earlier_thread: Worker | None, receivers: DropQueue[Callable[[], None]]) -> None:
    if earlier_thread:  # After a close and an open, its consumer may not have returned yet.
        earlier_thread.join()
    while receive := receivers.get():
        receive()
        del receive  # It holds the stream's buffers, which are large.
