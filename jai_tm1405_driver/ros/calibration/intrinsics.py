"""The numbers of a calibration."""

from __future__ import annotations

import math
import re
from dataclasses import dataclass, replace

_MAX_COEFFICIENTS = 14
"""OpenCV's largest model."""


@dataclass(frozen=True)
class Intrinsics:
    """Matrices are row-major. The default is an uncalibrated camera. Raises ``ValueError``."""

    width: int
    height: int
    distortion_model: str = ""
    d: tuple[float, ...] = ()
    k: tuple[float, ...] = (0.0,) * 9
    r: tuple[float, ...] = (0.0,) * 9
    p: tuple[float, ...] = (0.0,) * 12

    def __post_init__(self) -> None:
        if len(self.d) > _MAX_COEFFICIENTS:
            raise ValueError(
                f"it has {len(self.d)} distortion coefficients, and no model has more than "
                f"{_MAX_COEFFICIENTS}"
            )
        if not re.fullmatch(r"\w{0,64}", self.distortion_model, re.ASCII):
            raise ValueError(
                f"distortion_model {self.distortion_model[:64]!r} is not a name such as plumb_bob"
            )
        for name, values in ("D", self.d), ("K", self.k), ("R", self.r), ("P", self.p):
            if not all(map(math.isfinite, values)):
                raise ValueError(f"{name} holds a value that is not finite")
        if any(self.k) and min(self.k[0], self.k[4]) <= 0:
            raise ValueError(f"the focal lengths {self.k[0]:g} and {self.k[4]:g} must be above 0")

    @property
    def calibrated(self) -> bool:
        return self.k[0] != 0

    def uncropped(self, x: int, y: int, width: int, height: int) -> Intrinsics:
        """The same lens for the larger image in which this one starts at (x, y).

        Distortion works on rays, so only the matrices that lead to pixels change.
        """

        def shifted(matrix: tuple[float, ...]) -> tuple[float, ...]:
            columns = len(matrix) // 3
            last_row = matrix[-columns:]
            return tuple(
                value + (x, y, 0)[index // columns] * last_row[index % columns]
                for index, value in enumerate(matrix)
            )

        return replace(self, width=width, height=height, k=shifted(self.k), p=shifted(self.p))
