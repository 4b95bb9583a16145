"""The two test patterns, for pixel-exact tests.

The manual only describes them ("diagonal lines on black", "gradient stripes moving right to
left"), so the values are this simulator's own. They use all ten bits and depend on the position on
the sensor, which shows a wrong crop.
"""

from __future__ import annotations

from typing import Any

import numpy as np
import numpy.typing as npt

GRADIENT_PERIOD = 256
"""The gradient repeats after this many block IDs."""
GRADIENT_STEP = 20
"""What each block ID adds to every 10-bit value of the gradient."""


def expected(
    pattern: str,
    width: int = 1392,
    height: int = 1040,
    *,
    x: int = 0,
    y: int = 0,
    bits: int = 8,
    block_id: int = 0,
) -> npt.NDArray[Any]:
    """The picture of ``diagonal`` or ``gradient`` whose first pixel is at ``x``, ``y``.

    ``y`` counts from the top of the sensor, so it includes the first row of a partial scan.
    ``bits`` is 8 (uint8), 10 (uint16) or 16 (the ten bits shifted left by 6).
    """
    if bits not in (8, 10, 16):
        raise ValueError(f"bits is {bits}; it must be 8, 10 or 16")
    rows = np.arange(y, y + height, dtype=np.int32)[:, None]
    columns = np.arange(x, x + width, dtype=np.int32)
    if pattern == "diagonal":
        shade = (5 * columns + 17 * rows + (columns * rows >> 6)) % 1023 + 1
        values = shade * ((columns + rows) & 15 < 6)
    elif pattern == "gradient":
        values = (5 * columns + rows + (columns * rows >> 9) + GRADIENT_STEP * block_id) & 1023
    else:
        raise ValueError(f"pattern is {pattern!r}; it must be diagonal or gradient")
    picture: npt.NDArray[Any] = (
        (values >> 2).astype(np.uint8) if bits == 8 else (values << bits - 10).astype(np.uint16)
    )
    return picture


def gradient_block_id(picture: npt.NDArray[Any], *, x: int = 0, y: int = 0, bits: int = 8) -> int:
    """The block ID of a gradient, modulo ``GRADIENT_PERIOD``, read from its first pixel."""
    origin = int(expected("gradient", 1, 1, x=x, y=y)[0, 0])
    travelled = (int(picture[0, 0]) >> bits - 8) - origin
    return travelled * pow(GRADIENT_STEP // 4, -1, GRADIENT_PERIOD) % GRADIENT_PERIOD
