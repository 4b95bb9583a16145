"""What a follower learns from the frame that the leading camera took on the same pulse."""

from __future__ import annotations

import re
import threading
import time
from abc import abstractmethod
from collections import deque
from collections.abc import Callable
from dataclasses import replace
from typing import NamedTuple

from diagnostic_msgs.msg import DiagnosticArray
from rclpy.qos import QoSProfile

from ....camera import Frame
from ....config.values import parse_number
from ....notices import START_UP_S, Notice
from ..diagnostics import Findings
from ..hidden_node import Listener
from .queue import PulseTopic, nanoseconds

_SAME_PULSE_NS = 1_000_000
"""Two exposures that start this close together belong to one pulse."""
_WAIT_NS = 1_300_000_000
"""How long a frame waits for the leader's. That can be late through a longer exposure, a shared
link, a resend or a busy host. If it is lost, the leader's next frame ends the wait."""
_SHORT_WAIT_NS = 300_000_000
"""The wait once the leader has fallen silent, so that its absence delays the frames less."""
_NUMBER = re.compile("[0-9]{1,20}")


class LeaderFrame(NamedTuple):
    stamp_ns: int
    on_hosts_clock: bool
    start_ns: int | None
    end_ns: int
    trigger_count: int | None
    exposure_us: float | None
    gain_raw: int | None

    def lead_ns(self, frame: Frame) -> int:
        """How much later the leader exposed this frame than the follower did that one.

        It compares the starts. Where a pulse's width sets the exposure, only the ends are known.
        """
        if self.start_ns is not None and frame.exposure_start_ns is not None:
            return self.start_ns - frame.exposure_start_ns
        return self.end_ns - (frame.exposure_end_ns or 0)


class LeaderFrames(PulseTopic):
    """Reads a leader's ``~/frame_info``, and finds there the frame of a follower's pulse."""

    kind, qos = DiagnosticArray, QoSProfile(depth=64)

    def __init__(self, listener: Listener, topic: str, changed: threading.Condition) -> None:
        self._heard: deque[LeaderFrame] = deque(maxlen=128)
        self._leader_is_silent = True
        super().__init__(listener, topic, changed)

    def hear(self, message: DiagnosticArray) -> None:
        values = {pair.key: pair.value for status in message.status for pair in status.values}
        start_ns, end_ns, count, gain = (
            int(values[key]) if _NUMBER.fullmatch(values.get(key, "")) else None
            for key in ("exposure_start_ns", "exposure_end_ns", "trigger_count", "gain_raw")
        )
        if end_ns is not None:
            stamp = nanoseconds(message.header.stamp), values.get("stamp_source") == "own"
            time_us = parse_number(values.get("exposure_us", ""))
            self._heard.append(LeaderFrame(*stamp, start_ns, end_ns, count, time_us, gain))
            self._leader_is_silent = False

    def stamp(self, frame: Frame, waited_ns: int) -> bool:
        match, within_ns = None, self._within_ns(frame)
        if frame.exposure_end_ns is not None:
            passed = bool(self._heard) and self._heard[-1].lead_ns(frame) >= -within_ns
            if not passed:  # The leader has told of neither this pulse nor a later one.
                if waited_ns < (_SHORT_WAIT_NS if self._leader_is_silent else _WAIT_NS):
                    return False
                self._leader_is_silent = True
            near = (e for e in reversed(self._heard) if abs(e.lead_ns(frame)) <= within_ns)
            match = next(near, None)
        self._use(frame, match)
        return True

    def _within_ns(self, frame: Frame) -> int:
        return _SAME_PULSE_NS

    @abstractmethod
    def _use(self, frame: Frame, leaders: LeaderFrame | None) -> None: ...


class LeaderExposures(LeaderFrames):
    """Notes the ``exposure_source``. ``agree`` says whether two frames were exposed alike."""

    def __init__(
        self,
        agree: Callable[[Frame, LeaderFrame], bool],
        listener: Listener,
        topic: str,
        changed: threading.Condition,
    ) -> None:
        self._agree = agree
        super().__init__(listener, topic, changed)

    def report(self) -> Findings:
        return Findings([], {})

    def _within_ns(self, frame: Frame) -> int:
        """A camera that runs free shares no pulse. It goes by the leader's nearest frame."""
        plan = frame.plan
        return (
            plan.readout_ns // 2 + _SAME_PULSE_NS if plan and plan.free_running else _SAME_PULSE_NS
        )

    def _use(self, frame: Frame, leaders: LeaderFrame | None) -> None:
        frame.notes["exposure_source"] = (
            "leader" if leaders and self._agree(frame, leaders) else "own"
        )


class LeaderStamps(LeaderFrames):
    """Gives a frame the leader's stamp and pulse number."""

    def __init__(self, listener: Listener, topic: str, changed: threading.Condition) -> None:
        self._not_adopted = self._reported = 0
        self._has_adopted = False
        self._start_up_ends_s = time.monotonic() + START_UP_S
        self._count_lead: int | None = None
        """How far the leader's count of pulses is ahead of this camera's."""
        self._last_block_id = 0
        super().__init__(listener, topic, changed)

    def _use(self, frame: Frame, leaders: LeaderFrame | None) -> None:
        has_board = "stamp_source" in frame.notes
        if leaders and not (has_board and leaders.on_hosts_clock):
            frame.stamp_ns, frame.notes["stamp_source"] = leaders.stamp_ns, "leader"
            # Frames from before the leader's first stamp are no cause for a warning.
            if not self._has_adopted:
                self._reported, self._has_adopted = self._not_adopted, True
        else:
            self._not_adopted += 1
        self._number(frame, leaders.trigger_count if leaders else None)

    def report(self) -> Findings:
        before, self._reported = self._reported, self._not_adopted
        notice = Notice(
            "stamps not adopted",
            f"no matching stamp came from {self.topic}, so frames keep their own",
            "check that the leader runs and loses no frames, that one pulse triggers both, and "
            "that both have the same stamp.topic",
            self.topic,
        )
        if self._has_adopted:
            # While both nodes start on a busy host, single frames can miss their match.
            missed = self._reported > before and time.monotonic() > self._start_up_ends_s
            notices = [replace(notice, event=True)] if missed else []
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
