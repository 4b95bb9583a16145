"""Finds out which exposure a frame had, from its timestamp and the history of the changes."""

from __future__ import annotations

from itertools import pairwise
from typing import NamedTuple

from ..planning import Plan
from .pulses import PulseLedger

_CHANGES_KEPT = 512
_STILL_WRITING = 2**63
_LONGEST_EXPOSURE_NS = 11_000_000_000
_LONGEST_TIMED_NS = 150_000_000


class PlanChange(NamedTuple):
    """A plan came into force in the camera, at some moment between two times."""

    began_ns: int
    settled_ns: int
    plan: Plan
    live: bool
    """Whether frames were being taken meanwhile."""


class PlanHistory:
    """Which plan was in force when. The control thread writes it, and any thread may read it."""

    def __init__(self, changes: tuple[PlanChange, ...] = ()) -> None:
        self._changes = changes  # Newest first. It is replaced whole, and so needs no lock.

    @property
    def writing(self) -> bool:
        """Whether a change is being written. The control thread does nothing else meanwhile."""
        changes = self._changes
        return bool(changes) and changes[0].settled_ns == _STILL_WRITING

    def begin(self, plan: Plan, live: bool, now_ns: int) -> None:
        """The first write is about to go out. Its answer may take longer than a frame."""
        self._add(PlanChange(now_ns, _STILL_WRITING, plan, live))

    def settle(self, plan: Plan, live: bool, now_ns: int) -> None:
        """The last write has been answered, or none was needed."""
        changes = self._changes
        if self.writing and changes[0].plan is plan:
            self._changes = (changes[0]._replace(settled_ns=now_ns), *changes[1:])
        else:
            self._add(PlanChange(now_ns, now_ns, plan, live))

    def take_back(self, plan: Plan, live: bool, now_ns: int) -> None:
        """The latest change failed, and ``plan`` came back at some moment since it began."""
        if self._changes and self._changes[0].plan is not plan:
            failed = self._changes[0]
            self.settle(failed.plan, live, now_ns)
            self._add(PlanChange(failed.began_ns, now_ns, plan, live))

    def joined(self, other: PlanHistory, since_ns: int) -> PlanHistory:
        """A copy that also has the plans that have been in force in ``other`` since that moment."""
        newest_ns, newer = self._changes[0].began_ns if self._changes else -1, []
        for change in other._changes:
            if change.began_ns > newest_ns:
                newer.append(change)
            if change.began_ns <= max(since_ns, newest_ns):
                break
        return PlanHistory((*newer, *self._changes)[:_CHANGES_KEPT]) if newer else self

    def plan_at(self, moment_ns: int) -> Plan | None:
        return next((each.plan for each in self._changes if each.began_ns <= moment_ns), None)

    def candidates(self, exposure_end_ns: int, margin_ns: int) -> list[Plan]:
        """The plans, newest first, that a frame with this end of exposure can have been made with.

        Each plan says when the head would have taken up its settings for such a frame. A plan fits
        if it can have been in force at that moment.
        """
        found = []
        replaced_ns = None
        for change in self._changes:
            plan = change.plan
            taken_ns = exposure_end_ns - plan.settings_lead_ns
            # After a change with the stream stopped, no frame of an earlier plan is delivered.
            restarted = not change.live and change.began_ns <= exposure_end_ns + plan.readout_lag_ns
            not_yet_replaced = replaced_ns is None or taken_ns <= replaced_ns + margin_ns
            if not_yet_replaced and (restarted or change.began_ns - margin_ns <= taken_ns):
                found.append(plan)
            reach_ns = _LONGEST_EXPOSURE_NS if plan.pulse_width else _LONGEST_TIMED_NS
            if restarted or change.settled_ns < exposure_end_ns - reach_ns:
                break
            replaced_ns = change.settled_ns
        return found

    def gains_at(self, moment_ns: int, margin_ns: int) -> set[int | None]:
        """The gains that live changes can have had in force at that moment."""
        gains = set()
        for change in self._changes:
            if change.began_ns - margin_ns <= moment_ns or not change.live:
                gains.add(change.plan.gain_raw)
            if change.settled_ns + margin_ns < moment_ns or not change.live:
                break
        return gains

    def exposure_changes(self, since_ns: int, until_ns: int) -> list[PlanChange]:
        """The live changes of the exposure time that began between these moments."""
        found = []
        for change, before in pairwise(self._changes):
            if change.began_ns <= since_ns:
                break
            differs = change.plan.exposure_ns != before.plan.exposure_ns
            if change.live and differs and change.began_ns <= until_ns:
                found.append(change)
        return found

    def _add(self, change: PlanChange) -> None:
        self._changes = (change, *self._changes[: _CHANGES_KEPT - 1])


