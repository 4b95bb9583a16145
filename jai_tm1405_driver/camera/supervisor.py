"""Finds the camera, and finds it again when it is lost."""

from __future__ import annotations

import logging
from collections.abc import Callable
from contextlib import suppress

from ..errors import (
    CameraBusyError,
    CameraError,
    CameraNotFoundError,
    ClosedError,
    FeatureError,
    LinkError,
)
from ..notices import START_UP_S
from ..transport import DeviceInfo, Transport, find_again, find_camera, select_transport
from ..transport.discovery import discover, label, same_unit
from .control.commands import CommandQueue
from .control.loop import Connection
from .control.startup import Handover
from .drop_queue import DropQueue
from .host_clock import HostClock
from .status import NO_ANSWER, ControlReport
from .stream.delivery import FrameDelivery

_log = logging.getLogger(__name__)

_RETRY_S = 0.2
_WATCH_S = 0.5
_CLOSE_S = 1.0
_MAY_PASS = (CameraNotFoundError, CameraBusyError, LinkError, FeatureError)
"""Errors after which another attempt can succeed. A single refusal may be chance."""


class Supervisor:
    """Connects and reconnects on the search thread, from its creation until ``close``."""

    def __init__(
        self,
        commands: CommandQueue,
        delivery: FrameDelivery,
        clock: HostClock,
        on_change: Callable[[], None],
    ) -> None:
        self._commands, self._delivery, self._tally = commands, delivery, delivery.tally
        self._clock, self._on_change = clock, on_change
        self.transport_name = ""
        self.error: CameraError | None = None
        """Why there is no connection."""
        self.gave_up = False
        self._closing = False
        self._transports: dict[tuple[str, str], Transport] = {}
        self._connection: Connection | None = None
        self._serving: Connection | None = None
        self._unit: DeviceInfo | None = None
        """The unit that was connected first. No other is accepted afterwards."""
        self._handover: Handover | None = None
        self._attempts = 0
        self._began_ns = clock.now_ns()
        self._logged: set[tuple[type, bool]] = set()
        self._changed = clock.condition()
        clock.start("camera search", self._run)

    @property
    def has_met_camera(self) -> bool:
        return self._unit is not None

    @property
    def report(self) -> ControlReport | None:
        """None unless the camera is being served, and answers."""
        connection = self._serving
        return connection.report if connection and not connection.silent else None

    def wait(self, timeout_s: float | None, one_attempt: bool = False) -> bool:
        """Wait until the camera is connected, or that is pointless. Returns whether it is."""

        def connected() -> bool:
            connection = self._serving
            return connection is not None and connection.report is not None

        def decided() -> bool:
            over = self.gave_up or self._closing or (one_attempt and self._attempts > 0)
            return over or connected()

        with self._changed:
            self._changed.wait_for(decided, timeout_s)
        return connected()

    def close(self) -> None:
        """Returns within a second, even if a call to a dead camera is still under way.

        A slow camera that still answers gets two more, so that it is left as it should be.
        """
        began_ns = self._clock.now_ns()
        with self._changed:
            self._closing = True
            connection, self._serving = self._connection, None
            self._changed.notify_all()
        self._commands.close()
        if connection and not connection.thread.is_current():
            connection.thread.join(_CLOSE_S)
            if isinstance(connection.error, ClosedError) and connection.heard_ns > began_ns:
                connection.thread.join(2 * _CLOSE_S)

    def _run(self) -> None:
        while not self._closing and not self.gave_up:
            try:
                transport = self._transport()
                self._connect_and_watch(transport, self._find(transport))
            except CameraError as error:
                self._note_failure(error)
            except Exception as error:  # Whatever a library raises, the search must go on.
                _log.exception("unexpected error in the search for the camera")
                self._note_failure(LinkError(f"unexpected {type(error).__name__}: {error}"))
            self._attempts += 1
            self._announce()
            with self._changed:
                self._changed.wait_for(lambda: self._closing, _RETRY_S)

    def _transport(self) -> Transport:
        wanted = self._commands.goal.plan.settings
        key = (wanted.transport.value, wanted.gentl_producer)
        if key not in self._transports:
            self._transports[key] = select_transport(*key)
        self.transport_name = self._transports[key].name
        return self._transports[key]

    def _find(self, transport: Transport) -> DeviceInfo:
        wanted = self._commands.goal.plan.settings
        if self._unit:
            return find_again(transport, self._unit, wanted.network_interface)
        return find_camera(transport, wanted.camera, wanted.assume_model, wanted.network_interface)

    def _connect_and_watch(self, transport: Transport, info: DeviceInfo) -> None:
        """Returns when the connection is closed, or raises why it has failed."""
        device = transport.open(info)
        news: DropQueue[bool] = DropQueue(1, clock=self._clock)

        def on_news() -> None:
            news.put(True)

        with self._changed:
            if self._closing:
                device.close()
                return
            earlier = self._handover if self._unit else None
            connection = self._connection = Connection(
                device, self._commands, self._delivery, self._clock, earlier, on_news
            )
        try:
            while not (connection.ended or self._closing):
                if news.get(_WATCH_S):
                    self._take_news(connection, info)
                if connection.silent and not connection.ended:
                    self._search_elsewhere(connection, info)
        finally:
            self._connection = self._serving = None
            self._handover = connection.handover
            self._begin_outage(connection, str(connection.error or NO_ANSWER))
        if connection.error:
            raise connection.error

    def _take_news(self, connection: Connection, info: DeviceInfo) -> None:
        with self._changed:
            if connection.report and self._serving is None and not self._closing:
                self._tally.add(reconnects=int(self.has_met_camera))
                self._serving, self._unit, self.error = connection, info, None
                self._logged.clear()
                _log.info("connected to %s through %s", label(info), self.transport_name)
        self._announce()

    def _search_elsewhere(self, connection: Connection, info: DeviceInfo) -> None:
        """See whether a silent camera has moved to another address.

        This does without the transport, whose library may be blocked on the old address.
        """
        port, found = self._commands.goal.plan.settings.network_interface, []
        heard_ns = connection.heard_ns
        with suppress(CameraNotFoundError):  # The chosen port has no link at the moment.
            found = discover("", lambda each: same_unit(each, info), port)
        addresses = {each.address for each in found if same_unit(each, info)}
        if info.address and addresses and info.address not in addresses:
            moved = f"{label(info)} has moved to another address"
            self._begin_outage(connection, moved)
            self._commands.disconnect(connection.thread, moved)
            connection.abandon()
            raise LinkError(moved)
        # If the camera answered during this search, the silence may have been our own process
        # hanging.
        if not addresses and connection.heard_ns == heard_ns:
            self._begin_outage(connection, NO_ANSWER)

    def _begin_outage(self, connection: Connection, why: str) -> None:
        """Note that an outage has begun, and warn once. Its course shows in ``Camera.status``."""
        if self._unit and not self._closing and self._tally.begin_outage(connection.confirmed_ns):
            _log.warning("lost contact with the camera: %s", why)

    def _note_failure(self, error: CameraError) -> None:
        if self._closing:
            return
        self.error = error
        self._commands.disconnect(None, str(error))
        may_pass = isinstance(error, _MAY_PASS)
        if not (may_pass or self.has_met_camera or self._commands.goal.planned.rechosen):
            self.gave_up = True
            return
        # A camera that is powered on together with the robot needs a while before it answers.
        starting = self._clock.now_ns() - self._began_ns < START_UP_S * 1e9
        normal = self.has_met_camera or (starting and isinstance(error, CameraNotFoundError))
        if (type(error), normal) not in self._logged:
            self._logged.add((type(error), normal))
            level = logging.INFO if normal else logging.WARNING
            _log.log(level, "waiting for the camera: %s", error)

    def _announce(self) -> None:
        with self._changed:
            self._changed.notify_all()
        if not self._closing:
            self._on_change()
