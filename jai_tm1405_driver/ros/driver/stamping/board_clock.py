"""Finds each frame's pulse among a board's reports. It imports no ROS.

The *board* is the IMU or GPS receiver that triggers the camera. For each pulse it sends a *report*:
the exact time on its own clock, and a rough time on the host's. The camera knows the exact host
time of each frame's pulse.

The first frame finds its report by the rough host times (a ``_Survey``). That ties the two clocks
together (a ``_ClockLine``). Each further frame then knows which board time to look for (an
``_Expectation``), however late its report is. A pulse without a report is *bridged*: the line alone
places it on the board's clock. Nothing is counted, so a lost frame or report shifts no other.

Host times are on the raw clock, so that neither a step nor a slew of the wall clock bends the line.
"""

from __future__ import annotations

from collections import deque
from collections.abc import Sequence
from enum import Enum
from typing import NamedTuple

from .pulse_reports import (
    FAST_SPACING_NS,
    MOST_LATE_NS,
    USUAL_LATE_NS,
    PulseReport,
    ReportLog,
    early_ns,
    least_spacing_ns,
    steady_pulse_near,
)

WAIT_NS = 150_000_000
"""How long a frame waits for its report. A follower waits longer, so it gets bridged stamps."""
LONGEST_WAIT_NS = 400_000_000
"""How long a frame waits for enough reports to tell fast pulses apart."""
_FAST_SPAN_NS = 300_000_000
"""Of the reports within this much time, at least one is assumed to have come promptly."""
_ASSUMED_SPACING_NS = 45_000_000
"""The time between pulses, until the reports show it."""
_NEARBY_NS = 1_000_000_000
"""Reports this close to a pulse are looked at."""
_AGEING = 0.001
"""This share of a report's age is added to its delay, to allow for drift between the clocks."""
_ENOUGH_REPORTS = 3
_CERTAIN_REPORTS = 8
"""With fewer reports, missing ones can make the pulses look further apart than they are."""
_NEAR_MISSES = 2
"""After this many near misses in a row, the board's clock is taken to have stepped."""
_LOOK_BACK_NS = 10_000_000_000
"""A frame that knows only the end of its pulse looks at the reports from this far back."""
_SAME_PULSE_NS = 1_000_000
"""A report this close to the expected board time is that of the frame's pulse."""
_SNAP_NS = 200_000
"""A time this close to the board's steady rhythm is taken to lie on it."""
_KEPT_PAIRS, _ANCHOR_PAIRS = 64, 4
"""How many of the latest pulses give the line's slope, and how many give its offset."""
_PRIOR_S2 = 0.01
"""A weight in the fit. It keeps the rate near 1 until the pulses span more than about 0.1 s."""
_MOST_RATE_ERROR = 0.01
"""How far a board's clock may run fast or slow. A ceramic resonator can be half a percent off."""
_WANDER = 200e-6
"""How much a clock's rate may change after it was measured."""


class StampOrigin(Enum):
    """Where a frame's stamp comes from. The values are those of ``stamp_source``."""

    TOPIC = "topic"
    BRIDGED = "bridged"
    OWN = "own"
    """The frame has no time on the board's clock."""


class BoardMoment(NamedTuple):
    """A moment of a frame, on the board's clock unless the stamp stays the camera's own."""

    origin: StampOrigin
    board_ns: int = 0
    rate: float = 1.0
    """The board's seconds for each of the host's."""


class _Survey(NamedTuple):
    """The reports around a frame, leaving out those from before a restart of the board's clock."""

    reports: list[PulseReport]
    spacing_ns: int
    board_ns: int
    """An estimate of the frame's board time. It is early by the delay of the promptest report."""
    ready: bool
    """Whether there are enough reports to choose among them."""

    def report_of_pulse(self) -> PulseReport | None:
        """The report of the frame's pulse, if there is one.

        A report that seems very late is taken only if the pulses are steady. Otherwise it could as
        well belong to another pulse.
        """
        steady = steady_pulse_near(self.reports, self.board_ns) is not None
        start_ns = self.board_ns - early_ns(self.spacing_ns)
        latest_ns = self.board_ns + (MOST_LATE_NS if steady else FAST_SPACING_NS)
        return _last_in(self.reports, start_ns, min(start_ns + self.spacing_ns, latest_ns))


