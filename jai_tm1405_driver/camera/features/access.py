"""Reading and writing the camera's features, and what every group of them has in common."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from typing import TypeVar

from ...errors import FeatureError
from ...transport.protocol import Device, FeatureValue, Kind, Limits
from ..host_clock import HostClock

TRIES = 3
"""How often a refused read or write is tried, before the refusal is taken to be lasting."""

_T = TypeVar("_T")


class UnknownStateError(FeatureError):
    """What the camera holds is no longer known, so the connection has to start afresh."""


def with_tries(exchange: Callable[[], _T]) -> _T:
    """Try a read or write that is safe to repeat up to ``TRIES`` times. Raises the last refusal."""
    for _ in range(TRIES - 1):
        try:
            return exchange()
        except UnknownStateError:
            raise
        except FeatureError:
            continue
    return exchange()


class Access:
    """A device, with checks of what it offers and a note of when it last answered."""

    def __init__(self, device: Device, clock: HostClock) -> None:
        self.device, self.clock = device, clock
        self.heard_ns = self.clock.now_ns()
        """When the camera last answered."""
        self._before_write: Callable[[], None] | None = None

    def require(self, kind: Kind, *names: str) -> None:
        """Raises ``FeatureError`` unless the unit has these features, of this kind."""
        for name in names:
            actual = self.device.kind(name)
            if actual is None:
                raise FeatureError(f"it has no {name}")
            if actual is not kind:
                raise FeatureError(f"its {name} is {actual.value}, not {kind.value}")

    def require_choices(self, name: str, *entries: str) -> None:
        self.require(Kind.ENUMERATION, name)
        offered = self.device.choices(name)
        if missing := [entry for entry in entries if entry not in offered]:
            raise FeatureError(f"its {name} has no entry {', '.join(missing)}")

    def get(self, name: str) -> FeatureValue:
        value = self.device.get(name)
        self.note_answer()
        return value

    def integer(self, name: str) -> int:
        return int(self.get(name))

    def set(self, name: str, value: FeatureValue) -> None:
        self.device.set(name, value, self._begin_write)
        self.note_answer()

    def try_set(self, name: str, value: FeatureValue) -> None:
        """For a feature that may well be absent or refuse, and that a stream can do without."""
        with suppress(FeatureError):
            self.set(name, value)

    def execute(self, name: str) -> None:
        self._begin_write()
        self.device.execute(name)
        self.note_answer()

    def note_answer(self) -> None:
        self.heard_ns = self.clock.now_ns()

    @contextmanager
    def before_first_write(self, hook: Callable[[], None]) -> Iterator[None]:
        """``hook`` is called once, as close as can be to the moment at which the camera changes."""
        self._before_write = hook
        try:
            yield
        finally:
            self._before_write = None

    @contextmanager
    def switched(self, name: str, held: FeatureValue, needed: FeatureValue) -> Iterator[None]:
        """Select a mode for a moment, to reach a feature that only that mode offers."""
        if held == needed:
            yield
            return
        self.set(name, needed)
        try:
            yield
        finally:
            self.set(name, held)

    def _begin_write(self) -> None:
        hook, self._before_write = self._before_write, None
        if hook:
            hook()


class GroupError(FeatureError):
    """A refusal, with the name of the group that it came from."""

    def __init__(self, group: str, message: str) -> None:
        super().__init__(message)
        self.group = group


class Group:
    """Features that only work together.

    The constructor raises ``FeatureError`` if one is missing.
    """

    name = ""
    settings: tuple[str, ...] = ()
    """The settings that are refused while the group is switched off."""
    early_lacks = False
    """The early firmware is known not to have it, so its absence there is no fault."""
    keywords = ""
    """A pattern for the names of features that might serve in its place, likeliest first."""

    def __init__(self, access: Access) -> None:
        self._access = access
        self.owned: dict[str, str] = {}
        """Its features, each with the setting to use in its place."""
        self.limits: dict[str, Limits] = {}
        """The camera's own range for some of its settings."""
        self.spare_entries: dict[str, tuple[str, ...]] = {}
        """The entries of its features that no setting stands for. ``features.NAME`` takes them."""
        self.missing_choices: dict[str, str] = {}
        """Choices that the unit lacks though the group works: "NAME VALUE", with the reason."""
        self.unreadable: tuple[str, ...] = ()
        """Its settings that this unit can change, but cannot report."""

    @contextmanager
    def blamed(self) -> Iterator[None]:
        """Turn a refusal into a ``GroupError`` of this group, unless it names a group already."""
        try:
            yield
        except GroupError:
            raise
        except FeatureError as error:
            raise GroupError(self.name, str(error)) from error
