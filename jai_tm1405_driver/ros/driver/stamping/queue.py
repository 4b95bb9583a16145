"""Holds frames until their stamps have come, so that the frames' thread need not wait."""

from __future__ import annotations

import logging
import threading
import time
from abc import ABC, abstractmethod
from collections import deque
from collections.abc import Callable, Mapping
from concurrent.futures import Future
from typing import Any, ClassVar

from rclpy.qos import QoSProfile

from ....camera import Camera, Frame
from ....camera.drop_queue import DropQueue
from ....errors import CameraError
from ..diagnostics import Findings
from ..hidden_node import Listener
from ..publishing import FramePublisher
from .board_clock import StampOrigin

_log = logging.getLogger(__name__)
_WAITING_FRAMES = 64
_CROWDED_FRAMES = _WAITING_FRAMES // 2
"""With this many frames in the queue, the oldest stops waiting, so that none is lost."""
_LOOK_AGAIN_S = 0.02
_CLOSE_S = 0.4
_FOREVER_NS = 2**62


class PulseTopic(ABC):
    """A topic that tells more about a frame's pulse: a board's or a leading camera's.

    It listens through a hidden node, so that no parameter call delays a stamp. ``hear`` and
    ``stamp`` are called with the queue's condition ``changed`` held.
    """

    kind: ClassVar[type]
    qos: ClassVar[QoSProfile]

    def __init__(self, listener: Listener, topic: str, changed: threading.Condition) -> None:
        self.topic = topic

        def hear(message: Any) -> None:
            with changed:
                self.hear(message)
                changed.notify()

        self._listener = listener
        self._subscription = listener.node.create_subscription(self.kind, topic, hear, self.qos)

    def close(self) -> None:
        self._listener.unsubscribe(self._subscription)

    @abstractmethod
    def hear(self, message: Any) -> None: ...

    @abstractmethod
    def stamp(self, frame: Frame, waited_ns: int) -> bool:
        """Give the frame its stamp, or settle that it keeps its own. False means: ask again later.

        ``waited_ns`` is the time since the frame arrived.
        """

    @abstractmethod
    def report(self) -> Findings: ...


def nanoseconds(stamp: Any) -> int:
    return int(stamp.sec * 10**9 + stamp.nanosec)


MakeSource = Callable[[Listener, str, threading.Condition], PulseTopic]


class StampQueue:
    """Its own thread has each source stamp the oldest frame, and then publishes that frame.

    A frame that should be on a board's clock and is not goes to ``on_held_back`` instead, since a
    topic must have one clock. ``put`` runs on the frames' thread, ``published`` on any, and the
    other public methods on the executor's.
    """

    def __init__(
        self,
        listener: Listener,
        publisher: FramePublisher,
        camera: Camera,
        on_held_back: Callable[[], None],
    ) -> None:
        self.sources: tuple[PulseTopic, ...] = ()
        self._sources_by_kind: dict[tuple[MakeSource, str], PulseTopic] = {}
        self._listener, self._publisher, self._camera = listener, publisher, camera
        self._on_held_back = on_held_back
        self._frames: DropQueue[Frame] = DropQueue(_WAITING_FRAMES, self._drop)
        self._outcomes: deque[tuple[int, Future[None]]] = deque(maxlen=4 * _WAITING_FRAMES)
        """For each of the latest frames: its number, and a future that tells whether it went out.
        """
        self._changed = threading.Condition()
        self._closed = False
        self._thread = threading.Thread(target=self._forward, name="stamps", daemon=True)
        self._thread.start()

    def listen(self, topics: Mapping[MakeSource, str]) -> None:
        """Use these kinds of source, each on its topic. Where two give a stamp, the later one wins.

        A source that is in use already stays, with all that it has heard.
        """
        old = self._sources_by_kind
        new = self._sources_by_kind = {
            (make, topic): old.get((make, topic)) or make(self._listener, topic, self._changed)
            for make, topic in topics.items()
        }
        with self._changed:
            self.sources = tuple(new.values())
            self._changed.notify()
        for key in old.keys() - new.keys():
            old[key].close()

    def published(self, frame: Frame) -> Future[None] | None:
        """It ends when the frame has gone out, or fails with the reason why it will not.

        None for a frame that did not pass this queue.
        """
        latest_first = reversed(self._outcomes.copy())
        return next((each for number, each in latest_first if number == frame.number), None)

    def put(self, frame: Frame) -> None:
        """A frame that comes after ``close`` is published at once, behind those that wait."""
        frame.keep()
        self._outcomes.append((frame.number, Future()))
        if not self._frames.put(frame):
            self._thread.join(_CLOSE_S)
            self._publisher.publish(frame)
            self._conclude(frame)
        elif len(self._frames) >= _CROWDED_FRAMES:
            with self._changed:
                self._changed.notify()

    def close(self) -> None:
        """The frames that still wait are stamped with what the sources have heard so far."""
        with self._changed:
            self._closed = True
            self._changed.notify()
        for source in self.sources:
            source.close()
        self._frames.close()
        self._thread.join(_CLOSE_S)

    def _forward(self) -> None:
        while frame := self._frames.get():
            try:
                self._stamp(frame)
                if frame.notes.get("stamp_source") == StampOrigin.OWN.value:
                    self._on_held_back()
                    self._conclude(frame, "held back, since it has no time on stamp.topic's clock")
                else:
                    self._publisher.publish(frame)
                    self._conclude(frame)
            except Exception:
                _log.exception("a frame could not be published")
                self._drop(frame)

    def _drop(self, frame: Frame) -> None:
        self._camera.note_overflow()
        self._conclude(frame, "lost before it was published, and is counted so")

    def _conclude(self, frame: Frame, fate: str = "") -> None:
        outcome = self.published(frame)
        if outcome and fate:
            outcome.set_exception(CameraError(f"frame {frame.number} was taken, but {fate}"))
        elif outcome:
            outcome.set_result(None)

    def _stamp(self, frame: Frame) -> None:
        arrival_ns = time.monotonic_ns() - max(time.time_ns() - frame.arrival_ns, 0)
        with self._changed:
            for source in self.sources:
                while True:
                    crowded = len(self._frames) >= _CROWDED_FRAMES
                    hurried = crowded or self._closed or source not in self.sources
                    waited_ns = _FOREVER_NS if hurried else time.monotonic_ns() - arrival_ns
                    if source.stamp(frame, waited_ns):
                        break
                    self._changed.wait(_LOOK_AGAIN_S)
