"""The settings that were asked for, together with what they come to on this camera.

It is a value: each method stands for an event, and returns the settings after it.
"""

from __future__ import annotations

from collections.abc import Collection, Mapping
from dataclasses import dataclass, field, replace

from ..errors import LackingError, SettingError
from .planning import Plan, resolve
from .profile import Profile
from .settings import (
    CONNECTION,
    FEATURE_PREFIX,
    TABLE,
    AskedSettings,
    Saved,
    Settings,
    Stored,
    Value,
)
from .settings.saved import OwnValue, Request, values_for

_STEERED = ("exposure.time_us", "analog.gain_raw")
_IN_FLASH = {name for name, row in TABLE.items() if row.stored is Stored.IN_FLASH}
_DELAY, _LIMIT = "network.packet_delay_us", "network.bandwidth_limit_mbps"


@dataclass(frozen=True)
class PlannedSettings:
    """The asked settings, the camera's profile, and the plan that follows from the two."""

    asked: AskedSettings
    profile: Profile
    plan: Plan
    given: Mapping[str, Value] = field(default_factory=dict)
    """The values given to ``Camera()``, less those that a later request has replaced."""
    manual: Mapping[str, Value] = field(default_factory=dict)
    """Time and gain as the user set them while auto exposure was steering."""
    rechosen: bool = False
    """Whether the choice of camera was changed after the start."""
    from_set: bool = False
    """Whether ``asked.base`` comes from a user set that was loaded on request."""
    dropped: tuple[str, ...] = ()
    """Why values that this camera cannot take were dropped. The next change clears it."""
    own: Mapping[str, OwnValue] = field(default_factory=dict)
    """Values for one unit only. They count as asked for while that unit is the open one."""

    @classmethod
    def at_start(cls, request: Request) -> PlannedSettings:
        given = values_for("", request)
        asked, profile = AskedSettings(changes=given), Profile()
        plan = resolve(asked, profile, _before_load(given))
        return cls(asked, profile, plan, given, own=_own_values(request))

    def changed(self, request: Request, together: bool = True) -> PlannedSettings:
        """A user's request, or several merged. Raises ``SettingError`` if it cannot work."""
        shown, values = self.plan.settings, values_for(self.profile.info.serial, request)
        manual = {**self.manual, **{name: values[name] for name in _STEERED if name in values}}
        steered = shown.exposure_auto and values.get("exposure.auto", True)
        # Keep the idle level that pin 8 shows now, or the factory's level could come back later.
        base = replace(self.asked.base, strobe_inverted=shown.strobe_inverted)
        asked = (
            self.asked
            if "strobe.inverted" in self.asked.changes
            else replace(self.asked, base=base)
        )
        asked = asked.asking(values if steered else manual | dict(values))
        asked = _without_limits_delay(asked, values, self.asked.settings, self.profile)
        moved = any(shown.value(name) != values[name] for name in CONNECTION if name in values)
        return replace(
            self,
            asked=asked,
            plan=resolve(asked, self.profile, values if together else ()),
            given={name: value for name, value in self.given.items() if name not in values},
            manual=manual if steered else {},
            rechosen=self.rechosen or moved,
            dropped=() if values else self.dropped,
            own=_own_values({**self.own, **request}),
        )

    def asking(self, values: Mapping[str, Value]) -> PlannedSettings:
        """A request of the driver's own, such as a step of auto exposure."""
        return self.resolved(self.asked.asking(values))

    def check_given(self, profile: Profile, base: Settings, loaded: bool) -> None:
        """Raises ``SettingError`` if a value from the start cannot work.

        ``loaded`` says whether ``base`` is already that of the start-up set.
        """
        together = self.given if loaded else _before_load(self.given)
        asked = AskedSettings(profile.fitted(base), self.given)
        _without_lacking(asked, profile, together)
        if profile.pin6_is_direct and (mode := self.given.get("trigger.mode")):
            # A mode that the early firmware lacks is an error. If it were just dropped, the frames
            # of a free-running head would pass for triggered ones.
            resolve(AskedSettings(asked.base, {"trigger.mode": mode}), profile)

    def connected(self, profile: Profile, base: Settings) -> PlannedSettings:
        """A camera that holds ``base`` has been connected for the first time."""
        own = values_for(profile.info.serial, self.own)
        planned = self.resolved(AskedSettings(base, self.asked.changes).asking(own), profile)
        asked = _without_limits_delay(planned.asked, {**self.given, **own}, base, profile)
        return replace(planned, asked=asked)

    def resolved(
        self, asked: AskedSettings | None = None, profile: Profile | None = None
    ) -> PlannedSettings:
        """Plan again, with other values or another profile. Values that cannot work are dropped."""
        asked, profile = asked or self.asked, profile or self.profile
        changes, unknown = _with_features_checked(asked.changes, profile)
        base, whole = asked.base, self.profile.whole_sensor
        if self.profile.tree and all(base[name] == whole[name] for name in whole):
            base = base.with_values(profile.whole_sensor)  # The camera's binning may have changed.
        asked = AskedSettings(profile.fitted(base), changes)
        try:
            asked, plan, dropped = _without_lacking(asked, profile)
        except SettingError:
            asked, plan, dropped = _workable(asked, profile)
        return replace(
            self,
            asked=asked,
            profile=profile,
            plan=plan,
            dropped=(*self.dropped, *unknown, *dropped),
        )

    def without(self, names: Collection[str], reason: str = "") -> PlannedSettings:
        """Drop these values. Give a ``reason`` if the user is to be told, as after a refusal."""
        dropped = (*self.dropped, reason) if reason else self.dropped
        return replace(self.resolved(self.asked.without(names)), dropped=dropped)

    def loaded(self, asked: AskedSettings, profile: Profile) -> PlannedSettings:
        """A user set was loaded. It also replaces the time and gain that are kept in ``manual``."""
        return replace(self.resolved(asked, profile), manual={}, from_set=True)

    def closed(self) -> PlannedSettings:
        """The camera was closed. The next one starts from its own set, and may be another model."""
        asked, held = self.asked, {}
        if self.from_set:
            names = (name for name, row in TABLE.items() if row.comes_with_user_set)
            held = {name: asked.base.value(name) for name in names if name not in asked.changes}
        # What was meant for this unit waits for its return, and never reaches another.
        serial, changes = self.profile.info.serial, {**held, **asked.changes}
        own = {
            name: OwnValue(serial, value)
            for name, value in changes.items()
            if (name in self.own and self.own[name].belongs_to(serial))
            or (name in held and TABLE[name].saved is Saved.AS_TRIM)
            or (serial and name not in self.given and name in _IN_FLASH)
        }
        others = {name: each for name, each in self.own.items() if not each.belongs_to(serial)}
        return replace(
            self,
            asked=AskedSettings(asked.base, changes).without(own),
            own=others | own,
            profile=Profile(tick_hz=self.profile.tick_hz),
            from_set=False,
        )


