"""Loading and saving user sets."""

from __future__ import annotations

from collections.abc import Callable

from ..status import Refusal, Status
from .bench import Bench
from .registers import Registers

_LAST = 6


class UserSets:
    """Made while the registers hold the factory's values, which a set keeps until it is saved."""

    def __init__(self, bench: Bench, registers: Registers, loaded: Callable[[], None]) -> None:
        self._bench = bench
        self._registers = registers
        self._loaded = loaded
        self._factory = registers.kept(bench.config.user_sets_hold)
        self.loading = False

    def restore(self, number: int) -> None:
        saved = self._bench.flash.page(f"set{number}")
        for address, word in self._factory.items():
            self._registers.words[address] = saved.get(address, word)

    def save(self, number: int) -> None:
        self._check(number, first=1)
        words = self._registers.kept(self._bench.config.user_sets_hold)
        self._bench.flash.write(f"set{number}", words)

    def load(self, number: int) -> None:
        self._check(number, first=0)
        bench, registers = self._bench, self._registers
        fails, bench.next_load_fails = bench.next_load_fails, False
        if not registers.has("UserSetLoadStatus"):
            # With no status to watch, the acknowledgement is all that a client has.
            if fails:
                raise Refusal(Status.ERROR, "the load was made to fail")
            self.restore(number)
            return

        def finish() -> None:
            self.loading = False
            registers.put("UserSetLoadStatus", "Failure" if fails else "Success")
            if not fails:
                self.restore(number)
                self._loaded()

        self.loading = True
        registers.put("UserSetLoadStatus", "InProgress")
        due = bench.timeline.now + round(bench.config.user_set_load_s * 1e9)
        bench.timeline.at(due, finish, self)

    def check_idle(self) -> None:
        if self.loading:
            raise Refusal(Status.BUSY, "a user set is being loaded")

    def _check(self, number: int, first: int) -> None:
        self.check_idle()
        if not first <= number <= _LAST:
            raise Refusal(Status.INVALID_PARAMETER, f"set {number} is not from {first} to {_LAST}")
