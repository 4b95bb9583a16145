"""Opens a camera with pin 8 held idle, and puts its settings back however the check ends."""

from __future__ import annotations

import contextlib
import signal
import threading
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, replace

from ... import plc
from ...camera.features.access import Access
from ...camera.features.geometry import Crop, PartialScan
from ...camera.features.mirror import Mirror
from ...camera.features.plc import Plc, PulseCounter, Timers
from ...camera.features.shutter import ExposureControl
from ...camera.features.state import CameraState, ShutterMode
from ...camera.features.storage import UserSets
from ...camera.features.unit import Unit
from ...camera.host_clock import HostClock
from ...errors import CameraError, FeatureError, LinkError
from ...model.geometry import Region
from ...model.timing import Scan
from ...transport import DeviceInfo, FeatureValue, Transport, find_again
from ...transport.bootstrap import Register
from .camera_under_test import CameraUnderTest, change, wait_out, without_counter

RECONNECT_NS = 10_000_000_000
"""Longer than the heartbeat time-out, for which a lost connection of ours holds the camera."""
_RETRY_S = 0.3
_WRITE_ATTEMPTS = 3
_LONGEST_FRAME_S = 0.25
"""The longest timed exposure and its readout, with the 15 fps option."""
_SIGNALS = (signal.SIGINT, signal.SIGTERM, signal.SIGHUP)

_TAP, _GAIN = "GainSelector", "GainRaw"
_OFFSETS = ("OffsetX", "OffsetY")
_WINDOW = ("ScanMode", "Width", "Height", *_OFFSETS)
_MODES = ("PixelFormat", "ExposureMode", "AutoBlackLevel")
_SELECTORS = (_TAP, "TimerSelector", "CounterSelector", "UserSetSelector")
_STREAM_CHANNEL = (Register.STREAM_PACKET_SIZE, Register.STREAM_DESTINATION, Register.STREAM_PORT)
_FIRE_TEST_PACKET = 0x8000_0000


@contextlib.contextmanager
def restored_afterwards(
    transport: Transport, info: DeviceInfo, assume_model: str, clock: HostClock
) -> Iterator[CameraUnderTest]:
    with _deferred_signals() as interrupted:
        restorer = _Restorer(transport, info, clock)
        try:
            yield restorer.prepare(assume_model, interrupted)
        finally:
            restorer.restore_and_close()
    if interrupted.is_set():
        raise KeyboardInterrupt


class _Restorer:
    """Saves each thing before it can change, and writes back whatever has been saved."""

    def __init__(self, transport: Transport, info: DeviceInfo, clock: HostClock) -> None:
        self._transport = transport
        self._info = info
        self._clock = clock
        self._device = transport.open(info)
        self._features: _SavedFeatures | None = None
        self._wiring: plc.Wiring | None = None
        """As found, before pin 8 was held. None if the camera cannot hold it."""
        self._state: _SavedState | None = None
        self._camera: CameraUnderTest | None = None

    def prepare(self, assume_model: str, interrupted: threading.Event) -> CameraUnderTest:
        unit = Unit(self._device, self._clock)
        self._features = _SavedFeatures.read(unit.access)
        # Read apart from the mirror, which on some units already holds pin 8 as it is made.
        with contextlib.suppress(FeatureError):
            self._wiring = _read_wiring(unit)
        mirror = _read_mirror(unit)
        self._wiring = mirror.held.wiring and (self._wiring or mirror.held.wiring)
        profile = unit.profile(assume_model)
        mirror.change_to(mirror.held.with_strobe_idle())
        camera = CameraUnderTest(profile, mirror, self._clock, interrupted)
        self._state, self._camera = _SavedState.read(camera), camera
        return camera

    def restore_and_close(self) -> None:
        try:
            try:
                self._restore()
            except LinkError:
                self._reconnect()
                self._restore()
        except CameraError as error:
            way_out = "Power the camera off and on to load its power-on set."
            if self._camera and self._camera.overwritten_set:
                way_out += f" {self._camera.overwritten_set} may hold test values: save it again."
            kind = FeatureError if isinstance(error, FeatureError) else LinkError
            raise kind(f"The camera's settings could not be put back. {error} {way_out}") from error
        finally:
            self._device.close()

    def _restore(self) -> None:
        if self._features is None:  # The camera failed to open, and nothing has been changed.
            return None
        for _ in range(_WRITE_ATTEMPTS - 1):
            with contextlib.suppress(FeatureError):
                return self._write_back(self._features)
        return self._write_back(self._features)

    def _write_back(self, features: _SavedFeatures) -> None:
        """Assumes nothing about how far the check, or an earlier attempt at this, has got."""
        unit = Unit(self._device, self._clock)
        if self._state:
            self._state.restore(unit)
        features.restore(unit.access)
        if self._wiring:
            self._release_pin8(unit, self._wiring)
        if self._camera and self._camera.overwritten_set and (sets := unit.group(UserSets)):
            # It may be the power-on set, which must not be left with the test's values.
            wait_out(sets.save(self._camera.overwritten_set), self._clock)
        features.restore(unit.access)  # The last two steps have moved selectors.

    def _release_pin8(self, unit: Unit, found: plc.Wiring) -> None:
        """It waits until any exposure or timer that we have started has ended."""
        self._clock.sleep(_LONGEST_FRAME_S + plc.one_shots_ns(found) / 1e9)
        if (group := unit.group(Plc)) and (held := _read_wiring(unit)):
            group.write(held, found, False, unit.group(Timers), unit.group(PulseCounter))

    def _reconnect(self) -> None:
        self._device.close()
        deadline_ns = self._clock.now_ns() + RECONNECT_NS
        while True:
            try:
                info = find_again(self._transport, self._info, self._info.interface)
                self._device = self._transport.open(info)
                return
            except CameraError:
                if self._clock.now_ns() > deadline_ns:
                    raise
            self._clock.sleep(_RETRY_S)


