"""Measures what the driver assumes about a camera, and says what to set where it differs.

Advice must be right on a busy host too. So times are taken on the camera's own clock, and a
measurement that is too rough to decide gives no verdict.
"""

from __future__ import annotations

from collections.abc import Callable, Iterator
from dataclasses import dataclass, field, replace
from functools import cached_property
from itertools import islice

from ...camera.features.clock_latch import ClockLatch
from ...camera.features.geometry import PartialScan
from ...camera.features.plc import Timers
from ...camera.features.state import CameraState, Shutter, ShutterMode
from ...camera.features.storage import StoreIndex, StoreModes, UserSets
from ...camera.settings import FEATURES, LutMode, Settings
from ...errors import FeatureError
from ...model.timing import Scan, Timing
from ...plc import trigger_period_ns
from ...transport import FeatureValue
from .camera_under_test import (
    PATIENCE_NS,
    Arrival,
    CameraUnderTest,
    LatchReading,
    Untestable,
    change,
    wait_out,
)
from .findings import Assumption, Verdict
from .streaming import has_slow_option

_MANUAL = Timing()
_FRAMES = 5
_TOLERANCE = 0.002
"""As a share of a period. One line more or less in the partial scan would be twice that."""
_CLOCK_TOLERANCE = 0.001
_SETTLING_S = 0.15
"""After a change, the head still finishes a frame that it began with the old values."""
_SHORT_SHUTTER = Shutter(ShutterMode.TRIGGERED, 10)
_LONG_LINES = 600
_LONG_SHUTTER = Shutter(ShutterMode.TRIGGERED, _LONG_LINES)
_PARTIAL_SCAN = Scan(200, 100, partial=True)
_USUAL_PULSE_US = round(Settings().trigger_pulse_us)
_LONGER_PULSES_US = (250, 1000, 4000, 10_000)
_EXTRA_GAPS_MS = (0.5, 1, 2, 4, 8, 16, 32)
_SOFTWARE_TRIGGER = "trigger = !ctrl0"
_STORED = "BlockBufferCount"
_LATE_LOAD_NS = 15_000_000_000
"""How long we watch for a user set to take effect after its load seemed to end."""
_ASSUMED_IN_A_SET = ("analog.gain_raw", "analog.v_top", "black level", "lookup table")
"""The driver takes these from the start-up set, and sees to the rest itself."""


@dataclass(frozen=True)
class _Outcome:
    holds: bool
    text: str
    measured: dict[str, object] = field(default_factory=dict)


