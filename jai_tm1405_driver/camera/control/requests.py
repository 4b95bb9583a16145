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
from ..settings import Settings, Value, Wishes

_log = logging.getLogger(__name__)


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
        self.wishes = Wishes(asked=given)
        self.profile = Profile()
        self.plan = resolve(self.wishes, self.profile, given)

    def change(self, values: Mapping[str, Value]) -> Future[None]:
        """Raises ``SettingError``, or returns a future that ends when the camera has followed."""
        done: Future[None] = Future()
        with self._lock:
            wishes = self.wishes.asking(values)
            self._set(wishes, resolve(wishes, self.profile, values))
            self._given = {name: v for name, v in self._given.items() if name not in values}
            self._waiting = [*(each for each in self._waiting if not each.done()), done]
        return done

    def check_given(self, profile: Profile, base: Settings) -> None:
        with self._lock:
            resolve(Wishes(base, self._given), profile, self._given)

    def meet(self, profile: Profile, base: Settings | None = None) -> None:
        """Resolve for a camera. A value that was set in its absence and cannot work is dropped."""
        with self._lock:
            wishes = Wishes(base or self.wishes.base, self.wishes.asked)
            try:
                plan = resolve(wishes, profile)
            except SettingError:
                wishes = _workable(wishes, profile)
                plan = resolve(wishes, profile)
            self.profile = profile
            self._set(wishes, plan)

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
