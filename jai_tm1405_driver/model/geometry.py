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


def scan_for(roi: Region, partial: bool, rows: int = SENSOR_HEIGHT) -> Scan:
    return Scan(roi.y, roi.height, partial=True) if partial else Scan(lines=rows)


def window_for(roi: Region, scan: Scan, rules: CropRules) -> Region:
    """The smallest region around ``roi`` that the camera can send."""
    x = roi.x - roi.x % rules.x_step if rules.offsets else 0
    y = roi.y if rules.offsets else scan.start
    width = -(-(roi.x + roi.width - x) // rules.width_step) * rules.width_step
    return Region(min(x, rules.columns - width), y, width, roi.y + roi.height - y)
