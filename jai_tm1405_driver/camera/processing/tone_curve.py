"""The camera's lookup table as a curve between light and level, both from 0 to 1."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
import numpy.typing as npt

Shares = npt.NDArray[np.float64]


@dataclass(frozen=True)
class ToneCurve:
    """Light is 1 where the picture turns white, which a knee can do before the sensor does."""

    gamma: float = 1.0
    lights: tuple[float, ...] = (0.0, 1.0)
    levels: tuple[float, ...] = (0.0, 1.0)

    @classmethod
    def knee(cls, x1: int, y1: int, x2: int, y2: int) -> ToneCurve:
        """A stretch that is flat or falls tells nothing about the light, so it becomes a slope."""
        points = [(0.0, 0)]
        for x, y in ((x1, y1), (x2, y2), (255, 255)):
            if y > points[-1][1]:
                points.append((max(x, points[-1][0] + 1), y))
            elif points[-1][1] == 0:
                points[-1] = (x, 0)
        white = points[-1][0]
        return cls(1.0, tuple(x / white for x, _ in points), tuple(y / 255 for _, y in points))

    def level(self, light: Shares) -> Shares:
        return np.interp(light, self.lights, self.levels) ** self.gamma

    def light(self, level: Shares) -> Shares:
        return np.interp(level ** (1 / self.gamma), self.levels, self.lights)


LINEAR = ToneCurve()
GAMMA45 = ToneCurve(0.45)
