"""The latch: it copies the counter behind the frames' timestamps to where the host can read it."""

from __future__ import annotations

import time

from ...errors import FeatureError
from ...transport.bootstrap import LATCH, Register
from .access import Access
from .group import Group

_LOW_WORD = 2**32 - 1


class ClockLatch(Group):
    name = "clock latch"
    settings = ("stamp.reference",)

    def __init__(self, access: Access, tick_hz: int) -> None:
        super().__init__(access)
        if not tick_hz:
            raise FeatureError("it reports no timestamp frequency")
        self._tick_hz = tick_hz
        self._last = (0, 0)

    def latch(self) -> tuple[int, int]:
        """The moments between which the counter was copied."""
        sent_ns = time.monotonic_ns()
        self._access.device.write_register(Register.TIMESTAMP_CONTROL, LATCH)
        return sent_ns, time.monotonic_ns()

    def read(self, latched_ns: int) -> int:
        """The high word is read only if the low one is not where the last latch leads to expect."""
        device = self._access.device
        low = device.read_register(Register.TIMESTAMP_LOW)
        last_ns, last = self._last
        ticks = last & ~_LOW_WORD | low
        elapsed_s = (latched_ns - last_ns) / 1e9
        if elapsed_s > 1 or abs((ticks - last) / self._tick_hz - elapsed_s) > 0.01:
            ticks = device.read_register(Register.TIMESTAMP_HIGH) << 32 | low
        if last_ns and ticks == last:
            raise FeatureError("its latched timestamp stands still")
        self._last = (latched_ns, ticks)
        self._access.note_answer()
        return ticks
