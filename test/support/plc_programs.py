"""Random PLC expressions, and an evaluation of their text that owes nothing to the compiler."""

import itertools
import random
from dataclasses import replace

from jai_tm1405_driver.plc import Recipe

MS = 1_000_000
US = 1_000


def random_expression(rng: random.Random, signals, operands: int) -> str:
    """Text with this many operands. Brackets are often left out, so precedence matters."""
    if operands == 1:
        return rng.choice(("", "", "!")) + rng.choice((*signals, *signals, *signals, "0", "1"))
    split = rng.randint(1, operands - 1)
    left, right = (random_expression(rng, signals, count) for count in (split, operands - split))
    return rng.choice(("{}", "({})", "({})", "!({})")).format(f"{left} {rng.choice('&|^')} {right}")


def value_of(expression: str, levels) -> bool:
    """Python's bitwise operators have the language's precedence, so Python is the judge."""
    return bool(eval(expression.replace("!", "~"), {}, {k: int(v) for k, v in levels.items()}) & 1)


def all_levels(signals):
    for levels in itertools.product((False, True), repeat=len(signals)):
        yield dict(zip(signals, levels, strict=True))


def all_recipes():
    """Every combination of mode, polarity, pulse, delay, divider, strobe and sync."""
    choices = {
        "mode": ("free_run", "hardware", "timer", "software"),
        "active_high": (False, True),
        "pulse_ns": (None, 3 * MS),
        "delay_ns": (0, 2 * MS),
        "divider": (1, 3),
        "strobe": ("camera", "trigger", "timed", "none"),
        "strobe_inverted": (False, True),
        "sync_external": (False, True),
    }
    base = Recipe(period_ns=100 * MS, strobe_delay_ns=500 * US, strobe_width_ns=250 * US)
    for values in itertools.product(*choices.values()):
        yield replace(base, **dict(zip(choices, values, strict=True)))
