"""What was asked for, kept so that it can be resolved again at each change."""

from __future__ import annotations

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field

from ...errors import SettingError
from .kinds import Value
from .names import describe_unknown
from .setting import Setting
from .table import ACCEPTED, Settings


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


def parse_values(
    given: Mapping[str, object], table: Mapping[str, Setting] = ACCEPTED
) -> dict[str, Value]:
    """Read values as people type them, or raise a ``SettingError`` that names the first bad one."""
    for name in given:
        if name not in table:
            raise SettingError(unknown_name_message(name, table))
    return {name: table[name].parse(value) for name, value in given.items()}


def unknown_name_message(name: str, table: Mapping[str, Setting] = ACCEPTED) -> str:
    return describe_unknown(name, table)
