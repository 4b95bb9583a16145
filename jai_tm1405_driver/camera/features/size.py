"""Size and pixel format, without which there is no stream."""

from __future__ import annotations

import contextlib
from dataclasses import replace

from ...errors import FeatureError
from ...model.geometry import Region
from ...model.pixels import PixelFormat, format_at_row
from ...model.timing import SENSOR_HEIGHT, SENSOR_WIDTH, Scan, Sensor
from ...transport import is_1405
from ...transport.protocol import Kind
from .access import Access
from .crop import Crop
from .group import Group
from .scan import PartialScan
from .state import Geometry

_FORMAT = "PixelFormat"


class Size(Group):
    name = "size"

    def __init__(self, access: Access) -> None:
        super().__init__(access)
        access.require(Kind.INTEGER, "Width", "Height", "PayloadSize")
        access.require(Kind.COMMAND, "AcquisitionStart", "AcquisitionStop")
        access.require(Kind.ENUMERATION, _FORMAT)
        self._offered = access.device.choices(_FORMAT)
        self.formats = tuple(each for each in PixelFormat if self._name(each, 0) in self._offered)
        if not self.formats:
            raise FeatureError(f"its pixel formats are {', '.join(self._offered)}")
        self.names_bayer_order = any("GB" in each for each in self._offered)
        self.width_step = access.device.limits("Width").step
        width, height = self._extent("Width", SENSOR_WIDTH), self._extent("Height", SENSOR_HEIGHT)
        self.is_as_in_manual = Sensor(width, height) == Sensor()
        self.sensor = Sensor(min(width, SENSOR_WIDTH), min(height, SENSOR_HEIGHT))
        """Of a sensor that is larger than a 1405's, only that much is used."""
        self.reach = self.sensor
        """Less than the sensor if a crop or a scan is stuck."""

    def measure_reach(self) -> None:
        width, height = (self._access.device.limits(axis).maximum for axis in ("Width", "Height"))
        self.reach = Sensor(min(width, self.sensor.width), min(height, self.sensor.height))

    def read(self, crop: Crop | None, partial: PartialScan | None) -> Geometry:
        access = self._access
        scan = partial.read() if partial else Scan(lines=self.reach.height)
        x, y = crop.read() if crop else (0, 0)
        window = Region(x, scan.start + y, access.integer("Width"), access.integer("Height"))
        held = None
        with contextlib.suppress(FeatureError):
            held = access.get(_FORMAT)
        if held not in tuple(PixelFormat):  # An earlier program chose one that we cannot unpack.
            access.set(_FORMAT, held := self._name(self.formats[0], window.y))
        return Geometry(format_at_row(PixelFormat(held), 0), scan, window)

    def read_changes(
        self, old: Geometry, new: Geometry, crop: Crop | None, partial: PartialScan | None
    ) -> Geometry:
        if not _only_height_differs(old, new):
            return self.read(crop, partial)
        return replace(new, window=replace(new.window, height=self._access.integer("Height")))

    def write(
        self, old: Geometry, new: Geometry, crop: Crop | None, partial: PartialScan | None
    ) -> None:
        """Each write is valid after the one before: offsets go to zero first and grow last."""
        access, rescans = self._access, new.scan != old.scan
        if _only_height_differs(old, new):
            access.set("Height", new.window.height)
            return
        if crop and old.window.x:
            crop.write("X", 0)
        if crop and old.window.y != old.scan.start:
            crop.write("Y", 0)
        if partial and rescans:
            partial.write(new.scan)
        if rescans or new.window.width != old.window.width:
            access.set("Width", new.window.width)
        if rescans or new.window.height != old.window.height:
            access.set("Height", new.window.height)
        if crop and new.window.y != new.scan.start:
            crop.write("Y", new.window.y - new.scan.start)
        if new.pixel_format != old.pixel_format or new.pixel_format.is_bayer:
            access.set(_FORMAT, self._name(new.pixel_format, new.window.y))
        if crop and new.window.x:
            crop.write("X", new.window.x)

    def _name(self, pixel_format: PixelFormat, first_row: int) -> str:
        """Some units say RG whatever the first row."""
        name = format_at_row(pixel_format, first_row).value
        return name if name in self._offered else format_at_row(pixel_format, 0).value

    def _extent(self, axis: str, usual: int) -> int:
        device = self._access.device
        with contextlib.suppress(FeatureError):
            self._access.require(Kind.INTEGER, f"Sensor{axis}")
            if extent := self._access.integer(f"Sensor{axis}"):
                return extent
        return usual if is_1405(device.info) else device.limits(axis).maximum


def _only_height_differs(old: Geometry, new: Geometry) -> bool:
    """Such a change moves nothing else, and every start makes two."""
    return new == replace(old, window=replace(old.window, height=new.window.height))
