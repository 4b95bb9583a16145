"""The numbers of a calibration, and what a crop, binning and rotation make of them."""

from __future__ import annotations

import math
import re
from dataclasses import dataclass, replace

import numpy as np
import numpy.typing as npt

from ...camera.processing.geometry import turned_size
from ...model.geometry import Region

MAX_COEFFICIENTS = 14
"""OpenCV's largest model."""
COEFFICIENTS = {"plumb_bob": (4, 5), "rational_polynomial": (8, 12, 14), "equidistant": (4,)}
"""How many the models take that ROS can rectify."""
_QUARTER_TURN = np.array([[0, -1, 0, 0], [1, 0, 0, 0], [0, 0, 1, 0], [0, 0, 0, 1]], float)
"""What becomes of a point's coordinates when its picture is turned clockwise by 90 degrees."""
_SHORTEST_FOCAL_LENGTH = 0.05
"""As a share of the image's longer side. A fisheye of 180 degrees has 0.3."""
_ROUNDING = 0.01
"""How far a typed matrix may be from a true rotation."""

Size = tuple[int, int]


@dataclass(frozen=True)
class View:
    """How a picture is made from the sensor: cut out, then binned, then turned clockwise."""

    roi: Region
    rotation: int = 0
    binning: int = 1

    @property
    def size(self) -> Size:
        """Of the picture."""
        width, height = self.roi.width // self.binning, self.roi.height // self.binning
        return turned_size(width, height, self.rotation)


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

    @property
    def size(self) -> Size:
        return self.width, self.height

    @property
    def has_baseline(self) -> bool:
        """Whether P is that of a stereo pair's right camera, which projects the left's points."""
        return bool(self.p[3] or self.p[7])

    def completed(self) -> Intrinsics:
        """With R and P made from K, where they are placeholders such as zeros or ones."""
        if not self.calibrated:
            return self
        r, p = self.r, self.p
        if _is_placeholder(r) and not _is_rotation(r):
            r = _flat(np.eye(3))
        if _is_placeholder(p):
            if not np.allclose(r, np.eye(3).ravel()):
                raise ValueError(
                    "its projection matrix is a placeholder, but its rectification matrix turns "
                    "the camera as in a stereo pair, whose projection does not follow from K"
                )
            p = _flat(np.reshape(self.k, (3, 3)) @ np.eye(3, 4))
        return replace(self, r=r, p=p)

    def check(self) -> None:
        """Raises ``ValueError`` for numbers of a whole sensor that no lens can have."""
        k, p = self.k, self.p
        if not self.calibrated:
            if any(p):
                raise ValueError("its camera matrix is all zeros, but its projection matrix is not")
            return
        if k[8] != 1:
            raise ValueError(f"the camera matrix must end in 1, not {k[8]:g}")
        shortest = _SHORTEST_FOCAL_LENGTH * max(self.size)
        if min(k[0], k[4]) < shortest:
            raise ValueError(
                f"a focal length of {min(k[0], k[4]):g} pixels is too short for any lens. If it is "
                "in millimetres, divide it by the size of a pixel"
            )
        if not (0 < k[2] < self.width - 1 and 0 < k[5] < self.height - 1):
            raise ValueError(
                f"the principal point {k[2]:g}, {k[5]:g} is not inside the sensor's "
                f"{self.width}×{self.height} pixels, so the numbers are for another image size"
            )
        if not _is_rotation(self.r):
            raise ValueError("the rectification matrix is not a rotation")
        # The third row is 0, 0, 1, 0, but for a pair of fisheyes from camera_calibration.
        if min(p[0], p[5]) <= 0 or not 0.5 < p[10] < 1 + _ROUNDING:
            raise ValueError(
                "the projection matrix must have the rows fx, 0, cx, Tx and 0, fy, cy, Ty and "
                "0, 0, 1, 0"
            )

    def for_picture(self, view: View) -> Intrinsics:
        """From the whole sensor's numbers to those of a picture. Raises ``ValueError``."""
        to_picture = np.linalg.inv(_to_sensor_pixels(view))
        size = turned_size(*view.size, -view.rotation)
        return self._with_pixels(to_picture, size)._turned(view.rotation)

    def for_sensor(self, view: View, sensor: Size) -> Intrinsics:
        """The way back, from a picture's numbers. Raises ``ValueError``."""
        return self._turned(-view.rotation)._with_pixels(_to_sensor_pixels(view), sensor)

    def _with_pixels(self, change: npt.NDArray[np.float64], size: Size) -> Intrinsics:
        """Distortion works on rays, so only the matrices that lead to pixels change."""
        k, p = (_flat(change @ np.reshape(each, (3, -1))) for each in (self.k, self.p))
        return replace(self, width=size[0], height=size[1], k=k, p=p)

    def _turned(self, rotation: int) -> Intrinsics:
        """For the image turned clockwise, and an optical frame whose x and y turn with it."""
        if rotation % 180 and len(self.d) == MAX_COEFFICIENTS and all(self.d[-2:]):
            # OpenCV tilts about x and then about y. A quarter turn would need the other order.
            raise ValueError(
                "the model of a sensor that is tilted both ways (14 coefficients) cannot be "
                "turned by 90 or 270 degrees; calibrate with 12 coefficients or fewer"
            )
        if rotation and self.distortion_model not in COEFFICIENTS and any(self.d):
            raise ValueError(
                f"the coefficients of the model {self.distortion_model} cannot be turned with the "
                f"picture; use one of {', '.join(COEFFICIENTS)}, or leave image.rotation at 0"
            )
        lens, turn = self, _QUARTER_TURN[:3, :3]
        for _ in range(rotation % 360 // 90):
            pixels = np.array([[0, -1, lens.height - 1], [1, 0, 0], [0, 0, 1]])
            lens = replace(
                lens,
                width=lens.height,
                height=lens.width,
                d=lens._quarter_turned_distortion(),
                k=_flat(pixels @ np.reshape(lens.k, (3, 3)) @ turn.T),
                r=_flat(turn @ np.reshape(lens.r, (3, 3)) @ turn.T),
                p=_flat(pixels @ np.reshape(lens.p, (3, 4)) @ _QUARTER_TURN.T),
            )
        return lens

    def _quarter_turned_distortion(self) -> tuple[float, ...]:
        """The radial terms stay. Each other term has a twin for the other axis, and they swap."""
        if self.distortion_model == "equidistant":
            return self.d
        padded = self.d + (0.0,) * (MAX_COEFFICIENTS - len(self.d))
        k1, k2, p1, p2, k3, k4, k5, k6, s1, s2, s3, s4, tilt_x, tilt_y = padded
        turned = k1, k2, p2, -p1, k3, k4, k5, k6, -s3, -s4, s1, s2, -tilt_y, tilt_x
        return _flat(np.array(turned[: len(self.d)]))


def _to_sensor_pixels(view: View) -> npt.NDArray[np.float64]:
    """From the pixels of a picture that is not yet turned. A bin's centre is its middle."""
    scale, middle = view.binning, (view.binning - 1) / 2
    return np.array([[scale, 0, view.roi.x + middle], [0, scale, view.roi.y + middle], [0, 0, 1]])


def _is_placeholder(matrix: tuple[float, ...]) -> bool:
    return set(matrix) <= {-1, 0, 1}


def _is_rotation(values: tuple[float, ...]) -> bool:
    if max(map(abs, values)) > 1 + _ROUNDING:
        return False
    matrix = np.reshape(values, (3, 3))
    keeps_lengths = np.allclose(matrix @ matrix.T, np.eye(3), atol=2 * _ROUNDING)
    return keeps_lengths and bool(np.linalg.det(matrix) > 0)


def _flat(matrix: npt.NDArray[np.float64]) -> tuple[float, ...]:
    return tuple((matrix + 0.0).ravel().tolist())  # Adding zero leaves no -0.0.
