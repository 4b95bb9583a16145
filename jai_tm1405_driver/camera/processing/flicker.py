"""Tells the flicker of lamps from a change of the light.

Lamps on the mains ripple, and each frame catches another part of that ripple. A correction takes
effect two or three frames later, when the error has the other sign. So auto exposure must not
follow the flicker, but aim at its mean.

Light is given as a natural logarithm here, so 0.01 is about 1 %.
"""

from __future__ import annotations

import math
from collections import deque
from collections.abc import Sequence
from itertools import pairwise
from statistics import fmean, median_low

_KEPT_FRAMES = 96
"""Enough to see a beat of up to about 60 frames. A slower one can be followed."""
_LEAST_SWING = 0.025
"""Of the picture's level. Less stays within the error that auto exposure leaves alone."""
_FEWEST_SWINGS = 5
"""It takes this many rises and falls in turn to show flicker. Settling can make a few as well."""
_FEWEST_LATER_SWINGS = 3
"""Flicker that has been seen lasts while this many remain. With one limit for both, auto exposure
would follow a slow beat and hold still by turns, and that adds to the beat."""
_STEADY_FRAMES, _STEADY_SHARE = 4, 0.03
"""Light is steady again once so many frames differ by less than this share of the largest recent
change from one frame to the next. That holds after a step, but not on the crest of a slow beat."""
_LEAST_STEP = 0.06
_SETTLING_FRAMES = 16
_DEEP = 0.7
_MOST_SLACK = 0.04


class FlickerFilter:
    """Give it the light of every frame, in their order."""

    def __init__(self) -> None:
        self._history: deque[float] = deque(maxlen=_KEPT_FRAMES)
        self._since_step: deque[float] = deque(maxlen=_KEPT_FRAMES)
        self._good_frames = 0
        self.depth = 0.0
        """How far the light swings, from trough to crest. 0 unless it flickers."""

    @property
    def slack(self) -> float:
        """An error to leave alone, since the mean of a limited number of frames wavers too."""
        return min(self.depth / 8, _MOST_SLACK) if len(self._since_step) > _SETTLING_FRAMES else 0.0

    def add(self, light: float, contrast: float, guessed: bool) -> float:
        """Returns the light to expose for: the mean under flicker, and otherwise this frame's.

        ``contrast`` is by how many percent the picture's level rises for one percent more light.
        ``guessed`` marks a mostly white frame. It counts only until a few good ones have followed.
        """
        history, since_step = self._history, self._since_step
        history.append(light)
        if _is_steady_again(list(history)):
            history.clear()
        swings = _swings(history, _LEAST_SWING / max(contrast, 0.1))
        # A median ignores a step of the light. That of the last few notices deeper flicker sooner.
        flickers = len(swings) >= (_FEWEST_LATER_SWINGS if self.depth else _FEWEST_SWINGS)
        self.depth = max(median_low(swings), median_low(swings[-6:])) if flickers else 0.0
        if guessed and self._good_frames and since_step and self.depth > _DEEP:
            light = min(light, self._mean() + self.depth)  # One white frame is just a crest.
        if not (flickers and since_step) or abs(light - self._mean()) > self._step():
            since_step.clear()
        self._good_frames = 0 if guessed else self._good_frames + 1
        if self._good_frames == _STEADY_FRAMES:
            while len(since_step) >= _STEADY_FRAMES:
                since_step.popleft()
        since_step.append(light)
        return self._mean()

    def _step(self) -> float:
        """A frame that is further than this from the mean shows a new level of light."""
        return 1.25 * self.depth + _LEAST_STEP

    def _mean(self) -> float:
        return math.log(fmean(map(math.exp, self._since_step)))


def _is_steady_again(history: list[float]) -> bool:
    if len(history) <= _STEADY_FRAMES:
        return False
    latest, largest = history[-_STEADY_FRAMES:], max(abs(b - a) for a, b in pairwise(history))
    return max(latest) - min(latest) < _STEADY_SHARE * largest


def _swings(values: Sequence[float], least: float) -> list[float]:
    """The sizes of the rises and falls, which alternate."""
    swings: list[float] = []
    turn, direction = values[0] if values else 0.0, 0.0
    for value in values:
        change = value - turn
        if change * direction > 0:
            swings[-1] += abs(change)
            turn = value
        elif abs(change) > least:
            swings.append(abs(change))
            turn, direction = value, change
    return swings
