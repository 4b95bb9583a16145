"""A small 8-bit picture of any frame, and the JPEG quality that fits it into a bandwidth."""

from __future__ import annotations

import math
from typing import Any

import numpy as np
import numpy.typing as npt

from .color import bayer_order, to_bgr8
from .compression import to_jpeg

LOWEST_QUALITY, HIGHEST_QUALITY = 20.0, 90.0
_QUALITY_PER_DOUBLING = 15.0
"""Less than it takes to double a JPEG's size anywhere in that range, so the steps do not swing."""
_TOLERATED_EXCESS = 1.25


def preview(
    image: npt.NDArray[Any],
    encoding: str,
    width: int,
    red_gain: float = 1.0,
    blue_gain: float = 1.0,
) -> npt.NDArray[np.uint8]:
    """BGR from a Bayer image and grey from a mono one, ``width`` wide but never enlarged."""
    import cv2

    rows, columns = image.shape
    width = min(width, columns)
    size = (width, max(round(rows * width / columns), 1))
    if not encoding.startswith("bayer") or min(rows, columns) < 3:
        small = _shrink(image, size)
        return small if small.itemsize == 1 else cv2.convertScaleAbs(small, alpha=1 / 257)
    if 2 * width > columns:
        return _shrink(to_bgr8(image, encoding, red_gain, blue_gain), size)
    # Each 2×2 cell has all three colours, so half the size needs no interpolation.
    cells = image[: rows // 2 * 2, : columns // 2 * 2]
    planes = [p for y in (0, 1) for p in cv2.split(cells[y::2].reshape(rows // 2, -1, 2))]
    order, scale = bayer_order(image, encoding), 1 if image.itemsize == 1 else 1 / 257
    channels = []
    for colour, gain in zip("bgr", (blue_gain * scale, scale, red_gain * scale), strict=True):
        plane = _shrink(planes[order.index(colour)], size)
        unchanged = gain == 1 and plane.itemsize == 1
        channels.append(plane if unchanged else cv2.convertScaleAbs(plane, alpha=gain))
    bgr: npt.NDArray[np.uint8] = cv2.merge(channels)
    return bgr


def jpeg_within(
    pixels: npt.NDArray[np.uint8], budget_bytes: float, quality: float
) -> tuple[bytes, float]:
    """A JPEG of about the budget or less, and the quality at which to begin the next picture.

    It is larger only if even the lowest quality does not fit.
    """
    while True:
        jpeg, lowest = to_jpeg(pixels, round(quality)), quality == LOWEST_QUALITY
        quality += _QUALITY_PER_DOUBLING * math.log2(budget_bytes / len(jpeg))
        quality = min(max(quality, LOWEST_QUALITY), HIGHEST_QUALITY)
        if lowest or len(jpeg) <= _TOLERATED_EXCESS * budget_bytes:
            return jpeg, quality


def _shrink(image: npt.NDArray[Any], size: tuple[int, int]) -> npt.NDArray[Any]:
    """OpenCV averages quickly only when it halves, so halve first and interpolate the rest."""
    import cv2

    while image.shape[1] >= 2 * size[0] and image.shape[0] >= 2 * size[1]:
        rows, columns = image.shape[0] // 2, image.shape[1] // 2
        even = image[: 2 * rows, : 2 * columns]
        image = cv2.resize(even, (columns, rows), interpolation=cv2.INTER_AREA)
    return image if image.shape[1::-1] == size else cv2.resize(image, size)