class _ClockLine:
    """The board's clock as a straight line of the host's, fitted to pulses that both have timed."""

    def __init__(self, host_ns: int, board_ns: int) -> None:
        self._pairs: deque[tuple[int, int]] = deque(maxlen=_KEPT_PAIRS)
        self.add(host_ns, board_ns)

    def add(self, host_ns: int, board_ns: int) -> None:
        self._pairs.append((host_ns, board_ns))
        self.last_host_ns, self.last_board_ns = host_ns, board_ns
        ages = [(host - host_ns) / 1e9 for host, _ in self._pairs]
        leads = [(board - board_ns - host + host_ns) / 1e9 for host, board in self._pairs]
        mean_age = sum(ages) / len(ages)
        weight = sum((age - mean_age) ** 2 for age in ages) + _PRIOR_S2
        points = list(zip(ages, leads, strict=True))
        drift = sum((age - mean_age) * lead for age, lead in points) / weight
        latest = points[-_ANCHOR_PAIRS:]
        self._anchor_ns = board_ns + round(
            1e9 * sum(lead - drift * age for age, lead in latest) / len(latest)
        )
        self.rate = 1 + drift
        self._rate_doubt = _WANDER + _MOST_RATE_ERROR * _PRIOR_S2 / weight

    def board_ns(self, host_ns: int) -> int:
        return self._anchor_ns + round((host_ns - self.last_host_ns) * self.rate)

    def doubt_ns(self, host_ns: int) -> int:
        """How wrong ``board_ns`` can be, which grows with the time since the last pulse."""
        return round(abs(host_ns - self.last_host_ns) * self._rate_doubt)


