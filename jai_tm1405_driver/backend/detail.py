"""The detail: a small square of the picture at full resolution, for focusing."""

from __future__ import annotations

from typing import Any

import numpy.typing as npt

from ..model.geometry import Region

DETAIL_SIZE = 192


def detail_region(picture_width: int, picture_height: int, x: int, y: int) -> Region:
    """The square at that corner, moved into the picture. Even offsets keep the Bayer order."""
    width, height = min(DETAIL_SIZE, picture_width), min(DETAIL_SIZE, picture_height)
    x, y = max(min(x, picture_width - width), 0), max(min(y, picture_height - height), 0)
    return Region(x - x % 2, y - y % 2, width, height)


def detail_of(pixels: npt.NDArray[Any], x: int, y: int) -> npt.NDArray[Any]:
    region = detail_region(pixels.shape[1], pixels.shape[0], x, y)
    return pixels[region.y : region.y + region.height, region.x : region.x + region.width]
