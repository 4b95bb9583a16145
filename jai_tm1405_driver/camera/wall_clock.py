"""Turns moments on the host's raw clock into the time of day.

A time service corrects the wall clock in two ways. It *steps* it, and a stamp follows a step at
once. It also *slews* it: the clock runs fast or slow for a while. A slew can move the clock by
milliseconds between an exposure and the frame's arrival, so the slew's history is kept.
"""

from __future__ import annotations

import threading
from array import array
from bisect import bisect_left
from collections.abc import Callable

from .host_clock import HostClock

_SPACING_NS = 200_000_000
"""While the rate stays the same, readings are kept this far apart."""
_LEAST_SPACING_NS = 2_000_000
"""Two readings this far apart give the rate."""
_BEND_NS = 10_000
"""A reading that is this far off the line of the earlier ones shows a new rate."""
_KEPT_READINGS = 2**17
"""Seven hours' worth, for frames that wait in the camera's store.

Up to twice as many are held before the older half is dropped. That takes 4 MB.
"""


class WallClock:
    """Remembers how far the slewed clock was ahead of the raw one. Any thread may use it."""

    def __init__(self, clock: HostClock) -> None:
        self._clock = clock
        self._lock = threading.Lock()
        self._raw_ns, self._lead_ns = array("q"), array("q")
        self._rate_is_new = False
        """The last reading showed that the rate has changed, but not yet to what."""
        self.read()

    def read(self) -> None:
        """Compare the clocks. Call this a few times a second, also while no frame comes."""
        with self._lock:
            self._read()

    def converter(self) -> Callable[[int], int]:
        """A function from raw time to wall time, for the moments of a frame that has just come."""
        with self._lock:
            bent = self._read() or self._rate_is_new
        if bent:  # It takes a second reading to learn the new rate.
            self._clock.sleep(1.2 * _LEAST_SPACING_NS / 1e9)
            with self._lock:
                self._read(keep=True)
        _, steps_ns = _compare(self._clock.slewed_ns, self._clock.wall_ns)

        def to_wall_ns(raw_ns: int) -> int:
            with self._lock:
                return raw_ns + round(self._lead_at(raw_ns)) + steps_ns

        return to_wall_ns

    def _read(self, keep: bool = False) -> bool:
        """Returns whether the rate has changed since the last reading that was kept."""
        raw_ns, lead_ns = _compare(self._clock.now_ns, self._clock.slewed_ns)
        count = len(self._raw_ns)
        since_ns = raw_ns - self._raw_ns[-1] if count else _SPACING_NS
        bent = count > 0 and abs(lead_ns - self._along(count - 2, raw_ns)) > _BEND_NS
        if since_ns >= (_LEAST_SPACING_NS if bent or keep or self._rate_is_new else _SPACING_NS):
            self._rate_is_new = bent and not (keep or self._rate_is_new)
            self._raw_ns.append(raw_ns)
            self._lead_ns.append(lead_ns)
        if count >= 2 * _KEPT_READINGS:
            del self._raw_ns[:_KEPT_READINGS], self._lead_ns[:_KEPT_READINGS]
        return bent

    def _lead_at(self, raw_ns: int) -> float:
        """Between two readings the lead follows a straight line, or two if the rate changed."""
        last = len(self._raw_ns) - 2
        index = min(max(bisect_left(self._raw_ns, raw_ns) - 1, 0), last)
        straight_ns = self._along(index, raw_ns)
        if not 0 < index < last:
            return straight_ns
        # If the rate changed once between these two readings, extend the line before them and the
        # line after them. Both then lie on the same side of the straight line, and the nearer one
        # is right.
        before, after = (self._along(each, raw_ns) - straight_ns for each in (index - 1, index + 1))
        return straight_ns + (min(before, after, key=abs) if before * after > 0 else 0)

    def _along(self, index: int, raw_ns: int) -> float:
        """The lead on the line through a reading and the next."""
        times, leads = self._raw_ns, self._lead_ns
        if index < 0:  # There is only one reading so far.
            return leads[0]
        slope = (leads[index + 1] - leads[index]) / (times[index + 1] - times[index])
        return leads[index] + slope * (raw_ns - times[index])


def _compare(first: Callable[[], int], second: Callable[[], int]) -> tuple[int, int]:
    """The time on the first clock, and how far the second is ahead of it."""
    attempts = []
    for _ in range(4):
        before_ns, second_ns, after_ns = first(), second(), first()
        first_ns = (before_ns + after_ns) // 2
        attempts.append((after_ns - before_ns, first_ns, second_ns - first_ns))
        if after_ns - before_ns < 5_000:  # Otherwise another thread ran between the readings.
            break
    return min(attempts)[1:]
