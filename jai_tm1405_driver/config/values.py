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
_UNIT_OF_ENDING = {"us": "µs", "ms": "ms", "hz": "Hz", "rate": "Hz", "mbps": "Mbit/s"}
_UNITS = (
    {"ns": 1, "us": 1e3, "µs".casefold(): 1e3, "usec": 1e3, "ms": 1e6, "msec": 1e6, "s": 1e9,
     "sec": 1e9},
    {"hz": 1, "fps": 1, "khz": 1e3},
    {"kbit/s": 1, "kbps": 1, "mbit/s": 1e3, "mbps": 1e3, "gbit/s": 1e6, "gbps": 1e6},
)  # fmt: skip
"""Each family of units, with their sizes relative to each other."""
_WITH_UNIT = re.compile(r"(.*[\d.])\s*([^\d\s.,]+)")
_MAYBE_THOUSANDS = re.compile(r"[+-]?[1-9]\d{0,2},\d{3}(?!\d)")


def parse_number(given: object, unit: str = "") -> float | None:
    """The finite number that ``given`` is or spells, such as 5000, "5e3" or "0x78"; else None.

    With a ``unit``, the text may end in that or a related one: "20 ms" is 20000 in µs.
    A decimal comma is understood, except where it could also mark thousands, as in "25,000".
    """
    word, factor = as_word(given), 1.0
    if unit and (parts := _WITH_UNIT.fullmatch(word)) and "Bps" not in word:  # B is for bytes.
        sizes = next(family for family in _UNITS if unit.casefold() in family)
        if size := sizes.get(parts[2].casefold()):
            word, factor = parts[1], size / sizes[unit.casefold()]
    if not _MAYBE_THOUSANDS.match(word):
        word = re.sub(r"(?<=\d),(?=\d)", ".", word)
    try:
        number = factor * (float.fromhex(word) if word.lower().startswith("0x") else float(word))
    except (ValueError, OverflowError):
        return None
    return number if math.isfinite(number) else None


def unit_of(name: str) -> str:
    """The unit in which a parameter counts, by the end of its name. Empty if it has none."""
    return _UNIT_OF_ENDING.get(re.split("[._]", name)[-1], "")


def number_advice(given: object, unit: str) -> str:
    """What to add to a refusal, if ``given`` looks like a number but cannot be read as one."""
    word = as_word(given)
    if _MAYBE_THOUSANDS.match(word):
        return ". Its comma could mark thousands or decimals: leave it out, or write a point"
    if unit and _WITH_UNIT.fullmatch(word):
        return f", in {unit}"
    return ""


def parse_whole(given: object) -> int | None:
    """As ``parse_number``, and None for a fraction. "12.0" is 12."""
    number = parse_number(given)
    return int(number) if number is not None and number.is_integer() else None


def parse_register_value(given: object) -> int | None:
    """The nearest whole number that fits 64 bits. Unlike a float, it keeps every digit."""
    try:
        whole = int(as_word(given), 0)
    except ValueError:
        if (number := parse_number(given)) is None:
            return None
        whole = math.floor(number + 0.5)
    return whole if whole.bit_length() < 64 else None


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
