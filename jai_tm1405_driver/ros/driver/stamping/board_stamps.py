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
from ....notices import START_UP_S, Notice
from ..diagnostics import Findings
from .board_clock import BoardClock, Placed, StampOrigin
from .pulse_reports import PulseReport
from .queue import StampSource, nanoseconds

_LAST_STAMP_NS = 2**31 * 10**9 - 1


class BoardStamps(StampSource):
    purpose, kind = "board", TimeReference
    # A best-effort subscription matches any publisher.
    qos = QoSProfile(depth=1000, reliability=ReliabilityPolicy.BEST_EFFORT)

    def __init__(self, node: Node, topic: str, changed: threading.Condition) -> None:
        self._clock = BoardClock()
        self._counts = Counter(dict.fromkeys(StampOrigin, 0))
        self._reported = self._counts.copy()
        self._triggers_missed: int | None = None
        super().__init__(node, topic, changed)

    def hear(self, message: TimeReference) -> None:
        report = PulseReport(nanoseconds(message.header.stamp), nanoseconds(message.time_ref))
        self._clock.reports.add(report, time.time_ns())

    def stamp(self, frame: Frame, waited_ns: int) -> bool:
        plan, start_ns, end_ns = frame.plan, frame.exposure_start_ns, frame.exposure_end_ns
        reference = frame.stamp_reference
        placed: Placed | None = Placed(StampOrigin.OWN)
        since_ns = 0  # The time from the moment that is placed to the one that the stamp marks.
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
        if placed.origin is StampOrigin.TOPIC and not self._counts[StampOrigin.TOPIC]:
            # Frames from before the board's first report are no cause for a warning.
            self._reported = self._counts.copy()
        self._counts[placed.origin] += 1
        if placed.origin is not StampOrigin.OWN:
            stamp_ns = placed.board_ns + round(since_ns * placed.rate)
            frame.stamp_ns, frame.stamp_reference = min(max(stamp_ns, 0), _LAST_STAMP_NS), reference
            frame.notes["stamp_source"] = placed.origin.value
        return True

    def report(self) -> Findings:
        now = self._counts.copy()
        lately, self._reported = now - self._reported, now
        remedy = "check that the board sends a sensor_msgs/TimeReference there for each pulse"
        no_fit = f"no report on {self.topic} fits the frames, so stamps are on the host's clock"
        notices = []
        if now[StampOrigin.OWN] and not now[StampOrigin.TOPIC]:  # The board may still be starting.
            notices = [Notice("no report fits", no_fit, remedy, self.topic, grace_s=START_UP_S)]
        elif lately[StampOrigin.OWN]:
            notices = [Notice("no report fits", no_fit, remedy, self.topic, event=True)]
        elif lately[StampOrigin.BRIDGED] and not lately[StampOrigin.TOPIC]:
            seen = f"reports on {self.topic} are missing, so stamps are bridged"
            notices = [Notice("stamps bridged", seen, remedy, self.topic, event=True)]
        values = {
            "stamps_bridged": now[StampOrigin.BRIDGED],
            "stamps_not_on_board_clock": now[StampOrigin.OWN],
        }
        return Findings(notices, values)


def _lag_ns(plan: Plan) -> int:
    """The time from a pulse on pin 6 to the start of its exposure.

    A timed exposure also waits for the sensor's next line, which takes half a line on average.
    """
    return plan.trigger_lag_ns + (0 if plan.pulse_width else plan.timing.line_ns // 2)
