"""The node ``simulated_camera``."""

from __future__ import annotations

import contextlib
import difflib
import gc
import queue
import sys
import threading
from collections.abc import Callable
from functools import partial
from typing import Any

import rclpy
from builtin_interfaces.msg import Time
from rcl_interfaces.msg import ParameterDescriptor, SetParametersResult
from rclpy.executors import SingleThreadedExecutor
from rclpy.node import Node
from rclpy.parameter import Parameter
from rclpy.signals import SignalHandlerOptions
from sensor_msgs.msg import CameraInfo, TimeReference
from std_srvs.srv import SetBool, Trigger

from ...config.command_line import read_arguments
from ...errors import SettingError
from ...simulator import Exposure, Lens, SimulatedCamera, SimulatorError, Strobe
from ...simulator.camera import Ending
from ..replies import Replies
from .parameters import SETTINGS, Value, apply, make_config, understand
from .scene_topic import SceneTopic

_POLL_S = 0.2
_QUEUE_DEPTH = 200
_OF_ROS = ("use_sim_time", "start_type_description_service")


class _RetypingNode(Node):  # type: ignore[misc]
    """Takes 5 for 5.0, which rclpy would refuse. Humble has no pre-set callback for this."""

    def set_parameters_atomically(self, parameter_list: list[Any]) -> Any:
        return super().set_parameters_atomically([_retyped(each) for each in parameter_list])


class SimulatedNode:
    """Call ``camera.start()`` and ``attach()``, spin the node, and keep calling ``publish``."""

    def __init__(self, node: Any) -> None:
        self._node = node
        self._records: queue.Queue[Exposure | Strobe] = queue.Queue(10 * _QUEUE_DEPTH)
        self._values = self._take_given_values()
        config = make_config(self._values, node.get_namespace(), node.get_name())
        self._values |= {name: getattr(config, name) for name in ("serial", "model", "firmware")}
        self.camera = SimulatedCamera(config, self._enqueue)
        self._exposures = node.create_publisher(TimeReference, "~/exposures", _QUEUE_DEPTH)
        self._strobes = node.create_publisher(TimeReference, "~/strobe", _QUEUE_DEPTH)
        self._true_info = node.create_publisher(CameraInfo, "~/true_camera_info", _QUEUE_DEPTH)
        self._lens_message = _camera_info(self.camera.lens)
        self._scene_topic = SceneTopic(node, self.camera)

    def attach(self) -> None:
        node, camera = self._node, self.camera
        self._apply(self._values)
        for name, setting in SETTINGS.items():
            about = ParameterDescriptor(description=setting.description, read_only=not setting.live)
            node.declare_parameter(name, self._values[name], about, ignore_override=True)
        node.add_on_set_parameters_callback(self._on_set)
        for name in ("pulse", "power_cycle", "drop_control", "stall_stream", "reset_clock"):
            node.create_service(Trigger, f"~/{name}", partial(_serve, getattr(camera, name)))
        node.create_service(SetBool, "~/set_link", self._set_link)
        replies = Replies(node)
        for service in node.services:
            replies.take_over(service)
        node.get_logger().info(f"{camera.config.model_name} {camera.serial} is at {camera.address}")

    def publish(self, timeout_s: float) -> None:
        """Publish the next exposure or strobe, if one comes in time."""
        try:
            record = self._records.get(timeout=timeout_s)
        except queue.Empty:
            self.camera.stats()  # raises if the camera has failed
            return
        message = TimeReference(time_ref=_time(record.end_ns))
        message.header.stamp = _time(record.start_ns)
        if isinstance(record, Exposure):
            message.source = f"block_id={record.block_id} ticks={record.ticks}"
            self._exposures.publish(message)
            if self._values["scene"] == "checkerboard":
                self._lens_message.header = message.header
                self._true_info.publish(self._lens_message)
        else:
            message.source = "high" if record.high else "low"
            self._strobes.publish(message)

    def _enqueue(self, record: Exposure | Strobe) -> None:
        try:
            self._records.put_nowait(record)
        except queue.Full:
            self._node.get_logger().warning(
                "exposures and strobes come faster than they are published; some are left out",
                throttle_duration_sec=10,
            )

    def _take_given_values(self) -> dict[str, Value]:
        """Undeclare what was given, so that it can be declared again with its proper type."""
        values = {name: setting.default for name, setting in SETTINGS.items()}
        for name, parameter in self._node.get_parameters_by_prefix("").items():
            if name in SETTINGS:
                values[name] = understand(name, parameter.value)
                self._node.undeclare_parameter(name)
            elif name == "use_sim_time" and not isinstance(parameter.value, bool):
                raise SimulatorError(f"{name} is {parameter.value!r}; it must be true or false")
            elif name not in _OF_ROS:
                near = difflib.get_close_matches(name, SETTINGS, 1, cutoff=0.75)
                hint = f"did you mean {near[0]}?" if near else "it has no effect"
                self._node.get_logger().warning(f"{name} is unknown; {hint}")
        return values

    def _on_set(self, parameters: list[Any]) -> Any:
        try:
            changes = {
                p.name: understand(p.name, p.value) for p in parameters if p.name in SETTINGS
            }
            self._apply(self._values | changes)
        except SimulatorError as error:
            return SetParametersResult(successful=False, reason=str(error))
        return SetParametersResult(successful=True)

    def _apply(self, values: dict[str, Value]) -> None:
        apply(self.camera, values, self._values["scene"])
        self._values = values
        self._scene_topic.listen(values["scene"] == "topic")

    def _set_link(self, request: Any, response: Any) -> Any:
        return _serve(partial(self.camera.set_link, request.data), request, response)


