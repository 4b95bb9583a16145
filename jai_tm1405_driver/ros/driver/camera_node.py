"""The driver node: it joins the camera library to ROS."""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence
from concurrent import futures
from concurrent.futures import Future
from typing import Any

from lifecycle_msgs.srv import ChangeState
from rclpy.lifecycle import LifecycleNode, LifecycleState, TransitionCallbackReturn
from rclpy.parameter import Parameter
from sensor_msgs.srv import SetCameraInfo

from ...camera import Camera, Frame, Status
from ...camera.processing.geometry import used_region
from ...config.command_line import DEFAULT_NAME, Remap
from ...errors import CameraError, SettingError
from ...wire_format import Capabilities
from ..allocator import release_free_memory
from ..overrides import Overrides
from ..settings import PARAMETERS, NodeSettings, label_of, split_values
from .bond import ManagerBond
from .diagnostics import Diagnostics, EverySecond
from .logs import NodeLog
from .output import Output
from .parameter_file import save_parameters, settings_text
from .parameters import Parameters
from .qos import QosOverrides
from .replies import Answers, service_of
from .services import RUN_S, Services
from .streaming import Streaming
from .topics import COLOR_TOPICS, LatchedText, topic_names, unused_remaps

_CONFIGURE_S = 5.0
_FIRST_ATTEMPT_S = 3.0


