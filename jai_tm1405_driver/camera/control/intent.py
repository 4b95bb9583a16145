"""What the user has ordered, apart from settings."""

from __future__ import annotations

import threading
from dataclasses import dataclass, field

from ..settings import UserSet, Wishes


@dataclass
class Intent:
    """It outlives a connection."""

    live: bool = False
    recording: bool = False
    orders: int = 0
    """Counts them, so that long work can see that it has been overruled."""
    batches: int = 0
    """Starts that no single_frame or multi_frame batch has answered yet."""
    batch_progress: int = 0
    """Frames that the present batch took before a change of settings interrupted it."""
    saved_sets: dict[UserSet, Wishes] = field(default_factory=dict)
    failure: str = ""
    """Of work that no caller waited for."""
    lock: threading.Lock = field(default_factory=threading.Lock)

    def order(self, live: bool = False, recording: bool = False) -> None:
        with self.lock:
            self.live, self.recording, self.failure = live, recording, ""
            self.orders += 1
            self.batch_progress *= live
            self.batches = self.batches + 1 if live else 0

    def finish_batches(self, count: int) -> None:
        with self.lock:
            self.batches, self.batch_progress = max(self.batches - count, 0), 0
