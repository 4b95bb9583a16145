"""What was asked for and in which order, kept so that it can be resolved again at each change.

The order matters where two values compete for room, as a ROI's offset and size do. The latest wins
then. If both came in one request, that request is refused.
"""

from __future__ import annotations

from collections.abc import Collection, Iterable, Mapping
from dataclasses import dataclass, field
from functools import cached_property

from ...errors import SettingError
from ...model.timing import Sensor
from .choices import LutMode
from .kinds import Value
from .table import Settings

_X1, _X2 = "lut.knee_x1", "lut.knee_x2"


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

    def with_room_made(self, request: Collection[str], sensor: Sensor) -> Settings:
        """The settings, after the older of two competing values has given way.

        ``request`` names the values that came together.
        """
        return self.settings.with_values(self._fit_roi(request, sensor) | self._fit_knee(request))

    def _fit_roi(self, request: Collection[str], sensor: Sensor) -> dict[str, int]:
        wanted, yielded = self.settings, {}
        for offset_name, size_name, extent, unit in (
            ("roi.x", "roi.width", sensor.width, "columns"),
            ("roi.y", "roi.height", sensor.height, "rows"),
        ):
            offset, size = int(wanted.value(offset_name)), int(wanted.value(size_name))
            if offset + size <= extent:
                continue
            if offset_name in request and size_name in request:
                raise SettingError(
                    f"{offset_name} {offset} + {size_name} {size} is past the sensor's {extent} "
                    f"{unit}; at that offset {size_name} can be {extent - offset} at most"
                )
            if self._is_later(size_name, offset_name):
                yielded[offset_name] = extent - size
            else:
                yielded[size_name] = extent - offset
        return yielded

    def _fit_knee(self, request: Collection[str]) -> dict[str, int]:
        wanted = self.settings
        x1, x2 = wanted.lut_knee_x1, wanted.lut_knee_x2
        factory_points = x1 == x2 == 255 and wanted.lut_mode is not LutMode.KNEE
        if x1 < x2 or factory_points:
            return {}
        if _X1 in request and _X2 in request:
            raise SettingError(f"{_X2} {x2} must be above {_X1} {x1}; move one of them")
        lower = min(x1, 254) if self._is_later(_X1, _X2) else max(x2 - 1, 0)
        return {_X1: lower, _X2: lower + 1}

    def _is_later(self, name: str, other: str) -> bool:
        order = [each for each in self.changes if each in (name, other)]
        return order[-1:] == [name]
