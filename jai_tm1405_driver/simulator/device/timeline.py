"""The camera's time.

Events carry the time at which they are due, in nanoseconds of the camera's own crystal, and run as
if it were that time. A thread that wakes late therefore delays packets, but changes no result.
"""

from __future__ import annotations

import heapq
import itertools
import math
import time
from collections import deque
from collections.abc import Callable
from typing import NamedTuple

EVENT_BUDGET = 2000
"""Events in one advance, past which signals are taken to toggle faster than Python can follow."""


class Clock:
    """Converts between the camera's drifting time and the host's ``time.monotonic_ns``."""

    def __init__(self) -> None:
        now = self.host_ns()
        self._segments = deque([(now, now, 0.0)], maxlen=64)

    def host_ns(self) -> int:
        return time.monotonic_ns()

    def wall_offset_ns(self) -> int:
        """From the host's monotonic clock to that of ``time.time_ns``."""
        # The thread can be preempted between two readings, so the tightest pair of three counts.
        readings = [(time.monotonic_ns(), time.time_ns(), time.monotonic_ns()) for _ in range(3)]
        before, wall, after = min(readings, key=lambda reading: reading[2] - reading[0])
        return wall - (before + after) // 2

    @property
    def rate(self) -> float:
        return 1 + self._segments[-1][2]

    def set_drift(self, ppm: float, at_ns: int) -> None:
        self._segments.append((self.to_host(at_ns), at_ns, ppm * 1e-6))

    def from_host(self, host_ns: int) -> int:
        host, camera, drift = self._segment(0, host_ns)
        return camera + host_ns - host + round((host_ns - host) * drift)

    def to_host(self, camera_ns: int) -> int:
        host, camera, drift = self._segment(1, camera_ns)
        return host + camera_ns - camera - round((camera_ns - camera) * drift / (1 + drift))

    def to_wall(self, *camera_ns: int) -> list[int]:
        """On the clock of ``time.time_ns``."""
        offset_ns = self.wall_offset_ns()
        return [self.to_host(each) + offset_ns for each in camera_ns]

    def _segment(self, column: int, time_ns: int) -> tuple[int, int, float]:
        for segment in reversed(self._segments):
            if segment[column] <= time_ns:
                break
        return segment


class Event(NamedTuple):
    action: Callable[[], None]
    owner: object
    elastic: bool


class Timeline:
    def __init__(self, now: int) -> None:
        self.now = now
        self._queue: list[tuple[int, int, Event]] = []
        self._order = itertools.count()

    def at(
        self, due: int, action: Callable[[], None], owner: object, *, elastic: bool = False
    ) -> None:
        """Schedule an action. An elastic one may be put off when the timeline is overloaded."""
        event = Event(action, owner, elastic)
        heapq.heappush(self._queue, (max(due, self.now), next(self._order), event))

    def cancel(self, owner: object) -> None:
        self._queue[:] = [e for e in self._queue if e[2].owner is not owner]
        heapq.heapify(self._queue)

    def next_due(self) -> int | None:
        return self._queue[0][0] if self._queue else None

    def advance(self, until: int) -> bool:
        """Run what is due. False means that elastic events had to be put off."""
        budget, exact = EVENT_BUDGET, True
        while (due := self.next_due()) is not None and due <= until:
            event = heapq.heappop(self._queue)[2]
            budget -= 1
            if event.elastic and budget < 0:
                heapq.heappush(self._queue, (until + 1, next(self._order), event))
                exact = False
            else:
                self.now = due
                event.action()
        self.now = max(self.now, until)
        return exact


class Wave:
    """A train of pulses: ``drive(True)`` as each starts, and ``drive(False)`` as it ends."""

    def __init__(self, timeline: Timeline, drive: Callable[[bool], None]) -> None:
        self._timeline = timeline
        self._drive = drive

    def run(self, first_ns: int, period_ns: float, width_ns: float) -> None:
        def start(n: int) -> int:
            return first_ns + round(n * period_ns)

        def step() -> None:
            now = self._timeline.now
            n = max(math.floor((now - first_ns) / period_ns), -1)
            n += start(n + 1) <= now  # rounding can put a pulse just before its exact time
            end = start(n) + round(width_ns)
            active = n >= 0 and now < end
            self._timeline.at(end if active else start(n + 1), step, self, elastic=True)
            self._drive(active)

        self._timeline.cancel(self)
        step()

    def stop(self) -> None:
        self._timeline.cancel(self)
        self._drive(False)
