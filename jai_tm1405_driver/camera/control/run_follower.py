"""Starts and stops acquisitions as the goal's run state asks, and restarts one that stalls."""

from __future__ import annotations

import contextlib
import logging
from dataclasses import replace

from ...errors import ClosedError, FeatureError, NextStep, OutOfOrderError, SettingError
from ..features.access import UnknownStateError
from ..features.plc import Plc
from ..features.unit import Unit
from ..goal import Goal, RunMode, RunState
from ..planning import Plan
from ..settings import Settings, TriggerMode
from ..stream.assembler import Assembler, StampSources
from ..stream.delivery import FrameDelivery
from ..stream.exposures import PlanHistory
from ..stream.frame import Frame
from ..stream.pulses import PulseLedger
from ..stream.receiver import Receiver
from ..stream.tally import Tally
from .acquisition import Acquisition, Purpose
from .clock_sync import ClockSync
from .commands import UNTIL_SETTLED, CancelledError, CommandQueue, Pause, Steps

_log = logging.getLogger(__name__)
_SPARE_NS = 1_000_000_000
"""How much later than planned a triggered frame may come."""


class RunFollower:
    """Runs one acquisition at a time.

    A stopped acquisition first *drains*: the frames' thread delivers what the camera had already
    sent. The control thread goes on with other things meanwhile, but starts no new acquisition.
    """

    def __init__(
        self, unit: Unit, commands: CommandQueue, clock_sync: ClockSync, delivery: FrameDelivery
    ) -> None:
        self._unit, self._commands, self._clock_sync = unit, commands, clock_sync
        self.clock, self.delivery, self.tally = unit.access.clock, delivery, delivery.tally
        self.current: Acquisition | None = None
        self.draining: Acquisition | None = None
        self.history = PlanHistory()
        self.head_idle_ns = 0
        """From then on, no exposure from before the last change can still be under way."""
        self.path_in_doubt = False
        """Frames stopped getting through, so the packets may have become too large for the path."""
        self._head_changed_ns = self._next_trigger_ns = 0
        self._last_count: int | None = None
        self._stalled = False

    def note_head_busy(self, until_ns: int) -> None:
        """The head was changed, and may go on with an earlier exposure until then."""
        self.head_idle_ns = max(self.head_idle_ns, until_ns)
        if self.current is None:
            self._head_changed_ns = self.clock.now_ns()

    def forget_pulse_count(self) -> None:
        """Call this after rewiring, whose own edges the counter may have taken for pulses."""
        self._last_count = None

    def start(
        self,
        plan: Plan,
        purpose: Purpose,
        blocks: int | None = None,
        history: PlanHistory | None = None,
        recorded_ns: tuple[int, int] | None = None,
    ) -> Acquisition | None:
        """Start an acquisition, which must be the only one. None if a stop came meanwhile.

        ``blocks`` is how many frames will come, if that is known. A readout of the frame store
        also gives the ``history`` of its recording, and when that began and ended.
        """
        commands, clock_sync, probing = self._commands, self._clock_sync, purpose is Purpose.PROBE
        number = commands.followed_goal.run.number
        ledger = None
        if plan.counts_pulses and purpose is Purpose.LIVE:
            skipped, origin = plan.settings.image_frames_to_skip, self._last_count
            ledger = PulseLedger(skipped, plan.period_ns, commands.wake, origin, self.clock)
        sources = StampSources(
            self.clock,
            self.delivery.wall_clock,
            clock_sync.model,
            clock_sync.await_fresh_latch,
            history or self.history,
            self._head_changed_ns,
            recorded_ns,
        )
        assembler = Assembler(plan, sources, Tally(self.clock) if probing else self.tally, ledger)
        acquisition = self.current = Acquisition(self._unit, assembler, purpose, blocks)
        try:
            acquisition.prepare(self.delivery, commands.wake)
            if not probing and commands.followed_goal.run.number != number:
                self.stop()
                return None
            acquisition.start()
        except FeatureError:
            self.stop()
            raise
        return acquisition

    def stop(self, stalled: bool = False) -> None:
        if acquisition := self.current:
            self._last_count = acquisition.last_count
            acquisition.stop(stalled)
            self.current = None
            if acquisition.receiver:
                self.draining = acquisition

    def finish_draining(self) -> None:
        """Settle the counts of the stopped acquisition, if its last frames have been dealt with."""
        acquisition = self.draining
        if acquisition and acquisition.receiver and acquisition.is_drained():
            self.draining = None
            acquisition.count_last_frames()
            self.path_in_doubt |= acquisition.live and acquisition.receiver.last_was_damaged

    def stop_and_drain(self) -> Steps[None]:
        """Stop, and yield until the last frames are delivered.

        That is brief, so it ignores a cancel.
        """
        self.stop()
        while self.draining:
            with contextlib.suppress(CancelledError):
                yield Pause(self.draining.give_up_ns, exclusive=True)
            self.finish_draining()

    def close(self) -> None:
        """At the end of the connection, give the consumer a moment to take the last frames."""
        if self.current and self.current.receiver:  # The camera could not be told to stop.
            self.current.receiver.stop()
            self.current.receiver.await_end(self.current.receiver.give_up_ns)
        if self.draining and self.draining.receiver:
            self.draining.receiver.await_end(self.draining.give_up_ns)
            self.finish_draining()

    def follow(self, run: RunState, plan: Plan, blocked_until_ns: int | None) -> int | None:
        """Start or stop as ``run`` asks. If a start has to wait, returns when to try again."""
        current, size, commands = self.current, plan.batch_size, self._commands
        if run.mode is RunMode.RECORDING:
            if current is None:
                self._end_recording(run, plan)
            return None
        if current and (run.mode is RunMode.STOPPED or not current.live or current.finished):
            self.stop()
        if run.mode is RunMode.STOPPED:
            return None
        must_wait = bool(run.batches) and commands.start_must_wait(size)
        if must_wait and self.current is None:
            return None
        if size is None and run.batches and not must_wait:
            self._update_batches(run, finished=run.batches)
        if size and (run.batch_began_at is None or not run.batches):
            self.stop()  # The acquisition belongs to an earlier batch.
        if self.current or (size and not run.batches):
            return None
        if self.draining:
            return min(self.draining.give_up_ns, self.clock.now_ns() + plan.delivery_ns)
        frames = self.tally.frames
        left = size and size - (0 if run.batch_began_at is None else frames - run.batch_began_at)
        if left is not None and left <= 0:
            self._update_batches(run, finished=1)
            return self.follow(commands.followed_goal.run, plan, blocked_until_ns)
        if blocked_until_ns or self.clock.now_ns() < self.head_idle_ns:
            return blocked_until_ns or self.head_idle_ns
        if size and run.batch_began_at is None:
            self._update_batches(run, finished=0, began_at=frames)
        if commands.followed_goal.run.number == run.number:
            started = self.start(plan, Purpose.LIVE, left)
            if started and started.receiver and left:
                started.receiver.wake_at(left)
        return None

    def stop_if_stalled(self) -> None:
        """Stop a stream whose frames no longer come. ``follow`` then starts it again."""
        acquisition, tally = self.current, self.tally
        if acquisition and acquisition.is_stalled(consumer_busy=self.delivery.busy):
            self.stop(stalled=True)
            self._stalled = self.path_in_doubt = True
            tally.add(stream_restarts=1)
            if tally.begin_outage(acquisition.watchdog.progress_ns):
                _log.warning("frames stopped although the camera answers; restarting the stream")
        elif not (self._stalled and self._still_waits_for_frames()):
            self._stalled = False
            if (length_s := tally.end_outage()) is not None:
                _log.info("the outage is over, after %.1f s", length_s)

    def trigger(self) -> Steps[Frame | None]:
        """One software trigger. It gives the frame once that is delivered, or None if it is stored.

        The trigger is sent only when the head is idle and every earlier frame has been dealt with.
        So the next frame is this trigger's own.
        """
        _check_software_trigger(self._commands.followed_goal.plan.settings)
        yield from self._await_head()
        yield UNTIL_SETTLED
        acquisition, plc = self.current, self._unit.group(Plc)
        if acquisition is None or plc is None:
            raise OutOfOrderError("the camera is not acquiring", NextStep.START)
        plan, receiver = acquisition.plan, acquisition.receiver
        _check_software_trigger(plan.settings)
        if receiver is None:  # The frame goes to the camera's store.
            self._fire(acquisition, plc)
            yield from self._await_head()
            return None
        with self.delivery.next_frames(consume=False) as frames:
            yield from self._take_one_frame(acquisition, receiver, plc)
            frame = frames.get(0)
        if frame is None:
            raise ClosedError("the camera was closed before the trigger's frame came")
        self.delivery.given_to_trigger.append(frame.number)
        return frame

    def _take_one_frame(
        self, acquisition: Acquisition, receiver: Receiver, plc: Plc
    ) -> Steps[None]:
        plan, blocks, frames = acquisition.plan, receiver.blocks, receiver.frames
        self._fire(acquisition, plc)
        patience_ns = plan.cycle_ns + plan.transfer_ns + _SPARE_NS
        try:
            yield from self._await_block(receiver, blocks + 1, patience_ns)
        except CancelledError:
            self.stop()  # The frame may be on its way, and then it still counts.
        was_stopped = not receiver.running
        if receiver.frames == frames:
            # No frame came. A restart also mends a stalled stream.
            yield from self.stop_and_drain()
        if receiver.frames != frames:
            return
        if was_stopped:
            cause = "the stream was stopped or reconfigured before it arrived; trigger again"
        elif receiver.blocks == blocks:
            cause = f"none arrived within {patience_ns / 1e9:.1f} s; `tm1405 check` tests the link"
            self.path_in_doubt = True
        else:
            cause = "it was lost on the way, and is counted so"
        raise FeatureError(f"the trigger was sent, but gave no frame: {cause}")

    def _still_waits_for_frames(self) -> bool:
        """After a stall, only a whole frame shows that the stream is back."""
        if self._commands.followed_goal.run.mode is not RunMode.LIVE:
            return False
        return self.tally.counts.delivered == self.tally.delivered_at_outage

    def _await_head(self) -> Steps[None]:
        """Wait until the head has finished the frame of the last software trigger."""
        while self.clock.now_ns() < self._next_trigger_ns:
            yield Pause(self._next_trigger_ns)

    def _await_block(self, receiver: Receiver, position: int, patience_ns: int) -> Steps[None]:
        deadline_ns = self.clock.now_ns() + patience_ns
        receiver.wake_at(position)
        while receiver.blocks < position and receiver.running:
            if self.delivery.busy:  # The frame has come, or it waits for the consumer.
                deadline_ns = max(deadline_ns, self.clock.now_ns() + _SPARE_NS)
            if self.clock.now_ns() >= deadline_ns:
                return
            yield Pause(deadline_ns)

    def _fire(self, acquisition: Acquisition, plc: Plc) -> None:
        plan = acquisition.plan
        acquisition.count_pulses()
        plc.set_software_trigger(True)
        self._next_trigger_ns = self.clock.now_ns() + max(plan.cycle_ns, plan.trigger_pulse_ns)
        # If the release below fails, the stream restarts. It must not deliver this trigger's frame
        # then, since the caller gets an error.
        self.note_head_busy(self._next_trigger_ns)
        try:
            plc.set_software_trigger(False)
        except FeatureError as error:
            raise UnknownStateError(f"the trigger could not be released: {error}") from error
        acquisition.count_pulses()

    def _end_recording(self, run: RunState, plan: Plan) -> None:
        """A recording that was interrupted stays ended, since a new one would empty the store."""
        failure = ""
        if not plan.settings.buffer_single_frame:
            failure = (
                "the recording was ended by a change that restarts the camera, or by a lost "
                "connection; read what it stored before you record again"
            )
            _log.error("%s", failure)
        self._commands.end_run(run.number, RunMode.STOPPED, failure)

    def _update_batches(self, run: RunState, finished: int, began_at: int | None = None) -> None:
        def change(goal: Goal) -> Goal:
            if goal.run.number != run.number:
                return goal
            left = goal.run.batches - finished
            return replace(goal, run=replace(goal.run, batches=left, batch_began_at=began_at))

        self._commands.update_goal(change)


def _check_software_trigger(settings: Settings) -> None:
    """Raises ``SettingError`` unless a trigger gives a frame with these settings."""
    if settings.trigger_mode is not TriggerMode.SOFTWARE:
        raise SettingError(f"trigger.mode is {settings.trigger_mode}; set it to software first")
    if settings.image_frames_to_skip:
        raise SettingError(
            f"image.frames_to_skip is {settings.image_frames_to_skip}, so the camera could drop "
            "the frame; set it to 0"
        )
