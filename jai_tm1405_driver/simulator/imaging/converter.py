"""From light to ten-bit levels: amplifier, noise and converter.

Working out every pixel of every frame would take a third of a core. So the amplified picture is
kept, in integers, and only what has moved is done again.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
import numpy.typing as npt

from ..config import COLUMNS, ROWS, SimulatorConfig
from .scene import Area, Scene
from .view import ChosenScene

Levels = npt.NDArray[np.uint16]

FULL_SCALE = 1023
BAND_ROWS = 52
"""Rows are worked in bands that stay in the processor's cache."""
_NOISE = FULL_SCALE / 10 ** (51 / 20)
"""The manual's 51 dB, at the factory's gain."""
_STEPS = 8
"""Signal and noise are held in eighths of a level."""
_MOST = 2**14 - 1
"""Twice the full scale. The sum of two such values fits 16 bits."""


@dataclass(frozen=True)
class Analog:
    light: float
    gain: float
    black: float
    gain_raw: int
    """The register's value, for a test to compare a frame's label with."""


class Converter:
    def __init__(self, config: SimulatorConfig, random: np.random.Generator) -> None:
        self._config = config
        self._scene = Scene(config)
        self._hot = HotPixels(config)
        self._random = random
        # Fresh noise would cost more than all the rest, so each band takes a stretch of this.
        self._unit_noise = random.standard_normal(4 * BAND_ROWS * config.columns, np.float32)
        self._noise = np.empty(0, np.int16)
        self._noise_gain: float | None = None
        self._signal = np.empty((max(config.rows, ROWS), max(config.columns, COLUMNS)), np.int16)
        self._window: Area = (slice(0), slice(0))
        self._made_with: object = None

    @property
    def view(self) -> ChosenScene:
        return self._scene.view

    def look_at(self, view: ChosenScene) -> None:
        if view.name != self.view.name or view.picture is not self.view.picture:
            self._scene, self._made_with = Scene(self._config, view), None

    def warm_up(self) -> None:
        self._scene.at(0)

    def expose(self, time_s: float, exposure: float, analog: Analog, window: Area) -> None:
        """``exposure`` is in full frame periods."""
        left_behind = self._scene.moving
        light = self._scene.at(time_s, window)
        scale = np.float32(FULL_SCALE * exposure * analog.light * analog.gain * _STEPS)
        offset = np.float32((analog.black + 0.5) * _STEPS + 0.5)
        made_with = (scale, offset, window)
        changed = [*left_behind, *self._scene.moving] if made_with == self._made_with else [window]
        self._window, self._made_with = window, made_with
        for rows, columns in changed:
            for row in range(rows.start, rows.stop, BAND_ROWS):
                band = (slice(row, min(row + BAND_ROWS, rows.stop)), columns)
                signal = light[band] * scale
                signal += offset
                self._signal[band] = np.clip(signal, -_MOST, _MOST, out=signal)
        hot = (self._hot.rows, self._hot.columns)
        dark = self._hot.signal(exposure) * FULL_SCALE * analog.gain * _STEPS
        self._signal[hot] = np.clip(light[hot] * scale + offset + dark, -_MOST, _MOST)
        if analog.gain != self._noise_gain:
            noise = np.rint(self._unit_noise * np.float32(_NOISE * analog.gain * _STEPS))
            self._noise = np.clip(noise, -_MOST, _MOST).astype(np.int16)
            self._noise_gain = analog.gain

    def read(self, rows: slice) -> Levels:
        """A band of the last exposure's window."""
        signal = self._signal[self._window][rows]
        start = self._random.integers(self._noise.size - signal.size)
        band = signal + self._noise[start : start + signal.size].reshape(signal.shape)
        levels = np.clip(band, np.int16(0), np.int16(FULL_SCALE * _STEPS), out=band).view(np.uint16)
        levels //= np.uint16(_STEPS)
        return levels


class HotPixels:
    """Their places follow from the serial and the seed, so a unit keeps them from run to run."""

    def __init__(self, config: SimulatorConfig) -> None:
        random = np.random.default_rng([config.seed, config.unit_number, 1])
        places = random.choice(config.rows * config.columns, config.hot_pixels, replace=False)
        self.rows, self.columns = np.divmod(np.sort(places), config.columns)
        self._strengths = random.uniform(0.2, 0.8, config.hot_pixels)

    def signal(self, exposure: float) -> npt.NDArray[np.float64]:
        """In full scales. Dark current flows during the readout too, so some always shows."""
        return self._strengths * (0.3 + exposure)
