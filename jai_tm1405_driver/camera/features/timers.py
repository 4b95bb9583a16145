"""The PLC's four timers. ``plc.py`` reads and writes them with the rest of the wiring."""

from __future__ import annotations

from ...plc.wiring import ACTIVATIONS
from ...transport.protocol import Kind
from .access import Access
from .group import Group

TIMES = ("TimerGranularityFactor", "TimerDelayRaw", "TimerDurationRaw")


class Timers(Group):
    name = "timers"
    settings = ("trigger.delay_us", "strobe.delay_us", "strobe.width_us")

    def __init__(self, access: Access) -> None:
        super().__init__(access)
        access.require_choices("TimerSelector", "Timer1", "Timer2", "Timer3", "Timer4")
        access.require(Kind.INTEGER, *TIMES)
        access.require_choices("TimerTriggerSource", "PLC_Q", "Continuous")
        access.require_choices("TimerTriggerActivation", *ACTIVATIONS.values())
