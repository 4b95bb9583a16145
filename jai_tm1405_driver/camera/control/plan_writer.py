"""Writes a plan to the camera, so that no frame is lost or mislabelled and pin 8 stays quiet.

Some changes pass through states that nobody asked for: a half-written PLC expression, or a head
that still finishes a long exposure. For those the stream is stopped, and pin 8 is *held*: wired to
its idle level. It is released once all that the change set off has ended.
"""

from __future__ import annotations

import contextlib
from collections.abc import Iterator
from dataclasses import replace

from ...errors import CameraError
from ...plc import with_strobe_of
from ..features.access import with_tries
from ..features.mirror import Mirror
from ..features.state import CameraState
from ..planned import PlannedSettings
from ..planning import Plan, changes, resolve
from ..settings import StampReference, TriggerMode
from .acquisition import Acquisition
from .clock_sync import ClockSync
from .run_follower import RunFollower

_LONGEST_WAIT_AFTER_RELEASE_NS = 150_000_000
_STEP_MARGIN_NS = 1_000_000
"""How far the write of a sequence's step keeps from the start of a frame period."""


class PlanWriter:
    """Takes the camera from the plan that it holds to the next, in a safe order."""

    def __init__(
        self, mirror: Mirror, clock_sync: ClockSync, runs: RunFollower, hold_strobe: bool
    ) -> None:
        """With ``hold_strobe``, pin 8 is never released."""
        self.mirror = mirror
        self._clock_sync, self._runs, self._clock = clock_sync, runs, runs.clock
        self._hold_strobe = hold_strobe
        self.plan: Plan | None = None
        """What the camera holds. None after a user-set load, or a change that broke off."""
        self.pin8_release_ns: int | None = None
        """When pin 8 may be released. None unless it is being held."""
        self.next_plan_due_ns: int | None = None
        """When ``next_plan`` will give another plan, with no change of the settings."""
        self._sequencer = Sequencer(runs)
        self._stand_in: tuple[Plan, Plan] | None = None
        """A plan that speeds the timer up, and its copy at the old rate, which is written first."""
        self._stand_in_until_ns = 0

    def holds(self, plan: Plan) -> bool:
        return self.plan is plan or any(self.plan is step for step in plan.steps)

    def needs_restart(self, plan: Plan) -> bool:
        """Whether the running stream must be stopped for this plan."""
        old = self.plan
        return not old or changes.needs_restart(old, plan, self.mirror.held, self._state_for(plan))

    def next_plan(self, planned: PlannedSettings) -> Plan:
        """The plan to write now. That is the requested one, with two exceptions.

        A sequence of exposures gives its steps in turn. And when a shorter exposure lets the timer
        run faster, the old rate stays for one cycle, or a trigger would find the head still busy.
        """
        old, new, now_ns = self.plan, planned.plan, self._clock.now_ns()
        if new.steps:
            step = self._sequencer.step(new, old)
            self.next_plan_due_ns = self._sequencer.due_ns
            return step
        if old and old.period_ns and not (self._stand_in and self._stand_in[0] is new):
            self._stand_in = None
            if self._speeds_up_timer(old, new):
                slow = planned.asked.asking({"trigger.rate": 1e9 / old.period_ns})
                stand_in = replace(resolve(slow, planned.profile), settings=new.settings)
                self._stand_in = (new, stand_in)
                busy_ns = old.cycle_ns if old.step is None else old.period_ns
                self._stand_in_until_ns = max(self._stand_in_until_ns, now_ns + busy_ns)
        if self._stand_in and self._stand_in[0] is new and now_ns < self._stand_in_until_ns:
            self.next_plan_due_ns = self._stand_in_until_ns
            return self._stand_in[1]
        self.next_plan_due_ns = None
        return new

    def apply(self, plan: Plan, unused_too: bool = False) -> None:
        """Write a plan, and stop the stream if that is needed. A refusal leaves all as it was.

        ``unused_too`` also writes the values that the plan's modes make no use of.
        """
        runs, old, held = self._runs, self.plan, self.mirror.held
        wanted = self._state_for(plan, unused_too)
        if unused_too or not old or changes.needs_restart(old, plan, held, wanted):
            runs.stop()
        running = runs.current
        if old and not changes.touches_head(wanted.differences(held)):
            self._write(plan, wanted, avoid_frame_start=False)
            return
        if running:
            running.count_pulses()  # This reading tells the pulses before the change from the rest.
        elif wanted.wiring != held.wiring:
            runs.forget_pulse_count()
        holds_pin8 = not running and changes.can_disturb_pin8(held, wanted)
        timers_ns = max(map(changes.one_shots_ns, (held, wanted)))
        with self._disturbing_head(changes.settling_ns(held, old, plan), timers_ns, holds_pin8):
            self._write(plan, wanted.with_strobe_idle() if holds_pin8 else wanted, True)
            if running:
                running.count_pulses()
        if holds_pin8 and wanted == wanted.with_strobe_idle():
            self.pin8_release_ns = None  # This plan keeps the pin idle anyway.

    @contextlib.contextmanager
    def holding_pin8(self) -> Iterator[None]:
        """For a write that no plan foresees. If pin 8 is in use, this stops the stream."""
        runs, plan, held = self._runs, self.plan, self.mirror.held
        if plan is None or (held == held.with_strobe_idle() and self.pin8_release_ns is None):
            yield
            return
        runs.stop()
        busy_ns = max(changes.busy_ns(held, plan.timing), changes.settling_ns(held, plan, plan))
        timers_ns = changes.one_shots_ns(held)
        with self._disturbing_head(busy_ns + timers_ns, timers_ns, hold_pin8=True):
            yield

    def release_pin8(self) -> None:
        """Give a held pin 8 back to the plan, if the time has come."""
        plan, release_ns = self.plan, self.pin8_release_ns
        if plan is None or release_ns is None or self._clock.now_ns() < release_ns:
            return
        with_tries(lambda: self.mirror.change_to(self._state_for(plan)))
        self.pin8_release_ns = None
        # An exposure that has begun by now may lack its flash, so the stream starts after it. If
        # that would take long, the stream starts anyway, and the frame is discarded.
        waits_for_us = plan.settings.trigger_mode is TriggerMode.SOFTWARE
        wait_ns = 0 if waits_for_us else min(plan.cycle_ns, _LONGEST_WAIT_AFTER_RELEASE_NS)
        self._runs.note_head_busy(self._clock.now_ns() + wait_ns)

    def reread(self) -> None:
        """Read the camera again, after it has changed by itself."""
        runs = self._runs
        runs.stop()
        self.mirror.refresh()
        if self.plan:
            runs.note_head_busy(self._clock.now_ns() + 2 * self.plan.cycle_ns)
        runs.forget_pulse_count()
        self.plan = self.pin8_release_ns = None

    @contextlib.contextmanager
    def _disturbing_head(self, head_ns: int, timers_ns: int, hold_pin8: bool) -> Iterator[None]:
        """Wrap writes after which the head and the PLC's timers may stay busy for these times.

        With ``hold_pin8``, the pin is held from before the writes until both times have passed.
        """
        try:
            if hold_pin8:
                self.mirror.change_to(self.mirror.held.with_strobe_idle())
            yield
        finally:
            runs, now_ns = self._runs, self._clock.now_ns()
            runs.note_head_busy(now_ns + head_ns)
            if hold_pin8:
                earlier_ns = self.pin8_release_ns or 0
                self.pin8_release_ns = max(runs.head_idle_ns, now_ns + timers_ns, earlier_ns)

    def _state_for(self, plan: Plan, unused_too: bool = False) -> CameraState:
        state = plan.state if unused_too else plan.state.keeping_unused(self.mirror.held)
        if self._hold_strobe and state.wiring:
            # The level at which the pin rests now, which need not be the plan's.
            idle = self.mirror.held.with_strobe_idle().wiring or state.wiring
            return replace(state, wiring=with_strobe_of(state.wiring, idle))
        return state

    def _speeds_up_timer(self, old: Plan, new: Plan) -> bool:
        timed = self._runs.current and new.settings.trigger_mode is TriggerMode.TIMER
        faster = (new.period_ns or 0) < (old.period_ns or 0)
        faster &= new.cycle_ns < old.cycle_ns or old.step is not None
        return bool(timed and faster) and not self.needs_restart(new)

    def _write(self, plan: Plan, wanted: CameraState, avoid_frame_start: bool) -> None:
        running, history, mirror = self._runs.current, self._runs.history, self.mirror
        live, now_ns, before = running is not None, self._clock.now_ns, mirror.held

        def begin() -> None:
            if avoid_frame_start:
                self._keep_clear_of_frame_start(wanted)
            history.begin(plan, live, now_ns())
            if running:
                running.before_change(plan)

        try:
            with mirror.unit.access.before_first_write(begin):
                for state in changes.detours(self.plan, plan, mirror.held, wanted, live):
                    mirror.change_to(state, live)
                # Mark the change as complete before the read-back, since a frame may arrive during
                # that.
                mirror.change_to(wanted, live, lambda: history.settle(plan, live, now_ns()))
        except CameraError:
            if self.plan:
                history.take_back(self.plan, live, now_ns())
            if mirror.held != before:  # It stopped on a detour, so the old plan is written anew.
                self.plan = None
            raise
        self.plan = plan
        if running:
            running.after_change(plan)

    def _keep_clear_of_frame_start(self, wanted: CameraState) -> None:
        """Wait a moment if a free-running head is just about to take up its settings."""
        running, old, held = self._runs.current, self.plan, self.mirror.held
        last = running.assembler.last_exposure if running else None
        if last is None or old is None or not old.free_running:
            return
        one_write = len(wanted.differences(held)) == 1 and wanted.shutter.mode is held.shutter.mode
        span_ns = round((2 if one_write else 5) * self._clock_sync.round_trip_ns) + 1_000_000
        since_ns = self._clock.now_ns() - last.end_ns
        if pause_ns := changes.wait_for_clear_window_ns(since_ns, old.readout_ns, span_ns):
            self._clock.sleep(pause_ns / 1e9)


