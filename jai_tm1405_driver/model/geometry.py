"""How a region of interest is shared out between the scan, the camera's crop and the host."""

from __future__ import annotations

from dataclasses import dataclass

from .timing import SENSOR_HEIGHT, SENSOR_WIDTH, Scan


@dataclass(frozen=True)
class Region:
    """A rectangle in sensor pixels."""

    x: int = 0
    y: int = 0
    width: int = SENSOR_WIDTH
    height: int = SENSOR_HEIGHT

    def within(self, outer: Region) -> tuple[slice, slice]:
        """The columns and rows of ``outer`` that hold this region."""
        left, top = self.x - outer.x, self.y - outer.y
        return slice(left, left + self.width), slice(top, top + self.height)


@dataclass(frozen=True)
class CropRules:
    """What a firmware can crop."""

    offsets: bool = True
    x_step: int = 2
    width_step: int = 2
    columns: int = SENSOR_WIDTH
    y_step: int = 1
    height_step: int = 1
    rows: int = SENSOR_HEIGHT
    least_width: int = 0
    least_height: int = 0
    """A size goes from its least in its steps."""


def scan_for(roi: Region, partial: bool, rows: int = SENSOR_HEIGHT) -> Scan:
    return Scan(roi.y, roi.height, partial=True) if partial else Scan(lines=rows)


def window_for(roi: Region, scan: Scan, rules: CropRules) -> Region:
    """The smallest region around ``roi`` that the camera can send."""
    x_rules = (rules.x_step, rules.width_step, rules.least_width, rules.columns)
    x, width = _span(roi.x if rules.offsets else 0, roi.x + roi.width, *x_rules)
    top, rows = scan.start, scan.lines if scan.partial else rules.rows
    y_rules = (rules.y_step, rules.height_step, rules.least_height, rows)
    y, height = _span(roi.y - top if rules.offsets else 0, roi.y + roi.height - top, *y_rules)
    return Region(x, top + y, width, height)


def _span(
    first: int, end: int, offset_step: int, size_step: int, least: int, extent: int
) -> tuple[int, int]:
    """The offset and size that cover the pixels from ``first`` to before ``end``, on one axis."""
    offset = first - first % offset_step
    while True:
        size = max(least + -(-(end - offset - least) // size_step) * size_step, least)
        if offset + size <= extent or offset == 0:
            return offset, size
        offset -= offset_step
