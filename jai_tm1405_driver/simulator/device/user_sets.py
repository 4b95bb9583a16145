"""Loading and saving user sets."""

from __future__ import annotations

from collections.abc import Callable

from ..status import Refusal, Status
from .registers import Registers
from .unit import Unit

_LAST = 6


class UserSets:
    """Made while the registers hold the factory's values, which a set keeps until it is saved."""

    def __init__(self, unit: Unit, registers: Registers, loaded: Callable[[], None]) -> None:
        self._unit = unit
        self._registers = registers
        self._loaded = loaded
        self._factory = registers.kept(unit.config.user_sets_hold)
        self.loading = False

    def restore(self, number: int) -> None:
        saved = self._unit.flash.page(f"set{number}")
        for address, word in self._factory.items():
            self._registers.words[address] = saved.get(address, word)

    def save(self, number: int) -> None:
        self._check(number, first=1)
        words = self._registers.kept(self._unit.config.user_sets_hold)
        self._unit.flash.write(f"set{number}", words)

    def load(self, number: int) -> None:
        self._check(number, first=0)
        unit, registers = self._unit, self._registers
        fails, unit.next_load_fails = unit.next_load_fails, False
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
        due = unit.timeline.now + round(unit.config.user_set_load_s * 1e9)
        unit.timeline.at(due, finish, self)

    def check_idle(self) -> None:
        if self.loading:
            raise Refusal(Status.BUSY, "a user set is being loaded")

    def _check(self, number: int, first: int) -> None:
        self.check_idle()
        if not first <= number <= _LAST:
            raise Refusal(Status.INVALID_PARAMETER, f"set {number} is not from {first} to {_LAST}")
