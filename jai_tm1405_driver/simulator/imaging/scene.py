"""What the camera looks at, as the light on each photosite.

A value of 1 fills the converter at the factory settings.
"""

from __future__ import annotations

import math
from functools import cache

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
_PAINTED_ROWS = 20
"""The landscape is painted in bands that stay in the processor's cache. Even, for the mosaic."""
_SKY = ((0.16, 0.30, 0.58), (0.50, 0.52, 0.68), (0.86, 0.66, 0.48))
_RIDGES = (  # middle row of the crest, colour
    (610, (0.50, 0.46, 0.56)),
    (700, (0.33, 0.38, 0.47)),
    (810, (0.19, 0.31, 0.33)),
    (910, (0.09, 0.20, 0.16)),
)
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

    def at(self, time_s: float, window: Area | None = None) -> Plane:
        """At least the whole sensor. The array is reused by the next call.

        With a ``window``, balloons that lie wholly outside it are left out.
        """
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
            if window is None or _overlap(area, window):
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
        bands = [self._filtered(_landscape(row)) for row in range(0, ROWS, _PAINTED_ROWS)]
        return np.pad(np.concatenate(bands), beyond, "reflect")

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


def _overlap(one: Area, other: Area) -> bool:
    return all(a.start < b.stop and b.start < a.stop for a, b in zip(one, other, strict=True))


def _landscape(first_row: int) -> Plane:
    """A band of a picture of hills at dusk, with a grey scale to judge the LUT by."""
    rows = np.arange(first_row, first_row + _PAINTED_ROWS, dtype=np.float32)[:, None]
    channels = np.zeros((3, _PAINTED_ROWS, COLUMNS), np.float32)
    ridges = [each for each in _ridges() if each[0].min() < rows[-1, 0]]
    hiding = [n for n, (crest, _) in enumerate(ridges) if crest.max() + 1 < first_row]
    if not hiding:
        from_sun = np.hypot(np.arange(COLUMNS, dtype=np.float32) - 1010, rows - 470)
        glow = 0.6 * np.exp(-from_sun / 170) + np.clip((62 - from_sun) / 3, 0, 0.4)
        for channel, sun in enumerate((0.97, 0.93, 0.80)):
            stops = [color[channel] for color in _SKY]
            sky = np.interp(rows, (0, 330, 640), stops).astype(np.float32)
            channels[channel] = sky + (sun - sky) * np.minimum(glow, 1)
    for crest, color in ridges[max(hiding, default=0) :]:
        depth = rows - crest
        cover, mist = np.clip(depth, 0, 1), depth / 1800
        for plane, value in zip(channels, color, strict=True):
            plane += (value + mist - plane) * cover
    in_scale = (rows[:, 0] >= 968) & (rows[:, 0] < 1016)
    channels[:, in_scale, 40:568] = np.repeat(np.linspace(0.02, 0.92, 11), 48)
    return channels.transpose(1, 2, 0)


@cache
def _ridges() -> list[tuple[Plane, Color]]:
    """From far to near: the row of the crest in each column, and the colour."""
    columns, ridges = np.arange(COLUMNS, dtype=np.float32), []
    for n, (row, color) in enumerate(_RIDGES):
        waves = [np.sin(columns * 2.3**k / 210 + 2.1 * n + k * n) / 2.4**k for k in range(5)]
        ridges.append((row + 48 * np.sum(waves, axis=0), color))
    return ridges


def _balloon(radius: int, color: Color) -> tuple[Plane, Plane]:
    """A striped hot-air balloon, lit from the right: its light, and how much it covers."""
    y, x = (each / radius for each in np.ogrid[-radius : 2 * radius, -radius:radius])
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
