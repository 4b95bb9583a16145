"""Finds each frame's pulse among a board's reports. It imports no ROS.

Nothing is counted, so no lost frame or report can shift the frames that follow. The first frame
finds its report by the reports' rough host times. That ties the two clocks together, and the camera
times its pulses so well that each further frame knows which board time to look for. How late the
report is then no longer matters, and a pulse without one is still placed on the board's clock.
"""

from __future__ import annotations

from collections import deque
from collections.abc import Sequence
from enum import Enum
from typing import NamedTuple

from .clock_line import ClockLine
from .expectation import SAME_PULSE_NS, Expectation
from .pulse_reports import (
    FAST_SPACING_NS,
    MOST_LATE_NS,
    USUAL_LATE_NS,
    Report,
    ReportLog,
    early_ns,
    least_spacing_ns,
    steady_pulse_near,
)

WAIT_NS = 150_000_000
"""For a report. It is below a follower's wait, so that a bridged stamp still reaches it."""
LONGEST_WAIT_NS = 400_000_000
"""For enough reports to tell fast pulses apart."""
_FAST_SPAN_NS = 300_000_000
"""Among the reports of this stretch, one is trusted to be prompt."""
_ASSUMED_SPACING_NS = 45_000_000
_NEARBY_NS = 1_000_000_000
_AGEING = 0.001
"""An old report counts as that much later, lest a slow board make it look prompt."""
_ENOUGH_REPORTS = 3
_CERTAIN_REPORTS = 8
"""Among fewer, so many may be missing that the pulses look further apart than they are."""
_NEAR_MISSES = 2
_BRIDGED_NS = 10_000_000_000
_BRIDGED_FRAMES = 3
"""Bridging ends when it has gone on for longer than both of these."""


class Source(Enum):
    TOPIC = "topic"
    BRIDGED = "bridged"
    OWN = "own"


class Placed(NamedTuple):
    source: Source
    board_ns: int = 0
    rate: float = 1.0
    """Of the board's clock against the host's."""


class _Survey(NamedTuple):
    """The reports of one clock around a frame."""

    reports: list[Report]
    spacing_ns: int
    board_ns: int
    """The frame's moment on that clock, too early by the delay of the promptest report."""
    ready: bool

    def report_of_pulse(self) -> Report | None:
        """Only among steady pulses can one that seems very late not be of another pulse."""
        steady = steady_pulse_near(self.reports, self.board_ns) is not None
        start_ns = self.board_ns - early_ns(self.spacing_ns)
        latest_ns = self.board_ns + (MOST_LATE_NS if steady else FAST_SPACING_NS)
        return _last_in(self.reports, start_ns, min(start_ns + self.spacing_ns, latest_ns))


