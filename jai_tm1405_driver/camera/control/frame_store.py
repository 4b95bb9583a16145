"""Recording into the camera's frame store, and reading it out.

The driver assumes that a continuous recording starts with an empty store, that single frames are
added to it, and that reading removes nothing. ``tm1405 check`` tests all three.
"""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, field, replace

from ...errors import FeatureError, NextStep, OutOfOrderError, SettingError
from ..features.storage import StoreIndex, StoreModes
from ..goal import RunMode
from ..planned import PlannedSettings
from ..planning import Plan, resolve
from ..settings import TABLE, Part, Settings, Value
from ..stream.exposures import PlanHistory
from .acquisition import Acquisition, Purpose
from .commands import UNTIL_SETTLED, CancelledError, CommandQueue, Pause, Steps
from .plan_writer import PlanWriter
from .run_follower import RunFollower

_SILENCE_NS = 500_000_000
"""A readout has ended if nothing comes for this long."""
_STORING_NS = 1_000_000_000
"""How long the count may take to show a frame that has been exposed."""
_POLL_NS = 20_000_000
_MOST_SILENCES = 3
_LAST_INDEX = 65535


@dataclass(frozen=True)
class StoredFrames:
    """What is known about the frames in the store. It outlasts a connection."""

    geometry: Mapping[str, Value] | None = None
    """The geometry that all stored frames share.

    None if they differ, or if an earlier program may have stored some of them.
    """
    history: PlanHistory = field(default_factory=PlanHistory)
    """The plans that the frames were taken with. It is a copy, since the live history is short."""
    since_ns: int | None = None
    """When our first recording into this store began."""
    until_ns: int | None = None
    """When our last one ended. None while it runs, and if the connection was lost during it."""

    def reading_plan(self, planned: PlannedSettings) -> Plan:
        """The geometry to read with. The receive buffers take their size from it."""
        profile, geometry = planned.profile, self.geometry
        if geometry is None:
            widest = max(profile.formats, key=lambda each: each.wire_bits)
            geometry = _geometry_of(profile.fitted(Settings(image_pixel_format=widest)))
        # The head keeps exposing during a readout. Fix the exposure, or a longer scan would
        # lengthen its pulses on pin 8.
        shown = planned.plan.settings
        exposure = {name: shown[name] for name in ("exposure.time_us", "exposure.sequence_us")}
        return resolve(planned.asked.asking({**exposure, **geometry}), profile)


def _geometry_of(settings: Settings) -> dict[str, Value]:
    return {name: settings[name] for name, row in TABLE.items() if row.target is Part.GEOMETRY}


@dataclass
class _Readout:
    asked: int = 0
    """How many frames the camera was asked for, and so how far its index has moved."""
    blocks: int = 0
    """How many of them arrived, or are known from the block IDs to be lost."""
    delivered: int = 0
    delivered_in_a_row: int = 0
    """How many were delivered before the first that was not."""
    cancelled: bool = False


