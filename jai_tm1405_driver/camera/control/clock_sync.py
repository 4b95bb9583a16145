"""Feeds the clock model with latches. They also show that the camera is alive and still ours."""

from __future__ import annotations

import threading
import time

from ...errors import FeatureError
from ...transport.bootstrap import Register
from ..clock import ClockModel
from ..commands.queue import Lease
from ..features.clock_latch import ClockLatch
from ..features.unit import Unit

_LONGEST_BURST_NS = 400_000_000
_USUAL_NS, _IDLE_NS = 250_000_000, 400_000_000
"""Under the half second that the watchdog takes for a silence."""
_URGENT_WAIT_S = 0.1
_MOST_TRIES = 4


class ClockSync:
    def __init__(self, unit: Unit, lease: Lease, earlier: ClockModel | None) -> None:
        self._unit = unit
        self._lease = lease
        self._model = earlier or ClockModel(unit.tick_hz or 1)
        self._resets = self._model.resets
        self._fresh = threading.Event()
        self._fresh.set()
        self._due_ns = 0
        self._quickest_ns = 0.0
        self.round_trip_ns = 0.0
        """A recent worst case."""
        self.confirmed_ns = time.monotonic_ns()
        """When the camera last took a write, and so was still ours."""

    @property
    def model(self) -> ClockModel | None:
        """None if the latch is switched off."""
        return self._model if self._unit.group(ClockLatch) else None

    @property
    def due_ns(self) -> int:
        return self._due_ns if self._fresh.is_set() else 0

    def burst(self) -> None:
        """Latch without a pause until the model has settled, as far as a short while allows."""
        end_ns = time.monotonic_ns() + _LONGEST_BURST_NS
        self._latch(1)
        while self.model and not self._model.settled and time.monotonic_ns() < end_ns:
            self._latch(1)
        self._resets = self._model.resets

    def take(self, stamping: bool) -> None:
        """``stamping`` says that frames are coming, and so that a jittery link needs more."""
        jittery = stamping and self.model is not None and self._model.latch_interval_s < 0.1
        self._latch(1 if jittery else _MOST_TRIES if stamping else 2)
        if self._model.resets != self._resets:
            self.burst()
        interval_ns = _USUAL_NS if stamping else _IDLE_NS
        if jittery:
            interval_ns = round(self._model.latch_interval_s * 1e9)
        self._due_ns = time.monotonic_ns() + interval_ns
        self._fresh.set()

    def await_fresh(self) -> None:
        """For the frames' thread, when a timestamp does not fit the model."""
        self._fresh.clear()
        self._lease.wake()
        self._fresh.wait(_URGENT_WAIT_S)

    def _latch(self, tries: int) -> None:
        unit = self._unit
        if latch := unit.group(ClockLatch):
            try:
                self._measure(latch, tries)
            except FeatureError as error:
                unit.switch_off(latch.name, str(error))
        if self.model is None:
            device, timeout = unit.access.device, Register.HEARTBEAT_TIMEOUT
            device.write_register(timeout, device.read_register(timeout))
            unit.access.note_answer()
        self.confirmed_ns = time.monotonic_ns()

    def _measure(self, latch: ClockLatch, tries: int) -> None:
        """After a pause, the first exchange is slow one way while a processor wakes up, which
        would shift the model. So the latch is repeated until it is quick, and read only then."""
        for _ in range(tries):
            sent_ns, answered_ns = latch.latch()
            trip_ns = answered_ns - sent_ns
            if trip_ns < 1.3 * self._quickest_ns:
                break
        self._quickest_ns = min(trip_ns, 1.02 * (self._quickest_ns or trip_ns))
        self.round_trip_ns = max(min(trip_ns, 5e6), 0.9 * self.round_trip_ns)
        ticks = latch.read(sent_ns)
        self._lease.check()
        self._model.add(sent_ns, ticks, answered_ns)
