"""One row of the feature table."""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from enum import Enum
from functools import cached_property
from typing import Any

Lookup = Callable[[str | int], int]
"""Gives the raw value of a feature by name, or the word at an address."""
Rule = Callable[[Lookup], int]
Limit = int | Rule


class Kind(Enum):
    """The values are GenICam's element names."""

    INTEGER = "Integer"
    ENUMERATION = "Enumeration"
    BOOLEAN = "Boolean"
    COMMAND = "Command"
    TEXT = "StringReg"
    FLOAT = "Float"


@dataclass(frozen=True)
class Coding:
    """For a register that is written with other codes than it is read with."""

    formula_to: str
    formula_from: str
    store: Callable[[int, int], int | None]
    """From the old word and the written one to the new word; None if the code means nothing."""


@dataclass(frozen=True)
class Feature:
    name: str
    address: int | tuple[int, ...] | None
    """A tuple has one address for each entry of ``selector``. None lives on the host."""
    default: int | str = 0
    kind: Kind = Kind.INTEGER
    access: str = "RW"
    shift: int = 0
    bits: int = 32
    length: int = 4
    minimum: Limit = 0
    maximum: Limit | None = None
    step: Limit = 1
    clamped: bool = False
    """The value gives way when another feature moves its limits."""
    entries: Mapping[str, int] = field(default_factory=dict)
    locked: bool = False
    """Cannot be written during an acquisition."""
    available: Rule | None = None
    computed: Callable[[Lookup], float] | None = None
    formula: str = ""
    """Over feature names: what a command writes, or what a float reads."""
    coding: Coding | None = None
    selector: str = ""
    hidden: bool = False
    """The register exists, but the description does not mention it."""
    broken: bool = False
    """Every read and write of its register fails."""
    kept: str = ""
    """``flash``, or the group under which a user set may hold it."""
    category: str = ""

    @cached_property
    def addresses(self) -> tuple[int, ...]:
        if self.address is None:
            return ()
        return self.address if isinstance(self.address, tuple) else (self.address,)

    @cached_property
    def words(self) -> list[int]:
        """The address of each word that it occupies."""
        return [at for first in self.addresses for at in range(first, first + self.length, 4)]

    @cached_property
    def entry_names(self) -> dict[int, str]:
        """By code. Of two entries with the same code, the first counts."""
        return {code: entry for entry, code in reversed(list(self.entries.items()))}

    @cached_property
    def mask(self) -> int:
        return (1 << self.bits) - 1 << self.shift

    def extract(self, word: int) -> int:
        return (word & self.mask) >> self.shift


@dataclass(frozen=True)
class CategorySection:
    category: str
    features: Sequence[Feature]
    kept: str = ""


def choice(
    name: str,
    address: int | tuple[int, ...] | None,
    entries: Mapping[str, int] | str,
    default: str = "",
    **more: Any,
) -> Feature:
    """An enumeration. Entries given as words count from 0, and the first is the default."""
    if isinstance(entries, str):
        entries = {entry: code for code, entry in enumerate(entries.split())}
    code = entries[default or next(iter(entries))]
    return Feature(name, address, code, Kind.ENUMERATION, entries=entries, **more)


def flag(name: str, address: int, shift: int = 0, default: bool = False, **more: Any) -> Feature:
    return Feature(name, address, int(default), Kind.BOOLEAN, shift=shift, bits=1, **more)


def command(name: str, address: int, writes: int | str = 1, **more: Any) -> Feature:
    more.setdefault("access", "WO")
    return Feature(name, address, kind=Kind.COMMAND, formula=str(writes), **more)


def text(name: str, address: int, length: int, default: str = "", **more: Any) -> Feature:
    more.setdefault("access", "RO")
    return Feature(name, address, default, Kind.TEXT, length=length, **more)


def fact(name: str, address: int, value: int = 0, **more: Any) -> Feature:
    """A read-only integer."""
    return Feature(name, address, value, access="RO", **more)
