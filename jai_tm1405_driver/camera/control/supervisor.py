"""Finds the camera, and finds it again when it is lost."""

from __future__ import annotations

import logging
import threading
from collections.abc import Callable
from concurrent import futures
from typing import TypeVar

from ...errors import CameraBusyError, CameraError, CameraNotFoundError, LinkError
from ...transport import DeviceInfo, Transport, find_camera, select_transport
from ...transport.discovery import discover, label
from .connection import Connection, Mission
from .pilot import Pilot

_log = logging.getLogger(__name__)
_T = TypeVar("_T")

_RETRY_S = 0.2
_WATCH_S = 0.5
_CLOSE_S = 1.0


class Supervisor:
    """Runs from its making to ``close``."""

    def __init__(self, mission: Mission) -> None:
        self.mission = mission
        self.closing = threading.Event()
        self.transport_name = ""
        self.error: CameraError | None = None
        """Why there is no connection."""
        self.gave_up = False
        self._transports: dict[tuple[str, str], Transport] = {}
        self._connection: Connection | None = None
        self._known: DeviceInfo | None = None
        self._attempts = 0
        self._attempted = threading.Condition()
        threading.Thread(target=self._run, name="camera search", daemon=True).start()

    @property
    def has_met_camera(self) -> bool:
        return self._known is not None

    @property
    def pilot(self) -> Pilot | None:
        connection = self._connection
        return connection.pilot if connection else None

    @property
    def connected(self) -> bool:
        connection = self._connection
        return connection is not None and connection.pilot is not None and not connection.silent

    def wait(self, timeout_s: float | None, one_attempt: bool = False) -> None:
        """Until the camera is connected, or waiting is pointless."""

        def decided() -> bool:
            over = self.gave_up or self.closing.is_set() or (one_attempt and self._attempts > 0)
            return over or (self.pilot is not None and self.has_met_camera)

        with self._attempted:
            self._attempted.wait_for(decided, timeout_s)

    def wake(self) -> None:
        if connection := self._connection:
            connection.wake()

    def submit(self, work: Callable[[Pilot], _T]) -> futures.Future[_T]:
        connection = self._connection
        if connection and connection.pilot:
            return connection.submit(work)
        done: futures.Future[_T] = futures.Future()
        reason = self.error or "it has not answered yet"
        done.set_exception(LinkError(f"the camera is not connected: {reason}"))
        return done

    def close(self) -> None:
        """Returns within a second, even if a call to a dead camera is still under way."""
        with self._attempted:
            self.closing.set()
            connection = self._connection
        self._announce()
        if connection:
            connection.end()
            connection.wait_until_ended(_CLOSE_S)

    def _run(self) -> None:
        while not self.closing.is_set() and not self.gave_up:
            try:
                transport = self._transport()
                self._hold(transport, self._find(transport))
            except CameraError as error:
                self._note_failure(error)
            except Exception as error:  # A library's own error must not end the supervision.
                _log.exception("unexpected error in the search for the camera")
                self._note_failure(LinkError(f"unexpected {type(error).__name__}: {error}"))
            self.mission.requests.release_waiting()
            self._attempts += 1
            self._announce()
            self.closing.wait(_RETRY_S)

    def _transport(self) -> Transport:
        wanted = self.mission.requests.wishes.settings
        key = (wanted.transport.value, wanted.gentl_producer)
        if key not in self._transports:
            self._transports[key] = select_transport(*key)
        self.transport_name = self._transports[key].name
        return self._transports[key]

    def _find(self, transport: Transport) -> DeviceInfo:
        known = self._known
        wanted = self.mission.requests.wishes.settings
        if known is None:
            return find_camera(transport, wanted.camera, wanted.assume_model)
        # The same unit, and never another that has taken its address.
        for info in transport.discover(known.address) if known.address else ():
            if info.serial == known.serial:
                return info
        return find_camera(transport, known.serial, wanted.assume_model)

    def _hold(self, transport: Transport, info: DeviceInfo) -> None:
        """Returns, or raises why, when the connection is over."""
        device = transport.open(info)
        connection = Connection(device, self.mission, self.has_met_camera, self._note_connected)
        with self._attempted:
            if self.closing.is_set():
                device.close()
                return
            self._connection = connection
            connection.start()
        try:
            while not connection.wait_until_ended(_WATCH_S):
                if not connection.silent or self.closing.is_set():
                    continue
                self.mission.tally.begin_outage(connection.heard_ns)
                if self._has_moved(info):
                    connection.end()  # Its call to the old address can block for seconds yet.
                    raise LinkError(f"{label(info)} has moved to another address")
        finally:
            self._connection = None
            if self.has_met_camera and not self.closing.is_set():
                self.mission.tally.begin_outage(connection.heard_ns)
        if connection.error:
            raise connection.error

    def _has_moved(self, info: DeviceInfo) -> bool:
        """Searches without the transport, whose library may be waiting on the old address."""
        found = discover("", lambda each: each.serial == info.serial)
        addresses = {each.address for each in found if each.serial == info.serial}
        return bool(info.address and addresses) and info.address not in addresses

    def _note_connected(self) -> None:
        if connection := self._connection:
            self.mission.tally.add(reconnects=int(self.has_met_camera))
            self._known, self.error = connection.info, None
            _log.info("connected to %s through %s", label(self._known), self.transport_name)
            self._announce()

    def _note_failure(self, error: CameraError) -> None:
        if self.closing.is_set():
            return
        self.error = error
        passing = isinstance(error, CameraNotFoundError | CameraBusyError | LinkError)
        if passing or self.has_met_camera or self.mission.requests.rechosen:
            _log.warning("waiting for the camera: %s", error)
        else:
            self.gave_up = True

    def _announce(self) -> None:
        with self._attempted:
            self._attempted.notify_all()
        if not self.closing.is_set():
            self.mission.on_change()
