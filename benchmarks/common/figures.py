"""Statistics, and what a process uses."""

from __future__ import annotations

import math
import re
import time
from collections.abc import Sequence
from pathlib import Path

from .stage import RunError

MEMORY_LIMIT_MB = 256


def percentile(values: Sequence[float], percent: float) -> float:
    """By nearest rank, so always a value that was measured."""
    if not values:
        raise RunError("nothing was measured; allow more time")
    return sorted(values)[max(math.ceil(len(values) * percent / 100) - 1, 0)]


def cpu_ns(pid: int) -> int:
    """User and system time of all threads, without the 10 ms steps of /proc."""
    return time.clock_gettime_ns(~pid << 3 | 2)  # What Linux's clock_getcpuclockid returns.


def memory_mb(pid: int, *, peak: bool = False) -> float:
    """Resident memory, which includes libraries and the shared memory of DDS."""
    status = Path(f"/proc/{pid}/status").read_text()
    found = re.search(rf"{'VmHWM' if peak else 'VmRSS'}:\s*(\d+) kB", status)
    if not found:
        raise RunError(f"process {pid} has ended")
    return int(found[1]) * 1024 / 1e6
