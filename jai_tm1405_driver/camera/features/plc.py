"""The PLC with its timers and its counter. Of their 150 features, only changed ones are written."""

from __future__ import annotations

import contextlib
from collections.abc import Mapping
from functools import cache

from ... import plc
from ...errors import FeatureError
from ...plc.routing import SIGNALS
from ...plc.wiring import ACTIVATIONS, BRACKETED, FROM_OUTPUT, FROM_PIN, OFF, OPERATOR_ENTRIES
from ...transport.protocol import FeatureValue, Kind
from ..settings import TABLE
from .access import Access, Group, with_tries

_TIMES = ("TimerGranularityFactor", "TimerDelayRaw", "TimerDurationRaw")
_COUNTER_RESETS = (3, 7, 8, 9, 10, 11, 16, 17)
_Selector = tuple[str, str] | None
_Values = dict[tuple[str, _Selector], FeatureValue]
_Parts = Mapping[str, Group | None]
"""The group behind each selector; None if it is switched off."""


class Timers(Group):
    """The four timers. ``Plc`` reads and writes them with the rest of the wiring."""

    name = "timers"
    early_lacks = True
    settings = ("trigger.delay_us", "trigger.pulse_us", "strobe.delay_us", "strobe.width_us")
    keywords = "^Timer|Delay"

    def __init__(self, access: Access) -> None:
        super().__init__(access)
        access.require_choices("TimerSelector", "Timer1", "Timer2", "Timer3", "Timer4")
        access.require(Kind.INTEGER, *_TIMES)
        access.require_choices("TimerTriggerSource", "PLC_Q", "Continuous")
        access.require_choices("TimerTriggerActivation", *ACTIVATIONS.values())
        self.owned = _features_behind("TimerSelector")


class PulseCounter(Group):
    """The counter, which either numbers the trigger pulses or divides them."""

    name = "counter"
    early_lacks = True
    settings = ("trigger.divider",)
    keywords = "^Counter|Divider"

    def __init__(self, access: Access) -> None:
        super().__init__(access)
        edges = ACTIVATIONS.values()
        access.require_choices("CounterSelector", "Counter1")
        access.require(Kind.INTEGER, "CounterValue", "CounterDuration")
        access.require_choices("CounterEventSource", OFF, *(f"PLC_Q17_{e}" for e in edges))
        access.require_choices("CounterDecrementEventSource", OFF, *(f"PLC_Q16_{e}" for e in edges))
        access.require_choices("CounterResetSource", *(f"PLC_Q{n}" for n in _COUNTER_RESETS))
        access.require_choices("CounterResetActivation", OFF, *edges)
        self.owned = _features_behind("CounterSelector")
        self.read()

    def read(self) -> int:
        with self.blamed():
            return self._access.integer("CounterValue")


