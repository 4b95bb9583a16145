"""Frames that wait for their stamps, away from the thread that brings them."""

from __future__ import annotations

import logging
import threading
import time
from collections.abc import Callable, Mapping

from rclpy.node import Node

from ....camera import Frame
from ....camera.drop_queue import DropQueue
from .source import StampSource

_log = logging.getLogger(__name__)
_WAITING_FRAMES = 64
_CROWDED_FRAMES = _WAITING_FRAMES // 2
"""With so many behind it a frame waits no longer: waiting must not cost frames."""
_LOOK_AGAIN_S = 0.02
_CLOSE_S = 0.4
_FOREVER_NS = 2**62


class WaitingFrames:
    """``offer`` runs on the frame thread, and all else on the executor's."""

    def __init__(
        self, node: Node, publish: Callable[[Frame], None], on_overflow: Callable[[], None]
    ) -> None:
        self.sources: tuple[StampSource, ...] = ()
        self._node = node
        self._publish = publish
        self._on_overflow = on_overflow
        self._frames: DropQueue[Frame] = DropQueue(_WAITING_FRAMES, on_overflow)
        self._changed = threading.Condition()
        self._thread = threading.Thread(target=self._forward, name="waiting frames", daemon=True)
        self._thread.start()

    def listen(self, topics: Mapping[type[StampSource], str]) -> None:
        """A later source's stamp replaces an earlier one's. One that stays keeps what it knows."""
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

    def offer(self, frame: Frame) -> None:
        """A frame that comes after ``close`` is published at once, behind those that wait."""
        frame.keep()
        if not self._frames.put(frame):
            self._thread.join(_CLOSE_S)
            self._publish(frame)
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
                self._publish(frame)
            except Exception:
                _log.exception("a frame could not be published")
                self._on_overflow()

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
