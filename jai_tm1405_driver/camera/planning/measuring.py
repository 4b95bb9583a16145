"""What the timestamps of consecutive frames say about the unit's timing."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace
from statistics import median_low

from ...model.timing import Timing
from .plan import Plan

_SAME = 0.005
_NEAR = 0.1
"""A frame period further than this from the manual's belongs to a head that we do not know."""
_MOST_TIMER_ERROR = 0.08
_LEAST_TIMER_ERROR = 20e-6
_MISSES = 3
_BACK_OFF = 1.03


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
    """The factor by which the timer's period is longer than planned; None if none shows.

    Each interval is that between two exposures, and is a whole number of the timer's periods.
    """
    period_ns, line_ns = plan.period_ns, plan.timing.line_ns
    if not period_ns or len(intervals_ns) < 2:
        return None
    periods = [each / max(round(each / period_ns), 1) for each in intervals_ns]
    usual_ns = median_low(periods)
    agreeing = [each for each in periods if abs(each - usual_ns) <= 2 * line_ns]
    if len(agreeing) < max(0.75 * len(periods), 2) or usual_ns * 4 < median_low(intervals_ns):
        return None
    factor = sum(agreeing) / len(agreeing) / period_ns
    # An exposure starts on a line, which blurs each end of a run of intervals.
    runs = 1 + len(periods) - len(agreeing)
    doubt = 2 * line_ns * runs / sum(agreeing) + _LEAST_TIMER_ERROR
    return factor if doubt < abs(factor - 1) < _MOST_TIMER_ERROR else None


def backed_off(intervals_ns: Sequence[float], plan: Plan) -> Timing | None:
    """The timing with more room between triggers, if the head keeps missing the timer's."""
    period_ns, latest = plan.period_ns, intervals_ns[-_MISSES:]
    if not period_ns or len(latest) < _MISSES or min(latest) < 1.5 * period_ns:
        return None
    needed_ns = round(period_ns * _BACK_OFF) - plan.cycle_ns
    return replace(plan.timing, slack_ns=plan.timing.slack_ns + needed_ns)
