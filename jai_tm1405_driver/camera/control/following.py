"""Decides when the goal's settings go to the camera, and what becomes of those that it refuses."""

from __future__ import annotations

import logging
import time
from collections import Counter
from collections.abc import Sequence
from dataclasses import replace

from ...errors import FeatureError
from ..commands.command import Command
from ..features.group import GroupError
from ..features.mirror import UndoError
from ..features.size import Size
from ..goal import Goal, RunMode
from ..settings import TABLE, Part, TriggerMode
from .connection import Connection

_log = logging.getLogger(__name__)
_LONGEST_HOLD_NS = 450_000_000
_UNPACED_HOLD_NS = 150_000_000


class SettingsFollower:
    def __init__(self, parts: Connection) -> None:
        self._parts = parts
        self._failures: Counter[str] = Counter()
        self._was_flowing = False
        self._told: set[str] = set()
        self.note_groups()

    def hold_until_ns(self, goal: Goal, starts_soon: bool) -> int | None:
        """Between two restarts one frame gets through, so that a slider drag shows a picture.

        The changes that come meanwhile merge in the goal.
        """
        acquirer, applier, plan = self._parts.acquirer, self._parts.applier, goal.requested.plan
        if applier.plan is None or applier.holds(plan):
            return None
        if plan.batch_size != applier.plan.batch_size:
            return None
        if starts_soon:
            return acquirer.idle_ns or None
        running = acquirer.current
        if not (running and running.live and running.receiver) or running.blocks:
            return None
        old = running.plan
        wait_ns = (old.frame_interval_ns or 0) + old.cycle_ns + old.transfer_ns
        if not old.paced:
            pulsed = self._was_flowing and old.settings.trigger_mode is not TriggerMode.SOFTWARE
            wait_ns = _UNPACED_HOLD_NS * pulsed
        until_ns = running.started_ns + min(wait_ns + 50_000_000, _LONGEST_HOLD_NS)
        if not 0 < wait_ns < _LONGEST_HOLD_NS or time.monotonic_ns() > until_ns:
            return None
        if not applier.restarts(plan):
            return None
        running.receiver.wake_at(1)
        return until_ns

    def follow(self, goal: Goal, waiting: Sequence[Command]) -> int | None:
        """``waiting`` holds the changes that are in this goal. Returns when a next step is due."""
        lease, applier = self._parts.lease, self._parts.applier
        while (plan := applier.next_step(goal.requested)) is not applier.plan:
            self._was_flowing = self._parts.acquirer.outlet.tally.is_flowing()
            try:
                applier.apply(plan)
            except FeatureError as error:
                self._refused(goal, waiting, error)
                goal, waiting = lease.take()
        wishes, asked = goal.requested.wishes, any(each.values for each in waiting)
        if wishes is not goal.accepted:
            lease.update(
                lambda now: replace(now, accepted=wishes, failure=now.failure * (not asked))
            )
            self._parts.store.note_settings()
            self._tell(goal.requested.dropped)
        return applier.due_ns

    def note_failure(self, error: GroupError) -> None:
        """One refusal can be chance. The second switches the group off."""
        self._failures[error.group] += 1
        if self._failures[error.group] > 1:
            if error.group == Size.name:
                raise error
            self._parts.unit.switch_off(error.group, str(error))
            self._parts.applier.reread()
            self.note_groups()

    def note_groups(self) -> None:
        """Bring the profile in line with the groups that are switched off, and say so once."""
        lease, unit = self._parts.lease, self._parts.unit
        if unit.unavailable != lease.goal.requested.profile.unavailable:
            self._parts.applier.reread()
            lease.request(lambda now: now.resolved(profile=unit.updated(now.profile)))
            lease.wake()
        if unit.unavailable:
            self._tell([lease.goal.requested.profile.unavailable_text(unit.unavailable)])

    def test_packets(self) -> None:
        profile = self._parts.lease.goal.requested.profile
        if largest := self._parts.unit.largest_packet():
            profile = replace(profile, largest_packet=largest)
            self._parts.lease.request(lambda now: now.resolved(profile=profile))

    def _refused(self, goal: Goal, waiting: Sequence[Command], error: FeatureError) -> None:
        """Take back a change, else drop what was asked of the group, else switch the group off."""
        lease, wishes = self._parts.lease, goal.requested.wishes
        names = set(self._parts.unit.settings_of(getattr(error, "group", "")))
        if not names:
            names = {name for name, row in TABLE.items() if row.target is Part.GEOMETRY}
        changes = [each for each in waiting if each.values]
        if goal.accepted is not None and (changes or goal.accepted != wishes):
            _log.error("a change was taken back, since the camera refused it: %s", error)
            ended = goal.run.mode is RunMode.RECORDING and self._parts.acquirer.current is None
            told = FeatureError(f"{error} The attempt has ended the recording.") if ended else error
            lease.refuse([each for each in changes if names & set(each.values)] or changes, told)
        elif isinstance(error, GroupError):
            asked = [n for n in names if wishes.asked.get(n, wishes.base[n]) != wishes.base[n]]
            if asked and self._failures[error.group]:
                reason = f"{', '.join(asked)} was left out, since the camera refused it: {error}"
                lease.request(lambda now: now.without(asked, reason))
            else:
                self.note_failure(error)
        if not isinstance(error, GroupError) or isinstance(error, UndoError):
            raise error

    def _tell(self, warnings: Sequence[str]) -> None:
        for warning in warnings:
            if warning not in self._told:
                self._told.add(warning)
                _log.warning("%s", warning)