class _Expectation:
    """Compares the reports around one pulse with the board time that the line gives for it."""

    def __init__(self, line: _ClockLine, log: ReportLog, pulse_ns: int, spacing_ns: int) -> None:
        self._line, self._log, self._pulse_ns = line, log, pulse_ns
        doubt_ns, expected_ns = line.doubt_ns(pulse_ns), line.board_ns(pulse_ns)
        self._expected_ns = expected_ns
        self._early_ns = 2 * early_ns(spacing_ns) + doubt_ns
        self._late_ns = max(MOST_LATE_NS, spacing_ns * 9 // 10) + doubt_ns
        self._margin_ns = min(_SAME_PULSE_NS, spacing_ns // 4) + doubt_ns
        self._reports = log.between(pulse_ns - 2 * MOST_LATE_NS, pulse_ns + _NEARBY_NS)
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
        """A report that misses the expected time, but is too close to be another pulse's."""

    @property
    def passed(self) -> bool:
        """Whether a later pulse was reported, at a time when this one's report was overdue."""
        overdue_ns = self._pulse_ns + FAST_SPACING_NS
        return any(each.host_ns > overdue_ns for each in self._later())

    def shows_new_clock(self, bridged: Sequence[int]) -> bool:
        """Whether the reports no longer fit the line, as after a restart of the board.

        ``bridged`` has the board times of bridged pulses. Their reports may come however late.
        """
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
        """The time of a pulse without a report. A steady rhythm is more exact than the line."""
        steady_ns = self._steady_pulse_near(self._expected_ns)
        if steady_ns is not None and abs(steady_ns - self._expected_ns) <= _SNAP_NS:
            return steady_ns
        return self._expected_ns

    def _steady_pulse_near(self, board_ns: int) -> int | None:
        """The nearest pulse in the rhythm of the reports, up to the last one that was used."""
        line = self._line
        until_ns = min(line.last_host_ns + MOST_LATE_NS, self._pulse_ns - self._early_ns // 2)
        earlier = self._log.between(line.last_host_ns, until_ns, and_before=32)
        taken = [r for r in earlier if r.board_ns <= line.last_board_ns and self._fits(r)]
        return steady_pulse_near(taken, board_ns)

    def _later(self) -> list[PulseReport]:
        after_ns = self._expected_ns + self._margin_ns
        return [each for each in self._reports if each.board_ns > after_ns and self._fits(each)]

    def _lateness_ns(self, report: PulseReport) -> int:
        return self._line.board_ns(report.host_ns) - report.board_ns

    def _fits(self, report: PulseReport) -> bool:
        return -self._early_ns <= self._lateness_ns(report) <= self._late_ns


class BoardClock:
    """Places frames on the board's clock, in their order.

    A method returns None if it needs more reports. Call it again then, for the same frame.
    """

    def __init__(self) -> None:
        self.reports = ReportLog()
        self._line: _ClockLine | None = None
        self._line_of_ends: _ClockLine | None = None
        """From the end of an exposure to the start of its pulse, for pulses of one width."""
        self._certain = False
        self._spacing_ns = _ASSUMED_SPACING_NS
        self._last_frame_ns: int | None = None
        self._bridged: deque[int] = deque(maxlen=64)
        self._near_misses = 0

    def place_pulse(self, pulse_ns: int, divider: int, waited_ns: int) -> BoardMoment | None:
        """For a frame that knows when its pulse came, on the host's clock."""
        most_spacing_ns = self._begin(pulse_ns, divider)
        line, spacing_ns = self._line, min(self._spacing_ns, most_spacing_ns or self._spacing_ns)
        sharp = changed = passed = near_miss = False
        if line:
            expectation = _Expectation(line, self.reports, pulse_ns, spacing_ns)
            sharp, passed = expectation.sharp and self._certain, expectation.passed
            near_miss = expectation.near_miss is not None
            if sharp and (report := expectation.own_report):
                return self._take(pulse_ns, report, line)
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
                return self._take(pulse_ns, report, None if changed else line)
        if not (over or (passed and sharp and not changed)):
            return None
        self._last_frame_ns = pulse_ns
        self._near_misses = self._near_misses + 1 if near_miss else 0
        if not line or changed:
            return BoardMoment(StampOrigin.OWN)
        board_ns = expectation.bridged_ns()
        self._bridged.append(board_ns)
        return BoardMoment(StampOrigin.BRIDGED, board_ns, line.rate)

    def place_pulse_ending(
        self, end_ns: int, readout_ns: int, waited_ns: int, missed_pulses: bool = False
    ) -> BoardMoment | None:
        """For a frame that knows only when its pulse ended. It gives the pulse's start.

        The pulses must be further apart than a readout takes. The frame's pulse is then the last
        one that began before its exposure ended. With ``missed_pulses``, that need not hold.
        """
        over, line = waited_ns >= WAIT_NS or missed_pulses, self._line_of_ends
        survey = None if missed_pulses else self._survey(end_ns, _LOOK_BACK_NS, 0, None, over)
        if survey and not survey.ready and waited_ns < LONGEST_WAIT_NS:
            return None
        if survey and survey.ready and survey.spacing_ns > readout_ns:
            until_ns = survey.board_ns + min(FAST_SPACING_NS, readout_ns * 3 // 4)
            if report := _last_in(survey.reports, until_ns - survey.spacing_ns, until_ns):
                self._line_of_ends = _continued(line, end_ns, report)
                return BoardMoment(StampOrigin.TOPIC, report.board_ns)
            steady_ns = steady_pulse_near(survey.reports, until_ns - survey.spacing_ns // 2)
            if over and steady_ns is not None:
                return BoardMoment(StampOrigin.BRIDGED, steady_ns)
        if not over:
            return None
        return (
            BoardMoment(StampOrigin.BRIDGED, line.board_ns(end_ns))
            if line
            else BoardMoment(StampOrigin.OWN)
        )

    def place_moment(self, host_ns: int) -> BoardMoment:
        """For a frame that knows nothing of its pulse."""
        line = self._line
        if line is None:
            return BoardMoment(StampOrigin.OWN)
        return BoardMoment(StampOrigin.BRIDGED, line.board_ns(host_ns), line.rate)

    def _begin(self, pulse_ns: int, divider: int) -> int | None:
        """Returns the most that the pulses' spacing can be.

        That follows from the time since the last frame, and is None for the first.
        """
        last_ns = self._last_frame_ns
        if last_ns is None or pulse_ns <= last_ns:  # The first, or an old one from the frame store.
            self._line = None
            return None
        return max((pulse_ns - last_ns) // divider, 1)

    def _survey(
        self, host_ns: int, back_ns: int, since_ns: int, most_spacing_ns: int | None, over: bool
    ) -> _Survey | None:
        """Survey the reports from ``back_ns`` before the frame on.

        ``over``: the frame's wait is over.
        """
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
            return None  # The reports have stopped, so waiting is of no use.
        return _Survey(reports, spacing_ns, board_ns, ready)

    def _take(self, pulse_ns: int, report: PulseReport, line: _ClockLine | None) -> BoardMoment:
        self._line = _continued(line, pulse_ns, report)
        latest = self.reports.between(report.host_ns, report.host_ns, and_before=16)
        latest = [each for each in latest if each.shares_clock_with(report)]
        if len(latest) >= _ENOUGH_REPORTS:
            self._spacing_ns = least_spacing_ns(latest) or self._spacing_ns
        self._last_frame_ns, self._near_misses = pulse_ns, 0
        return BoardMoment(StampOrigin.TOPIC, report.board_ns, self._line.rate)


def _continued(line: _ClockLine | None, host_ns: int, report: PulseReport) -> _ClockLine:
    """The line with this pulse added. A pulse that does not lie on it begins a new one."""
    if line is None or abs(report.board_ns - line.board_ns(host_ns)) > (
        _SAME_PULSE_NS + line.doubt_ns(host_ns)
    ):
        return _ClockLine(host_ns, report.board_ns)
    line.add(host_ns, report.board_ns)
    return line


class StampOrderGuard:
    """Finds the pulses whose stamps would go backwards although the board's clock has not.

    That happens when a long bridging has run ahead of the board, or a first guess was too late.
    """

    def __init__(self) -> None:
        self._last: tuple[int, int] | None = None
        """The host's and the board's time of the last frame that was let through."""
        self._reported_ns = 0

    def lets_through(self, host_ns: int, placed: BoardMoment) -> bool:
        if self._last and host_ns > self._last[0]:  # A frame from the store is old by nature.
            most_error_ns = MOST_LATE_NS + _MOST_RATE_ERROR * (self._last[0] - self._reported_ns)
            if 0 <= self._last[1] - placed.board_ns <= most_error_ns:
                return False
        self._last = (host_ns, placed.board_ns)
        if placed.origin is StampOrigin.TOPIC:
            self._reported_ns = host_ns
        return True


def _last_in(reports: Sequence[PulseReport], start_ns: int, end_ns: int) -> PulseReport | None:
    return next((each for each in reversed(reports) if start_ns <= each.board_ns < end_ns), None)
