"""The control thread of one connection."""

from __future__ import annotations

import contextlib
import logging
import queue
import threading
import time
from collections.abc import Callable
from concurrent import futures
from dataclasses import dataclass, replace
from typing import TypeVar

from ...errors import CameraError, FeatureError, LinkError, SettingError
from ...transport import Device
from ..clock import ClockModel
from ..profile import read_profile
from ..registers.mirror import UndoError
from ..stream.assembler import Records
from ..stream.history import History
from ..stream.receiver import Sink
from ..stream.tally import Tally
from .frame_store import FrameStore
from .intent import Intent
from .pilot import Pilot
from .requests import Requests
from .session import Session, take_over
from .startup import meet_camera

_log = logging.getLogger(__name__)
_T = TypeVar("_T")
_Job = Callable[[Pilot | None], None]

_SILENT_NS = 1_000_000_000
_KNEE_AFTER_RECONNECT_NS = 500_000_000
_BURSTS_AT_START = 4
"""More, for a link with milliseconds of jitter. A reconnect cannot spare the time."""


@dataclass
class Mission:
    """What one connection hands on to the next."""

    requests: Requests
    intent: Intent
    tally: Tally
    sink: Sink
    store: FrameStore
    on_change: Callable[[], None]
    records: Records | None = None


class Connection:
    """Sets the camera up and serves it, until the link fails or ``end`` is called."""

    def __init__(
        self, device: Device, mission: Mission, again: bool, on_ready: Callable[[], None]
    ) -> None:
        self.info = device.info
        self.pilot: Pilot | None = None
        """Set while the camera is set up and being served."""
        self.error: CameraError | None = None
        self._device = device
        self._mission = mission
        self._again = again
        self._on_ready = on_ready
        self._session: Session | None = None
        self._jobs: queue.SimpleQueue[_Job] = queue.SimpleQueue()
        self._accepting = threading.Lock()
        self._ending = threading.Event()
        self._thread = threading.Thread(target=self._run, name="camera control", daemon=True)

    @property
    def heard_ns(self) -> int:
        return self._session.access.heard_ns if self._session else time.monotonic_ns()

    @property
    def silent(self) -> bool:
        return time.monotonic_ns() - self.heard_ns > _SILENT_NS

    def start(self) -> None:
        self._thread.start()

    def end(self) -> None:
        """The thread lets go of the camera as soon as its present call returns."""
        self._ending.set()
        self.wake()

    def wait_until_ended(self, timeout_s: float) -> bool:
        self._thread.join(timeout_s)
        return not self._thread.is_alive()

    def wake(self) -> None:
        if self._jobs.empty():
            self._jobs.put(lambda _: None)

    def submit(self, work: Callable[[Pilot], _T]) -> futures.Future[_T]:
        """Run ``work`` on the control thread, with the camera up to date before and after."""
        done: futures.Future[_T] = futures.Future()

        def job(pilot: Pilot | None) -> None:
            if not done.set_running_or_notify_cancel():
                return
            if pilot is None:
                done.set_exception(LinkError(f"the camera is not connected: {self.error}"))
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

        with self._accepting:
            if self.pilot:
                self._jobs.put(job)
            else:
                job(None)
        return done

    def _run(self) -> None:
        try:
            self._serve(self._set_up())
        except CameraError as error:
            self.error = error
        except Exception as error:  # A library's own error must not end the supervision.
            _log.exception("unexpected error on the control thread")
            self.error = LinkError(f"unexpected {type(error).__name__}: {error}")
        with self._accepting:
            self.pilot = None
        while not self._jobs.empty():
            self._jobs.get()(None)
        try:
            if self._session:
                self._session.end(link_alive=not isinstance(self.error, LinkError))
        except Exception as error:
            _log.debug("the acquisition did not stop cleanly: %s", error)
        finally:
            self._device.close(timeout_s=0.05 if self.silent else 0.7)

    def _set_up(self) -> Pilot:
        mission, requests = self._mission, self._mission.requests
        access = take_over(self._device)
        profile = read_profile(access)
        if mission.records is None:
            mission.records = Records(mission.tally, History(), ClockModel(profile.tick_hz))
        session = self._session = Session(access, mission.records, self._ending, self.wake)
        session.latches.burst()
        knee_ns = 0
        if self._again:
            requests.meet(replace(profile, measured_slow=requests.profile.measured_slow))
            knee_ns = time.monotonic_ns() + _KNEE_AFTER_RECONNECT_NS
        else:
            meet_camera(session, profile, requests)
        return Pilot(session, requests, mission.intent, mission.store, mission.sink, knee_ns)

    def _serve(self, pilot: Pilot) -> None:
        store = self._mission.store
        pilot.session.latches.burst()  # With the first, this one shows the drift.
        for _ in range(0 if self._again else _BURSTS_AT_START):
            if not (pilot.session.records.clock.settled or self._ending.is_set()):
                pilot.session.latches.burst()
        pilot.reconcile()
        pilot.session.latches.due_ns = 0  # So that the outage ends before the reconnect counts.
        pilot.poll()
        self.pilot = pilot
        self._on_ready()
        while not self._ending.is_set():
            count = store.count
            pilot.reconcile()
            wait_ns = pilot.poll() - time.monotonic_ns()
            with contextlib.suppress(queue.Empty):
                job = self._jobs.get(timeout=max(wait_ns, 0) / 1e9)
                job(None if self._ending.is_set() else pilot)
            if store.count != count:
                self._mission.on_change()
