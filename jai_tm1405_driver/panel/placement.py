"""Where the picture lies on the sensor.

The view counts in sensor pixels. It turns the sensor as ``image.rotation`` turns the picture.
"""

from __future__ import annotations

import math
from dataclasses import dataclass
from typing import NamedTuple

from ..camera.processing.geometry import (
    block_size,
    overlap,
    turned_region,
    turned_size,
    used_region,
)
from ..model.geometry import Region
from .backend import Picture
from .model import PanelModel

_LEAST_SIZE = 16


class Grip(NamedTuple):
    """The edges of a rectangle that a drag holds, as the view shows them. All four move it."""

    left: bool = True
    top: bool = True
    right: bool = True
    bottom: bool = True


@dataclass(frozen=True)
class Placement:
    sensor: Region
    roi: Region
    rotation: int = 0
    binning: int = 1
    mosaic: bool = False

    @classmethod
    def of(cls, model: PanelModel, picture: Picture | None = None) -> Placement:
        """Of a picture, which may be older than the settings. Without one, of the next picture."""
        settings = model.settings
        binning, mosaic = settings.image_binning, settings.image_pixel_format.is_bayer
        if picture and picture.geometry:
            return cls(model.sensor, *picture.geometry, mosaic)
        roi = used_region(model.roi, mosaic, binning)
        return cls(model.sensor, roi, settings.image_rotation, binning, mosaic)

    @property
    def picture(self) -> Region:
        """In the view."""
        return self.to_view(self.roi)

    @property
    def picture_size(self) -> tuple[int, int]:
        """The columns and rows of a picture at full resolution."""
        area = self.picture
        return max(area.width // self.binning, 1), max(area.height // self.binning, 1)

    def to_view(self, region: Region) -> Region:
        return turned_region(region, self.sensor.width, self.sensor.height, self.rotation)

    def to_sensor(self, region: Region) -> Region:
        return turned_region(region, *self._view_size, -self.rotation)

    def region_between(self, x1: float, y1: float, x2: float, y2: float) -> Region:
        """The sensor's region for a rectangle in the view, in whole bins."""
        x, width = self._snap(x1, x2, self._view_size[0])
        y, height = self._snap(y1, y2, self._view_size[1])
        return self.to_sensor(Region(x, y, width, height))

    def dragged(self, region: Region, grip: Grip, right: float, down: float) -> Region:
        """A region of the sensor, after its grip has been dragged that far in the view."""
        shown, (columns, rows) = self.to_view(region), self._view_size
        x, width = self._drag(shown.x, shown.width, grip.left, grip.right, right, columns)
        y, height = self._drag(shown.y, shown.height, grip.top, grip.bottom, down, rows)
        return self.to_sensor(Region(x, y, width, height))

    def pixels_of(self, region: Region) -> tuple[slice, slice] | None:
        """The rows and columns of the picture that show a region of the sensor, if any do.

        They begin at even numbers, which keeps the Bayer order.
        """
        if (shared := overlap(region, self.roi)) is None:
            return None
        columns, rows = (
            slice(part.start // self.binning // 2 * 2, part.stop // self.binning)
            for part in self.to_view(shared).within(self.picture)
        )
        return rows, columns

    def from_picture(self, part: Region) -> Region:
        """The sensor's region for a part of the full-resolution picture."""
        area, scale = self.picture, self.binning
        x, y = area.x + part.x * scale, area.y + part.y * scale
        return self.to_sensor(Region(x, y, part.width * scale, part.height * scale))

    def corner_in_picture(self, region: Region) -> tuple[int, int]:
        """The column and row of the full-resolution picture at which a sensor's region begins."""
        shown, area = self.to_view(region), self.picture
        return (shown.x - area.x) // self.binning, (shown.y - area.y) // self.binning

    def sensor_pixel(self, x: float, y: float) -> tuple[int, int]:
        pixel = self.to_sensor(Region(math.floor(x), math.floor(y), 1, 1))
        return pixel.x, pixel.y

    @property
    def _view_size(self) -> tuple[int, int]:
        return turned_size(self.sensor.width, self.sensor.height, self.rotation)

    @property
    def _step(self) -> int:
        return max(block_size(self.mosaic, self.binning), 2)  # Even keeps the Bayer order.

    def _snap(self, one: float, other: float, extent: int) -> tuple[int, int]:
        step = self._step
        low, high = sorted(min(max(round(end / step) * step, 0), extent) for end in (one, other))
        size = max(high - low, _LEAST_SIZE)
        return min(low, extent - size), size

    def _drag(
        self, start: int, size: int, low_held: bool, high_held: bool, by: float, extent: int
    ) -> tuple[int, int]:
        """Along one axis. An edge that is not held stays exactly where it is."""
        shift, end = round(by / self._step) * self._step, start + size
        if low_held and high_held:
            return min(max(start + shift, 0), extent - size), size
        if low_held:
            start = max(min(start + shift, end - _LEAST_SIZE), 0)
        if high_held:
            end = min(max(end + shift, start + _LEAST_SIZE), extent)
        return start, end - start