class AssumptionTests:
    """The tests of one camera. Each allows for what the others find, so one cause shows once.

    ``user_set`` is the camera's name for a set that may be overwritten.
    """

    def __init__(self, camera: CameraUnderTest, user_set: str | None) -> None:
        self._camera = camera
        self._user_set = user_set

    def run(self) -> Iterator[Assumption]:
        tests: tuple[Callable[[], _Outcome], ...] = (
            *(self.tick_frequency, self.frame_rate, self.partial_scan_rate, self.trigger_pulse),
            *(self.timer_rate, self.exposure_overlap, self.timestamp_moment, self.block_ids),
            *(self.frame_store, self.user_set),
        )
        for test in tests:
            name = test.__name__
            try:
                outcome = test()
            except Untestable as reason:
                yield Assumption(name, Verdict.UNTESTED, str(reason))
            except FeatureError as error:
                self._camera.unit.stop()
                self._camera.mirror.refresh()
                yield Assumption(name, Verdict.UNTESTED, f"the camera refused a step: {error}")
            else:
                verdict = Verdict.HOLDS if outcome.holds else Verdict.DIFFERS
                yield Assumption(name, verdict, outcome.text, outcome.measured)

    def tick_frequency(self) -> _Outcome:
        """The camera's clock ticks at the frequency that it states."""
        camera = self._camera

        def quickest_latch() -> LatchReading:
            return min((camera.latch() for _ in range(8)), key=lambda x: x.answered_ns - x.sent_ns)

        camera.require(ClockLatch.name)
        first = quickest_latch()
        camera.pause(0.5)
        last = quickest_latch()
        shortest_ns, longest_ns = last.sent_ns - first.answered_ns, last.answered_ns - first.sent_ns
        hz = (last.ticks - first.ticks) * 2e9 / (shortest_ns + longest_ns)
        doubt = (longest_ns - shortest_ns) / (longest_ns + shortest_ns)
        stated_hz = camera.unit.tick_hz
        return _Outcome(
            abs(hz / stated_hz - 1) <= _CLOCK_TOLERANCE + doubt,
            f"the clock ticks at {hz:.0f} Hz ±{doubt:.2%}, and the camera states {stated_hz}",
            {"stated_hz": stated_hz, "measured_hz": round(hz)},
        )

    def frame_rate(self) -> _Outcome:
        """A free-running head has the manual's frame period."""
        scan, ratio = self._camera.usual_scan, self._period_ratio
        what = f"a scan of {scan.lines} rows" if scan.partial else "a full scan"
        consequence = (
            f"Exposure times are probably {ratio - 1:+.1%} off too, which no parameter corrects"
        )
        if has_slow_option(ratio):
            consequence = "That is the 15 fps option, which timing.variant auto finds by itself"
        return _compare(what, self._frame_period_ns, _MANUAL.frame_period_ns(scan), consequence)

    def partial_scan_rate(self) -> _Outcome:
        """A partial scan speeds the head up by as much as the manual's formula says."""
        camera = self._camera
        camera.require(PartialScan.name)
        camera.require_head()
        expected_ns = round(self._period_ratio * _MANUAL.frame_period_ns(_PARTIAL_SCAN))
        return _compare(
            f"a scan of {_PARTIAL_SCAN.lines} rows",
            self._interval_ns(camera.state(_PARTIAL_SCAN)),
            expected_ns,
            "No parameter corrects that. With roi.partial_scan, keep trigger.rate low enough that "
            "no trigger is missed",
        )

    def trigger_pulse(self) -> _Outcome:
        """The driver's usual pulse is long enough to trigger the head."""
        pulse_us = self._pulse_us
        holds = pulse_us == _USUAL_PULSE_US
        text = f"a pulse of {pulse_us} µs triggers the head"
        if not holds:
            text += (
                f", and the usual {_USUAL_PULSE_US} µs does not. Set trigger.pulse_us to "
                f"{pulse_us}, and make pulses on pin 6 as long"
            )
        return _Outcome(holds, text, {"pulse_us": pulse_us})

    def timer_rate(self) -> _Outcome:
        """The PLC's timers keep time with the timestamps."""
        period_ns, set_ns = self._timer_periods_ns
        consequence = "The driver measures this too in trigger.mode timer, and corrects up to 8 %"
        return _compare("the timer", period_ns, set_ns, consequence)

    def exposure_overlap(self) -> _Outcome:
        """The head takes every trigger at the driver's rate limit, and none during a readout."""
        self._camera.require_head()
        timing, scan = self._driver_timing, self._camera.usual_scan
        exposure_ns = timing.exposure_ns(_LONG_LINES)
        limit_ns = timing.min_trigger_period_ns(exposure_ns, scan)
        measured: dict[str, object] = {"exposure_ns": exposure_ns}
        setting = f"with {exposure_ns / 1e6:.1f} ms of exposure"
        limit = f"the driver's limit of {1e9 / limit_ns:.2f} Hz"
        if not self._takes_every_trigger(limit_ns):
            periods_ns = (limit_ns + round(gap_ms * 1e6) for gap_ms in _EXTRA_GAPS_MS)
            text = f"{setting}, the head misses triggers at {limit}"
            if period_ns := next(filter(self._takes_every_trigger, periods_ns), None):
                measured["highest_rate_hz"] = rate_hz = 1e11 // period_ns / 100
                text += (
                    f". Set trigger.rate to {rate_hz} at most. At other exposures, leave "
                    f"{(period_ns - limit_ns) / 1e6:g} ms more between triggers than the limit does"
                )
            return _Outcome(False, text, measured)
        overlapping_ns = round(self._frame_period_ns) + exposure_ns // 4
        if self._takes_every_trigger(overlapping_ns):
            text = (
                f"exposure and readout overlap: {setting}, the head takes every trigger at "
                f"{1e9 / overlapping_ns:.2f} Hz, above {limit}. For such rates, set "
                "trigger.limit_rate to false"
            )
            return _Outcome(False, text, measured)
        text = (
            f"exposure and readout do not overlap: {setting}, the head takes every trigger at "
            f"{limit}, and misses some at {1e9 / overlapping_ns:.2f} Hz"
        )
        return _Outcome(True, text, measured)

    def timestamp_moment(self) -> _Outcome:
        """A frame's timestamp marks its first line."""
        camera = self._camera
        camera.require_head()
        camera.require("plc.ctrl0", ClockLatch.name)
        ratio, lag_ns = self._period_ratio, _MANUAL.readout_lag_ns(camera.usual_scan)
        first_line_ns = _MANUAL.exposure_ns(_LONG_LINES) + lag_ns
        expected_ns = round(ratio * first_line_ns)
        least_ns, most_ns = self._trigger_to_timestamp_ns()
        seen = (
            f"a frame's timestamp follows its trigger by {least_ns / 1000:.0f} to "
            f"{most_ns / 1000:.0f} µs"
        )
        if most_ns - least_ns > first_line_ns / 2:
            raise Untestable(f"{seen}: the camera's answers took too long to tell more")

        def fits(delay_ns: float) -> bool:
            line_ns = ratio * _MANUAL.line_ns
            return least_ns - 2 * line_ns <= delay_ns <= most_ns + line_ns

        text = f"{seen}; its first line is expected at {expected_ns / 1000:.0f} µs"
        if fits(0):
            # The driver takes the timestamp for the first line, which is this much later.
            timing = self._driver_timing
            lag_us = timing.readout_lag_ns(camera.usual_scan) / 1000
            text += (
                ". So this camera takes the timestamp as the exposure starts. Set stamp.offset_us "
                f"to exposure.time_us plus {lag_us:.0f}, and again whenever the exposure changes"
            )
        elif has_slow_option(ratio) and fits(first_line_ns):
            text += (
                ". So this camera exposes and reads out as fast as one without the 15 fps option. "
                "Set timing.variant to fps30, and keep trigger.rate under "
                f"{1e9 / self._frame_period_ns:.1f} Hz, less for long exposures"
            )
        elif not fits(expected_ns):
            text += ". Stamps may be off by the difference"
        measured = {"expected_ns": expected_ns, "least_ns": least_ns, "most_ns": most_ns}
        return _Outcome(fits(expected_ns), text, dict(measured))

    def block_ids(self) -> _Outcome:
        """Block IDs start at 1 with each acquisition. The tests before this one have made some."""
        first = list(self._camera.first_block_ids)
        if len(first) < 2:
            raise Untestable("too few acquisitions gave a frame")
        # One new start at 1 is proof enough: the others may have lost their first frame.
        holds = 1 in first[1:]
        miscount = ", not 1. So a start may count a few frames as lost that were never sent"
        text = f"the acquisitions began with block IDs {', '.join(map(str, first))}"
        return _Outcome(holds, text + ("" if holds else miscount), {"first_block_ids": first})

    def frame_store(self) -> _Outcome:
        """Single frames add up, reading changes nothing, and a new recording empties the store."""
        camera, access = self._camera, self._camera.access
        camera.require(StoreModes.name, StoreIndex.name)
        camera.require_head()
        self._require_frames()
        if held := access.integer(_STORED):
            raise Untestable(f"the frame store holds {held} frames, which the test would overwrite")
        try:
            self._record_one(until_count=1)
            self._record_one(until_count=2)
            if not (stored := access.integer(_STORED)):
                return _Outcome(False, "two single recordings stored no frame", {"stored": 0})
            camera.apply(camera.state(features={"acquisition.mode": "ContinuousReadout"}))
            access.set("BlockBufferCurrentIndex", 0)
            before_readout = camera.latch() if camera.unit.group(ClockLatch) else None
            with camera.acquiring() as stream:
                frames = list(islice(camera.arrivals(stream), stored))
            kept = access.integer(_STORED)
        finally:
            camera.unit.stop()
            self._empty_store()
        left = access.integer(_STORED)
        if len(frames) < stored:
            raise Untestable(f"only {len(frames)} of {stored} stored frames arrived")
        restamped = before_readout and any(each.ticks > before_readout.ticks for each in frames)
        differences = {
            f"two single recordings leave {stored} in the store, which the driver takes for "
            "full. Record with buffer.single_frame false": stored != 2,
            "reading removes frames from the store, so each can be read only once. Set "
            "buffer.index to 0 before each read": kept < stored,
            "a new recording keeps the frames that the store holds, so set buffer.index past "
            f"them. {left} of this test's stay there until the camera is powered off": left > 0,
            "a stored frame gets a new timestamp as it is read, so its stamp is not that of its "
            "exposure": restamped,
        }
        found = [text for text, is_so in differences.items() if is_so]
        return _Outcome(
            not found,
            "; ".join(found)
            or "single frames add up, reading removes none, and a new recording empties the store",
            {"stored": stored, "read": len(frames), "after_readout": kept, "after_restart": left},
        )

    def user_set(self) -> _Outcome:
        """A set holds the tone of the picture, and is in force once its load has ended.

        The test saves unusual values, goes back to plain ones, loads, and sees which return.
        """
        camera, entry, clock = self._camera, self._user_set, self._camera.clock
        if entry is None:
            raise Untestable("name a set that may be overwritten with --overwrite-user-set")
        camera.require(UserSets.name)
        sets = camera.unit.group(UserSets)
        if sets is None or entry not in sets.entries:
            raise Untestable(f"this camera has no {entry}")
        plain = camera.state(small=False)
        unusual = self._unusual_state(plain)
        camera.apply(unusual)
        camera.overwritten_set = entry
        wait_out(sets.save(entry), clock)
        camera.apply(plain)
        late_s = self._load_and_watch(sets, entry)
        camera.mirror.refresh()

        before, saved, loaded = _parts(plain), _parts(unusual), _parts(camera.mirror.held)
        tried = [name for name in saved if saved[name] != before[name]]
        held = [name for name in tried if loaded[name] == saved[name]]
        others = [name for name in tried if name not in held]
        missing = [name for name in others if name in _ASSUMED_IN_A_SET]
        text = (
            f"{entry} holds: {', '.join(held) or 'nothing'}. It does not hold: "
            f"{', '.join(others) or 'nothing that was tried'}"
        )
        if missing:
            text += (
                f". So a start keeps whatever the last program left of {', '.join(missing)}: give "
                "them as parameters"
            )
        if late_s:
            text += (
                f". It took effect {late_s:.1f} s after the load seemed to end, and would undo "
                "the parameters. Set user_set.startup to keep, and do not load a set at run time"
            )
        measured: dict[str, object] = {"held": held, "not_held": others, "late_s": late_s}
        return _Outcome(not (missing or late_s), text, measured)

    # Measurements that several tests share.

    @cached_property
    def _frame_period_ns(self) -> float:
        """Of the free-running head, in the usual scan."""
        if not self._camera.unit.tick_hz:
            raise Untestable("the camera does not state the frequency of its timestamps")
        self._require_frames()
        return self._interval_ns(self._camera.state())

    @property
    def _period_ratio(self) -> float:
        """The head's frame period, as a multiple of the manual's."""
        period_ns = self._frame_period_ns
        if not self._camera.manual_applies:
            raise Untestable(
                f"the head gives {1e9 / period_ns:.2f} fps. The manual has no timing for its "
                "sensor or its scan"
            )
        return period_ns / _MANUAL.frame_period_ns(self._camera.usual_scan)

    @property
    def _driver_timing(self) -> Timing:
        return Timing(slow=has_slow_option(self._period_ratio))

    @cached_property
    def _pulse_us(self) -> int:
        """The shortest of the pulses that we try with which the timer gives frames."""
        self._camera.require_head()
        self._camera.require(Timers.name)

        def triggers(pulse_us: int) -> bool:
            state = self._timer_state(self._relaxed_period_ns, pulse_us, _SHORT_SHUTTER)
            return len(self._frames(state, 2)) == 2

        if triggers(_USUAL_PULSE_US):
            return _USUAL_PULSE_US
        longer_us = next(filter(triggers, _LONGER_PULSES_US), None)
        if longer_us is None:
            raise Untestable(f"no timer pulse of up to {_LONGER_PULSES_US[-1]} µs gave a frame")
        # The first try may have failed for a passing reason, such as a stalled link.
        return _USUAL_PULSE_US if triggers(_USUAL_PULSE_US) else longer_us

    @cached_property
    def _timer_periods_ns(self) -> tuple[float, int]:
        """The period at which the timer gave frames, and the period that it was set to."""
        pulse_us = self._pulse_us
        state = self._timer_state(self._relaxed_period_ns, pulse_us, _SHORT_SHUTTER)
        assert state.wiring is not None
        return self._interval_ns(state), trigger_period_ns(state.wiring) or 0

    @property
    def _relaxed_period_ns(self) -> int:
        """A trigger period that leaves the head time to spare."""
        return round(2 * self._frame_period_ns)

    # The steps of the tests.

    def _require_frames(self) -> None:
        if self._camera.waits_for_trigger:
            raise Untestable(f"it needs frames, and {self._camera.why_head_stays}")
        if not self._camera.first_block_ids:
            raise Untestable("it needs frames, and the stream test got none")

    def _frames(self, state: CameraState, count: int) -> list[Arrival]:
        """Fewer than ``count`` if they stop coming."""
        camera = self._camera
        if state != camera.mirror.held:
            camera.apply(state)
            camera.pause(_SETTLING_S)
        with camera.acquiring() as stream:
            return list(islice(camera.arrivals(stream), count))

    def _interval_ns(self, state: CameraState) -> float:
        interval_ns = self._camera.interval_ns(self._frames(state, _FRAMES))
        if not interval_ns:
            raise Untestable("too few whole frames came")
        return interval_ns

    def _timer_state(self, period_ns: int, pulse_us: int, shutter: Shutter) -> CameraState:
        program = f"timer1 = every({period_ns} ns, width = {pulse_us} us); trigger = !timer1"
        return self._camera.state(shutter=shutter, program=program)

    def _takes_every_trigger(self, period_ns: int) -> bool:
        """With the long exposure. The timer's own error is corrected, as the driver does it."""
        real_ns, set_ns = self._timer_periods_ns
        corrected_ns = period_ns
        if abs(real_ns / set_ns - 1) > _TOLERANCE:
            corrected_ns = round(period_ns * set_ns / real_ns)
        state = self._timer_state(corrected_ns, self._pulse_us, _LONG_SHUTTER)
        return abs(self._interval_ns(state) / period_ns - 1) < 0.01

    def _trigger_to_timestamp_ns(self) -> tuple[int, int]:
        """The least and the most that it can be, from a latch on each side of a trigger."""
        camera = self._camera
        camera.apply(camera.state(shutter=_LONG_SHUTTER, program=_SOFTWARE_TRIGGER))
        cycle_s = self._relaxed_period_ns / 1e9
        camera.pause(2 * cycle_s)  # The rewiring may have triggered the head.
        brackets = []
        with camera.acquiring() as stream:
            for _ in range(3):
                before = camera.latch()
                camera.access.set("PLC_ctrl0", True)
                after = camera.latch()
                camera.clock.sleep(_LONGER_PULSES_US[-1] / 1e6)
                camera.access.set("PLC_ctrl0", False)
                frame = next(camera.arrivals(stream), None)
                if frame is None:  # It might still come, and be taken for the next trigger's.
                    break
                if not frame.damaged:
                    brackets.append((frame.ticks - after.ticks, frame.ticks - before.ticks))
                camera.pause(cycle_s)
        if not brackets:
            raise Untestable("a software trigger gave no whole frame")
        least, most = min(brackets, key=lambda pair: pair[1] - pair[0])
        return round(camera.to_ns(least)), round(camera.to_ns(most))

    def _record_one(self, until_count: int) -> None:
        camera = self._camera
        camera.apply(camera.state(features={"acquisition.mode": "SingleFrameRecording"}))
        camera.access.execute("AcquisitionStart")
        deadline_ns = camera.clock.now_ns() + PATIENCE_NS
        while camera.access.integer(_STORED) < until_count and camera.clock.now_ns() < deadline_ns:
            camera.pause(0.01)
        camera.unit.stop()

    def _empty_store(self) -> None:
        """Start a recording that waits for a trigger that never comes. Ctrl-C waits for this."""
        camera, features = self._camera, {"acquisition.mode": "ContinuousRecording"}
        change(camera.mirror, camera.state(shutter=Shutter(ShutterMode.STROBE), features=features))
        camera.clock.sleep(2 * _SETTLING_S)
        camera.access.execute("AcquisitionStart")
        camera.unit.stop()

    def _load_and_watch(self, sets: UserSets, entry: str) -> float | None:
        """Load a set. Gives the seconds by which it took effect after the load's end, if it did.

        Ctrl-C waits for this, since a late load would undo the settings that are put back.
        """
        unit, clock = self._camera.unit, self._camera.clock

        def look() -> list[FeatureValue]:
            singles = filter(None, map(unit.single, FEATURES))
            return [unit.access.get("Width"), *(each.read() for each in singles)]

        before = look()
        wait_out(sets.load(entry), clock)
        ended_ns = clock.now_ns()
        if look() == before:
            while clock.now_ns() < ended_ns + _LATE_LOAD_NS:
                clock.sleep(0.1)
                if look() != before:
                    return round((clock.now_ns() - ended_ns) / 1e9, 1)
        return None

    def _unusual_state(self, plain: CameraState) -> CameraState:
        """A state that differs from ``plain`` wherever that is harmless."""
        camera = self._camera
        pairs: dict[str, tuple[FeatureValue, FeatureValue]] = {
            "analog.gain_raw": (141, 142),
            "analog.v_top": (191, 192),
            "image.test_pattern": ("IPEngineTestPattern", "Off"),
            "image.invert": (True, False),
            "image.frames_to_skip": (3, 4),
            "trigger.polarity": ("ActiveHigh", "ActiveLow"),
            "acquisition.mode": ("MultiFrame", "Continuous"),
            "acquisition.frame_count": (7, 8),
            "network.packet_delay_us": (11, 12),
        }
        state = camera.state(
            Scan(100, 300, partial=True) if camera.unit.group(PartialScan) else None,
            shutter=Shutter(ShutterMode.TRIGGERED, 123),
            program="trigger = ctrl0",
            features={
                name: second if plain.get(FEATURES[name]) == first else first
                for name, (first, second) in pairs.items()
            },
        )
        formats, narrow = camera.profile.formats, state.geometry.pixel_format
        wide = next((f for f in formats if f.bits == 10 and f.is_bayer == narrow.is_bayer), narrow)
        level, lut = state.black_level, state.lut
        # Not the inversion: where that is a command, nothing tells what the camera holds.
        mode = LutMode.LINEAR if lut and lut.mode is LutMode.GAMMA45 else LutMode.GAMMA45
        return replace(
            state,
            geometry=replace(state.geometry, pixel_format=wide),
            black_level=level and replace(level, v_bottom=level.v_bottom ^ 1),
            lut=lut and replace(lut, mode=mode),
        )


def _compare(what: str, period_ns: float, expected_ns: int, consequence: str) -> _Outcome:
    """``consequence`` is told only if the two periods differ."""
    holds = abs(period_ns / expected_ns - 1) <= _TOLERANCE
    text = f"{what} gives {1e9 / period_ns:.2f} fps; {1e9 / expected_ns:.2f} is expected"
    return _Outcome(
        holds,
        text if holds else f"{text}. {consequence}",
        {"expected_period_ns": expected_ns, "period_ns": round(period_ns)},
    )


def _parts(state: CameraState) -> dict[str, object]:
    """The parts of a state, under the names that a user set's test reports."""
    geometry = state.geometry
    return {
        **{name: state.get(feature) for name, feature in FEATURES.items()},
        "black level": state.black_level,
        "lookup table": state.lut,
        "exposure": state.shutter,
        "scan": geometry.scan,
        "crop": (geometry.window.width, geometry.window.height),
        "pixel format": geometry.pixel_format,
        "PLC": state.wiring,
    }
