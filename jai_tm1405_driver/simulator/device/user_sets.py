"""Loading and saving user sets."""

from __future__ import annotations

from collections.abc import Callable

from ..errors import Refusal, StatusCode
from ..quirks import Quirk
from .registers import Registers
from .unit import Unit

_LAST = 6
_TONE = ("AnalogControls", "LUT")


class UserSets:
    """Made while the registers hold the factory's values, which a set keeps until it is saved."""

    def __init__(self, unit: Unit, registers: Registers, loaded: Callable[[], None]) -> None:
        self._unit = unit
        self._registers = registers
        self._loaded = loaded
        self._factory = self._held()
        self.loading = False

    def _held(self) -> dict[int, int]:
        words = self._registers.kept(self._unit.config.user_sets_hold)
        if Quirk.USER_SET_WITHOUT_TONE in self._unit.quirks:
            for feature in self._registers.features.values():
                if feature.category in _TONE:
                    words.pop(feature.addresses[0], None)
        return words

    def restore(self, number: int) -> None:
        saved = self._unit.flash.page(f"set{number}")
        for address, word in self._factory.items():
            self._registers.words[address] = saved.get(address, word)

    def save(self, number: int) -> None:
        self._check(number, first=1)
        self._unit.flash.write(f"set{number}", self._held())

    def load(self, number: int) -> None:
        self._check(number, first=0)
        unit, registers = self._unit, self._registers
        fails, unit.next_load_fails = unit.next_load_fails, False
        status, seconds = registers.features.get("UserSetLoadStatus"), unit.config.user_set_load_s
        has_status = status is not None and not status.hidden
        if fails and not has_status:
            # With no status to watch, the acknowledgement is all that a client has.
            raise Refusal(StatusCode.ERROR, "the load was made to fail")
        if Quirk.SLOW_USER_SET_LOAD in unit.quirks:
            seconds = 12.0
        elif Quirk.LOAD_ANSWERED_EARLY in unit.quirks:
            seconds = 0.5
        elif not has_status:
            self.restore(number)
            return

        def show(status: str) -> None:
            if has_status:
                registers.put("UserSetLoadStatus", status)

        def finish() -> None:
            self.loading = False
            show("Failure" if fails else "Success")
            if not fails:
                self.restore(number)
                self._loaded()

        self.loading = True
        show("InProgress")
        due = unit.timeline.now + round(seconds * 1e9)
        unit.timeline.at(due, finish, self)

    def check_idle(self) -> None:
        if self.loading:
            raise Refusal(StatusCode.BUSY, "a user set is being loaded")

    def _check(self, number: int, first: int) -> None:
        self.check_idle()
        if not first <= number <= _LAST:
            raise Refusal(
                StatusCode.INVALID_PARAMETER, f"set {number} is not from {first} to {_LAST}"
            )
