"""The frames' thread. A ``Camera`` has one, so frames reach its user one at a time and in order."""

from __future__ import annotations

import queue
import threading
from collections.abc import Callable
from dataclasses import dataclass

from .exposures import Exposure
from .frame import Frame
from .tally import Tally

Sink = Callable[[Frame, Exposure | None], None]


class Delivery:
    """Runs the receivers of successive acquisitions, each to its end."""

    def __init__(self, earlier: Delivery | None = None) -> None:
        """``earlier`` is that of the last opening, whose consumer may not have returned yet."""
        self._receptions: queue.SimpleQueue[Callable[[], None] | None] = queue.SimpleQueue()
        self._before: threading.Thread | None = earlier._thread if earlier else None
        self._delivering = False
        self._thread: threading.Thread = threading.Thread(
            target=self._run, name="frames", daemon=True
        )
        self._thread.start()

    @property
    def busy(self) -> bool:
        """Whether the consumer has a frame, and the next must wait for it."""
        return self._delivering or self._before is not None

    def is_current_thread(self) -> bool:
        return self._thread is threading.current_thread()

    def add(self, reception: Callable[[], None]) -> None:
        self._receptions.put(reception)

    def close(self) -> None:
        self._receptions.put(None)

    def hand_over(self, sink: Sink, frame: Frame, exposure: Exposure | None) -> None:
        self._delivering = True
        try:
            sink(frame, exposure)
        finally:
            self._delivering = False

    def _run(self) -> None:
        if self._before:
            self._before.join()
            self._before = None
        while reception := self._receptions.get():
            reception()
            del reception  # Its buffers are large.


@dataclass(frozen=True)
class Outlet:
    """Where an acquisition's frames go, and where they are counted."""

    delivery: Delivery
    tally: Tally
    sink: Sink
