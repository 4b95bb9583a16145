"""Finds driver nodes, and attaches to one."""

from __future__ import annotations

import contextlib
import logging
import secrets
import threading
import time
from collections.abc import Callable, Mapping
from concurrent import futures
from dataclasses import replace
from typing import Any, TypeVar

import rclpy
from rcl_interfaces.srv import SetParametersAtomically
from rclpy.exceptions import InvalidTopicNameException
from rclpy.executors import SingleThreadedExecutor
from rclpy.parameter import Parameter
from rclpy.signals import SignalHandlerOptions
from rclpy.validate_full_topic_name import validate_full_topic_name
from std_srvs.srv import Trigger

from ...camera.settings import Value
from ...errors import CameraError, LinkError, SettingError
from ...panel.backend import Health, Level, Picture, Quality, State
from ..settings import PARAMETERS
from .attachment import Attachment

_T = TypeVar("_T")
_log = logging.getLogger(__name__)
_TICK_S = 0.1
_SEARCH_EVERY_S = 0.5
_ANSWER_S = 5.0
_ACTION_S = 65.0
"""The node gives up on the camera after a minute."""


class NodeBackend:
    """With no ``node``, it attaches to the first driver node that it finds.

    It has a ROS context of its own, which only its own thread uses.
    """

    table = PARAMETERS

    def __init__(self, node: str = "") -> None:
        self._wanted = _full_name(node) if node else ""
        self._watching = Quality.AUTO, False
        self._nodes: tuple[str, ...] = ()
        self._attachment: Attachment | None = None
        self._found = threading.Event()
        self._closing: futures.Future[None] = futures.Future()
        self._context = rclpy.Context()
        rclpy.init(args=[], context=self._context, signal_handler_options=SignalHandlerOptions.NO)
        self._node = rclpy.create_node(
            f"_tm1405_panel_{secrets.token_hex(4)}",
            context=self._context,
            start_parameter_services=False,
            enable_rosout=False,
        )
        self._executor = SingleThreadedExecutor(context=self._context)
        self._executor.add_node(self._node)
        self._thread = threading.Thread(target=self._spin, name="panel ros", daemon=True)
        self._thread.start()

    def finds_node(self, timeout_s: float) -> bool:
        return self._found.wait(timeout_s)

    def state(self) -> State:
        attachment = self._attachment
        if attachment is None or attachment.name != self._wanted:
            advice = f"looking for {self._wanted or 'a camera node'}"
            state = State(health=Health(Level.WARNING, advice=advice), node=self._wanted)
        else:
            state = attachment.state()
        return replace(state, nodes=self._nodes)

    def picture(self) -> Picture | None:
        return self._attachment.pictures.latest if self._attachment else None

    def detail(self) -> Picture | None:
        return self._attachment.pictures.detail if self._attachment else None

    def watch(self, quality: Quality, detail: bool) -> None:
        self._watching = quality, detail

    def attach(self, node: str) -> None:
        self._wanted = _full_name(node)

    def configure(self, values: Mapping[str, Value]) -> None:
        parameters = [Parameter(n, value=v).to_parameter_msg() for n, v in values.items()]
        request = SetParametersAtomically.Request(parameters=parameters)
        service = "set_parameters_atomically"
        result = self._ask(lambda each: each.call(service, request, _ANSWER_S)).result
        if not result.successful:
            raise SettingError(result.reason)
        self._read_again()

    def run(self, action: str) -> None:
        answer = self._ask(lambda each: each.call(action, Trigger.Request(), _ACTION_S))
        if not answer.success:
            raise CameraError(answer.message)
        self._read_again()

    def snapshot(self) -> Picture:
        picture = self.picture()
        if picture is None:
            raise CameraError("no picture has come yet")
        if picture.preview:
            with contextlib.suppress(LinkError):
                return self._ask(lambda each: each.pictures.fetch_full_size())
        return picture

    def parameter_file(self) -> str:
        attachment = self._attachment
        if attachment is None or not attachment.parameter_file:
            raise CameraError("the node has not sent its settings yet")
        return attachment.parameter_file

    def close(self) -> None:
        if not self._closing.done():
            self._closing.set_result(None)
        self._thread.join(_ANSWER_S)

    def _read_again(self) -> None:
        """What was asked for has been done, so silence is now only for the status to report."""
        with contextlib.suppress(LinkError):
            self._ask(Attachment.read_values)

    def _ask(self, begin: Callable[[Attachment], futures.Future[_T]]) -> _T:
        """Begin something on the ROS thread, and wait for its end."""
        attachment = self._attachment
        if attachment is None or not attachment.state().answering:
            raise LinkError(f"{self._wanted or 'the node'} does not answer")
        begun: futures.Future[futures.Future[_T]] = futures.Future()

        def task() -> None:
            try:
                if attachment is not self._attachment:
                    raise LinkError(f"the panel has left {attachment.name}")
                begun.set_result(begin(attachment))
            except Exception as error:
                begun.set_exception(error)

        self._executor.create_task(task)
        return self._result(self._result(begun))

    def _result(self, future: futures.Future[_T]) -> _T:
        either: list[futures.Future[Any]] = [future, self._closing]
        futures.wait(either, return_when=futures.FIRST_COMPLETED)
        if not future.done():
            raise LinkError("the panel has been closed")
        return future.result()

    def _spin(self) -> None:
        next_search = 0.0
        while not self._closing.done() and self._context.ok():
            try:
                if (now := time.monotonic()) >= next_search:
                    next_search = now + _SEARCH_EVERY_S
                    self._search()
                self._follow()
                self._executor.spin_once(_TICK_S)
            except Exception:  # Such as a damaged message. The next may be whole.
                if self._context.ok():  # Under rqt, Ctrl-C ends every context at once.
                    _log.exception("the panel cannot use what the node sent")
                futures.wait([self._closing], _TICK_S)
        self._executor.shutdown()
        self._node.destroy_node()
        self._context.try_shutdown()

    def _search(self) -> None:
        topics = {name for name, _ in self._node.get_topic_names_and_types()}
        names = (each.removesuffix("/frame_info") for each in topics)
        self._nodes = tuple(
            sorted(
                name
                for name in names
                if f"{name}/frame_info" in topics
                and self._node.count_publishers(f"{name}/capabilities")
            )
        )
        if self._nodes:
            self._wanted = self._wanted or self._nodes[0]
            self._found.set()

    def _follow(self) -> None:
        old, wanted = self._attachment, self._wanted
        if wanted and (old is None or old.name != wanted):
            self._attachment = Attachment(self._node, wanted)
            if old:
                old.close()
        if self._attachment:
            self._attachment.update(*self._watching)


def _full_name(node: str) -> str:
    name = f"/{node.strip().strip('/')}"
    try:
        validate_full_topic_name(name)
    except InvalidTopicNameException:
        raise SettingError(
            f"'{node}' is not a node's name; `ros2 node list` shows names such as /camera"
        ) from None
    return name
