"""Starts and stops acquisitions as the goal's run state asks, and restarts one that stalls."""

from __future__ import annotations

import logging
import time
from dataclasses import replace

from ...errors import FeatureError, NextStep, OutOfOrderError
from ..commands.command import SETTLED, CancelledError, Steps, Wait
from ..commands.queue import Lease
from ..features.mirror import UndoError
from ..features.plc import Plc
from ..features.unit import Unit
from ..goal import Goal, Run, RunMode
from ..planning import Plan
from ..planning.usage import check_software_trigger
from ..stream.assembler import Timeline
from ..stream.blocks import Numbering
from ..stream.delivery import Outlet
from ..stream.history import History
from .acquisition import Acquisition, Order
from .clock_sync import ClockSync

_log = logging.getLogger(__name__)
_SPARE_NS = 1_000_000_000


class Acquirer:
    def __init__(self, unit: Unit, lease: Lease, clock: ClockSync, outlet: Outlet) -> None:
        self._unit, self._lease, self._clock, self.outlet = unit, lease, clock, outlet
        self.current: Acquisition | None = None
        self.history = History()
        self.idle_ns = 0
        """When no exposure from before the last change can be under way any more."""
        self._rewired_ns = self._trigger_idle_ns = 0
        self._last_count: int | None = None
        self._stalled = False
        self._numbering = Numbering()

    def note_busy(self, until_ns: int) -> None:
        """The head was changed, and may go on with an earlier exposure until then."""
        self.idle_ns = max(self.idle_ns, until_ns)
        if self.current is None:
            self._rewired_ns = time.monotonic_ns()

    def forget_count(self) -> None:
        """Rewiring makes edges of its own."""
        self._last_count = None

    def start(
        self,
        plan: Plan,
        order: Order,
        timeline: Timeline | None = None,
        outlet: Outlet | None = None,
    ) -> Acquisition | None:
        """None if a stop came while it was being prepared."""
        self.stop()
        lease, number = self._lease, self._lease.goal.run.number
        acquisition = self.current = Acquisition(
            self._unit,
            plan,
            order,
            timeline or self.timeline(self.history),
            outlet or self.outlet,
            lease.wake,
            self._last_count,
        )
        try:
            acquisition.prepare(self._numbering)
            if outlet is None and lease.goal.run.number != number:
                self.stop()
                return None
            acquisition.start()
        except FeatureError:
            self.stop()
            raise
        return acquisition

    def timeline(self, history: History, stored_until_ns: int | None = None) -> Timeline:
        clock = self._clock
        return Timeline(history, clock.model, clock.await_fresh, self._rewired_ns, stored_until_ns)

    def stop(self, stalled: bool = False) -> None:
        if acquisition := self.current:
            self._last_count = acquisition.last_count
            acquisition.stop(stalled)
            self.current = None

    def follow(self, run: Run, plan: Plan) -> int | None:
        """Returns when the start that is wanted can be made, if not yet."""
        current, size = self.current, plan.batch_size
        if run.mode is RunMode.RECORDING:
            if current is None:
                self._end_recording(run, plan)
            return None
        if current and (run.mode is RunMode.STOPPED or not current.live or current.finished):
            self.stop()
            if current.plan.step is not None and run.mode is RunMode.LIVE:
                return time.monotonic_ns()  # The sequence's next step is written first.
        if run.mode is RunMode.STOPPED:
            return None
        if run.batches and self._lease.is_outdated(size) and self.current is None:
            return None
        if size is None and run.batches and not self._lease.is_outdated(size):
            self._set_batches(run, run.batches, None)
        if size and (run.batch_began_at is None or not run.batches):
            self.stop()  # It belongs to an earlier batch.
        if self.current or (size and not run.batches):
            return None
        frames = self.outlet.tally.frames
        left = size and size - (0 if run.batch_began_at is None else frames - run.batch_began_at)
        if left is not None and left <= 0:
            self._set_batches(run, 1, None)
            return self.follow(self._lease.goal.run, plan)
        if time.monotonic_ns() < self.idle_ns:
            return self.idle_ns
        if size and run.batch_began_at is None:
            self._set_batches(run, 0, frames)
        if self._lease.goal.run.number == run.number:
            started = self.start(plan, Order(blocks=left))
            if started and started.receiver and left:
                started.receiver.wake_at(left)
        return None

    def watch(self) -> bool:
        """True if the stream had stalled. It is stopped, and ``follow`` starts it again."""
        acquisition, tally = self.current, self.outlet.tally
        if not (acquisition and acquisition.is_stalled()):
            # After a stall, only a frame shows that the stream is back.
            if not (self._stalled and acquisition and not acquisition.blocks):
                self._stalled, length_s = False, tally.end_outage()
                if length_s is not None:
                    _log.warning("the camera is back after an outage of %.1f s", length_s)
            return False
        self.stop(stalled=True)
        self._lease.wake()
        if acquisition.order.blocks and acquisition.blocks:
            # No later block ID will show what the end of a batch lost.
            acquisition.count_lost(max(acquisition.order.blocks - acquisition.blocks, 0))
            return False
        _log.warning("frames stopped although the camera answers; restarting the stream")
        tally.add(stream_restarts=1)
        tally.begin_outage(acquisition.watchdog.progress_ns)
        self._stalled = True
        return True

    def trigger(self) -> Steps[None]:
        """One software trigger. It ends when the frame has been delivered, or stored."""
        check_software_trigger(self._lease.goal.requested.plan.settings)
        while time.monotonic_ns() < self._trigger_idle_ns:
            yield Wait(self._trigger_idle_ns)
        yield SETTLED
        acquisition, plc = self.current, self._unit.group(Plc)
        if acquisition is None or plc is None:
            raise OutOfOrderError("the camera is not acquiring", NextStep.START)
        plan, receiver = acquisition.plan, acquisition.receiver
        check_software_trigger(plan.settings)
        blocks, frames = (receiver.blocks, receiver.frames) if receiver else (0, 0)
        self._fire(acquisition, plc)
        if receiver is None:
            while time.monotonic_ns() < self._trigger_idle_ns:
                yield Wait(self._trigger_idle_ns)
            return
        patience_ns = plan.cycle_ns + plan.transfer_ns + _SPARE_NS
        deadline_ns = time.monotonic_ns() + patience_ns
        receiver.wake_at(min(blocks + 1, acquisition.order.blocks or blocks + 1))
        while receiver.blocks == blocks and receiver.running:
            if self.outlet.delivery.busy:  # The frame has come, or waits for the consumer.
                deadline_ns = max(deadline_ns, time.monotonic_ns() + _SPARE_NS)
            if time.monotonic_ns() > deadline_ns:
                break
            try:
                yield Wait(deadline_ns)
            except CancelledError:
                self.stop()  # The frame may be on its way, and then it still counts.
        if receiver.frames != frames:
            return
        cause = "it arrived damaged, and is counted as lost"
        if not receiver.running:
            cause = "the stream was stopped or reconfigured before it arrived; trigger again"
        elif receiver.blocks == blocks:
            cause = f"none arrived within {patience_ns / 1e9:.1f} s; `tm1405 check` tests the link"
            self.stop()  # A fresh acquisition settles the count, and mends a stall.
        raise FeatureError(f"the trigger was sent, but gave no frame: {cause}")

    def _fire(self, acquisition: Acquisition, plc: Plc) -> None:
        acquisition.count_pulses()
        plc.set_software_trigger(True)
        self._trigger_idle_ns = time.monotonic_ns() + acquisition.plan.cycle_ns
        # A stream that restarts meanwhile must not bring the frame of a call that has failed.
        self.note_busy(self._trigger_idle_ns)
        try:
            plc.set_software_trigger(False)
        except FeatureError as error:
            raise UndoError(f"the trigger could not be released: {error}") from error
        acquisition.count_pulses()

    def _end_recording(self, run: Run, plan: Plan) -> None:
        """To start again would empty the store."""
        failure = ""
        if not plan.settings.buffer_single_frame:
            failure = (
                "the recording was ended by a change that restarts the camera, or by a lost "
                "connection; read what it stored before you record again"
            )
            _log.error("%s", failure)
        self._lease.end_run(run.number, RunMode.STOPPED, failure)

    def _set_batches(self, run: Run, finished: int, began_at: int | None) -> None:
        def change(goal: Goal) -> Goal:
            if goal.run.number != run.number:
                return goal
            left = goal.run.batches - finished
            return replace(goal, run=replace(goal.run, batches=left, batch_began_at=began_at))

        self._lease.update(change)
