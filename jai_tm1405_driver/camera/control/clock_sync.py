"""Feeds the model of the camera's clock with latches.

A latch is a write, so it also shows that the camera is alive and still under our control.
"""

from __future__ import annotations

import logging

from ...errors import FeatureError
from ...transport.bootstrap import Register
from ..clock import ClockModel
from ..features.clock_latch import ClockLatch
from ..features.unit import Unit
from .commands import CommandQueue

_log = logging.getLogger(__name__)
_LONGEST_BURST_NS = 400_000_000
_INTERVAL_NS, _IDLE_INTERVAL_NS = 250_000_000, 400_000_000
"""The time between latches, with frames and without.

Both are under half a second, since ``Watchdog`` takes a longer gap for a silent camera.
"""
_URGENT_WAIT_S = 0.1
_MOST_TRIES = 4


class ClockSync:
    """Takes the latches on the control thread, and says when the next is due."""

    def __init__(self, unit: Unit, commands: CommandQueue, earlier: ClockModel | None) -> None:
        self._unit, self._commands, self._clock = unit, commands, unit.access.clock
        self._latch = unit.group(ClockLatch)
        self.model = (earlier or ClockModel(unit.tick_hz)) if self._latch else None
        """None on a unit whose clock cannot be read."""
        self._latched = self._clock.condition()
        self._latch_is_wanted = False
        self._due_ns = 0
        self._quickest_ns = 0.0
        self.round_trip_ns = 0.0
        """The slowest of the recent latches."""
        self.confirmed_ns = self._clock.now_ns()
        """When the camera last showed that it was still under our control."""

    @property
    def due_ns(self) -> int:
        return 0 if self._latch_is_wanted else self._due_ns

    def burst(self) -> None:
        """Latch without a pause until the model has settled, or for a short while at most."""
        end_ns = self._clock.now_ns() + _LONGEST_BURST_NS
        while self._contact_camera(1) and self._clock.now_ns() < end_ns:
            if self.model is None or self.model.settled:
                return

    def take(self, stamping: bool) -> None:
        """Take one latch. While ``stamping`` frames, a link that jitters gets them more often."""
        model = self.model
        resets = model.resets if model else 0
        jittery = stamping and model is not None and model.latch_interval_s < 0.1
        latched = self._contact_camera(1 if jittery else _MOST_TRIES if stamping else 2)
        if model and model.resets != resets:
            self.burst()
        interval_ns = _INTERVAL_NS if stamping else _IDLE_INTERVAL_NS
        if model and jittery and latched:
            interval_ns = round(model.latch_interval_s * 1e9)
        self._due_ns = self._clock.now_ns() + interval_ns
        with self._latched:
            self._latch_is_wanted = False
            self._latched.notify_all()

    def await_fresh_latch(self) -> None:
        """The frames' thread calls this when a timestamp does not fit the model."""
        with self._latched:
            self._latch_is_wanted = True
            self._commands.wake()
            self._latched.wait_for(lambda: not self._latch_is_wanted, _URGENT_WAIT_S)

    def _contact_camera(self, tries: int) -> bool:
        """Take a latch, or write a register on a unit that has none.

        False if the camera refused.
        """
        access, refused = self._unit.access, False
        try:
            if self._latch and self.model:
                self._measure(self._latch, self.model, tries)
            else:  # Any write shows that we are still in control. This one changes nothing.
                timeout = Register.HEARTBEAT_TIMEOUT
                access.device.write_register(timeout, access.device.read_register(timeout))
        except FeatureError as error:
            _log.debug("the camera refused a latch; the next one is tried as usual: %s", error)
            refused = True
        access.note_answer()
        self.confirmed_ns = self._clock.now_ns()
        return not refused

    def _measure(self, latch: ClockLatch, model: ClockModel, tries: int) -> None:
        """Repeat the latch until it is quick, and read the timestamp only then.

        After a pause, the first exchange is slow in one direction while a processor wakes up. That
        would shift the model.
        """
        for _ in range(tries):
            sent_ns, answered_ns = latch.latch()
            trip_ns = answered_ns - sent_ns
            if trip_ns < 1.3 * self._quickest_ns:
                break
        self._quickest_ns = min(trip_ns, 1.02 * (self._quickest_ns or trip_ns))
        self.round_trip_ns = max(min(trip_ns, 5e6), 0.9 * self.round_trip_ns)
        ticks = latch.read()
        self._commands.check_connected()  # The next connection may be using the model by now.
        model.add(sent_ns, ticks, answered_ns)
