"""One run of the camera, from AcquisitionStart to AcquisitionStop."""

from __future__ import annotations

from collections.abc import Callable
from enum import Enum, auto

from ...errors import FeatureError
from ..features import storage
from ..features.unit import Unit
from ..planning import Plan
from ..settings import FEATURES, TriggerMode
from ..stream.assembler import Assembler
from ..stream.delivery import FrameDelivery
from ..stream.receiver import BlockSequence, Receiver, buffer_count
from ..stream.watchdog import Watchdog

_OVERDUE_NS = 300_000_000
"""A frame that is this late counts as lost."""
_STORED_FRAME_INTERVAL_NS = 100_000


class Purpose(Enum):
    LIVE = auto()
    PROBE = auto()
    """Frames that the driver takes for itself, to time the head. Nobody else gets them."""
    RECORD = auto()
    RECORD_ONE = auto()
    READ_ALL = auto()
    READ_ONE = auto()

    @property
    def records(self) -> bool:
        return self in (Purpose.RECORD, Purpose.RECORD_ONE)


_STORE_MODES = {
    Purpose.RECORD: storage.RECORD,
    Purpose.RECORD_ONE: storage.RECORD_ONE,
    Purpose.READ_ALL: storage.READ_ALL,
    Purpose.READ_ONE: storage.READ_ONE,
}


