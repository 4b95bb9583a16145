"""Single values as people type them."""

from __future__ import annotations

import math
import numbers
import re
from collections.abc import Collection
from typing import cast

Typed = str | list[str]
"""A value of a file or a command line, as the text that was typed."""

_LONGEST_WORD = 400


def parse_number(given: object) -> float | None:
    """The finite number that ``given`` is or spells, such as 5000, "5e3" or "0x78"; else None.

    A comma is refused, since "25,000" is twenty-five in one country and thousands in another.
    """
    word = as_word(given)
    try:
        number = float.fromhex(word) if word.lower().startswith("0x") else float(word)
    except (ValueError, OverflowError):
        return None
    return number if math.isfinite(number) else None


def parse_whole(given: object) -> int | None:
    """As ``parse_number``, and None for a fraction. "12.0" is 12."""
    number = parse_number(given)
    return int(number) if number is not None and number.is_integer() else None


def parse_flag(given: object) -> bool | None:
    """True or false, in any of the usual words; else None."""
    word = spelling(given)
    if word in ("true", "yes", "on", "1", "enable", "enabled"):
        return True
    if word in ("false", "no", "off", "0", "disable", "disabled"):
        return False
    return None


def as_word(given: object) -> str:
    """The text of a number or a choice. It is empty for anything else, which so costs no work."""
    if isinstance(given, str):
        return given.strip() if len(given) <= _LONGEST_WORD else ""
    small = isinstance(given, numbers.Real) and -1e300 < cast(float, given) < 1e300
    return str(given) if small else ""


def spelling(given: object) -> str:
    """What all ways to write one word have in common: "activelow" for Active_Low or active low."""
    return re.sub(r"(?<=.)[\s_-]", "", as_word(given)).lower().removesuffix(".0")


def shortened(given: object) -> str:
    """A value as a message quotes it: 60 characters at most, however large it is."""
    if isinstance(given, str):
        shown = repr(given[:60])
    elif isinstance(given, Collection):
        shown = f"a list of {len(given)}"
    else:
        shown = "huge" if isinstance(given, int) and given.bit_length() > 200 else repr(given)
    return shown if len(shown) <= 60 else f"{shown[:57]}..."