class Sequencer:
    """Steps through the exposures of ``exposure.sequence_us``.

    Each step is written as soon as the head has begun an exposure with the one before. Which
    exposure a frame really had follows from the history of the writes, as for any other change. So
    a step that is written late costs a frame, but never gives a wrong label.
    """

    def __init__(self, runs: RunFollower) -> None:
        self._runs = runs
        self._index = 0
        self._last_seen: Acquisition | None = None
        self._written: tuple[Plan, Acquisition] | None = None
        self._written_ns = self._pulses_when_written = 0
        self.due_ns: int | None = None
        """When to call ``step`` again, if the next frame would tell too late."""

    def step(self, plan: Plan, held: Plan | None) -> Plan:
        """The step of ``plan`` that the camera should hold now. It holds ``held``."""
        self.due_ns, steps, running = None, plan.steps, self._runs.current
        if not self._runs.draining:
            seen, self._last_seen = self._last_seen or running, running
            over = seen and (seen is not running or seen.finished)
            if seen and over and seen.assembler.last_step is not None:
                self._index = seen.assembler.last_step + 1  # The next acquisition goes on there.
        self._index %= len(steps)
        current = steps[self._index]
        if held is not current or not (running and running.live and running.receiver):
            return current
        if running.finished:
            return current
        if not self._written or self._written[0] is not held or self._written[1] is not running:
            self._written, self._written_ns = (held, running), self._runs.clock.now_ns()
            running.count_pulses()
            self._pulses_when_written = running.ledger.pulses if running.ledger else 0
        if len(steps) > 1 and self._exposure_has_begun(current, running):
            self._index = (self._index + 1) % len(steps)
        else:
            running.receiver.wake_at(running.blocks + 1)
        return steps[self._index]

    def _exposure_has_begun(self, step: Plan, running: Acquisition) -> bool:
        """Whether the head has begun an exposure with this step.

        The step's frame proves that, but comes a cycle late. The free-running period, or a counted
        pulse, shows it sooner.
        """
        last, settings = running.assembler.last_exposure, step.settings
        if last and last.plan is step and last.end_ns > self._written_ns:
            return True
        if last is None or settings.image_frames_to_skip or not step.timing.known:
            return False
        if step.free_running and settings.stamp_reference is not StampReference.ARRIVAL:
            into_period_ns = (self._written_ns + _STEP_MARGIN_NS - last.end_ns) % step.readout_ns
            self.due_ns = self._written_ns + step.readout_ns - into_period_ns + 2 * _STEP_MARGIN_NS
            return self._runs.clock.now_ns() >= self.due_ns
        if settings.trigger_mode is not TriggerMode.TIMER or step.pulse_width:
            return False
        return running.ledger is not None and running.ledger.pulses > self._pulses_when_written
