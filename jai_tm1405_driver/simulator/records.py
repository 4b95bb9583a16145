"""The truth about what the camera did. Times are on the clock of ``time.time_ns``."""

from __future__ import annotations

import threading
from collections import Counter, deque
from collections.abc import Callable
from dataclasses import dataclass

HISTORY = 8192


@dataclass(frozen=True)
class Exposure:
    """A frame that used up a block ID, whether or not it arrived."""

    block_id: int
    ticks: int
    start_ns: int
    end_ns: int
    sent_ns: int
    """When its last packet was handed to the kernel, or the frame was given up."""


@dataclass(frozen=True)
class Strobe:
    """Pin 8 left the level at which its program rests, and came back."""

    start_ns: int
    end_ns: int
    high: bool


@dataclass(frozen=True)
class Pin8Level:
    """Pin 8 from one change to the next, whatever caused them."""

    start_ns: int
    width_ns: int | None
    """None while it lasts. A glitch within the PLC's logic has the width 0."""
    high: bool | None
    """None while the camera has no power."""


@dataclass(frozen=True)
class Stats:
    """Totals since the simulator started, through power cycles, and its present state."""

    commands: dict[str, int]
    """How often each command feature ran. One that never ran reads 0."""
    powered: bool
    controlled: bool
    streaming: bool
    sync_locked: bool
    frames_exposed: int = 0
    frames_sent: int = 0
    """Block IDs used up. This includes frames that a fault or a full buffer destroyed."""
    frames_overrun: int = 0
    packets_resent: int = 0
    pulses_seen: int = 0
    """Falling edges on pin 6."""
    triggers_ignored: int = 0
    flash_writes: int = 0
    writes_refused: int = 0
    round_trips: int = 0
    """Control commands that were answered, those for the description and heartbeats included."""
    head_accesses: int = 0
    """Reads and writes of the head's registers, each of which takes ``head_delay_us``."""
    plc_overloads: int = 0
    """Times that signals toggled too fast to follow, so that edges were left out."""


Listener = Callable[[Exposure | Strobe], None]


class Journal:
    """Collects records and counts from the camera's threads."""

    def __init__(self, listener: Listener | None = None) -> None:
        self._listener = listener
        self._lock = threading.Lock()
        self._exposures: deque[Exposure] = deque(maxlen=HISTORY)
        self._strobes: deque[Strobe] = deque(maxlen=HISTORY)
        self._totals: Counter[str] = Counter()
        self.commands: Counter[str] = Counter()

    def count(self, name: str, amount: int = 1) -> None:
        with self._lock:
            self._totals[name] += amount

    def add(self, record: Exposure | Strobe) -> None:
        with self._lock:
            if isinstance(record, Exposure):
                self._exposures.append(record)
                self._totals["frames_sent"] += 1
            else:
                self._strobes.append(record)
        if self._listener:
            self._listener(record)

    def totals(self) -> dict[str, int]:
        with self._lock:
            return dict(self._totals)

    def exposures(self, since_ns: int) -> list[Exposure]:
        with self._lock:
            return [record for record in self._exposures if record.sent_ns > since_ns]

    def strobes(self, since_ns: int) -> list[Strobe]:
        with self._lock:
            return [record for record in self._strobes if record.end_ns > since_ns]