class BoardClock:
    """Give it the frames in order, each until it is placed. None means: wait for more reports."""

    def __init__(self) -> None:
        self.reports = ReportLog()
        self._line: ClockLine | None = None
        self._certain = False
        self._spacing_ns = _ASSUMED_SPACING_NS
        self._last_frame_ns: int | None = None
        self._bridged: deque[int] = deque(maxlen=64)
        self._unreported = self._near_misses = 0

    def place_pulse(self, pulse_ns: int, divider: int, waited_ns: int) -> Placed | None:
        """For a frame that knows when its pulse came, on the host's clock."""
        most_spacing_ns = self._begin(pulse_ns, divider)
        line, spacing_ns = self._line, min(self._spacing_ns, most_spacing_ns or self._spacing_ns)
        sharp = changed = passed = near_miss = False
        if line:
            expectation = Expectation(line, self.reports, pulse_ns, spacing_ns)
            sharp, passed = expectation.sharp and self._certain, expectation.passed
            near_miss = expectation.near_miss is not None
            if sharp and (report := expectation.own_report):
                return self._take(pulse_ns, report, keep_line=True)
            changed = expectation.shows_new_clock(self._bridged) or (
                near_miss and (self._near_misses >= _NEAR_MISSES or expectation.left_its_rhythm())
            )
        over = waited_ns >= WAIT_NS
        if changed or not sharp:
            since_ns = pulse_ns - early_ns(spacing_ns) if changed else 0
            survey = self._survey(pulse_ns, _NEARBY_NS, since_ns, most_spacing_ns, over)
            if survey and not survey.ready and waited_ns < LONGEST_WAIT_NS:
                return None
            if survey and survey.ready and (report := survey.report_of_pulse()):
                self.reports.forget_before(since_ns)
                self._spacing_ns = survey.spacing_ns
                self._certain = len(survey.reports) >= _CERTAIN_REPORTS
                return self._take(pulse_ns, report, not changed and self._fits(pulse_ns, report))
        if not (over or (passed and sharp and not changed)):
            return None
        self._last_frame_ns = pulse_ns
        self._unreported += 1
        self._near_misses = self._near_misses + 1 if near_miss else 0
        if not line or changed:
            return Placed(Source.OWN)
        board_ns = expectation.bridged_ns()
        self._bridged.append(board_ns)
        return Placed(Source.BRIDGED, board_ns, line.rate)

    def place_pulse_ending(self, end_ns: int, readout_ns: int, waited_ns: int) -> Placed | None:
        """For a frame that knows only when its pulse ended. It gives the pulse's start.

        No other pulse may come before the readout is over, so each frame has a spacing to itself.
        """
        over = waited_ns >= WAIT_NS
        survey = self._survey(end_ns, _BRIDGED_NS, 0, None, over)
        if survey and not survey.ready and waited_ns < LONGEST_WAIT_NS:
            return None
        if survey and survey.ready and survey.spacing_ns > readout_ns:
            until_ns = survey.board_ns + min(FAST_SPACING_NS, readout_ns * 3 // 4)
            if report := _last_in(survey.reports, until_ns - survey.spacing_ns, until_ns):
                return Placed(Source.TOPIC, report.board_ns)
            steady_ns = steady_pulse_near(survey.reports, until_ns - survey.spacing_ns // 2)
            if over and steady_ns is not None:
                return Placed(Source.BRIDGED, steady_ns)
        return Placed(Source.OWN) if over else None

    def place_moment(self, host_ns: int) -> Placed:
        """For a frame that knows nothing of its pulse."""
        line = self._line
        if line is None or abs(host_ns - line.last_host_ns) > _BRIDGED_NS:
            return Placed(Source.OWN)
        return Placed(Source.BRIDGED, line.board_ns(host_ns), line.rate)

    def _begin(self, pulse_ns: int, divider: int) -> int | None:
        """The most that the pulses' spacing can be, going by the frame before."""
        line, last_ns = self._line, self._last_frame_ns
        long_ago = line and pulse_ns - line.last_host_ns > _BRIDGED_NS
        if last_ns is None or pulse_ns <= last_ns:  # The first, or the host's clock was set back.
            self._line = None
            return None
        if long_ago and self._unreported >= _BRIDGED_FRAMES:
            self._line = None
        return max((pulse_ns - last_ns) // divider, 1)

    def _survey(
        self, host_ns: int, back_ns: int, since_ns: int, most_spacing_ns: int | None, over: bool
    ) -> _Survey | None:
        reports = self.reports.between(host_ns - back_ns, host_ns + _NEARBY_NS, and_before=8)
        reports = [each for each in reports if each.host_ns >= since_ns]
        if not reports:
            return None
        later = (each for each in reports if each.host_ns > host_ns + USUAL_LATE_NS)
        witness = next(later, reports[-1])
        reports = [each for each in reports if each.shares_clock_with(witness)]
        nearby = [each for each in reports if each.host_ns >= witness.host_ns - back_ns]
        rate = self._line.rate if self._line else 1.0
        ages = ((each.board_ns, host_ns - each.host_ns) for each in nearby)
        board_ns = max(at_ns + round(age * rate - abs(age) * _AGEING) for at_ns, age in ages)
        spacing_ns = least_spacing_ns(reports) or _ASSUMED_SPACING_NS
        spacing_ns = min(spacing_ns, most_spacing_ns or spacing_ns)
        if spacing_ns < FAST_SPACING_NS:
            ready = nearby[-1].host_ns - nearby[0].host_ns >= _FAST_SPAN_NS
        else:
            ready = over or len(reports) >= _ENOUGH_REPORTS
        if not ready and over and witness.host_ns < host_ns:
            return None  # They have stopped, so waiting is of no use.
        return _Survey(reports, spacing_ns, board_ns, ready)

    def _fits(self, pulse_ns: int, report: Report) -> bool:
        line = self._line
        return line is not None and (
            abs(report.board_ns - line.board_ns(pulse_ns))
            <= SAME_PULSE_NS + line.doubt_ns(pulse_ns)
        )

    def _take(self, pulse_ns: int, report: Report, keep_line: bool) -> Placed:
        if self._line and keep_line:
            self._line.add(pulse_ns, report.board_ns)
        else:
            self._line = ClockLine(pulse_ns, report.board_ns)
        latest = self.reports.between(report.host_ns, report.host_ns, and_before=16)
        latest = [each for each in latest if each.shares_clock_with(report)]
        if len(latest) >= _ENOUGH_REPORTS:
            self._spacing_ns = least_spacing_ns(latest) or self._spacing_ns
        self._last_frame_ns, self._unreported, self._near_misses = pulse_ns, 0, 0
        return Placed(Source.TOPIC, report.board_ns, self._line.rate)


def _last_in(reports: Sequence[Report], start_ns: int, end_ns: int) -> Report | None:
    return next((each for each in reversed(reports) if start_ns <= each.board_ns < end_ns), None)
