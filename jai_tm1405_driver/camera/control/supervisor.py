"""The control thread: it finds the camera, serves it, and finds it again when it is lost."""

from __future__ import annotations

import contextlib
import logging
import queue
import threading
import time
from collections.abc import Callable
from concurrent import futures
from dataclasses import replace
from typing import TypeVar

from ...errors import (
    CameraBusyError,
    CameraError,
    CameraNotFoundError,
    FeatureError,
    LinkError,
    SettingError,
)
from ...transport import Device, DeviceInfo, Transport, find_camera, select_transport
from ...transport.discovery import label
from ..clock import ClockModel
from ..profile import read_profile
from ..registers.mirror import UndoError
from ..stream.assembler import Records
from ..stream.history import History
from ..stream.receiver import Sink
from ..stream.tally import Tally
from .frame_store import FrameStore
from .pilot import Intent, Pilot
from .requests import Requests
from .session import Session, take_over
from .startup import meet_camera

_log = logging.getLogger(__name__)
_T = TypeVar("_T")
_Job = Callable[[Pilot | None], None]

_RETRY_S = 0.2
_CLOSE_S = 1.1
_SILENT_NS = 1_200_000_000
_KNEE_AFTER_RECONNECT_NS = 500_000_000


class Supervisor:
    """Runs from its making to ``close``."""

    def __init__(
        self,
        requests: Requests,
        intent: Intent,
        tally: Tally,
        sink: Sink,
        on_change: Callable[[], None],
    ) -> None:
        self._requests = requests
        self._intent = intent
        self._tally = tally
        self._sink = sink
        self._on_change = on_change
        self._jobs: queue.SimpleQueue[_Job] = queue.SimpleQueue()
        self.closing = threading.Event()
        self._transports: dict[tuple[str, str], Transport] = {}
        self._known: DeviceInfo | None = None
        self._attempts = 0
        self._attempted = threading.Condition()
        self.store = FrameStore(requests, sink)
        self.records: Records | None = None
        self.pilot: Pilot | None = None
        self.transport_name = ""
        self.error: CameraError | None = None
        """Why there is no connection."""
        self.gave_up = False
        self._thread = threading.Thread(target=self._run, name="camera control", daemon=True)
        self._thread.start()

    @property
    def has_met_camera(self) -> bool:
        return self._known is not None

    @property
    def connected(self) -> bool:
        pilot = self.pilot
        if pilot is None:
            return False
        return time.monotonic_ns() - pilot.session.heard_ns < _SILENT_NS

    def wait(self, timeout_s: float | None, one_attempt: bool = False) -> None:
        """Until the camera is connected, or waiting is pointless."""
        with self._attempted:
            self._attempted.wait_for(
                lambda: (
                    self.pilot
                    or self.gave_up
                    or self.closing.is_set()
                    or (one_attempt and self._attempts)
                ),
                timeout_s,
            )

    def wake(self) -> None:
        if self.pilot:
            self._jobs.put(lambda _: None)

    def submit(self, work: Callable[[Pilot], _T]) -> futures.Future[_T]:
        """Run ``work`` on the control thread, with the camera up to date before and after."""
        done: futures.Future[_T] = futures.Future()

        def job(pilot: Pilot | None) -> None:
            if not done.set_running_or_notify_cancel():
                return
            if pilot is None:
                done.set_exception(self._absence())
                return
            try:
                pilot.reconcile()
                try:
                    result = work(pilot)
                except (SettingError, FeatureError) as refusal:
                    if isinstance(refusal, UndoError):
                        raise
                    pilot.reconcile()
                    done.set_exception(refusal)
                    return
                pilot.reconcile()
                done.set_result(result)
            except Exception as error:
                done.set_exception(error)
                raise

        if self.connected:
            self._jobs.put(job)
        else:
            job(None)
        return done

    def close(self) -> None:
        """Returns within about a second, even if a call to a dead camera is still under way."""
        self.closing.set()
        self._jobs.put(lambda _: None)
        self._announce()
        self._thread.join(_CLOSE_S)

    def _absence(self) -> LinkError:
        return LinkError(f"the camera is not connected: {self.error or 'it does not answer'}")

    def _run(self) -> None:
        while not self.closing.is_set() and not self.gave_up:
            try:
                self._serve(self._open_device())
            except CameraError as error:
                self._note_failure(error)
            except Exception as error:  # A library's own error must not end the supervision.
                _log.exception("unexpected error on the control thread")
                self._note_failure(LinkError(f"unexpected {type(error).__name__}: {error}"))
            self._requests.release_waiting()
            while not self._jobs.empty():
                self._jobs.get()(None)
            self._attempts += 1
            self._announce()
            self.closing.wait(_RETRY_S)

    def _note_failure(self, error: CameraError) -> None:
        if self.closing.is_set():
            return
        passing = isinstance(error, CameraNotFoundError | CameraBusyError | LinkError)
        self.error = error
        if passing or self.has_met_camera:
            _log.warning("waiting for the camera: %s", error)
        else:
            self.gave_up = True

    def _announce(self) -> None:
        with self._attempted:
            self._attempted.notify_all()
        self._on_change()

    def _open_device(self) -> Device:
        wanted = self._requests.wishes.settings
        key = (wanted.transport.value, wanted.gentl_producer)
        if key not in self._transports:
            self._transports[key] = select_transport(*key)
        transport = self._transports[key]
        self.transport_name = transport.name
        known = self._known
        if known is None:
            return transport.open(find_camera(transport, wanted.camera))
        # The same unit, and never another that has taken its address.
        for info in transport.discover(known.address) if known.address else ():
            if info.serial == known.serial:
                return transport.open(info)
        return transport.open(find_camera(transport, known.serial))

    def _serve(self, device: Device) -> None:
        session, link_alive = None, True
        try:
            session = self._prepare(device)
            self._fly(session)
        except LinkError:
            link_alive = self.closing.is_set()
            raise
        finally:
            self.pilot = None
            if session and self.has_met_camera and not self.closing.is_set():
                self._tally.begin_outage(session.heard_ns)
            if session:
                session.close(link_alive)
            else:
                device.close()

    def _prepare(self, device: Device) -> Session:
        access = take_over(device)
        profile = read_profile(access)
        if self.records is None:
            self.records = Records(self._tally, History(), ClockModel(profile.tick_hz))
        session = Session(access, self.records, self.closing, self.wake)
        session.latches.burst()
        try:
            if self.has_met_camera:
                slow = self._requests.profile.measured_slow
                self._requests.meet(replace(profile, measured_slow=slow))
            else:
                meet_camera(session, profile, self._requests)
        except BaseException:
            if session.acquisition:
                session.acquisition.abandon()
            raise
        return session

    def _fly(self, session: Session) -> None:
        again = self.has_met_camera
        knee_ns = time.monotonic_ns() + _KNEE_AFTER_RECONNECT_NS if again else 0
        pilot = Pilot(session, self._requests, self._intent, self.store, self._sink, knee_ns)
        pilot.reconcile()
        pilot.poll()
        self._known, self.pilot, self.error = session.access.device.info, pilot, None
        self._tally.add(reconnects=int(again))
        _log.info("connected to %s through %s", label(self._known), self.transport_name)
        self._announce()
        while not self.closing.is_set():
            count = self.store.count
            pilot.reconcile()
            wait_ns = pilot.poll() - time.monotonic_ns()
            with contextlib.suppress(queue.Empty):
                self._jobs.get(timeout=max(wait_ns, 0) / 1e9)(pilot)
            if self.store.count != count:
                self._on_change()
