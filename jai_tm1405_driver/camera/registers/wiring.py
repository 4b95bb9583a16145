"""The PLC's features. There are some 150, so only those that differ are written and read back."""

from __future__ import annotations

from ... import plc
from ...transport.protocol import FeatureValue
from ..settings import PLC_FEATURE
from .access import Access

_Selector = tuple[str, str] | None
_TIMES = ("TimerGranularityFactor", "TimerDelayRaw", "TimerDurationRaw")


class _Selected:
    """Writes a selector only when it moves."""

    def __init__(self, access: Access) -> None:
        self._access = access
        self._selector: _Selector = None

    def read(self, feature: str, selector: _Selector) -> FeatureValue:
        self._select(selector)
        return self._access.get(feature)

    def write(self, write: plc.Write) -> None:
        self._select(write.selector)
        self._access.set(write.feature, write.value)

    def _select(self, selector: _Selector) -> None:
        if selector and selector != self._selector:
            self._access.device.set(*selector)
            self._selector = selector


def read_wiring(access: Access) -> plc.Wiring | None:
    return plc.read_wiring(_Selected(access).read) if access.device.has(PLC_FEATURE) else None


def write_wiring(access: Access, old: plc.Wiring, new: plc.Wiring, live: bool) -> None:
    """Unless ``live``, a running timer whose times change starts afresh, since its present cycle
    may have minutes to go."""
    selected = _Selected(access)
    changes = _changes(old, new)
    retimed = {write.selector for write in changes if write.feature in _TIMES}
    restarts = [
        write
        for write in new.writes()
        if not live and write.value == "Continuous" and write.selector in retimed
        if write not in changes
    ]
    for write in [*(start._replace(value="PLC_Q") for start in restarts), *changes, *restarts]:
        selected.write(write)


def read_back_wiring(access: Access, old: plc.Wiring, new: plc.Wiring) -> plc.Wiring:
    selected = _Selected(access)
    held: dict[tuple[str, _Selector], FeatureValue] = {
        (write.feature, write.selector): write.value for write in new.writes()
    }
    for feature, _, selector in _changes(old, new):
        held[feature, selector] = selected.read(feature, selector)
    return plc.read_wiring(lambda feature, selector: held[feature, selector])


def only_times_differ(old: plc.Wiring, new: plc.Wiring) -> bool:
    return all(write.feature in _TIMES for write in _changes(old, new))


def _changes(old: plc.Wiring, new: plc.Wiring) -> list[plc.Write]:
    held = set(old.writes())
    return [write for write in new.writes() if write not in held]
