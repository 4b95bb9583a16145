"""Pixel format, scan and crop in both dialects."""

from __future__ import annotations

from ...model.geometry import Region
from ...model.pixels import PixelFormat
from ...model.timing import Scan
from .access import Access
from .state import Geometry

_PARTIAL = "UserProgrammable"


def format_at_row(pixel_format: PixelFormat, first_row: int) -> PixelFormat:
    """The name of a format whose picture starts at this sensor row."""
    order = "GB" if first_row % 2 else "RG"
    return (
        PixelFormat(f"Bayer{order}{pixel_format.bits}") if pixel_format.is_bayer else pixel_format
    )


def read_geometry(access: Access) -> Geometry:
    scan = Scan()
    if access.get("ScanMode") == _PARTIAL:
        scan = Scan(access.integer("UserScanAreaStart"), access.integer("UserScanAreaLines"), True)
    x, y = (0, 0) if access.early else (access.integer("OffsetX"), access.integer("OffsetY"))
    window = Region(x, scan.start + y, access.integer("Width"), access.integer("Height"))
    return Geometry(format_at_row(PixelFormat(access.get("PixelFormat")), 0), scan, window)


def write_geometry(access: Access, old: Geometry, new: Geometry) -> None:
    """Each write is valid after the one before: offsets go to zero first and grow last."""
    if not access.early:
        if old.window.x:
            access.set("OffsetX", 0)
        if old.window.y != old.scan.start:
            access.set("OffsetY", 0)
    if new.scan != old.scan:
        _write_scan(access, new.scan)
    access.set_within_limits("Width", new.window.width)
    access.set_within_limits("Height", new.window.height)
    if not access.early and new.window.y != new.scan.start:
        access.set_within_limits("OffsetY", new.window.y - new.scan.start)
    first_row = 0 if access.early else new.window.y
    access.set("PixelFormat", format_at_row(new.pixel_format, first_row).value)
    if new.window.x:
        access.set_within_limits("OffsetX", new.window.x)


def _write_scan(access: Access, scan: Scan) -> None:
    if not scan.partial:
        access.set("ScanMode", "FullScanMode" if access.early else "A_1392x1040")
        return
    access.set("ScanMode", _PARTIAL)
    access.set("UserScanAreaStart", 0)
    access.set_within_limits("UserScanAreaLines", scan.lines)
    access.set_within_limits("UserScanAreaStart", scan.start)
    if access.early:
        access.execute("UserScanAreaSET")