def _read_mirror(unit: Unit) -> Mirror:
    if unit.group(PartialScan) is None:
        # Such a unit's picture is as large as its size may be set, which the offsets reduce.
        Crop.make_plain(unit.access)
    return Mirror(unit)


def _read_wiring(unit: Unit) -> plc.Wiring | None:
    group = unit.group(Plc)
    return group.read(unit.group(Timers), unit.group(PulseCounter)) if group else None


@dataclass(frozen=True)
class _SavedFeatures:
    """Features in the camera's own terms, since it may hold values that no setting can express.

    Merely reading the driver's ``CameraState`` can move them, so they are saved first and written
    back last.
    """

    values: Mapping[str, FeatureValue]
    """In the order of writing."""
    stream_channel: Mapping[Register, int]
    tap_gains: Mapping[str, FeatureValue]
    """A sensor with two taps has a gain for each, and the driver's one setting makes them equal."""

    @classmethod
    def read(cls, access: Access) -> _SavedFeatures:
        device = access.device
        channel = {register: device.read_register(register) for register in _STREAM_CHANNEL}
        values, tap_gains = {}, {}
        for name in (*_WINDOW, *_MODES, *_SELECTORS):
            with contextlib.suppress(FeatureError):
                values[name] = device.get(name)
        with contextlib.suppress(FeatureError):
            for tap in device.choices(_TAP):
                device.set(_TAP, tap)
                tap_gains[tap] = device.get(_GAIN)
        return cls(values, channel, tap_gains)

    def restore(self, access: Access) -> None:
        device, writes = access.device, list[tuple[str, FeatureValue]]()
        for tap, gain in self.tap_gains.items():
            writes += [(_TAP, tap), (_GAIN, gain)]
        if any(device.get(name) != self.values[name] for name in _WINDOW if name in self.values):
            # A size can grow only while the offsets leave room for it.
            writes += [(name, 0) for name in _OFFSETS if name in self.values]
        for name, value in (*writes, *self.values.items()):
            if device.get(name) != value:
                access.set(name, value)
        for register, word in self.stream_channel.items():
            fire = _FIRE_TEST_PACKET if register is Register.STREAM_PACKET_SIZE else 0
            device.write_register(register, word & ~fire)


@dataclass(frozen=True)
class _SavedState:
    """The ``CameraState`` with pin 8 held, and the values that the head's modes do not use now."""

    state: CameraState
    shutters: Mapping[ShutterMode, int]
    scan_area: tuple[int, int] | None
    """Start and lines. None where the firmware shows them only during a partial scan."""
    unavailable: Mapping[str, str]

    @classmethod
    def read(cls, camera: CameraUnderTest) -> _SavedState:
        unit, shutters, area = camera.unit, {}, None
        if camera.may_change_head and (shutter := unit.group(ExposureControl)):
            with contextlib.suppress(FeatureError):
                shutters = shutter.read_values()
            area = _read_scan_area(unit.access) if unit.group(PartialScan) else None
        return cls(camera.found, shutters, area, dict(unit.unavailable))

    def restore(self, unit: Unit) -> None:
        for name, reason in self.unavailable.items():
            unit.switch_off(name, reason)
        mirror, shutter = _read_mirror(unit), unit.group(ExposureControl)
        mirror.change_to(mirror.held.with_strobe_idle())  # A reboot may have let pin 8 go.
        if self.scan_area and _read_scan_area(unit.access) != self.scan_area:
            start, lines = self.scan_area
            scan, window = Scan(start, lines, partial=True), Region(y=start, height=lines)
            geometry = replace(mirror.held.geometry, scan=scan, window=window)
            change(mirror, replace(mirror.held, geometry=geometry))
        change(mirror, without_counter(self.state))
        if shutter and self.shutters:
            self._restore_shutters(shutter)
        change(mirror, self.state)

    def _restore_shutters(self, shutter: ExposureControl) -> None:
        """This follows the geometry, since a short scan on the way may have cut a value down."""
        held = shutter.read_values()
        changed = {mode: lines for mode, lines in self.shutters.items() if held[mode] != lines}
        for mode, lines in changed.items():
            shutter.write_value(mode, lines)
        if changed:
            shutter.write(shutter.read(), self.state.shutter)


def _read_scan_area(access: Access) -> tuple[int, int] | None:
    with contextlib.suppress(FeatureError):
        return access.integer("UserScanAreaStart"), access.integer("UserScanAreaLines")
    return None


@contextlib.contextmanager
def _deferred_signals() -> Iterator[threading.Event]:
    """A signal only sets the event, so that none can cut a change, or the way back, short."""
    interrupted = threading.Event()
    with contextlib.ExitStack() as handlers:
        if threading.current_thread() is threading.main_thread():
            for number in _SIGNALS:
                if signal.getsignal(number) != signal.SIG_IGN:
                    before = signal.signal(number, lambda *_: interrupted.set())
                    handlers.callback(signal.signal, number, before)
        yield interrupted
