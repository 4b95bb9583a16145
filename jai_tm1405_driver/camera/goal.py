"""All that the user has asked for. It belongs to the ``Camera``, and outlives a connection."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, field
from enum import Enum, auto

from .requested import Requested
from .settings import UserSet, Wishes


class RunMode(Enum):
    STOPPED = auto()
    LIVE = auto()
    RECORDING = auto()


@dataclass(frozen=True)
class Run:
    mode: RunMode = RunMode.STOPPED
    batches: int = 0
    """Starts that no single_frame or multi_frame batch has answered yet."""
    batch_began_at: int | None = None
    """How many frames had been delivered or lost as the present batch began."""
    number: int = 0
    """Grows as the mode is set, so that late news of an earlier run can be told apart."""

    def started(self) -> Run:
        if self.mode is RunMode.LIVE:
            return Run(RunMode.LIVE, self.batches + 1, self.batch_began_at, self.number)
        return Run(RunMode.LIVE, batches=1, number=self.number + 1)

    def then(self, mode: RunMode) -> Run:
        return Run(mode, number=self.number + 1)


@dataclass(frozen=True)
class Goal:
    requested: Requested
    accepted: Wishes | None = None
    """The wishes that the camera last took, to go back to if it refuses the next."""
    run: Run = field(default_factory=Run)
    saved_sets: Mapping[UserSet, Wishes] = field(default_factory=dict)
    failure: str = ""
    """Of work that no caller waited for."""
