"""Feeds the clock model. The latches also show that the camera is alive and still ours."""

from __future__ import annotations

import threading
import time
from collections.abc import Callable

from ...transport.bootstrap import LATCH, Register
from ..clock import ClockModel
from ..registers.access import Access

_LOW_WORD = 2**32 - 1
_LONGEST_BURST_NS = 400_000_000
_URGENT_WAIT_S = 0.1


class Latches:
    def __init__(self, access: Access, clock: ClockModel, wake: Callable[[], None]) -> None:
        self._access = access
        self._clock = clock
        self.wake = wake
        self._taken = threading.Event()
        self._resets = clock.resets
        self._last = (0, 0)
        self.due_ns = 0
        self.round_trip_ns = 0.0
        """A recent worst case."""

    def burst(self) -> None:
        """Latch without a pause until the model has settled, as far as a short while allows."""
        end_ns = time.monotonic_ns() + _LONGEST_BURST_NS
        self._latch()
        while not self._clock.settled and time.monotonic_ns() < end_ns:
            self._latch()
        self._resets = self._clock.resets

    def take(self) -> None:
        self._latch()
        if self._clock.resets != self._resets:
            self.burst()
        self._taken.set()

    def await_fresh(self) -> None:
        """For the frame thread, when a timestamp does not fit the model."""
        self._taken.clear()
        self.due_ns = 0
        self.wake()
        self._taken.wait(_URGENT_WAIT_S)

    def _read_ticks(self, sent_ns: int) -> int:
        """The high word is read only if the low one is not where the last latch leads to expect."""
        device = self._access.device
        low = device.read_register(Register.TIMESTAMP_LOW)
        last_ns, last = self._last
        ticks = last & ~_LOW_WORD | low
        elapsed_s = (sent_ns - last_ns) / 1e9
        if elapsed_s > 1 or abs((ticks - last) / self._clock.tick_hz - elapsed_s) > 0.01:
            ticks = device.read_register(Register.TIMESTAMP_HIGH) << 32 | low
        self._last = (sent_ns, ticks)
        return ticks

    def _latch(self) -> None:
        device = self._access.device
        sent_ns = time.monotonic_ns()
        device.write_register(Register.TIMESTAMP_CONTROL, LATCH)
        answered_ns = time.monotonic_ns()
        ticks = self._read_ticks(sent_ns)
        self._clock.add(sent_ns, ticks, answered_ns)
        self.round_trip_ns = max(min(answered_ns - sent_ns, 5e6), 0.9 * self.round_trip_ns)
        self._access.heard_ns = time.monotonic_ns()
        self.due_ns = self._access.heard_ns + round(self._clock.latch_interval_s * 1e9)
