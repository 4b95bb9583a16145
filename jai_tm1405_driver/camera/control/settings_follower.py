"""Decides when the goal's settings go to the camera, and what becomes of those that it refuses."""

from __future__ import annotations

import logging
from collections.abc import Sequence
from dataclasses import replace

from ...errors import FeatureError
from ..features.access import TRIES, GroupError, UnknownStateError
from ..features.geometry import Size
from ..goal import Goal, RunMode
from ..settings import TABLE, Part, TriggerMode
from ..shared_exposure import SharedExposure, moments_to_write
from .commands import Command, CommandQueue
from .feature_follower import FeatureFollower
from .plan_writer import PlanWriter
from .run_follower import RunFollower

_log = logging.getLogger(__name__)
_LONGEST_POSTPONEMENT_NS = 450_000_000
_WAIT_FOR_OUTSIDE_PULSE_NS = 150_000_000
_GEOMETRY = {name for name, row in TABLE.items() if row.target is Part.GEOMETRY}


class SettingsFollower:
    """Hands the goal's plan to the ``PlanWriter``, and deals with refusals."""

    def __init__(
        self,
        commands: CommandQueue,
        writer: PlanWriter,
        runs: RunFollower,
        features: FeatureFollower,
    ) -> None:
        self._commands, self._writer, self._runs = commands, writer, runs
        self._features = features
        self._is_new_connection = True
        self._unit = writer.mirror.unit
        self._frames_were_coming = False
        self._announced: SharedExposure | None = None
        self._agreed_ns: tuple[int, int] | None = None
        """When the followers and this camera write the change that was announced last."""
        self._logged: set[str] = set()

    def announce(self, goal: Goal) -> int | None:
        """Tell the followers of a new exposure. Returns when to write it, if not now.

        A change that comes while another waits joins it, so a stream of them delays nothing.
        """
        clock, followers, running = self._runs.clock, self._commands.followers, self._runs.current
        now_ns, old, new = clock.now_ns(), self._announced, SharedExposure.of(goal.planned)
        if new != old:
            shares_pulse = running and followers.gain_reach and not running.plan.free_running
            if running and old and shares_pulse and self._agreed_ns is None:
                on_request = running.plan.settings.trigger_mode is TriggerMode.SOFTWARE
                self._agreed_ns = moments_to_write(now_ns, running.assembler.rhythm(), on_request)
            wait_ns = max(self._agreed_ns[0] - now_ns, 0) if self._agreed_ns else 0
            self._announced = new
            followers.announce(new, clock.wall_ns() + wait_ns)
        if self._agreed_ns and now_ns >= self._agreed_ns[1]:
            self._agreed_ns = None
        return self._agreed_ns[1] if self._agreed_ns else None

    def postponed_until_ns(self, goal: Goal, imminent_start_ns: int | None) -> int | None:
        """When to write the goal's settings. None means now.

        A change that restarts the stream waits until one frame has come since the last restart.
        Otherwise dragging a slider would show no picture. Changes that come meanwhile merge in the
        goal.
        """
        writer, plan, running = self._writer, goal.plan, self._runs.current
        if writer.plan is None or writer.holds(plan) or plan.batch_size != writer.plan.batch_size:
            return None
        if imminent_start_ns:
            return imminent_start_ns
        if not (running and running.live and running.receiver) or running.blocks:
            return None
        old = running.plan
        if old.paced:
            wait_ns = (old.frame_interval_ns or 0) + old.cycle_ns + old.transfer_ns
        elif self._frames_were_coming and old.settings.trigger_mode is not TriggerMode.SOFTWARE:
            wait_ns = _WAIT_FOR_OUTSIDE_PULSE_NS
        else:
            return None
        until_ns = running.started_ns + min(wait_ns + 50_000_000, _LONGEST_POSTPONEMENT_NS)
        if wait_ns >= _LONGEST_POSTPONEMENT_NS or self._runs.clock.now_ns() >= until_ns:
            return None
        if not writer.needs_restart(plan):
            return None
        running.receiver.wake_at(1)
        return until_ns

    def follow(self, goal: Goal, waiting: Sequence[Command]) -> int | None:
        """Write the goal's plan, then its features. Returns when more is due, with no new change.

        ``waiting`` holds the commands that are part of this goal and have not been answered.
        """
        commands, writer, refusals = self._commands, self._writer, 0
        camera_changed = self._is_new_connection or writer.plan is None
        while True:
            if (plan := writer.next_plan(goal.planned)) is writer.plan:
                if not self._features.follow(goal, waiting, camera_changed):
                    break
                camera_changed = False
                goal, waiting = commands.take()
                continue
            self._frames_were_coming = self._runs.tally.is_flowing()
            try:
                writer.apply(plan)
            except FeatureError as error:
                refusals = 0 if self._mend(goal, waiting, error, refusals + 1) else refusals + 1
                goal, waiting = commands.take()
        self._is_new_connection = False
        asked, changed = goal.planned.asked, any(each.values for each in waiting)
        if asked is not goal.accepted:
            commands.update_goal(
                lambda now: replace(now, accepted=asked, failure="" if changed else now.failure)
            )
            self._log_once(goal)
            self._forget_replaced_wiring(goal)
        return writer.next_plan_due_ns

    def _forget_replaced_wiring(self, goal: Goal) -> None:
        """Another program's wiring, once overwritten, must not come back and move pin 8."""
        if goal.profile.left_alone.get(Part.WIRING) not in (None, goal.plan.state.wiring):
            left_alone = {**goal.profile.left_alone, Part.WIRING: None}
            self._commands.update_settings(
                lambda now: now.resolved(profile=replace(now.profile, left_alone=left_alone))
            )
            self._commands.wake()

    def test_packet_size(self) -> None:
        """Find the largest packet that the path carries now. No stream may be open."""
        self._runs.path_in_doubt = False
        largest = self._unit.largest_packet()
        if largest and largest != self._commands.followed_goal.profile.largest_packet:
            _log.info("the path to the camera now carries packets of %d bytes", largest)
            self._commands.update_settings(
                lambda now: now.resolved(profile=replace(now.profile, largest_packet=largest))
            )

    def _mend(
        self, goal: Goal, waiting: Sequence[Command], error: FeatureError, refusals: int
    ) -> bool:
        """Deal with a refused write. Returns False to have the very same plan tried again.

        A new value is taken back at once. Anything else gets several tries. After those, a new
        connection drops the value, or does without its group of features. A connection that has
        been working ends instead, so that the next one can find out what still works.
        """
        group = error.group if isinstance(error, GroupError) else Size.name
        names, asked = set(self._unit.settings_of(group)) or _GEOMETRY, goal.planned.asked
        if goal.accepted is not None and self._take_back(goal, waiting, names, error):
            if isinstance(error, GroupError):
                return True
            raise error
        if not isinstance(error, GroupError) or isinstance(error, UnknownStateError):
            raise error
        if refusals < TRIES:
            return False
        if not self._unit.discovering:
            raise error
        if refused := sorted(n for n in names if asked.settings[n] != asked.base[n]):
            reason = f"{', '.join(refused)} was left out, since the camera refused it: {error}"
            self._commands.update_settings(lambda now: now.without(refused, reason))
        elif group == Size.name:
            raise error
        else:
            self._unit.switch_off(group, str(error))
            self._writer.reread()
            self._commands.update_settings(
                lambda now: now.resolved(profile=self._unit.updated(now.profile))
            )
        return True

    def _take_back(
        self, goal: Goal, waiting: Sequence[Command], names: set[str], error: FeatureError
    ) -> bool:
        """Undo the change that set the refused settings ``names``. False if no change did."""
        assert goal.accepted is not None
        accepted, wanted = goal.accepted.settings, goal.planned.asked.settings
        changes = [each for each in waiting if each.values]
        new = {n for n in goal.planned.asked.changes if n in names and wanted[n] != accepted[n]}
        if not (changes or new):
            return False
        _log.error("a change was taken back, since the camera refused it: %s", error)
        if changes:
            if goal.run.mode is RunMode.RECORDING and self._runs.current is None:
                error = FeatureError(f"{error} The attempt has ended the recording.")
            culprits = [each for each in changes if names & set(each.values)] or changes
            self._commands.refuse(culprits, error)
            return True
        # Nobody waits for these values: they were set while the camera was absent.
        restored = {name: value for name, value in goal.accepted.changes.items() if name in new}
        failure = f"a change was taken back, since the camera refused it: {error}"

        def undo(now: Goal) -> Goal:
            asked = now.planned.asked.without(new).asking(restored)
            return replace(now, planned=now.planned.resolved(asked), failure=failure)

        self._commands.update_goal(undo)
        return True

    def _log_once(self, goal: Goal) -> None:
        """Warn of the values that were dropped, and of features that this unit ought to have."""
        for warning in (*goal.planned.dropped, goal.profile.unexpected_absences):
            if warning and warning not in self._logged:
                self._logged.add(warning)
                _log.warning("%s", warning)
