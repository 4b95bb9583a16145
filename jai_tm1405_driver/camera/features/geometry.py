"""Which pixels the camera sends: the rows that it scans, the window in them, and the format."""

from __future__ import annotations

import contextlib
import math

from ...errors import FeatureError
from ...model.geometry import CropRules, Region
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
_NAMES_OF_THE_HEAD = ("AsyncProgrammable", "AsyncDirectShutter", _START, "VTop")
_APPLY = "UserScanAreaSET"
"""Where the unit has this command, the area takes effect only with it."""


class PartialScan(Group):
    """Makes the head read out fewer rows, and so run faster."""

    name = "scan"
    settings = ("roi.partial_scan",)
    keywords = "ScanMode|ScanArea|Partial"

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
        self.owned = {_MODE: self.settings[0], _START: "roi.y", _LINES: "roi.height"}
        self.owned[_APPLY] = self.settings[0]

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
    early_lacks = True
    keywords = "^Offset"

    def __init__(self, access: Access) -> None:
        super().__init__(access)
        access.require(Kind.INTEGER, "OffsetX", "OffsetY")
        self.x_step, self.y_step = (access.device.limits(f"Offset{axis}").step for axis in "XY")
        self.owned = {"OffsetX": "roi.x", "OffsetY": "roi.y"}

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
        self.owned = {
            "Width": "roi.width",
            "Height": "roi.height",
            _FORMAT: "image.pixel_format",
            **dict.fromkeys(("AcquisitionStart", "AcquisitionStop"), "start and stop"),
        }
        device = access.device
        self.sensor = Sensor(
            self._extent("Width", SENSOR_WIDTH), self._extent("Height", SENSOR_HEIGHT)
        )
        self.is_1405 = is_1405(device.info) or (
            self.sensor == Sensor() and any(map(device.has, _NAMES_OF_THE_HEAD))
        )
        """Whether this is a 1405.

        Other makers use its sensor too, so the size alone does not tell.
        """
        self.is_as_in_manual = self.is_1405 and self.sensor == Sensor()
        self._find_formats()
        self._width, self._height = device.limits("Width"), device.limits("Height")
        self.reach = self.sensor
        """The largest frame.

        It is less than the sensor under binning, or a crop that we cannot undo.
        """

    def measure_reach(self, crop: Crop | None) -> None:
        """Find ``reach``.

        The camera's maximum width and height shrink with its offsets. If ``crop`` can reset the
        offsets, they are added back.
        """
        self._width, self._height = map(self._access.device.limits, ("Width", "Height"))
        x, y = crop.read() if crop else (0, 0)
        reach = []
        for axis, offset, limits, extent in (
            ("Width", x, self._width, self.sensor.width),
            ("Height", y, self._height, self.sensor.height),
        ):
            most = min(offset + limits.maximum, self._stated_maximum(axis) or extent, extent)
            reach.append(most - (most - limits.minimum) % limits.step)
        self.reach = Sensor(*reach)

    def crop_rules(self, crop: Crop | None, color: bool) -> CropRules:
        """The steps and limits of the window.

        On a colour sensor the offsets stay even, since no standard says what an odd one does to the
        Bayer order. The exception is a 1405's rows, for which that is known.
        """
        x_step, y_step = (crop.x_step, crop.y_step) if crop else (1, 1)
        return CropRules(
            offsets=crop is not None,
            x_step=math.lcm(x_step, 2 if color else 1),
            y_step=math.lcm(y_step, 2 if color and not self.is_1405 else 1),
            width_step=self._width.step,
            height_step=self._height.step,
            least_width=self._width.minimum,
            least_height=self._height.minimum,
            columns=self.reach.width,
            rows=self.reach.height,
        )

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
        if not self.is_1405 and PixelFormat(held).bayer_order not in ("", self.bayer_order):
            self._find_formats()  # A feature that mirrors the picture also changes the order.
        return Geometry(format_at_row(PixelFormat(held), 0), scan, window)

    def write(
        self, old: Geometry, new: Geometry, crop: Crop | None, partial: PartialScan | None
    ) -> None:
        """The offsets go to zero first and are set last, so the window never leaves the sensor."""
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
        if new.pixel_format != old.pixel_format or (new.pixel_format.is_bayer and self.is_1405):
            access.set(_FORMAT, self._name(new.pixel_format, new.window.y))
        if crop and new.window.x:
            crop.write("X", new.window.x)

    def name_bayer_order(self, held: Geometry) -> None:
        """Write the Bayer format's name that suits the first row.

        A connection that was lost in mid-change may have moved the row, but not yet the name.
        """
        if held.pixel_format.is_bayer:
            self._access.set(_FORMAT, self._name(held.pixel_format, held.window.y))

    def _name(self, pixel_format: PixelFormat, first_row: int) -> str:
        """The unit's name for a format at this first row. Some units say RG whatever the row."""
        name = format_at_row(pixel_format, first_row, self.bayer_order).value
        usual = format_at_row(pixel_format, 0, self.bayer_order).value
        return name if name in self._offered else usual

    def _find_formats(self) -> None:
        """Find the usable formats and the Bayer order.

        On a 1405 the order is always rggb. On any other camera it is what the format's name says.
        """
        device, held = self._access.device, None
        self._offered = (device.choices if self.is_1405 else device.available_choices)(_FORMAT)
        with contextlib.suppress(FeatureError):
            held = None if self.is_1405 else self._access.get(_FORMAT)
        known = [PixelFormat(each) for each in (held, *self._offered) if each in tuple(PixelFormat)]
        orders = (each.bayer_order for each in known if each.is_bayer and not self.is_1405)
        self.bayer_order = next(orders, "rggb")
        rows = (0, 1) if self.is_1405 else (0,)
        usable = {format_at_row(each, row, self.bayer_order) for each in known for row in rows}
        self.formats = tuple(
            each for each in PixelFormat if each in usable and self._name(each, 0) in self._offered
        )
        if not self.formats:
            raise FeatureError(f"its pixel formats are {', '.join(self._offered)}")
        self.names_bayer_order = self.is_1405 and any("GB" in each for each in self._offered)

    def _extent(self, axis: str, usual: int) -> int:
        device = self._access.device
        with contextlib.suppress(FeatureError):
            self._access.require(Kind.INTEGER, f"Sensor{axis}")
            if extent := self._access.integer(f"Sensor{axis}"):
                return extent
        if is_1405(device.info):
            return usual
        offset = 0
        with contextlib.suppress(FeatureError):
            offset = self._access.integer("OffsetX" if axis == "Width" else "OffsetY")
        return self._stated_maximum(axis) or offset + device.limits(axis).maximum

    def _stated_maximum(self, axis: str) -> int | None:
        with contextlib.suppress(FeatureError):
            self._access.require(Kind.INTEGER, f"{axis}Max")
            return self._access.integer(f"{axis}Max")
        return None
