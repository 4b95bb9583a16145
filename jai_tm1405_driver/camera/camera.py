"""The camera as its users see it."""

from __future__ import annotations

import contextlib
import math
import threading
import time
from collections.abc import Callable, Mapping
from concurrent import futures
from typing import TypeVar

from ..errors import CameraError, FeatureError, LinkError, SettingError
from .color import white_balance_gains
from .control.acquisition import Activity
from .control.connection import Mission
from .control.frame_store import FrameStore
from .control.intent import Intent
from .control.pilot import Pilot
from .control.requests import Requests
from .control.steering import Steering
from .control.supervisor import Supervisor
from .settings import (
    CONNECTION,
    TABLE,
    USER_SET_ENTRIES,
    Settings,
    TriggerMode,
    UserSet,
    Value,
    parse_values,
)
from .status import Status, take_status
from .stream.exposures import Exposure
from .stream.frame import Frame
from .stream.frame_queue import FrameQueue
from .stream.tally import Tally

_T = TypeVar("_T")
_ANSWER_S = 0.8
"""rqt waits for a second."""
_JOB_S = 60.0
_QUEUED_FRAMES = 16


class Camera:
    """A 1405 that stays connected, with its settings, until ``close``. Any thread may call it.

    ``settings`` are named as the node's parameters. Frames go to ``on_frame``, on a thread of
    their own, or without it to ``grab``. ``on_change`` must return at once: it is called, on any
    thread, when ``settings`` or the connection may have changed.
    """

    def __init__(
        self,
        settings: Mapping[str, object] | None = None,
        on_frame: Callable[[Frame], None] | None = None,
        on_change: Callable[[], None] = lambda: None,
    ) -> None:
        self._requests = Requests(parse_values(settings or {}), on_change)
        self._on_change = on_change
        self._intent = Intent()
        self._tally = Tally()
        self._queue = FrameQueue(_QUEUED_FRAMES, self._tally.note_overflow)
        self._on_frame = on_frame or self._queue.put
        self._tap: FrameQueue | None = None
        self._steering = Steering(self._requests, self._wake)
        self._supervisor: Supervisor | None = None
        self._one_at_a_time = threading.Lock()
        self._tapping = threading.Lock()
        self._head_idle_ns = 0

    def __enter__(self) -> Camera:
        """Connect, or raise the reason why the first attempt failed."""
        self.open()
        try:
            if not self.wait(one_attempt=True):
                raise self._open_supervisor().error or LinkError("the camera does not answer")
        except BaseException:
            self.close()
            raise
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def open(self) -> None:
        """Start to look for the camera, in the background and for as long as it takes."""
        if self._supervisor is None:
            requests, sink = self._requests, self._deliver
            store = FrameStore(requests, sink)
            mission = Mission(requests, self._intent, self._tally, sink, store, self._on_change)
            self._supervisor = Supervisor(mission)

    def wait(self, timeout_s: float | None = None, one_attempt: bool = False) -> bool:
        """Whether the camera is connected by then. If not, ``status`` says why."""
        supervisor = self._supervisor
        if supervisor:
            supervisor.wait(timeout_s, one_attempt)
        return supervisor is not None and supervisor.pilot is not None

    def close(self) -> None:
        """Release the camera. ``open`` starts afresh, with the settings that were asked for."""
        supervisor, self._supervisor = self._supervisor, None
        if supervisor:
            supervisor.close()
        if tap := self._tap:
            tap.close()
        self._intent = Intent()
        self._tally.end_outage()
        self._requests.forget_camera()

    @property
    def fatal_error(self) -> CameraError | None:
        """Why the camera could not be opened, where waiting would not help."""
        supervisor = self._supervisor
        return supervisor.error if supervisor and supervisor.gave_up else None

    @property
    def settings(self) -> Settings:
        return self._requests.plan.settings

    @property
    def wishes(self) -> Settings:
        """The settings as they were asked for, before any snapped to a step or gave way."""
        return self._requests.wishes.settings

    def parse(self, values: Mapping[str, object]) -> dict[str, Value]:
        """Read values as people type them. An error names this camera's own limits."""
        self._requests.profile.check_limits(values)
        return parse_values(values)

    def configure(self, values: Mapping[str, object]) -> Settings:
        """Change settings, all or none, and return what is now in force.

        While the camera is absent or slow, the values are kept and applied as soon as they can be.
        """
        parsed = self.parse(values)
        supervisor = self._supervisor
        for name in CONNECTION:
            moves = parsed.get(name, self.settings.value(name)) != self.settings.value(name)
            if moves and supervisor and supervisor.has_met_camera:
                raise SettingError(
                    f"{name} cannot change while a camera is open; restart the node, or take it "
                    "through the lifecycle's cleanup"
                )
        done = self._requests.change(parsed)
        if supervisor and supervisor.connected:
            supervisor.wake()
            with contextlib.suppress(futures.TimeoutError):
                done.result(_ANSWER_S)
        done.cancel()
        return self.settings

    def sync(self) -> None:
        """Wait until the camera has followed every request, the knee table included."""
        self._call(Pilot.catch_up)

    def start(self) -> bool:
        """Stream, or take one batch. False means that this waits for the camera."""
        self._intent.order(live=True)
        return self._catch_up(lambda pilot: None)

    def stop(self) -> None:
        """End streaming or recording."""
        self._intent.order()
        self._catch_up(lambda pilot: None if self._intent.live else pilot.session.stop())

    def grab(self, timeout_s: float | None = 5.0) -> Frame:
        """The oldest frame not yet taken."""
        frame = self._queue.get(timeout_s)
        if frame is None:
            raise TimeoutError(f"no frame within {timeout_s:g} s; {self._why_no_frames()}")
        return frame

    def trigger(self) -> None:
        """Send one software trigger, and wait until its frame has been delivered."""
        with self._one_at_a_time:
            self._wait_until(max(self._head_idle_ns, self._call(Pilot.trigger_possible_ns)))
            shot = self._call(Pilot.trigger)
            self._head_idle_ns = shot.idle_ns
            try:
                shot.wait_for_frame()
            except FeatureError:
                # A fresh acquisition settles the count, and mends a stall or a spent batch.
                self._catch_up(lambda pilot: pilot.session.stop())
                raise
            if shot.receiver is None:
                self._wait_until(shot.idle_ns)

    def load_user_set(self, name: str) -> None:
        user_set = _stored_set(name)
        self._call(lambda pilot: pilot.load(user_set))

    def save_user_set(self, name: str) -> None:
        user_set = _stored_set(name)
        if user_set is UserSet.DEFAULT:
            raise SettingError("the default set cannot be saved to; use set1 to set6")
        self._call(lambda pilot: pilot.save(user_set))

    def record(self) -> None:
        """Send frames to the camera's frame store, until ``stop``, ``start`` or a readout."""
        with self._one_at_a_time:
            acquisition = self._call(Pilot.record)
            plan = acquisition.plan
            if acquisition.order.activity is Activity.RECORD_ONE and plan.period_ns:
                self._wait_until(time.monotonic_ns() + plan.period_ns + plan.cycle_ns)
                self._call(Pilot.confirm_stored)

    def read_stored(self, everything: bool = False) -> int:
        """Deliver the stored frame at ``buffer.index``, or all from there. Returns how many."""
        return self._call(lambda pilot: pilot.read(everything), math.inf)

    def white_balance(self) -> Settings:
        """Set the colour gains so that the next frame is grey on average."""
        with self._tapping:
            tap = self._tap = FrameQueue(1, lambda: None)
            try:
                software = self.settings.trigger_mode is TriggerMode.SOFTWARE
                if software and self.status().activity == "streaming":
                    self.trigger()
                frame = tap.get(2 + 2 * (self._requests.plan.frame_interval_ns or 0) / 1e9)
            finally:
                self._tap = None
        if frame is None:
            raise SettingError(f"a white balance needs a frame; {self._why_no_frames()}")
        red, blue = white_balance_gains(frame.image, frame.encoding)
        return self.configure({"color.red_gain": round(red, 4), "color.blue_gain": round(blue, 4)})

    def note_overflow(self) -> None:
        """For an ``on_frame`` callback whose own queue had to drop a frame."""
        self._tally.note_overflow()

    def status(self) -> Status:
        return take_status(self._requests, self._tally, self._intent, self._supervisor)

    def _deliver(self, frame: Frame, exposure: Exposure | None) -> None:
        self._on_frame(frame)
        if tap := self._tap:
            tap.put(frame)
        self._steering.consider(frame, exposure)

    def _why_no_frames(self) -> str:
        status = self.status()
        if not status.connected:
            return f"the camera is not connected: {status.connection_problem}"
        if status.activity != "streaming":
            return f"the camera is {status.activity}"
        if status.waiting_for_trigger:
            return f"the camera waits for a trigger (trigger.mode is {self.settings.trigger_mode})"
        return "; ".join(status.plan.warnings) or "`tm1405 check` tests the link"

    def _open_supervisor(self) -> Supervisor:
        if self._supervisor is None:
            raise LinkError("the camera is not open")
        return self._supervisor

    def _wait_until(self, moment_ns: int) -> None:
        self._open_supervisor().closing.wait(max(moment_ns - time.monotonic_ns(), 0) / 1e9)

    def _wake(self) -> None:
        if supervisor := self._supervisor:
            supervisor.wake()

    def _call(self, work: Callable[[Pilot], _T], timeout_s: float = _JOB_S) -> _T:
        supervisor = self._open_supervisor()
        done = supervisor.submit(work)
        deadline = time.monotonic() + timeout_s
        while not futures.wait([done], 0.1).done:
            if supervisor.closing.is_set() or time.monotonic() > deadline:
                done.cancel()
                raise LinkError("the camera did not answer in time")
        return done.result()

    def _catch_up(self, work: Callable[[Pilot], None]) -> bool:
        """The intent is noted already, so a camera that is absent follows it later."""
        try:
            self._call(work, 2.0)
        except LinkError:
            return False
        return True


def _stored_set(name: str) -> UserSet:
    user_set = TABLE["user_set.boot"].kind.parse(name)
    if user_set is None:
        raise SettingError(
            f"there is no user set '{name}'; there are {', '.join(USER_SET_ENTRIES)}"
        )
    return UserSet(user_set)
