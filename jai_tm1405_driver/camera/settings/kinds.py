"""The kinds of value that a setting takes, each read as people type it."""

from __future__ import annotations

import math
import re
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field
from enum import Enum
from typing import Protocol

Value = bool | int | float | str


class Kind(Protocol):
    @property
    def allowed(self) -> str:
        """What to say after "it must be"."""

    def parse(self, given: object) -> Value | None:
        """The value that ``given`` means, or None if it is not allowed."""


def _spelling(given: object) -> str:
    if isinstance(given, int | float) and not isinstance(given, bool):
        return str(given).removesuffix(".0")
    text = given.value if isinstance(given, Enum) else given
    return re.sub(r"[\s_-]", "", str(text)).lower()


@dataclass(frozen=True)
class Flag:
    allowed = "true or false"

    def parse(self, given: object) -> bool | None:
        spelling = _spelling(given).removesuffix(".0")
        if spelling in ("true", "yes", "on", "1", "enable", "enabled", "negative"):
            return True
        if spelling in ("false", "no", "off", "0", "disable", "disabled", "positive"):
            return False
        return None


@dataclass(frozen=True)
class Real:
    minimum: float
    maximum: float

    @property
    def allowed(self) -> str:
        return f"a number from {self.minimum:.12g} to {self.maximum:.12g}"

    def parse(self, given: object) -> float | None:
        if isinstance(given, bool) or not isinstance(given, int | float | str):
            return None
        try:
            number = float(given)
        except (ValueError, OverflowError):
            return None
        return number if self.minimum <= number <= self.maximum else None


@dataclass(frozen=True)
class Whole(Real):
    def parse(self, given: object) -> int | None:
        number = super().parse(given)
        return None if number is None else math.floor(number + 0.5)


@dataclass(frozen=True)
class Text:
    longest_bytes: int = 4096
    takes_numbers: bool = True
    """ROS reads a serial number without quotes as a number, but also 007 as 7."""

    @property
    def allowed(self) -> str:
        hint = "" if self.takes_numbers else ", in quotes if it looks like a number"
        return f"text of at most {self.longest_bytes} bytes{hint}"

    def parse(self, given: object) -> str | None:
        number = isinstance(given, int | float) and not isinstance(given, bool)
        if not (isinstance(given, str) or (number and self.takes_numbers)):
            return None
        text = str(given) if isinstance(given, str) else str(given).removesuffix(".0")
        fits = len(text.encode(errors="replace")) <= self.longest_bytes
        return text if fits and "\0" not in text else None


@dataclass(frozen=True)
class OneOf:
    """``aliases`` holds other spellings. YAML reads a bare ``Off`` as false."""

    options: Iterable[str]
    aliases: Mapping[str, str] = field(default_factory=dict)

    @property
    def allowed(self) -> str:
        return "one of " + ", ".join(self.options)

    def parse(self, given: object) -> str | None:
        known = {_spelling(alias): option for alias, option in self.aliases.items()}
        known |= {_spelling(option): option for option in self.options}
        return known.get("off" if given is False else _spelling(given))