class FrameStore:
    """Carries out the commands that record and read, and keeps track of the store's count."""

    def __init__(
        self, commands: CommandQueue, writer: PlanWriter, runs: RunFollower, stored: StoredFrames
    ) -> None:
        self._commands, self._writer, self._runs = commands, writer, runs
        self._unit, self._clock = writer.mirror.unit, runs.clock
        ended = stored.since_ns is None or stored.until_ns is not None
        self.stored = stored if ended else replace(stored, until_ns=self._clock.now_ns())
        self.count: int | None = None
        """How many frames the store holds. None on a unit that does not tell."""
        self._count_before: int | None = None
        self._recording: Acquisition | None = None

    @property
    def may_change(self) -> bool:
        """Whether a recording runs, or has ended so lately that a frame may still be added."""
        ended_ns = self.stored.until_ns
        lately = ended_ns is not None and self._clock.now_ns() < ended_ns + 2 * _STORING_NS
        return lately or self._recording is not None

    def refresh(self) -> None:
        """Read the count, and end the recording of a single frame that has been stored."""
        self.note_settings()
        index = self._unit.group(StoreIndex)
        self.count = index.count() if index else None
        recording = self._recording
        if recording and recording.purpose is Purpose.RECORD_ONE and self._has_frame(recording):
            self._runs.stop()
            self.note_settings()
            self._commands.wake()

    def note_settings(self) -> None:
        """Keep the plans with which the present recording is made, and note when it has ended."""
        if recording := self._recording:
            history = self.stored.history.joined(self._runs.history, recording.started_ns)
            self.stored = replace(self.stored, history=history)
            if recording is not self._runs.current:
                self._recording = None
                self.stored = replace(self.stored, until_ns=self._clock.now_ns())

    def record(self) -> Steps[None]:
        runs = self._runs
        plan, number = yield from self._begin()
        single = plan.settings.buffer_single_frame
        yield from runs.stop_and_drain()
        while self._clock.now_ns() < runs.head_idle_ns:
            yield Pause(runs.head_idle_ns, exclusive=True)
        self.refresh()
        self._count_before, recording = self.count, None
        if not self._commands.work_is_cancelled:
            recording = runs.start(plan, Purpose.RECORD_ONE if single else Purpose.RECORD)
        if recording is None:
            raise CancelledError()
        self._recording, before, geometry = recording, self.stored, _geometry_of(plan.settings)
        if single and self.count != 0:  # The frame joins others.
            same = geometry == before.geometry
            since_ns = before.since_ns or recording.started_ns
            self.stored = StoredFrames(geometry if same else None, before.history, since_ns)
        else:
            self.stored = StoredFrames(geometry, since_ns=recording.started_ns)
            self._set_index(0)
        try:
            if single and plan.period_ns:
                yield from self._await_stored_frame(recording)
        except (SettingError, CancelledError) as error:
            runs.stop()
            self.refresh()
            if isinstance(error, SettingError):
                self.stored = replace(self.stored, geometry=before.geometry)
            if not self._has_grown():
                raise
        self._commands.end_run(number, RunMode.RECORDING)
        self.refresh()

    def read(self, everything: bool) -> Steps[int]:
        """Read the next stored frame, or all the rest. Returns how many were delivered.

        After a failure, the live stream goes on.
        """
        plan, number = yield from self._begin()
        first = plan.settings.buffer_index
        self._check_readable(first)
        yield from self._runs.stop_and_drain()
        self.refresh()
        wanted = None if everything else 1
        if (index := self._unit.group(StoreIndex)) and self.count is not None:
            wanted = wanted or self.count - first
            index.seek(first)
        self._writer.apply(self.stored.reading_plan(self._commands.followed_goal.planned))
        readout = _Readout()
        if everything and self.stored.geometry:
            yield from self._fetch(Purpose.READ_ALL, wanted, readout)
            readout.asked = wanted if wanted and not readout.cancelled else readout.blocks
        else:
            yield from self._fetch_singly(wanted, readout)
        self._runs.tally.add(lost_network=max(readout.asked - readout.blocks, 0))
        self._conclude_readout(first, wanted, readout)
        self._commands.end_run(number, RunMode.STOPPED)
        return readout.delivered

    def _conclude_readout(self, first: int, wanted: int | None, readout: _Readout) -> None:
        """Move ``buffer.index`` on, or raise why the readout is not whole."""
        frames, has_index = readout.delivered, self.count is not None
        if readout.cancelled and frames != wanted:
            next_index = first + readout.delivered_in_a_row
            self._set_index(next_index)
            message = f"a stop or start ended the readout after {frames} frames"
            if lost := max(readout.asked, readout.blocks) - frames:
                message += f", and {lost} more were lost"
            if has_index:
                message += f"; buffer.index is {next_index}, the first that was not published"
            raise CancelledError(message)
        expected = (wanted or 0) if has_index else readout.blocks
        if frames < expected:
            again = f", so buffer.index is {first} again; read once more" if has_index else ""
            raise FeatureError(f"only {frames} of {expected} stored frames arrived{again}")
        if not frames:
            raise SettingError("the camera sent nothing: no unread frame is in its store")
        self._set_index(first + readout.asked)

    def _begin(self) -> Steps[tuple[Plan, int]]:
        """Wait for all earlier requests. Returns the plan in force, and the run's number."""
        if self._unit.group(StoreModes) is None:
            reason = self._commands.followed_goal.profile.lacking["buffer.single_frame"]
            raise SettingError(f"recording and reading need {reason}")
        yield UNTIL_SETTLED
        assert self._writer.plan is not None
        return self._writer.plan, self._commands.followed_goal.run.number

    def _fetch(self, purpose: Purpose, blocks: int | None, readout: _Readout) -> Steps[int]:
        """Run one readout. Returns how many blocks the camera is known to have sent."""
        runs, plan, stored, now_ns = self._runs, self._writer.plan, self.stored, self._clock.now_ns
        assert plan is not None
        heard_ns, acquisition = now_ns(), None
        recorded_ns = (stored.since_ns or heard_ns, stored.until_ns or 0)
        if not self._commands.work_is_cancelled:
            acquisition = runs.start(plan, purpose, blocks, stored.history, recorded_ns)
        if acquisition is None or acquisition.receiver is None:
            readout.cancelled = True
            return 0
        receiver, patience_ns = acquisition.receiver, _SILENCE_NS + 2 * plan.transfer_ns
        receiver.wake_at(blocks or 0)
        while receiver.running and not acquisition.finished:
            consumer_busy = runs.delivery.busy
            heard_ns = now_ns() if consumer_busy else max(heard_ns, receiver.last_block_ns or 0)
            if now_ns() >= heard_ns + patience_ns:
                break
            try:
                yield Pause(heard_ns + patience_ns, exclusive=True)
            except CancelledError:
                readout.cancelled = True
                if purpose is Purpose.READ_ALL or consumer_busy:  # A single frame is waited for.
                    break
        yield from runs.stop_and_drain()
        if readout.delivered_in_a_row == readout.asked:
            readout.delivered_in_a_row += receiver.frames_in_a_row
        readout.blocks += acquisition.blocks
        readout.delivered += receiver.frames
        return acquisition.blocks

    def _fetch_singly(self, count: int | None, readout: _Readout) -> Steps[None]:
        """Read the frames one at a time, which is needed if their sizes may differ.

        The buffers must then suit the largest frame, and so are too few for a burst of small ones.
        """
        silences = 0
        while readout.asked != count and silences < _MOST_SILENCES and not readout.cancelled:
            sent = yield from self._fetch(Purpose.READ_ONE, 1, readout)
            if not sent and (self.count is None or readout.cancelled):
                return  # On a unit with no count, only silence shows the end.
            readout.asked += 1
            silences = 0 if sent else silences + 1

    def _await_stored_frame(self, recording: Acquisition) -> Steps[None]:
        """Wait until the count grows. A full store shows only in that the count stays the same."""
        plan = recording.plan
        must_grow = self.count is not None and not plan.settings.buffer_wrap_around
        due_ns = self._clock.now_ns() + (plan.period_ns or 0) + plan.cycle_ns
        while (now_ns := self._clock.now_ns()) < due_ns + (_STORING_NS if must_grow else 0):
            yield Pause(now_ns + _POLL_NS, exclusive=True)
            self.refresh()
            if self._has_grown():
                return
        if must_grow:
            raise SettingError(
                f"no frame was added to the {self.count} in the store, so it seems full; set "
                "buffer.wrap_around, or empty it by a recording with buffer.single_frame false"
            )

    def _has_grown(self) -> bool:
        return (self.count or 0) > (self._count_before or 0)

    def _has_frame(self, recording: Acquisition) -> bool:
        """Whether the single frame of this recording is in the store.

        The count of a full store that wraps around does not grow, so there the time must tell.
        """
        plan = recording.plan
        if plan.settings.buffer_wrap_around and plan.paced and plan.frame_interval_ns:
            due_ns = recording.started_ns + 2 * plan.frame_interval_ns + _SILENCE_NS
            if self._clock.now_ns() > due_ns:
                return True
        return self._has_grown()

    def _set_index(self, index: int) -> None:
        if self.count is not None:
            values = {"buffer.index": min(index, _LAST_INDEX)}
            self._commands.update_settings(lambda now: now.asking(values))

    def _check_readable(self, index: int) -> None:
        self.refresh()
        if self.count == 0:
            raise OutOfOrderError("the frame store is empty", NextStep.RECORD)
        if self.count is not None and index >= self.count:
            raise SettingError(
                f"buffer.index {index} is past the {self.count} frames in the store; set it to 0 "
                f"to {self.count - 1} to read them again"
            )
