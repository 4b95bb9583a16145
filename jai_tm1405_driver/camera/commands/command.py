"""What the control thread can be asked to do."""

from __future__ import annotations

from collections.abc import Callable, Generator
from concurrent.futures import Future
from dataclasses import dataclass, field
from enum import Enum, auto
from typing import TYPE_CHECKING, Any, NamedTuple, TypeVar

from ...errors import FeatureError
from ..settings.saved import Request

if TYPE_CHECKING:
    from ..control.connection import Connection

_T = TypeVar("_T")


class Wait(NamedTuple):
    """What long work yields between its steps. It may be resumed earlier, and must look again."""

    until_ns: int = 0
    exclusive: bool = False
    """Settings and the run state must not be followed meanwhile."""
    settled: bool = False
    """Resume only when the camera has followed every request."""


SETTLED = Wait(settled=True)
Steps = Generator[Wait, None, _T]
Work = Callable[["Connection"], Steps[_T]]


class Verb(Enum):
    CHANGE = auto()
    START = auto()
    STOP = auto()
    TRIGGER = auto()
    STORE = auto()
    """Record or read."""
    USER_SET = auto()
    """Load or save."""
    SYNC = auto()


CANCELS = {Verb.START: (Verb.STORE,), Verb.STOP: (Verb.STORE, Verb.TRIGGER)}
"""What a command cancels among those that came before it."""


class CancelledError(FeatureError):
    """A later start or stop has ended the work."""


@dataclass(eq=False)
class Command:
    """A change, start or stop has no ``work``: it alters the goal as it is queued."""

    verb: Verb
    work: Work[Any] | None = None
    values: Request = field(default_factory=dict)
    answer: Future[Any] = field(default_factory=Future)

    @property
    def defers(self) -> bool:
        """Whether the changes that come after it must wait for its end."""
        return self.work is not None and self.verb is not Verb.SYNC

    def tell(self, outcome: object) -> None:
        if isinstance(outcome, BaseException):
            self.answer.set_exception(outcome)
        else:
            self.answer.set_result(outcome)
