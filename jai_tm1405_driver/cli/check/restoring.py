"""Opens a camera, and puts its settings back however the check ends."""

from __future__ import annotations

import contextlib
import signal
import threading
import time
from collections.abc import Iterator

from ...camera.features.mirror import Mirror
from ...camera.features.storage import UserSets
from ...camera.features.unit import Unit
from ...errors import CameraError, FeatureError, LinkError
from ...transport import DeviceInfo, Transport, find_again
from .camera_under_test import CameraUnderTest, wait_out
from .snapshot import Outline, Snapshot

_SIGNALS = (signal.SIGINT, signal.SIGTERM, signal.SIGHUP)
_RETRY_S = 0.3
_WRITE_ATTEMPTS = 3
RECONNECT_S = 10.0
"""Longer than the heartbeat time-out, for which a lost connection of ours holds the camera."""


@contextlib.contextmanager
def restored_afterwards(
    transport: Transport, info: DeviceInfo, assume_model: str = "auto"
) -> Iterator[CameraUnderTest]:
    with _deferred_signals() as interrupted:
        restorer = _Restorer(transport, info)
        try:
            unit = Unit(restorer.device)
            restorer.outline = Outline.read(unit.access)
            mirror = Mirror(unit)
            restorer.snapshot = Snapshot.read(unit, mirror.held)
            restorer.camera = CameraUnderTest(unit.profile(assume_model), mirror, interrupted)
            yield restorer.camera
        finally:
            restorer.restore_and_close()
    if interrupted.is_set():
        raise KeyboardInterrupt


class _Restorer:
    def __init__(self, transport: Transport, info: DeviceInfo) -> None:
        self._transport = transport
        self._info = info
        self.device = transport.open(info)
        self.outline: Outline | None = None
        self.snapshot: Snapshot | None = None
        self.camera: CameraUnderTest | None = None

    def restore_and_close(self) -> None:
        try:
            try:
                self._restore()
            except LinkError:
                self._reconnect()
                self._restore()
        except CameraError as error:
            way_out = "Power the camera off and on to load its power-on set."
            if self.camera and self.camera.overwritten_set:
                way_out += f" {self.camera.overwritten_set} may hold test values: save it again."
            kind = FeatureError if isinstance(error, FeatureError) else LinkError
            raise kind(f"The camera's settings could not be put back. {error} {way_out}") from error
        finally:
            self.device.close()

    def _restore(self) -> None:
        for _ in range(_WRITE_ATTEMPTS - 1):
            with contextlib.suppress(FeatureError):
                return self._write_back(Unit(self.device))
        return self._write_back(Unit(self.device))

    def _write_back(self, unit: Unit) -> None:
        access = unit.access
        if self.snapshot:
            self.snapshot.restore(unit)
        if self.camera and self.camera.overwritten_set and (sets := unit.group(UserSets)):
            if self.outline:
                self.outline.restore(access)
            # It may be the power-on set, which must not be left with the test's values.
            wait_out(sets.save(self.camera.overwritten_set))
        if self.outline:
            self.outline.restore(access)

    def _reconnect(self) -> None:
        self.device.close()
        deadline = time.monotonic() + RECONNECT_S
        while True:
            try:
                info = find_again(self._transport, self._info, self._info.interface)
                self.device = self._transport.open(info)
                return
            except CameraError:
                if time.monotonic() > deadline:
                    raise
            time.sleep(_RETRY_S)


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
