"""The node's ``Trigger`` services."""

from __future__ import annotations

from collections.abc import Awaitable, Callable
from concurrent.futures import Future, ThreadPoolExecutor
from functools import partial
from typing import TypeVar

from rclpy.callback_groups import ReentrantCallbackGroup
from rclpy.node import Node
from rclpy.qos import QoSProfile
from std_srvs.srv import Trigger

from ...camera import Camera
from ...camera.settings import USER_SET_ENTRIES, UserSet
from ...errors import CameraError, SettingError
from .replies import ended, in_ros_terms
from .streaming import NO_SUBSCRIBER, Streaming

_T = TypeVar("_T")
_MOST_WAITING = 64
RUN_S = 2.0
"""The wait for a start or a stop. A camera that is silent follows when it is back."""


class Services:
    """A call joins the camera's queue as it arrives. The executor goes on while it waits."""

    def __init__(
        self,
        node: Node,
        camera: Camera,
        streaming: Streaming,
        save_parameters: Callable[[], str],
        is_active: Callable[[], bool],
        before_answer: Callable[[], None],
    ) -> None:
        self._node = node
        self._camera = camera
        self._streaming = streaming
        self._is_active = is_active
        self._before_answer = before_answer
        self._worker = ThreadPoolExecutor(2, thread_name_prefix="service")
        actions: dict[str, Callable[[], Awaitable[str]]] = {
            "start": self._start,
            "stop": self._stop,
            "trigger": self._trigger,
            "buffer/record": self._record,
            "buffer/read_all": partial(self._read, everything=True),
            "buffer/read_next": partial(self._read, everything=False),
            "white_balance": self._white_balance,
            "save_parameters": lambda: self._result(self._worker.submit(save_parameters)),
        }
        for user_set in USER_SET_ENTRIES:
            actions[f"user_sets/{user_set}/load"] = partial(self._load, user_set)
            if user_set is not UserSet.DEFAULT:
                actions[f"user_sets/{user_set}/save"] = partial(self._save, user_set)
        # The usual depth of 10 would drop the rest of a burst of calls without an answer.
        group, qos = ReentrantCallbackGroup(), QoSProfile(depth=16 * _MOST_WAITING)
        for name, action in actions.items():
            serve = self._serving(action, limited=name != "stop")
            node.create_service(Trigger, f"~/{name}", serve, qos_profile=qos, callback_group=group)

    def close(self) -> None:
        self._worker.shutdown(wait=False, cancel_futures=True)

    def _serving(self, action: Callable[[], Awaitable[str]], limited: bool) -> object:
        waiting = 0

        async def serve(_: Trigger.Request, response: Trigger.Response) -> Trigger.Response:
            nonlocal waiting
            if limited and waiting >= _MOST_WAITING:
                response.message = f"{_MOST_WAITING} calls are waiting already; call less often"
                return response
            waiting += 1
            try:
                response.message, response.success = await action(), True
            except CameraError as error:
                response.message = in_ros_terms(error)
            except Exception as error:  # The caller must get an answer all the same.
                response.message = f"unexpected {type(error).__name__}: {error}"
            waiting -= 1
            self._before_answer()
            return response

        return serve

    async def _result(self, work: Future[_T]) -> _T:
        await ended(self._node, work)
        return work.result()

    def _require_active(self) -> None:
        if not self._is_active():
            raise SettingError("the node is not active; activate it, or start it with autostart")

    def _require_demand(self) -> None:
        if self._streaming.withheld:
            raise SettingError(f"{NO_SUBSCRIBER}, so the camera is stopped; subscribe first")

    async def _start(self) -> str:
        self._require_active()
        started, withheld = self._streaming.start(), self._streaming.withheld
        await ended(self._node, started, RUN_S)
        if started.done() and started.result():
            return "started"
        if withheld:
            return f"it starts with the first subscriber: {NO_SUBSCRIBER}"
        return "it starts as soon as the camera answers"

    async def _stop(self) -> str:
        stopped = self._streaming.stop()
        await ended(self._node, stopped, RUN_S)
        if not stopped.done():
            return "it stops as soon as the camera answers"
        stopped.result()
        return "stopped"

    async def _trigger(self) -> str:
        self._require_active()
        self._require_demand()
        await self._result(self._camera.submit_trigger())
        return "one frame taken"

    async def _record(self) -> str:
        self._require_active()
        await self._result(self._streaming.give_way_to(self._camera.submit_record()))
        return "recording to the camera's frame store; ~/start goes back to live frames"

    async def _read(self, everything: bool) -> str:
        self._require_active()
        count = await self._result(
            self._streaming.give_way_to(self._camera.submit_read(everything))
        )
        return f"{count} stored frame{'' if count == 1 else 's'} published"

    async def _white_balance(self) -> str:
        self._require_demand()
        settings = await self._result(self._worker.submit(self._camera.white_balance))
        return f"red gain {settings.color_red_gain:g}, blue gain {settings.color_blue_gain:g}"

    async def _load(self, user_set: UserSet) -> str:
        await self._result(self._camera.submit_load(user_set))
        return f"{user_set} loaded"

    async def _save(self, user_set: UserSet) -> str:
        await self._result(self._camera.submit_save(user_set))
        plan = self._camera.status().plan
        if plan.roi == plan.state.geometry.window:
            return f"{user_set} saved"
        return (
            f"{user_set} saved, but the camera cannot hold the part of the ROI that is cropped on "
            "the host; ~/save_parameters keeps that"
        )
