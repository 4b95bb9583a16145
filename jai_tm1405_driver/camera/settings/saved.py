"""Saved settings, and which of them belong to the unit that they were saved from.

Most settings suit any unit. Some are one unit's own: its name, its power-on set, its share of the
link, and the trims (gain and black level) with which it left the factory. So saved settings come
with two more values, which are no settings:

- ``device.serial`` names the unit.
- ``device.trims`` lists the trims as that unit's user set gave them. A trim that still has this
  value was changed by nobody, and is the unit's own.
"""

from __future__ import annotations

import re
from collections.abc import Collection, Mapping
from dataclasses import dataclass
from typing import Any

import yaml

from ...config.values import as_word, parse_number, shortened
from .kinds import Value
from .setting import Saved, Setting
from .table import TABLE, Settings, parse_values

SERIAL, TRIMS = "device.serial", "device.trims"


@dataclass(frozen=True)
class OwnValue:
    """A value that only the unit with this serial number may take."""

    serial: object
    value: Any
    otherwise: Any = None
    """For any other unit: what an earlier file gave, perhaps an ``OwnValue`` too, or None."""

    def belongs_to(self, serial: str) -> bool:
        if isinstance(self.serial, str):
            return bool(serial) and self.serial == serial
        # `ros2 param load` reads the text as YAML once more, and so sends 00123 as the number 83.
        return bool(re.fullmatch("[0-9]+", serial)) and self.serial == yaml.safe_load(serial)


Request = Mapping[str, Value | OwnValue]
"""Parsed values by name, of which some may be for one unit only."""


def trims_text(settings: Settings, unknown: Collection[str] = ()) -> str:
    """The value of ``device.trims``, such as "analog.gain_raw=128, analog.v_top=200"."""
    trims = (name for name, row in TABLE.items() if row.saved is Saved.AS_TRIM)
    return ", ".join(f"{name}={settings[name]}" for name in trims if name not in unknown)


def saved_values(settings: Settings, asked: Settings, serial: str, trims: str) -> dict[str, Value]:
    """What a saved file holds. ``settings`` are in force, and ``asked`` is what the user gave."""
    known = settings.values()
    values = {
        n: known[n] for n, row in TABLE.items() if n in known and row.saved is not Saved.NEVER
    }
    if settings.network_bandwidth_limit_mbps:  # The limit lengthens the delay only while it is set.
        values["network.packet_delay_us"] = asked.network_packet_delay_us
    return {SERIAL: serial, TRIMS: trims, **values, **asked.features}


def mark_own_values(values: Mapping[str, Any]) -> dict[str, Any]:
    """Saved settings without ``device.serial`` and ``device.trims``, the unit's own ones marked.

    Values without ``device.trims`` are not saved settings, and are returned as they are.
    """
    if TRIMS not in values:
        return dict(values)
    settings = {name: value for name, value in values.items() if name not in (SERIAL, TRIMS)}
    if SERIAL not in values:  # The user has deleted that line, to give everything to any unit.
        return dict(settings)
    trims = dict(re.findall(r"([\w.]+)=(\w+)", as_word(values[TRIMS])))

    def is_own(name: str, value: object) -> bool:
        saved = TABLE[name].saved if name in TABLE else None
        if saved is Saved.AS_TRIM and name in trims:
            return parse_number(value) == parse_number(trims[name])
        return saved is Saved.FOR_ITS_UNIT

    return {
        name: OwnValue(values[SERIAL], value) if is_own(name, value) else value
        for name, value in settings.items()
    }


def parse_request(given: Mapping[str, object], table: Mapping[str, Setting] = TABLE) -> Request:
    """As ``parse_values``, for values that may be saved settings. Raises ``SettingError``."""

    def parse(name: str, value: object) -> Value | OwnValue:
        if not isinstance(value, OwnValue):
            return parse_values({name: value}, table)[name]
        otherwise = None if value.otherwise is None else parse(name, value.otherwise)
        return OwnValue(value.serial, table[name].parse(value.value), otherwise)

    return {name: parse(name, value) for name, value in mark_own_values(given).items()}


def values_for(serial: str, values: Mapping[str, Any]) -> dict[str, Any]:
    """What one unit takes. With an empty ``serial``, what any unit takes."""

    def taken(value: object) -> Any:
        if not isinstance(value, OwnValue):
            return value
        return value.value if value.belongs_to(serial) else taken(value.otherwise)

    return {name: value for name in values if (value := taken(values[name])) is not None}


def not_taken_text(serial: str, values: Mapping[str, object]) -> str:
    """Says which of the values the unit does not take. It is empty if it takes all."""
    own = {name: value for name, value in values.items() if isinstance(value, OwnValue)}
    names = [name for name, value in own.items() if not value.belongs_to(serial)]
    if not names:
        return ""
    saved_by = own[names[0]].serial  # As a number, it may not be what the file says.
    other = f"the camera {shortened(saved_by)}" if isinstance(saved_by, str) else "another camera"
    return f"the settings were saved from {other}, so this one keeps its own {', '.join(names)}"
