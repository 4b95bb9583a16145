"""The kinds of value that a setting takes, each read as people type it."""

from __future__ import annotations

import math
import re
from array import array
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field
from enum import Enum
from typing import Protocol

from ...config.values import as_word, parse_flag, parse_number, parse_whole, spelling
from ...model.geometry import Region
from ...model.timing import LARGEST_SENSOR

Value = bool | int | float | str


class ValueKind(Protocol):
    """The values that a setting allows."""

    @property
    def allowed(self) -> str:
        """What to say after "it must be"."""

    def parse(self, given: object) -> Value | None:
        """The value that ``given`` means, or None if it is not allowed."""


def plain(value: Value) -> Value:
    """The value with a choice as plain text, which ROS and YAML need."""
    return str(value.value) if isinstance(value, Enum) else value


def tidy(number: float) -> float:
    """Round to six digits, or to three decimals if that is more: 29.999699999 is 29.9997."""
    return round(number, max(3, 5 - math.floor(math.log10(abs(number))))) if number else 0.0


@dataclass(frozen=True)
class Flag:
    """True or false. ``aliases`` holds further words, which suit this one setting."""

    aliases: Mapping[str, bool] = field(default_factory=dict)
    allowed = "true or false"

    def parse(self, given: object) -> bool | None:
        return self.aliases.get(spelling(given), parse_flag(given))


@dataclass(frozen=True)
class Real:
    """A number within limits."""

    minimum: float
    maximum: float
    slider: tuple[float, float] | bool = True
    """The ends of a panel's slider. True takes the limits, and False means no slider."""
    digits: int = 2
    """The decimals that are worth showing."""
    logarithmic: bool = False
    unit: str = ""
    """Filled in by ``setting``, from the end of the setting's name."""

    @property
    def useful(self) -> tuple[float, float] | None:
        """A slider's ends, or None for no slider."""
        return (self.minimum, self.maximum) if self.slider is True else self.slider or None

    @property
    def allowed(self) -> str:
        return f"a number from {self.minimum:.12g} to {self.maximum:.12g}"

    def parse(self, given: object) -> float | None:
        number = parse_number(given, self.unit)
        if number is None or not self.minimum <= number <= self.maximum:
            return None
        return tidy(number)


@dataclass(frozen=True)
class Whole(Real):
    """A whole number within limits. A fraction goes to the nearest."""

    digits: int = 0

    def parse(self, given: object) -> int | None:
        number = super().parse(given)
        return None if number is None else math.floor(number + 0.5)


@dataclass(frozen=True)
class CameraWhole(Whole):
    """A whole number whose limits the camera tells. The limits here hold only until then."""

    @property
    def allowed(self) -> str:
        return "a number within the camera's range"


@dataclass(frozen=True)
class Text:
    longest_bytes: int = 4096
    takes_numbers: bool = True
    """Whether a number counts as its text. ``ros2 param set`` sends 123 as a number unless it has
    quotes. But it also sends 007 as 7, so this is false for names that we store or publish."""

    @property
    def allowed(self) -> str:
        hint = "" if self.takes_numbers else ", in quotes if it looks like a number"
        return f"text of at most {self.longest_bytes} bytes{hint}"

    def parse(self, given: object) -> str | None:
        number = isinstance(given, int | float) and not isinstance(given, bool)
        if not (isinstance(given, str) or (number and self.takes_numbers)):
            return None
        text = str(given) if isinstance(given, str) else as_word(given).removesuffix(".0")
        if len(text) > self.longest_bytes or re.search("[\0\ud800-\udfff]", text):
            return None
        return text if len(text.encode()) <= self.longest_bytes and (text or not number) else None


@dataclass(frozen=True)
class OneOf:
    """One of several words. ``aliases`` maps other words for an option to that option.

    False counts as "off", since that is what YAML makes of ``Off`` without quotes.
    """

    options: Iterable[str]
    aliases: Mapping[str, str] = field(default_factory=dict)

    @property
    def allowed(self) -> str:
        return "one of " + ", ".join(self.options)

    def parse(self, given: object) -> str | None:
        known = {spelling(alias): option for alias, option in self.aliases.items()}
        known |= {spelling(option): option for option in self.options}
        word = spelling(given)
        return known.get("off" if word == "false" else word)


@dataclass(frozen=True)
class OneNumberOf(Whole):
    """One of a few whole numbers. Any other is refused, and not moved to the nearest."""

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
            "empty, or x, y, width, height in whole pixels of the sensor, such as "
            "'400, 300, 600, 440'"
        )

    def parse(self, given: object) -> str | None:
        if isinstance(given, list | tuple) and len(given) <= 4:
            given = " ".join(super(Rectangle, self).parse(each) or "?" for each in given)
        if (text := super().parse(given)) is None:
            return None
        words = re.findall(r"[^\s,;()\[\]]+", text)
        if not words:
            return ""
        numbers = [n for n in map(parse_whole, words) if n is not None and n >= 0]
        if not len(numbers) == len(words) == 4:
            return None
        x, y, width, height = numbers
        fits = 0 < width <= LARGEST_SENSOR.width - x and 0 < height <= LARGEST_SENSOR.height - y
        return f"{x}, {y}, {width}, {height}" if fits else None


def region_of(text: str) -> Region | None:
    """The region in a text that ``Rectangle`` has parsed, or None for an empty one."""
    return Region(*map(int, text.split(","))) if text else None


@dataclass(frozen=True)
class Series(Text):
    """A few numbers in a row. They are kept as text, since rqt cannot show a list."""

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
            text = re.sub(r"\s+(?=[^\W\d])", "", text.strip("[] "))  # Joins a unit to its number.
            words = [word for word in re.split(r"[\s,;]+", text) if word]
        else:
            return None
        values = [value for word in words if (value := self.each.parse(word)) is not None]
        return series_text(values) if len(values) == len(words) <= self.most else None


def series_text(values: Iterable[float]) -> str:
    return ", ".join(f"{value:.12g}" for value in values)


def series_values(text: str) -> list[float]:
    """The numbers in a text that ``Series`` has parsed."""
    return [float(word) for word in text.split(", ") if word]
