"""A few numbers in a row, kept as text so that rqt can show them."""

from __future__ import annotations

import re
from array import array
from collections.abc import Iterable
from dataclasses import dataclass, field

from .kinds import Real, Text


@dataclass(frozen=True)
class Series(Text):
    longest_bytes: int = 200
    each: Real = field(default_factory=lambda: Real(0, 1))
    most: int = 8

    @property
    def allowed(self) -> str:
        return f"empty, or up to {self.most} values with commas between, each {self.each.allowed}"

    def parse(self, given: object) -> str | None:
        if isinstance(given, list | tuple | array):
            words = list(given[: self.most + 1])
        elif (text := super().parse(given)) is not None:
            words = [word for word in re.split(r"[\s,;]+", text.strip("[] ")) if word]
        else:
            return None
        values = [value for word in words if (value := self.each.parse(word)) is not None]
        return series_text(values) if len(values) == len(words) <= self.most else None


def series_text(values: Iterable[float]) -> str:
    return ", ".join(f"{value:.12g}" for value in values)


def series_values(text: str) -> list[float]:
    """Of a text that ``Series`` has parsed."""
    return [float(word) for word in text.split(", ") if word]
