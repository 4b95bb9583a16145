"""The lens through which the camera sees the checkerboard."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
import numpy.typing as npt

from .config import COLUMNS, SimulatorConfig

BOARD_CORNERS = (8, 6)
"""Inner corners, across and down."""
SQUARE_M = 0.05


@dataclass(frozen=True)
class Lens:
    """OpenCV's pinhole model, in pixels of the whole sensor."""

    width: int
    height: int
    focal_px: float
    cx: float
    cy: float
    distortion: tuple[float, float, float, float, float]
    """k1, k2, p1, p2 and k3, which ROS calls ``plumb_bob``."""
    baseline_m: float
    """How far to the right of the rig's origin the camera stands. All look the same way."""

    @classmethod
    def of(cls, config: SimulatorConfig) -> Lens:
        """A 6 mm lens on the 1405's sensor, a little off centre."""
        width, height = config.columns, config.rows
        return cls(
            width,
            height,
            1290 * width / COLUMNS,
            width / 2 + 5.25,
            height / 2 - 5.25,
            (-0.2, 0.08, 0.0006, -0.0004, 0.0),
            config.baseline_m,
        )

    @property
    def matrix(self) -> npt.NDArray[np.float64]:
        return np.array([[self.focal_px, 0, self.cx], [0, self.focal_px, self.cy], [0, 0, 1]])