class Plc(Group):
    name = "PLC"
    early_lacks = True
    settings = tuple(name for name, row in TABLE.items() if row.needs_plc)
    keywords = "TriggerMode|TriggerSource|Strobe|^Line|^PLC_Q4"

    def __init__(self, access: Access) -> None:
        super().__init__(access)
        free_run = _values(plc.realise(plc.Recipe("free_run")).wiring)
        for (feature, selector), idle in _idle_values().items():
            if selector is None:
                levels = ("Zero", "One") if "Variable" in feature else ()
                access.require_choices(feature, str(idle), str(free_run[feature, None]), *levels)
                self.owned[feature], offered = "plc.program", access.device.choices(feature)
                self.missing_choices |= {
                    f"{feature} {entry}": "it has no such entry"
                    for entry in _entries_in_use(feature)
                    if entry not in offered
                }
        self._selected: _Selector = None

    def read(self, timers: Timers | None, counter: PulseCounter | None) -> plc.Wiring:
        """Timers or a counter that are switched off read as idle."""
        wiring = self._read(list(_idle_values()), _idle_values(), _parts(timers, counter))
        try:
            plc.decompile(wiring)
        except (KeyError, ValueError) as error:
            raise FeatureError(f"its wiring holds the unknown entry {error}") from None
        return wiring

    def read_changes(
        self, old: plc.Wiring, new: plc.Wiring, timers: Timers | None, counter: PulseCounter | None
    ) -> plc.Wiring:
        changed = [(write.feature, write.selector) for write in plc.quiet_writes(old, new)]
        return self._read(changed, _values(new), _parts(timers, counter))

    def write(
        self,
        old: plc.Wiring,
        new: plc.Wiring,
        live: bool,
        timers: Timers | None,
        counter: PulseCounter | None,
    ) -> None:
        """Write the features that differ.

        Unless ``live``, a running timer whose times change is started afresh, since its present
        cycle may have minutes to go.
        """
        changes, parts, self._selected = plc.quiet_writes(old, new), _parts(timers, counter), None
        retimed = {write.selector for write in changes if write.feature in _TIMES}
        restarts = [
            write
            for write in new.writes()
            if not live and write.value == "Continuous" and write.selector in retimed
            if write not in changes
        ]
        stops = [start._replace(value="PLC_Q") for start in restarts]
        for feature, value, selector in [*stops, *changes, *restarts]:
            if owner := parts[selector[0]] if selector else self:
                with owner.blamed():
                    self._select(selector)
                    self._access.set(feature, value)

    def strobe_shows_exposure(self) -> bool:
        """Whether pin 8 is wired to the head's own strobe signal."""
        return "camera_strobe" in plc.strobe_signals(self.read_strobe())

    def hold_strobe_quickly(self, like: plc.Wiring | None = None) -> plc.Wiring | None:
        """Cut pin 8 off from the head and the timers, in as few exchanges as possible.

        The pin stays at its own idle level. With ``like``, a wiring whose pin 8 is constant, it
        goes to that level instead. Returns a wiring that has the pin as it was, or None if the
        camera keeps refusing.
        """
        with contextlib.suppress(FeatureError):
            before = self.read_strobe()
            held = plc.without_own_strobe(before)
            with_tries(lambda: self.write(before, held, True, None, None))
            if like and plc.strobe_rests_high(like) != plc.strobe_rests_high(held):
                moved = plc.with_strobe_of(held, like)
                with_tries(lambda: self.write(self.read_strobe(), moved, True, None, None))
            return before
        return None

    def read_strobe(self) -> plc.Wiring:
        """Read only the PLC's inputs and pin 8's expression. The rest of the result is idle."""
        keys = [key for key in _idle_values() if key[0].startswith(("PLC_I", "PLC_Q0_"))]
        return with_tries(lambda: self._read(keys, _idle_values(), {}))

    def set_software_trigger(self, active: bool) -> None:
        self._access.set("PLC_ctrl0", active)

    def _read(self, keys: list[tuple[str, _Selector]], rest: _Values, parts: _Parts) -> plc.Wiring:
        held, self._selected = dict(rest), None
        with self._access.device.sharing_reads():
            for feature, selector in sorted(keys, key=lambda key: key[1] or ("", "")):
                if owner := parts[selector[0]] if selector else self:
                    with owner.blamed():
                        self._select(selector)
                        held[feature, selector] = self._access.get(feature)
        return plc.read_wiring(lambda feature, selector: held[feature, selector])

    def _select(self, selector: _Selector) -> None:
        if selector and selector != self._selected:
            self._access.device.set(*selector)
            self._selected = selector


def only_times_differ(old: plc.Wiring, new: plc.Wiring) -> bool:
    return all(write.feature in _TIMES for write in plc.quiet_writes(old, new))


def _entries_in_use(feature: str) -> list[str]:
    """The entries of a feature that the compiler may write."""
    if feature.startswith("PLC_I"):
        return [each.entry for each in SIGNALS.values() if int(feature[-1]) in each.inputs]
    if "Variable" in feature:
        return ["Zero", "One", *(f"PLC_I{n}{sign}" for n in range(8) for sign in ("", "_Not"))]
    if "Operator" in feature:
        return [entry + BRACKETED * (feature[-1] != "1") for entry in OPERATOR_ENTRIES.values()]
    return [FROM_OUTPUT, FROM_PIN]


def _features_behind(selector: str) -> dict[str, str]:
    names = (name for name, selected in _idle_values() if selected and selected[0] == selector)
    return dict.fromkeys((selector, *names), "plc.program")


def _parts(timers: Timers | None, counter: PulseCounter | None) -> _Parts:
    return {"TimerSelector": timers, "CounterSelector": counter}


def _values(wiring: plc.Wiring) -> _Values:
    return {(write.feature, write.selector): write.value for write in wiring.writes()}


@cache
def _idle_values() -> _Values:
    return _values(plc.compile_program(""))
