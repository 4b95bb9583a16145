"""Keeps the white balance adjusted, smoothly."""

from __future__ import annotations

import math
from typing import Any

import numpy.typing as npt

from ...errors import SettingError
from ..color import white_balance_gains

_TIME_CONSTANT_S = 1.0
_LONGEST_STEP_S = 0.25
"""After a pause, a single frame must not decide."""
_TOLERANCE = 0.01
"""An error of this share is left alone, so that noise moves nothing."""


def next_gains(
    gains: tuple[float, float], image: npt.NDArray[Any], encoding: str, elapsed_s: float
) -> tuple[float, float]:
    """Red and blue, moved toward this picture's balance. One that tells nothing moves nothing."""
    try:
        wanted = white_balance_gains(image, encoding)
    except SettingError:
        return gains
    share = 1 - math.exp(-min(max(elapsed_s, 0), _LONGEST_STEP_S) / _TIME_CONSTANT_S)
    red, blue = (
        gain if abs(goal / gain - 1) <= _TOLERANCE else gain * (goal / gain) ** share
        for gain, goal in zip(gains, wanted, strict=True)
    )
    return red, blue