class Exposure(NamedTuple):
    """How one frame was exposed. Times are on the raw clock, and None means unknown."""

    end_ns: int
    duration_ns: int | None
    gain_raw: int | None
    plan: Plan | None
    """The plan that it was made with, if that is certain."""


class ExposureFinder:
    """Follows the frames of one acquisition."""

    def __init__(self, history: PlanHistory, ledger: PulseLedger | None) -> None:
        self._history = history
        self._ledger = ledger
        self._starts_ns: list[int] = []
        self._last_end_ns: int | None = None

    def find(self, first_line_ns: int, plan: Plan, clock_error_ns: int) -> Exposure:
        """``plan`` gives the scan and the exposure mode; the rest may have changed meanwhile."""
        end_ns = first_line_ns - plan.readout_lag_ns
        margin_ns = clock_error_ns + 2 * plan.timing.line_ns
        plans = self._history.candidates(end_ns, margin_ns)
        if len(plans) == 1 and plan.free_running:  # Nearly every frame, so it is kept cheap.
            return Exposure(end_ns, plans[0].exposure_ns, plans[0].gain_raw, plans[0])
        if len({each.exposure_ns for each in plans}) > 1 and not plan.free_running:
            plans = self._narrow(plans, end_ns, margin_ns)
        durations = {each.exposure_ns for each in plans}
        gains = {each.gain_raw for each in plans}
        for each in plans:  # In the midst of a change, the old exposure can meet the new gain.
            gains |= self._history.gains_at(end_ns - each.settings_lead_ns, margin_ns)
        duration_ns = durations.pop() if len(durations) == 1 else None
        if plan.pulse_width and self._may_be_half_retimed(end_ns, plan):
            durations, duration_ns = {None}, None
        self._last_end_ns = end_ns
        gain = gains.pop() if len(gains) == 1 else None
        if duration_ns is not None:
            self._starts_ns = [*self._starts_ns[-2:], end_ns - duration_ns]
        certain = bool(plans) and not durations and not gains
        return Exposure(end_ns, duration_ns, gain, plans[0] if certain else None)

    def rhythm(self, period_ns: int | None, margin_ns: int) -> tuple[int, int] | None:
        """The last start of an exposure, and the period: the given one, or one that they show."""
        starts_ns = self._starts_ns
        if starts_ns and period_ns:
            return starts_ns[-1], period_ns
        if len(starts_ns) < 3:
            return None
        earlier_ns, later_ns = (b - a for a, b in pairwise(starts_ns))
        steady = later_ns > 0 and abs(earlier_ns - later_ns) <= margin_ns
        return (starts_ns[-1], later_ns) if steady else None

    def _may_be_half_retimed(self, end_ns: int, plan: Plan) -> bool:
        """Changing a pulse's width takes several writes. A pulse in between has a third width."""
        since_ns = self._last_end_ns or end_ns - plan.cycle_ns
        ledger, lag_ns = self._ledger, plan.trigger_lag_ns
        return any(
            not (ledger and ledger.rules_out(each.began_ns - lag_ns, each.settled_ns - lag_ns))
            for each in self._history.exposure_changes(since_ns, end_ns)
        )

    def _narrow(self, plans: list[Plan], end_ns: int, margin_ns: int) -> list[Plan]:
        """A long exposure before a change and a short one after it can end at the same moment.

        They began at different pulses: the counter, or else the rhythm of the pulses, tells which.
        """
        if self._ledger:
            ledger = self._ledger

            def had_pulse(plan: Plan) -> bool:
                pulse_ns = end_ns - (plan.exposure_ns or 0) - plan.trigger_lag_ns
                return not ledger.rules_out(pulse_ns - margin_ns, pulse_ns + margin_ns)

            plans = [plan for plan in plans if had_pulse(plan)] or plans
        if not (rhythm := self.rhythm(None, margin_ns)):
            return plans
        last_ns, period_ns = rhythm

        def in_step(plan: Plan) -> bool:
            since_ns = end_ns - (plan.exposure_ns or 0) - last_ns
            return abs(since_ns - max(round(since_ns / period_ns), 1) * period_ns) <= margin_ns

        return [plan for plan in plans if in_step(plan)] or plans
