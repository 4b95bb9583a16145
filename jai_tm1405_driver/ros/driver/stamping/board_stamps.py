"""Puts a frame's stamp on the clock of the board that triggered it."""

from __future__ import annotations

import threading
from collections import Counter

from rclpy.qos import QoSProfile, ReliabilityPolicy
from sensor_msgs.msg import TimeReference

from ....camera import Frame
from ....camera.host_clock import REAL_TIME
from ....camera.planning import Plan
from ....camera.settings import StampReference, TriggerMode
from ....notices import START_UP_S, Notice
from ..diagnostics import Findings
from ..hidden_node import Listener
from .board_clock import BoardClock, BoardMoment, StampOrderGuard, StampOrigin
from .pulse_reports import PulseReport
from .queue import PulseTopic, nanoseconds

_LAST_STAMP_NS = 2**31 * 10**9 - 1


class BoardStamps(PulseTopic):
    """It notes the ``stamp_source`` of every frame. The queue holds those back that say ``own``."""

    kind = TimeReference
    # A best-effort subscription matches any publisher.
    qos = QoSProfile(depth=1000, reliability=ReliabilityPolicy.BEST_EFFORT)

    def __init__(self, listener: Listener, topic: str, changed: threading.Condition) -> None:
        self._clock, self._order_guard = BoardClock(), StampOrderGuard()
        self._counts = Counter(dict.fromkeys(StampOrigin, 0))
        self._reported = self._counts.copy()
        self._triggers_missed: int | None = None
        self._why_held_back = ""
        super().__init__(listener, topic, changed)

    def hear(self, message: TimeReference) -> None:
        now_ns, age_ns = REAL_TIME.now_ns(), REAL_TIME.wall_ns() - nanoseconds(message.header.stamp)
        self._clock.reports.add(PulseReport(now_ns - age_ns, nanoseconds(message.time_ref)), now_ns)

    def stamp(self, frame: Frame, waited_ns: int) -> bool:
        plan, start_ns, end_ns = frame.plan, frame.raw_start_ns, frame.raw_end_ns
        reference = frame.stamp_reference
        since_ns = 0  # The time from the moment that is placed to the one that the stamp marks.
        if plan and start_ns is not None:
            hardware = plan.settings.trigger_mode is TriggerMode.HARDWARE
            host_ns = start_ns - _lag_ns(plan) if hardware else start_ns
            divider = plan.settings.trigger_divider if hardware else 1
            placed = self._clock.place_pulse(host_ns, divider, waited_ns)
            since_ns = frame.raw_stamp_ns - host_ns
        elif plan and end_ns is not None and plan.pulse_width and plan.exposure_ns is None:
            host_ns, missed = end_ns, self._triggers_missed not in (None, frame.triggers_missed)
            placed = self._clock.place_pulse_ending(end_ns, plan.readout_ns, waited_ns, missed)
            since_ns = round(plan.settings.stamp_offset_us * 1000)
            reference = StampReference.EXPOSURE_START
        else:
            # Without a known exposure, the stamp marks the arrival. That can be later than the
            # next frame's exposure, and the header would not show it.
            host_ns, known = frame.raw_stamp_ns, end_ns is not None
            placed = self._clock.place_moment(host_ns) if known else BoardMoment(StampOrigin.OWN)
        if placed is None:
            return False
        self._triggers_missed = frame.triggers_missed
        if placed.origin is StampOrigin.OWN:
            self._why_held_back = self._why_not_placed(frame)
        elif not self._order_guard.lets_through(host_ns, placed):
            self._why_held_back = "their stamps would lie before one that has been published"
            placed = BoardMoment(StampOrigin.OWN)
        else:
            stamp_ns = placed.board_ns + round(since_ns * placed.rate)
            frame.stamp_ns, frame.stamp_reference = min(max(stamp_ns, 0), _LAST_STAMP_NS), reference
        if placed.origin is StampOrigin.TOPIC and not self._counts[StampOrigin.TOPIC]:
            # Frames from before the board's first report are no cause for a warning.
            self._reported = self._counts.copy()
        self._counts[placed.origin] += 1
        frame.notes["stamp_source"] = placed.origin.value
        return True

    def report(self) -> Findings:
        now = self._counts.copy()
        lately, self._reported = now - self._reported, now
        remedy = f"check that {self.topic} has a sensor_msgs/TimeReference for each pulse"
        held = f"frames are held back, since {self._why_held_back}"
        notices = []
        if now[StampOrigin.OWN] and not now[StampOrigin.TOPIC]:  # The board may still be starting.
            notices = [Notice("frames held back", held, remedy, self.topic, grace_s=START_UP_S)]
        elif lately[StampOrigin.OWN]:
            notices = [Notice("frames held back", held, remedy, self.topic, event=True)]
        elif lately[StampOrigin.BRIDGED] and not lately[StampOrigin.TOPIC]:
            seen = f"reports on {self.topic} are missing, so stamps are bridged"
            notices = [Notice("stamps bridged", seen, remedy, self.topic, event=True)]
        values = {
            "stamps_bridged": now[StampOrigin.BRIDGED],
            "held_back_because": self._why_held_back,
        }
        return Findings(notices, values)

    def _why_not_placed(self, frame: Frame) -> str:
        if not self._clock.reports:
            return f"no report has come on {self.topic}"
        if frame.raw_end_ns is None:
            return "the time of their exposure is not known"
        return f"no report on {self.topic} fits them"


def _lag_ns(plan: Plan) -> int:
    """The time from a pulse on pin 6 to the start of its exposure.

    A timed exposure also waits for the sensor's next line, which takes half a line on average.
    """
    return plan.trigger_lag_ns + (0 if plan.pulse_width else plan.timing.line_ns // 2)
