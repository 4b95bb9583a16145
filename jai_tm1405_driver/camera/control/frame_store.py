"""Recording into the camera's frame store, and reading it out.

Assumed: a continuous recording starts with an empty store, single frames are added to it, and
reading removes nothing. The store's count shows a unit that does otherwise.
"""

from __future__ import annotations

import logging
import time
from dataclasses import dataclass, replace

from ...errors import FeatureError, NextStep, OutOfOrderError, SettingError
from ..commands.command import SETTLED, CancelledError, Steps, Wait
from ..commands.queue import Lease
from ..features.frame_store import Store, StoreIndex
from ..goal import RunMode
from ..planning import Plan
from ..stored import StoredFrames, geometry_of
from .acquirer import Acquirer
from .acquisition import Acquisition, Order, Purpose
from .apply import Applier

_log = logging.getLogger(__name__)
_SILENCE_NS = 500_000_000
_STORING_NS = 1_000_000_000
_POLL_NS = 20_000_000
_MOST_SILENCES = 3
_LAST_INDEX = 65535


@dataclass
class _Readout:
    passed: int = 0
    """How far the store's index has moved."""
    blocks: int = 0
    frames: int = 0
    cancelled: bool = False


class FrameStore:
    def __init__(
        self, lease: Lease, applier: Applier, acquirer: Acquirer, stored: StoredFrames
    ) -> None:
        self._lease, self._applier, self._acquirer = lease, applier, acquirer
        self._unit = applier.mirror.unit
        self.stored = stored
        self.count: int | None = None
        """None on a unit that does not tell."""
        self._count_before: int | None = None
        self._recording: Acquisition | None = None

    @property
    def may_change(self) -> bool:
        """Whether a recording runs, or has ended so lately that a frame may still be added."""
        return self._recording is not None or time.monotonic_ns() < (self.stored.until_ns or 0)

    def refresh(self) -> None:
        index = self._unit.group(StoreIndex)
        self.count = index.count() if index else None
        self.note_settings()
        recording = self._recording
        single = recording and recording.order.purpose is Purpose.RECORD_ONE
        if recording and single and self._has_frame(recording):
            self._acquirer.stop()
            self._lease.wake()

    def note_settings(self) -> None:
        """Call after each change. It does not talk to the camera."""
        if recording := self._recording:
            history = self.stored.history.joined(self._acquirer.history, recording.started_ns)
            until_ns = time.monotonic_ns() + 2_000_000_000
            self.stored = replace(self.stored, history=history, until_ns=until_ns)
            if recording is not self._acquirer.current:
                self._recording = None

    def record(self) -> Steps[None]:
        plan, number = yield from self._begin()
        single = plan.settings.buffer_single_frame
        self._acquirer.stop()
        self.refresh()
        while time.monotonic_ns() < self._acquirer.idle_ns:
            yield Wait(self._acquirer.idle_ns, exclusive=True)
        self._count_before = self.count
        recording = self._acquirer.start(
            plan, Order(Purpose.RECORD_ONE if single else Purpose.RECORD)
        )
        if recording is None:
            raise CancelledError("a later start or stop cancelled it")
        self._recording, before = recording, self.stored
        geometry = geometry_of(plan.settings)
        kept = self._frames_kept(recording)
        if kept == 0 or (kept is None and not single):
            self.stored = StoredFrames(geometry)
        elif geometry != before.geometry:
            self.stored = replace(before, geometry=None)
        if not (single and kept):
            self._move_index(kept or 0)
        try:
            if single and plan.period_ns:
                yield from self._await_frame(recording)
        except (SettingError, CancelledError) as error:
            self._acquirer.stop()
            self.refresh()
            if isinstance(error, SettingError):
                self.stored = replace(self.stored, geometry=before.geometry)
            if not self._has_grown():
                raise
        self.refresh()
        self._lease.end_run(number, RunMode.RECORDING)

    def read(self, everything: bool) -> Steps[int]:
        """Returns how many frames were delivered. After a failure the live stream goes on."""
        plan, number = yield from self._begin()
        first = plan.settings.buffer_index
        self._check_readable(first)
        self._acquirer.stop()
        self.refresh()
        wanted = None if everything else 1
        if (index := self._unit.group(StoreIndex)) and self.count is not None:
            wanted = wanted or self.count - first
            index.seek(first)
        self._applier.apply(self.stored.reading_plan(self._lease.goal.requested))
        readout = _Readout()
        if everything and self.stored.geometry:
            yield from self._fetch(Order(Purpose.READ_ALL, wanted), readout)
            readout.passed = wanted if wanted and not readout.cancelled else readout.blocks
        else:
            yield from self._fetch_singly(wanted, readout)
        self._acquirer.outlet.tally.add(lost_network=max(readout.passed - readout.blocks, 0))
        frames = readout.frames
        expected = readout.blocks if self.count is None else wanted or 0
        if readout.cancelled and frames != wanted:
            self._move_index(self._index_after(first + readout.passed))
            raise CancelledError(f"a stop or start ended the readout after {frames} frames")
        if frames < expected:
            again = f", so the driver has set buffer.index to {first} again; read once more"
            raise FeatureError(
                f"only {frames} of {expected} stored frames arrived{again * bool(self.count)}"
            )
        if not frames:
            raise SettingError("the camera sent nothing: no unread frame is in its store")
        self._move_index(self._index_after(first + readout.passed))
        self._lease.end_run(number, RunMode.STOPPED)
        return frames

    def _begin(self) -> Steps[tuple[Plan, int]]:
        if self._unit.group(Store) is None:
            reason = self._lease.goal.requested.profile.lacking["buffer.single_frame"]
            raise SettingError(f"recording and reading need {reason}")
        yield SETTLED
        assert self._applier.plan is not None
        return self._applier.plan, self._lease.goal.run.number

    def _frames_kept(self, recording: Acquisition) -> int | None:
        """How many earlier frames the store still holds, just after a recording has begun."""
        before = self._count_before
        if not before:
            return before
        self.refresh()
        count = self.count or 0
        if recording.order.purpose is Purpose.RECORD_ONE:
            if count >= before:
                return before
            self._note_emptied()
        elif count > (time.monotonic_ns() - recording.started_ns) // recording.plan.cycle_ns + 1:
            _log.warning("this camera did not empty its store: the recording begins at %d", before)
            return before
        return 0

    def _note_emptied(self) -> None:
        _log.warning("this camera has emptied its store for the single frame")
        self._count_before = 0

    def _index_after(self, index: int) -> int:
        """Some units remove the frames that they have sent."""
        before = self.count or 0
        self.refresh()
        return max(index - max(before - (self.count or 0), 0), 0)

    def _fetch(self, order: Order, readout: _Readout) -> Steps[int]:
        """Returns how many blocks the camera is known to have sent."""
        acquirer, plan, heard_ns = self._acquirer, self._applier.plan, time.monotonic_ns()
        assert plan is not None
        until_ns = min(self.stored.until_ns or heard_ns, heard_ns)
        acquisition = acquirer.start(plan, order, acquirer.timeline(self.stored.history, until_ns))
        if acquisition is None or acquisition.receiver is None:
            readout.cancelled = True
            return 0
        receiver, patience_ns = acquisition.receiver, _SILENCE_NS + 2 * plan.transfer_ns
        receiver.wake_at(order.blocks or 0)
        while receiver.running and not acquisition.finished:
            busy = acquirer.outlet.delivery.busy
            heard_ns = time.monotonic_ns() if busy else max(heard_ns, receiver.last_block_ns or 0)
            if time.monotonic_ns() > heard_ns + patience_ns:
                break
            try:
                yield Wait(heard_ns + patience_ns, exclusive=True)
            except CancelledError:
                readout.cancelled = True
                if order.purpose is Purpose.READ_ALL or busy:  # One frame is worth waiting for.
                    break
        acquirer.stop()
        readout.blocks += acquisition.blocks
        readout.frames += receiver.frames
        return acquisition.blocks

    def _fetch_singly(self, count: int | None, readout: _Readout) -> Steps[None]:
        """Buffers for the largest frame are too few for a burst of small ones."""
        silences = 0
        while readout.passed != count and silences < _MOST_SILENCES and not readout.cancelled:
            readout.cancelled = self._lease.is_cancelled()
            if readout.cancelled:
                return
            sent = yield from self._fetch(Order(Purpose.READ_ONE, 1), readout)
            if not sent and (self.count is None or readout.cancelled):
                return  # Without a count, only silence shows the end.
            readout.passed += 1
            silences = 0 if sent else silences + 1

    def _await_frame(self, recording: Acquisition) -> Steps[None]:
        """The store tells no other way that it is full than by not growing."""
        plan = recording.plan
        due_ns = time.monotonic_ns() + (plan.period_ns or 0) + plan.cycle_ns
        may_grow = self.count is not None and not plan.settings.buffer_wrap_around
        while (now_ns := time.monotonic_ns()) < due_ns + _STORING_NS * may_grow:
            yield Wait(now_ns + _POLL_NS, exclusive=True)
            self.refresh()
            if self._has_grown():
                return
        if may_grow and self.count == 1:  # Two frames always fit.
            self._note_emptied()
            self._move_index(0)
        elif may_grow:
            raise SettingError(
                f"no frame was added to the {self.count} in the store, so it is full; set "
                "buffer.wrap_around, or empty it by a recording with buffer.single_frame false"
            )

    def _has_grown(self) -> bool:
        return (self.count or 0) > (self._count_before or 0)

    def _has_frame(self, recording: Acquisition) -> bool:
        """A full store that wraps does not grow, so there only the time can tell."""
        plan = recording.plan
        if plan.settings.buffer_wrap_around and plan.paced and plan.frame_interval_ns:
            due_ns = recording.started_ns + 2 * plan.frame_interval_ns + _SILENCE_NS
            if time.monotonic_ns() > due_ns:
                return True
        return self._has_grown()

    def _move_index(self, index: int) -> None:
        if self.count is not None:
            self._lease.request(lambda now: now.asking({"buffer.index": min(index, _LAST_INDEX)}))

    def _check_readable(self, index: int) -> None:
        self.refresh()
        if self.count == 0:
            raise OutOfOrderError("the frame store is empty", NextStep.RECORD)
        if self.count is not None and index >= self.count:
            raise SettingError(
                f"buffer.index {index} is past the {self.count} frames in the store; set it to 0 "
                f"to {self.count - 1} to read them again"
            )
