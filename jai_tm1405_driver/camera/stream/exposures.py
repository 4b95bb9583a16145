"""Leads from a frame's timestamp back to its exposure."""

from __future__ import annotations

from typing import NamedTuple

from ..planning import Plan
from .history import History
from .pulses import PulseLedger


class Exposure(NamedTuple):
    """Times are on the monotonic clock."""

    end_ns: int
    duration_ns: int | None
    gain_raw: int | None
    plan: Plan | None
    """The plan that it was made with, if that is certain."""


class ExposureFinder:
    """Follows the frames of one acquisition."""

    def __init__(self, history: History, ledger: PulseLedger | None) -> None:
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
        duration_ns = durations.pop() if len(durations) == 1 else None
        if plan.pulse_width and self._may_be_half_retimed(end_ns, plan):
            durations, duration_ns = {None}, None
        self._last_end_ns = end_ns
        gain = gains.pop() if len(gains) == 1 else None
        if duration_ns is not None:
            self._starts_ns = [*self._starts_ns[-2:], end_ns - duration_ns]
        certain = bool(plans) and not durations and not gains
        return Exposure(end_ns, duration_ns, gain, plans[0] if certain else None)

    def _may_be_half_retimed(self, end_ns: int, plan: Plan) -> bool:
        """A pulse's width takes several writes, and a pulse among them has neither width."""
        since_ns = self._last_end_ns or end_ns - plan.cycle_ns
        ledger, lag_ns = self._ledger, plan.trigger_lag_ns
        return any(
            not (ledger and ledger.rules_out(era.began_ns - lag_ns, era.settled_ns - lag_ns))
            for era in self._history.retimings(since_ns, end_ns)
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
        if len(self._starts_ns) < 3:
            return plans
        first_ns, second_ns, third_ns = self._starts_ns
        period_ns = third_ns - second_ns
        if period_ns <= 0 or abs(second_ns - first_ns - period_ns) > margin_ns:
            return plans

        def in_step(plan: Plan) -> bool:
            since_ns = end_ns - (plan.exposure_ns or 0) - third_ns
            return abs(since_ns - max(round(since_ns / period_ns), 1) * period_ns) <= margin_ns

        return [plan for plan in plans if in_step(plan)] or plans
