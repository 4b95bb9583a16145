"""The settings that were asked for and their plan, and how each event changes them.

Everything here is a value: a method returns the next one.
"""

from __future__ import annotations

from collections.abc import Collection, Mapping
from dataclasses import dataclass, field, replace

from ..errors import LackingError, SettingError
from .planning import Plan, resolve
from .profile import Profile
from .settings import CONNECTION, TABLE, Saved, Settings, Stored, Value, Wishes
from .settings.saved import OwnValue, Request, values_for

_STEERED = ("exposure.time_us", "analog.gain_raw")
_DELAY, _LIMIT = "network.packet_delay_us", "network.bandwidth_limit_mbps"


@dataclass(frozen=True)
class Requested:
    wishes: Wishes
    profile: Profile
    plan: Plan
    given: Mapping[str, Value] = field(default_factory=dict)
    """The values from the start that no later request has replaced."""
    manual: Mapping[str, Value] = field(default_factory=dict)
    """Time and gain as the user set them while auto exposure was steering."""
    rechosen: bool = False
    """Whether the choice of camera was changed after the start."""
    from_set: bool = False
    """Whether the base of the wishes is a user set that was loaded on request."""
    dropped: tuple[str, ...] = ()
    """Why values that this camera cannot take were dropped. The next change clears it."""
    own: Mapping[str, OwnValue] = field(default_factory=dict)
    """Values for one unit only. They join the wishes while that unit is the open one."""

    @classmethod
    def at_start(cls, request: Request) -> Requested:
        given = values_for("", request)
        wishes, profile = Wishes(asked=given), Profile()
        plan = resolve(wishes, profile, _before_load(given))
        return cls(wishes, profile, plan, given, own=_own_values(request))

    def changed(self, request: Request, together: bool = True) -> Requested:
        """A user's request, or several merged. Raises ``SettingError`` if it cannot work."""
        shown, values = self.plan.settings, values_for(self.profile.info.serial, request)
        manual = {**self.manual, **{name: values[name] for name in _STEERED if name in values}}
        steered = shown.exposure_auto and values.get("exposure.auto", True)
        wishes = self.wishes.asking(values if steered else manual | dict(values))
        wishes = _without_limits_delay(wishes, values, self.wishes.settings, self.profile)
        moved = any(shown.value(name) != values[name] for name in CONNECTION if name in values)
        return replace(
            self,
            wishes=wishes,
            plan=resolve(wishes, self.profile, values if together else ()),
            given={name: value for name, value in self.given.items() if name not in values},
            manual=manual if steered else {},
            rechosen=self.rechosen or moved,
            dropped=() if values else self.dropped,
            own=_own_values({**self.own, **request}),
        )

    def asking(self, values: Mapping[str, Value]) -> Requested:
        """A request of the driver's own, such as a step of auto exposure."""
        return self.resolved(self.wishes.asking(values))

    def check_given(self, profile: Profile, base: Settings, loaded: bool) -> None:
        """Raises ``SettingError`` if a value from the start cannot work.

        ``loaded`` says whether ``base`` is already that of the start-up set.
        """
        together = self.given if loaded else _before_load(self.given)
        wishes = Wishes(profile.fitted(base), self.given)
        _without_lacking(wishes, profile, together)
        if profile.pin6_is_direct and (mode := self.given.get("trigger.mode")):
            # No unit of this firmware can do it, and free frames would pass for triggered ones.
            resolve(Wishes(wishes.base, {"trigger.mode": mode}), profile)

    def met(self, profile: Profile, base: Settings) -> Requested:
        """The first meeting with a camera, which holds ``base``."""
        own = values_for(profile.info.serial, self.own)
        met = self.resolved(Wishes(base, self.wishes.asked).asking(own), profile)
        wishes = _without_limits_delay(met.wishes, {**self.given, **own}, base, profile)
        return replace(met, wishes=wishes)

    def resolved(self, wishes: Wishes | None = None, profile: Profile | None = None) -> Requested:
        """For other wishes or another profile. What cannot work with them is dropped."""
        wishes, profile = wishes or self.wishes, profile or self.profile
        wishes = Wishes(profile.fitted(wishes.base), wishes.asked)
        try:
            wishes, plan, dropped = _without_lacking(wishes, profile)
        except SettingError:
            wishes, plan, dropped = _workable(wishes, profile)
        return replace(
            self, wishes=wishes, profile=profile, plan=plan, dropped=(*self.dropped, *dropped)
        )

    def without(self, names: Collection[str], reason: str) -> Requested:
        """Drop values that the camera refuses."""
        return replace(self.resolved(self.wishes.without(names)), dropped=(*self.dropped, reason))

    def loaded(self, wishes: Wishes, profile: Profile) -> Requested:
        """A user set has replaced the settings, and the time and gain that waited with them."""
        return replace(self.resolved(wishes, profile), manual={}, from_set=True)

    def closed(self) -> Requested:
        """The next camera starts from its own set, and may be another model."""
        wishes, held = self.wishes, {}
        if self.from_set:
            names = (name for name, row in TABLE.items() if row.comes_with_user_set)
            held = {name: wishes.base.value(name) for name in names if name not in wishes.asked}
        # What was meant for this unit waits for its return, and never reaches another.
        serial, asked = self.profile.info.serial, {**held, **wishes.asked}
        own = {
            name: OwnValue(serial, value)
            for name, value in asked.items()
            if (name in self.own and self.own[name].belongs_to(serial))
            or (name in held and TABLE[name].saved is Saved.AS_TRIM)
            or (serial and name not in self.given and TABLE[name].stored is Stored.IN_FLASH)
        }
        others = {name: each for name, each in self.own.items() if not each.belongs_to(serial)}
        return replace(
            self,
            wishes=Wishes(wishes.base, asked).without(own),
            own=others | own,
            profile=Profile(tick_hz=self.profile.tick_hz),
            from_set=False,
        )


