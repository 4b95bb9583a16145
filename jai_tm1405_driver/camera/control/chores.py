"""What the control thread does by the clock, whatever the commands."""

from __future__ import annotations

import time

from ..features.group import GroupError
from .clock_sync import ClockSync
from .connection import Connection
from .following import SettingsFollower
from .pace import PaceWatch

_WATCH_NS = 240_000_000
_COUNTER_NS = 900_000_000


class Chores:
    def __init__(
        self, parts: Connection, clock: ClockSync, follower: SettingsFollower, pace: PaceWatch
    ) -> None:
        self._parts, self._clock, self._follower, self._pace = parts, clock, follower, pace
        self._watch_ns = self._counter_ns = 0
        self.plc_counter: int | None = None

    def do(self, reserved: bool) -> int:
        """Returns when more is due. ``reserved`` says that work has the camera to itself."""
        acquirer, clock, now_ns = self._parts.acquirer, self._clock, time.monotonic_ns()
        running = acquirer.current
        try:
            count_due_ns = running.count_due_ns if running else None
            if running and now_ns >= (clock.due_ns if count_due_ns is None else count_due_ns):
                running.count_pulses()
            if now_ns >= clock.due_ns:
                clock.take(stamping=running is not None and acquirer.outlet.tally.is_flowing())
            if now_ns >= self._watch_ns:
                first, self._watch_ns = not self._watch_ns, now_ns + _WATCH_NS
                self._watch(reserved)
                self._read_counts(now_ns, first)
        except GroupError as error:
            self._follower.note_failure(error)
        count_due_ns = acquirer.current.count_due_ns if acquirer.current else None
        return clock.due_ns if count_due_ns is None else min(clock.due_ns, count_due_ns)

    def _watch(self, reserved: bool) -> None:
        self._follower.note_groups()
        if reserved:
            return
        if self._parts.acquirer.watch():
            self._follower.test_packets()  # The path's MTU may have changed.
        self._pace.look()
        self._parts.sets.audit()

    def _read_counts(self, now_ns: int, first: bool) -> None:
        store, running = self._parts.store, self._parts.acquirer.current
        if first or store.may_change:
            store.refresh()
        if running and running.last_count is not None:
            self.plc_counter = running.last_count
        elif now_ns >= self._counter_ns:
            self._counter_ns = now_ns + _COUNTER_NS
            self.plc_counter = self._parts.unit.read_counter()