class Acquisition:
    """Starts and stops the camera once, and counts the pulses and frames in between.

    It runs on the control thread. Its ``Receiver`` takes the frames on the frames' thread.
    """

    def __init__(
        self, unit: Unit, assembler: Assembler, purpose: Purpose, expected_blocks: int | None
    ) -> None:
        self.assembler, self.purpose, self.expected_blocks = assembler, purpose, expected_blocks
        self.live = purpose is Purpose.LIVE
        self.ledger = assembler.ledger
        self.receiver: Receiver | None = None
        """None for a recording, which sends nothing."""
        self.last_count: int | None = None
        """The latest reading of the camera's pulse counter."""
        self._unit, self._clock, self._tally = unit, unit.access.clock, assembler.tally
        settings = assembler.plan.settings
        self._divided = (
            self.live
            and settings.trigger_mode is TriggerMode.HARDWARE
            and settings.trigger_divider > 1
        )
        self._divider_count = self._divided_pulses = 0
        self._overridden: list[str] = []
        self._count_due_ns: int | None = 0
        self._started = self._stalled = False
        self.started_ns = self._paced_since_ns = self._last_pulse_ns = self._clock.now_ns()
        self._stopped_ns = self.give_up_ns = self.started_ns
        """After a stop, ``give_up_ns`` is when the last frames are no longer waited for."""
        self.watchdog = Watchdog(self.started_ns)

    @property
    def plan(self) -> Plan:
        return self.assembler.plan

    @property
    def blocks(self) -> int:
        return self.receiver.blocks if self.receiver else 0

    @property
    def finished(self) -> bool:
        return self.expected_blocks is not None and self.blocks >= self.expected_blocks

    @property
    def count_due_ns(self) -> int | None:
        """When to read the pulse counter. None while no pulses come, and a rare reading will do."""
        if self.ledger is None and not self._divided:
            return None
        return 0 if self.ledger and self.ledger.wants_reading else self._count_due_ns

    def prepare(self, delivery: FrameDelivery, wake: Callable[[], None]) -> None:
        """Do all that comes before AcquisitionStart. ``wake`` wakes the control thread."""
        purpose, plan, expected = self.purpose, self.plan, self.expected_blocks
        if purpose in _STORE_MODES:
            self._override("acquisition.mode", _STORE_MODES[purpose])
        elif expected and expected != plan.batch_size:  # This is the rest of a batch.
            self._override("acquisition.frame_count", expected)
        if not purpose.records:
            burst = (expected or 0) if purpose is Purpose.READ_ALL else None
            stream = self._unit.access.device.open_stream(buffer_count(plan, burst))
            interval_ns = _STORED_FRAME_INTERVAL_NS if purpose in _STORE_MODES else plan.cycle_ns
            sequence = BlockSequence(self._clock.now_ns(), interval_ns, plan.timing.known)
            publishes = purpose is not Purpose.PROBE
            self.receiver = Receiver(stream, sequence, self.assembler, delivery, publishes, wake)
        self.count_pulses()

    def start(self) -> None:
        self._tally.restart_rate()
        self._unit.start()
        self._started = True
        self._paced_since_ns = self._last_pulse_ns = self._clock.now_ns()
        # A pulse from before the start may give no frame, and must not count as missed.
        self.count_pulses()

    def before_change(self, plan: Plan) -> None:
        """While a live change is written, the timer has neither its old period nor the new."""
        if self.ledger and plan.state.wiring != self.plan.state.wiring:
            self.ledger.retime(None)

    def after_change(self, plan: Plan) -> None:
        if self.ledger:
            self.ledger.retime(plan.period_ns)
        if plan.frame_interval_ns != self.plan.frame_interval_ns:  # The old cycle ends first.
            self._paced_since_ns = self._clock.now_ns() + (self.plan.frame_interval_ns or 0)
        self.assembler.follow(plan)

    def count_pulses(self) -> None:
        """Read the pulse counter, and decide when to read it next.

        While pulses come, it is read so often that a reading falls between each and its frame.
        After a quiet spell, the first frame asks for a reading.
        """
        if not (self.ledger or self._divided):
            return
        plan, asked_ns = self.plan, self._clock.now_ns()
        interval_ns = min(plan.cycle_ns * 2 // 5, 15_000_000)
        try:
            count = self._unit.read_counter() or 0
        except FeatureError:  # The only harm is that a frame's pulse number may be unknown.
            self._count_due_ns = asked_ns + interval_ns
            if self.ledger:
                self.ledger.note_refused_reading()
            return
        if self.ledger:
            before = self.ledger.pulses
            self.ledger.add(asked_ns, count, self._clock.now_ns())
            self._tally.add(pulses=self.ledger.pulses - before)
            moved, self.last_count = self.ledger.pulses != before, count
        else:  # A divider's counter goes back to zero with each pulse that it passes on.
            self._divided_pulses += count < self._divider_count
            moved, self._divider_count = count != self._divider_count, count
        if moved:
            self._last_pulse_ns = asked_ns
        quiet_after_ns = 2 * (plan.trigger_lag_ns + plan.cycle_ns) + 100_000_000
        quiet = asked_ns - self._last_pulse_ns >= quiet_after_ns
        self._count_due_ns = None if quiet else asked_ns + interval_ns

    def is_stalled(self, consumer_busy: bool) -> bool:
        receiver = self.receiver
        if receiver is None or not self.live:
            return False
        # A damaged block shows that a trigger came, also where pulses are not counted.
        pulses = self.ledger.pulses if self.ledger else max(self._divided_pulses, receiver.blocks)
        stalled = self.watchdog.is_stalled(
            self._clock.now_ns(), self.plan, receiver.whole_blocks, pulses, consumer_busy
        )
        return stalled or not receiver.running

    def stop(self, stalled: bool) -> None:
        """Returns when the camera has finished sending. The consumer is not waited for."""
        self._stopped_ns, self._stalled = self._clock.now_ns(), stalled
        self._unit.stop()
        if receiver := self.receiver:
            receiver.stop()
            self.give_up_ns = receiver.give_up_ns
            receiver.await_end(receiver.all_sent_ns)
        for name in self._overridden:
            if feature := self._unit.single(name):
                feature.write(self.plan.state.get(FEATURES[name]))

    def is_drained(self) -> bool:
        return not self.receiver or self.receiver.ended or self._clock.now_ns() >= self.give_up_ns

    def count_last_frames(self) -> None:
        """Count the frames that were lost at the very end, which no later block ID will show.

        The pulses, or the pace of the frames, tell how many were due.
        """
        receiver, sent_ns = self.receiver, self._stopped_ns - self.plan.transfer_ns
        if receiver is None:
            return
        if not receiver.ended:
            receiver.give_up()
            self._tally.add(lost_queue=self.frames_due(sent_ns))
        # Count a loss only if the first missing frame was long overdue. Otherwise it may just have
        # been late, and the stop has cut it off.
        elif not self._stalled and self.frames_due(sent_ns - _OVERDUE_NS):
            cause = "lost_queue" if receiver.behind_ns > _OVERDUE_NS else "lost_network"
            self._tally.add(**{cause: self.frames_due(sent_ns)})

    def frames_due(self, until_ns: int) -> int:
        """How many frames the camera must have sent by then, after the last that was seen."""
        plan, receiver = self.plan, self.receiver
        if receiver is None or not (self.live and self._started):
            return 0
        busy_ns, due = plan.trigger_lag_ns + plan.cycle_ns, 0
        if plan.paced and plan.frame_interval_ns:
            since_ns = max(
                (receiver.last_block_ns or 0) - receiver.behind_ns, self._paced_since_ns + busy_ns
            )
            due = max((until_ns - since_ns) // plan.frame_interval_ns, 0)
        elif self.ledger and plan.exposure_ns and not plan.settings.image_frames_to_skip:
            since_ns = (receiver.last_block_ns or self.started_ns) - receiver.behind_ns
            due = self.ledger.surely_taken(since_ns, until_ns - busy_ns, busy_ns)
        if self.expected_blocks is None:
            return due
        return min(due, max(self.expected_blocks - self.blocks, 0))

    def _override(self, name: str, value: int | str) -> None:
        """Give a setting's feature another value than the plan's, until the stop."""
        if feature := self._unit.single(name):
            self._overridden.append(name)
            feature.write(value)
