"""Sets a connection up, and at the first one finds the state that the parameters start from."""

from __future__ import annotations

import logging
import time
from dataclasses import replace
from typing import TypeVar

from ...errors import FeatureError
from ..commands.command import Steps
from ..commands.queue import Lease
from ..features.lookup_table import LookupTable
from ..features.mirror import Mirror
from ..features.unit import Unit
from ..features.user_sets import UserSets
from ..planning import describe, resolve
from ..planning.loading import in_colour, neutral_values
from ..planning.resolve import timing_for
from ..profile import Profile
from ..settings import FEATURES, USER_SET_ENTRIES, Settings, UserSet, Wishes
from .acquirer import Acquirer
from .apply import Applier
from .clock_sync import ClockSync
from .connection import Connection, Handover
from .frame_store import FrameStore
from .knee import KneeLoader
from .pace import probe
from .user_sets import SetLoader, in_steps

_log = logging.getLogger(__name__)
_T = TypeVar("_T")

_LATCHES_AT_START = 6
_GOOD_AT_START_NS = 400_000
_LONGEST_LATCHING_NS = 2_000_000_000


class Startup:
    def __init__(self, unit: Unit, lease: Lease, clock: ClockSync, acquirer: Acquirer) -> None:
        self._unit, self._lease, self._clock, self._acquirer = unit, lease, clock, acquirer

    def meet(self) -> Connection:
        """Raises ``SettingError`` if a given value cannot work; if it can tell, before any load."""
        unit, lease, clock = self._unit, self._lease, self._clock
        wanted = lease.goal.requested.wishes.settings
        self._latch_clock()
        profile = unit.profile(wanted.assume_model)
        lease.goal.requested.check_given(profile, Settings(), loaded=False)
        user_set = wanted.user_set_startup
        confirmed = user_set is UserSet.KEEP or self._load(user_set)
        connection = self._assemble(Handover())
        applier = connection.applier
        base = describe(applier.mirror.held, unit.updated(profile), profile.timing)
        neutral = neutral_values(unit.updated(profile), base)
        if user_set is not UserSet.KEEP and base.with_values(neutral) != base:
            # Either the set holds this, or it was left behind. So undo it, and let the set speak.
            self._try_plan(applier, Wishes(base, neutral), unit.updated(profile))
            confirmed = self._load(user_set)
            applier.reread()
        connection.sets.expect_late_load(not confirmed)
        found, profile = applier.mirror.held, unit.updated(profile)
        lease.goal.requested.check_given(profile, describe(found, profile, profile.timing), True)
        profile = self._finish(probe(applier, self._acquirer, profile, wanted))
        profile = unit.updated(profile)
        base = describe(found, profile, timing_for(wanted.timing_variant, profile))
        if user_set in (UserSet.BOOT, UserSet.DEFAULT):
            base = in_colour(base, profile)
        lease.request(lambda requested: requested.met(profile, base))
        clock.take(stamping=False)  # It shows the drift.
        self._beat_jitter()
        return connection

    def meet_again(self, earlier: Handover) -> Connection:
        unit, clock = self._unit, self._clock
        clock.burst()
        if clock.model and clock.model.resets == earlier.clock_resets:
            self._acquirer.outlet.tally.add(lost_network=earlier.unseen_frames)
        else:  # It has been without power, or nothing tells.
            earlier = Handover(inverted=earlier.inverted and not clock.model, stored=earlier.stored)
        if sets := unit.group(UserSets):
            self._finish(in_steps(sets.finish_load()))
        if table := unit.group(LookupTable):
            table.assume_inverted(earlier.inverted)
        known = self._lease.goal.requested
        profile = unit.profile(known.wishes.settings.assume_model)
        connection = self._assemble(earlier)
        profile = replace(  # These are the unit's own, and take time to measure.
            unit.updated(profile),
            timing=replace(known.profile.timing, slack_ns=0),
            timing_measured=known.profile.timing_measured,
            timer_scale=known.profile.timer_scale,
            needs_long_pulse=known.profile.needs_long_pulse,
        )
        self._lease.request(lambda requested: requested.resolved(profile=profile))
        clock.burst()
        return connection

    def _latch_clock(self) -> None:
        """Enough for the first frames. The stream brings more, as far as the link needs them."""
        for _ in range(_LATCHES_AT_START):
            self._clock.take(stamping=True)

    def _beat_jitter(self) -> None:
        """For a link with milliseconds of it. A reconnect cannot spare the time."""
        clock, end_ns = self._clock, time.monotonic_ns() + _LONGEST_LATCHING_NS
        if clock.model and clock.model.uncertainty_ns >= _GOOD_AT_START_NS:
            while clock.model and not clock.model.settled and time.monotonic_ns() < end_ns:
                clock.take(stamping=True)

    def _assemble(self, earlier: Handover) -> Connection:
        lease, acquirer, mirror = self._lease, self._acquirer, Mirror(self._unit)
        applier = Applier(mirror, self._clock, acquirer)
        knee = KneeLoader(mirror, acquirer, earlier.knee)
        store = FrameStore(lease, applier, acquirer, earlier.stored)
        sets = SetLoader(lease, applier, acquirer, knee)
        return Connection(lease, self._unit, acquirer, applier, knee, store, sets)

    def _load(self, user_set: UserSet) -> bool:
        """Returns whether the load's end was confirmed."""
        sets = self._unit.group(UserSets)
        if sets is None:
            return True
        if user_set is not UserSet.BOOT:
            return self._finish(in_steps(sets.load(USER_SET_ENTRIES[user_set])))
        for factory in (False, True):
            try:
                entry = "Default" if factory else self._boot_entry(sets)
                return self._finish(in_steps(sets.load(entry)))
            except FeatureError as error:
                if factory:
                    self._unit.switch_off(sets.name, str(error))
                else:
                    _log.warning("%s. Starting from the factory settings instead", error)
        return True

    def _boot_entry(self, sets: UserSets) -> str:
        selector = self._unit.single("user_set.boot")
        usual = FEATURES["user_set.boot"].encode(UserSet.SET1)
        entry = str(selector.read() if selector else usual)
        return entry if entry in sets.entries else "Default"

    def _try_plan(self, applier: Applier, wishes: Wishes, profile: Profile) -> None:
        try:
            applier.apply(resolve(wishes, profile))
        except FeatureError as error:
            _log.warning("what an earlier program left in the camera was not undone: %s", error)

    def _finish(self, steps: Steps[_T]) -> _T:
        """No command is served yet, so the steps follow each other."""
        while True:
            try:
                wait = next(steps)
            except StopIteration as end:
                result: _T = end.value
                return result
            self._lease.wait(wait.until_ns)
            if time.monotonic_ns() - self._unit.access.heard_ns > 250_000_000:
                self._clock.take(stamping=False)
