"""Holds the reports against the board time that a frame expects. It imports no ROS."""

from __future__ import annotations

from collections.abc import Sequence

from .clock_line import ClockLine
from .pulse_reports import (
    FAST_SPACING_NS,
    MOST_LATE_NS,
    Report,
    ReportLog,
    early_ns,
    steady_pulse_near,
)

SAME_PULSE_NS = 1_000_000
_SNAP_NS = 200_000
_AHEAD_NS = 1_000_000_000


class Expectation:
    """The reports around one pulse, as they look if the two clocks are still tied."""

    def __init__(self, line: ClockLine, log: ReportLog, pulse_ns: int, spacing_ns: int) -> None:
        self._line, self._log, self._pulse_ns = line, log, pulse_ns
        doubt_ns, expected_ns = line.doubt_ns(pulse_ns), line.board_ns(pulse_ns)
        self._expected_ns = expected_ns
        self._early_ns = 2 * early_ns(spacing_ns) + doubt_ns
        self._late_ns = max(MOST_LATE_NS, spacing_ns * 9 // 10) + doubt_ns
        self._margin_ns = min(SAME_PULSE_NS, spacing_ns // 4) + doubt_ns
        self._reports = log.between(pulse_ns - 2 * MOST_LATE_NS, pulse_ns + _AHEAD_NS)
        self.sharp = doubt_ns < spacing_ns // 4
        """Whether the expected time tells this pulse from its neighbours."""
        nearest = min(
            (each for each in self._reports if self._lateness_ns(each) <= self._late_ns),
            key=lambda each: abs(each.board_ns - expected_ns),
            default=None,
        )
        off_ns = abs(nearest.board_ns - expected_ns) if nearest and self.sharp else spacing_ns
        exact = nearest if off_ns <= self._margin_ns and self.sharp else None
        self.own_report = exact if exact and self._fits(exact) else None
        self._before_its_pulse = exact is not None and self.own_report is None
        self.near_miss = nearest if not exact and off_ns <= spacing_ns * 0.6 else None
        """A report that is too near to be of a neighbouring pulse."""

    @property
    def passed(self) -> bool:
        """Whether a later pulse was reported, at a time when this one's report was overdue."""
        overdue_ns = self._pulse_ns + FAST_SPACING_NS
        return any(each.host_ns > overdue_ns for each in self._later())

    def shows_new_clock(self, bridged: Sequence[int]) -> bool:
        """``bridged`` has the pulses whose reports may yet come, however late."""
        if self._before_its_pulse:
            return True
        return not self._later() and any(
            each.host_ns >= self._pulse_ns - self._early_ns
            and not self._fits(each)
            and all(abs(each.board_ns - old_ns) > self._margin_ns for old_ns in bridged)
            for each in self._reports
        )

    def left_its_rhythm(self) -> bool:
        """Whether the near miss is a step of the board's clock, rather than a stray trigger."""
        board_ns = self.near_miss.board_ns if self.near_miss else self._expected_ns
        steady_ns = self._steady_pulse_near(board_ns)
        return steady_ns is not None and abs(steady_ns - board_ns) > _SNAP_NS

    def bridged_ns(self) -> int:
        """A steady rhythm places the pulse even better than the camera's clock does."""
        steady_ns = self._steady_pulse_near(self._expected_ns)
        if steady_ns is not None and abs(steady_ns - self._expected_ns) <= _SNAP_NS:
            return steady_ns
        return self._expected_ns

    def _steady_pulse_near(self, board_ns: int) -> int | None:
        """Going by the reports up to the last one that a frame took."""
        line = self._line
        until_ns = min(line.last_host_ns + MOST_LATE_NS, self._pulse_ns - self._early_ns // 2)
        earlier = self._log.between(line.last_host_ns, until_ns, and_before=32)
        taken = [r for r in earlier if r.board_ns <= line.last_board_ns and self._fits(r)]
        return steady_pulse_near(taken, board_ns)

    def _later(self) -> list[Report]:
        after_ns = self._expected_ns + self._margin_ns
        return [each for each in self._reports if each.board_ns > after_ns and self._fits(each)]

    def _lateness_ns(self, report: Report) -> int:
        return self._line.board_ns(report.host_ns) - report.board_ns

    def _fits(self, report: Report) -> bool:
        return -self._early_ns <= self._lateness_ns(report) <= self._late_ns
