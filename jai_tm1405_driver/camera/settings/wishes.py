"""What was asked for, kept so that it can be resolved again at each change."""

from __future__ import annotations

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field

from .kinds import Value
from .table import Settings


@dataclass(frozen=True)
class Wishes:
    base: Settings = field(default_factory=Settings)
    """What the camera held, and the defaults of the rest."""
    asked: Mapping[str, Value] = field(default_factory=dict)
    """Oldest first."""

    @property
    def settings(self) -> Settings:
        return self.base.with_values(self.asked)

    def asking(self, values: Mapping[str, Value]) -> Wishes:
        return Wishes(self.base, {**self.without(values).asked, **values})

    def without(self, names: Iterable[str]) -> Wishes:
        dropped = set(names)
        return Wishes(self.base, {n: value for n, value in self.asked.items() if n not in dropped})

    def is_later(self, name: str, other: str) -> bool:
        order = [each for each in self.asked if each in (name, other)]
        return order[-1:] == [name]
