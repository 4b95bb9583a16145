"""The numbers of a calibration."""

from __future__ import annotations

import math
import re
from dataclasses import dataclass, replace

MAX_COEFFICIENTS = 14
"""OpenCV's largest model."""
COEFFICIENTS = {"plumb_bob": (4, 5), "rational_polynomial": (8, 12, 14), "equidistant": (4,)}
"""How many the models take that ROS can rectify."""


def implied_model(count: int) -> str:
    """The model of coefficients that come without its name. Raises ``ValueError`` in doubt."""
    models = [model for model, counts in COEFFICIENTS.items() if count in counts]
    if count and len(models) != 1:
        raise ValueError(
            f"it names no distortion_model, and {count} coefficients do not tell; give "
            + (" or ".join(models) or "one, such as plumb_bob with 5 coefficients")
        )
    return models[0] if count else ""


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
        if len(self.d) > MAX_COEFFICIENTS:
            raise ValueError(
                f"it has {len(self.d)} distortion coefficients, and no model has more than "
                f"{MAX_COEFFICIENTS}"
            )
        if not re.fullmatch(r"\w{0,64}", self.distortion_model, re.ASCII):
            raise ValueError(
                f"distortion_model {self.distortion_model[:64]!r} is not a name such as plumb_bob"
            )
        counts = COEFFICIENTS.get(self.distortion_model)
        if counts and self.d and len(self.d) not in counts:
            others = [model for model, each in COEFFICIENTS.items() if len(self.d) in each]
            raise ValueError(
                f"{self.distortion_model} takes {' or '.join(map(str, counts))} distortion "
                f"coefficients, not {len(self.d)}"
                + (f"; that many belong to {' or '.join(others)}" if others else "")
            )
        for name, values in ("D", self.d), ("K", self.k), ("R", self.r), ("P", self.p):
            if not all(map(math.isfinite, values)):
                raise ValueError(f"{name} holds a value that is not finite")
        if any(self.k) and min(self.k[0], self.k[4]) <= 0:
            raise ValueError(f"the focal lengths {self.k[0]:g} and {self.k[4]:g} must be above 0")
        if self.k[6] or self.k[7]:
            raise ValueError(
                "the camera matrix is transposed, as MATLAB's IntrinsicMatrix is; its last row "
                "must be 0, 0, 1. MATLAB's cameraIntrinsicsToOpenCV gives the right one"
            )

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