def _retyped(parameter: Any) -> Any:
    try:
        return Parameter(parameter.name, value=understand(parameter.name, parameter.value))
    except (KeyError, SimulatorError):
        return parameter  # rclpy refuses it, and names the type that it needs


def _serve(action: Callable[[], None], _request: Any, response: Any) -> Any:
    try:
        action()
        response.success = True
    except SimulatorError as error:
        response.message = str(error)
    return response


def _camera_info(lens: Lens) -> Any:
    """``p`` is that of a rectified image with the same focal length and centre."""
    projection = lens.matrix @ [[1, 0, 0, -lens.baseline_m], [0, 1, 0, 0], [0, 0, 1, 0]]
    return CameraInfo(
        width=lens.width,
        height=lens.height,
        distortion_model="plumb_bob",
        d=list(lens.distortion),
        k=lens.matrix.ravel().tolist(),
        r=[1.0, 0.0, 0.0, 0.0, 1.0, 0.0, 0.0, 0.0, 1.0],
        p=projection.ravel().tolist(),
    )


def _time(time_ns: int) -> Any:
    return Time(sec=time_ns // 10**9, nanosec=time_ns % 10**9)


def _warn_of_other_sections(node: Any, argv: list[str]) -> None:
    """ROS has read the files, and passed over the sections for other nodes in silence."""
    with contextlib.suppress(SettingError):  # What ROS has accepted stands.
        for source in read_arguments(argv).sources:
            for warning in source.warnings(node.get_fully_qualified_name(), SETTINGS):
                node.get_logger().warning(warning)


def _run(node: Any, ending: Ending) -> None:
    simulated = SimulatedNode(node)
    executor = SingleThreadedExecutor()
    executor.add_node(node)

    def spin() -> None:
        try:
            while not ending.requested:
                executor.spin_once(timeout_sec=_POLL_S)
        finally:
            ending.request()

    with simulated.camera:
        simulated.attach()
        spinner = threading.Thread(target=spin, name="executor")
        spinner.start()
        try:
            while not ending.requested:
                simulated.publish(_POLL_S)
        finally:
            ending.request()
            spinner.join()


def main(argv: list[str] | None = None) -> int:
    gc.freeze()  # Else each full collection, also those at the exit, searches all the modules.
    ending = Ending()
    try:
        rclpy.init(args=argv, signal_handler_options=SignalHandlerOptions.NO)
        node = _RetypingNode(
            "simulated_camera", automatically_declare_parameters_from_overrides=True
        )
    except Exception as error:  # rclpy has no common base for a bad argument.
        raise SettingError(f"ROS cannot start the node: {error}") from error
    try:
        _warn_of_other_sections(node, sys.argv[1:] if argv is None else argv)
        _run(node, ending)
    except SimulatorError as error:
        node.get_logger().fatal(str(error))
        return error.exit_code
    finally:
        node.destroy_node()
        rclpy.try_shutdown()
    return 0
