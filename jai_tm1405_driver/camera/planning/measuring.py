"""What the timestamps of consecutive frames say about the unit's timing."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace
from statistics import median_low

from ...model.timing import Timing
from ..features.state import CameraState
from ..profile import Profile
from ..settings import AcquisitionMode, TriggerMode, Value, Wishes
from .describe import describe
from .plan import Plan
from .resolve import resolve

_SAME = 0.005
_NEAR = 0.1
"""A frame period further than this from the manual's belongs to a head that we do not know."""
_MOST_TIMER_ERROR = 0.08
_LEAST_TIMER_ERROR = 20e-6
_MOST_STEPS = 5
"""Over more periods, the timer's error could be taken for one period more or less."""
_MISSES, _WATCHED = 3, 64
_BACK_OFF = 1.03
_TELLING_EXPOSURE_NS = 8_000_000
"""A busy host could delay every frame by a shorter one."""
_PROBE: dict[str, Value] = {
    "trigger.mode": TriggerMode.FREE_RUN,
    "sync.external": False,
    "roi.partial_scan": False,
    "roi.y": 0,
    "roi.height": 16,
    "image.frames_to_skip": 0,
    "network.packet_delay_us": 0.0,
    "acquisition.mode": AcquisitionMode.CONTINUOUS,
}


def probing_plan(held: CameraState, profile: Profile) -> Plan:
    """The least change of the camera with which it runs free and sends small frames."""
    return resolve(Wishes(describe(held, profile, profile.timing), _PROBE), profile)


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
    """From the period of a free-running head."""
    scan = plan.state.geometry.scan
    line_ns = frame_period_ns / (scan.blank_lines + scan.lines)
    for slow in (False, True):
        error = abs(line_ns / Timing(slow).line_ns - 1)
        if before.known and error < _NEAR:
            return Timing(slow, None if error < _SAME else round(line_ns))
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


def backed_off(intervals_ns: Sequence[float], plan: Plan) -> Timing | None:
    """The timing with more room between triggers, if the head keeps missing the timer's."""
    steps = _latest_steps(intervals_ns, plan)[-_WATCHED:]
    if not plan.period_ns or sum(each > 1 for each in steps) < _MISSES:
        return None
    # The head is busy for longer than all the pulses that it always misses take.
    busy_ns = plan.period_ns * max(min(steps) - 1, 1)
    needed_ns = round(busy_ns * _BACK_OFF) - plan.cycle_ns
    return replace(plan.timing, slack_ns=plan.timing.slack_ns + needed_ns)


def timestamp_doubt(least_age_ns: int, plan: Plan, error_ns: int) -> str:
    """Why timestamps cannot mark the first line, if so.

    ``least_age_ns`` is the shortest time of many frames from the supposed end of the exposure to
    the arrival.
    """
    window, scan = plan.state.geometry.window, plan.state.geometry.scan
    rows = window.y + window.height - scan.start
    early_ns = plan.readout_lag_ns + (rows - 1) * plan.timing.line_ns - least_age_ns
    late_ns, exposure_ns = least_age_ns - plan.delivery_ns, plan.exposure_ns or 0
    if early_ns > error_ns + plan.readout_ns // 20:
        remedy = "; try timing.variant fps30" if plan.timing.slow else ""
        return (
            f"frames arrive {early_ns / 1e6:.1f} ms before their last line can have been read, so "
            f"stamps and exposure times may be off{remedy}"
        )
    if exposure_ns > _TELLING_EXPOSURE_NS and abs(late_ns / exposure_ns - 1) < 0.25:
        return (
            "frames arrive one exposure later than their timestamps suggest, so this camera may "
            "take them as the exposure starts, and stamps are then early by that much; "
            "stamp.offset_us corrects it"
        )
    return ""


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
