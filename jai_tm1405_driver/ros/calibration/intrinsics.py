"""The numbers of a calibration."""

from __future__ import annotations

import math
import re
from dataclasses import dataclass, replace

import numpy as np
import numpy.typing as npt

MAX_COEFFICIENTS = 14
"""OpenCV's largest model."""
COEFFICIENTS = {"plumb_bob": (4, 5), "rational_polynomial": (8, 12, 14), "equidistant": (4,)}
"""How many the models take that ROS can rectify."""
_TURN = np.diag([-1.0, -1.0, 1.0, 1.0])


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
        """The same lens for the larger image in which this one starts at (x, y)."""
        return replace(self._with_pixels(1, x, y), width=width, height=height)

    def unbinned(self, binning: int) -> Intrinsics:
        """The same lens for the pixels that were binned. A bin's centre is the middle of them."""
        lens = self._with_pixels(binning, (binning - 1) / 2, (binning - 1) / 2)
        return replace(lens, width=self.width * binning, height=self.height * binning)

    def rotated(self) -> Intrinsics:
        """For the image turned by 180°, and an optical frame whose x and y turn with it."""

        def turned(matrix: tuple[float, ...], of_pixels: bool) -> tuple[float, ...]:
            values = np.reshape(matrix, (3, -1))
            left = _pixel_map(-1, self.width - 1, self.height - 1) if of_pixels else _TURN[:3, :3]
            columns = values.shape[1]
            return _flat(left @ values @ _TURN[:columns, :columns])

        # The radial terms are the same on the opposite side. The others change their sign.
        radial = range(4) if self.distortion_model == "equidistant" else (0, 1, 4, 5, 6, 7)
        d = tuple(value if index in radial else 0.0 - value for index, value in enumerate(self.d))
        return replace(
            self, d=d, k=turned(self.k, True), r=turned(self.r, False), p=turned(self.p, True)
        )

    def _with_pixels(self, scale: int, x: float, y: float) -> Intrinsics:
        """Distortion works on rays, so only the matrices that lead to pixels change."""
        k, p = (_flat(_pixel_map(scale, x, y) @ np.reshape(m, (3, -1))) for m in (self.k, self.p))
        return replace(self, k=k, p=p)


def _pixel_map(scale: int, x: float, y: float) -> npt.NDArray[np.float64]:
    return np.array([[scale, 0, x], [0, scale, y], [0, 0, 1]], float)


def _flat(matrix: npt.NDArray[np.float64]) -> tuple[float, ...]:
    return tuple((matrix + 0.0).ravel().tolist())  # Adding zero leaves no -0.0.
