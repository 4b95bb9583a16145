"""Everything of a camera's that the check can change, and the way back to it."""

from __future__ import annotations

import contextlib
from collections.abc import Mapping
from dataclasses import dataclass, replace

from ...camera.registers.access import Access
from ...camera.registers.mirror import Mirror
from ...camera.registers.shutter import read_shutter, write_shutter
from ...camera.registers.state import CameraState, ShutterMode
from ...errors import FeatureError
from ...model.geometry import Region
from ...model.timing import Scan
from ...plc.wiring import Counter
from ...transport import FeatureValue
from ...transport.bootstrap import Register

_SELECTORS = ("TimerSelector", "CounterSelector", "UserSetSelector")
_STREAM_CHANNEL = (Register.STREAM_PACKET_SIZE, Register.STREAM_DESTINATION, Register.STREAM_PORT)
_FIRE_TEST_PACKET = 0x8000_0000
_SHUTTERS = ("ContinuousProgrammable", "AsyncProgrammable")
_EARLY_SHUTTERS = ("ManualDirectShutter", "AsyncDirectShutter")


@dataclass(frozen=True)
class Outline:
    """What merely looking at the camera moves, and so is read first and written last."""

    features: Mapping[str, FeatureValue]
    stream_channel: Mapping[Register, int]

    @classmethod
    def read(cls, access: Access) -> Outline:
        device = access.device
        # The modes go back too: a reader that fails between two switches would leave them.
        names = ("PixelFormat", "ExposureMode", "AutoBlackLevel", *_SELECTORS)
        return cls(
            {name: device.get(name) for name in names if device.has(name)},
            {register: device.read_register(register) for register in _STREAM_CHANNEL},
        )

    def restore(self, access: Access) -> None:
        for name, value in self.features.items():
            if access.device.get(name) != value:
                access.set(name, value)
        for register, word in self.stream_channel.items():
            fire = _FIRE_TEST_PACKET if register is Register.STREAM_PACKET_SIZE else 0
            access.device.write_register(register, word & ~fire)


@dataclass(frozen=True)
class Snapshot:
    """The state, with the values that its present modes leave out of use."""

    state: CameraState
    shutters: Mapping[str, int]
    scan_area: tuple[int, int] | None
    """Start and lines; None where the firmware shows them only during a partial scan."""

    @classmethod
    def read(cls, access: Access, state: CameraState) -> Snapshot:
        return cls(state, _read_shutters(access), _read_scan_area(access))

    def restore(self, access: Access) -> None:
        """It assumes nothing about how far an earlier change got."""
        mirror = Mirror(access)
        if self.scan_area and _read_scan_area(access) != self.scan_area:
            start, lines = self.scan_area
            scan, window = Scan(start, lines, partial=True), Region(y=start, height=lines)
            geometry = replace(mirror.held.geometry, scan=scan, window=window)
            change(mirror, replace(mirror.held, geometry=geometry))
        change(mirror, _without_counter(self.state))
        if self.state.shutter.mode is not ShutterMode.OTHER:
            self._restore_shutters(access)
        change(mirror, self.state)

    def _restore_shutters(self, access: Access) -> None:
        """After the geometry, since every short scan on the way may have cut a value down."""
        held = _read_shutters(access)
        changed = {name: lines for name, lines in self.shutters.items() if held[name] != lines}
        for name, lines in changed.items():
            if not access.early:
                access.set("ExposureMode", name)
            access.set(name, min(lines, access.device.limits(name).maximum))
        if changed:
            write_shutter(access, read_shutter(access), self.state.shutter)


def change(mirror: Mirror, wanted: CameraState) -> None:
    """The PLC's count cannot be written, so the counter stops while the wiring is half made."""
    if mirror.held.wiring != wanted.wiring:
        mirror.change_to(_without_counter(mirror.held), False, lambda: None)
    mirror.change_to(wanted, False, lambda: None)


def _without_counter(state: CameraState) -> CameraState:
    return replace(state, wiring=state.wiring and replace(state.wiring, counter=Counter()))


def _read_shutters(access: Access) -> dict[str, int]:
    if access.early:
        return {name: access.integer(name) for name in _EARLY_SHUTTERS}
    mode, values = access.device.get("ExposureMode"), {}
    for name in _SHUTTERS:
        access.set("ExposureMode", name)
        values[name] = access.integer(name)
    access.set("ExposureMode", mode)
    return values


def _read_scan_area(access: Access) -> tuple[int, int] | None:
    with contextlib.suppress(FeatureError):
        return access.integer("UserScanAreaStart"), access.integer("UserScanAreaLines")
    return None
