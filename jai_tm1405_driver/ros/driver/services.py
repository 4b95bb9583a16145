"""The node's ``Trigger`` services."""

from __future__ import annotations

from collections.abc import Callable
from concurrent.futures import Future, ThreadPoolExecutor
from functools import partial

from rclpy.callback_groups import ReentrantCallbackGroup
from rclpy.node import Node
from rclpy.qos import QoSProfile
from std_srvs.srv import Trigger

from ...camera import Camera
from ...camera.settings import USER_SET_ENTRIES, UserSet
from ...errors import CameraError, SettingError
from .replies import ended
from .streaming import NO_SUBSCRIBER, Streaming

_MOST_WAITING = 64
_ENDED_BY_STOP = ("start", "trigger", "buffer/record", "buffer/read_all", "buffer/read_next")
_ENDING_THE_STREAM = ("buffer/record", "buffer/read_all", "buffer/read_next")


class Services:
    """A call can take seconds. It runs on a worker, so that parameters and diagnostics go on."""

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
        self._workers = [ThreadPoolExecutor(1, name) for name in ("trigger", "buffer", "service")]
        self._waiting: dict[str, set[Future[str]]] = {}
        triggers, buffer, others = (workers.submit for workers in self._workers)
        actions: dict[str, Callable[[], Future[str]]] = {
            "start": streaming.start,
            "stop": self._stop,
            "trigger": partial(triggers, self._trigger),
            "buffer/record": partial(buffer, self._record),
            "buffer/read_all": partial(buffer, self._read, everything=True),
            "buffer/read_next": partial(buffer, self._read, everything=False),
            "white_balance": partial(others, self._white_balance),
            "save_parameters": partial(others, save_parameters),
        }
        for user_set in USER_SET_ENTRIES:
            actions[f"user_sets/{user_set}/load"] = partial(others, self._load, user_set)
            if user_set is not UserSet.DEFAULT:
                actions[f"user_sets/{user_set}/save"] = partial(others, self._save, user_set)
        # The usual depth of 10 would drop the rest of a burst of calls without an answer.
        group, qos = ReentrantCallbackGroup(), QoSProfile(depth=16 * _MOST_WAITING)
        for name, action in actions.items():
            serve = self._serving(name, action)
            node.create_service(Trigger, f"~/{name}", serve, qos_profile=qos, callback_group=group)

    def close(self) -> None:
        for workers in self._workers:
            workers.shutdown(wait=False, cancel_futures=True)

    def cancel_waiting(self) -> None:
        """So that no older call begins anything after a stop."""
        for name in _ENDED_BY_STOP:
            for call in self._waiting[name]:
                call.cancel()

    def _serving(self, name: str, action: Callable[[], Future[str]]) -> Callable[..., object]:
        self._waiting[name] = set()

        async def serve(_: Trigger.Request, response: Trigger.Response) -> Trigger.Response:
            try:
                response.message, response.success = await self._call(name, action), True
            except CameraError as error:
                response.message = str(error)
            except Exception as error:  # The caller must get an answer all the same.
                response.message = f"unexpected {type(error).__name__}: {error}"
            self._before_answer()
            return response

        return serve

    async def _call(self, name: str, action: Callable[[], Future[str]]) -> str:
        waiting, streaming = self._waiting[name], self._streaming
        if name != "stop" and len(waiting) >= _MOST_WAITING:
            raise SettingError(f"{_MOST_WAITING} calls are waiting already; call less often")
        if name in _ENDED_BY_STOP and not self._is_active():
            raise SettingError("the node is not active; activate it, or start it with autostart")
        if name in ("trigger", "white_balance") and streaming.withheld:
            raise SettingError(f"{NO_SUBSCRIBER}, so the camera is stopped; subscribe first")
        starts, call = streaming.starts, action()
        waiting.add(call)
        await ended(self._node, [call])
        waiting.discard(call)
        if call.cancelled():
            raise SettingError("a later stop cancelled this call before it began")
        message = call.result()
        if name in _ENDING_THE_STREAM and streaming.starts == starts:
            streaming.give_way()
        return message

    def _stop(self) -> Future[str]:
        self.cancel_waiting()
        return self._streaming.stop()

    def _trigger(self) -> str:
        self._camera.trigger()
        return "one frame taken"

    def _record(self) -> str:
        self._camera.record()
        return "recording to the camera's frame store; ~/start goes back to live frames"

    def _read(self, everything: bool) -> str:
        count = self._camera.read_stored(everything)
        return f"{count} stored frame{'' if count == 1 else 's'} published"

    def _white_balance(self) -> str:
        settings = self._camera.white_balance()
        return f"red gain {settings.color_red_gain:g}, blue gain {settings.color_blue_gain:g}"

    def _load(self, user_set: UserSet) -> str:
        self._camera.load_user_set(user_set)
        return f"{user_set} loaded"

    def _save(self, user_set: UserSet) -> str:
        self._camera.save_user_set(user_set)
        plan = self._camera.status().plan
        if plan.roi == plan.state.geometry.window:
            return f"{user_set} saved"
        return (
            f"{user_set} saved, but the camera cannot hold the part of the ROI that is cropped on "
            "the host; ~/save_parameters keeps that"
        )
