"""The node's ``Trigger`` services."""

from __future__ import annotations

from collections import Counter
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace
from functools import partial

from rclpy.callback_groups import ReentrantCallbackGroup
from rclpy.node import Node
from rclpy.qos import QoSProfile
from rclpy.task import Future
from std_srvs.srv import Trigger

from ...camera import Camera
from ...camera.settings import USER_SET_ENTRIES, UserSet
from ...errors import CameraError, SettingError
from ..settings import NodeSettings
from .parameter_file import save_parameters

_WORKERS = 4
_MOST_WAITING = 64


class Services:
    """A call can take seconds. It runs on a worker, so that parameters and diagnostics go on."""

    def __init__(
        self,
        node: Node,
        camera: Camera,
        own_settings: Callable[[], NodeSettings],
        label: str,
        is_active: Callable[[], bool],
        before_answer: Callable[[], None],
    ) -> None:
        self._node = node
        self._camera = camera
        self._own_settings = own_settings
        self._is_active = is_active
        self._before_answer = before_answer
        self._workers = ThreadPoolExecutor(_WORKERS, thread_name_prefix="service")
        self._in_turn = ThreadPoolExecutor(1, thread_name_prefix="trigger")
        self._waiting: Counter[ThreadPoolExecutor] = Counter()
        actions: dict[str, Callable[[], str]] = {
            "start": self._start,
            "stop": self._stop,
            "trigger": self._trigger,
            "buffer/record": self._record,
            "buffer/read_all": partial(self._read, everything=True),
            "buffer/read_next": partial(self._read, everything=False),
            "white_balance": self._white_balance,
            "save_parameters": partial(self._save_parameters, label),
        }
        for user_set in USER_SET_ENTRIES:
            actions[f"user_sets/{user_set}/load"] = partial(self._load, user_set)
            if user_set is not UserSet.DEFAULT:
                actions[f"user_sets/{user_set}/save"] = partial(self._save, user_set)
        # The usual depth of 10 would drop the rest of a burst of calls without an answer.
        group, qos = ReentrantCallbackGroup(), QoSProfile(depth=16 * _MOST_WAITING)
        for name, action in actions.items():
            # Triggers wait for each other, and must not keep ~/stop waiting.
            serve = self._serving(action, self._in_turn if name == "trigger" else self._workers)
            node.create_service(Trigger, f"~/{name}", serve, qos_profile=qos, callback_group=group)

    def close(self) -> None:
        for workers in (self._workers, self._in_turn):
            workers.shutdown(wait=False, cancel_futures=True)

    def _serving(
        self, action: Callable[[], str], workers: ThreadPoolExecutor
    ) -> Callable[..., object]:
        async def serve(_: Trigger.Request, response: Trigger.Response) -> Trigger.Response:
            if self._waiting[workers] >= _MOST_WAITING:
                response.message = f"{_MOST_WAITING} calls are waiting already; call less often"
                return response
            answer = Future()
            self._waiting[workers] += 1
            workers.submit(self._work, action, answer)
            response.success, response.message = await answer
            self._waiting[workers] -= 1
            self._before_answer()
            return response

        return serve

    def _work(self, action: Callable[[], str], answer: Future) -> None:
        try:
            result = True, action()
        except CameraError as error:
            result = False, str(error)
        except Exception as error:  # The caller must get an answer all the same.
            result = False, f"unexpected {type(error).__name__}: {error}"
        answer.set_result(result)
        if executor := self._node.executor:
            executor.wake()

    def _require_active(self) -> None:
        if not self._is_active():
            raise SettingError("the node is not active; activate it, or start it with autostart")

    def _start(self) -> str:
        self._require_active()
        return "started" if self._camera.start() else "it starts as soon as the camera answers"

    def _stop(self) -> str:
        self._camera.stop()
        return "stopped"

    def _trigger(self) -> str:
        self._require_active()
        self._camera.trigger()
        return "one frame taken"

    def _record(self) -> str:
        self._require_active()
        self._camera.record()
        return "recording to the camera's frame store; ~/start goes back to live frames"

    def _read(self, everything: bool) -> str:
        self._require_active()
        count = self._camera.read_stored(everything)
        return f"{count} stored frame{'' if count == 1 else 's'} published"

    def _white_balance(self) -> str:
        settings = self._camera.white_balance()
        return f"red gain {settings.color_red_gain:g}, blue gain {settings.color_blue_gain:g}"

    def _save_parameters(self, label: str) -> str:
        status = self._camera.status()
        if not status.profile.info.model:
            raise SettingError("no camera has been connected yet, so its settings are not known")
        settings = status.plan.settings
        if settings.network_bandwidth_limit_mbps:  # The delay that it causes is no setting.
            delay_us = self._camera.wishes.network_packet_delay_us
            settings = replace(settings, network_packet_delay_us=delay_us)
        return str(save_parameters(settings, self._own_settings(), label))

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
