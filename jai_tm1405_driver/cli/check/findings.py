"""The two kinds of result: a finding about the set-up, and a verdict on an assumption."""

from __future__ import annotations

from dataclasses import dataclass, field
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


class Verdict(Enum):
    HOLDS = "holds"
    DIFFERS = "differs"
    UNTESTED = "untested"


@dataclass(frozen=True)
class Assumption:
    """What a test showed about one thing that the driver takes for granted."""

    name: str
    verdict: Verdict
    text: str
    measured: dict[str, object] = field(default_factory=dict)
