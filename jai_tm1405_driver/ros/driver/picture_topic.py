"""A topic that is computed from frames, on a thread of its own."""

from __future__ import annotations

import contextlib
import os
import threading
import time
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy.typing as npt
from rclpy.node import Node
from rclpy.publisher import Publisher
from std_msgs.msg import Header

from ...camera.drop_queue import DropQueue

_QUEUE_DEPTH = 4
_NICENESS = 5
"""No more: a thread that is starved while it holds the GIL would stall the frame thread too."""
_CLOSE_TIMEOUT_S = 0.5
_MOST_STALE_S = 0.15
"""When a stream stops, its last frame is at most this much newer than the last picture."""


@dataclass(frozen=True)
class Picture:
    header: Header
    encoding: str
    pixels: npt.NDArray[Any]


class PictureTopic:
    """Publishes what ``convert`` makes of each picture. If it falls behind, the oldest goes.

    With ``interval_s`` it is meant to leave pictures out. After a message of so many bytes it
    waits that long, and then takes the newest.
    """

    def __init__(
        self,
        node: Node,
        publisher: Publisher,
        send: Callable[[Publisher, Any], None],
        convert: Callable[[Picture], Any],
        interval_s: Callable[[int], float] | None = None,
    ) -> None:
        self.name: str = publisher.topic_name
        self.dropped = self.failed = 0
        self._node, self._publisher, self._send = node, publisher, send
        self._convert, self._interval_s = convert, interval_s
        self._queue: DropQueue[Picture] = (
            DropQueue(1) if interval_s else DropQueue(_QUEUE_DEPTH, self._count_drop)
        )
        self._changed = threading.Condition()
        self._closed = False
        self._began_s = self._offered_s = 0.0
        self._size = 0
        self._thread = threading.Thread(target=self._run, name="pictures", daemon=True)
        self._thread.start()

    def subscribed(self) -> bool:
        return not self._closed and self._publisher.get_subscription_count() > 0

    def takes_none_within(self, seconds: float) -> bool:
        """Whether a picture offered now may as well be left to one that comes so much later."""
        limit_s = min(self._due_s(), self._offered_s + _MOST_STALE_S)
        return time.monotonic() + seconds < limit_s

    def offer(self, picture: Picture) -> None:
        self._offered_s = time.monotonic()
        self._queue.put(picture)

    def reconsider_interval(self) -> None:
        """Call this when ``interval_s`` may give another answer."""
        with self._changed:
            self._changed.notify()

    def close(self) -> None:
        with self._changed:
            self._closed = True
            self._changed.notify()
        self._queue.close()
        self._thread.join(_CLOSE_TIMEOUT_S)
        self._node.destroy_publisher(self._publisher)

    def _due_s(self) -> float:
        return self._began_s + self._interval_s(self._size) if self._interval_s else 0.0

    def _count_drop(self) -> None:
        self.dropped += 1

    def _run(self) -> None:
        with contextlib.suppress(OSError):  # On Linux each thread has its own niceness.
            thread = threading.get_native_id()
            niceness = os.getpriority(os.PRIO_PROCESS, thread) + _NICENESS
            os.setpriority(os.PRIO_PROCESS, thread, niceness)
        while (picture := self._queue.get()) and not self._closed:
            self._began_s = time.monotonic()
            self._size = self._publish(picture)
            del picture  # Or an idle topic would hold on to a frame.
            with self._changed:
                while not self._closed and (left_s := self._due_s() - time.monotonic()) > 0:
                    self._changed.wait(left_s)

    def _publish(self, picture: Picture) -> int:
        """Returns the size of the message's data."""
        try:
            import cv2

            cv2.setNumThreads(1)  # Its pool would take every core from the frame thread.
            message = self._convert(picture)
            self._send(self._publisher, message)
        except Exception as error:  # The next frame may well succeed, so the thread lives on.
            if not self._closed:
                self.failed += 1
                self._node.get_logger().warning(
                    f"a {picture.encoding} frame is missing from {self.name}: {error}",
                    throttle_duration_sec=10.0,
                )
            return 0
        return len(message.data)
