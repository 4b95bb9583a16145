"""What a check gives."""

from __future__ import annotations

from dataclasses import dataclass
from enum import Enum


class Level(Enum):
    OK = "ok"
    WARNING = "warning"
    """Frames come, but the set-up could be better."""
    PROBLEM = "problem"
    SKIPPED = "skipped"


@dataclass(frozen=True)
class Finding:
    name: str
    level: Level
    text: str
    commands: tuple[str, ...] = ()
    """Shell commands that mend it."""
