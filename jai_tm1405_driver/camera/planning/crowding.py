"""Values that compete for room: the latest wins, unless both came in one request."""

from __future__ import annotations

from collections.abc import Collection

from ...errors import SettingError
from ...model.timing import Sensor
from ..settings import AskedSettings, LutMode, Settings

_X1, _X2 = "lut.knee_x1", "lut.knee_x2"


def make_room(
    asked: AskedSettings, wanted: Settings, request: Collection[str], sensor: Sensor
) -> dict[str, int]:
    """The values that give way, and what they give way to."""
    return _fit_roi(asked, wanted, request, sensor) | _fit_knee(asked, wanted, request)


def _fit_roi(
    asked: AskedSettings, wanted: Settings, request: Collection[str], sensor: Sensor
) -> dict[str, int]:
    yielded = {}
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
        if asked.is_later(size_name, offset_name):
            yielded[offset_name] = extent - size
        else:
            yielded[size_name] = extent - offset
    return yielded


def _fit_knee(asked: AskedSettings, wanted: Settings, request: Collection[str]) -> dict[str, int]:
    x1, x2 = wanted.lut_knee_x1, wanted.lut_knee_x2
    factory_points = x1 == x2 == 255 and wanted.lut_mode is not LutMode.KNEE
    if x1 < x2 or factory_points:
        return {}
    if _X1 in request and _X2 in request:
        raise SettingError(f"{_X2} {x2} must be above {_X1} {x1}; move one of them")
    lower = min(x1, 254) if asked.is_later(_X1, _X2) else max(x2 - 1, 0)
    return {_X1: lower, _X2: lower + 1}
