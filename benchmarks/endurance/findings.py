"""What the soak run did, and what it found wrong."""

from __future__ import annotations

import time
from collections import Counter, deque
from collections.abc import Sequence

_SHOWN_OF_A_KIND = 5


class Findings:
    def __init__(self) -> None:
        self.started_ns = time.time_ns()
        self.violations: Counter[str] = Counter()
        self.actions: Counter[str] = Counter()
        self.driver_log: Sequence[str] = ()
        self._recent: deque[str] = deque(maxlen=8)

    def seconds(self, at_ns: int | None = None) -> float:
        return ((at_ns or time.time_ns()) - self.started_ns) / 1e9

    def did(self, action: str, detail: object = "") -> None:
        self.actions[action] += 1
        self._recent.append(f"{self.seconds():.3f} s: {action} {detail}")

    def violation(self, kind: str, detail: str) -> None:
        """Printed at once, with what led up to it."""
        self.violations[kind] += 1
        if self.violations[kind] <= _SHOWN_OF_A_KIND:
            lines = [f"VIOLATION ({kind}) at {self.seconds():.3f} s: {detail}", "  last actions:"]
            lines += [f"    {line}" for line in self._recent]
            lines.append(f"  driver's log (0 s is {self.started_ns / 1e9:.3f}):")
            lines += [f"    {line.rstrip()}" for line in self.driver_log[-6:]]
            print("\n".join(lines), flush=True)
