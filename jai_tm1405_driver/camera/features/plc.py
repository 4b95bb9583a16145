"""The PLC's wiring. It has some 150 features, so only those that differ are written."""

from __future__ import annotations

from collections.abc import Mapping
from functools import cache

from ... import plc
from ...errors import FeatureError
from ...plc.routing import SIGNALS
from ...plc.wiring import BRACKETED, FROM_OUTPUT, FROM_PIN, OPERATOR_ENTRIES
from ...transport.protocol import FeatureValue
from ..settings import TABLE
from .access import Access
from .counter import PulseCounter
from .group import Group
from .timers import TIMES, Timers

_Selector = tuple[str, str] | None
_Values = dict[tuple[str, _Selector], FeatureValue]
_Parts = Mapping[str, Group | None]
"""The group behind each selector; None if it is switched off."""


class Plc(Group):
    name = "PLC"
    settings = tuple(name for name, row in TABLE.items() if row.needs_plc)

    def __init__(self, access: Access) -> None:
        super().__init__(access)
        for feature, selector in _idle_values():
            if selector is None:
                access.require_choices(feature, *_entries_in_use(feature))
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
        changed = [(write.feature, write.selector) for write in _changes(old, new)]
        return self._read(changed, _values(new), _parts(timers, counter))

    def write(
        self,
        old: plc.Wiring,
        new: plc.Wiring,
        live: bool,
        timers: Timers | None,
        counter: PulseCounter | None,
    ) -> None:
        """Unless ``live``, a running timer whose times change starts afresh, since its present
        cycle may have minutes to go."""
        changes, parts, self._selected = _changes(old, new), _parts(timers, counter), None
        retimed = {write.selector for write in changes if write.feature in TIMES}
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
    return all(write.feature in TIMES for write in _changes(old, new))


def _entries_in_use(feature: str) -> list[str]:
    """Those that the compiler may write."""
    if feature.startswith("PLC_I"):
        return [each.entry for each in SIGNALS.values() if int(feature[-1]) in each.inputs]
    if "Variable" in feature:
        return ["Zero", "One", *(f"PLC_I{n}{sign}" for n in range(8) for sign in ("", "_Not"))]
    if "Operator" in feature:
        return [entry + BRACKETED * (feature[-1] != "1") for entry in OPERATOR_ENTRIES.values()]
    return [FROM_OUTPUT, FROM_PIN]


def _parts(timers: Timers | None, counter: PulseCounter | None) -> _Parts:
    return {"TimerSelector": timers, "CounterSelector": counter}


def _values(wiring: plc.Wiring) -> _Values:
    return {(write.feature, write.selector): write.value for write in wiring.writes()}


@cache
def _idle_values() -> _Values:
    return _values(plc.compile_program(""))


def _changes(old: plc.Wiring, new: plc.Wiring) -> list[plc.Write]:
    held = set(old.writes())
    return [write for write in new.writes() if write not in held]
