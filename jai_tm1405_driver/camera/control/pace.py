"""Measures the head's frame period and the timer's tick, which no feature reveals."""

from __future__ import annotations

import logging
import time
from collections import deque
from dataclasses import replace
from statistics import median_low

from ...errors import FeatureError
from ...transport.bootstrap import STANDARD_PACKET
from ..commands.command import Steps, Wait
from ..commands.queue import Lease
from ..features.mirror import UndoError
from ..planning import Plan, measuring
from ..profile import Profile
from ..settings import Settings, TriggerMode, Variant
from ..stream.delivery import Outlet
from ..stream.history import History
from ..stream.tally import Tally
from .acquirer import Acquirer
from .acquisition import Acquisition, Order
from .apply import Applier

_log = logging.getLogger(__name__)
_PROBE_PATIENCE_NS = 500_000_000
_UNANSWERED_NS = 400_000_000
_AGES = 6
_ESTIMATE_ERROR = 0.05
NO_TEST_PACKETS = "test packets"


def probe(
    applier: Applier, acquirer: Acquirer, profile: Profile, wanted: Settings
) -> Steps[Profile]:
    """Time two small frames, which go to nobody. The profile stays as it is if none comes."""
    if (
        wanted.timing_variant is not Variant.AUTO
        and profile.timing.known
        and profile.largest_packet
    ):
        return profile
    plan = measuring.probing_plan(applier.mirror.held, profile)
    outlet = Outlet(acquirer.outlet.delivery, Tally(), lambda _frame, _exposure: None)
    try:
        applier.apply(plan)
        run = acquirer.start(plan, Order(), acquirer.timeline(History()), outlet)
    except UndoError:
        raise
    except FeatureError as error:
        _log.debug("the frame period cannot be probed: %s", error)
        return profile
    assert run is not None and run.receiver is not None
    run.receiver.wake_at(2)
    deadline_ns = time.monotonic_ns() + _PROBE_PATIENCE_NS
    while not run.receiver.intervals and time.monotonic_ns() < deadline_ns:
        yield Wait(min(time.monotonic_ns() + 40_000_000, deadline_ns), exclusive=True)
    acquirer.stop()
    if run.receiver.frames and not profile.largest_packet:
        reason = f"none arrives although frames do, so packets keep {STANDARD_PACKET} bytes"
        applier.mirror.unit.switch_off(NO_TEST_PACKETS, reason)
        profile = replace(profile, largest_packet=STANDARD_PACKET)
    return measuring.with_period(profile, plan, _intervals_ns(run, profile, 0))


