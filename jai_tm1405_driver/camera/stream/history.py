"""Which plan was in force when, so that a frame is described by the settings that made it."""

from __future__ import annotations

import time
from itertools import pairwise
from typing import NamedTuple

from ..planning import Plan

_KEPT = 512
_UNSETTLED = 2**63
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

    def __init__(self, eras: tuple[Era, ...] = ()) -> None:
        self._eras = eras  # Newest first; replaced whole, so it needs no lock.

    @property
    def writing(self) -> bool:
        """Whether a change is being written, which keeps the control thread from all else."""
        eras = self._eras
        return bool(eras) and eras[0].settled_ns == _UNSETTLED

    def begin(self, plan: Plan, live: bool) -> None:
        """The first write is about to go out. Its answer may take longer than a frame."""
        self._add(Era(time.monotonic_ns(), _UNSETTLED, plan, live))

    def settle(self, plan: Plan, live: bool) -> None:
        """The last write has been answered, or none was needed."""
        now_ns, eras = time.monotonic_ns(), self._eras
        if eras and eras[0].settled_ns == _UNSETTLED and eras[0].plan is plan:
            self._eras = (eras[0]._replace(settled_ns=now_ns), *eras[1:])
        else:
            self._add(Era(now_ns, now_ns, plan, live))

    def take_back(self, plan: Plan, live: bool) -> None:
        """The latest change failed, and ``plan`` came back at some moment since it began."""
        if self._eras and self._eras[0].plan is not plan:
            failed = self._eras[0]
            self.settle(failed.plan, live)
            self._add(Era(failed.began_ns, time.monotonic_ns(), plan, live))

    def joined(self, other: History, since_ns: int) -> History:
        """A copy that also has the plans that have been in force in ``other`` since that moment."""
        newest_ns, eras = self._eras[0].began_ns if self._eras else -1, other._eras
        count = next((n + 1 for n, era in enumerate(eras) if era.began_ns <= since_ns), len(eras))
        newer = (era for era in eras[:count] if era.began_ns > newest_ns)
        return History((*newer, *self._eras)[:_KEPT])

    def plan_at(self, moment_ns: int) -> Plan | None:
        return next((era.plan for era in self._eras if era.began_ns <= moment_ns), None)

    def candidates(self, exposure_end_ns: int, margin_ns: int) -> list[Plan]:
        """The plans, newest first, that a frame with this end of exposure can have been made with.

        A plan fits if it was in force when, by its own timing, the head took up its settings.
        """
        found = []
        replaced_ns = None
        for era in self._eras:
            plan = era.plan
            taken_ns = exposure_end_ns - plan.settings_lead_ns
            opened = not era.live and era.began_ns <= exposure_end_ns + plan.readout_lag_ns
            in_time = replaced_ns is None or taken_ns <= replaced_ns + margin_ns
            if in_time and (opened or era.began_ns - margin_ns <= taken_ns):
                found.append(plan)
            reach_ns = _LONGEST_EXPOSURE_NS if plan.pulse_width else _LONGEST_TIMED_NS
            if opened or era.settled_ns < exposure_end_ns - reach_ns:
                break
            replaced_ns = era.settled_ns
        return found

    def retimings(self, since_ns: int, until_ns: int) -> list[Era]:
        """The live changes of exposure that began in this stretch."""
        found = []
        for era, before in pairwise(self._eras):
            if era.began_ns <= since_ns:
                break
            changed = era.plan.exposure_ns != before.plan.exposure_ns
            if era.live and changed and era.began_ns <= until_ns:
                found.append(era)
        return found

    def _add(self, era: Era) -> None:
        self._eras = (era, *self._eras[: _KEPT - 1])
