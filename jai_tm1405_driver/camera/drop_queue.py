"""A bounded queue between two threads, for a consumer that must stay current."""

from __future__ import annotations

from collections import deque
from collections.abc import Callable
from typing import Generic, TypeVar

from .host_clock import REAL_TIME, HostClock

_T = TypeVar("_T")


class DropQueue(Generic[_T]):
    """When it is full the oldest item goes, and ``on_drop`` is called with it."""

    def __init__(
        self,
        capacity: int | None,
        on_drop: Callable[[_T], None] = lambda _: None,
        clock: HostClock = REAL_TIME,
    ) -> None:
        self._items: deque[_T] = deque(maxlen=capacity)
        self._on_drop = on_drop
        self._changed = clock.condition()
        self._closed = False

    def __len__(self) -> int:
        return len(self._items)

    def put(self, item: _T) -> bool:
        """False if the queue is closed, and so has not taken the item."""
        with self._changed:
            if self._closed:
                return False
            dropped = [self._items[0]] if len(self._items) == self._items.maxlen else []
            self._items.append(item)
            self._changed.notify()
        for oldest in dropped:
            self._on_drop(oldest)
        return True

    def get(self, timeout_s: float | None = None) -> _T | None:
        """The oldest item. None when the time is up, or the queue is closed and empty."""
        with self._changed:
            self._changed.wait_for(lambda: self._items or self._closed, timeout_s)
            return self._items.popleft() if self._items else None

    def close(self) -> None:
        """What is queued can still be taken, but nobody waits any more."""
        with self._changed:
            self._closed = True
            self._changed.notify_all()
