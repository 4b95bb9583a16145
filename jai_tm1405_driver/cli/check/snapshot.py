"""Everything of a camera's that the check can change, and the way back to it."""

from __future__ import annotations

import contextlib
from collections.abc import Mapping
from dataclasses import dataclass, replace

from ...camera.features.access import Access
from ...camera.features.geometry import PartialScan
from ...camera.features.mirror import Mirror
from ...camera.features.shutter import ExposureControl
from ...camera.features.state import CameraState, ShutterMode
from ...camera.features.unit import Unit
from ...errors import FeatureError
from ...model.geometry import Region
from ...model.timing import Scan
from ...plc.wiring import Counter
from ...transport import FeatureValue
from ...transport.bootstrap import Register

_TAP, _GAIN = "GainSelector", "GainRaw"
_SELECTORS = (_TAP, "TimerSelector", "CounterSelector", "UserSetSelector")
_STREAM_CHANNEL = (Register.STREAM_PACKET_SIZE, Register.STREAM_DESTINATION, Register.STREAM_PORT)
_FIRE_TEST_PACKET = 0x8000_0000


@dataclass(frozen=True)
class Outline:
    """What merely looking at the camera moves, and so is read first and written last."""

    features: Mapping[str, FeatureValue]
    stream_channel: Mapping[Register, int]
    tap_gains: Mapping[str, FeatureValue]
    """On a sensor with two taps, writing the gain makes them equal."""

    @classmethod
    def read(cls, access: Access) -> Outline:
        device = access.device
        # The modes go back too: a reader that fails between two switches would leave them.
        names = ("PixelFormat", "ExposureMode", "AutoBlackLevel", *_SELECTORS)
        features, tap_gains = {}, {}
        for name in names:
            with contextlib.suppress(FeatureError):
                features[name] = device.get(name)
        with contextlib.suppress(FeatureError):
            for tap in device.choices(_TAP):
                device.set(_TAP, tap)
                tap_gains[tap] = device.get(_GAIN)
        channel = {register: device.read_register(register) for register in _STREAM_CHANNEL}
        return cls(features, channel, tap_gains)

    def restore(self, access: Access) -> None:
        gains = [
            each for tap, gain in self.tap_gains.items() for each in ((_TAP, tap), (_GAIN, gain))
        ]
        for name, value in (*gains, *self.features.items()):
            if access.device.get(name) != value:
                access.set(name, value)
        for register, word in self.stream_channel.items():
            fire = _FIRE_TEST_PACKET if register is Register.STREAM_PACKET_SIZE else 0
            access.device.write_register(register, word & ~fire)


@dataclass(frozen=True)
class Snapshot:
    """The state, with the values that its present modes leave out of use."""

    state: CameraState
    shutters: Mapping[ShutterMode, int]
    scan_area: tuple[int, int] | None
    """Start and lines; None where the firmware shows them only during a partial scan."""
    unavailable: Mapping[str, str]

    @classmethod
    def read(cls, unit: Unit, state: CameraState) -> Snapshot:
        shutter, shutters = unit.group(ExposureControl), {}
        with contextlib.suppress(FeatureError):
            shutters = shutter.read_values() if shutter else {}
        area = _read_scan_area(unit.access) if unit.group(PartialScan) else None
        return cls(state, shutters, area, dict(unit.unavailable))

    def restore(self, unit: Unit) -> None:
        """It assumes nothing about how far an earlier change got."""
        for name, reason in self.unavailable.items():
            unit.switch_off(name, reason)
        access, mirror, shutter = unit.access, Mirror(unit), unit.group(ExposureControl)
        if self.scan_area and _read_scan_area(access) != self.scan_area:
            start, lines = self.scan_area
            scan, window = Scan(start, lines, partial=True), Region(y=start, height=lines)
            geometry = replace(mirror.held.geometry, scan=scan, window=window)
            change(mirror, replace(mirror.held, geometry=geometry))
        change(mirror, _without_counter(self.state))
        if shutter and self.shutters and self.state.shutter.mode is not ShutterMode.OTHER:
            self._restore_shutters(shutter)
        change(mirror, self.state)

    def _restore_shutters(self, shutter: ExposureControl) -> None:
        """After the geometry, since every short scan on the way may have cut a value down."""
        held = shutter.read_values()
        changed = {mode: lines for mode, lines in self.shutters.items() if held[mode] != lines}
        for mode, lines in changed.items():
            shutter.write_value(mode, lines)
        if changed:
            shutter.write(shutter.read(), self.state.shutter)


def change(mirror: Mirror, wanted: CameraState) -> None:
    """The PLC's count cannot be written, so the counter stops while the wiring is half made."""
    if mirror.held.wiring != wanted.wiring:
        mirror.change_to(_without_counter(mirror.held))
    mirror.change_to(wanted)


def _without_counter(state: CameraState) -> CameraState:
    return replace(state, wiring=state.wiring and replace(state.wiring, counter=Counter()))


def _read_scan_area(access: Access) -> tuple[int, int] | None:
    with contextlib.suppress(FeatureError):
        return access.integer("UserScanAreaStart"), access.integer("UserScanAreaLines")
    return None
