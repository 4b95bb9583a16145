"""What was asked for, kept so that it can be resolved again at each change."""

from __future__ import annotations

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field
from functools import cached_property

from .kinds import Value
from .table import Settings


@dataclass(frozen=True)
class AskedSettings:
    """The values as they were asked for, before any snapped to a step or gave way to another."""

    base: Settings = field(default_factory=Settings)
    """What the camera held, and the defaults of the rest."""
    changes: Mapping[str, Value] = field(default_factory=dict)
    """What was asked for on top of that, oldest first."""

    @cached_property
    def settings(self) -> Settings:
        return self.base.with_values(self.changes)

    def asking(self, values: Mapping[str, Value]) -> AskedSettings:
        return AskedSettings(self.base, {**self.without(values).changes, **values})

    def without(self, names: Iterable[str]) -> AskedSettings:
        dropped = set(names)
        return AskedSettings(
            self.base, {n: value for n, value in self.changes.items() if n not in dropped}
        )

    def is_later(self, name: str, other: str) -> bool:
        order = [each for each in self.changes if each in (name, other)]
        return order[-1:] == [name]
