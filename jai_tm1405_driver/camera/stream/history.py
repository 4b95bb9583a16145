"""Which plan was in force when, so that a frame is described by the settings that made it."""

from __future__ import annotations

from typing import NamedTuple

from ..planning import Plan

_KEPT = 512
_LONGEST_EXPOSURE_NS = 11_000_000_000
_LONGEST_TIMED_NS = 150_000_000


class Era(NamedTuple):
    """A plan, and the stretch in which it was being written."""

    began_ns: int
    settled_ns: int
    plan: Plan
    live: bool
    """Whether it replaced the one before while frames were being taken."""


class History:
    """One thread writes; any may read."""

    def __init__(self) -> None:
        self._eras: tuple[Era, ...] = ()  # Newest first; replaced whole, so it needs no lock.

    def record(self, plan: Plan, began_ns: int, settled_ns: int, live: bool) -> None:
        self._eras = (Era(began_ns, settled_ns, plan, live), *self._eras[: _KEPT - 1])

    def plan_at(self, moment_ns: int) -> Plan | None:
        return next((era.plan for era in self._eras if era.began_ns <= moment_ns), None)

    def candidates(self, exposure_end_ns: int, margin_ns: int) -> list[Plan]:
        """The plans, newest first, that a frame with this end of exposure can have been made with.

        The head is assumed to take up its settings as a frame period begins, or as it is
        triggered. So a plan fits if it was in force at the moment that its own timing implies.
        """
        found = []
        replaced_ns = None
        for era in self._eras:
            plan = era.plan
            lead_ns = plan.readout_ns if plan.free_running else plan.exposure_ns or 0
            taken_ns = exposure_end_ns - lead_ns
            opened = not era.live and era.began_ns <= exposure_end_ns + plan.readout_lag_ns
            in_time = replaced_ns is None or taken_ns <= replaced_ns + margin_ns
            if in_time and (opened or era.began_ns - margin_ns <= taken_ns):
                found.append(plan)
            reach_ns = _LONGEST_EXPOSURE_NS if plan.pulse_width else _LONGEST_TIMED_NS
            if opened or era.settled_ns < exposure_end_ns - reach_ns:
                break
            replaced_ns = era.settled_ns
        return found
