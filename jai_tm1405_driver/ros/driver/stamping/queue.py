"""Holds frames until their stamps have come, so that the frames' thread need not wait."""

from __future__ import annotations

import logging
import threading
import time
from abc import ABC, abstractmethod
from collections.abc import Mapping
from typing import Any, ClassVar

from rclpy.node import Node
from rclpy.qos import QoSProfile

from ....camera import Camera, Frame
from ....camera.drop_queue import DropQueue
from ..diagnostics import Findings
from ..hidden_node import HiddenNode
from ..publishing import FramePublisher

_log = logging.getLogger(__name__)
_WAITING_FRAMES = 64
_CROWDED_FRAMES = _WAITING_FRAMES // 2
"""With this many frames in the queue, the oldest stops waiting, so that none is lost."""
_LOOK_AGAIN_S = 0.02
_CLOSE_S = 0.4
_FOREVER_NS = 2**62


class StampSource(ABC):
    """A topic from which frames get their stamps: a board's or a leading camera's.

    It listens through a hidden node of its own, so that no parameter call delays a stamp. ``hear``
    and ``stamp`` are called with the queue's condition ``changed`` held.
    """

    purpose: ClassVar[str]
    kind: ClassVar[type]
    qos: ClassVar[QoSProfile]

    def __init__(self, node: Node, topic: str, changed: threading.Condition) -> None:
        self.topic = topic

        def hear(message: Any) -> None:
            with changed:
                self.hear(message)
                changed.notify()

        self._listener = HiddenNode(node, self.purpose)
        self._listener.node.create_subscription(self.kind, topic, hear, self.qos)

    def close(self) -> None:
        self._listener.stop()
        self._listener.node.destroy_node()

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


class StampQueue:
    """Its own thread has each source stamp the oldest frame, and then publishes that frame.

    ``put`` runs on the frames' thread. The other public methods run on the executor's.
    """

    def __init__(self, node: Node, publisher: FramePublisher, camera: Camera) -> None:
        self.sources: tuple[StampSource, ...] = ()
        self._node = node
        self._publisher = publisher
        self._camera = camera
        self._frames: DropQueue[Frame] = DropQueue(
            _WAITING_FRAMES, lambda _: camera.note_overflow()
        )
        self._changed = threading.Condition()
        self._thread = threading.Thread(target=self._forward, name="stamps", daemon=True)
        self._thread.start()

    def listen(self, topics: Mapping[type[StampSource], str]) -> None:
        """Use these kinds of source, each on its topic. Where two give a stamp, the later one wins.

        A source that is in use already stays, with all that it has heard.
        """
        old = {(type(source), source.topic): source for source in self.sources}
        sources = tuple(
            old.get((kind, topic)) or kind(self._node, topic, self._changed)
            for kind, topic in topics.items()
        )
        with self._changed:
            self.sources = sources
            self._changed.notify()
        for source in set(old.values()) - set(sources):
            source.close()

    def put(self, frame: Frame) -> None:
        """A frame that comes after ``close`` is published at once, behind those that wait."""
        frame.keep()
        if not self._frames.put(frame):
            self._thread.join(_CLOSE_S)
            self._publisher.publish(frame)
        elif len(self._frames) >= _CROWDED_FRAMES:
            with self._changed:
                self._changed.notify()

    def close(self) -> None:
        """The frames that still wait go out with their own stamps."""
        self.listen({})
        self._frames.close()
        self._thread.join(_CLOSE_S)

    def _forward(self) -> None:
        while frame := self._frames.get():
            try:
                self._stamp(frame)
                self._publisher.publish(frame)
            except Exception:
                _log.exception("a frame could not be published")
                self._camera.note_overflow()

    def _stamp(self, frame: Frame) -> None:
        arrival_ns = time.monotonic_ns() - max(time.time_ns() - frame.arrival_ns, 0)
        with self._changed:
            for source in self.sources:
                while True:
                    hurried = source not in self.sources or len(self._frames) >= _CROWDED_FRAMES
                    waited_ns = _FOREVER_NS if hurried else time.monotonic_ns() - arrival_ns
                    if source.stamp(frame, waited_ns):
                        break
                    self._changed.wait(_LOOK_AGAIN_S)
