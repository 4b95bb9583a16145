"""Loading and saving the camera's user sets, with the stream stopped."""

from __future__ import annotations

import logging
import time
from dataclasses import replace

from ...errors import FeatureError, SettingError
from ..commands.command import SETTLED, Steps, Wait
from ..commands.queue import Lease
from ..features.lookup_table import LookupTable
from ..features.user_sets import Pauses, UserSets
from ..planning import describe
from ..planning.loading import wishes_after_load
from ..planning.resolve import timing_for
from ..requested import Requested
from ..settings import TABLE, USER_SET_ENTRIES, UserSet, Wishes
from .acquirer import Acquirer
from .apply import Applier
from .knee import KneeLoader

_log = logging.getLogger(__name__)
_AUDITS_S = (0.5, 1.5, 4, 8, 15, 30)
"""After a load whose end nothing confirms, when to look whether it has changed the camera late."""


def in_steps(pauses: Pauses) -> Steps[bool]:
    """The camera's wait as steps, during which nothing else may write to it."""
    while True:
        try:
            until_ns = time.monotonic_ns() + round(next(pauses) * 1e9)
        except StopIteration as end:
            return bool(end.value)
        while time.monotonic_ns() < until_ns:
            yield Wait(until_ns, exclusive=True)


class SetLoader:
    def __init__(
        self, lease: Lease, applier: Applier, acquirer: Acquirer, knee: KneeLoader
    ) -> None:
        self._lease, self._applier, self._acquirer, self._knee = lease, applier, acquirer, knee
        self._unit = applier.mirror.unit
        self._audits_ns: list[int] = []

    def load(self, user_set: UserSet) -> Steps[None]:
        sets = self._sets(user_set)
        yield SETTLED
        self._acquirer.stop()
        saved = self._lease.goal.saved_sets.get(user_set)
        try:
            confirmed = yield from in_steps(sets.load(USER_SET_ENTRIES[user_set]))
            if table := self._unit.group(LookupTable):
                table.assume_inverted(saved is not None and saved.settings.lut_inverted)
        except FeatureError:
            self._applier.reread()  # It may have got half way. The plan is written again.
            raise
        self._applier.reread()
        self._knee.forget()
        self.expect_late_load(not confirmed)

        def follow(requested: Requested) -> Requested:
            held, profile = self._applier.mirror.held, self._unit.updated(requested.profile)
            wishes = wishes_after_load(requested.wishes, held, profile, saved)
            return replace(requested, profile=profile).loaded(wishes)

        self._lease.request(follow)

    def save(self, user_set: UserSet) -> Steps[None]:
        sets = self._sets(user_set)
        yield SETTLED
        wishes, plan = self._lease.goal.accepted, self._applier.plan
        assert plan is not None and wishes is not None
        self._applier.apply(plan, unused_too=True)
        yield from in_steps(sets.save(USER_SET_ENTRIES[user_set]))
        self._lease.update(lambda g: replace(g, saved_sets={**g.saved_sets, user_set: wishes}))

    def expect_late_load(self, possible: bool) -> None:
        now_ns = time.monotonic_ns()
        self._audits_ns = [now_ns + round(s * 1e9) for s in _AUDITS_S if possible]

    def audit(self) -> None:
        """Take up a load that ended after its answer. What was asked for since is written again."""
        applier, audits_ns = self._applier, self._audits_ns
        if not audits_ns or time.monotonic_ns() < audits_ns[0]:
            return
        running = self._acquirer.current
        if running and not running.live:
            return
        del audits_ns[0]
        before = applier.mirror.held
        if applier.mirror.is_true():
            return
        _log.warning("the user set came into force only after the camera had answered its load")
        applier.reread()
        self._knee.forget()
        held = applier.mirror.held
        moved = held.differences(before)

        def follow(requested: Requested) -> Requested:
            wishes, profile = requested.wishes, requested.profile
            found = describe(held, profile, timing_for(wishes.settings.timing_variant, profile))
            values = {name: found.value(name) for name, row in TABLE.items() if row.target in moved}
            return requested.resolved(Wishes(wishes.base.with_values(values), wishes.asked))

        self._lease.request(follow)
        self._lease.wake()

    def _sets(self, user_set: UserSet) -> UserSets:
        sets = self._unit.group(UserSets)
        if sets is None:
            reason = self._lease.goal.requested.profile.lacking["user_set.startup"]
            raise SettingError(f"{user_set} needs {reason}")
        sets.check(USER_SET_ENTRIES[user_set])
        return sets
