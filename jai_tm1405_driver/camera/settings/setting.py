"""One row of the settings table."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, field, fields, replace
from enum import Enum
from typing import Any, TypeVar, cast

from ...errors import SettingError
from ...transport.protocol import FeatureValue
from .kinds import Kind, Value
from .names import shortened

_T = TypeVar("_T")
_Values = TypeVar("_Values", bound="SettingValues")


class Part(Enum):
    """Features that depend on each other, and so are read and written together."""

    GEOMETRY = "geometry"
    BLACK_LEVEL = "black level"
    LUT = "lookup table"
    SHUTTER = "exposure"
    WIRING = "PLC"


@dataclass(frozen=True, eq=False)
class Feature:
    """A single feature of the camera that holds a setting by itself."""

    name: str
    entries: Mapping[Any, str] | None = None
    """The camera's name for each value of the setting."""
    locked: bool = False
    """The camera locks it while streaming, or a change could make a stray frame."""
    early_name: str | None = None
    early_entries: Mapping[Any, str] | None = None

    def encode(self, value: Value) -> FeatureValue:
        return self.entries[value] if self.entries else value

    def decode(self, held: FeatureValue) -> Value | None:
        """None for an entry that no value of the setting stands for."""
        if not self.entries:
            return held
        return next((value for value, entry in self.entries.items() if entry == held), None)


Target = Feature | Part


@dataclass(frozen=True)
class Setting:
    name: str
    kind: Kind
    default: Value
    summary: str
    target: Target | None = None
    """Where the camera holds it; None for a setting of the host."""
    needs: str | None = None
    """A feature without which only the default is accepted. A ``Feature`` target needs itself."""
    instead: str = ""
    """What to use on a firmware that lacks it."""

    @property
    def needs_plc(self) -> bool:
        needed = self.target.name if isinstance(self.target, Feature) else self.needs
        return (needed or "").startswith("PLC_")

    def parse(self, given: object) -> Value:
        value = self.kind.parse(given)
        if value is None:
            raise SettingError(f"{self.name} is {shortened(given)}; it must be {self.kind.allowed}")
        return value


def attribute_of(name: str) -> str:
    return name.replace(".", "_")


def setting(
    name: str,
    kind: Kind,
    default: _T,
    summary: str,
    target: Target | None = None,
    needs: str | None = None,
    instead: str = "",
) -> _T:
    """A dataclass field that carries its row of the table."""
    row = Setting(name, kind, cast(Value, default), summary, target, needs, instead)
    return field(default=default, metadata={"setting": row})


def table_of(values: type[SettingValues]) -> dict[str, Setting]:
    """The rows of a dataclass whose fields are made by ``setting``."""
    return {each.metadata["setting"].name: each.metadata["setting"] for each in fields(values)}


@dataclass(frozen=True)
class SettingValues:
    """A value for every row of a table: ``values["roi.x"]`` is the attribute ``roi_x``."""

    def __getitem__(self, name: str) -> Value:
        if attribute_of(name) not in self.__dataclass_fields__:
            raise KeyError(name)
        return self.value(name)

    def value(self, name: str) -> Value:
        value: Value = getattr(self, attribute_of(name))
        return value

    def values(self) -> dict[str, Value]:
        return {each.metadata["setting"].name: getattr(self, each.name) for each in fields(self)}

    def with_values(self: _Values, values: Mapping[str, Any]) -> _Values:
        return replace(self, **{attribute_of(name): value for name, value in values.items()})
