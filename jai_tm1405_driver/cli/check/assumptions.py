"""Tests of what the driver assumes about the head's timing and the stream."""

from __future__ import annotations

from dataclasses import dataclass, field
from itertools import islice

from ... import plc
from ...camera.features.geometry import PartialScan
from ...camera.features.plc import Plc, Timers
from ...camera.features.state import CameraState, Shutter, ShutterMode
from ...model.timing import Scan, Timing
from .camera_under_test import Arrival, CameraUnderTest, Untestable
from .streaming import is_slow_variant

_FRAMES = 5
_TOLERANCE = 0.002
"""Of a period. One line more or less in the partial scan would be twice that."""
_SHUTTER = Shutter(ShutterMode.TRIGGERED, 600)
_PARTIAL_SCAN = Scan(200, 100, partial=True)


@dataclass(frozen=True)
class Outcome:
    holds: bool
    text: str
    measured: dict[str, object] = field(default_factory=dict)


def tick_frequency(camera: CameraUnderTest) -> Outcome:
    def quickest() -> tuple[int, float, int]:
        best = min((camera.latch() for _ in range(8)), key=lambda x: x.answered_ns - x.sent_ns)
        return best.ticks, (best.sent_ns + best.answered_ns) / 2, best.answered_ns - best.sent_ns

    first_ticks, first_ns, first_doubt_ns = quickest()
    camera.pause(0.3)
    last_ticks, last_ns, last_doubt_ns = quickest()
    stated_hz = camera.unit.tick_hz
    hz = (last_ticks - first_ticks) * 1e9 / (last_ns - first_ns)
    doubt = (first_doubt_ns + last_doubt_ns) / 2 / (last_ns - first_ns)
    return Outcome(
        stated_hz > 0 and abs(hz / stated_hz - 1) <= 0.001 + doubt,
        f"the clock ticks at {hz:.0f} Hz ±{doubt:.2%}, and the camera states {stated_hz}",
        {"stated_hz": stated_hz, "measured_hz": round(hz)},
    )


def full_scan_period_ns(camera: CameraUnderTest) -> float:
    if not camera.unit.tick_hz:
        raise Untestable("the camera does not state the frequency of its timestamps")
    return _period_ns(camera, camera.state())


def frame_rate(period_ns: float) -> Outcome:
    outcome = _compare_period("a full scan", period_ns, Timing().frame_period_ns(Scan()))
    if not is_slow_variant(period_ns):
        return outcome
    text = f"{outcome.text}: this is the 15 fps option, and the other tests allow for it"
    return Outcome(outcome.holds, text, outcome.measured)


def partial_scan_rate(camera: CameraUnderTest, timing: Timing) -> Outcome:
    camera.require(PartialScan.name)
    camera.require_shutter()
    period_ns = _period_ns(camera, camera.state(_PARTIAL_SCAN))
    return _compare_period("a scan of 100 rows", period_ns, timing.frame_period_ns(_PARTIAL_SCAN))


def timer_rate(camera: CameraUnderTest, frame_period_ns: float) -> Outcome:
    """The PLC's timers keep time with the timestamps. The head has time to spare here."""
    camera.require(Plc.name, Timers.name)
    camera.require_shutter()
    recipe = plc.Recipe("timer", period_ns=round(2 * frame_period_ns))
    state = camera.state(shutter=Shutter(ShutterMode.TRIGGERED, 10), recipe=recipe)
    set_ns = plc.realise(recipe).recipe.period_ns
    return _compare_period("the timer", _period_ns(camera, state), set_ns)


