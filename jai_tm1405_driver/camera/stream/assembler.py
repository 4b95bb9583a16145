"""Turns the blocks of one acquisition into frames, with their stamps and labels."""

from __future__ import annotations

import contextlib
from collections.abc import Callable
from dataclasses import dataclass
from functools import partial

import numpy as np
import numpy.typing as npt

from ...errors import SettingError
from ...model import pixels
from ...model.geometry import Region
from ...transport.protocol import Block
from ..clock import ClockModel
from ..host_clock import HostClock
from ..opencv import load_opencv_for
from ..planning import Plan
from ..settings import StampReference
from ..wall_clock import WallClock
from .exposures import Exposure, ExposureFinder, PlanHistory
from .frame import Frame
from .pulses import PulseLedger, PulseMoment
from .tally import Tally

_Bytes = npt.NDArray[np.uint8]
_MOST_LIVE_AGE_NS = 30_000_000_000
_STEADY_PULSES_NS = 1_000_000
_ARRIVAL_DOUBT_NS = 50_000_000
_PACE_DOUBT_NS = 50_000


@dataclass(frozen=True)
class StampSources:
    """All that is needed to get from a frame's timestamp to its time and its settings."""

    host_clock: HostClock
    wall_clock: WallClock
    camera_clock: ClockModel | None
    """None on a unit whose clock cannot be read."""
    await_fresh_latch: Callable[[], None]
    history: PlanHistory
    head_changed_ns: int
    """A frame that was begun before this moment belongs to no plan, and is discarded."""
    recorded_ns: tuple[int, int] | None
    """For a readout of the frame store: when the recording began and ended."""


