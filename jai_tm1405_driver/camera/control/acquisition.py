"""One run of the camera, from AcquisitionStart to AcquisitionStop."""

from __future__ import annotations

import time
from collections.abc import Callable
from dataclasses import dataclass
from enum import Enum

from ..features import frame_store
from ..features.counter import PulseCounter
from ..features.unit import Unit
from ..planning import Plan
from ..settings import FEATURES, TriggerMode
from ..stream.assembler import Assembler, Timeline
from ..stream.blocks import BlockSequence, Numbering
from ..stream.delivery import Outlet
from ..stream.pulses import PulseLedger
from ..stream.receiver import Receiver, buffer_count
from ..stream.watchdog import Watchdog

_OVERDUE_NS = 300_000_000


class Purpose(Enum):
    """The values are the camera's acquisition modes."""

    LIVE = ""
    RECORD = frame_store.RECORD
    RECORD_ONE = frame_store.RECORD_ONE
    READ_ALL = frame_store.READ_ALL
    READ_ONE = frame_store.READ_ONE

    @property
    def records(self) -> bool:
        return self in (Purpose.RECORD, Purpose.RECORD_ONE)


@dataclass(frozen=True)
class Order:
    purpose: Purpose = Purpose.LIVE
    blocks: int | None = None
    """How many will be sent, where that is known."""


