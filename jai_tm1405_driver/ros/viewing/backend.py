"""Finds driver nodes, and attaches the panel to one."""

from __future__ import annotations

import contextlib
import json
import logging
import secrets
import threading
import time
from collections.abc import Callable, Mapping
from concurrent import futures
from functools import partial
from typing import Any, TypeVar

import rclpy
from rcl_interfaces.srv import SetParametersAtomically
from rclpy.exceptions import InvalidTopicNameException
from rclpy.executors import SingleThreadedExecutor
from rclpy.parameter import Parameter
from rclpy.signals import SignalHandlerOptions
from rclpy.validate_full_topic_name import validate_full_topic_name
from std_msgs.msg import String
from std_srvs.srv import Trigger

from ...camera import FeatureReading
from ...camera.settings import Value
from ...errors import CameraError, LinkError, SettingError
from ...panel.backend import Picture, Quality, State
from ...wire_format import Capabilities
from ..settings import PARAMETERS
from .attachment import LATCHED, Attachment
from .pictures import FULL_SIZE_TOPICS

_T = TypeVar("_T")
_log = logging.getLogger(__name__)
_TICK_S = 0.1
_LISTEN_S = 0.4
_ANSWER_S = 5.0
_ACTION_S = 65.0
"""The node gives up on the camera after a minute."""


class NodeSearch:
    """The panel's ``NodeDirectory``. It joins the ROS network at the first ``find``."""

    def __init__(self) -> None:
        self._ros: _PrivateNode | None = None
        self._subscriptions: dict[str, Any] = {}
        self._cameras: dict[str, Capabilities] = {}

    def find(self) -> dict[str, Capabilities]:
        ros = self._ros = self._ros or _PrivateNode()
        topics = {name for name, _ in ros.node.get_topic_names_and_types()}
        ending = "/frame_info"
        names = [topic.removesuffix(ending) for topic in topics if topic.endswith(ending)]
        names = [name for name in names if ros.node.count_publishers(f"{name}/capabilities")]
        for name in self._subscriptions.keys() - names:
            ros.node.destroy_subscription(self._subscriptions.pop(name))
            self._cameras.pop(name, None)
        for name in names - self._subscriptions.keys():
            self._subscriptions[name] = ros.node.create_subscription(
                String, f"{name}/capabilities", partial(self._take, name), LATCHED
            )
        end = time.monotonic() + _LISTEN_S
        while time.monotonic() < end and ros.context.ok():
            ros.executor.spin_once(_TICK_S)
        return {name: self._cameras.get(name, Capabilities()) for name in names}

    def open(self, name: str) -> NodeBackend:
        return NodeBackend(name)

    def close(self) -> None:
        if self._ros:
            self._ros.close()

    def _take(self, name: str, message: String) -> None:
        with contextlib.suppress(ValueError, TypeError, AttributeError):  # Not one of our nodes.
            self._cameras[name] = Capabilities.from_json(message.data)


class _PrivateNode:
    """A hidden node in a ROS context of its own, so that it shares nothing with rqt."""

    def __init__(self) -> None:
        self.context = rclpy.Context()
        rclpy.init(args=[], context=self.context, signal_handler_options=SignalHandlerOptions.NO)
        self.node = rclpy.create_node(
            f"_tm1405_panel_{secrets.token_hex(4)}",
            context=self.context,
            start_parameter_services=False,
            enable_rosout=False,
        )
        self.executor = SingleThreadedExecutor(context=self.context)
        self.executor.add_node(self.node)

    def close(self) -> None:
        self.executor.shutdown()
        self.node.destroy_node()
        self.context.try_shutdown()


class NodeBackend:
    """The panel's ``Backend`` for one node, which need not be running yet.

    Only its own thread uses ROS. The other threads hand their calls to it.
    """

    table = PARAMETERS

    def __init__(self, node: str) -> None:
        self.node = _full_name(node)
        self._watching = Quality.AUTO, False
        self._closing: futures.Future[None] = futures.Future()
        self._ros = _PrivateNode()
        self._attachment = Attachment(self._ros.node, self.node)
        self._thread = threading.Thread(target=self._spin, name="panel ros", daemon=True)
        self._thread.start()

    def state(self) -> State:
        return self._attachment.state()

    def picture(self) -> Picture | None:
        return self._attachment.pictures.latest

    def detail(self) -> Picture | None:
        return self._attachment.pictures.detail

    def watch(self, quality: Quality, detail: bool) -> None:
        self._watching = quality, detail

    def configure(self, values: Mapping[str, Value]) -> None:
        parameters = [Parameter(n, value=v).to_parameter_msg() for n, v in values.items()]
        request = SetParametersAtomically.Request(parameters=parameters)
        service = "set_parameters_atomically"
        result = self._ask(lambda each: each.call(service, request, _ANSWER_S)).result
        if not result.successful:
            raise SettingError(result.reason)
        self._read_again()

    def run(self, action: str) -> None:
        self._call(action)
        self._read_again()

    def features(self) -> list[FeatureReading]:
        return list(map(FeatureReading.from_json, json.loads(self._call("read_features"))))

    def best_picture(self) -> Picture:
        picture = self.picture()
        if picture is None:
            raise CameraError("no picture has come yet")
        if picture.preview:
            for topic in FULL_SIZE_TOPICS:
                with contextlib.suppress(LinkError):
                    return self._ask(partial(Attachment.fetch_picture, topic=topic))
        return picture

    def parameter_file(self) -> str:
        if not self._attachment.parameter_file:
            raise CameraError("the node has not sent its settings yet")
        return self._attachment.parameter_file

    def close(self) -> None:
        if not self._closing.done():
            self._closing.set_result(None)
        self._thread.join(_ANSWER_S)

    def _call(self, service: str) -> str:
        answer = self._ask(lambda each: each.call(service, Trigger.Request(), _ACTION_S))
        if not answer.success:
            raise CameraError(answer.message)
        return str(answer.message)

    def _read_again(self) -> None:
        """What was asked for has been done, so silence is now only for the status to report."""
        with contextlib.suppress(LinkError):
            self._ask(Attachment.read_values)

    def _ask(self, begin: Callable[[Attachment], futures.Future[_T]]) -> _T:
        """Begin something on the ROS thread, and wait for its end."""
        if not self.state().answering:
            raise LinkError(f"{self.node} does not answer")
        begun: futures.Future[futures.Future[_T]] = futures.Future()

        def task() -> None:
            try:
                begun.set_result(begin(self._attachment))
            except Exception as error:
                begun.set_exception(error)

        self._ros.executor.create_task(task)
        return self._result(self._result(begun))

    def _result(self, future: futures.Future[_T]) -> _T:
        either: list[futures.Future[Any]] = [future, self._closing]
        futures.wait(either, return_when=futures.FIRST_COMPLETED)
        if not future.done():
            raise LinkError("the panel has been closed")
        return future.result()

    def _spin(self) -> None:
        context = self._ros.context
        while not self._closing.done() and context.ok():
            try:
                self._attachment.update(*self._watching)
                self._ros.executor.spin_once(_TICK_S)
            except Exception:  # Such as a damaged message. The next may be whole.
                if context.ok():  # Under rqt, Ctrl-C ends every context at once.
                    _log.exception("the panel cannot use what the node sent")
                futures.wait([self._closing], _TICK_S)
        self._ros.close()


def _full_name(node: str) -> str:
    name = f"/{node.strip().strip('/')}"
    try:
        validate_full_topic_name(name)
    except InvalidTopicNameException:
        raise SettingError(
            f"'{node}' is not a node's name; `ros2 node list` shows names such as /camera"
        ) from None
    return name
