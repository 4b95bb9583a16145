"""The node's ``Trigger`` services."""

from __future__ import annotations

import json
import math
from collections.abc import Callable
from concurrent.futures import Future, ThreadPoolExecutor
from functools import partial
from typing import Any, NamedTuple

from rclpy.node import Node
from rclpy.qos import QoSProfile
from std_srvs.srv import Trigger

from ...camera import Camera, Frame
from ...camera.settings import USER_SET_ENTRIES, UserSet
from ...errors import CameraError, NextStep, OutOfOrderError, SettingError
from ..replies import Later, Replies
from .stream_switch import NO_SUBSCRIBER, SWITCH_WAIT_S, StreamSwitch

_MOST_WAITING = 64
_NEXT_STEPS = {
    NextStep.START: "call ~/start first",
    NextStep.RECORD: "fill it with ~/buffer/record",
    NextStep.CLOSE: "restart the node, or take it through the lifecycle's cleanup",
}


def explain_error(error: BaseException) -> str:
    """The error's message, for a user who calls the node and not the library."""
    if isinstance(error, OutOfOrderError):
        return f"{error.problem}; {_NEXT_STEPS[error.next_step]}"
    if isinstance(error, CameraError):
        return str(error)
    return f"unexpected {type(error).__name__}: {error}"


def _name_frame(frame: Frame | None) -> str:
    """A frame that went to the camera's store has neither a number nor a stamp yet."""
    number, stamp_ns = (frame.number, frame.stamp_ns) if frame else (None, None)
    return json.dumps({"frame_number": number, "stamp_ns": stamp_ns})


class _Task(NamedTuple):
    """The work that a call has begun, and how to word its answer."""

    work: Future[Any]
    describe: Callable[[Any], str]
    """Makes the message from the work's result."""
    wait_s: float = math.inf
    if_late: str = ""
    """The message if the work has not ended after ``wait_s``."""

    def respond(self) -> Trigger.Response:
        try:
            message = self.describe(self.work.result()) if self.work.done() else self.if_late
        except Exception as error:
            return Trigger.Response(message=explain_error(error))
        return Trigger.Response(success=True, message=message)


class TriggerServices:
    """Each call queues its command as it arrives, and is answered when the camera has done it."""

    def __init__(
        self,
        node: Node,
        replies: Replies,
        camera: Camera,
        switch: StreamSwitch,
        save_parameters: Callable[[], str],
        published: Callable[[Future[Frame | None]], Future[Frame | None]],
    ) -> None:
        self._node, self._replies, self._camera, self._switch = node, replies, camera, switch
        self._published = published
        self._worker = ThreadPoolExecutor(2, thread_name_prefix="service")
        self._offer("start", self._start)
        self._offer("stop", self._stop, most_waiting=math.inf)  # It ends the calls that wait.
        self._offer("trigger", self._trigger)
        self._offer("buffer/record", self._record)
        self._offer("buffer/read_all", partial(self._read, everything=True))
        self._offer("buffer/read_next", partial(self._read, everything=False))
        self._offer("white_balance", self._white_balance)
        self._offer("read_features", self._read_features)
        self._offer("save_parameters", lambda: _Task(self._worker.submit(save_parameters), str))
        for user_set in USER_SET_ENTRIES:
            self._offer(f"user_sets/{user_set}/load", partial(self._load, user_set))
            if user_set is not UserSet.DEFAULT:
                self._offer(f"user_sets/{user_set}/save", partial(self._save, user_set))

    def close(self) -> None:
        self._worker.shutdown(wait=False, cancel_futures=True)

    def _offer(
        self, name: str, begin: Callable[[], _Task], most_waiting: float = _MOST_WAITING
    ) -> None:
        def serve(_: Trigger.Request, __: Trigger.Response) -> Trigger.Response | Later:
            try:
                if self._replies.count_waiting(service) >= most_waiting:
                    raise SettingError(f"{most_waiting} calls are waiting already; call less often")
                task = begin()
            except Exception as error:  # The caller must get an answer, whatever went wrong.
                return Trigger.Response(message=explain_error(error))
            return Later([task.work], task.respond, task.wait_s)

        # The usual depth of 10 would drop the rest of a burst of calls without an answer.
        qos = QoSProfile(depth=16 * _MOST_WAITING)
        service = self._node.create_service(Trigger, f"~/{name}", serve, qos_profile=qos)

    def _require_active(self) -> None:
        if not self._switch.node_is_active:
            raise SettingError("the node is not active; activate it, or start it with autostart")

    def _require_subscriber(self) -> None:
        if self._switch.waits_for_subscriber:
            raise SettingError(f"{NO_SUBSCRIBER}, so the camera is stopped; subscribe first")

    def _start(self) -> _Task:
        self._require_active()
        work, not_yet = self._switch.start(), "it starts as soon as the camera answers"
        if self._switch.waits_for_subscriber:
            not_yet = f"it starts with the first subscriber: {NO_SUBSCRIBER}"
        return _Task(work, lambda began: "started" if began else not_yet, SWITCH_WAIT_S, not_yet)

    def _stop(self) -> _Task:
        not_yet = "it stops as soon as the camera answers"
        return _Task(self._switch.stop(), lambda _: "stopped", SWITCH_WAIT_S, not_yet)

    def _trigger(self) -> _Task:
        self._require_active()
        self._require_subscriber()
        return _Task(self._published(self._camera.submit_trigger()), _name_frame)

    def _record(self) -> _Task:
        self._require_active()
        return _Task(
            self._switch.give_way_to(self._camera.submit_record()),
            lambda _: "recording to the camera's frame store; ~/start goes back to live frames",
        )

    def _read(self, everything: bool) -> _Task:
        self._require_active()
        return _Task(
            self._switch.give_way_to(self._camera.submit_read(everything)),
            lambda count: f"{count} stored frame{'' if count == 1 else 's'} published",
        )

    def _white_balance(self) -> _Task:
        self._require_subscriber()
        return _Task(
            self._worker.submit(self._camera.white_balance),
            lambda now: f"red gain {now.color_red_gain:g}, blue gain {now.color_blue_gain:g}",
        )

    def _read_features(self) -> _Task:
        return _Task(
            self._camera.submit_read_features(),
            lambda readings: json.dumps([each.to_json() for each in readings]),
        )

    def _load(self, user_set: UserSet) -> _Task:
        return _Task(self._camera.submit_load(user_set), lambda _: f"{user_set} loaded")

    def _save(self, user_set: UserSet) -> _Task:
        def describe(_: None) -> str:
            plan = self._camera.status().plan
            if plan.roi == plan.state.geometry.window:
                return f"{user_set} saved"
            return (
                f"{user_set} saved, but the camera cannot hold the part of the ROI that is cropped "
                "on the host; ~/save_parameters keeps that"
            )

        return _Task(self._camera.submit_save(user_set), describe)
