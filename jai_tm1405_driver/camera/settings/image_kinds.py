"""The kinds of value that only the host's processing takes."""

from __future__ import annotations

import re
from dataclasses import dataclass

from ...model.geometry import Region
from ...model.timing import SENSOR_HEIGHT, SENSOR_WIDTH
from .kinds import Real, Text, Whole


@dataclass(frozen=True)
class OneNumberOf(Whole):
    options: tuple[int, ...] = ()

    @classmethod
    def these(cls, *options: int) -> OneNumberOf:
        return cls(min(options), max(options), slider=False, options=options)

    @property
    def allowed(self) -> str:
        return "one of " + ", ".join(map(str, self.options))

    def parse(self, given: object) -> int | None:
        number = Real.parse(self, given)
        return next((option for option in self.options if option == number), None)


@dataclass(frozen=True)
class Rectangle(Text):
    """Text such as ``400, 300, 600, 440``, or empty. A file may give a list."""

    longest_bytes: int = 80

    @property
    def allowed(self) -> str:
        return (
            f"empty, or x, y, width, height in whole pixels of the {SENSOR_WIDTH}×{SENSOR_HEIGHT} "
            "sensor, such as '400, 300, 600, 440'"
        )

    def parse(self, given: object) -> str | None:
        if isinstance(given, list | tuple) and len(given) <= 4:
            given = " ".join(super(Rectangle, self).parse(each) or "?" for each in given)
        if (text := super().parse(given)) is None:
            return None
        words = [word.removesuffix(".0") for word in re.findall(r"[^\s,;()\[\]]+", text)]
        if not words:
            return ""
        if len(words) != 4 or not all(re.fullmatch("[0-9]+", word) for word in words):
            return None
        x, y, width, height = map(int, words)
        fits = 0 < width <= SENSOR_WIDTH - x and 0 < height <= SENSOR_HEIGHT - y
        return f"{x}, {y}, {width}, {height}" if fits else None


def region_of(text: str) -> Region | None:
    """Of what ``Rectangle`` has parsed."""
    return Region(*map(int, text.split(","))) if text else None
