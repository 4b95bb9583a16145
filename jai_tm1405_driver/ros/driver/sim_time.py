"""Moves stamps from the host's clock to ``/clock``. It imports no ROS."""

from __future__ import annotations

import threading
from collections import deque

_KEPT_READINGS = 1024


class SimTime:
    """Readings of both clocks, between which it interpolates. Any thread may call it."""

    def __init__(self) -> None:
        self._readings: deque[tuple[int, int]] = deque(maxlen=_KEPT_READINGS)
        self._lock = threading.Lock()

    def note(self, host_ns: int, sim_ns: int) -> None:
        with self._lock:
            last_host_ns, last_sim_ns = self._readings[-1] if self._readings else (0, 0)
            if sim_ns < last_sim_ns or host_ns < last_host_ns or not last_sim_ns:
                self._readings.clear()  # A clock went back, or /clock has only just begun.
            self._readings.append((host_ns, sim_ns))

    def at(self, host_ns: int) -> int:
        """Outside the readings, the nearest one: a stamp is never ahead of ``/clock``."""
        with self._lock:
            later = self._readings[-1]
            for earlier in reversed(self._readings):
                if earlier[0] <= host_ns:
                    span_ns = max(later[0] - earlier[0], 1)
                    return earlier[1] + (later[1] - earlier[1]) * (host_ns - earlier[0]) // span_ns
                later = earlier
            return later[1]
