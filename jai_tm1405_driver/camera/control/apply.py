"""Brings the camera to a plan, at moments that cost no frame and put no label in doubt."""

from __future__ import annotations

import time
from dataclasses import replace

from ...errors import CameraError
from ..features.mirror import Mirror
from ..features.state import CameraState
from ..planning import Plan, changes, resolve
from ..requested import Requested
from ..settings import TriggerMode
from .acquirer import Acquirer
from .clock_sync import ClockSync
from .sequence import Sequencer


class Applier:
    def __init__(self, mirror: Mirror, clock: ClockSync, acquirer: Acquirer) -> None:
        self.mirror = mirror
        self._clock = clock
        self._acquirer = acquirer
        self.plan: Plan | None = None
        """What the camera holds; None after it has changed by itself."""
        self._interim: tuple[Plan, Plan] | None = None
        """The plan that is wanted, and the one that stands in for it until ``_interim_ns``."""
        self._interim_ns = 0
        self._sequencer = Sequencer()
        self.due_ns: int | None = None
        """When ``next_step`` will give another plan."""

    def holds(self, plan: Plan) -> bool:
        return self.plan is plan or any(self.plan is step for step in plan.steps)

    def restarts(self, plan: Plan) -> bool:
        """Whether the running stream must be stopped for this plan."""
        old, held = self.plan, self.mirror.held
        return not old or changes.needs_restart(old, plan, held, plan.state.keeping_unused(held))

    def next_step(self, requested: Requested) -> Plan:
        """A capped timer speeds up one cycle after a shorter exposure allows it.

        At once, it would fire while the head is still busy with the long exposure.
        """
        old, new, now_ns = self.plan, requested.plan, time.monotonic_ns()
        if new.steps:
            step = self._sequencer.step(new, old, self._acquirer.current)
            self.due_ns = self._sequencer.due_ns
            return step
        if old and old.period_ns and not (self._interim and self._interim[0] is new):
            self._interim = None
            if self._speeds_up(old, new):
                slow = requested.wishes.asking({"trigger.rate": 1e9 / old.period_ns})
                interim = replace(resolve(slow, requested.profile), settings=new.settings)
                self._interim = (new, interim)
                busy_ns = old.cycle_ns if old.step is None else old.period_ns
                self._interim_ns = max(self._interim_ns, now_ns + busy_ns)
        waits = self._interim and self._interim[0] is new and now_ns < self._interim_ns
        self.due_ns = self._interim_ns if waits else None
        return self._interim[1] if self._interim and waits else new

    def apply(self, plan: Plan, unused_too: bool = False) -> None:
        """This stops the acquisition if the change needs that. A refusal leaves all as it was."""
        acquirer, old, held = self._acquirer, self.plan, self.mirror.held
        wanted = plan.state if unused_too else plan.state.keeping_unused(held)
        if unused_too or self.restarts(plan):
            acquirer.stop()
        running = acquirer.current
        if wanted.wiring != held.wiring and running is None:
            acquirer.forget_count()
        if old and not changes.touches_head(wanted.differences(held)):
            self._write(plan, wanted, aim=False)
            return
        if running:
            running.count_pulses()  # It tells the pulses before the change from those after.
        try:
            self._write(plan, wanted, aim=True)
            if running:
                running.count_pulses()
        finally:
            acquirer.note_busy(time.monotonic_ns() + changes.settling_ns(old or plan, plan))

    def reread(self) -> None:
        """After the camera has changed by itself, as in a user-set load."""
        self._acquirer.stop()
        self.mirror.refresh()
        if self.plan:
            self._acquirer.note_busy(time.monotonic_ns() + 2 * self.plan.cycle_ns)
        self._acquirer.forget_count()
        self.plan = None

    def _speeds_up(self, old: Plan, new: Plan) -> bool:
        timed = self._acquirer.current and new.settings.trigger_mode is TriggerMode.TIMER
        faster = (new.period_ns or 0) < (old.period_ns or 0)
        faster &= new.cycle_ns < old.cycle_ns or old.step is not None
        return bool(timed and faster) and not self.restarts(new)

    def _write(self, plan: Plan, wanted: CameraState, aim: bool) -> None:
        running, history, mirror = self._acquirer.current, self._acquirer.history, self.mirror
        live = running is not None

        def begin() -> None:
            if aim:
                self._keep_clear_of_frame_start(wanted)
            history.begin(plan, live)
            if running:
                running.expect(plan)

        try:
            with mirror.unit.access.before_first_write(begin):
                for state in changes.detours(self.plan, plan, mirror.held, wanted, live):
                    mirror.change_to(state, live)
                # Settled before the read-back, since a short exposure's frame may arrive during it.
                mirror.change_to(wanted, live, lambda: history.settle(plan, live))
        except CameraError:
            if self.plan:
                history.take_back(self.plan, live)
            raise
        self.plan = plan
        if running:
            running.follow(plan)

    def _keep_clear_of_frame_start(self, wanted: CameraState) -> None:
        running, old, held = self._acquirer.current, self.plan, self.mirror.held
        last = running.assembler.last_exposure if running else None
        if last is None or old is None or not old.free_running:
            return
        one_write = len(wanted.differences(held)) == 1 and wanted.shutter.mode is held.shutter.mode
        span_ns = round((2 if one_write else 5) * self._clock.round_trip_ns) + 1_000_000
        since_ns = time.monotonic_ns() - last.end_ns
        if pause_ns := changes.wait_for_clear_window_ns(since_ns, old.readout_ns, span_ns):
            time.sleep(pause_ns / 1e9)