def _own_values(request: Request) -> dict[str, OwnValue]:
    return {name: value for name, value in request.items() if isinstance(value, OwnValue)}


def _with_features_checked(
    changes: Mapping[str, Value], profile: Profile
) -> tuple[dict[str, Value], list[str]]:
    """Check the ``features.*`` values, which may have been given before the camera was known.

    Returns the values that can work, and the reason for each that was dropped.
    """
    checked, dropped = {}, []
    for name, value in changes.items():
        try:
            if name.startswith(FEATURE_PREFIX):
                name, value = profile.feature_setting(name, value)
            checked[name] = value
        except SettingError as error:
            dropped.append(f"{error}. It was left out")
    return checked, dropped


def _before_load(given: Mapping[str, Value]) -> set[str]:
    """The given values that can be checked against each other before the start-up set is loaded.

    Whether a trigger mode suits the exposure time depends on the set's exposure mode.
    """
    return set(given) - {"trigger.mode"}


def _without_limits_delay(
    asked: AskedSettings, together: Mapping[str, Value], before: Settings, profile: Profile
) -> AskedSettings:
    """Ignore a packet delay that only results from the bandwidth limit, as in a parameter dump."""
    if not (together.get(_LIMIT) and together.get(_DELAY)):
        return asked
    caused = resolve(asked.asking({_DELAY: 0.0}), profile).settings.value(_DELAY)
    if caused != together[_DELAY]:
        return asked
    return asked.asking({_DELAY: min(before.network_packet_delay_us, float(caused))})


def _without_lacking(
    asked: AskedSettings, profile: Profile, together: Collection[str] = ()
) -> tuple[AskedSettings, Plan, list[str]]:
    """Put each setting that the unit lacks back to its default, so that the rest still works."""
    dropped: list[str] = []
    while True:
        try:
            return asked, resolve(asked, profile, together), dropped
        except LackingError as error:
            name = error.setting
            if name in asked.changes:
                dropped.append(f"{error}. It was left out")
            together = set(together) - {name}
            base = asked.base.with_values({name: TABLE[name].default})
            before, asked = asked, AskedSettings(base, asked.without([name]).changes)
            if asked == before:
                raise


def _workable(asked: AskedSettings, profile: Profile) -> tuple[AskedSettings, Plan, list[str]]:
    """Apply the changes one by one, and drop those that fail."""
    kept, plan, dropped = _without_lacking(AskedSettings(asked.base), profile)
    for name, value in asked.changes.items():
        trial = kept.asking({name: value})
        try:
            kept, plan = trial, resolve(trial, profile)
        except SettingError as error:
            dropped.append(f"{error}. The parameter now shows what the camera holds")
    return kept, plan, dropped
