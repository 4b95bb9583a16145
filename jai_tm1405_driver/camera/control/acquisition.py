"""One run of the camera, from AcquisitionStart to AcquisitionStop."""

from __future__ import annotations

import time
from dataclasses import dataclass
from enum import Enum

from ...errors import FeatureError
from ..planning import Plan
from ..registers.access import Access
from ..settings import FEATURES, Feature, TriggerMode
from ..stream.assembler import Assembler, Records
from ..stream.blocks import BlockSequence
from ..stream.pulses import PulseLedger
from ..stream.receiver import Receiver, Sink
from .latches import Latches
from .watchdog import Watchdog

_BUFFERED_NS = 500_000_000
_MOST_BUFFER_BYTES = 24 * 2**20
_OVERDUE_NS = 300_000_000
_FEWEST_BUFFERS, _MOST_BUFFERS = 8, 1024


class Activity(Enum):
    LIVE = "live"
    RECORD = "ContinuousRecording"
    RECORD_ONE = "SingleFrameRecording"
    READ_ALL = "ContinuousReadout"
    READ_ONE = "SingleFrameReadout"

    @property
    def records(self) -> bool:
        return self in (Activity.RECORD, Activity.RECORD_ONE)

    @property
    def reads(self) -> bool:
        return self in (Activity.READ_ALL, Activity.READ_ONE)


@dataclass(frozen=True)
class Order:
    activity: Activity = Activity.LIVE
    blocks: int | None = None
    """How many will be sent, where that is known."""
    stored_until_ns: int | None = None


