"""What the camera looks at, as the light on each photosite.

A value of 1 fills the converter at the factory settings.
"""

from __future__ import annotations

import math
from pathlib import Path

import numpy as np
import numpy.typing as npt

from ..config import COLUMNS, ROWS, SimulatorConfig
from ..errors import SimulatorError
from ..quirks import Quirk

Plane = npt.NDArray[np.float32]
Color = tuple[float, float, float]
Area = tuple[slice, slice]
"""Rows and columns of the sensor."""

FLAT_FIELDS: dict[str, Color] = {
    "red": (0.6, 0.05, 0.05),
    "green": (0.05, 0.6, 0.05),
    "blue": (0.05, 0.05, 0.6),
    "gray": (0.45, 0.45, 0.45),
}
_LUMA = (0.30, 0.59, 0.11)
_BALLOONS = (  # radius, colour, middle row, seconds for one round
    (58, (0.25, 0.62, 0.45), 300, 17.0),
    (84, (0.92, 0.72, 0.20), 250, -23.0),
    (120, (0.85, 0.22, 0.20), 330, 13.0),
)


class Scene:
    def __init__(self, config: SimulatorConfig) -> None:
        self._color = config.model == "color"
        self._tint = np.array(config.tint, np.float32)
        self._first_row = int(Quirk.OTHER_BAYER_ORDER in config.quirks)
        self._name = config.scene
        self.shape = (max(config.rows, ROWS), max(config.columns, COLUMNS))
        """A smaller sensor sees the top left of the scene, and a larger one sees it mirrored."""
        self._canvas: Plane | None = None
        self._balloons: list[tuple[Plane, Plane]] = []
        self._covered: list[tuple[Plane, Plane]] = []
        self.moving: list[Area] = []
        """Where the last picture differs from the backdrop."""
        if self._name != "moving" and self._name not in FLAT_FIELDS:
            self._canvas = self._widened(self._filtered(_read_image(Path(self._name).expanduser())))

    def at(self, time_s: float) -> Plane:
        """The whole sensor. The array is reused by the next call."""
        if self._canvas is None:
            self._canvas = self._widened(self._paint())
        while self._covered:
            place, behind = self._covered.pop()
            place[:] = behind
        self.moving = []
        for (light, cover), (_, _, row, round_s) in zip(self._balloons, _BALLOONS, strict=False):
            angle = 2 * math.pi * (time_s / round_s % 1)
            # Even positions keep the balloon's own Bayer pattern in step with the sensor's.
            left = int((COLUMNS - cover.shape[1]) * (0.5 + 0.45 * math.sin(angle))) & ~1
            top = int(row - cover.shape[1] / 2 + 60 * math.sin(2 * angle + row)) & ~1
            area = (slice(top, top + cover.shape[0]), slice(left, left + cover.shape[1]))
            self.moving.append(area)
            place = self._canvas[area]
            self._covered.append((place, place.copy()))
            place += (light - place) * cover
        return self._canvas

    def _widened(self, plane: Plane) -> Plane:
        return np.pad(plane, ((0, self.shape[0] - ROWS), (0, self.shape[1] - COLUMNS)), "reflect")

    def _paint(self) -> Plane:
        if self._name in FLAT_FIELDS:
            color = FLAT_FIELDS[self._name]
            tile = np.full((2, 2, 3), color if self._color else max(color), np.float32)
            return np.tile(self._filtered(tile), (ROWS // 2, COLUMNS // 2))
        for radius, color, _, _ in _BALLOONS:
            light, cover = _balloon(radius, color)
            self._balloons.append((self._filtered(light), cover))
        return self._filtered(_landscape())

    def _filtered(self, rgb: Plane) -> Plane:
        """What passes the sensor's filters: red, green / green, blue from the top left."""
        plane = np.zeros(rgb.shape[:2], np.float32)
        if self._color:
            for row, column in np.ndindex(2, 2):
                channel = (row + self._first_row) % 2 + column
                plane[row::2, column::2] = rgb[row::2, column::2, channel] * self._tint[channel]
        else:
            for channel, share in enumerate(_LUMA):
                plane += rgb[..., channel] * (share * self._tint[channel])
        return plane


def _landscape() -> Plane:
    """Hills at dusk, with a grey scale to judge the LUT by."""
    rows = np.arange(ROWS, dtype=np.float32)[:, None]
    columns = np.arange(COLUMNS, dtype=np.float32)
    stops = np.array([(0.16, 0.30, 0.58), (0.50, 0.52, 0.68), (0.86, 0.66, 0.48)], np.float32)
    from_sun = np.hypot(columns - 1010, rows - 470)
    glow = 0.6 * np.exp(-from_sun / 170) + np.clip((62 - from_sun) / 3, 0, 0.4)
    channels = []
    for channel, sun in enumerate((0.97, 0.93, 0.80)):
        sky = np.interp(rows, (0, 330, 640), stops[:, channel]).astype(np.float32)
        channels.append(sky + (sun - sky) * np.minimum(glow, 1))
    ridges = ((610, (0.50, 0.46, 0.56)), (700, (0.33, 0.38, 0.47)), (810, (0.19, 0.31, 0.33)))
    for n, (row, color) in enumerate((*ridges, (910, (0.09, 0.20, 0.16)))):
        waves = (np.sin(columns * 2.3**k / 210 + 2.1 * n + k * n) / 2.4**k for k in range(5))
        top = row - 100
        depth = rows[top:] - row - 48 * sum(waves)
        cover, mist = np.clip(depth, 0, 1), depth / 1800
        for plane, value in zip(channels, color, strict=True):
            plane[top:] += (value + mist - plane[top:]) * cover
    rgb: Plane = np.stack(channels, axis=-1)
    rgb[968:1016, 40:568] = np.repeat(np.linspace(0.02, 0.92, 11), 48)[:, None]
    return rgb


def _balloon(radius: int, color: Color) -> tuple[Plane, Plane]:
    """A striped hot-air balloon, lit from the right: its light, and how much it covers."""
    y, x = np.mgrid[-radius : 2 * radius, -radius:radius] / radius
    taper = np.clip(1.41 - y, 0, None) * 0.72 + 0.14
    half_width = np.where(y < 0.5, np.sqrt(np.clip(1 - y**2, 0, 1)), taper + 0.07)
    across = np.clip(x / np.maximum(half_width, 1e-3), -1, 1)
    envelope = np.clip((half_width - abs(x)) * radius, 0, 1) * (y < 1.36)
    stripes = np.clip(np.cos(9 * np.arcsin(across)) * 12 + 0.5, 0, 1)[..., None]
    shade = 0.62 + 0.22 * across + 0.2 * np.sqrt(1 - across**2) - 0.1 * y
    cloth = (np.array(color) * stripes + 0.88 * (1 - stripes)) * shade[..., None]
    basket = (abs(x) < 0.14) & (abs(y - 1.66) < 0.1)
    ropes = (abs(abs(x) - 0.12 - 0.5 * (1.56 - y)) < 0.012) & (abs(y - 1.46) <= 0.1)
    light = np.where((y < 1.36)[..., None], cloth, np.array((0.24, 0.15, 0.08)))
    return light.astype(np.float32), np.maximum(envelope, basket | ropes).astype(np.float32)


def _read_image(path: Path) -> Plane:
    if not path.is_file():
        raise SimulatorError(
            f"scene {str(path)!r} is no file, and not one of moving, {', '.join(FLAT_FIELDS)}"
        )
    import cv2  # slow to import, and only this scene needs it

    image = cv2.imread(str(path), cv2.IMREAD_COLOR)
    if image is None:
        raise SimulatorError(f"scene {path} is not an image that OpenCV reads; try PNG or JPEG")
    image = cv2.resize(image, (COLUMNS, ROWS), interpolation=cv2.INTER_AREA)
    return np.asarray(image[..., ::-1] / 256, np.float32)
