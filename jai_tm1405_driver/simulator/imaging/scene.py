"""What the camera looks at, as the light on each photosite.

A value of 1 fills the converter at the factory settings.
"""

from __future__ import annotations

import math

import numpy as np
import numpy.typing as npt

from ..config import COLUMNS, ROWS, SimulatorConfig
from ..lens import Lens
from ..quirks import Quirk
from .view import FLAT_FIELDS, ChosenScene, Color, Picture, view_of

Plane = npt.NDArray[np.float32]
Area = tuple[slice, slice]
"""Rows and columns of the sensor."""

_LUMA = (0.30, 0.59, 0.11)
_BALLOONS = (  # radius, colour, middle row, seconds for one round
    (58, (0.25, 0.62, 0.45), 300, 17.0),
    (84, (0.92, 0.72, 0.20), 250, -23.0),
    (120, (0.85, 0.22, 0.20), 330, 13.0),
)


class Scene:
    """Without a ``view``, it is the one that the configuration names."""

    def __init__(self, config: SimulatorConfig, view: ChosenScene | None = None) -> None:
        self.view = view or view_of(config.scene)
        self._color = config.model == "color"
        self._tint = np.array(config.tint, np.float32)
        self._first_row = int(Quirk.OTHER_BAYER_ORDER in config.quirks)
        self._lens = Lens.of(config)
        self._canvas: Plane | None = None
        self._response: Plane | None = None
        self._balloons: list[tuple[Plane, Plane]] = []
        self._covered: list[tuple[Plane, Plane]] = []
        self.moving: list[Area] = []
        """Where the last picture differs from the backdrop."""

    def at(self, time_s: float) -> Plane:
        """At least the whole sensor. The array is reused by the next call."""
        if self._canvas is None:
            self._canvas = self._paint()
        while self._covered:
            place, behind = self._covered.pop()
            place[:] = behind
        self.moving = []
        if self._response is not None:
            from . import checkerboard

            area, board = checkerboard.draw(self._lens, time_s)
            np.multiply(board, self._response[area], out=self._cover(self._canvas, area))
        for (light, cover), (_, _, row, round_s) in zip(self._balloons, _BALLOONS, strict=False):
            angle = 2 * math.pi * (time_s / round_s % 1)
            # Even positions keep the balloon's own Bayer pattern in step with the sensor's.
            left = int((COLUMNS - cover.shape[1]) * (0.5 + 0.45 * math.sin(angle))) & ~1
            top = int(row - cover.shape[1] / 2 + 60 * math.sin(2 * angle + row)) & ~1
            area = (slice(top, top + cover.shape[0]), slice(left, left + cover.shape[1]))
            place = self._cover(self._canvas, area)
            place += (light - place) * cover
        return self._canvas

    def _cover(self, canvas: Plane, area: Area) -> Plane:
        """A part of the canvas to draw on, which the next picture puts back."""
        self.moving.append(area)
        self._covered.append((canvas[area], canvas[area].copy()))
        return canvas[area]

    def _paint(self) -> Plane:
        name, rows, columns = self.view.name, self._lens.height, self._lens.width
        if self.view.picture is not None:
            return self._stretched(self.view.picture)
        if name == "checkerboard":
            from . import checkerboard  # It needs OpenCV, which is slow to import.

            self._response = self._flat((1, 1, 1))
            return self._response * np.float32(checkerboard.WALL)
        if name != "moving":
            return self._flat(FLAT_FIELDS.get(name, (0, 0, 0)))
        for radius, color, _, _ in _BALLOONS:
            light, cover = _balloon(radius, color)
            self._balloons.append((self._filtered(light), cover))
        beyond = ((0, max(rows - ROWS, 0)), (0, max(columns - COLUMNS, 0)))
        return np.pad(self._filtered(_landscape()), beyond, "reflect")

    def _flat(self, color: Color) -> Plane:
        tile = np.full((2, 2, 3), color if self._color else max(color), np.float32)
        return np.tile(
            self._filtered(tile), (-(-self._lens.height // 2), -(-self._lens.width // 2))
        )

    def _stretched(self, picture: Picture) -> Plane:
        import cv2

        size = (self._lens.width, self._lens.height)
        how = cv2.INTER_AREA if picture.shape[1] > size[0] else cv2.INTER_LINEAR
        image = cv2.resize(picture, size, interpolation=how)
        rgb = image if image.ndim == 3 else np.broadcast_to(image[..., None], (*image.shape, 3))
        return self._filtered(rgb, full_scale=256**picture.itemsize)

    def _filtered(self, rgb: Picture, full_scale: int = 1) -> Plane:
        """What passes the sensor's filters: red, green / green, blue from the top left."""
        plane, gains = np.zeros(rgb.shape[:2], np.float32), self._tint / np.float32(full_scale)
        if self._color:
            for row, column in np.ndindex(2, 2):
                channel = (row + self._first_row) % 2 + column
                plane[row::2, column::2] = rgb[row::2, column::2, channel]
                plane[row::2, column::2] *= gains[channel]
        else:
            for channel, share in enumerate(_LUMA):
                plane += np.multiply(rgb[..., channel], share * gains[channel], dtype=np.float32)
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
