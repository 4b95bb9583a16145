"""Speeds the timer up one cycle after a shorter exposure allows it."""

from __future__ import annotations

import time
from dataclasses import replace

from ..planning import Plan, resolve
from ..settings import TriggerMode
from .changes import needs_restart
from .requests import Pending, Requests
from .session import Session


class Retiming:
    """At once, the faster timer would fire while the head is still busy with the long exposure."""

    def __init__(self, session: Session, requests: Requests) -> None:
        self._session = session
        self._requests = requests
        self._step: tuple[Plan, Plan] | None = None
        """The plan that is wanted, and the one that stands in for it."""
        self._due_ns = 0

    @property
    def under_way(self) -> bool:
        return self._step is not None

    def next_step(self, pending: Pending) -> Plan:
        old, new, now_ns = self._session.plan, pending.plan, time.monotonic_ns()
        if self._step and self._step[0] is new:
            if now_ns < self._due_ns:
                return self._step[1]
        elif old and old.period_ns and self._speeds_up(old, new):
            slow = pending.wishes.asking({"trigger.rate": 1e9 / old.period_ns})
            interim = replace(resolve(slow, self._requests.profile), settings=new.settings)
            self._step, self._due_ns = (new, interim), max(self._due_ns, now_ns + old.cycle_ns)
            return interim
        self._step = None
        return new

    def _speeds_up(self, old: Plan, new: Plan) -> bool:
        if self._session.acquisition is None or new.settings.trigger_mode is not TriggerMode.TIMER:
            return False
        if (new.period_ns or 0) >= (old.period_ns or 0):
            return False
        held = self._session.mirror.held
        return not needs_restart(old, new, held, new.state.keeping_unused(held))
