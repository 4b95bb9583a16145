"""Errors that point into a program's text."""

from __future__ import annotations

import difflib
from collections.abc import Collection

from ..errors import SettingError

_CONTEXT_CHARACTERS = 60


class PlcError(SettingError):
    """A program cannot be compiled. ``line`` and ``column`` count from 1."""

    def __init__(self, text: str, offset: int, reason: str) -> None:
        start = text.rfind("\n", 0, offset) + 1
        self.line = text.count("\n", 0, offset) + 1
        self.column = offset - start + 1
        self.reason = reason
        start = max(start, offset - _CONTEXT_CHARACTERS)
        excerpt = text[start : offset + _CONTEXT_CHARACTERS].partition("\n")[0]
        shown = "".join(c if c.isprintable() else " " for c in excerpt).rstrip()
        super().__init__(
            f"plc.program, line {self.line}, column {self.column}: {reason}\n"
            f"  {shown}\n  {' ' * (offset - start)}^"
        )


class Fault(Exception):
    """A ``PlcError`` from a pass that knows the place but not the text."""

    def __init__(self, offset: int, reason: str) -> None:
        super().__init__(reason)
        self.offset = offset
        self.reason = reason


def unknown(offset: int, kind: str, name: str, known: Collection[str]) -> Fault:
    """The fault for a name that is not among the known ones, with the nearest of them."""
    nearest = difflib.get_close_matches(name, known, n=1)
    hint = f"did you mean {nearest[0]}?" if nearest else f"choose from {', '.join(known)}"
    return Fault(offset, f"'{name[:40]}' is not {kind}; {hint}")
