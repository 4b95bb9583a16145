"""A small 8-bit picture of any frame, and the JPEG quality that fits it into a bandwidth."""

from __future__ import annotations

import math
from typing import Any

import numpy as np
import numpy.typing as npt

from ..color import bayer_order, to_bgr8
from .compression import to_jpeg

LOWEST_QUALITY, HIGHEST_QUALITY = 20.0, 90.0
_QUALITY_PER_DOUBLING = 15.0
"""The step in quality for a JPEG that is half or twice its budget.

It changes the size by less than that factor, so the quality settles without swinging.
"""
_TOLERATED_EXCESS = 1.25


def preview(
    image: npt.NDArray[Any],
    encoding: str,
    width: int,
    red_gain: float = 1.0,
    blue_gain: float = 1.0,
) -> npt.NDArray[np.uint8]:
    """BGR from a Bayer image and grey from a mono one, ``width`` wide but never enlarged."""
    rows, columns = image.shape
    width = min(width, columns)
    size = (width, max(round(rows * width / columns), 1))
    if not encoding.startswith("bayer") or min(rows, columns) < 3:
        return _eight_bits(_shrink(image, size))
    if 2 * width > columns:
        return _shrink(to_bgr8(image, encoding, red_gain, blue_gain), size)
    order = bayer_order(image, encoding)
    return _shrink(_half_size_bgr(_eight_bits(image), order, red_gain, blue_gain), size)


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


def _eight_bits(image: npt.NDArray[Any]) -> npt.NDArray[np.uint8]:
    import cv2

    return image if image.itemsize == 1 else cv2.convertScaleAbs(image, alpha=1 / 257)


def _half_size_bgr(
    mosaic: npt.NDArray[np.uint8], order: str, red_gain: float, blue_gain: float
) -> npt.NDArray[np.uint8]:
    """Each 2×2 cell has all three colours, so half the size needs no interpolation.

    Two neighbours are read as one word, which is twice as fast as to take them apart. Scaling the
    word gives its right pixel, to which the left one adds less than one level.
    """
    import cv2

    rows, columns = (size // 2 * 2 for size in mosaic.shape)
    words = np.ascontiguousarray(mosaic[:rows, :columns]).view("<u2")
    places = (order.index("b"), 1 if order[1] == "g" else 3, order.index("r"))
    channels = []
    for place, gain in zip(places, (blue_gain, 1.0, red_gain), strict=True):
        pairs = words[place // 2 :: 2]
        if place % 2:
            channels.append(cv2.convertScaleAbs(pairs, alpha=gain / 256))
        else:
            left = pairs.astype(np.uint8)
            channels.append(left if gain == 1 else cv2.convertScaleAbs(left, alpha=gain))
    bgr: npt.NDArray[np.uint8] = cv2.merge(channels)
    return bgr


def _shrink(image: npt.NDArray[Any], size: tuple[int, int]) -> npt.NDArray[Any]:
    """OpenCV averages quickly only when it halves, so halve first and interpolate the rest."""
    import cv2

    while image.shape[1] >= 2 * size[0] and image.shape[0] >= 2 * size[1]:
        rows, columns = image.shape[0] // 2, image.shape[1] // 2
        even = image[: 2 * rows, : 2 * columns]
        image = cv2.resize(even, (columns, rows), interpolation=cv2.INTER_AREA)
    return image if image.shape[1::-1] == size else cv2.resize(image, size)
