"""Rotation and binning on the host. A Bayer mosaic stays a mosaic.

A picture is cut from the sensor, then binned, then turned clockwise by 0, 90, 180 or 270 degrees.
"""

from __future__ import annotations

from dataclasses import replace
from typing import Any

import numpy as np
import numpy.typing as npt

from ...model.geometry import Region


def block_size(mosaic: bool, binning: int) -> int:
    """The sensor pixels, each way, that make one pixel, or one Bayer cell of a binned picture."""
    return 2 * binning if mosaic and binning > 1 else binning


def used_region(roi: Region, mosaic: bool, binning: int) -> Region:
    """Without the last columns and rows that fill no whole block."""
    block = block_size(mosaic, binning)
    return replace(roi, width=roi.width // block * block, height=roi.height // block * block)


def overlap(one: Region, other: Region) -> Region | None:
    x, y = max(one.x, other.x), max(one.y, other.y)
    width = min(one.x + one.width, other.x + other.width) - x
    height = min(one.y + one.height, other.y + other.height) - y
    return Region(x, y, width, height) if width > 0 and height > 0 else None


def turned_size(width: int, height: int, rotation: int) -> tuple[int, int]:
    return (height, width) if rotation % 180 else (width, height)


def turned_region(region: Region, width: int, height: int, rotation: int) -> Region:
    """Where a region of an image of that size lies once the image is turned.

    A negative rotation turns it back.
    """
    for _ in range(rotation % 360 // 90):
        region = Region(height - region.y - region.height, region.x, region.height, region.width)
        width, height = height, width
    return region


def part_of(
    image: npt.NDArray[Any], roi: Region, rotation: int, binning: int, region: Region | None
) -> npt.NDArray[Any]:
    """The pixels that show a region of the sensor. All of them, if none does."""
    if not (region and (shared := overlap(region, roi))):
        return image
    columns, rows = (
        slice(part.start // binning, -(-part.stop // binning)) for part in shared.within(roi)
    )
    # NumPy turns anticlockwise, which undoes our rotation.
    return np.rot90(image, rotation // 90)[rows, columns]


def rotate(
    image: npt.NDArray[Any], rotation: int, out: npt.NDArray[Any] | None = None
) -> npt.NDArray[Any]:
    import cv2

    codes = {90: cv2.ROTATE_90_CLOCKWISE, 180: cv2.ROTATE_180, 270: cv2.ROTATE_90_COUNTERCLOCKWISE}
    rotated: npt.NDArray[Any] = cv2.rotate(image, codes[rotation], out)
    return rotated


def rotated_encoding(encoding: str, width: int, height: int, rotation: int) -> str:
    """The encoding of an image of that size once it is turned.

    A Bayer order names the colours of the first two pixels of the first two rows.
    """
    if not encoding.startswith("bayer_"):
        return encoding
    order, depth = encoding[6:10], encoding[10:]
    for _ in range(rotation // 90):
        # The first row is now the old first column, read from its last pixel upward.
        last, before_last = (order[:2], order[2:]) if height % 2 else (order[2:], order[:2])
        order = last[0] + before_last[0] + last[1] + before_last[1]
        width, height = height, width
    return f"bayer_{order}{depth}"


def bin_pixels(image: npt.NDArray[Any], mosaic: bool, binning: int) -> npt.NDArray[Any]:
    """The mean of 2×2 or 4×4 pixels of one colour, from an image of whole blocks.

    As with a sensor's own binning, a mosaic's samples lie ``(binning - 1) / 2`` sensor pixels from
    the middle of their bins, toward the middle of their cell. That cancels over each cell.
    """
    import cv2

    if not mosaic:
        return _shrink(image, binning)
    # Read two neighbouring pixels as one word. A Bayer cell then becomes one pixel of four
    # channels, which OpenCV can shrink.
    word = np.uint16 if image.itemsize == 1 else np.int32
    pairs = np.ascontiguousarray(image).view(word)
    cells = _shrink(cv2.merge([pairs[0::2], pairs[1::2]]).view(image.dtype), binning)
    rows: npt.NDArray[Any] = cv2.hconcat(cv2.split(cells.view(word)))
    return rows.view(image.dtype).reshape(2 * len(cells), -1)


def _shrink(image: npt.NDArray[Any], factor: int) -> npt.NDArray[Any]:
    """OpenCV averages quickly only when it halves."""
    import cv2

    for _ in range(factor.bit_length() - 1):
        size = (image.shape[1] // 2, image.shape[0] // 2)
        image = cv2.resize(image, size, interpolation=cv2.INTER_AREA)
    return image