class CameraNode(LifecycleNode):  # type: ignore[misc]
    """``on_fatal`` gets the error with which an autostarted node should end."""

    def __init__(
        self,
        overrides: Overrides,
        remaps: Sequence[Remap],
        on_fatal: Callable[[CameraError], None],
    ) -> None:
        self._qos = QosOverrides(overrides.qos)
        flags = [Parameter(name, value=value) for name, value in overrides.ros_flags.items()]
        super().__init__(DEFAULT_NAME, parameter_overrides=flags)
        self._overrides, self._remaps, self._on_fatal = overrides, remaps, on_fatal
        self._label = label_of(self.get_fully_qualified_name())
        self._node_log = NodeLog(self)
        self._opened = self._active = self._autostarting = self._has_met_camera = False
        self._warned: set[str] = set()
        for note in overrides.notes:
            self.get_logger().info(note)
        self._warn_once(overrides.warnings)

        camera_values, own_values = split_values(overrides.values)
        self._changed = self.create_guard_condition(self._on_camera_change)
        camera = self._camera = Camera(camera_values, self._take_frame, self._changed.trigger)
        self._output = Output(self, NodeSettings().with_values(own_values), camera)
        self._streaming = Streaming(self, camera, self._output.frames.subscribed)
        self._bridge = Parameters(
            self, camera.status, lambda: self._output.settings, self._submit, self._catch_up
        )
        self._settings_topic = LatchedText(self, "~/settings")
        self._capabilities_topic = LatchedText(self, "~/capabilities")
        self._diagnostics = Diagnostics(self)
        self._bond = ManagerBond(self)
        self._triggers = Services(
            self, camera, self._streaming, self._save, lambda: self._active, self._catch_up
        )
        self.create_service(SetCameraInfo, "~/set_camera_info", self._set_camera_info)
        _refuse_invalid_transitions(self)
        self._warn_of_unused_names(expected=COLOR_TOPICS)
        self._catch_up()
        self._reporter = EverySecond(self._report)

    def create_publisher(self, kind: type, topic: str, qos: Any, **options: Any) -> Any:
        if topic != "/parameter_events":  # rclpy makes that one before it can hold parameters.
            key = "qos_overriding_options"
            resolved = self.resolve_topic_name(topic)
            qos, options[key] = self._qos.apply(resolved, qos, options.get(key))
        return super().create_publisher(kind, topic, qos, **options)

    def create_service(self, *arguments: Any, **options: Any) -> Any:
        service = super().create_service(*arguments, **options)
        service.send_response = Answers(service.send_response).send
        return service

    def autostart(self) -> None:
        """Configure and activate, unless a lifecycle manager is to do that."""
        if not self._output.settings.autostart:
            return
        self._autostarting = True
        self.trigger_configure()
        self.trigger_activate()
        self._autostarting = False
        # So that the first answer about a parameter is the camera's, if it is there.
        self._camera.wait(_FIRST_ATTEMPT_S, one_attempt=True)
        self._catch_up()

    def release_camera(self) -> None:
        """Any thread may call this."""
        self._camera.close()

    def destroy_node(self) -> None:
        self._reporter.close()
        self._triggers.close()
        self._bond.end()
        self._output.close()
        self._node_log.close()
        super().destroy_node()

    def on_configure(self, state: LifecycleState) -> TransitionCallbackReturn:
        self._camera.open()
        if not self._autostarting:
            self._camera.wait(_CONFIGURE_S)
            status = self._camera.status()
            if not status.connected:
                self.get_logger().error(f"cannot configure: {status.connection_problem}")
                self._camera.close()
                return TransitionCallbackReturn.FAILURE
            self._catch_up()
        self._opened = True
        return TransitionCallbackReturn.SUCCESS

    def on_activate(self, state: LifecycleState) -> TransitionCallbackReturn:
        futures.wait([self._streaming.start()], RUN_S)
        self._active = True
        if not self._autostarting:
            self._bond.make()
        return TransitionCallbackReturn.SUCCESS

    def on_deactivate(self, state: LifecycleState) -> TransitionCallbackReturn:
        futures.wait([self._leave_active()], RUN_S)
        return TransitionCallbackReturn.SUCCESS

    def on_cleanup(self, state: LifecycleState) -> TransitionCallbackReturn:
        self._leave_active()
        self._opened = False
        self._camera.close()
        self._catch_up()
        return TransitionCallbackReturn.SUCCESS

    on_shutdown = on_error = on_cleanup

    def _leave_active(self) -> Future[None]:
        self._active = False
        self._bond.end()
        return self._streaming.stop()

    def _take_frame(self, frame: Frame) -> None:
        self._output.take(frame)

    def _submit(self, values: Mapping[str, object]) -> Future[Any]:
        """What can fail on the host is tried first, so that a refusal changes nothing."""
        camera_values, own_values = split_values(values)
        change = self._output.prepare(own_values)
        done = self._output.exposure.submit(camera_values, change.topics.exposure_leader)
        undo = self._output.apply(change)

        def take_back() -> None:
            undo()
            self._catch_up()

        def on_done(_: object) -> None:
            if done.exception():  # The camera refused a write.
                self.executor.create_task(take_back)

        if own_values:
            done.add_done_callback(on_done)
        return done

    def _on_camera_change(self) -> None:
        if not self._bridge.owes_answers:  # Else once for all the calls that wait, as they end.
            self._catch_up()

    def _catch_up(self) -> None:
        """Follow whatever has changed in the camera behind the executor's back."""
        if self._opened and (error := self._camera.fatal_error):
            self._on_fatal(error)
        status = self._camera.status()
        self._followed = _shown_part(status)
        self._output.follow_camera(status)
        self._streaming.set_lazy(self._output.settings.acquisition_lazy)
        self._bridge.refresh()
        if status.connected and not self._has_met_camera:
            self._has_met_camera = True
            self._warn_of_unused_names(expected=())
            self._bridge.warn_of_unused(self._overrides.by_hand & PARAMETERS.keys())
        if self._has_met_camera:  # Until then, the camera's settings are stand-ins.
            self._capabilities_topic.show(Capabilities.of(status).to_json())
            self._settings_topic.show(self._settings_text())

    def _warn_of_unused_names(self, expected: Sequence[str]) -> None:
        names = [each.topic for each in self.publishers]
        names += [name for topic in expected for name in topic_names(self, topic)]
        topics = set(map(self.resolve_topic_name, names))
        self._warn_once(unused_remaps(self, self._remaps, {*topics, *self._output.topics}))
        self._warn_once(self._qos.unused(topics - {"/parameter_events"}, self._overrides.by_hand))

    def _warn_once(self, warnings: Sequence[str]) -> None:
        for warning in warnings:
            if warning not in self._warned:
                self._warned.add(warning)
                self.get_logger().warning(warning)

    def _settings_text(self) -> str:
        return settings_text(self._camera, self._output.settings, self._label)

    def _save(self) -> str:
        if not self._has_met_camera:
            raise SettingError("no camera has been connected yet, so its settings are not known")
        return str(save_parameters(self._settings_text(), self._label))

    def _report(self) -> None:
        """It runs on the reporter's thread."""
        status = self._camera.status()
        if _shown_part(status) != self._followed or self._camera.fatal_error:
            self._changed.trigger()
        release_free_memory()
        self._diagnostics.report(
            status,
            self._output.frames.calibration,
            self._opened,
            self._streaming.withheld,
            *self._output.report(),
        )

    def _set_camera_info(
        self, request: SetCameraInfo.Request, response: SetCameraInfo.Response
    ) -> SetCameraInfo.Response:
        plan, frames = self._camera.status().plan, self._output.frames
        rotation, binning = plan.settings.image_rotation, plan.settings.image_binning
        roi = used_region(plan.roi, plan.settings.image_pixel_format.is_bayer, binning)
        try:
            frames.calibration = frames.calibration.store(
                request.camera_info, roi.x, roi.y, roi.width, roi.height, rotation, binning
            )
        except CameraError as error:
            response.status_message = str(error)
            self.get_logger().warning(f"~/set_camera_info is refused: {error}")
            return response
        response.success, response.status_message = True, f"saved to {frames.calibration.path}"
        return response


def _shown_part(status: Status) -> tuple[object, ...]:
    """All of it that the parameters and the settings topics show."""
    return status.plan, status.profile, status.connected, status.transport, status.buffer_count


def _refuse_invalid_transitions(node: LifecycleNode) -> None:
    """rclpy raises, and sends no answer, for a transition given by an ID that does not apply."""
    service = service_of(node, ChangeState)
    change_state = service.callback

    def answer(request: ChangeState.Request, response: ChangeState.Response) -> object:
        try:
            return change_state(request, response)
        except RuntimeError:
            return ChangeState.Response(success=False)

    service.callback = answer
