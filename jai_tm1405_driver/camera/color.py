"""Colour pictures from Bayer frames. The camera has no white balance, so the host applies it."""

from __future__ import annotations

import math
from typing import Any

import numpy as np
import numpy.typing as npt

from ..errors import SettingError

MIN_GAIN, MAX_GAIN = 0.1, 8.0

# OpenCV names a pattern by the second and third pixels of its second row.
_OPENCV_ORDERS = {"rggb": "BG", "grbg": "GB", "gbrg": "GR", "bggr": "RG"}
_DARK, _SATURATED = 0.06, 0.97
_LEAST_USABLE_SHARE = 0.05
_BALANCE_TIME_CONSTANT_S = 1.0
_LONGEST_BALANCE_STEP_S = 0.25
"""A longer pause counts as this long, so that the one frame after it cannot decide alone."""
_BALANCE_TOLERANCE = 0.01
"""An error of this share is left alone, so that noise does not move the gains."""


def to_bgr(
    image: npt.NDArray[Any], encoding: str, red_gain: float = 1.0, blue_gain: float = 1.0
) -> npt.NDArray[Any]:
    """Interpolate an 8- or 16-bit Bayer image and apply the gains, at the same depth."""
    import cv2

    code = getattr(cv2, f"COLOR_Bayer{_OPENCV_ORDERS[bayer_order(image, encoding)]}2BGR")
    bgr: npt.NDArray[Any] = cv2.cvtColor(image, code)
    if (red_gain, blue_gain) != (1.0, 1.0):
        bgr = cv2.transform(bgr, np.diag([blue_gain, 1.0, red_gain]))
    return bgr


def to_bgr8(
    image: npt.NDArray[Any], encoding: str, red_gain: float = 1.0, blue_gain: float = 1.0
) -> npt.NDArray[np.uint8]:
    import cv2

    bgr = to_bgr(image, encoding, red_gain, blue_gain)
    if bgr.dtype != np.uint8:
        bgr = cv2.convertScaleAbs(bgr, alpha=1 / 257)
    return bgr


def white_balance_gains(image: npt.NDArray[Any], encoding: str) -> tuple[float, float]:
    """The red and blue gains that make the well-exposed part of the picture grey on average."""
    order = bayer_order(image, encoding)
    rows, columns = (size // 2 * 2 for size in image.shape)
    step = 8 if image.size > 100_000 else 2
    corners = [image[y:rows:step, x:columns:step].ravel() for y in (0, 1) for x in (0, 1)]
    cells = np.stack(corners) / np.iinfo(image.dtype).max
    peaks = cells.max(axis=0)
    dark, saturated = peaks < _DARK, peaks > _SATURATED
    usable = ~(dark | saturated)
    if usable.mean() < _LEAST_USABLE_SHARE:
        state, way = ("dark", "raise") if dark.sum() > saturated.sum() else ("bright", "lower")
        raise SettingError(f"the picture is too {state} for a white balance; {way} the exposure")
    means = cells[:, usable].mean(axis=1)
    red, blue = float(means[order.index("r")]), float(means[order.index("b")])
    green = float(means[order.index("g")] + means[order.rindex("g")]) / 2
    if not all(green > 0 and MIN_GAIN * each <= green <= MAX_GAIN * each for each in (red, blue)):
        raise SettingError(
            f"the picture is too strongly coloured for gains of {MIN_GAIN:g} to {MAX_GAIN:g}; "
            "point the camera at something white or grey"
        )
    return green / red, green / blue


def next_gains(
    gains: tuple[float, float], image: npt.NDArray[Any], encoding: str, elapsed_s: float
) -> tuple[float, float]:
    """One step of auto white balance: red and blue, moved toward this picture's balance.

    A picture that is too dark, too bright or too strongly coloured leaves them as they are.
    """
    try:
        wanted = white_balance_gains(image, encoding)
    except SettingError:
        return gains
    share = 1 - math.exp(
        -min(max(elapsed_s, 0), _LONGEST_BALANCE_STEP_S) / _BALANCE_TIME_CONSTANT_S
    )
    red, blue = (
        gain if abs(goal / gain - 1) <= _BALANCE_TOLERANCE else gain * (goal / gain) ** share
        for gain, goal in zip(gains, wanted, strict=True)
    )
    return red, blue


def bayer_order(image: npt.NDArray[Any], encoding: str) -> str:
    order = encoding.removeprefix("bayer_")[:4]
    if order not in _OPENCV_ORDERS:
        raise SettingError(f"a {encoding} picture has no colour; that takes a Bayer pixel format")
    if min(image.shape) < 3:
        raise SettingError("colour takes a ROI of at least 3×3 pixels")
    return order
