"""Steps through the exposures of ``exposure.sequence_us``, each as soon as the head has the last.

Which exposure a frame really had follows from the history of the writes, as for any change. So a
step that comes late costs a frame, and never a label.
"""

from __future__ import annotations

import time

from ..planning import Plan
from ..settings import TriggerMode
from .acquisition import Acquisition

_AFTER_BOUNDARY_NS = 1_000_000


class Sequencer:
    def __init__(self) -> None:
        self._index = 0
        self._seen: Acquisition | None = None
        self._written: tuple[Plan, Acquisition] | None = None
        self._written_ns = self._pulses = 0
        self.due_ns: int | None = None

    def step(self, plan: Plan, held: Plan | None, running: Acquisition | None) -> Plan:
        """The step of ``plan`` that the camera should hold now."""
        self.due_ns, steps = None, plan.steps
        seen = self._seen or running
        if seen and (seen is not running or seen.finished):
            # The next acquisition goes on after the last step that gave a frame.
            last = seen.assembler.last_step
            self._index = self._index if last is None else last + 1
        self._seen = running
        self._index %= len(steps)
        current = steps[self._index]
        if (
            held is not current
            or not (running and running.live and running.receiver)
            or running.finished
        ):
            return current
        if not self._written or self._written[0] is not held or self._written[1] is not running:
            self._written, self._written_ns = (held, running), time.monotonic_ns()
            running.count_pulses()
            self._pulses = running.ledger.pulses if running.ledger else 0
        if len(steps) > 1 and self._is_taken(current, running):
            self._index = (self._index + 1) % len(steps)
        else:
            running.receiver.wake_at(running.blocks + 1)
        return steps[self._index]

    def _is_taken(self, step: Plan, running: Acquisition) -> bool:
        """Whether an exposure has begun with this step. The frame tells that only a cycle later."""
        last, settings = running.assembler.last_exposure, step.settings
        if last and last.plan is step and last.end_ns > self._written_ns:
            return True
        if last is None or settings.image_frames_to_skip or not step.timing.known:
            return False
        if step.free_running and settings.stamp_reference != "arrival":
            since_ns = (self._written_ns + _AFTER_BOUNDARY_NS - last.end_ns) % step.readout_ns
            self.due_ns = self._written_ns + step.readout_ns - since_ns + 2 * _AFTER_BOUNDARY_NS
            return time.monotonic_ns() >= self.due_ns
        timed = settings.trigger_mode is TriggerMode.TIMER and not step.pulse_width
        return timed and running.ledger is not None and running.ledger.pulses > self._pulses
