"""The path of a pixel: light, amplifier, converter, LUT and packing."""

from __future__ import annotations

from dataclasses import dataclass
from functools import lru_cache

import numpy as np
import numpy.typing as npt

from .. import patterns
from ..config import SimulatorConfig
from ..features.shared import COLUMNS, bits_per_pixel
from .scene import Scene

Bytes = npt.NDArray[np.uint8]
Levels = npt.NDArray[np.uint16]

_FULL_SCALE = 1023
_NOISE = _FULL_SCALE / 10 ** (51 / 20)
"""The manual's 51 dB, at the factory's gain."""
_BAND_ROWS = 52
"""Rows are worked in bands that stay in the processor's cache."""


@dataclass(frozen=True)
class Analog:
    light: float
    gain: float
    black: float


@dataclass(frozen=True)
class Lut:
    mode: str
    knee: int
    negative: bool


@dataclass(frozen=True)
class Format:
    x: int
    y: int
    """Counted from ``first_row``, the first row of the scan."""
    first_row: int
    width: int
    height: int
    pixel_format: int
    pattern: str
    inverted: bool
    lut: Lut

    @property
    def payload_bytes(self) -> int:
        return self.width * self.height * bits_per_pixel(self.pixel_format) // 8


@dataclass(frozen=True)
class Capture:
    """All that decides a frame's pixels and its times. It is drawn only when it is sent."""

    format: Format
    analog: Analog
    exposure: float
    """In full frame periods."""
    black_lines: bool
    ticks: int
    start_ns: int
    end_ns: int
    ready_ns: int
    """The first active line, on the host's monotonic clock."""
    line_ns: float


class Sensor:
    def __init__(self, config: SimulatorConfig) -> None:
        self._scene = Scene(config)
        self._random = np.random.default_rng([config.seed, config.unit_number])
        # Fresh noise would cost more than all the rest, so each band takes a stretch of this.
        self._noise = self._random.standard_normal(4 * _BAND_ROWS * COLUMNS, np.float32) * _NOISE

    def warm_up(self) -> None:
        self._scene.at(0)

    def payload(self, capture: Capture, block_id: int) -> Bytes:
        form = capture.format
        if form.pattern:
            levels = _pattern(
                form.pattern, form.width, form.height, form.x, form.first_row + form.y
            )
            if form.pattern == "gradient":
                levels = levels + np.uint16(patterns.GRADIENT_STEP * block_id % 1024)
                levels &= _FULL_SCALE
        else:
            levels = self._digitise(capture)
        bits = bits_per_pixel(form.pixel_format)
        if bits == 8:
            # The gradient is made in the IP engine, behind the head's LUT.
            narrow = _narrow(levels, None if form.pattern == "gradient" else form.lut)
            return (~narrow if form.inverted else narrow).reshape(-1)
        levels = (levels ^ np.uint16(_FULL_SCALE) if form.inverted else levels).reshape(-1)
        return _packed(levels) if bits == 12 else levels.astype("<u2", copy=False).view(np.uint8)

    def _digitise(self, capture: Capture) -> Levels:
        form, analog = capture.format, capture.analog
        top = form.first_row + form.y
        light = self._scene.at(capture.end_ns / 1e9)[top:, form.x :][: form.height, : form.width]
        response = np.float32(_FULL_SCALE * capture.exposure * analog.light)
        levels = np.empty(light.shape, np.uint16)
        for row in range(0, form.height, _BAND_ROWS):
            band = light[row : row + _BAND_ROWS] * response
            start = self._random.integers(self._noise.size - band.size)
            band += self._noise[start : start + band.size].reshape(band.shape)
            band *= np.float32(analog.gain)
            band += np.float32(analog.black + 0.5)
            levels[row : row + _BAND_ROWS] = np.clip(band, 0, _FULL_SCALE, out=band)
        if capture.black_lines:
            levels[self._random.integers(min(64, form.height)) :: 64] = 0
        return levels


@lru_cache(maxsize=2)
def _pattern(name: str, width: int, height: int, x: int, y: int) -> Levels:
    return patterns.expected(name, width, height, x=x, y=y, bits=10)


@lru_cache(maxsize=4)
def _table(lut: Lut) -> Bytes:
    levels = np.arange(_FULL_SCALE + 1)
    if lut.mode == "Gamma45":
        return np.round(255 * (levels / _FULL_SCALE) ** 0.45).astype(np.uint8)
    x1, y1, x2, y2 = lut.knee.to_bytes(4, "big")
    return np.interp(levels / 4, (0, x1, x2, 255), (0, y1, y2, 255)).astype(np.uint8)


def _narrow(levels: Levels, lut: Lut | None) -> Bytes:
    narrow = np.empty(levels.shape, np.uint8)
    if lut is None or lut.mode == "Linear":
        np.right_shift(levels, 2, out=narrow, casting="unsafe")
    else:
        for row in range(0, len(levels), _BAND_ROWS):
            band = slice(row, row + _BAND_ROWS)
            _table(lut).take(levels[band], out=narrow[band], mode="clip")
    return ~narrow if lut and lut.negative else narrow


def _packed(levels: Levels) -> Bytes:
    high, low = (levels >> 2).astype(np.uint8), levels.astype(np.uint8) & 3
    packed = np.empty((levels.size // 2, 3), np.uint8)
    packed[:, 0] = high[0::2]
    packed[:, 1] = low[0::2] | low[1::2] << 4
    packed[:, 2] = high[1::2]
    return packed.reshape(-1)
