"""Makes frames of the blocks of one acquisition."""

from __future__ import annotations

import time
from collections.abc import Callable
from dataclasses import dataclass
from functools import partial

from ...transport.protocol import Block
from ..clock import ClockModel
from ..planning import Plan
from ..settings import StampReference
from .exposures import Exposure, ExposureFinder
from .frame import Frame
from .history import History
from .layout import Layout, layout_of
from .pulses import PulseLedger, PulseMoment
from .tally import Tally

_MOST_LIVE_AGE_NS = 30_000_000_000
_TIMER_PULSE_NS = 100_000


@dataclass(frozen=True)
class Records:
    """What outlives a connection."""

    tally: Tally
    history: History
    clock: ClockModel


def wall_offset_ns() -> int:
    """From the monotonic clock to the wall clock, now. Asked for each frame, it follows a step."""
    attempts = []
    for _ in range(4):
        before_ns, wall_ns, after_ns = time.monotonic_ns(), time.time_ns(), time.monotonic_ns()
        attempts.append((after_ns - before_ns, wall_ns - (before_ns + after_ns) // 2))
        if after_ns - before_ns < 5_000:  # Else another thread ran in between.
            break
    return min(attempts)[1]


class Assembler:
    def __init__(
        self,
        records: Records,
        plan: Plan,
        ledger: PulseLedger | None,
        await_latch: Callable[[], None],
        early: bool,
        stored_until_ns: int | None = None,
        rewired_ns: int = 0,
    ) -> None:
        """``stored_until_ns`` marks a readout of the frame store, and the end of its recording."""
        self._records = records
        self._ledger = ledger
        self._await_latch = await_latch
        self._early = early
        self._live: tuple[Plan, object, Layout] | None = None
        self._stored_until_ns = stored_until_ns
        self._rewired_ns = rewired_ns
        self._finder = ExposureFinder(records.history, ledger)
        self._pulses_before = records.tally.counts.pulses
        self._missed = 0
        self.plan = plan
        """Replaced by the control thread at each live change."""
        self.last_exposure: Exposure | None = None

    def assemble(self, block: Block, position: int) -> Frame | None:
        """``position`` counts the acquisition's blocks. None for a stray frame."""
        plan, tally = self.plan, self._records.tally
        first_line_ns = self._first_line_ns(block)
        exposure = stored_with = None
        if first_line_ns is not None:
            if self._stored_until_ns is not None:
                stored_with = self._records.history.plan_at(first_line_ns)
            error_ns = self._records.clock.uncertainty_ns
            exposure = self._finder.find(first_line_ns, stored_with or plan, error_ns)
            if self._is_stray(exposure):
                tally.add(discarded=1)
                return None
        self.last_exposure = exposure
        trigger_count = self._match_pulse(exposure, position)
        tally.note_frame(block.arrival_ns)
        counts, offset_ns = tally.counts, wall_offset_ns()
        stamp_ns, reference = _stamp(plan.settings.stamp_reference, exposure, block.arrival_ns)
        layout = self._layout(block, stored_with)
        return Frame(
            counts.delivered + counts.lost,
            block.block_id,
            block.ticks,
            stamp_ns + offset_ns + round(plan.settings.stamp_offset_us * 1000),
            reference,
            block.arrival_ns + offset_ns,
            exposure.end_ns + offset_ns if exposure else None,
            exposure.duration_ns if exposure else None,
            exposure.gain_raw if exposure else None,
            trigger_count,
            counts.triggers_missed if self._ledger else None,
            counts.lost,
            layout.roi,
            layout.encoding,
            partial(layout.unpack, block.data),
            block.with_headroom if layout.verbatim else None,
        )

    def _layout(self, block: Block, stored_with: Plan | None) -> Layout:
        plan = self.plan
        if self._stored_until_ns is not None:
            return layout_of(block, stored_with or plan, stored_with is not None, self._early)
        shape = (block.width, block.height, block.pixel_format)
        if self._live is None or self._live[0] is not plan or self._live[1] != shape:
            self._live = (plan, shape, layout_of(block, plan, True, self._early))
        return self._live[2]

    def _first_line_ns(self, block: Block) -> int | None:
        clock = self._records.clock
        if self._stored_until_ns is not None:
            return clock.to_host_ns(block.ticks, self._stored_until_ns)
        for last_try in (False, True):
            host_ns = clock.to_host_ns(block.ticks, block.arrival_ns)
            if host_ns is not None and block.arrival_ns - host_ns < _MOST_LIVE_AGE_NS:
                return host_ns
            if not last_try:
                self._await_latch()  # The camera's clock seems to have been reset.
        return None

    def _is_stray(self, exposure: Exposure) -> bool:
        """Whether the head took up its settings for this frame before they were all written."""
        taken_ns = exposure.end_ns - (exposure.plan or self.plan).settings_lead_ns
        return self._stored_until_ns is None and taken_ns < self._rewired_ns

    def _match_pulse(self, exposure: Exposure | None, position: int) -> int | None:
        ledger, plan = self._ledger, self.plan
        if ledger is None or exposure is None:
            return None
        margin_ns = self._records.clock.uncertainty_ns + 2 * plan.timing.line_ns
        end_ns = exposure.end_ns
        pulse_ns = end_ns - (exposure.duration_ns or 0) - plan.trigger_lag_ns
        # Pulses are counted ahead of the delay, whose timer ignores them while it runs.
        lag_ns = plan.trigger_lag_ns
        idle_ns = max(end_ns + plan.readout_ns - lag_ns, pulse_ns + lag_ns + _TIMER_PULSE_NS)
        moment = PulseMoment(pulse_ns, margin_ns, idle_ns)
        number = ledger.match(position, moment, start_known=exposure.duration_ns is not None)
        if ledger.missed > self._missed:
            self._records.tally.add(triggers_missed=ledger.missed - self._missed)
            self._missed = ledger.missed
        return None if number is None else self._pulses_before + number


def _stamp(
    wanted: StampReference, exposure: Exposure | None, arrival_ns: int
) -> tuple[int, StampReference]:
    if exposure is None or wanted is StampReference.ARRIVAL:
        return arrival_ns, StampReference.ARRIVAL
    if exposure.duration_ns is None or wanted is StampReference.EXPOSURE_END:
        return exposure.end_ns, StampReference.EXPOSURE_END
    halves = 2 if wanted is StampReference.EXPOSURE_START else 1
    return exposure.end_ns - exposure.duration_ns * halves // 2, wanted
