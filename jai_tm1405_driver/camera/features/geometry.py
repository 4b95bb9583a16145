"""Which pixels the camera sends: the rows that it scans, the window in them, and the format."""

from __future__ import annotations

import contextlib

from ...errors import FeatureError
from ...model.geometry import Region
from ...model.pixels import PixelFormat, format_at_row
from ...model.timing import SENSOR_HEIGHT, SENSOR_WIDTH, Scan, Sensor
from ...transport import is_1405
from ...transport.protocol import Kind
from .access import Access, Group
from .state import Geometry

_FORMAT = "PixelFormat"
_MODE, _PARTIAL = "ScanMode", "UserProgrammable"
_START, _LINES = "UserScanAreaStart", "UserScanAreaLines"
_FULL_ENTRIES = ("A_1392x1040", "FullScanMode")
_APPLY = "UserScanAreaSET"
"""Where the unit has this command, the area takes effect only with it."""


class PartialScan(Group):
    """Makes the head read out fewer rows, and so run faster."""

    name = "scan"
    settings = ("roi.partial_scan",)

    def __init__(self, access: Access) -> None:
        super().__init__(access)
        access.require_choices(_MODE, _PARTIAL)
        access.require(Kind.INTEGER, _START, _LINES)
        offered = [entry for entry in access.device.choices(_MODE) if entry in _FULL_ENTRIES]
        if not offered:
            raise FeatureError(f"its {_MODE} has no entry {_FULL_ENTRIES[0]}")
        self._full = offered[0]
        self._needs_command = access.device.has(_APPLY) or self._full != _FULL_ENTRIES[0]
        if self._needs_command:
            access.require(Kind.COMMAND, _APPLY)

    @staticmethod
    def make_plain(access: Access) -> None:
        """Select the full scan. On all of this maker's cameras, that is the mode called A."""
        with contextlib.suppress(FeatureError):
            for entry in access.device.choices(_MODE):
                if entry in _FULL_ENTRIES or entry.startswith("A_"):
                    access.set(_MODE, entry)

    def read(self) -> Scan:
        access = self._access
        with self.blamed():
            if access.get(_MODE) != _PARTIAL:
                return Scan()
            return Scan(access.integer(_START), access.integer(_LINES), True)

    def write(self, scan: Scan) -> None:
        access = self._access
        with self.blamed():
            access.set(_MODE, _PARTIAL if scan.partial else self._full)
            if not scan.partial:
                return
            access.set(_START, 0)
            access.set(_LINES, scan.lines)
            access.set(_START, scan.start)
            if self._needs_command:
                access.execute(_APPLY)


class Crop(Group):
    """The offsets of the window that the camera sends. Without them, the host crops."""

    name = "crop"

    def __init__(self, access: Access) -> None:
        super().__init__(access)
        access.require(Kind.INTEGER, "OffsetX", "OffsetY")
        self.x_step = access.device.limits("OffsetX").step

    @staticmethod
    def is_absent(access: Access) -> bool:
        return not (access.device.has("OffsetX") or access.device.has("OffsetY"))

    @staticmethod
    def make_plain(access: Access) -> None:
        for name in ("OffsetX", "OffsetY"):
            access.try_set(name, 0)

    def read(self) -> tuple[int, int]:
        with self.blamed():
            return self._access.integer("OffsetX"), self._access.integer("OffsetY")

    def write(self, axis: str, offset: int) -> None:
        with self.blamed():
            self._access.set(f"Offset{axis}", offset)


class Size(Group):
    """Width, height and pixel format. Without this group there is no stream."""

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
        """The part of the sensor that is used, which is at most as large as a 1405's."""
        self.reach = self.sensor
        """What a frame can show: less than the sensor if a crop or a scan cannot be reset."""

    def measure_reach(self, crop: Crop | None) -> None:
        """The camera's limits for the size leave out the offsets, which ``crop`` can take back."""
        width, height = (self._access.device.limits(axis).maximum for axis in ("Width", "Height"))
        x, y = crop.read() if crop else (0, 0)
        self.reach = Sensor(min(x + width, self.sensor.width), min(y + height, self.sensor.height))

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

    def write(
        self, old: Geometry, new: Geometry, crop: Crop | None, partial: PartialScan | None
    ) -> None:
        """Each write is valid after the one before: offsets go to zero first and grow last."""
        access, rescans = self._access, new.scan != old.scan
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

    def name_bayer_order(self, held: Geometry) -> None:
        """A lost connection may have moved the first row, and left the format's name behind."""
        if held.pixel_format.is_bayer:
            self._access.set(_FORMAT, self._name(held.pixel_format, held.window.y))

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
