"""The latch: it copies the counter behind the frames' timestamps to where the host can read it."""

from __future__ import annotations

from ...errors import FeatureError
from ...transport.bootstrap import LATCH, Register
from .access import Access, Group


class ClockLatch(Group):
    name = "clock latch"
    settings = ("stamp.reference",)

    def __init__(self, access: Access) -> None:
        super().__init__(access)
        if not access.device.tick_hz():
            raise FeatureError("it reports no timestamp frequency")
        self._last: int | None = None
        for _ in range(2):
            self.latch()
            self.read()

    def latch(self) -> tuple[int, int]:
        """Returns two moments between which the counter was copied."""
        now_ns = self._access.clock.now_ns
        sent_ns = now_ns()
        self._access.device.write_register(Register.TIMESTAMP_CONTROL, LATCH)
        return sent_ns, now_ns()

    def read(self) -> int:
        read = self._access.device.read_register
        ticks = read(Register.TIMESTAMP_HIGH) << 32 | read(Register.TIMESTAMP_LOW)
        if ticks == self._last:
            raise FeatureError("its latched timestamp stands still")
        self._last = ticks
        return ticks