class Acquisition:
    def __init__(
        self,
        unit: Unit,
        plan: Plan,
        order: Order,
        timeline: Timeline,
        outlet: Outlet,
        wake: Callable[[], None],
        last_count: int | None,
    ) -> None:
        """``last_count`` is the pulse counter as the acquisition before this one last read it."""
        self.order = order
        self.live = order.purpose is Purpose.LIVE
        self.last_count: int | None = None
        self._unit, self._outlet, self._wake = unit, outlet, wake
        self.ledger: PulseLedger | None = None
        if plan.counts_pulses and self.live:
            skipped = plan.settings.image_frames_to_skip
            self.ledger = PulseLedger(skipped, plan.period_ns, wake, last_count)
        hardware = plan.settings.trigger_mode is TriggerMode.HARDWARE
        self._divided = hardware and plan.settings.trigger_divider > 1
        self._divider_count = self._divided_pulses = 0
        """The divider's counter starts again with each pulse that it passes on."""
        self.assembler = Assembler(plan, timeline, outlet.tally, self.ledger)
        self.receiver: Receiver | None = None
        self._borrowed: list[str] = []
        self._count_due_ns: int | None = 0
        self.started_ns = self._paced_since_ns = self._moved_ns = time.monotonic_ns()
        self.watchdog = Watchdog(self.started_ns)

    @property
    def plan(self) -> Plan:
        return self.assembler.plan

    @property
    def blocks(self) -> int:
        return self.receiver.blocks if self.receiver else 0

    @property
    def finished(self) -> bool:
        return self.order.blocks is not None and self.blocks >= self.order.blocks

    @property
    def count_due_ns(self) -> int | None:
        """None while no pulses come. Then a reading now and then is enough."""
        if self.ledger is None and not self._divided:
            return None
        return 0 if self.ledger and self.ledger.wants_reading else self._count_due_ns

    def prepare(self, numbering: Numbering) -> None:
        """All that comes before AcquisitionStart."""
        order, plan = self.order, self.plan
        if not self.live:
            self._borrow("acquisition.mode", order.purpose.value)
        elif order.blocks and order.blocks != plan.batch_size:
            self._borrow("acquisition.frame_count", order.blocks)
        if not order.purpose.records:
            burst = (order.blocks or 0) if order.purpose is Purpose.READ_ALL else None
            stream = self._unit.access.device.open_stream(buffer_count(plan, burst))
            interval_ns = plan.cycle_ns if self.live else 100_000
            sequence = BlockSequence(time.monotonic_ns(), interval_ns, numbering)
            self.receiver = Receiver(stream, self.assembler, sequence, self._outlet, self._wake)
        self.count_pulses()

    def start(self) -> None:
        self._outlet.tally.restart_rate()
        self._unit.start()
        self._paced_since_ns = self._moved_ns = time.monotonic_ns()
        self.count_pulses()  # A pulse since the last reading may have been too early for a frame.

    def expect(self, plan: Plan) -> None:
        """A live change is about to be written, and until it is, the timer has neither period."""
        if self.ledger and plan.state.wiring != self.plan.state.wiring:
            self.ledger.retime(None)

    def follow(self, plan: Plan) -> None:
        """Take up a live change."""
        if self.ledger:
            self.ledger.retime(plan.period_ns)
        if plan.frame_interval_ns != self.plan.frame_interval_ns:  # The old cycle ends first.
            self._paced_since_ns = time.monotonic_ns() + (self.plan.frame_interval_ns or 0)
        self.assembler.follow(plan)

    def count_pulses(self) -> None:
        """While pulses come, a reading falls between each and its frame. Between bursts, the first
        frame asks for one."""
        counter = self._unit.group(PulseCounter)
        if counter is None or not (self.ledger or self._divided):
            return
        asked_ns, count = time.monotonic_ns(), counter.read()
        if self.ledger:
            before = self.ledger.pulses
            self.ledger.add(asked_ns, count, time.monotonic_ns())
            self._outlet.tally.add(pulses=self.ledger.pulses - before)
            moved, self.last_count = self.ledger.pulses != before, count
        else:
            self._divided_pulses += count < self._divider_count
            moved, self._divider_count = count != self._divider_count, count
        if moved:
            self._moved_ns = asked_ns
        plan = self.plan
        busy = asked_ns - self._moved_ns < 2 * (plan.trigger_lag_ns + plan.cycle_ns) + 100_000_000
        brisk_ns = min(plan.cycle_ns * 2 // 5, 15_000_000)
        self._count_due_ns = asked_ns + brisk_ns if busy else None

    def is_stalled(self) -> bool:
        receiver = self.receiver
        if receiver is None or not self.live:
            return False
        pulses = self.ledger.pulses if self.ledger else self._divided_pulses
        excused = self._outlet.delivery.busy
        stalled = self.watchdog.is_stalled(
            time.monotonic_ns(), self.plan, self.blocks, pulses, excused
        )
        return stalled or not receiver.running

    def stop(self, stalled: bool = False) -> None:
        stopped_ns = time.monotonic_ns()
        try:
            self._unit.stop()
        finally:
            drained = self.abandon()
        for name in self._borrowed:
            if single := self._unit.single(name):
                single.write(self.plan.state.get(FEATURES[name]))
        # No later block ID will show frames lost at the end, but the pulses or the pace do.
        # Unless the first of them is overdue, they may just be late, and cut off by the stop.
        sent_ns = stopped_ns - self.plan.transfer_ns
        if not drained:
            self._outlet.tally.add(lost_queue=self.frames_due(sent_ns))
        elif not stalled and self.frames_due(sent_ns - _OVERDUE_NS):
            self.count_lost(self.frames_due(sent_ns))

    def count_lost(self, frames: int) -> None:
        """Frames after the last that came. A consumer that was behind left them no buffer."""
        late = self.receiver is not None and self.receiver.behind_ns > _OVERDUE_NS
        self._outlet.tally.add(**{"lost_queue" if late else "lost_network": frames})

    def abandon(self) -> bool:
        """Stop receiving without a word to the camera. False if the consumer was too slow."""
        return self.receiver.stop() if self.receiver else True

    def frames_due(self, until_ns: int) -> int:
        """How many frames the camera must have sent by then, after the last that was seen."""
        plan, receiver = self.plan, self.receiver
        if receiver is None or not self.live:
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
        return (
            due if self.order.blocks is None else min(due, max(self.order.blocks - self.blocks, 0))
        )

    def _borrow(self, name: str, value: int | str) -> None:
        """Give a feature another value than the plan's, until the stop."""
        if single := self._unit.single(name):
            self._borrowed.append(name)
            single.write(value)
