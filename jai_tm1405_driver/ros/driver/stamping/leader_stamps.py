"""Gives a frame the stamp and the number that the leading camera gave the same pulse."""

from __future__ import annotations

import re
import threading
from collections import deque
from typing import NamedTuple

from diagnostic_msgs.msg import DiagnosticArray
from rclpy.node import Node
from rclpy.qos import QoSProfile

from ....camera import Frame
from .source import StampSource, nanoseconds

_SAME_PULSE_NS = 1_000_000
_LONGEST_WAIT_NS = 300_000_000
"""The leader's frame may be later by a shared link or a resend."""
_MOST_EXTRA_WAIT_NS = 1_000_000_000
"""For a leader that exposes longer."""
_NUMBER = re.compile("[0-9]{1,20}")


class _LeaderFrame(NamedTuple):
    stamp_ns: int
    start_ns: int | None
    end_ns: int
    trigger_count: int | None

    def lead_ns(self, frame: Frame) -> int:
        """How much later the leader exposed. Under an outside pulse only the ends are known."""
        if self.start_ns is not None and frame.exposure_start_ns is not None:
            return self.start_ns - frame.exposure_start_ns
        return self.end_ns - (frame.exposure_end_ns or 0)


class LeaderStamps(StampSource):
    purpose, kind, qos = "follower", DiagnosticArray, QoSProfile(depth=64)

    def __init__(self, node: Node, topic: str, changed: threading.Condition) -> None:
        self._heard: deque[_LeaderFrame] = deque(maxlen=128)
        self._not_adopted = self._reported = 0
        self._count_lead: int | None = None
        """How far the leader's count of pulses is ahead of this camera's."""
        self._last_block_id = 0
        super().__init__(node, topic, changed)

    def hear(self, message: DiagnosticArray) -> None:
        values = {pair.key: pair.value for status in message.status for pair in status.values}
        start_ns, end_ns, count = (
            int(values[key]) if _NUMBER.fullmatch(values.get(key, "")) else None
            for key in ("exposure_start_ns", "exposure_end_ns", "trigger_count")
        )
        if end_ns is not None:
            stamp_ns = nanoseconds(message.header.stamp)
            self._heard.append(_LeaderFrame(stamp_ns, start_ns, end_ns, count))

    def stamp(self, frame: Frame, waited_ns: int) -> bool:
        match = None
        if frame.exposure_end_ns is not None:
            passed = bool(self._heard) and self._heard[-1].lead_ns(frame) >= -_SAME_PULSE_NS
            if not passed and waited_ns < self._patience_ns(frame):
                return False
            near = (e for e in reversed(self._heard) if abs(e.lead_ns(frame)) <= _SAME_PULSE_NS)
            match = next(near, None)
        if match:
            frame.stamp_ns, frame.notes["stamp_source"] = match.stamp_ns, "leader"
        else:
            self._not_adopted += 1
        self._number(frame, match.trigger_count if match else None)
        return True

    def report(self) -> tuple[list[str], dict[str, object]]:
        before, self._reported = self._reported, self._not_adopted
        warning = (
            f"no matching stamp came from {self.topic}, so frames keep their own; "
            "check that the leader runs and that one pulse triggers both cameras"
        )
        return [warning] * (self._reported > before), {"stamps_not_adopted": self._reported}

    def _patience_ns(self, frame: Frame) -> int:
        if not self._heard or (start_ns := self._heard[-1].start_ns) is None:
            return _LONGEST_WAIT_NS
        longer_ns = self._heard[-1].end_ns - start_ns - (frame.exposure_ns or 0)
        return _LONGEST_WAIT_NS + min(max(longer_ns, 0), _MOST_EXTRA_WAIT_NS)

    def _number(self, frame: Frame, leaders: int | None) -> None:
        """Where the leader gave no number, this camera's counter carries on from its last."""
        own = frame.notes["own_trigger_count"] = frame.trigger_count
        if frame.block_id <= self._last_block_id:  # Pulses can go uncounted in a restart.
            self._count_lead = None
        self._last_block_id = frame.block_id
        if own is not None and leaders is not None:
            self._count_lead = leaders - own
        elif own is not None and self._count_lead is not None:
            leaders = own + self._count_lead
        frame.trigger_count = leaders
