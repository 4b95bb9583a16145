"""What the commands print: tables for people, JSON for scripts."""

from __future__ import annotations

import dataclasses
import json
from collections.abc import Iterable, Sequence
from enum import Enum
from pathlib import PurePath


def print_table(headers: Sequence[str], rows: Iterable[Sequence[object]]) -> None:
    """Print aligned columns. An empty cell shows as a dash, so that no column looks shifted."""
    lines = [list(headers), *([_cell(value) for value in row] for row in rows)]
    widths = [max(map(len, column)) for column in zip(*lines, strict=True)]
    for line in lines:
        print("  ".join(map(str.ljust, line, widths)).rstrip())


def print_json(obj: object) -> None:
    """Print one JSON document. Dataclasses, enums and paths may be part of it."""
    print(json.dumps(obj, indent=2, default=_plain))


def _cell(value: object) -> str:
    if value is None or value == "":
        return "-"
    # Names come from devices on the network, and must not steer the terminal.
    return "".join(char if char.isprintable() else "?" for char in str(value))


def _plain(value: object) -> object:
    if dataclasses.is_dataclass(value) and not isinstance(value, type):
        return dataclasses.asdict(value)
    if isinstance(value, Enum):
        return value.value
    if isinstance(value, PurePath):
        return str(value)
    raise TypeError(f"{type(value).__name__} has no JSON form")
