"""The camera as its users see it."""

from __future__ import annotations

import weakref
from collections.abc import Callable, Mapping
from concurrent import futures
from concurrent.futures import Future
from contextlib import suppress
from dataclasses import replace
from typing import TypeVar, cast

from ..config.defects_file import Defects
from ..errors import CameraError, ClosedError, LinkError, NextStep, OutOfOrderError, SettingError
from .auto_control import AutoControl
from .color import white_balance_gains
from .control.commands import CommandQueue, Verb
from .drop_queue import DropQueue
from .features.by_name import FeatureReading
from .goal import Goal, RunMode
from .host_clock import REAL_TIME, HostClock
from .opencv import load_opencv_for
from .planned import PlannedSettings
from .settings import (
    CONNECTION,
    FEATURE_PREFIX,
    TABLE,
    USER_SET_ENTRIES,
    Settings,
    TriggerMode,
    UserSet,
    Value,
)
from .settings.saved import Request, parse_request, saved_values, values_for
from .shared_exposure import SharedExposure
from .status import NO_ANSWER, Status, take_status
from .stream.delivery import FrameDelivery
from .stream.frame import Frame
from .stream.processor import FrameProcessor
from .supervisor import Supervisor

_T = TypeVar("_T")
_IN_CALLBACK_S = 0.8
"""How long ``on_frame`` waits for a command, which may in turn be waiting for ``on_frame``."""
_CHECK_S = 0.1
"""How often a caller that waits for a command checks that the camera still answers."""
_LONGEST_NOTICE_NS = 100_000_000
"""A leader that names a later moment has a clock that differs from ours."""


