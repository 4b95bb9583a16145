"""A copy of the camera's state that every change goes through: write, read back, or undo."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any

from ...errors import FeatureError
from ..settings import FEATURES, Feature, Part, Target
from .access import Access
from .geometry import read_geometry, write_geometry
from .shutter import read_shutter, write_shutter
from .state import CameraState, ShutterMode
from .tone import read_black_level, read_lut, write_black_level, write_lut
from .wiring import read_back_wiring, read_wiring, write_wiring


class UndoError(FeatureError):
    """A change failed and could not be taken back, so the camera's state is not known."""


class Mirror:
    def __init__(self, access: Access) -> None:
        self._access = access
        self.held = self._read_all()

    def refresh(self) -> None:
        """Read everything again, with the stream stopped."""
        self.held = self._read_all()

    def change_to(self, wanted: CameraState, live: bool, on_written: Callable[[], None]) -> None:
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
            # The shutter may have been cut down by the scan before its own turn came.
            touched = [target for target in targets if target in begun or target is Part.SHUTTER]
            self._undo(touched, before, live, error)
            raise
        self.held = wanted

    def _read_all(self) -> CameraState:
        access = self._access
        names = {feature: feature.name_on(access.early) for feature in FEATURES.values()}
        return CameraState(
            {f: access.get(name) for f, name in names.items() if access.device.has(name)},
            read_geometry(access),
            read_black_level(access, None),
            read_lut(access, None),
            read_shutter(access),
            read_wiring(access),
        )

    def _read(self, target: Target, known: CameraState | None) -> Any:
        access = self._access
        match target:
            case Feature():
                return access.get(target.name_on(access.early))
            case Part.GEOMETRY:
                return read_geometry(access)
            case Part.BLACK_LEVEL:
                return read_black_level(access, known.black_level if known else None)
            case Part.LUT:
                return read_lut(access, known.lut if known else None)
            case Part.SHUTTER:
                return read_shutter(access)
            case Part.WIRING:
                return read_wiring(access)

    def _write(self, target: Target, old: Any, new: Any, live: bool) -> None:
        access = self._access
        match target:
            case Feature():
                access.set(target.name_on(access.early), new)
            case Part.GEOMETRY:
                write_geometry(access, old, new)
            case Part.BLACK_LEVEL:
                write_black_level(access, old, new)
            case Part.LUT:
                write_lut(access, old, new)
            case Part.SHUTTER:
                write_shutter(access, old, new)
            case Part.WIRING:
                write_wiring(access, old, new, live)

    def _read_back(self, target: Target, old: CameraState, new: CameraState) -> None:
        if target is Part.WIRING and old.wiring and new.wiring:
            held = read_back_wiring(self._access, old.wiring, new.wiring)
        else:
            held = self._read(target, new)
        if held != new.get(target):
            name = target.name if isinstance(target, Feature) else f"the {target.value}"
            detail = "" if target is Part.WIRING else f": it holds {held}, not {new.get(target)}"
            raise FeatureError(f"the camera did not keep what was written to {name}{detail}")

    def _undo(
        self, begun: list[Target], before: CameraState, live: bool, cause: FeatureError
    ) -> None:
        """How far a part got is not known, so it is read, with the values out of use as well."""
        try:
            for target in begun:
                if target is Part.SHUTTER and before.shutter.mode is ShutterMode.OTHER:
                    continue
                held = self._read(target, None)
                if held != before.get(target):
                    self._write(target, held, before.get(target), live)
        except FeatureError as error:
            raise UndoError(f"{cause}; taking the change back failed too: {error}") from error
