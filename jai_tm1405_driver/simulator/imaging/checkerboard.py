"""A calibration board that moves through the whole view.

Its pose follows from the host's time alone, so all simulated cameras see the same board.
"""

from __future__ import annotations

import math
from functools import lru_cache

import cv2
import numpy as np
import numpy.typing as npt

from ..lens import BOARD_CORNERS, SQUARE_M, Lens

Plane = npt.NDArray[np.float32]
Matrix = npt.NDArray[np.float64]

WALL = 0.4
_BLACK, _WHITE = 0.05, 0.8
_TEXELS = 128
"""Along one square."""
_BLUR_TEXELS = 2.0
"""About a pixel, as from a real lens. Sharper edges would alias, and move the corners."""
_MARGIN = 1.75
"""Squares from the outermost inner corners to the board's edge."""
_GRID = 8
"""Rays are worked out for one pixel in this many, each way, and interpolated between."""


def pose(time_s: float) -> tuple[Matrix, Matrix]:
    """The board's rotation, and its middle in metres from the rig's origin: right, down, ahead."""

    def swing(period_s: float) -> float:
        return math.sin(2 * math.pi * (time_s / period_s % 1))

    distance = 1.0 + 0.3 * swing(11.7)
    across, down = 0.58 * distance - 0.26, 0.42 * distance - 0.21
    x, y = across * swing(7.3), down * swing(5.1)
    # The tilt counts from the line of sight. On a board that is seen more than about 55 degrees
    # from the front, camera_calibration misplaces corners, and one such view spoils its result.
    facing = cv2.Rodrigues(np.array([-math.atan2(y, distance), math.atan2(x, distance), 0]))[0]
    tilt = cv2.Rodrigues(np.array([0.55 * swing(6.1), 0.55 * swing(8.9), 0.25 * swing(13.3)]))[0]
    return facing @ tilt, np.array([x, y, distance])


def draw(lens: Lens, time_s: float) -> tuple[tuple[slice, slice], Plane]:
    """The rows and columns around the board, and the light there."""
    rotation, middle = pose(time_s)
    texture = _texture()
    rows, columns = texture.shape
    metres = SQUARE_M / _TEXELS
    from_texels = [[metres, 0, metres * (1 - columns) / 2], [0, metres, metres * (1 - rows) / 2]]
    plane = np.column_stack([rotation[:, :2], middle - (lens.baseline_m, 0, 0)])
    to_texels = np.linalg.inv(plane @ np.vstack([from_texels, [0, 0, 1]]))
    rays = _rays(lens)
    coarse = cv2.perspectiveTransform(rays[::_GRID, ::_GRID], to_texels)
    on_board = cv2.inRange(coarse, (0, 0), (columns, rows))
    x, y, width, height = (_GRID * each for each in cv2.boundingRect(on_board))
    area = (_around(y, height, lens.height), _around(x, width, lens.width))
    texels = cv2.perspectiveTransform(rays[area], to_texels)
    return area, cv2.remap(texture, texels, None, cv2.INTER_LINEAR, borderValue=WALL)


def _around(start: int, length: int, limit: int) -> slice:
    return slice(max(start - 2 * _GRID, 0), min(start + length + 2 * _GRID, limit))


@lru_cache(maxsize=1)
def _texture() -> Plane:
    across, down = BOARD_CORNERS
    squares = np.indices((down + 1, across + 1)).sum(axis=0) % 2
    board = np.kron(np.where(squares, _WHITE, _BLACK), np.ones((_TEXELS, _TEXELS)))
    board = np.pad(board, round((_MARGIN - 1) * _TEXELS), constant_values=_WHITE)
    board = np.pad(board, round(4 * _BLUR_TEXELS), constant_values=WALL)
    return np.asarray(cv2.GaussianBlur(board, (0, 0), _BLUR_TEXELS), np.float32)


@lru_cache(maxsize=2)
def _rays(lens: Lens) -> Plane:
    """For each pixel, x / z and y / z of what it sees."""
    x, y = (
        _GRID * np.arange(-1, size // _GRID + 2) + (_GRID - 1) / 2
        for size in (lens.width, lens.height)
    )
    pixels = np.dstack(np.meshgrid(x, y))
    until = (cv2.TERM_CRITERIA_COUNT, 20, 0)
    rays = cv2.undistortPointsIter(
        pixels.reshape(-1, 1, 2), lens.matrix, np.array(lens.distortion), None, None, until
    )
    fine = cv2.resize(rays.reshape(pixels.shape).astype(np.float32), None, fx=_GRID, fy=_GRID)
    return np.ascontiguousarray(fine[_GRID:, _GRID:][: lens.height, : lens.width])
