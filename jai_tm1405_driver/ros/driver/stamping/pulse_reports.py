"""A board's reports of its pulses, and what they tell by themselves. It imports no ROS."""

from __future__ import annotations

from bisect import bisect_left, insort
from collections.abc import Sequence
from itertools import pairwise
from typing import NamedTuple

USUAL_LATE_NS = 20_000_000
"""A report's host time is expected to be at most this much later than its pulse."""
FAST_SPACING_NS = USUAL_LATE_NS + 5_000_000
"""Pulses that are closer cannot be told apart by the host time of a single report."""
MOST_LATE_NS = 100_000_000
"""If the clocks' offset differs by more between two reports, the board's clock has stepped."""
_KEPT = 4096
_PLAUSIBLE_NS = 5_000_000_000
"""A host time that is further from the report's arrival is unset, or on some other clock."""
_EARLY_NS = 2_500_000
_STEADY_NS = 10_000
"""Pulses are steady if each is this close to an even rhythm."""
_LEAST_FOR_STEADY = 4


class PulseReport(NamedTuple):
    host_ns: int
    """Roughly when the pulse came. It is late far more often than early."""
    board_ns: int

    def shares_clock_with(self, other: PulseReport) -> bool:
        apart_ns = (self.board_ns - other.board_ns) - (self.host_ns - other.host_ns)
        return abs(apart_ns) <= MOST_LATE_NS


class ReportLog:
    """The latest reports, in the order of their host times."""

    def __init__(self) -> None:
        self._reports: list[PulseReport] = []
        self._last_board_ns: int | None = None

    def __len__(self) -> int:
        return len(self._reports)

    def add(self, report: PulseReport, heard_ns: int) -> None:
        """``heard_ns`` is when the report arrived. It replaces an implausible host time."""
        if report.board_ns == self._last_board_ns:
            return
        self._last_board_ns = report.board_ns
        if abs(report.host_ns - heard_ns) > _PLAUSIBLE_NS:
            report = PulseReport(heard_ns, report.board_ns)
        insort(self._reports, report)
        del self._reports[:-_KEPT]

    def between(self, earliest_ns: int, latest_ns: int, and_before: int = 0) -> list[PulseReport]:
        """The reports with host times in this span, and ``and_before`` earlier ones."""
        start, end = (bisect_left(self._reports, (each,)) for each in (earliest_ns, latest_ns + 1))
        return self._reports[max(start - and_before, 0) : end]

    def forget_before(self, host_ns: int) -> None:
        del self._reports[: bisect_left(self._reports, (host_ns,))]


def least_spacing_ns(reports: Sequence[PulseReport]) -> int | None:
    times = sorted({report.board_ns for report in reports})
    return min((later - earlier for earlier, later in pairwise(times)), default=None)


def early_ns(spacing_ns: int) -> int:
    """How far before its pulse a report's host time may lie.

    A report that lies further before it is taken as a late report of the pulse before.
    """
    spare_ns = min((spacing_ns - USUAL_LATE_NS) // 2, MOST_LATE_NS)
    return max(spare_ns, min(spacing_ns // 4, _EARLY_NS))


def steady_pulse_near(reports: Sequence[PulseReport], board_ns: int) -> int | None:
    """The time nearest to ``board_ns`` at which the reports' rhythm has a pulse.

    None if they are not steady, or too few to carry their rhythm that far.
    """
    times, spacing_ns = sorted({report.board_ns for report in reports}), least_spacing_ns(reports)
    if spacing_ns is None or len(times) < _LEAST_FOR_STEADY:
        return None
    first_ns, span_ns = times[0], times[-1] - times[0]
    steps = sum(round((later - earlier) / spacing_ns) for earlier, later in pairwise(times))

    def nearest_ns(time_ns: int) -> int:
        return first_ns + round((time_ns - first_ns) * steps / span_ns) * span_ns // steps

    steady = all(abs(nearest_ns(each) - each) <= _STEADY_NS for each in times)
    return nearest_ns(board_ns) if steady and board_ns - times[-1] <= 4 * span_ns else None