class Acquisition:
    def __init__(
        self,
        access: Access,
        latches: Latches,
        records: Records,
        plan: Plan,
        order: Order,
        sink: Sink,
        rewired_ns: int = 0,
        last_count: int | None = None,
    ) -> None:
        """``last_count`` is the pulse counter as the acquisition before this one last read it."""
        self.last_count: int | None = None
        self._access = access
        self._wake = latches.wake
        self._tally = records.tally
        self.order = order
        self.ledger: PulseLedger | None = None
        if plan.counts_pulses and order.activity is Activity.LIVE:
            self.ledger = PulseLedger(
                plan.settings.image_frames_to_skip, plan.period_ns, self._count_soon, last_count
            )
        hardware = plan.settings.trigger_mode is TriggerMode.HARDWARE
        self._divided = hardware and plan.settings.trigger_divider > 1
        self._divider_count = self._divided_pulses = 0
        """The divider's counter starts again with each pulse that it passes on."""
        stored_ns = order.stored_until_ns
        self.assembler = Assembler(
            records, plan, self.ledger, latches.await_fresh, access.early, stored_ns, rewired_ns
        )
        self._borrowed: list[Feature] = []
        self.receiver: Receiver | None = None
        self.count_due_ns: int | None = None
        self.started_ns = self._paced_since_ns = time.monotonic_ns()
        self.watchdog = Watchdog(self.started_ns)
        try:
            self._start(plan, sink)
        except FeatureError:
            self.stop()
            raise
        except BaseException:
            self.abandon()
            raise

    @property
    def plan(self) -> Plan:
        return self.assembler.plan

    @property
    def blocks(self) -> int:
        return self.receiver.blocks if self.receiver else 0

    @property
    def finished(self) -> bool:
        return self.order.blocks is not None and self.blocks >= self.order.blocks

    def expect(self, plan: Plan) -> None:
        """A live change is about to be written, and until it is, the timer has neither period."""
        if self.ledger and plan.period_ns != self.plan.period_ns:
            self.ledger.retime(None)

    def follow(self, plan: Plan) -> None:
        """Take up a live change."""
        if self.ledger:
            self.ledger.retime(plan.period_ns)
        if plan.frame_interval_ns != self.plan.frame_interval_ns:  # The old cycle ends first.
            self._paced_since_ns = time.monotonic_ns() + (self.plan.frame_interval_ns or 0)
        self.assembler.plan = plan

    def count_pulses(self) -> None:
        """Read the counter so often that a reading falls between each pulse and its frame."""
        if self.ledger is None and not self._divided:
            return
        asked_ns, count = time.monotonic_ns(), self._access.integer("CounterValue")
        if self.ledger:
            before, self.last_count = self.ledger.pulses, count
            self.ledger.add(asked_ns, count, time.monotonic_ns())
            if self.ledger.pulses != before:
                self._tally.add(pulses=self.ledger.pulses - before)
        else:
            self._divided_pulses += count < self._divider_count
            self._divider_count = count
        self.count_due_ns = asked_ns + min(self.plan.cycle_ns * 2 // 5, 15_000_000)

    def is_stalled(self) -> bool:
        if self.receiver is None or self.order.activity is not Activity.LIVE:
            return False
        pulses = self.ledger.pulses if self.ledger else self._divided_pulses
        stalled = self.watchdog.is_stalled(
            time.monotonic_ns(), self.plan, self.blocks, pulses, excused=self.receiver.delivering
        )
        return stalled or not self.receiver.running

    def stop(self) -> None:
        try:
            self._access.execute("AcquisitionStop")
        finally:
            self.abandon()
        self._access.set("TLParamsLocked", 0)
        for feature in self._borrowed:
            self._access.set(feature.name, self.plan.state.get(feature))

    def count_lost_tail(self, stopped_ns: int) -> None:
        """No later block ID will show frames lost at the end, but the pulses or the pace do.

        Unless the first of them is overdue, they may just be late, and cut off by the stop.
        """
        plan, receiver = self.plan, self.receiver
        if receiver is None or receiver.delivering or self.order.activity is not Activity.LIVE:
            return
        busy_ns = plan.trigger_lag_ns + plan.cycle_ns

        def due(until_ns: int) -> int:
            if plan.paced and plan.frame_interval_ns:
                since_ns = max(receiver.last_block_ns or 0, self._paced_since_ns + busy_ns)
                return max((until_ns - since_ns) // plan.frame_interval_ns, 0)
            if self.ledger is None or plan.settings.image_frames_to_skip or not plan.exposure_ns:
                return 0
            since_ns = receiver.last_block_ns or self.started_ns
            return self.ledger.surely_taken(since_ns, until_ns - busy_ns, busy_ns)

        if due(stopped_ns - plan.transfer_ns - _OVERDUE_NS):
            lost = due(stopped_ns - plan.transfer_ns)
            room = lost if self.order.blocks is None else max(self.order.blocks - self.blocks, 0)
            self._tally.add(lost_network=min(lost, room))

    def abandon(self) -> None:
        """Stop receiving without a word to the camera."""
        if self.receiver:
            self.receiver.stop()

    def _start(self, plan: Plan, sink: Sink) -> None:
        access, activity = self._access, self.order.activity
        if activity is not Activity.LIVE:
            self._borrow(FEATURES["acquisition.mode"], activity.value)
        elif self.order.blocks and self.order.blocks != plan.batch_size:
            self._borrow(FEATURES["acquisition.frame_count"], self.order.blocks)
        if not activity.records:
            stream = access.device.open_stream(self._buffer_count(plan))
            interval_ns = plan.cycle_ns if activity is Activity.LIVE else 100_000
            sequence = BlockSequence(self.started_ns, interval_ns)
            self.receiver = Receiver(stream, self.assembler, sequence, self._tally, sink)
        access.set("TLParamsLocked", 1)
        self.count_pulses()
        self._tally.restart_rate()
        access.execute("AcquisitionStart")
        self._paced_since_ns = time.monotonic_ns()

    def _borrow(self, feature: Feature, value: int | str) -> None:
        """Give a feature another value than the plan's, until the stop."""
        self._borrowed.append(feature)
        self._access.set(feature.name, value)

    def _count_soon(self) -> None:
        self.count_due_ns = time.monotonic_ns()
        self._wake()

    def _buffer_count(self, plan: Plan) -> int:
        wanted = _BUFFERED_NS // plan.cycle_ns + 1
        if self.order.activity is Activity.READ_ALL:  # The store empties in one burst.
            wanted = (self.order.blocks or _MOST_BUFFERS) + 1
        most = min(_MOST_BUFFER_BYTES // plan.payload_bytes, _MOST_BUFFERS)
        return max(min(wanted, most), _FEWEST_BUFFERS)
