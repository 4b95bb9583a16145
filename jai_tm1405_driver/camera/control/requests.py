"""The wishes and their plan, shared between the callers and the control thread."""

from __future__ import annotations

import logging
import threading
from collections.abc import Callable, Mapping
from concurrent.futures import Future
from dataclasses import dataclass

from ...errors import SettingError
from ..planning import Plan, resolve
from ..profile import Profile
from ..settings import CONNECTION, Settings, Value, Wishes

_log = logging.getLogger(__name__)
_STEERED = ("exposure.time_us", "analog.gain_raw")
_DELAY, _LIMIT = "network.packet_delay_us", "network.bandwidth_limit_mbps"


@dataclass(frozen=True)
class Pending:
    """A plan on its way to the camera, and the callers who wait for it."""

    wishes: Wishes
    plan: Plan
    waiting: tuple[Future[None], ...]


class Requests:
    def __init__(self, given: Mapping[str, Value], on_change: Callable[[], None]) -> None:
        self._lock = threading.RLock()
        self._on_change = on_change
        self._given = dict(given)
        """The values from the start that no later request has replaced."""
        self._waiting: list[Future[None]] = []
        self.in_force: Wishes | None = None
        self._manual: dict[str, Value] = {}
        """Time and gain as the user set them while auto exposure was steering."""
        self.rechosen = False
        """Whether the choice of camera was changed after the start."""
        self.wishes = Wishes(asked=given)
        self.profile = Profile()
        self.plan = resolve(self.wishes, self.profile, _before_load(given))

    def change(self, values: Mapping[str, Value]) -> Future[None]:
        """Raises ``SettingError``, or returns a future that ends when the camera has followed."""
        done: Future[None] = Future()
        with self._lock:
            shown = self.plan.settings
            manual = self._manual | {name: values[name] for name in _STEERED if name in values}
            steered = shown.exposure_auto and values.get("exposure.auto", True)
            asked = dict(values) if steered else manual | dict(values)
            wishes = self.wishes.asking(asked)
            wishes = _without_limits_delay(wishes, values, self.wishes.settings, self.profile)
            self._set(wishes, resolve(wishes, self.profile, values))
            self._manual = manual if steered else {}
            self.rechosen |= any(shown.value(n) != values[n] for n in CONNECTION if n in values)
            self._given = {name: v for name, v in self._given.items() if name not in values}
            self._waiting = [*(each for each in self._waiting if not each.done()), done]
        return done

    def steer(self, metered_with: Settings, values: Mapping[str, Value]) -> None:
        """Take a step of auto exposure, unless the settings have changed since its frame."""
        with self._lock:
            if self.plan.settings == metered_with:
                wishes = self.wishes.asking(values)
                self._set(wishes, resolve(wishes, self.profile))

    def check_given(self, profile: Profile, base: Settings, loaded: bool) -> None:
        """``loaded`` says whether ``base`` is already that of the start-up set."""
        with self._lock:
            given = self._given
            resolve(Wishes(base, given), profile, given if loaded else _before_load(given))

    def meet(self, profile: Profile, base: Settings | None = None) -> None:
        """Resolve for a camera. A value that was set in its absence and cannot work is dropped."""
        with self._lock:
            wishes = Wishes(base or self.wishes.base, self.wishes.asked)
            try:
                plan = resolve(wishes, profile)
            except SettingError:
                wishes = _workable(wishes, profile)
                plan = resolve(wishes, profile)
            if base:
                wishes = _without_limits_delay(wishes, self._given, base, profile)
            self.profile = profile
            self._set(wishes, plan)

    def forget_camera(self) -> None:
        """The next one may be another model."""
        with self._lock:
            self.profile, self.in_force = Profile(tick_hz=self.profile.tick_hz), None

    def forget_manual(self) -> None:
        """A loaded set has replaced the time and gain that waited for auto exposure to end."""
        with self._lock:
            self._manual = {}

    def rebase(self, update: Callable[[Wishes], Wishes]) -> None:
        with self._lock:
            wishes = update(self.wishes)
            self._set(wishes, resolve(wishes, self.profile))

    def take(self) -> Pending:
        with self._lock:
            waiting, self._waiting = tuple(self._waiting), []
            return Pending(self.wishes, self.plan, waiting)

    def settle(self, pending: Pending) -> None:
        self.in_force = pending.wishes

    def revert(self, pending: Pending, error: Exception) -> bool:
        """Go back to the wishes that the camera last took. False if there are none to go to."""
        with self._lock:
            in_force = self.in_force
            if in_force is None or in_force is pending.wishes:
                return False
            # Requests that came in meanwhile were resolved on top of the failed one.
            waiting, self._waiting = [*pending.waiting, *self._waiting], []
            self._set(in_force, resolve(in_force, self.profile))
        for done in waiting:
            if done.set_running_or_notify_cancel():
                done.set_exception(error)
        return True

    def release_waiting(self) -> None:
        """The camera is gone. The wishes stay, for when it is back."""
        release(self.take())

    def _set(self, wishes: Wishes, plan: Plan) -> None:
        self.wishes, self.plan = wishes, plan
        self._on_change()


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


def release(pending: Pending) -> None:
    for done in pending.waiting:
        if not done.done() and done.set_running_or_notify_cancel():
            done.set_result(None)


def _workable(wishes: Wishes, profile: Profile) -> Wishes:
    kept = Wishes(wishes.base)
    for name, value in wishes.asked.items():
        trial = kept.asking({name: value})
        try:
            resolve(trial, profile)
            kept = trial
        except SettingError as error:
            _log.error("%s. The parameter now shows what the camera holds", error)
    return kept
