"""Writes the ``features.*`` settings, and keeps track of what those features hold.

No plan can foresee what such a feature does. So it is written after the plan, and then the camera
is read again: the other features, and the groups that the driver's own settings describe.
"""

from __future__ import annotations

import contextlib
import logging
from collections.abc import Mapping, Sequence
from dataclasses import replace

from ...errors import FeatureError, SettingError
from ...transport.protocol import FeatureValue, Kind
from ..features.access import UnknownStateError
from ..features.by_name import FeatureReading, FeaturesByName
from ..features.tree import FeaturePath
from ..goal import FeatureReport, Goal
from ..planning.loading import after_features
from ..settings import FEATURE_PREFIX, Value
from .commands import UNTIL_SETTLED, Command, CommandQueue, Pause, Steps
from .plan_writer import PlanWriter
from .run_follower import RunFollower

_log = logging.getLogger(__name__)
_READING_BEFORE_ANSWER_NS = 200_000_000
_READING_AT_A_TIME_NS = 30_000_000
"""Features are read in slices of this length, so that latches and commands need not wait."""
_POLL_INTERVAL_NS = 1_000_000_000


class FeatureFollower:
    """Keeps the features in line with the goal. Its keys are names like ``features.Gain.Red``."""

    def __init__(self, commands: CommandQueue, writer: PlanWriter, runs: RunFollower) -> None:
        self._commands, self._mirror, self._runs = commands, writer.mirror, runs
        self._unit, self._now_ns = writer.mirror.unit, runs.clock.now_ns
        self._holding_pin8 = writer.holding_pin8
        self._by_name = FeaturesByName(self._unit.access, self._unit.tree)
        self._paths: dict[str, FeaturePath] = {}
        self._readings: dict[str, FeatureReading] = {}
        self._outdated: list[str] = []
        self._followed: dict[str, Value] = {}
        """The asked values that have been dealt with: each is either written or kept."""
        self._written: dict[str, FeatureValue | None] = {}
        """What each feature held just after it was written."""
        self._kept: dict[str, str] = {}
        """The values that cannot act for now, each with the reason."""
        self._seen: Sequence[Command] = ()
        self._next_poll_ns = 0

    @property
    def busy(self) -> bool:
        """Whether some features have not been read since they may have changed."""
        return bool(self._outdated)

    def follow(self, goal: Goal, waiting: Sequence[Command], camera_changed: bool) -> bool:
        """Bring the features in line with the goal. Returns whether that has altered the goal.

        ``camera_changed`` says that the camera is newly connected, or has loaded a user set.
        """
        asked = dict(goal.planned.asked.settings.features)
        requests = [each for each in waiting if each.values and each not in self._seen]
        self._seen = waiting
        if camera_changed:
            with self._unit.access.device.sharing_reads():
                self._list_usual_features(goal)
        if not (camera_changed or requests or asked != self._followed) or not (
            asked or self._paths
        ):
            return False
        requested = {name for each in requests for name in each.values}
        new = [n for n in asked if n in requested or self._followed.get(n) != asked[n]]
        for name in new:
            self._paths[name] = self._path_of(name)
        # A plan writes the spare entries of the features that a group owns.
        own = {n: v for n, v in asked.items() if not goal.profile.owner_of(self._paths[n])}
        self._written = {n: v for n, v in self._written.items() if n in own and n not in new}
        self._kept = {n: why for n, why in self._kept.items() if n in own and n not in new}
        replaced = self._find_replaced(own)

        undo: dict[str, FeatureValue | None] = {}
        payload_bytes = self._unit.access.get("PayloadSize")
        refused = self._write_all(own, [name for name in new if name in own], undo)
        if culprits := [each for each in waiting if refused.keys() & each.values.keys()]:
            self._undo(undo)
            self._adopt_effects([], payload_bytes)
            error = FeatureError("; ".join(refused.values()))
            _log.error("a change was taken back, since the camera refused it: %s", error)
            self._commands.refuse(culprits, error)
            return True
        for name, reason in refused.items():
            self._drop({name: asked[name]}, f"{reason}. It was left out")
        if undo:
            self._adopt_effects(list(undo), payload_bytes)
            replaced += self._find_replaced(own)
        if replaced:
            self._drop({name: asked[name] for name in replaced})
        self._followed = {n: v for n, v in asked.items() if n not in (*refused, *replaced)}
        self._read_again(first=new, everything=camera_changed)
        return bool(undo or refused or replaced)

    def poll(self) -> int | None:
        """Read some of the features that may have changed. Returns when to go on."""
        if not self._outdated and self._now_ns() >= self._next_poll_ns:
            self._next_poll_ns = self._now_ns() + _POLL_INTERVAL_NS
            self._outdated = self._changing_by_themselves()
        if self._outdated:
            self._read_outdated(self._now_ns() + _READING_AT_A_TIME_NS)
        return 0 if self._outdated else None

    def read(self, name: str) -> Steps[list[FeatureReading]]:
        """One feature, or the whole tree for an empty name."""
        yield UNTIL_SETTLED
        by_name, profile = self._by_name, self._commands.followed_goal.profile
        found = [by_name.read(by_name.tree.find(name))] if name else by_name.read_tree()
        readings, pause_ns = [], self._now_ns() + _READING_AT_A_TIME_NS
        for reading in found:
            why = profile.why_no_parameter(by_name.tree.find(reading.name))
            readings.append(replace(reading, no_parameter=why))
            if self._now_ns() > pause_ns:
                yield Pause()
                pause_ns = self._now_ns() + _READING_AT_A_TIME_NS
        return readings

    def run(self, name: str) -> Steps[None]:
        """Run a command that is not the driver's own business, and that erases nothing."""
        path, profile = self._by_name.tree.find(name), self._commands.followed_goal.profile
        feature = path.feature
        if feature.kind is not Kind.COMMAND:
            raise SettingError(f"{path.name} is no command; set {FEATURE_PREFIX}{path.name}")
        if owner := profile.owner_of(path):
            raise SettingError(f"the driver runs {path.name} itself; use {owner}")
        if feature.reserved_for or feature.may_erase:
            raise SettingError(f"only `tm1405 feature` runs {path.name}")
        yield UNTIL_SETTLED
        payload_bytes = self._unit.access.get("PayloadSize")
        self._by_name.run(path)
        self._adopt_effects([], payload_bytes)
        self._outdated = list(self._paths)

    def _changing_by_themselves(self) -> list[str]:
        """Those marked for polling, and the neighbours of an automatic control that is at work.

        The controls come first, so that the values are read once more after one has finished.
        """
        controls = {
            name: reading.categories
            for name, reading in self._readings.items()
            if "Auto" in name and reading.value in ("Once", "Continuous")
        }
        others = (
            name
            for name, path in self._paths.items()
            if path.feature.changes_by_itself or path.feature.categories in controls.values()
        )
        return list(dict.fromkeys((*controls, *others)))

    def _path_of(self, name: str) -> FeaturePath:
        return self._by_name.tree.find(name.removeprefix(FEATURE_PREFIX))

    def _list_usual_features(self, goal: Goal) -> None:
        """On a unit that is not as expected, these are parameters without being asked for."""
        profile = goal.profile
        for feature in () if profile.is_as_expected else self._by_name.tree.features.values():
            is_value = feature.kind is not Kind.COMMAND and not feature.read_only
            if is_value and feature.visibility in ("Beginner", "Expert"):
                for path in () if feature.reserved_for else self._by_name.paths(feature):
                    if not (profile.why_no_parameter(path) or profile.owner_of(path)):
                        self._paths[FEATURE_PREFIX + path.name] = path

    def _read(self, name: str) -> FeatureReading:
        reading = self._readings[name] = self._by_name.read(self._paths[name])
        return reading

    def _write_all(
        self, asked: Mapping[str, Value], new: Sequence[str], undo: dict[str, FeatureValue | None]
    ) -> dict[str, str]:
        """Write the new values and the kept ones. Returns why each that cannot work is refused.

        One value may unlock another, or widen its range. So those that fail are tried again, for
        as long as any succeeds. ``undo`` gets the earlier value of each that is written.
        """
        left = [name for name in asked if name in new or name in self._kept]
        refused: dict[str, str] = {}
        while left:
            before, refused = left, {}
            for name in before:
                try:
                    self._write(name, asked[name], name in new, undo)
                except UnknownStateError:
                    raise
                except FeatureError as error:
                    if name in new:
                        refused[name] = f"{name} is {asked[name]}; {str(error).rstrip('.')}"
            left = [name for name in before if name not in self._written]
            if left == before:
                break
        return refused

    def _write(
        self, name: str, value: Value, is_new: bool, undo: dict[str, FeatureValue | None]
    ) -> None:
        """Write or keep a value, or raise ``FeatureError``."""
        path, earlier = self._paths[name], self._readings.get(name)
        if not self._by_name.implements(path):
            raise FeatureError("this camera does not implement it")
        now = self._read(name)
        if now.value != value:
            # A kept value stops the stream only if something about its feature has changed.
            locked = now.unwritable and now.unwritable != now.unreadable
            if locked and self._runs.current and (is_new or now != earlier):
                self._runs.stop()
                now = self._read(name)
            if now.unwritable:
                self._kept[name] = now.unwritable
                return
            if why := now.why_out_of_range(value):
                raise FeatureError(why)
            if now.value != (nearest := now.nearest_step(value)):
                self._write_through_lock(path, nearest)
                undo.setdefault(name, now.value)
                now = self._read(name)
        self._written[name] = now.value
        self._kept.pop(name, None)

    def _write_through_lock(self, path: FeaturePath, value: FeatureValue) -> None:
        """A camera may refuse a value while it streams, although its description has no lock.

        Any enumeration may be the head's mode or its trigger's polarity, and changing those can
        set off an exposure. So pin 8 is held for it.
        """
        is_choice = path.feature.kind is Kind.ENUMERATION
        with self._holding_pin8() if is_choice else contextlib.nullcontext():
            if self._runs.current:
                with contextlib.suppress(FeatureError):
                    return self._by_name.write(path, value)
                self._runs.stop()
            return self._by_name.write(path, value)

    def _undo(self, earlier: Mapping[str, FeatureValue | None]) -> None:
        """Put back the earlier values. The waiting commands count as unseen again.

        So the next pass writes the values of those callers who were not refused.
        """
        for name, value in reversed(list(earlier.items())):
            if value is not None:
                self._write_through_lock(self._paths[name], value)
            self._followed.pop(name, None)
        self._outdated = list(self._paths)
        self._read_outdated(self._now_ns() + _READING_BEFORE_ANSWER_NS)
        self._seen = ()

    def _find_replaced(self, asked: Mapping[str, Value]) -> list[str]:
        """The written values that a later change has replaced.

        That happens where two features are one value in different units. A value that was only
        pushed out of range or locked is kept instead, and returns when it can.
        """
        replaced = []
        for name, written in list(self._written.items()):
            if (now := self._read(name)).value == written:
                continue
            del self._written[name]
            if why := now.unwritable or now.why_out_of_range(asked[name]):
                self._kept[name] = why
            else:
                replaced.append(name)
        return replaced

    def _drop(self, values: Mapping[str, Value], reason: str = "") -> None:
        """Remove these values from the goal, unless a caller has changed them meanwhile."""
        self._commands.update_settings(
            lambda now: now.without(
                [name for name in values if now.asked.changes.get(name) == values[name]], reason
            )
        )

    def _adopt_effects(self, names: Sequence[str], payload_bytes: FeatureValue) -> None:
        """Make the driver's own settings show what writing these features did to their groups."""
        mirror, unit = self._mirror, self._unit
        before, known = mirror.held, self._commands.followed_goal.profile
        mirror.refresh_while_streaming()
        profile = unit.updated(known)
        reshaped = (mirror.held.geometry, profile) != (before.geometry, known)
        if reshaped or unit.access.get("PayloadSize") != payload_bytes:
            self._runs.stop()
        if reshaped or mirror.held != before:
            self._commands.update_settings(
                lambda now: now.resolved(
                    *after_features(now.asked, names, before, mirror.held, known, profile)
                )
            )

    def _read_again(self, first: Sequence[str], everything: bool) -> None:
        """A change shows most often in its neighbours in the tree. ``poll`` reads what is left."""
        place = {name: index for index, name in enumerate(self._by_name.tree.features)}
        places = {name: place[path.feature.name] for name, path in self._paths.items()}
        changed = {places[name] for name in first} or {0}
        self._outdated = sorted(places, key=lambda n: min(abs(places[n] - at) for at in changed))
        self._read_outdated(None if everything else self._now_ns() + _READING_BEFORE_ANSWER_NS)

    def _read_outdated(self, until_ns: int | None) -> None:
        with self._unit.access.device.sharing_reads():
            while self._outdated and (until_ns is None or self._now_ns() < until_ns):
                self._read(self._outdated.pop(0))
        report = FeatureReport(dict(self._readings), dict(self._followed), dict(self._kept))
        if report != self._commands.followed_goal.features:
            self._commands.update_goal(lambda now: replace(now, features=report))
