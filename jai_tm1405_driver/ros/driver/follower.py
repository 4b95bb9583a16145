"""Gives a frame the stamp that the leading camera gave the same pulse."""

from __future__ import annotations

import logging
import re
import threading
import time
from collections import deque
from collections.abc import Callable
from typing import NamedTuple

from diagnostic_msgs.msg import DiagnosticArray
from rclpy.exceptions import InvalidTopicNameException
from rclpy.expand_topic_name import expand_topic_name
from rclpy.node import Node
from rclpy.validate_full_topic_name import validate_full_topic_name

from ...camera import Frame
from ...camera.drop_queue import DropQueue
from ...errors import SettingError
from .side_node import SideNode

_log = logging.getLogger(__name__)
_SAME_PULSE_NS = 1_000_000
_LONGEST_WAIT_S = 0.3
"""The leader's frame may be later by a shared link or a resend."""
_MOST_EXTRA_WAIT_S = 1.0
"""For a leader that exposes longer."""
_WAITING_FRAMES = 64
_CROWDED_FRAMES = _WAITING_FRAMES // 2
"""With so many behind it a frame waits no longer: waiting must not cost frames."""
_CLOSE_S = 0.4
_TIME = re.compile("[0-9]{1,20}")


class _Report(NamedTuple):
    stamp_ns: int
    start_ns: int | None
    end_ns: int

    def lead_ns(self, frame: Frame) -> int:
        """How much later the leader exposed. Under an outside pulse only the ends are known."""
        if self.start_ns is not None and frame.exposure_start_ns is not None:
            return self.start_ns - frame.exposure_start_ns
        return self.end_ns - (frame.exposure_end_ns or 0)


def leader_topic(node: Node, leader: str) -> str:
    """Raises ``SettingError`` if ``leader`` cannot be another camera node."""
    try:
        topic: str = expand_topic_name(
            f"{leader}/frame_info", node.get_name(), node.get_namespace()
        )
        validate_full_topic_name(topic)
    except (InvalidTopicNameException, ValueError):
        raise SettingError(
            f"stamp.leader is {leader!r}; it must be a node's name, such as /left/camera"
        ) from None
    if topic == f"{node.get_fully_qualified_name()}/frame_info":
        raise SettingError(f"stamp.leader {leader} is this node itself; name another camera")
    return topic


class Follower:
    """Listens through a hidden node of its own, so that no parameter call delays a stamp."""

    def __init__(
        self,
        node: Node,
        topic: str,
        publish: Callable[[Frame, int | None], None],
        on_overflow: Callable[[], None],
    ) -> None:
        self.topic = topic
        self.own_stamps = 0
        """Frames for which the leader's stamp did not come."""
        self._publish = publish
        self._on_overflow = on_overflow
        self._frames: DropQueue[Frame] = DropQueue(_WAITING_FRAMES, on_overflow)
        self._reports: deque[_Report] = deque(maxlen=2 * _WAITING_FRAMES)
        self._changed = threading.Condition()
        self._closing = False
        self._listener = SideNode(node, "follower")
        self._listener.node.create_subscription(
            DiagnosticArray, node.resolve_topic_name(topic), self._hear, _WAITING_FRAMES
        )
        self._thread = threading.Thread(target=self._forward, name="following frames", daemon=True)
        self._thread.start()

    def offer(self, frame: Frame) -> None:
        """A frame that comes after ``close`` is published at once, behind those that wait."""
        frame.keep()
        if self._frames.put(frame):
            with self._changed:
                self._changed.notify()
        else:
            self._thread.join(_CLOSE_S)
            self._publish(frame, None)

    def close(self) -> None:
        """The frames that still wait go out with their own stamps."""
        with self._changed:
            self._closing = True
            self._changed.notify()
        self._frames.close()
        self._thread.join(_CLOSE_S)
        self._listener.stop()
        self._listener.node.destroy_node()

    def _hear(self, message: DiagnosticArray) -> None:
        values = {pair.key: pair.value for status in message.status for pair in status.values}
        start, end = (values.get(key, "") for key in ("exposure_start_ns", "exposure_end_ns"))
        if not _TIME.fullmatch(end):
            return
        stamp_ns = message.header.stamp.sec * 10**9 + message.header.stamp.nanosec
        with self._changed:
            self._reports.append(
                _Report(stamp_ns, int(start) if _TIME.fullmatch(start) else None, int(end))
            )
            self._changed.notify()

    def _forward(self) -> None:
        while frame := self._frames.get():
            stamp_ns = self._leader_stamp(frame)
            self.own_stamps += stamp_ns is None
            try:
                self._publish(frame, stamp_ns)
            except Exception:
                _log.exception("a frame could not be published")
                self._on_overflow()

    def _patience_s(self, frame: Frame) -> float:
        """What is left of the wait, which began when the frame arrived."""
        wait_s = _LONGEST_WAIT_S
        if self._reports and (start_ns := self._reports[-1].start_ns) is not None:
            longer_ns = self._reports[-1].end_ns - start_ns - (frame.exposure_ns or 0)
            wait_s += min(max(longer_ns / 1e9, 0), _MOST_EXTRA_WAIT_S)
        return wait_s - max((time.time_ns() - frame.arrival_ns) / 1e9, 0)

    def _leader_stamp(self, frame: Frame) -> int | None:
        if frame.exposure_end_ns is None:
            return None

        def settled() -> bool:
            passed = bool(self._reports) and self._reports[-1].lead_ns(frame) >= -_SAME_PULSE_NS
            return passed or self._closing or len(self._frames) >= _CROWDED_FRAMES

        with self._changed:
            self._changed.wait_for(settled, self._patience_s(frame))
            matches = (
                r for r in reversed(self._reports) if abs(r.lead_ns(frame)) <= _SAME_PULSE_NS
            )
            return next((report.stamp_ns for report in matches), None)
