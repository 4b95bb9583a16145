"""Boolean functions as truth tables, and their fit to the form (a op b) op (c op d)."""

from __future__ import annotations

import itertools
import operator
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from functools import cache
from typing import NamedTuple

MAX_VARIABLES = 4
OPERATORS: Mapping[str, Callable[[int, int], int]] = {
    "|": operator.or_,
    "&": operator.and_,
    "^": operator.xor,
}


@cache
def columns(count: int) -> tuple[int, ...]:
    """The truth table of each of ``count`` variables. Bit n of a table is its value in row n."""
    return tuple(
        sum(1 << row for row in range(1 << count) if row >> index & 1) for index in range(count)
    )


def always(count: int) -> int:
    """The table that is true in every row."""
    return (1 << (1 << count)) - 1


@dataclass(frozen=True)
class Function:
    """A truth table over just the signals that matter, so equal functions compare equal."""

    signals: tuple[str, ...]
    table: int

    @staticmethod
    def of(signals: Sequence[str], table: int) -> Function:
        """Drop from a table over sorted signals those that make no difference to it."""
        kept = [
            index
            for index, column in enumerate(columns(len(signals)))
            if (table & column) >> (1 << index) != table & ~column
        ]
        reduced = 0
        for row in range(1 << len(kept)):
            wide_row = sum(1 << index for bit, index in enumerate(kept) if row >> bit & 1)
            reduced |= (table >> wide_row & 1) << row
        return Function(tuple(signals[index] for index in kept), reduced)


LOW = Function((), 0)
HIGH = Function((), 1)


class Operand(NamedTuple):
    """One of a function's signals by position; with None, the constant 0, or 1 if inverted."""

    position: int | None
    inverted: bool = False


ZERO = Operand(None)


class Pair(NamedTuple):
    left: Operand
    operator: str
    right: Operand


NOTHING = Pair(ZERO, "|", ZERO)


class Form(NamedTuple):
    left: Pair
    operator: str
    right: Pair


def fit(function: Function) -> Form | None:
    """The form with the fewest operands that computes the function, if there is one."""
    if len(function.signals) > MAX_VARIABLES:
        return None
    return _forms(len(function.signals)).get(function.table)


@cache
def _forms(count: int) -> dict[int, Form]:
    # Fewest operands first: a signal that appears twice can make a glitch.
    operands = {}
    for position, column in enumerate(columns(count)):
        operands[column] = Operand(position)
        operands[column ^ always(count)] = Operand(position, inverted=True)
    constants = {0: ZERO, always(count): Operand(None, inverted=True)}
    singles = {table: Pair(one, "|", ZERO) for table, one in (constants | operands).items()}
    doubles: dict[int, Pair] = {}
    for symbol, apply in OPERATORS.items():
        for (a, left), (b, right) in itertools.combinations(operands.items(), 2):
            if apply(a, b) not in singles:
                doubles.setdefault(apply(a, b), Pair(left, symbol, right))

    forms = {table: Form(pair, "|", NOTHING) for table, pair in (singles | doubles).items()}
    for others in (singles, doubles):
        for symbol, apply in OPERATORS.items():
            for (a, first), (b, second) in itertools.product(doubles.items(), others.items()):
                if (table := apply(a, b)) not in forms:
                    forms[table] = Form(first, symbol, second)
    return forms
