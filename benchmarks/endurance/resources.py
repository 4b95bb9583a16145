"""The driver's memory, threads and file descriptors."""

from __future__ import annotations

import os
import time
from dataclasses import dataclass

import psutil

from ..common.figures import MEMORY_LIMIT_MB, memory_mb
from .findings import Findings
from .observer import PATIENCE_S, Observer

_MOST_GROWTH_MB = 5
_FEWEST_SAMPLES = 4
_SPARE_DESCRIPTORS = 4
_SPARE_THREADS = 2 + 2 * (os.cpu_count() or 1)
"""OpenCV and its BLAS start their pools with the first packed frame."""


@dataclass(frozen=True)
class Usage:
    memory_mb: float
    threads: int
    descriptors: int

    def __str__(self) -> str:
        return f"{self.memory_mb:.1f} MB, {self.threads} threads, {self.descriptors} descriptors"


class Resources:
    def __init__(self, pid: int, observer: Observer, findings: Findings) -> None:
        self._process = psutil.Process(pid)
        self._observer = observer
        self._findings = findings
        self._series: dict[str, list[float]] = {}
        self.first = self.last = self.now()

    def now(self) -> Usage:
        process = self._process
        return Usage(memory_mb(process.pid), process.num_threads(), process.num_fds())

    def sample(self, series: str) -> None:
        """Memory depends on the frame size, so a series must keep to one state of the camera."""
        end_s = time.monotonic() + PATIENCE_S
        # A connection that died takes seconds to be torn down.
        while self._has_leaked(usage := self.now()):
            if time.monotonic() > end_s:
                self._findings.violation("leaks", f"{usage}; at the start {self.first}")
                self.first = usage
            self._observer.pause(0.2)
        self.last = usage
        self._series.setdefault(series, []).append(usage.memory_mb)

    def close(self) -> str:
        """Judges the memory, and describes it."""
        peak_mb = memory_mb(self._process.pid, peak=True)
        if peak_mb >= MEMORY_LIMIT_MB:
            self._findings.violation("memory", f"the peak was {peak_mb:.0f} MB")
        parts = [f"peak {peak_mb:.0f} MB"]
        for name, samples in self._series.items():
            growth = growth_mb(samples)
            verdict = "too short to judge" if growth is None else f"{growth:+.1f} MB"
            parts.append(f"growth {name}: {verdict}")
            if growth is not None and growth > _MOST_GROWTH_MB:
                course = " ".join(f"{each:.1f}" for each in samples)
                self._findings.violation("memory", f"it grew {name}: {course} MB")
        return "; ".join(parts)

    def _has_leaked(self, usage: Usage) -> bool:
        return (
            usage.threads > self.first.threads + _SPARE_THREADS
            or usage.descriptors > self.first.descriptors + _SPARE_DESCRIPTORS
        )


def growth_mb(samples: list[float]) -> float | None:
    """From the second quarter to the last. The first is for caches to fill.

    The least of each counts: the allocator keeps freed memory for a while, a leak raises the floor.
    """
    if len(samples) < _FEWEST_SAMPLES:
        return None
    quarter = len(samples) // 4
    return min(samples[-quarter:]) - min(samples[quarter : 2 * quarter])
