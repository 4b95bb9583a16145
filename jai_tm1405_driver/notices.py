"""Problems as values, and the one place that decides for how long each is shown."""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import dataclass

EVENT_LASTS_S = 5.0
START_UP_S = 10.0
"""How long another program may take to start and be discovered, before its silence is a problem."""

# The kinds that code tells apart. Any other kind is just a name that its source chooses.
CAMERA_WAS_GONE = "camera was gone"
FOREIGN_HOT_PIXELS = "hot pixels of another camera"
FLASH_MISSES = "flash misses"
LEFT_OUT = "a value was left out"
LOST_IN_QUEUE = "lost in a queue"
LOST_ON_HOST = "lost on the host"
PUBLISHING_HELD_UP = "publishing held up"
TRIGGERS_MISSED = "triggers missed"
STREAM_RESTARTED = "stream restarted"
SWITCHED_OFF = "features are switched off"


@dataclass(frozen=True)
class Notice:
    """Something that needs a person's attention. Code goes by ``kind``, and never by the words."""

    kind: str
    seen: str
    """What was observed. It names a cause only if that is known."""
    remedy: str = ""
    """What to do about it, or the likely causes."""
    subject: str = ""
    """Tells apart notices of one kind that can hold at the same time, such as a topic's name."""
    event: bool = False
    """True for something that happened, like a lost frame. False for a state that still holds."""
    grace_s: float = 0.0
    """A state is normal until it has held for this long."""
    error: bool = False
    """True where a warning is too little, since something that the user relies on is withheld."""

    def __str__(self) -> str:
        return f"{self.seen}; {self.remedy}" if self.remedy else self.seen


@dataclass(frozen=True)
class _Posted:
    notice: Notice
    first_s: float
    last_s: float


class NoticeBoard:
    """The notices to show now. One thread at a time uses it.

    A state is shown from the end of its grace until it is no longer reported. An event is reported
    once, and then shown for ``EVENT_LASTS_S``, so that a person can read it.
    """

    def __init__(self) -> None:
        self._posted: dict[tuple[str, str], _Posted] = {}
        self.shown: list[Notice] = []

    def update(self, reported: Iterable[Notice], now_s: float) -> list[Notice]:
        """Take the states that hold, and the events since the last call.

        Returns the notices that have just come into view. One whose figures change is not new.
        """
        before, was_shown = self._posted, set(map(_identity, self.shown))
        self._posted = {
            key: posted
            for key, posted in before.items()
            if posted.notice.event and now_s < posted.last_s + EVENT_LASTS_S
        }
        for notice in reported:
            key = _identity(notice)
            first_s = before[key].first_s if key in before else now_s
            self._posted[key] = _Posted(notice, first_s, now_s)
        self.shown = [
            posted.notice
            for posted in self._posted.values()
            if now_s >= posted.first_s + posted.notice.grace_s
        ]
        return [notice for notice in self.shown if _identity(notice) not in was_shown]


def _identity(notice: Notice) -> tuple[str, str]:
    return notice.kind, notice.subject
