"""Puts a frame's stamp on the clock of the board that triggered it."""

from __future__ import annotations

import threading
import time
from collections import Counter

from rclpy.node import Node
from rclpy.qos import QoSProfile, ReliabilityPolicy
from sensor_msgs.msg import TimeReference

from ....camera import Frame
from ....camera.planning import Plan
from ....camera.settings import StampReference, TriggerMode
from .board_clock import BoardClock, Placed, Source
from .pulse_reports import Report
from .source import StampSource, nanoseconds

_LAST_STAMP_NS = 2**31 * 10**9 - 1


class BoardStamps(StampSource):
    purpose, kind = "board", TimeReference
    qos = QoSProfile(depth=1000, reliability=ReliabilityPolicy.BEST_EFFORT)  # It suits any board.

    def __init__(self, node: Node, topic: str, changed: threading.Condition) -> None:
        self._clock = BoardClock()
        self._counts = Counter(dict.fromkeys(Source, 0))
        self._reported = self._counts.copy()
        self._triggers_missed: int | None = None
        super().__init__(node, topic, changed)

    def hear(self, message: TimeReference) -> None:
        report = Report(nanoseconds(message.header.stamp), nanoseconds(message.time_ref))
        self._clock.reports.add(report, time.time_ns())

    def stamp(self, frame: Frame, waited_ns: int) -> bool:
        plan, start_ns, end_ns = frame.plan, frame.exposure_start_ns, frame.exposure_end_ns
        reference = frame.stamp_reference
        placed: Placed | None = Placed(Source.OWN)
        since_ns = 0  # From the moment that is placed to the one that the stamp marks.
        if plan and start_ns is not None:
            hardware = plan.settings.trigger_mode is TriggerMode.HARDWARE
            pulse_ns = start_ns - _lag_ns(plan) if hardware else start_ns
            divider = plan.settings.trigger_divider if hardware else 1
            placed = self._clock.place_pulse(pulse_ns, divider, waited_ns)
            since_ns = frame.stamp_ns - pulse_ns
        elif plan and end_ns is not None and plan.pulse_width and plan.exposure_ns is None:
            if self._triggers_missed in (None, frame.triggers_missed):
                placed = self._clock.place_pulse_ending(end_ns, plan.readout_ns, waited_ns)
            since_ns = round(plan.settings.stamp_offset_us * 1000)
            reference = StampReference.EXPOSURE_START
        else:
            placed = self._clock.place_moment(frame.stamp_ns)
        if placed is None:
            return False
        self._triggers_missed = frame.triggers_missed
        self._counts[placed.source] += 1
        if placed.source is not Source.OWN:
            stamp_ns = placed.board_ns + round(since_ns * placed.rate)
            frame.stamp_ns, frame.stamp_reference = min(max(stamp_ns, 0), _LAST_STAMP_NS), reference
            frame.notes["stamp_source"] = placed.source.value
        return True

    def report(self) -> tuple[list[str], dict[str, object]]:
        now = self._counts.copy()
        lately, self._reported = now - self._reported, now
        remedy = "check that the board sends a sensor_msgs/TimeReference there for each pulse"
        warnings = []
        if lately[Source.OWN]:
            warnings.append(
                f"no report on {self.topic} fits the frames, so their stamps are on the host's "
                f"clock; {remedy}"
            )
        elif lately[Source.BRIDGED] and not lately[Source.TOPIC]:
            warnings.append(f"reports on {self.topic} are missing, so stamps are bridged; {remedy}")
        return warnings, {
            "stamps_bridged": now[Source.BRIDGED],
            "stamps_not_on_board_clock": now[Source.OWN],
        }


def _lag_ns(plan: Plan) -> int:
    """From pin 6 to the exposure. A timed one waits for the next line: half a line on average."""
    return plan.trigger_lag_ns + (0 if plan.pulse_width else plan.timing.line_ns // 2)
