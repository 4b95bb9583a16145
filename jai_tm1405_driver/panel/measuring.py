"""What the panel reads from a picture. Values in, values out."""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import reduce
from typing import Any

import cv2
import numpy as np
import numpy.typing as npt

from ..camera.color import to_bgr
from .backend import Picture

CLIPPED_BLACK, CLIPPED_WHITE = 1, 2
_WHITE_16 = 1023 << 6
_JPEG_MARGIN = 2
"""Compression moves a flat white or black by about this much."""


@dataclass(frozen=True)
class Levels:
    histograms: dict[str, npt.NDArray[np.float32]]
    """256 counts for ``r``, ``g`` and ``b``, or for ``y`` alone."""
    black_share: float
    white_share: float


def _bayer_order(picture: Picture) -> str:
    """Empty for what is no mosaic, or too small to give colour."""
    mosaic = picture.encoding.startswith("bayer_") and min(picture.pixels.shape) >= 3
    return picture.encoding.removeprefix("bayer_")[:4] if mosaic else ""


def developed(picture: Picture, red_gain: float = 1.0, blue_gain: float = 1.0) -> npt.NDArray[Any]:
    """Grey or BGR, at the picture's own depth."""
    if _bayer_order(picture):
        return to_bgr(picture.pixels, picture.encoding, red_gain, blue_gain)
    return picture.pixels


def for_screen(picture: Picture, red_gain: float, blue_gain: float) -> npt.NDArray[np.uint8]:
    """Grey or RGB."""
    pixels = developed(picture, red_gain, blue_gain)
    if pixels.itemsize == 2:
        pixels = cv2.convertScaleAbs(pixels, alpha=255 / _WHITE_16)
    return cv2.cvtColor(pixels, cv2.COLOR_BGR2RGB) if pixels.ndim == 3 else pixels


def clipped(picture: Picture) -> npt.NDArray[np.uint8]:
    """For each pixel 0, ``CLIPPED_BLACK`` or ``CLIPPED_WHITE``."""
    pixels = picture.pixels
    brightest = reduce(cv2.max, cv2.split(pixels)) if pixels.ndim == 3 else pixels
    margin = _JPEG_MARGIN if picture.lossy else 0
    white = brightest >= (255 if pixels.itemsize == 1 else _WHITE_16) - margin
    marks: npt.NDArray[np.uint8] = white.view(np.uint8) * np.uint8(CLIPPED_WHITE)
    return marks + (brightest <= margin).view(np.uint8)


def clipped_areas(picture: Picture) -> npt.NDArray[np.uint8]:
    """As ``clipped``, but each 2×2 cell of a mosaic counts as its brightest pixel.

    Often just one colour clips. Marks on those pixels alone would show as moiré when scaled.
    """
    if not _bayer_order(picture):
        return clipped(picture)
    rows, columns = picture.pixels.shape
    even = np.pad(picture.pixels, ((0, rows % 2), (0, columns % 2)), mode="reflect")
    cells = reduce(np.maximum, (even[y::2, x::2] for y in (0, 1) for x in (0, 1)))
    marks = clipped(replace(picture, pixels=cells))
    return marks.repeat(2, axis=0).repeat(2, axis=1)[:rows, :columns]


def levels(picture: Picture) -> Levels:
    """Of the picture's own values. A mosaic's are from before the white balance."""
    pixels, order = picture.pixels, _bayer_order(picture)
    if pixels.ndim == 3:
        planes = dict(zip("bgr", cv2.split(pixels), strict=True))
    else:
        planes = {c: pixels[i // 2 :: 2, i % 2 :: 2] for i, c in enumerate(order)} or {"y": pixels}
    marks, span = clipped(picture), [0, 256**pixels.itemsize]
    return Levels(
        {c: cv2.calcHist([plane], [0], None, [256], span).ravel() for c, plane in planes.items()},
        np.count_nonzero(marks == CLIPPED_BLACK) / marks.size,
        np.count_nonzero(marks == CLIPPED_WHITE) / marks.size,
    )


def value_text(picture: Picture, column: int, row: int) -> str:
    """A 16-bit picture holds the camera's 10 bits at its top."""
    value = picture.pixels[row, column]
    if picture.pixels.ndim == 3:
        text = f"R {value[2]}  G {value[1]}  B {value[0]}"
    else:
        order = _bayer_order(picture)
        color = f"{order[row % 2 * 2 + column % 2].upper()} " if order else ""
        text = f"{color}{value}" if value.itemsize == 1 else f"{color}{value / 64:g} of 1023"
    return f"about {text}" if picture.lossy else text


def sharpness(picture: Picture) -> float:
    """The RMS gradient in percent of the mean level per pixel, so exposure hardly moves it."""
    grey = developed(picture).astype(np.float32)
    if grey.ndim == 3:
        grey = cv2.cvtColor(grey, cv2.COLOR_BGR2GRAY)
    grey = cv2.GaussianBlur(grey, (3, 3), 0)  # Noise would count as detail.
    across, down = (cv2.Sobel(grey, cv2.CV_32F, dx, 1 - dx, scale=1 / 8) for dx in (1, 0))
    return float(100 * np.sqrt(np.mean(across**2 + down**2)) / max(grey.mean(), 1.0))
