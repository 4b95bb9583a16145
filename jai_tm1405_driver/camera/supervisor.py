"""Finds the camera, and finds it again when it is lost."""

from __future__ import annotations

import logging
import queue
import threading
from collections.abc import Callable
from contextlib import suppress

from ..errors import CameraBusyError, CameraError, CameraNotFoundError, LinkError
from ..transport import DeviceInfo, Transport, find_again, find_camera, select_transport
from ..transport.discovery import discover, label, same_unit
from .commands.queue import CommandQueue, Lease
from .control.connection import Handover
from .control.loop import ControlLoop
from .status import Health
from .stream.delivery import Outlet

_log = logging.getLogger(__name__)

_RETRY_S = 0.2
_WATCH_S = 0.5
_CLOSE_S = 1.0


class Supervisor:
    """Runs on the search thread, from its making to ``close``."""

    def __init__(
        self, commands: CommandQueue, outlet: Outlet, on_change: Callable[[], None]
    ) -> None:
        self._commands, self._outlet, self._on_change = commands, outlet, on_change
        self.transport_name = ""
        self.error: CameraError | None = None
        """Why there is no connection."""
        self.gave_up = False
        self._closing = threading.Event()
        self._transports: dict[tuple[str, str], Transport] = {}
        self._loop: ControlLoop | None = None
        self._serving: ControlLoop | None = None
        self._known: DeviceInfo | None = None
        self._handover: Handover | None = None
        self._attempts = 0
        self._attempted = threading.Condition()
        threading.Thread(target=self._run, name="camera search", daemon=True).start()

    @property
    def has_met_camera(self) -> bool:
        return self._known is not None

    @property
    def health(self) -> Health | None:
        """None unless the camera is being served, and answers."""
        loop = self._serving
        return loop.health if loop and not loop.silent else None

    def wait(self, timeout_s: float | None, one_attempt: bool = False) -> bool:
        """Until the camera is connected, or waiting is pointless."""

        def connected() -> bool:
            loop = self._serving
            return loop is not None and loop.health is not None

        def decided() -> bool:
            over = self.gave_up or self._closing.is_set() or (one_attempt and self._attempts > 0)
            return over or connected()

        with self._attempted:
            self._attempted.wait_for(decided, timeout_s)
        return connected()

    def close(self) -> None:
        """Returns within a second, even if a call to a dead camera is still under way."""
        with self._attempted:
            self._closing.set()
            loop, self._serving = self._loop, None
            self._attempted.notify_all()
        self._commands.close()
        if loop:
            loop.join(_CLOSE_S)

    def _run(self) -> None:
        while not self._closing.is_set() and not self.gave_up:
            try:
                transport = self._transport()
                self._hold(transport, self._find(transport))
            except CameraError as error:
                self._note_failure(error)
            except Exception as error:  # A library's own error must not end the supervision.
                _log.exception("unexpected error in the search for the camera")
                self._note_failure(LinkError(f"unexpected {type(error).__name__}: {error}"))
            self._attempts += 1
            self._announce()
            self._closing.wait(_RETRY_S)

    def _transport(self) -> Transport:
        wanted = self._commands.goal.requested.wishes.settings
        key = (wanted.transport.value, wanted.gentl_producer)
        if key not in self._transports:
            self._transports[key] = select_transport(*key)
        self.transport_name = self._transports[key].name
        return self._transports[key]

    def _find(self, transport: Transport) -> DeviceInfo:
        wanted = self._commands.goal.requested.wishes.settings
        if self._known:
            return find_again(transport, self._known, wanted.network_interface)
        return find_camera(transport, wanted.camera, wanted.assume_model, wanted.network_interface)

    def _hold(self, transport: Transport, info: DeviceInfo) -> None:
        """Returns, or raises why, when the connection is over."""
        device = transport.open(info)
        news: queue.SimpleQueue[None] = queue.SimpleQueue()
        with self._attempted:
            if self._closing.is_set():
                device.close()
                return
            lease, earlier = self._commands.lend(), self._handover if self._known else None
            loop = ControlLoop(device, lease, self._outlet, earlier, lambda: news.put(None))
            self._loop = loop
        try:
            while not (loop.ended or self._closing.is_set()):
                with suppress(queue.Empty):
                    news.get(timeout=_WATCH_S)
                    self._hear(loop, info)
                if loop.silent and not loop.ended:
                    self._search_elsewhere(loop, lease, info)
        finally:
            self._loop = self._serving = None
            self._handover = loop.handover
            if self._known and not self._closing.is_set():
                self._outlet.tally.begin_outage(loop.heard_ns)
        if loop.error:
            raise loop.error

    def _hear(self, loop: ControlLoop, info: DeviceInfo) -> None:
        with self._attempted:
            if loop.health and self._serving is None and not self._closing.is_set():
                self._outlet.tally.add(reconnects=int(self.has_met_camera))
                self._serving, self._known, self.error = loop, info, None
                _log.info("connected to %s through %s", label(info), self.transport_name)
        self._announce()

    def _search_elsewhere(self, loop: ControlLoop, lease: Lease, info: DeviceInfo) -> None:
        """It searches without the transport, whose library may be waiting on the old address."""
        self._outlet.tally.begin_outage(loop.heard_ns)
        port, found = self._commands.goal.requested.wishes.settings.network_interface, []
        with suppress(CameraNotFoundError):  # The chosen port has no link at the moment.
            found = discover("", lambda each: same_unit(each, info), port)
        addresses = {each.address for each in found if same_unit(each, info)}
        if info.address and addresses and info.address not in addresses:
            moved = f"{label(info)} has moved to another address"
            self._commands.revoke(lease, moved)
            loop.abandon()
            raise LinkError(moved)

    def _note_failure(self, error: CameraError) -> None:
        if self._closing.is_set():
            return
        self.error = error
        self._commands.revoke(None, str(error))
        passing = isinstance(error, CameraNotFoundError | CameraBusyError | LinkError)
        if passing or self.has_met_camera or self._commands.goal.requested.rechosen:
            _log.warning("waiting for the camera: %s", error)
        else:
            self.gave_up = True

    def _announce(self) -> None:
        with self._attempted:
            self._attempted.notify_all()
        if not self._closing.is_set():
            self._on_change()
