"""Measures the head's frame period and the speed of the PLC's timers, which no feature reveals.

Both follow from the camera's own timestamps, so a busy host or link cannot distort them.
"""

from __future__ import annotations

import logging
from dataclasses import replace
from statistics import median_low

from ...notices import Notice
from ..planning import Plan, measuring
from ..profile import Profile
from ..settings import TriggerMode, Variant
from .acquisition import Acquisition
from .commands import CommandQueue
from .run_follower import RunFollower

_log = logging.getLogger(__name__)
_UNANSWERED_NS = 400_000_000
_ESTIMATE_TOLERANCE = 0.05
_MANUAL_TOLERANCE = 0.01


class TimingMonitor:
    """Keeps measuring the frame period and the timers while the camera streams."""

    def __init__(self, commands: CommandQueue, runs: RunFollower) -> None:
        self._commands, self._runs = commands, runs
        self._watched: tuple[Acquisition, Plan] | None = None
        self._since_ns = 0
        """Exposures that end from then on have the present pace. Older ones may still arrive."""
        self.notices: tuple[Notice, ...] = ()

    def look(self) -> None:
        running, goal = self._runs.current, self._commands.followed_goal
        if (
            running is None
            or not running.live
            or running.plan is not goal.plan
            or goal.plan.foreign_head
        ):
            return
        plan, profile = goal.plan, goal.profile
        settled_ns = self._runs.clock.now_ns() + plan.cycle_ns
        if self._watched is None or self._watched[0] is not running:
            self._watched = (running, plan)
            self._since_ns = settled_ns if running.assembler.changes else 0
        elif not measuring.same_pace(self._watched[1], plan):
            self._watched, self._since_ns = (running, plan), settled_ns
        intervals_ns = frame_intervals_ns(running, profile, self._since_ns)
        found = [self._check_triggers(running)]
        if plan.settings.trigger_mode is TriggerMode.TIMER:
            self._measure_timer(plan, profile, intervals_ns)
        elif plan.settings.trigger_mode is TriggerMode.FREE_RUN and not plan.packets_delayed:
            found.append(self._measure_head(plan, profile, intervals_ns[-8:]))
        self.notices = tuple(filter(None, found))

    def _measure_timer(self, plan: Plan, profile: Profile, intervals_ns: list[float]) -> None:
        if factor := measuring.timer_error(intervals_ns, plan):
            scale = profile.timer_scale * factor
            _log.info("the timers run %+.2f %% fast, which is corrected", 100 * (1 / scale - 1))
            self._adopt(replace(profile, timer_scale=scale))

    def _measure_head(
        self, plan: Plan, profile: Profile, intervals_ns: list[float]
    ) -> Notice | None:
        if len(intervals_ns) < 3 or plan.settings.sync_external:
            return None
        period_ns, auto = median_low(intervals_ns), plan.settings.timing_variant is Variant.AUTO
        error = abs(period_ns / plan.readout_ns - 1)
        poor_estimate = not profile.timing.known and error > _ESTIMATE_TOLERANCE
        if poor_estimate or (auto and not profile.timing_measured):
            self._adopt(measuring.with_period(profile, plan, intervals_ns))
        elif profile.timing.known and error > _MANUAL_TOLERANCE:
            return Notice(
                "other frame period",
                f"the head runs at {1e9 / period_ns:.2f} Hz, not at {1e9 / plan.readout_ns:.2f}, "
                "so stamps may be off",
                "`tm1405 check` measures more" if auto else "set timing.variant to auto",
            )
        return None

    def _check_triggers(self, running: Acquisition) -> Notice | None:
        if running.blocks or running.ledger is None:
            return None
        if running.frames_due(self._runs.clock.now_ns() - _UNANSWERED_NS) < 2:
            return None
        return Notice(
            "triggers give no frame",
            "triggers are counted, but no frame has come",
            "likely causes are a blocked stream, a head that needs a longer pulse "
            "(trigger.pulse_us), and pulses that come faster than trigger.delay_us. "
            "`tm1405 check` tests the first two",
        )

    def _adopt(self, profile: Profile) -> None:
        self._commands.update_settings(lambda now: now.resolved(profile=profile))
        self._commands.wake()


def frame_intervals_ns(acquisition: Acquisition, profile: Profile, since_ns: int) -> list[float]:
    """The times between the latest exposures that ended at ``since_ns`` or later."""
    if acquisition.receiver is None or not profile.has_timestamps:
        return []
    per_tick_ns = 1e9 / profile.tick_hz / (acquisition.plan.settings.image_frames_to_skip + 1)
    latest = list(acquisition.receiver.intervals)
    return [ticks * per_tick_ns for began_ns, ticks in latest if began_ns >= since_ns and ticks]
