"""The choice of what the camera looks at."""

from __future__ import annotations

from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
import numpy.typing as npt

from ..errors import SimulatorError

Color = tuple[float, float, float]
Picture = npt.NDArray[Any]

FLAT_FIELDS: dict[str, Color] = {
    "red": (0.6, 0.05, 0.05),
    "green": (0.05, 0.6, 0.05),
    "blue": (0.05, 0.05, 0.6),
    "gray": (0.45, 0.45, 0.45),
}
SCENE_NAMES = ("moving", "checkerboard", "topic", *FLAT_FIELDS)
MOST_PIXELS = 2**25


@dataclass(frozen=True, eq=False)
class ChosenScene:
    """A scene by its name, or else a picture."""

    name: str = ""
    picture: Picture | None = None


def view_of(scene: str | Path | Picture) -> ChosenScene:
    """From one of ``SCENE_NAMES``, the path of an image file, or a gray or RGB array."""
    if isinstance(scene, np.ndarray):
        # A single row or column is doubled, since OpenCV 4.5 misreads its strides.
        short = [(0, int(size == 1)) for size in _checked(scene).shape]
        return ChosenScene(picture=np.pad(scene, short, "edge"))
    if str(scene) in SCENE_NAMES:
        return ChosenScene(str(scene))
    path = Path(scene).expanduser()
    if not path.is_file():
        raise SimulatorError(
            f"scene {str(path)!r} is no file, and not one of {', '.join(SCENE_NAMES)}"
        )
    import cv2  # slow to import, and not every scene needs it

    try:
        image = cv2.imread(str(path), cv2.IMREAD_COLOR)
    except cv2.error:
        image = None
    if image is None:
        raise SimulatorError(f"scene {path} is not an image that OpenCV reads; try PNG or JPEG")
    return view_of(image[..., ::-1])


def _checked(picture: Picture) -> Picture:
    if picture.dtype not in (np.uint8, np.uint16) or picture.shape[2:] not in ((), (3,)):
        raise SimulatorError(
            f"a scene of type {picture.dtype} and shape {picture.shape} cannot be shown;"
            " give gray or RGB pixels of uint8 or uint16"
        )
    if picture.ndim < 2 or not 0 < picture.shape[0] * picture.shape[1] <= MOST_PIXELS:
        raise SimulatorError(
            f"a scene of shape {picture.shape} cannot be shown; give rows and columns,"
            f" with 1 to {MOST_PIXELS} pixels"
        )
    return picture