class Assembler:
    """Makes frames on the frames' thread.

    The control thread only calls ``follow``, and reads attributes.
    """

    def __init__(
        self, plan: Plan, sources: StampSources, tally: Tally, ledger: PulseLedger | None
    ) -> None:
        # A format that came with a user set is the only value for which it is not loaded yet.
        with contextlib.suppress(SettingError):  # Each frame then reports the failure.
            load_opencv_for({"image.pixel_format": plan.settings.image_pixel_format})
        self._sources = sources
        self.clock, self.tally, self.ledger = sources.host_clock, tally, ledger
        self._live: tuple[Plan, object, _Layout] | None = None
        self._finder = ExposureFinder(sources.history, ledger)
        self._pulses_before = tally.counts.pulses
        self._missed = 0
        self.last_step: int | None = None
        self._last_line: tuple[int, int] | None = None
        """The last frame's timestamp, and the host's time then."""
        self._last_id = 0
        self._located_ns = self.clock.now_ns()
        """The time of the latest frame that could be placed, or else the acquisition's start."""
        self.stored = sources.recorded_ns is not None
        self.plan = plan
        self.changes = 0
        self.last_exposure: Exposure | None = None

    def follow(self, plan: Plan) -> None:
        """Take up a plan that was written while the stream ran."""
        self.plan, self.changes = plan, self.changes + 1

    def rhythm(self) -> tuple[int, int] | None:
        """The start of a recent triggered exposure and the pulses' period, if they are steady."""
        return self._finder.rhythm(self.plan.period_ns, _STEADY_PULSES_NS)

    def assemble(self, block: Block, position: int) -> Frame | None:
        """The block's frame, or None if it is discarded.

        ``position`` is the block's place in the acquisition, lost blocks included.
        """
        plan, tally, clock = self.plan, self.tally, self._sources.camera_clock
        first_line_ns = self._first_line_ns(clock, block) if clock else None
        taken_ns = first_line_ns or block.arrival_ns  # The block may have waited for long.
        stale = clock is not None and not self.stored and clock.is_stale(taken_ns)
        exact = first_line_ns is not None and plan.timing.known and not stale
        error_ns = clock.uncertainty_ns if clock and exact else plan.delivery_ns
        # With no camera clock, estimate the time from the arrival. That is good enough to tell
        # which settings the frame had.
        if clock is None and not self.stored:
            first_line_ns = block.arrival_ns - plan.delivery_ns + plan.readout_lag_ns
            error_ns += _ARRIVAL_DOUBT_NS
        exposure = stored_with = None
        if first_line_ns is not None:
            if self.stored:
                stored_with = self._sources.history.plan_at(first_line_ns)
            exposure = self._finder.find(first_line_ns, stored_with or plan, error_ns)
            if exact and self._is_stray(exposure):
                tally.add(discarded=1)
                return None
        self.last_exposure = exposure
        if plan.step is not None and not self.stored and not self._is_next_step(exposure):
            tally.add(discarded=1)
            return None
        trigger_count = self._match_pulse(exposure, position, error_ns)
        number, lost, missed = tally.note_frame(block.arrival_ns)
        to_wall_ns, timed = self._sources.wall_clock.converter(), exposure if exact else None
        stamp_ns, reference = _stamp(plan.settings.stamp_reference, timed, block.arrival_ns)
        if plan.settings.stamp_reference is StampReference.TIMESTAMP:
            known = clock is not None and not stale and first_line_ns is not None
            stamp_ns = first_line_ns if known and first_line_ns else block.arrival_ns
            reference = StampReference.TIMESTAMP if known else StampReference.ARRIVAL
        offset_ns = round(plan.settings.stamp_offset_us * 1000)
        layout = self._layout(block, stored_with)
        frame = Frame(
            number,
            block.block_id,
            block.ticks,
            to_wall_ns(stamp_ns) + offset_ns,
            reference,
            to_wall_ns(block.arrival_ns),
            to_wall_ns(timed.end_ns) if timed else None,
            exposure.duration_ns if exposure and plan.timing.known else None,
            exposure.gain_raw if exposure else None,
            trigger_count,
            missed if self.ledger else None,
            lost,
            layout.roi,
            layout.encoding,
            partial(layout.unpack, block.data),
            block.with_headroom if layout.verbatim else None,
            plan=(exposure and exposure.plan) or stored_with or plan,
            raw_stamp_ns=stamp_ns + offset_ns,
            raw_end_ns=timed.end_ns if timed else None,
        )
        if timed and timed.duration_ns is not None:
            frame.exposure_start_ns = to_wall_ns(timed.end_ns - timed.duration_ns)
        if exposure and exposure.plan and exposure.plan.step is not None:
            frame.notes["sequence_index"] = exposure.plan.step
        return frame

    def waited_ns(self, block: Block) -> int:
        """How long a live block lay in its buffer. 0 unless that was longer than a frame takes."""
        if self._last_line is None or (clock := self._sources.camera_clock) is None:
            return 0
        last_ticks, last_ns = self._last_line
        line_ns = last_ns + (block.ticks - last_ticks) % 2**32 * 10**9 // clock.tick_hz
        waited_ns = block.arrival_ns - line_ns - self.plan.delivery_ns
        return waited_ns if waited_ns > self.plan.delivery_ns else 0

    def _layout(self, block: Block, stored_with: Plan | None) -> _Layout:
        plan = self.plan
        if self.stored:
            return _layout_of(block, stored_with or plan, stored_with is not None)
        shape = (block.width, block.height, block.pixel_format)
        if self._live is None or self._live[0] is not plan or self._live[1] != shape:
            self._live = (plan, shape, _layout_of(block, plan, True))
        return self._live[2]

    def _first_line_ns(self, clock: ClockModel, block: Block) -> int | None:
        if recorded_ns := self._sources.recorded_ns:
            return clock.to_host_between_ns(block.ticks, *recorded_ns)
        host_ns = self._locate(clock, block)
        if host_ns is None and not self._sources.history.writing:
            self._sources.wall_clock.read()  # Its rate may change while the latch is awaited.
            self._sources.await_fresh_latch()  # The camera's clock seems to have been reset.
            host_ns = self._locate(clock, block)
        self._last_line = None if host_ns is None else (block.ticks, host_ns)
        self._located_ns, self._last_id = host_ns or self._located_ns, block.block_id
        return host_ns

    def _locate(self, clock: ClockModel, block: Block) -> int | None:
        host_ns = clock.to_host_ns(block.ticks, block.arrival_ns)
        if host_ns is None or clock.may_hide_reset(block.ticks, block.arrival_ns):
            return self._in_step_with_last(clock, block)
        # The counter may have held this value twice: after a reset, or after a wrap if this process
        # has stood still for long. So search only the time since the last frame.
        is_old = block.arrival_ns - host_ns > _MOST_LIVE_AGE_NS
        if is_old or clock.was_reset_since(self._located_ns):
            return clock.to_host_between_ns(block.ticks, self._located_ns, block.arrival_ns)
        return host_ns

    def _in_step_with_last(self, clock: ClockModel, block: Block) -> int | None:
        """A timestamp that keeps the pace of the frames has had no reset before it."""
        interval_ns = self.plan.frame_interval_ns
        if self._last_line is None or not interval_ns:
            return None
        last_ticks, last_ns = self._last_line
        since_ns = (block.ticks - last_ticks) % 2**32 * 10**9 // clock.tick_hz
        if abs(since_ns - (block.block_id - self._last_id) * interval_ns) > _PACE_DOUBT_NS:
            return None
        return last_ns + round(since_ns / (1 + clock.drift_ppm / 1e6))

    def _is_next_step(self, exposure: Exposure | None) -> bool:
        """In a sequence, a frame whose exposure is in doubt, or repeats the last, is held back."""
        made_with = exposure.plan if exposure else None
        if made_with is None or made_with.step is None:
            return made_with is not None
        repeats = (
            made_with.step == self.last_step and "," in made_with.settings.exposure_sequence_us
        )
        self.last_step = made_with.step
        return not repeats

    def _is_stray(self, exposure: Exposure) -> bool:
        """Whether the head took up its settings for this frame before they were all written."""
        taken_ns = exposure.end_ns - (exposure.plan or self.plan).settings_lead_ns
        return not self.stored and taken_ns < self._sources.head_changed_ns

    def _match_pulse(self, exposure: Exposure | None, position: int, error_ns: int) -> int | None:
        ledger, plan = self.ledger, self.plan
        if ledger is None or exposure is None:
            return None
        margin_ns = error_ns + 2 * plan.timing.line_ns
        end_ns = exposure.end_ns
        pulse_ns = end_ns - (exposure.duration_ns or 0) - plan.trigger_lag_ns
        # The counter sits before the delay timer, and that timer ignores pulses while it runs. So
        # the camera is ready for a pulse only when both the head and the timer are.
        lag_ns = plan.trigger_lag_ns
        idle_ns = max(end_ns + plan.readout_ns - lag_ns, pulse_ns + lag_ns + plan.trigger_pulse_ns)
        moment = PulseMoment(pulse_ns, margin_ns, idle_ns)
        start_known, patient = exposure.duration_ns is not None, not self._sources.history.writing
        number = ledger.match(position, moment, start_known, patient)
        if ledger.missed > self._missed:
            self.tally.add(triggers_missed=ledger.missed - self._missed)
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