def _own_values(request: Request) -> dict[str, OwnValue]:
    return {name: value for name, value in request.items() if isinstance(value, OwnValue)}


def _before_load(given: Mapping[str, Value]) -> set[str]:
    """Whether a trigger mode suits the exposure time depends on the set's exposure mode."""
    return set(given) - {"trigger.mode"}


def _without_limits_delay(
    wishes: Wishes, together: Mapping[str, Value], before: Settings, profile: Profile
) -> Wishes:
    """A dump holds the delay that its bandwidth limit causes. That is no wish, and ends with it."""
    if not (together.get(_LIMIT) and together.get(_DELAY)):
        return wishes
    caused = resolve(wishes.asking({_DELAY: 0.0}), profile).settings.value(_DELAY)
    if caused != together[_DELAY]:
        return wishes
    return wishes.asking({_DELAY: min(before.network_packet_delay_us, float(caused))})


def _without_lacking(
    wishes: Wishes, profile: Profile, together: Collection[str] = ()
) -> tuple[Wishes, Plan, list[str]]:
    """What the unit lacks never costs the picture: it falls back to its default."""
    dropped: list[str] = []
    while True:
        try:
            return wishes, resolve(wishes, profile, together), dropped
        except LackingError as error:
            name = error.setting
            if name in wishes.asked:
                dropped.append(f"{error}. It was left out")
            base = wishes.base.with_values({name: TABLE[name].default})
            before, wishes = wishes, Wishes(base, wishes.without([name]).asked)
            if wishes == before:
                raise


def _workable(wishes: Wishes, profile: Profile) -> tuple[Wishes, Plan, list[str]]:
    kept, plan, dropped = _without_lacking(Wishes(wishes.base), profile)
    for name, value in wishes.asked.items():
        trial = kept.asking({name: value})
        try:
            kept, plan = trial, resolve(trial, profile)
        except SettingError as error:
            dropped.append(f"{error}. The parameter now shows what the camera holds")
    return kept, plan, dropped
