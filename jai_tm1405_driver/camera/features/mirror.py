"""A copy of what the camera holds. Every change goes through it, and is read back or undone."""

from __future__ import annotations

import contextlib
from collections.abc import Callable
from typing import Any

from ...errors import FeatureError
from ..settings import FEATURES, WRITE_ORDER, Feature, Part, Target
from .access import Group, GroupError, UnknownStateError, with_tries
from .black_level import BlackLevelControl
from .geometry import Crop, PartialScan, Size
from .lookup_table import LookupTable
from .plc import Plc, PulseCounter, Timers
from .shutter import ExposureControl
from .single import Gain, SingleFeature
from .state import NO_SHUTTER, CameraState
from .unit import Unit

_SETTING_OF = {feature: name for name, feature in FEATURES.items()}
_GROUP_OF: dict[Part, type[Group]] = {
    Part.BLACK_LEVEL: BlackLevelControl,
    Part.LUT: LookupTable,
    Part.SHUTTER: ExposureControl,
    Part.WIRING: Plc,
}


class Mirror:
    """Reads and writes all groups of a ``Unit``. ``held`` is the camera's present state."""

    def __init__(self, unit: Unit) -> None:
        self.unit = unit
        self.held = self._read_all()

    def refresh(self) -> None:
        """Read everything again, with the stream stopped."""
        self.held = self._read_all()

    def refresh_while_streaming(self) -> None:
        """Read again what a feature outside the groups may have changed. It switches no mode."""
        self.unit.measure_reach()
        held = self.held
        for target in WRITE_ORDER:
            if target is not Part.WIRING and held.get(target) is not None:
                with contextlib.suppress(GroupError):
                    held = held.holding(target, self._read(target, held))
        self.held = held

    def change_to(
        self, wanted: CameraState, live: bool = False, on_written: Callable[[], None] = lambda: None
    ) -> None:
        """Afterwards the camera holds ``wanted``, or what it held before if this raises.

        ``on_written`` is called after the last write, before the read-back.
        """
        before = self.held
        targets = wanted.differences(before)
        begun: list[Target] = []
        try:
            for target in targets:
                begun.append(target)
                self._write(target, before.get(target), wanted.get(target), live)
            on_written()
            for target in begun:
                self._read_back(target, before, wanted)
        except FeatureError as error:
            # A new scan may have shortened the shutter, even if its own write was never reached.
            touched = [target for target in targets if target in begun or target is Part.SHUTTER]
            self._undo(touched, before, live, error)
            raise
        self.held = wanted

    def _group(self, target: Target) -> Group | None:
        if isinstance(target, Feature):
            return self.unit.single(_SETTING_OF[target])
        return self.unit.size if target is Part.GEOMETRY else self.unit.group(_GROUP_OF[target])

    def _read_all(self) -> CameraState:
        off_before = len(self.unit.unavailable)
        self.unit.leave_plain()
        with self.unit.access.device.sharing_reads():
            values = {target: self._read_or_switch_off(target) for target in WRITE_ORDER}
        if len(self.unit.unavailable) > off_before:  # What was read first may depend on it.
            return self._read_all()
        return CameraState(
            {f: values[f] for f in FEATURES.values() if values[f] is not None},
            values[Part.GEOMETRY],
            values[Part.BLACK_LEVEL],
            values[Part.LUT],
            values[Part.SHUTTER],
            values[Part.WIRING],
        )

    def _read_or_switch_off(self, target: Target) -> Any:
        """A refusal can be chance, so the group gets several tries."""
        try:
            return with_tries(lambda: self._read(target, None))
        except GroupError as error:
            if error.group == Size.name or not self.unit.discovering:
                raise UnknownStateError(str(error)) from error
            self.unit.switch_off(error.group, str(error))
            return self._read_or_switch_off(target)

    def _read(self, target: Target, known: CameraState | None) -> Any:
        group, other = self._group(target), self.unit.group
        if group is None:
            return NO_SHUTTER if target is Part.SHUTTER else None
        with group.blamed():
            match group:
                case SingleFeature() | ExposureControl():
                    return group.read()
                case BlackLevelControl() | LookupTable():
                    return group.read(known.get(target) if known else None)
                case Size():
                    return group.read(other(Crop), other(PartialScan))
                case Plc():
                    return group.read(other(Timers), other(PulseCounter))

    def _write(self, target: Target, old: Any, new: Any, live: bool) -> None:
        group, other = self._group(target), self.unit.group
        if group is None:
            name = _SETTING_OF[target] if isinstance(target, Feature) else _GROUP_OF[target].name
            name = Gain.NAME if name == Gain.SETTING else name
            raise GroupError(name, self.unit.unavailable[name])
        with group.blamed():
            match group:
                case SingleFeature():
                    group.write(new)
                case ExposureControl() | BlackLevelControl() | LookupTable():
                    group.write(old, new)
                case Size():
                    group.write(old, new, other(Crop), other(PartialScan))
                case Plc():
                    group.write(old, new, live, other(Timers), other(PulseCounter))

    def _read_back(self, target: Target, old: CameraState, new: CameraState) -> None:
        group, other = self._group(target), self.unit.group
        assert group is not None, target
        if isinstance(group, Plc) and old.wiring and new.wiring:
            held: object = group.read_changes(
                old.wiring, new.wiring, other(Timers), other(PulseCounter)
            )
        else:
            held = self._read(target, new)
        if held != new.get(target):
            name = target.name if isinstance(target, Feature) else f"the {target.value}"
            detail = "" if target is Part.WIRING else f": it holds {held}, not {new.get(target)}"
            raise GroupError(
                group.name, f"the camera did not keep what was written to {name}{detail}"
            )

    def _undo(
        self, begun: list[Target], before: CameraState, live: bool, cause: FeatureError
    ) -> None:
        """Nothing tells how far the writing got, so each target is read before it is put back."""
        try:
            for target in begun:
                held = self._read(target, None)
                if held != before.get(target):
                    self._write(target, held, before.get(target), live)
        except FeatureError as error:
            group = error.group if isinstance(error, GroupError) else Size.name
            if group == Size.name or not self.unit.discovering:
                message = f"{cause}; taking the change back failed too: {error}"
                raise UnknownStateError(message) from error
            self.unit.switch_off(group, str(error))  # A new connection would only fail here again.
            self.refresh()
