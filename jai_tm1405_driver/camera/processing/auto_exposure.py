"""Auto exposure on the host, since the camera has none: time first, then gain."""

from __future__ import annotations

import math
from dataclasses import dataclass
from typing import Any

import numpy as np
import numpy.typing as npt

from .flicker import FlickerFilter

_SAMPLES = 8000
_SATURATED = 0.985
_TOLERANCE = 0.03
"""An error of this share of the target is left alone, so that noise moves nothing."""
_MOST_CHANGE = 32.0
"""In one step. A black picture says nothing about how far off it is."""
_MOST_HIDDEN = 9.0
"""How many times full scale the brightest part of a white picture is taken to be."""
_COARSE_STEP = 1.04
"""Where one line changes the time by more than this factor, gain makes up the remainder."""
_NEPER_PER_DB = math.log(10) / 20
_MIDDLE_GAIN = 128
_GAIN_STEP_DB = 0.15
_GAIN_STEP_RANGE_DB = (0.03, 1.5)
"""The manual gives gain no scale, so a first guess is corrected by what each change does."""

Shares = npt.NDArray[np.float64]


@dataclass(frozen=True)
class ToneCurve:
    """The camera's lookup table as a curve between light and level, both from 0 to 1.

    Light is 1 where the picture turns white, which a knee can do before the sensor does.
    """

    gamma: float = 1.0
    lights: tuple[float, ...] = (0.0, 1.0)
    levels: tuple[float, ...] = (0.0, 1.0)

    @classmethod
    def knee(cls, x1: int, y1: int, x2: int, y2: int) -> ToneCurve:
        """A stretch that is flat or falls tells nothing about the light, so it becomes a slope."""
        points = [(0.0, 0)]
        for x, y in ((x1, y1), (x2, y2), (255, 255)):
            if y > points[-1][1]:
                points.append((max(x, points[-1][0] + 1), y))
            elif points[-1][1] == 0:
                points[-1] = (x, 0)
        white = points[-1][0]
        return cls(1.0, tuple(x / white for x, _ in points), tuple(y / 255 for _, y in points))

    def level(self, light: Shares) -> Shares:
        return np.interp(light, self.lights, self.levels) ** self.gamma

    def light(self, level: Shares) -> Shares:
        return np.interp(level ** (1 / self.gamma), self.levels, self.lights)


LINEAR = ToneCurve()
GAMMA45 = ToneCurve(0.45)


@dataclass(frozen=True, eq=False)
class Metering:
    """Levels run from 0 to 1."""

    mean: float
    saturated: float
    """The share of pixels at full scale."""
    levels: npt.NDArray[np.float64]
    """The mean level of each of up to 64 equal shares of the pixels, darkest first."""


@dataclass(frozen=True)
class AutoLimits:
    """The camera's times are ``min_us`` plus a multiple of ``step_us``."""

    min_us: float
    max_us: float
    min_gain: int
    max_gain: int
    step_us: float = 32.16
    ripple_us: float = 0.0
    """The period of the lamps' ripple, to whose multiples the time keeps if it can. 0 is none."""

    def nearest_us(self, time_us: float) -> float:
        return self.min_us + round((time_us - self.min_us) / self.step_us) * self.step_us

    @property
    def most_ripples(self) -> int:
        """How many whole periods of the ripple fit into the longest time."""
        return math.floor((self.max_us + 1) / self.ripple_us) if self.ripple_us else 0

    def is_whole_ripples(self, time_us: float) -> bool:
        count = round(time_us / self.ripple_us) if self.ripple_us else 0
        return count > 0 and abs(time_us - count * self.ripple_us) <= self.step_us


