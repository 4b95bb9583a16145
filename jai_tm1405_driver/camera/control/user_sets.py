"""Loading and saving the camera's user sets, with the stream stopped."""

from __future__ import annotations

import contextlib
from dataclasses import replace
from functools import partial

from ...errors import FeatureError, SettingError
from ..features.access import with_tries
from ..features.lookup_table import LookupTable
from ..features.plc import Plc
from ..features.shutter import ExposureControl
from ..features.state import Shutter, ShutterMode
from ..features.storage import UserSets, Waiting
from ..features.unit import Unit
from ..host_clock import HostClock
from ..planned import PlannedSettings
from ..planning import resolve
from ..planning.loading import after_load
from ..settings import USER_SET_ENTRIES, UserSet
from .commands import UNTIL_SETTLED, CommandQueue, Pause, Steps
from .knee import KneeLoader
from .plan_writer import PlanWriter
from .run_follower import RunFollower

_POLL_NS = 30_000_000
_LONGEST_TIMED_EXPOSURE_NS = 140_000_000
"""The longest exposure that a head can time itself. It takes the 15 fps option."""
_SHORT_EXPOSURES = Shutter(ShutterMode.STROBE)


def load_set(unit: Unit, sets: UserSets, entry: str, poll_ns: int = _POLL_NS) -> Steps[None]:
    """Load a set, without letting an exposure from before it show on pin 8.

    The set may connect the pin to the head in the middle of a long exposure. So if the pin does
    not show the head's exposures now, they are ended first.
    """
    sets.check(entry)
    clock, plc, head = unit.access.clock, unit.group(Plc), unit.group(ExposureControl)
    before = None
    with contextlib.suppress(FeatureError):
        if plc and head and not plc.strobe_shows_exposure():
            before = with_tries(head.read)
            with_tries(partial(head.write, before, _SHORT_EXPOSURES))
            yield from _sleep(clock, _LONGEST_TIMED_EXPOSURE_NS)
    try:
        yield from polled(clock, sets.load(entry), poll_ns)
    except FeatureError:
        if head and before:
            with contextlib.suppress(FeatureError):
                head.write(_SHORT_EXPOSURES, before)
        raise


def polled(clock: HostClock, waiting: Waiting, poll_ns: int = _POLL_NS) -> Steps[None]:
    """Wait for the camera's flash. Nothing else may write to the camera meanwhile."""
    for _ in waiting:
        yield from _sleep(clock, poll_ns)


def _sleep(clock: HostClock, duration_ns: int) -> Steps[None]:
    until_ns = clock.now_ns() + duration_ns
    while clock.now_ns() < until_ns:
        yield Pause(until_ns, exclusive=True)


class UserSetWork:
    """Carries out the commands that load and save a set."""

    def __init__(
        self, commands: CommandQueue, writer: PlanWriter, runs: RunFollower, knee: KneeLoader
    ) -> None:
        self._commands, self._writer, self._runs, self._knee = commands, writer, runs, knee
        self._unit = writer.mirror.unit

    def load(self, user_set: UserSet) -> Steps[None]:
        sets = self._sets_with(user_set)
        yield UNTIL_SETTLED
        self._runs.stop()
        saved = self._commands.followed_goal.saved_sets.get(user_set)
        try:
            yield from load_set(self._unit, sets, USER_SET_ENTRIES[user_set])
        except FeatureError:
            self._writer.reread()  # The load may have got half way, so the plan is written again.
            raise
        if table := self._unit.group(LookupTable):
            table.assume_inverted(saved is not None and saved.settings.lut_inverted)
        self._writer.reread()
        self._knee.forget()

        def follow(planned: PlannedSettings) -> PlannedSettings:
            held = self._writer.mirror.held
            return planned.loaded(*after_load(planned.asked, held, planned.profile, saved))

        self._commands.update_settings(follow)

    def save(self, user_set: UserSet) -> Steps[None]:
        sets, writer = self._sets_with(user_set), self._writer
        yield UNTIL_SETTLED
        goal = self._commands.followed_goal
        asked = goal.planned.asked
        # A set cannot hold a sequence, so it gets exposure.time_us rather than the present step.
        steady = resolve(asked.asking({"exposure.sequence_us": ""}), goal.profile)
        writer.apply(steady if goal.plan.steps else goal.plan, unused_too=True)
        while writer.pin8_release_ns:  # Otherwise the set would keep the pin idle for ever.
            yield Pause(writer.pin8_release_ns, exclusive=True)
            writer.release_pin8()
        yield from polled(self._runs.clock, sets.save(USER_SET_ENTRIES[user_set]))
        self._commands.update_goal(
            lambda now: replace(now, saved_sets={**now.saved_sets, user_set: asked})
        )

    def _sets_with(self, user_set: UserSet) -> UserSets:
        sets = self._unit.group(UserSets)
        if sets is None:
            reason = self._commands.followed_goal.profile.lacking["user_set.startup"]
            raise SettingError(f"{user_set} needs {reason}")
        sets.check(USER_SET_ENTRIES[user_set])
        return sets