class Camera:
    """A 1405 that stays connected, with its settings, until ``close``. Any thread may call it.

    ``settings`` are named as the node's parameters. Frames go to ``on_frame``, on a thread of
    their own, or without it to ``grab``. ``on_change`` must return at once: it is called, on any
    thread, when ``settings`` or the connection may have changed.

    A ``submit`` method queues a command and returns at once. The method without that word waits.
    With ``hold_strobe``, pin 8 stays idle whatever the settings say.
    """

    def __init__(
        self,
        settings: Mapping[str, object] | None = None,
        on_frame: Callable[[Frame], None] | None = None,
        on_change: Callable[[], None] = lambda: None,
        *,
        hold_strobe: bool = False,
        clock: HostClock = REAL_TIME,
    ) -> None:
        # No thread holds the Camera itself. So once its user drops it, it is collected and closed.
        goal = Goal(
            PlannedSettings.at_start(parse_request(settings or {})), hold_strobe=hold_strobe
        )
        load_opencv_for(goal.planned.asked.changes)
        commands = self._commands = CommandQueue(goal, clock, on_change)
        self._clock, self._on_change = clock, on_change
        self.followers = commands.followers
        """For a camera whose exposure others share."""
        self._processor = FrameProcessor(lambda: commands.goal.planned)
        self._auto_control = AutoControl(commands)
        self._delivery = FrameDelivery(clock, self._processor, self._auto_control, on_frame)
        self._tally = self._delivery.tally
        self._open_lock = clock.condition()
        self._supervisor: Supervisor | None = None
        self._release: Callable[[], object] = self._commands.close

    def __enter__(self) -> Camera:
        """Connect, or raise the reason why the first attempt failed."""
        self.open()
        try:
            if not self.wait(one_attempt=True):
                error = self._supervisor.error if self._supervisor else None
                raise error or LinkError("the camera does not answer")
        except BaseException:
            self.close()
            raise
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def open(self) -> None:
        """Start to look for the camera, in the background and for as long as it takes."""
        with self._open_lock:
            if self._supervisor is None:
                self._delivery.open()
                supervisor = Supervisor(
                    self._commands, self._delivery, self._clock, self._on_change
                )
                self._supervisor = supervisor
                self._release = weakref.finalize(self, _release, supervisor, self._delivery)

    def wait(self, timeout_s: float | None = None, one_attempt: bool = False) -> bool:
        """Whether the camera is connected by then. If not, ``status`` says why."""
        supervisor = self._supervisor
        return supervisor is not None and supervisor.wait(timeout_s, one_attempt)

    def close(self) -> None:
        """Release the camera. ``open`` starts afresh, with the settings as they stand."""
        with self._open_lock:
            release, self._release, self._supervisor = self._release, self._commands.close, None
            release()
            self._delivery.close()
            self._tally.end_outage()

    @property
    def fatal_error(self) -> CameraError | None:
        """Why the camera could not be opened, where waiting would not help."""
        supervisor = self._supervisor
        return supervisor.error if supervisor and supervisor.gave_up else None

    @property
    def settings(self) -> Settings:
        """The settings in force. One whose value in the camera is not known is None."""
        return self._commands.goal.shown_settings

    @property
    def asked(self) -> Settings:
        """The settings as they were asked for, before any snapped to a step or gave way."""
        return self._commands.goal.planned.asked.settings

    def saved_settings(self) -> dict[str, Value]:
        """The settings for a file, with the unit's serial number. Any ``Camera`` takes them.

        Another unit keeps its own name, power-on set, share of the link and unchanged trims.
        """
        goal = self._commands.goal
        asked, serial = goal.planned.asked.settings, goal.profile.info.serial
        return saved_values(goal.shown_settings, asked, serial, goal.trims)

    def parse(self, values: Mapping[str, object]) -> Request:
        """Read values as people type them. An error names this camera's own limits."""
        goal = self._commands.goal
        model = values.get("assume_model", goal.plan.settings.assume_model)
        profile = goal.profile.before_connect(model)
        profile.check_limits(values)
        request = dict(parse_request(values))
        for name in [each for each in request if each.startswith(FEATURE_PREFIX)]:
            usual_name, value = profile.feature_setting(name, cast(Value, request.pop(name)))
            request[usual_name] = value
        return request

    def submit(
        self, values: Mapping[str, object], *, defects: Defects | None = None
    ) -> Future[Settings]:
        """Change settings, all or none. Raises ``SettingError`` at once if they cannot work.

        Changes that wait for the camera merge, and the newest value wins. A caller that has read
        the file of ``image.defects_url`` already can pass its ``defects``.
        """
        parsed, supervisor = self.parse(values), self._supervisor
        if parsed.get("exposure.sequence_us") and self.followers.gain_reach:
            raise SettingError(
                "exposure.sequence_us cannot be passed on to the cameras that follow this one; "
                "empty their exposure.leader first"
            )
        for name in CONNECTION:
            moves = parsed.get(name, self.settings[name]) != self.settings[name]
            if moves and supervisor and supervisor.has_met_camera:
                raise OutOfOrderError(
                    f"{name} cannot change while a camera is open", NextStep.CLOSE
                )
        plain = values_for("", parsed)
        load_opencv_for(plain)
        url = plain.get("image.defects_url")
        if url is None:
            return self._commands.change(parsed)
        with self._processor.changing_defects(str(url), defects):
            return self._commands.change(parsed)

    def configure(self, values: Mapping[str, object]) -> Settings:
        """Change settings, all or none, and return what is now in force.

        It raises if the camera refuses them. While the camera is absent, it returns at once: the
        values are kept, and applied when the camera is back.
        """
        self._await(self.submit(values))
        return self.settings

    def sync(self) -> None:
        """Wait until the camera has followed every request, the knee table included."""
        self._commands.submit_work(Verb.SYNC).result()

    def submit_start(self) -> Future[bool]:
        return self._commands.start()

    def start(self) -> bool:
        """Stream, or take one batch. False means not yet, as when the camera is absent."""
        return bool(self._await(self.submit_start()))

    def submit_stop(self) -> Future[None]:
        return self._commands.stop()

    def stop(self) -> None:
        """End streaming or recording, and cancel the triggers and readouts that wait."""
        self._await(self.submit_stop())

    def grab(self, timeout_s: float | None = 5.0, fresh: bool = False) -> Frame:
        """The oldest frame not yet taken, or with ``fresh`` one that is exposed after this call."""
        self._refuse_in_callback()
        if fresh:
            with self._delivery.next_frames(consume=True) as frames:
                frame = self._fresh_frame(frames, timeout_s)
        else:
            frame = self._delivery.queue.get(timeout_s)
        if frame is None and self._delivery.closed:
            raise ClosedError("no frame can come: the camera has been closed")
        if frame is None:
            raise TimeoutError(f"no frame within {timeout_s:g} s; {self.status().why_no_frames}")
        return frame

    def submit_trigger(self) -> Future[Frame | None]:
        return self._commands.submit_work(Verb.TRIGGER)

    def trigger(self) -> Frame | None:
        """Send one software trigger, and return its frame. ``on_frame`` or ``grab`` get it too.

        During a recording the frame goes to the camera's store, and the result is None.
        """
        self._refuse_in_callback()
        return self.submit_trigger().result()

    def submit_load(self, name: str) -> Future[None]:
        return self._commands.submit_work(Verb.LOAD_SET, _stored_set(name))

    def load_user_set(self, name: str) -> None:
        self.submit_load(name).result()

    def submit_save(self, name: str) -> Future[None]:
        user_set = _stored_set(name)
        if user_set is UserSet.DEFAULT:
            raise SettingError("the default set cannot be saved to; use set1 to set6")
        return self._commands.submit_work(Verb.SAVE_SET, user_set)

    def save_user_set(self, name: str) -> None:
        self.submit_save(name).result()

    def submit_record(self) -> Future[None]:
        return self._commands.submit_work(Verb.RECORD)

    def record(self) -> None:
        """Send frames to the camera's frame store, until ``stop``, ``start`` or a readout."""
        self.submit_record().result()

    def submit_read(self, everything: bool = False) -> Future[int]:
        return self._commands.submit_work(Verb.READ_ALL if everything else Verb.READ_NEXT)

    def read_stored(self, everything: bool = False) -> int:
        """Deliver the stored frame at ``buffer.index``, or all from there. Returns how many."""
        self._refuse_in_callback()
        return self.submit_read(everything).result()

    def submit_read_features(self, name: str = "") -> Future[list[FeatureReading]]:
        return self._commands.submit_work(Verb.READ_FEATURES, feature=name)

    def read_features(self) -> list[FeatureReading]:
        """Read the camera's whole tree of features now, with read-only ones and commands.

        To write one, give ``configure`` the setting ``features.NAME``.
        """
        return self.submit_read_features().result()

    def read_feature(self, name: str) -> FeatureReading:
        """Read ``NAME`` or ``NAME.ENTRY`` now."""
        if not (name := name.removeprefix(FEATURE_PREFIX)):
            raise SettingError("the feature's name is empty")
        return self.submit_read_features(name).result()[0]

    def run_feature(self, name: str) -> None:
        """Run one of the camera's own commands, such as ``TriggerSoftware.FrameStart``."""
        self._commands.submit_work(Verb.RUN_FEATURE, feature=name).result()

    def white_balance(self) -> Settings:
        """Set the colour gains so that the next frame is grey on average."""
        self._refuse_in_callback()
        plan = self._commands.goal.plan
        if not (held := plan.settings.image_pixel_format).is_bayer:
            raise SettingError(f"a {held.value} picture has no colour; that takes a Bayer format")
        with self._delivery.next_frames(consume=False) as frames:
            self._trigger_if_needed()
            frame = frames.get(2 + 2 * (plan.frame_interval_ns or 0) / 1e9)
        if frame is None:
            raise SettingError(f"a white balance needs a frame; {self.status().why_no_frames}")
        red, blue = white_balance_gains(frame.image, frame.encoding)
        return self.configure({"color.red_gain": round(red, 4), "color.blue_gain": round(blue, 4)})

    @property
    def shared_exposure(self) -> SharedExposure:
        return SharedExposure.of(self._commands.goal.planned)

    def follow(self, leader: SharedExposure, wall_ns: int) -> None:
        """Take the exposure that a leader has announced, at the moment that it named."""
        lacking, values = (
            self._commands.goal.profile.lacking,
            self.shared_exposure.values_to_match(leader),
        )
        wait_ns = min(wall_ns - self._clock.wall_ns(), _LONGEST_NOTICE_NS)
        possible = {name: value for name, value in values.items() if name not in lacking}
        self._commands.change_at(self._clock.now_ns() + wait_ns, possible)

    def stop_following(self) -> None:
        """Forget the leader's changes that still wait for their moment."""
        self._commands.cancel_timed_changes()

    def note_overflow(self) -> None:
        """For an ``on_frame`` callback whose own queue had to drop a frame."""
        self._tally.note_overflow()

    def status(self) -> Status:
        goal, supervisor = self._commands.goal, self._supervisor
        if supervisor is None:
            return take_status(goal, self._tally, None, "it has not been opened", "")
        problem, transport = str(supervisor.error or NO_ANSWER), supervisor.transport_name
        status = take_status(goal, self._tally, supervisor.report, problem, transport)
        notices = (*self._processor.notices(), *self._auto_control.notices)
        return replace(status, processing_notices=notices) if notices else status

    def _fresh_frame(self, frames: DropQueue[Frame], timeout_s: float | None) -> Frame | None:
        called_ns, deadline = self._clock.wall_ns(), self._clock.now_ns() / 1e9 + (timeout_s or 0)
        while frames.get(0):
            pass
        triggered = self._trigger_if_needed()
        while True:
            left_s = None if timeout_s is None else max(deadline - self._clock.now_ns() / 1e9, 0)
            frame, plan = frames.get(left_s), self._commands.goal.plan
            if frame is None:
                return None
            start_ns = frame.exposure_start_ns
            if start_ns is None:  # The start is unknown, so assume the earliest that is possible.
                end_ns = frame.exposure_end_ns or frame.arrival_ns - plan.delivery_ns
                start_ns = end_ns - plan.cycle_ns
            if start_ns >= called_ns or (triggered and not frames):
                return frame

    def _trigger_if_needed(self) -> bool:
        software = self.settings.trigger_mode is TriggerMode.SOFTWARE
        if needed := software and self._commands.goal.run.mode is RunMode.LIVE:
            self.trigger()
        return needed

    def _refuse_in_callback(self) -> None:
        if self._delivery.is_current_thread():
            raise SettingError("on_frame cannot wait for another frame; use a submit method there")

    def _await(self, answer: Future[_T]) -> _T | None:
        """Wait for a change, start or stop to be followed, for as long as the camera answers.

        The command is part of the goal already, so a camera that is silent follows it later.
        """
        in_callback = self._delivery.is_current_thread()
        while not answer.done() and (supervisor := self._supervisor) and supervisor.report:
            with suppress(futures.TimeoutError):
                answer.exception(_IN_CALLBACK_S if in_callback else _CHECK_S)
            if in_callback:
                break
        return answer.result() if answer.done() else None


def _release(supervisor: Supervisor, delivery: FrameDelivery) -> None:
    supervisor.close()
    delivery.close()


def _stored_set(name: str) -> UserSet:
    user_set = TABLE["user_set.boot"].kind.parse(name)
    if user_set is None:
        shown = name if len(name) <= 40 else f"{name[:37]}..."
        raise SettingError(
            f"there is no user set '{shown}'; there are {', '.join(USER_SET_ENTRIES)}"
        )
    return UserSet(user_set)
