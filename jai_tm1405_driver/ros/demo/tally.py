"""The figures on the demo's live line."""

from __future__ import annotations

import statistics
from collections import deque
from typing import NamedTuple

_WINDOW_FRAMES = 150


class _Frame(NamedTuple):
    stamp_ns: int
    received_ns: int


class ReceivedFrames:
    """Rate and latency are those of the latest frames."""

    def __init__(self) -> None:
        self.frames = 0
        self.lost = "unknown"
        """As the driver reports it in ``~/frame_info``."""
        self._latest: deque[_Frame] = deque(maxlen=_WINDOW_FRAMES)

    def add(self, stamp_ns: int, received_ns: int) -> None:
        self.frames += 1
        self._latest.append(_Frame(stamp_ns, received_ns))

    def line(self) -> str:
        rate = latency = "-"
        if self._latest:
            age_ns = statistics.median(frame.received_ns - frame.stamp_ns for frame in self._latest)
            latency = f"{age_ns / 1e6:.1f}"
            if (span_ns := self._latest[-1].stamp_ns - self._latest[0].stamp_ns) > 0:
                rate = f"{(len(self._latest) - 1) * 1e9 / span_ns:.2f}"
        return f"frames {self.frames}  rate {rate} fps  latency {latency} ms  lost {self.lost}"