def exposure_overlap(camera: CameraUnderTest, timing: Timing) -> Outcome:
    """The head takes every trigger at the driver's limit, and every second one above it."""
    camera.require(Plc.name, Timers.name)
    camera.require_shutter()
    exposure_ns = timing.exposure_ns(_SHUTTER.lines or 0)
    limit_ns = timing.min_trigger_period_ns(exposure_ns, Scan())
    rates, pulses = [], []
    for period_ns in (limit_ns, limit_ns - exposure_ns // 2):
        recipe = plc.Recipe("timer", period_ns=period_ns, min_period_ns=period_ns)
        interval_ns = _period_ns(camera, camera.state(shutter=_SHUTTER, recipe=recipe))
        rates.append(f"triggers at {1e9 / period_ns:.2f} Hz give {1e9 / interval_ns:.2f} fps")
        pulses.append(round(interval_ns / period_ns))
    verdict = "exposure and readout do not overlap"
    if pulses[0] != 1:
        verdict = "the head misses triggers that the driver counts on"
    elif pulses[1] == 1:
        verdict = "exposure and readout overlap, so trigger.limit_rate false allows higher rates"
    return Outcome(
        pulses == [1, 2],
        f"{verdict}: with {exposure_ns / 1e6:.1f} ms of exposure, {', and '.join(rates)}",
        {"exposure_ns": exposure_ns, "triggers_per_frame": pulses},
    )


def timestamp_moment(camera: CameraUnderTest, timing: Timing) -> Outcome:
    """A frame's timestamp marks its first line. Latches bracket each software trigger."""
    camera.require(Plc.name, "plc.ctrl0")
    camera.require_shutter()
    exposure_ns = timing.exposure_ns(_SHUTTER.lines or 0)
    cycle_s = timing.min_trigger_period_ns(exposure_ns, Scan()) / 1e9
    camera.apply(camera.state(shutter=_SHUTTER, recipe=plc.Recipe("software")))
    camera.pause(2 * cycle_s)  # The rewiring may have triggered the head.
    brackets = []
    with camera.acquiring() as stream:
        for _ in range(3):
            before = camera.latch()
            camera.access.set("PLC_ctrl0", True)
            after = camera.latch()
            camera.access.set("PLC_ctrl0", False)
            frame = next(camera.arrivals(stream), None)
            if frame and not frame.damaged:
                brackets.append((frame.ticks - after.ticks, frame.ticks - before.ticks))
            camera.pause(cycle_s)
    if not brackets:
        raise Untestable("a software trigger gave no whole frame")
    least_ns, most_ns = map(camera.to_ns, min(brackets, key=lambda pair: pair[1] - pair[0]))
    expected_ns = exposure_ns + timing.readout_lag_ns(Scan())
    return Outcome(
        least_ns - 2 * timing.line_ns <= expected_ns <= most_ns + timing.line_ns,
        f"a frame's timestamp follows its trigger by {least_ns / 1000:.0f} to "
        f"{most_ns / 1000:.0f} µs; its first line is expected at {expected_ns / 1000:.0f} µs",
        {"expected_ns": expected_ns, "least_ns": round(least_ns), "most_ns": round(most_ns)},
    )


def block_ids(camera: CameraUnderTest) -> Outcome:
    """It goes by the acquisitions of the tests before it."""
    first = list(camera.first_block_ids)
    if len(first) < 2:
        raise Untestable("too few acquisitions gave a frame")
    return Outcome(
        set(first) == {1},
        f"the acquisitions began with block IDs {', '.join(map(str, first))}; 1 is expected",
        {"first_block_ids": first},
    )


def _frames(camera: CameraUnderTest, state: CameraState, count: int) -> list[Arrival]:
    if state != camera.mirror.held:
        camera.apply(state)
        camera.pause(0.15)  # The head finishes a frame that it began with the old values.
    with camera.acquiring() as stream:
        arrivals = list(islice(camera.arrivals(stream), count))
    if not arrivals:
        raise Untestable("no frame came")
    return arrivals


def _period_ns(camera: CameraUnderTest, state: CameraState) -> float:
    interval_ns = camera.interval_ns(_frames(camera, state, _FRAMES))
    if not interval_ns:
        raise Untestable("too few whole frames came")
    return interval_ns


def _compare_period(what: str, period_ns: float, expected_ns: int) -> Outcome:
    return Outcome(
        abs(period_ns / expected_ns - 1) <= _TOLERANCE,
        f"{what} gives {1e9 / period_ns:.2f} fps; {1e9 / expected_ns:.2f} is expected",
        {"expected_period_ns": expected_ns, "period_ns": round(period_ns)},
    )