class PaceWatch:
    """Goes on measuring while the camera streams."""

    def __init__(self, lease: Lease, applier: Applier, acquirer: Acquirer) -> None:
        self._lease, self._applier, self._acquirer = lease, applier, acquirer
        self._watched: tuple[Acquisition, Plan] | None = None
        self._since = self._missed = self._last_end_ns = 0
        self._probed = False
        self._ages_ns: deque[int] = deque(maxlen=_AGES)
        self._pace_warning = self._stamp_warning = self._trigger_warning = ""

    @property
    def warning(self) -> str:
        found = filter(None, (self._pace_warning, self._stamp_warning, self._trigger_warning))
        return "; ".join(f"{each}. `tm1405 check --report FILE` records more" for each in found)

    def look(self) -> None:
        run, profile = self._acquirer.current, self._lease.goal.requested.profile
        if run is None or not run.live or run.plan is not self._lease.goal.requested.plan:
            return
        plan, missed = run.plan, run.ledger.missed if run.ledger else None
        if self._watched is None or self._watched[0] is not run:
            self._watched, self._since, self._missed = (run, plan), 0, 0
            self._pace_warning = self._stamp_warning = ""
            self._ages_ns.clear()
            if run.assembler.changes:
                self._since, self._missed = run.blocks + 2, missed or 0
        elif not measuring.same_pace(self._watched[1], plan):
            self._watched, self._since, self._missed = (run, plan), run.blocks + 2, missed or 0
            self._ages_ns.clear()
        self._watch_arrivals(run)
        if self._watch_triggers(run, profile):
            return
        if plan.settings.trigger_mode is TriggerMode.TIMER:
            self._watch_timer(plan, profile, _intervals_ns(run, profile, self._since), missed)
        elif plan.free_running and plan.paced and not plan.packets_delayed:
            self._watch_head(plan, profile, _intervals_ns(run, profile, self._since, 8))

    def wants_probe(self) -> bool:
        """For a camera whose frames did not get through at start, once they do."""
        run, requested = self._acquirer.current, self._lease.goal.requested
        if self._probed or not (run and run.live and run.receiver and run.receiver.frames):
            return False
        profile, auto = requested.profile, run.plan.settings.timing_variant is Variant.AUTO
        guessed = auto and profile.has_timestamps and not run.plan.free_running
        return not profile.largest_packet or (guessed and not profile.timing_measured)

    def probe_again(self) -> Steps[None]:
        self._probed, requested = True, self._lease.goal.requested
        self._acquirer.stop()
        largest = self._applier.mirror.unit.largest_packet()
        profile = replace(requested.profile, largest_packet=largest)
        profile = yield from probe(
            self._applier, self._acquirer, profile, requested.wishes.settings
        )
        self._learn(profile)

    def _watch_timer(
        self, plan: Plan, profile: Profile, intervals_ns: list[float], missed: int | None
    ) -> None:
        if factor := measuring.timer_error(intervals_ns, plan):
            scale = profile.timer_scale * factor
            _log.info("the timers run %+.2f %% fast, which is corrected", 100 * (1 / scale - 1))
            self._learn(replace(profile, timer_scale=scale))
            return
        capped = plan.settings.trigger_limit_rate and missed != self._missed
        if capped and (timing := measuring.backed_off(intervals_ns, plan)):
            _log.warning("the head misses triggers, so the timer is slowed down")
            self._learn(replace(profile, timing=replace(profile.timing, slack_ns=timing.slack_ns)))

    def _watch_head(self, plan: Plan, profile: Profile, intervals_ns: list[float]) -> None:
        if len(intervals_ns) < 3 or plan.settings.sync_external:
            return
        if plan.settings.trigger_mode is TriggerMode.CUSTOM:  # It may take sync from the pins too.
            return
        period_ns, self._pace_warning = median_low(intervals_ns), ""
        error = abs(period_ns / plan.readout_ns - 1)
        if not profile.timing_measured and plan.settings.timing_variant is Variant.AUTO:
            self._learn(measuring.with_period(profile, plan, intervals_ns))
        elif not profile.timing.known:
            if error > _ESTIMATE_ERROR:
                self._learn(measuring.with_period(profile, plan, intervals_ns))
        elif error > 0.01:
            auto = plan.settings.timing_variant is Variant.AUTO
            self._pace_warning = (
                f"the head runs at {1e9 / period_ns:.2f} Hz, not at {1e9 / plan.readout_ns:.2f}, "
                f"so stamps may be off{'' if auto else '; set timing.variant to auto'}"
            )

    def _watch_arrivals(self, run: Acquisition) -> None:
        # In this order, a frame that comes in between can only make the age too long.
        exposure, arrival_ns = (
            run.assembler.last_exposure,
            run.receiver and run.receiver.last_block_ns,
        )
        clock = self._acquirer.timeline(self._acquirer.history).clock
        if not (exposure and arrival_ns and clock and run.plan.timing.known):
            return
        if run.blocks > self._since and exposure.end_ns != self._last_end_ns:
            self._last_end_ns = exposure.end_ns
            self._ages_ns.append(arrival_ns - exposure.end_ns)
        if len(self._ages_ns) == _AGES:
            error_ns = clock.uncertainty_ns
            self._stamp_warning = measuring.timestamp_doubt(min(self._ages_ns), run.plan, error_ns)

    def _watch_triggers(self, run: Acquisition, profile: Profile) -> bool:
        """Returns whether the plan has changed."""
        plan, shown = run.plan, run.plan.settings
        if run.blocks or not (run.ledger and profile.largest_packet):
            self._trigger_warning = ""
        elif run.frames_due(time.monotonic_ns() - _UNANSWERED_NS) > 1:
            ours = shown.trigger_mode is TriggerMode.TIMER or shown.trigger_delay_us
            if ours and not (plan.pulse_width or profile.needs_long_pulse):
                _log.warning("the head has taken none of the triggers, so they are made longer")
                self._learn(replace(profile, needs_long_pulse=True))
                return True
            self._trigger_warning = (
                "triggers are counted but give no frame; the head may need a longer pulse, or "
                "they come faster than trigger.delay_us"
            )
        divider = shown.trigger_divider if shown.trigger_mode is TriggerMode.HARDWARE else 1
        if run.blocks > 1 and 1 < divider < (self._applier.mirror.unit.read_counter() or 0):
            self._trigger_warning = (
                "the counter does not start again, so trigger.divider lets every pulse through"
            )
        return False

    def _learn(self, profile: Profile) -> None:
        self._lease.request(lambda requested: requested.resolved(profile=profile))
        self._lease.wake()


def _intervals_ns(run: Acquisition, profile: Profile, since: int, most: int = 256) -> list[float]:
    """Between the exposures of the latest frames, from the block at position ``since`` on."""
    latest = list(run.receiver.intervals)[-most:] if run.receiver and profile.has_timestamps else []
    per_tick_ns = 1e9 / profile.tick_hz / (run.plan.settings.image_frames_to_skip + 1)
    return [ticks * per_tick_ns for position, ticks in latest if position > since and ticks]
