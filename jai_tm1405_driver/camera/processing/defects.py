"""Finds hot pixels in dark frames, and replaces them by their neighbours of the same colour."""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import dataclass
from typing import Any

import numpy as np
import numpy.typing as npt

from ...errors import SettingError

_Indices = npt.NDArray[np.intp]

_LEAST_EXCESS = 0.02
"""The least that a hot pixel stands out by, as a share of full scale. Less does no harm."""
_NOISE_SIGMAS = 6
"""Noise passes this once in a thousand million pixels."""
_SIGMA_PER_MEDIAN_DEVIATION = 1.4826
_BRIGHTEST_DARK = 0.25
_MOST_HOT_SHARE = 0.01
_NEIGHBOURS = np.array([(y, x) for y in (-1, 0, 1) for x in (-1, 0, 1) if y or x])


def find_hot_pixels(dark_frames: Iterable[npt.NDArray[Any]]) -> _Indices:
    """The hot pixels in frames that were taken with the lens capped, as pairs of row and column.

    A pixel must stand out in most frames, so that a cosmic ray does not count.
    """
    import cv2

    votes, count = np.zeros((0, 0), np.int32), 0
    for count, frame in enumerate(dark_frames, 1):
        levels = frame.astype(np.float32) / np.iinfo(frame.dtype).max
        if (level := float(np.percentile(levels, 98))) > _BRIGHTEST_DARK:
            raise SettingError(f"parts of the picture are at {level:.0%} of white; cap the lens")
        padded = cv2.copyMakeBorder(levels, 2, 2, 2, 2, cv2.BORDER_REFLECT_101)
        excess = levels - cv2.medianBlur(padded, 5)[2:-2, 2:-2]
        sigma = _SIGMA_PER_MEDIAN_DEVIATION * float(np.median(np.abs(excess)))
        hot = excess > max(_LEAST_EXCESS, _NOISE_SIGMAS * sigma)
        votes = hot.astype(np.int32) if count == 1 else votes + hot
    if not count:
        raise SettingError("it takes at least one dark frame to find hot pixels")
    found = np.argwhere(2 * votes > count)
    if len(found) > _MOST_HOT_SHARE * votes.size:
        raise SettingError(
            f"{len(found)} pixels stand out, too many to be defects; cap the lens, and switch off "
            "any test pattern"
        )
    return found


@dataclass(frozen=True, eq=False)
class Correction:
    """From which neighbours each defect gets its value. One serves all images of the same shape."""

    defects: _Indices
    neighbours: _Indices
    """Eight pairs for each defect."""
    usable: npt.NDArray[np.bool_]
    """Which of them lie in the image and are sound."""


def plan_correction(defects: npt.ArrayLike, shape: tuple[int, int], mosaic: bool) -> Correction:
    """``defects`` are rows and columns of the image. Those outside it are left out."""
    places = np.asarray(defects, np.intp).reshape(-1, 2)
    places = places[((places >= 0) & (places < shape)).all(axis=1)]
    sound = np.ones(shape, bool)
    sound[places[:, 0], places[:, 1]] = False
    wanted = places[:, None] + _NEIGHBOURS * (2 if mosaic else 1)
    inside = np.clip(wanted, 0, np.subtract(shape, 1))
    usable = (inside == wanted).all(axis=2) & sound[inside[..., 0], inside[..., 1]]
    mendable = usable.any(axis=1)
    return Correction(places[mendable], inside[mendable], usable[mendable])


def correct(image: npt.NDArray[Any], correction: Correction) -> None:
    """Replace each defect, in place, by the median of its sound neighbours, which keeps edges."""
    values = image[correction.neighbours[..., 0], correction.neighbours[..., 1]]
    ranked = np.sort(np.where(correction.usable, values, np.iinfo(image.dtype).max), axis=1)
    middle = (correction.usable.sum(axis=1) - 1) // 2
    image[correction.defects[:, 0], correction.defects[:, 1]] = ranked[
        np.arange(len(ranked)), middle
    ]