def brightness(image: npt.NDArray[Any]) -> Metering:
    """Meter an 8- or 16-bit image. An odd stride visits the four Bayer positions alike."""
    stride = math.isqrt(image.size // _SAMPLES) | 1
    if min(image.shape) < 8 * stride:
        stride = 1
    sample = np.sort(image[::stride, ::stride], axis=None, kind="stable")
    full_scale = np.iinfo(image.dtype).max
    edges = np.linspace(0, sample.size, min(sample.size, 64) + 1).astype(int)
    sums = np.add.reduceat(sample, edges[:-1], dtype=np.float64) / full_scale
    saturated = np.count_nonzero(sample > int(_SATURATED * full_scale)) / sample.size
    return Metering(float(sums.sum()) / sample.size, float(saturated), sums / np.diff(edges))


@dataclass(frozen=True, eq=False)
class _Observation:
    light: npt.NDArray[np.float64]
    exposure_us: float
    gain_raw: int


class AutoExposure:
    """Give it every frame whose time and gain are known, and those values along with it."""

    def __init__(self) -> None:
        self._gain_step = _GAIN_STEP_DB * _NEPER_PER_DB
        self._last: _Observation | None = None
        self._last_wish: tuple[float, int] | None = None
        self._swings = 0
        self._flicker = FlickerFilter()

    def watch(
        self, metering: Metering, exposure_us: float, gain_raw: int, target: float, curve: ToneCurve
    ) -> float:
        """Take note of a frame. Returns the factor by which its exposure should have been greater.

        Call this in place of ``update`` for a frame from before the last change.
        """
        light = _light(metering, curve)
        if self._flicker.depth:  # The flicker would pass for the effect of the gain.
            self._last = None
        self._learn(_Observation(light, exposure_us, gain_raw))
        exposure = math.log(exposure_us) + self._gain_step * (gain_raw - _MIDDLE_GAIN)
        scale = _scale(light, target, curve)
        contrast = (float(curve.level(1.05 * scale * light).mean()) / target - 1) / 0.05
        guessed = metering.saturated > 0.8
        scene = self._flicker.add(-math.log(scale) - exposure, min(contrast, 1), guessed)
        return math.exp(-scene - exposure)

    def update(
        self,
        metering: Metering,
        exposure_us: float,
        gain_raw: int,
        target: float,
        limits: AutoLimits,
        curve: ToneCurve = LINEAR,
    ) -> tuple[float, int] | None:
        """The time and gain that bring the mean level to ``target``; None leaves them as they are.

        ``curve`` is that of the camera's LUT.
        """
        scale = self.watch(metering, exposure_us, gain_raw, target, curve)
        if self._flicker.depth:
            on_target = abs(math.log(scale)) <= _TOLERANCE + self._flicker.slack
        else:
            on_target = abs(metering.mean - target) <= _TOLERANCE * target
        scale = 1.0 if on_target else scale
        self._note_overshoot(scale, gain_raw)
        present_us = self._at_least_gain_us(exposure_us, gain_raw, limits)
        time_us, gain = self._split(present_us * scale, limits)

        if abs(time_us - exposure_us) < limits.step_us / 2 and gain == gain_raw:
            return None
        allowed = (
            exposure_us < max(limits.max_us, limits.min_us) + limits.step_us / 2
            and limits.min_gain <= gain_raw <= limits.max_gain
            and limits.is_whole_ripples(exposure_us) >= limits.is_whole_ripples(time_us)
        )
        less_gain = gain < gain_raw and time_us > 1.1 * exposure_us + limits.step_us
        change = math.log(self._at_least_gain_us(time_us, gain, limits) / present_us)
        # The margin stops a hunt between two steps when the target lies half way.
        closer = change * math.log(scale) > 0 and abs(change) < 1.7 * abs(math.log(scale))
        return (time_us, gain) if closer or less_gain or not allowed else None

    def _at_least_gain_us(self, exposure_us: float, gain_raw: int, limits: AutoLimits) -> float:
        return exposure_us * math.exp(self._gain_step * (gain_raw - limits.min_gain))

    def _split(self, wanted_us: float, limits: AutoLimits) -> tuple[float, int]:
        """The time and gain that are as bright as ``wanted_us`` at the least gain."""
        most_steps = max(math.floor((limits.max_us - limits.min_us) / limits.step_us + 1e-6), 0)
        if limits.most_ripples and wanted_us * (1 + _TOLERANCE) >= limits.ripple_us:
            ripples = min(max(wanted_us // limits.ripple_us, 1), limits.most_ripples)
            longest_us = limits.min_us + most_steps * limits.step_us
            time_us = min(limits.nearest_us(ripples * limits.ripple_us), longest_us)
            return time_us, self._gain_for(wanted_us / time_us, limits)
        steps = (wanted_us - limits.min_us) / limits.step_us
        coarse = wanted_us + limits.step_us > _COARSE_STEP * wanted_us
        trim = coarse and limits.max_gain > limits.min_gain
        whole_steps = min(max(math.floor(steps) if trim else round(steps), 0), most_steps)
        time_us = limits.min_us + whole_steps * limits.step_us
        needs_gain = trim or steps > most_steps
        return time_us, self._gain_for(wanted_us / time_us if needs_gain else 1, limits)

    def _gain_for(self, factor: float, limits: AutoLimits) -> int:
        extra = round(math.log(factor) / self._gain_step)
        return min(limits.min_gain + max(extra, 0), limits.max_gain)

    def _note_overshoot(self, scale: float, gain_raw: int) -> None:
        """A gain that swings the picture from black to white and back leaves nothing to measure."""
        last_scale, last_gain = self._last_wish or (1.0, gain_raw)
        self._last_wish = (scale, gain_raw)
        swung = math.log(scale) * math.log(last_scale) < -1 and gain_raw != last_gain
        self._swings = self._swings + 1 if swung else 0
        if self._swings > 1:
            self._gain_step = min(2 * self._gain_step, _GAIN_STEP_RANGE_DB[1] * _NEPER_PER_DB)

    def _learn(self, now: _Observation) -> None:
        last, self._last = self._last, now
        if last is None or now.gain_raw == last.gain_raw or now.light.size != last.light.size:
            return
        both = np.stack([last.light, now.light])
        before, after = both[:, ((both > 0.02) & (both < 0.9)).all(axis=0)].sum(axis=1)
        if not before:
            return
        steps = now.gain_raw - last.gain_raw
        seen = math.log(after / before * last.exposure_us / now.exposure_us) / steps
        least, most = (db * _NEPER_PER_DB for db in _GAIN_STEP_RANGE_DB)
        if least <= seen <= most:  # Otherwise the scene changed as well.
            self._gain_step += (seen - self._gain_step) * steps**2 / (steps**2 + 9)


def _light(metering: Metering, curve: ToneCurve) -> npt.NDArray[np.float64]:
    """The linear levels, with a guess at those that saturation hides.

    They go on rising as steeply as those just below them, so a lamp in a dim room counts as far
    brighter than a wall that is only just white.
    """
    light = curve.light(metering.levels)
    clipped = np.count_nonzero(metering.levels > _SATURATED)
    if clipped:
        brightest = 1 / max(1 - metering.saturated, 1 / _MOST_HIDDEN)
        below = light[:-clipped][-3:]
        if below.size:
            brightest = min(max(brightest, 1 + (1 - below[0]) / below.size * clipped), _MOST_HIDDEN)
        light[-clipped:] = np.linspace(1, brightest, clipped + 1)[1:]
    return light


def _scale(light: npt.NDArray[np.float64], target: float, curve: ToneCurve) -> float:
    """The factor on the light at which the mean level, clipping included, meets the target."""
    factors = np.linspace(-math.log(_MOST_CHANGE), math.log(_MOST_CHANGE), 257)
    means = curve.level(np.exp(factors)[:, None] * light).mean(axis=1)
    return math.exp(np.interp(target, means, factors))
