"""What a row of a settings table holds: the meaning of each column."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Iterator, Mapping
from dataclasses import dataclass, field, fields, replace
from enum import Enum
from typing import Any, TypeVar, cast

from ...config.values import number_advice, shortened, unit_of
from ...errors import SettingError
from ...transport.protocol import FeatureValue
from .kinds import Real, Series, Value, ValueKind

_T = TypeVar("_T")
_Values = TypeVar("_Values", bound="SettingValues")
_UNPLACED = 100
_GROUP_ORDER = (
    "exposure", "analog", "trigger", "roi", "image", "lut", "color", "strobe", "sync", "status",
    "preview", "compressed", "acquisition", "buffer", "stamp", "timing", "plc", "user_set",
    "network", "dds", "", "device", "features",
)  # fmt: skip
"""As panels show them: what is tuned most comes first."""


class Part(Enum):
    """Features that depend on each other, and so are read and written together."""

    GEOMETRY = "geometry"
    BLACK_LEVEL = "black level"
    LUT = "lookup table"
    SHUTTER = "exposure"
    WIRING = "PLC"

    @property
    def in_head(self) -> bool:
        """See ``Feature.in_head``."""
        return self is not Part.GEOMETRY


@dataclass(frozen=True, eq=False)
class Feature:
    """One GenICam feature of the camera, which holds one setting and depends on no other."""

    name: str
    entries: Mapping[Any, str] | None = None
    """The camera's name for each value of the setting."""
    locked: bool = False
    """A change stops the stream: the camera locks the feature, or could send a stray frame."""
    in_head: bool = False
    """A change acts on the sensor head, so it shows only in exposures that begin after it."""
    early_name: str | None = None
    """Its name on the early firmware, where that differs. Likewise ``early_entries``."""
    early_entries: Mapping[Any, str] | None = None
    early_lacks: bool = False
    """The early firmware is known not to have it, so its absence there is no fault."""

    def encode(self, value: Value) -> FeatureValue:
        return self.entries[value] if self.entries else value

    def decode(self, held: FeatureValue) -> Value | None:
        """The setting's value for what the camera holds, or None if no value stands for that."""
        if not self.entries:
            return held
        return next((value for value, entry in self.entries.items() if entry == held), None)


Target = Feature | Part


class Stored(Enum):
    """How the camera keeps a setting over a power cycle."""

    IN_USER_SET = "every user set holds it"
    PERHAPS_IN_USER_SET = "some units' user sets hold it, and others' do not"
    IN_FLASH = "each write goes to the flash at once, apart from the user sets"
    NOT_AT_ALL = "it belongs to the connection"


class Saved(Enum):
    """Whether a saved parameter file holds a setting, and which units take it from there."""

    FOR_ANY_UNIT = "every unit takes it"
    FOR_ITS_UNIT = "only the unit that it was saved from takes it"
    AS_TRIM = "the factory sets it for each unit, so others take it only if somebody changed it"
    NEVER = "it belongs to one installation or one moment"


@dataclass(frozen=True)
class Condition:
    """Something that other settings must allow before a setting has any effect."""

    holds: Callable[[Any], bool]
    """Whether the condition holds, given the values of all settings."""
    remedy: str
    """What makes it hold, worded to follow "needs"."""


@dataclass(frozen=True)
class Setting:
    """One row of the table."""

    name: str
    kind: ValueKind
    default: Value
    summary: str
    """For users: the parameter's description, its tool tip and its line on the reference page."""
    target: Target | None = None
    """Where the camera holds it; None for a setting of the host."""
    needs: str | None = None
    """A feature that the camera must have, besides ``target``, for any but the default value."""
    instead: str = ""
    """What to use on a firmware that lacks it."""
    used_if: tuple[Condition, ...] = ()
    """While one of these does not hold, the value is kept but has no effect."""
    stored: Stored = Stored.PERHAPS_IN_USER_SET
    """This applies only to a setting with a ``target``."""
    saved: Saved = Saved.FOR_ANY_UNIT
    place: int = _UNPLACED
    """Panels show the settings of a group by rising place, and then in the table's order."""

    @property
    def comes_with_user_set(self) -> bool:
        """Whether loading a user set may change it."""
        in_set = self.stored in (Stored.IN_USER_SET, Stored.PERHAPS_IN_USER_SET)
        return in_set and self.target is not None

    @property
    def needs_plc(self) -> bool:
        needed = self.target.name if isinstance(self.target, Feature) else self.needs
        return (needed or "").startswith("PLC_")

    def parse(self, given: object) -> Value:
        value = self.kind.parse(given)
        if value is None:
            advice = number_advice(given, self.kind.unit) if isinstance(self.kind, Real) else ""
            raise SettingError(
                f"{self.name} is {shortened(given)}; it must be {self.kind.allowed}{advice}"
            )
        return value


def attribute_of(name: str) -> str:
    return name.replace(".", "_")


def setting(
    name: str,
    kind: ValueKind,
    default: _T,
    summary: str,
    target: Target | None = None,
    needs: str | None = None,
    instead: str = "",
    *,
    used_if: tuple[Condition, ...] = (),
    stored: Stored = Stored.PERHAPS_IN_USER_SET,
    saved: Saved = Saved.FOR_ANY_UNIT,
    place: int = _UNPLACED,
) -> _T:
    """A dataclass field that carries its row of the table."""
    if isinstance(kind, Real):
        kind = replace(kind, unit=unit_of(name))
    elif isinstance(kind, Series):
        kind = replace(kind, each=replace(kind.each, unit=unit_of(name)))
    row = Setting(
        name,
        kind,
        cast(Value, default),
        summary,
        target,
        needs,
        instead,
        used_if,
        stored,
        saved,
        place,
    )
    return field(default=default, metadata={"setting": row})


def table_of(values: type[SettingValues]) -> dict[str, Setting]:
    """The rows of a dataclass whose fields are made by ``setting``."""
    rows = (each.metadata["setting"] for each in fields(values) if each.metadata)
    return {row.name: row for row in rows}


def group_of(name: str) -> str:
    """``roi`` for ``roi.x``. Names without a dot form the group with the empty name."""
    return name.partition(".")[0] if "." in name else ""


def display_order(names: Iterable[str], table: Mapping[str, Setting]) -> list[str]:
    """The names as panels show them, group by group. Those that ``table`` lacks are kept."""

    def key(name: str) -> tuple[int, int]:
        group = group_of(name)
        rank = _GROUP_ORDER.index(group) if group in _GROUP_ORDER else len(_GROUP_ORDER)
        return rank, table[name].place if name in table else _UNPLACED

    return sorted(names, key=key)


@dataclass(frozen=True)
class SettingValues:
    """A value for every row of a table: ``values["roi.x"]`` is the attribute ``roi_x``."""

    def __getitem__(self, name: str) -> Value:
        if attribute_of(name) not in self.__dataclass_fields__:
            raise KeyError(name)
        return self.value(name)

    def __iter__(self) -> Iterator[str]:
        return iter(self.keys())

    def keys(self) -> list[str]:
        """The settings' names. With this method, ``dict(settings)`` works."""
        return list(self.values())

    def value(self, name: str) -> Value:
        value: Value = getattr(self, attribute_of(name))
        return value

    def values(self) -> dict[str, Value]:
        rows = (each for each in fields(self) if each.metadata)
        return {each.metadata["setting"].name: getattr(self, each.name) for each in rows}

    def with_values(self: _Values, values: Mapping[str, Any]) -> _Values:
        return replace(self, **{attribute_of(name): value for name, value in values.items()})