@dataclass(frozen=True)
class _Layout:
    """Where on the sensor a block's pixels lie, and how they become an image."""

    form: pixels.PixelFormat
    window: Region
    """What the camera sent."""
    roi: Region
    encoding: str
    verbatim: bool
    """Whether the payload is the image already."""

    def unpack(self, data: _Bytes, out: _Bytes | None) -> _Bytes:
        window = self.window
        columns, rows = self.roi.within(window)
        return pixels.unpack(data, self.form, window.width, window.height, columns, rows, out)


def _layout_of(block: Block, plan: Plan, certain: bool) -> _Layout:
    """``certain`` says that the block was made with this plan, rather than stored before it."""
    form, geometry = pixels.PixelFormat(block.pixel_format), plan.state.geometry
    window, roi, first_row = geometry.window, plan.roi, plan.roi.y
    odd_row = plan.names_bayer_order and "GB" in block.pixel_format
    fits = (block.width, block.height) == (window.width, window.height)
    if fits and not certain:
        fits = block.offsets in (None, (window.x, window.y - geometry.scan.start))
        fits &= not (form.is_bayer and plan.names_bayer_order) or odd_row == bool(window.y % 2)
    if not fits:
        # A block does not tell where a partial scan began. The name of its format at least tells
        # whether the first row is odd, which decides the Bayer order.
        window = roi = Region(*(block.offsets or (0, 0)), block.width, block.height)
        first_row = odd_row
    encoding = pixels.encoding(form, roi.x, first_row, plan.bayer_order)
    return _Layout(form, window, roi, encoding, form.bits == 8 and roi == window)
