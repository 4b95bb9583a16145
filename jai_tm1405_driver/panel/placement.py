"""Where the picture lies on the sensor.

The view counts in sensor pixels. It turns the sensor as ``image.rotation`` turns the picture.
"""

from __future__ import annotations

import math
from dataclasses import dataclass

from ..camera.processing.geometry import block_size, turned_region, turned_size, used_region
from ..model.geometry import Region
from .outlook import Outlook

_LEAST_ROI = 16


@dataclass(frozen=True)
class Placement:
    sensor: Region
    roi: Region
    rotation: int = 0
    binning: int = 1
    mosaic: bool = False

    @classmethod
    def of(cls, outlook: Outlook) -> Placement:
        settings = outlook.settings
        binning, mosaic = settings.image_binning, settings.image_pixel_format.is_bayer
        roi = used_region(outlook.roi, mosaic, binning)
        return cls(outlook.sensor, roi, settings.image_rotation, binning, mosaic)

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

    def roi_between(self, x1: float, y1: float, x2: float, y2: float) -> Region:
        """The ROI for a rectangle in the view: on the sensor, and in whole bins."""
        x, width = self._snap(x1, x2, self._view_size[0])
        y, height = self._snap(y1, y2, self._view_size[1])
        return self.to_sensor(Region(x, y, width, height))

    def sensor_pixel(self, x: float, y: float) -> tuple[int, int]:
        pixel = self.to_sensor(Region(math.floor(x), math.floor(y), 1, 1))
        return pixel.x, pixel.y

    @property
    def _view_size(self) -> tuple[int, int]:
        return turned_size(self.sensor.width, self.sensor.height, self.rotation)

    def _snap(self, one: float, other: float, extent: int) -> tuple[int, int]:
        step = max(block_size(self.mosaic, self.binning), 2)  # Even keeps the Bayer order.
        low, high = sorted(min(max(round(end / step) * step, 0), extent) for end in (one, other))
        size = max(high - low, _LEAST_ROI)
        return min(low, extent - size), size
