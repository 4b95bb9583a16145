"""Gives a frame the stamp and the number that the leading camera gave the same pulse."""

from __future__ import annotations

import re
import threading
from collections import deque
from dataclasses import replace
from typing import NamedTuple

from diagnostic_msgs.msg import DiagnosticArray
from rclpy.node import Node
from rclpy.qos import QoSProfile

from ....camera import Frame
from ....notices import START_UP_S, Notice
from ..diagnostics import Findings
from .queue import StampSource, nanoseconds

_SAME_PULSE_NS = 1_000_000
"""Two exposures that start this close together belong to one pulse."""
_WAIT_NS = 1_300_000_000
"""How long a frame waits for the leader's. That can be late through a longer exposure, a shared
link, a resend or a busy host. If it is lost, the leader's next frame ends the wait."""
_SHORT_WAIT_NS = 300_000_000
"""The wait once the leader has fallen silent, so that its absence delays the frames less."""
_NUMBER = re.compile("[0-9]{1,20}")


class _LeaderFrame(NamedTuple):
    stamp_ns: int
    start_ns: int | None
    end_ns: int
    trigger_count: int | None

    def lead_ns(self, frame: Frame) -> int:
        """How much later the leader exposed this frame than the follower did that one.

        It compares the starts. Where a pulse's width sets the exposure, only the ends are known.
        """
        if self.start_ns is not None and frame.exposure_start_ns is not None:
            return self.start_ns - frame.exposure_start_ns
        return self.end_ns - (frame.exposure_end_ns or 0)


class LeaderStamps(StampSource):
    purpose, kind, qos = "follower", DiagnosticArray, QoSProfile(depth=64)

    def __init__(self, node: Node, topic: str, changed: threading.Condition) -> None:
        self._heard: deque[_LeaderFrame] = deque(maxlen=128)
        self._not_adopted = self._reported = 0
        self._has_adopted, self._leader_is_silent = False, True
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
            self._leader_is_silent = False

    def stamp(self, frame: Frame, waited_ns: int) -> bool:
        match = None
        if frame.exposure_end_ns is not None:
            passed = bool(self._heard) and self._heard[-1].lead_ns(frame) >= -_SAME_PULSE_NS
            if not passed:  # The leader has told of neither this pulse nor a later one.
                if waited_ns < (_SHORT_WAIT_NS if self._leader_is_silent else _WAIT_NS):
                    return False
                self._leader_is_silent = True
            near = (e for e in reversed(self._heard) if abs(e.lead_ns(frame)) <= _SAME_PULSE_NS)
            match = next(near, None)
        if match:
            frame.stamp_ns, frame.notes["stamp_source"] = match.stamp_ns, "leader"
            # Frames from before the leader's first stamp are no cause for a warning.
            if not self._has_adopted:
                self._reported, self._has_adopted = self._not_adopted, True
        else:
            self._not_adopted += 1
        self._number(frame, match.trigger_count if match else None)
        return True

    def report(self) -> Findings:
        before, self._reported = self._reported, self._not_adopted
        notice = Notice(
            "stamps not adopted",
            f"no matching stamp came from {self.topic}, so frames keep their own",
            "check that the leader runs and loses no frames, and that one pulse triggers both",
            self.topic,
        )
        if self._has_adopted:
            notices = [replace(notice, event=True)] if self._reported > before else []
        else:
            notices = [replace(notice, grace_s=START_UP_S)] if self._reported else []
        return Findings(notices, {"stamps_not_adopted": self._reported})

    def _number(self, frame: Frame, leaders: int | None) -> None:
        """Give the frame the leader's pulse number. Without one, count on from the last it gave."""
        own = frame.notes["own_trigger_count"] = frame.trigger_count
        if frame.block_id <= self._last_block_id:  # Pulses can go uncounted in a restart.
            self._count_lead = None
        self._last_block_id = frame.block_id
        if own is not None and leaders is not None:
            self._count_lead = leaders - own
        elif own is not None and self._count_lead is not None:
            leaders = own + self._count_lead
        frame.trigger_count = leaders
