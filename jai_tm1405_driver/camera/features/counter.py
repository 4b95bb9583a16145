"""The PLC's counter, which numbers the trigger pulses or divides them."""

from __future__ import annotations

from ...plc.wiring import ACTIVATIONS, OFF
from ...transport.protocol import Kind
from .access import Access
from .group import Group

_RESETS = (3, 7, 8, 9, 10, 11, 16, 17)


class PulseCounter(Group):
    name = "counter"
    settings = ("trigger.divider",)

    def __init__(self, access: Access) -> None:
        super().__init__(access)
        edges = ACTIVATIONS.values()
        access.require_choices("CounterSelector", "Counter1")
        access.require(Kind.INTEGER, "CounterValue", "CounterDuration")
        access.require_choices("CounterEventSource", OFF, *(f"PLC_Q17_{e}" for e in edges))
        access.require_choices("CounterDecrementEventSource", OFF, *(f"PLC_Q16_{e}" for e in edges))
        access.require_choices("CounterResetSource", *(f"PLC_Q{n}" for n in _RESETS))
        access.require_choices("CounterResetActivation", OFF, *edges)

    def read(self) -> int:
        with self.blamed():
            return self._access.integer("CounterValue")
