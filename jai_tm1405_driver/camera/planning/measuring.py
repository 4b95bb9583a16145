"""What the timestamps of consecutive frames say about the unit's timing."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace
from statistics import median_low

from ... import plc
from ...model.geometry import window_for
from ...model.timing import Timing
from ...plc.wiring import FROM_PIN
from ..features.state import CameraState
from ..profile import Profile
from ..settings import AcquisitionMode, AskedSettings, StrobeMode, TriggerMode, Value
from .describe import describe
from .loading import values_to_leave_alone
from .plan import Plan
from .resolve import resolve

_NEAR = 0.1
"""A frame period further than this from the manual's belongs to a head that we do not know."""
_MOST_TIMER_ERROR = 0.08
_LEAST_TIMER_ERROR = 20e-6
_MOST_STEPS = 5
"""An interval of more timer periods is not used, as the error could add up to a whole period."""
_PROBE_ROWS = 16
_PROBE: dict[str, Value] = {
    "trigger.mode": TriggerMode.FREE_RUN,
    "strobe.mode": StrobeMode.NONE,
    "sync.external": False,
    "image.frames_to_skip": 0,
    "network.packet_delay_us": 0.0,
    "acquisition.mode": AcquisitionMode.CONTINUOUS,
}


def probing_plan(held: CameraState, profile: Profile) -> Plan:
    """The least change of the camera with which it runs free and sends small frames."""
    base = describe(held, profile, profile.timing)
    values = {name: value for name, value in _PROBE.items() if name not in profile.lacking}
    values["trigger.mode"] = TriggerMode.FREE_RUN
    left_alone = values_to_leave_alone(held, base, profile)
    plan = resolve(AskedSettings(base, values), replace(profile, left_alone=left_alone))
    window = held.geometry.window
    top = replace(window, height=min(window.height, _PROBE_ROWS))
    window = replace(window, height=window_for(top, held.geometry.scan, profile.crop).height)
    state = replace(plan.state, geometry=replace(held.geometry, window=window))
    if held.shutter.free_running:
        state = replace(state, shutter=held.shutter)
    if (wiring := held.wiring) and not plc.holds_readout(wiring) and wiring.vd_source != FROM_PIN:
        state = replace(state, wiring=wiring)  # It does not keep the head from its own pace.
    elif state.wiring and (idle := held.with_strobe_idle().wiring):
        state = replace(state, wiring=plc.with_strobe_of(state.wiring, idle))
    return replace(plan, state=state)


def same_pace(old: Plan, new: Plan) -> bool:
    return (old.state.wiring, old.exposure_ns) == (new.state.wiring, new.exposure_ns) and (
        old.period_ns == new.period_ns
    )


def with_period(profile: Profile, plan: Plan, intervals_ns: list[float]) -> Profile:
    if not intervals_ns:
        return profile
    timing = timing_from(median_low(intervals_ns), plan, profile.timing)
    return replace(profile, timing=timing, timing_measured=True)


def timing_from(frame_period_ns: float, plan: Plan, before: Timing) -> Timing:
    """The timing that the period of a free-running head shows."""
    scan = plan.state.geometry.scan
    line_ns = frame_period_ns / (scan.blank_lines + scan.lines)
    for slow in (False, True):
        if before.known and abs(line_ns / Timing(slow).line_ns - 1) < _NEAR:
            return Timing(slow)
    return Timing(measured_line_ns=max(round(line_ns), 1), known=False)


def timer_error(intervals_ns: Sequence[float], plan: Plan) -> float | None:
    """The factor by which the timer's period is longer than planned; None if none shows."""
    steps = _latest_steps(intervals_ns, plan)
    if len(steps) < 2 or not plan.period_ns:
        return None
    span_ns = sum(intervals_ns[-len(steps) :])
    factor = span_ns / sum(steps) / plan.period_ns
    # An exposure starts on a line, which blurs each end of the span.
    doubt = 2 * plan.timing.line_ns / span_ns + _LEAST_TIMER_ERROR
    return factor if doubt < abs(factor - 1) < _MOST_TIMER_ERROR else None


def _latest_steps(intervals_ns: Sequence[float], plan: Plan) -> list[int]:
    """How many of the timer's periods each interval spans, as far back as its pace was the same."""
    steps: list[int] = []
    latest_ns = 0.0
    for interval_ns in reversed(intervals_ns) if plan.period_ns else ():
        count = max(round(interval_ns / (plan.period_ns or 1)), 1)
        latest_ns = latest_ns or interval_ns / count
        if count > _MOST_STEPS or abs(interval_ns / count - latest_ns) > 2 * plan.timing.line_ns:
            break
        steps.append(count)
    return steps[::-1]
