"""Steps through the exposures of ``exposure.sequence_us``.

Each step is written as soon as the head has begun an exposure with the one before. Which exposure a
frame really had follows from the history of the writes, as for any other change. So a step that is
written late costs a frame, but never gives a wrong label.
"""

from __future__ import annotations

from ..planning import Plan
from ..settings import StampReference, TriggerMode
from .acquisition import Acquisition
from .run_follower import RunFollower

_MARGIN_NS = 1_000_000
"""How far a write keeps from the start of a frame period."""


class Sequencer:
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
        """Its frame shows that, but a cycle late. The pace or a counted pulse shows it sooner."""
        last, settings = running.assembler.last_exposure, step.settings
        if last and last.plan is step and last.end_ns > self._written_ns:
            return True
        if last is None or settings.image_frames_to_skip or not step.timing.known:
            return False
        if step.free_running and settings.stamp_reference is not StampReference.ARRIVAL:
            into_period_ns = (self._written_ns + _MARGIN_NS - last.end_ns) % step.readout_ns
            self.due_ns = self._written_ns + step.readout_ns - into_period_ns + 2 * _MARGIN_NS
            return self._runs.clock.now_ns() >= self.due_ns
        if settings.trigger_mode is not TriggerMode.TIMER or step.pulse_width:
            return False
        return running.ledger is not None and running.ledger.pulses > self._pulses_when_written
