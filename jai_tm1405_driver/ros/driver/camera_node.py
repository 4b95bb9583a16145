"""The driver node: it joins the camera library to ROS."""

from __future__ import annotations

from collections.abc import Callable, Mapping

from lifecycle_msgs.srv import ChangeState
from rcl_interfaces.msg import SetParametersResult
from rclpy.clock import Clock, ClockType
from rclpy.lifecycle import LifecycleNode, LifecycleState, TransitionCallbackReturn
from rclpy.parameter import Parameter
from sensor_msgs.srv import SetCameraInfo

from ...camera import Camera, Frame
from ...errors import CameraError
from ..allocator import release_free_memory
from ..calibration import Calibration
from ..settings import NodeSettings, split_values
from .diagnostics import Diagnostics
from .follower import Follower, leader_topic
from .logs import NodeLog
from .parameters import Parameters, given_settings
from .publishing import FramePublisher
from .services import Services

_CONFIGURE_S = 5.0
_FIRST_ATTEMPT_S = 3.0


class CameraNode(LifecycleNode):  # type: ignore[misc]
    """``on_fatal`` gets the error with which an autostarted node should end."""

    def __init__(self, on_fatal: Callable[[CameraError], None]) -> None:
        self._bridge: Parameters | None = None
        super().__init__("camera")
        self._on_fatal = on_fatal
        self._node_log = NodeLog(self)
        self._opened = self._active = self._autostarting = False
        self._follower: Follower | None = None
        self._own_stamps = 0

        label = self.get_fully_qualified_name().strip("/").replace("/", "_")
        given = {"camera_name": label, **given_settings(self)}
        given.setdefault("frame_id", f"{given['camera_name']}_optical_frame")
        changed = self.create_guard_condition(self._catch_up)
        camera_values, own_values = split_values(given)
        settings = self._settings = NodeSettings().with_values(own_values)
        self._camera = Camera(camera_values, self._take_frame, changed.trigger)
        self._frames = FramePublisher(self, _calibration_for(settings), settings.frame_id)
        self._follow(self._leader_topic(settings))
        self._bridge = Parameters(
            self, self._camera.status, lambda: self._settings, self._configure
        )
        self._diagnostics = Diagnostics(self)
        self._triggers = Services(
            self, self._camera, lambda: self._settings, label, lambda: self._active, self._catch_up
        )
        self.create_service(SetCameraInfo, "~/set_camera_info", self._set_camera_info)
        _refuse_invalid_transitions(self)
        self.create_timer(1.0, self._report, clock=Clock(clock_type=ClockType.STEADY_TIME))

    def autostart(self) -> None:
        """Configure and activate, unless a lifecycle manager is to do that."""
        if not self._settings.autostart:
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
        self._triggers.close()
        self._follow("")
        self._frames.pictures.close()
        self._node_log.close()
        super().destroy_node()

    def set_parameters_atomically(self, parameter_list: list[Parameter]) -> SetParametersResult:
        """Both parameter services lead here."""
        if self._bridge is None:
            return super().set_parameters_atomically(parameter_list)
        return self._bridge.request(parameter_list)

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
        self._active = True
        self._camera.start()
        return TransitionCallbackReturn.SUCCESS

    def on_deactivate(self, state: LifecycleState) -> TransitionCallbackReturn:
        self._active = False
        self._camera.stop()
        return TransitionCallbackReturn.SUCCESS

    def on_cleanup(self, state: LifecycleState) -> TransitionCallbackReturn:
        self._opened = self._active = False
        self._camera.close()
        self._catch_up()
        return TransitionCallbackReturn.SUCCESS

    on_shutdown = on_error = on_cleanup

    def _take_frame(self, frame: Frame) -> None:
        if follower := self._follower:
            follower.offer(frame)
        else:
            self._frames.publish(frame)

    def _configure(self, values: Mapping[str, object]) -> None:
        """What can fail on the host is tried first, so that a refusal changes nothing."""
        camera_values, own_values = split_values(values)
        wanted = self._settings.with_values(own_values)
        calibration = self._frames.calibration
        if {"camera_info_url", "camera_name"} & set(values):
            calibration = _calibration_for(wanted)
        topic = self._leader_topic(wanted)
        self._camera.configure(camera_values)
        self._settings, self._frames.calibration = wanted, calibration
        self._follow(topic)
        self._pass_on_settings()

    def _leader_topic(self, settings: NodeSettings) -> str:
        return leader_topic(self, settings.stamp_leader) if settings.stamp_leader else ""

    def _follow(self, topic: str) -> None:
        old = self._follower
        if topic == (old.topic if old else ""):
            return
        overflow = self._camera.note_overflow
        new = Follower(self, topic, self._frames.publish, overflow) if topic else None
        if old:
            old.close()  # First, so that no new frame overtakes those that wait in it.
        self._follower, self._own_stamps = new, 0

    def _pass_on_settings(self) -> None:
        self._frames.apply(self._camera.settings, self._settings)

    def _catch_up(self) -> None:
        """Follow whatever has changed in the camera behind the executor's back."""
        if self._opened and (error := self._camera.fatal_error):
            self._on_fatal(error)
        profile = self._camera.status().profile
        self._frames.serial = profile.info.serial
        if profile.color:
            self._frames.pictures.enable_color()
        self._pass_on_settings()
        if self._bridge:
            self._bridge.refresh()

    def _report(self) -> None:
        self._catch_up()
        release_free_memory()
        warnings, values = self._frames.report()
        if follower := self._follower:
            values["stamps_not_adopted"] = follower.own_stamps
            if follower.own_stamps > self._own_stamps:
                warnings.append(
                    f"no matching stamp came from {follower.topic}, so frames keep their own; "
                    "check that the leader runs and that one pulse triggers both cameras"
                )
            self._own_stamps = follower.own_stamps
        status = self._camera.status()
        self._diagnostics.report(status, self._frames.calibration, self._opened, warnings, values)

    def _set_camera_info(
        self, request: SetCameraInfo.Request, response: SetCameraInfo.Response
    ) -> SetCameraInfo.Response:
        roi, frames = self._camera.status().plan.roi, self._frames
        try:
            frames.calibration = frames.calibration.store(
                request.camera_info, roi.x, roi.y, roi.width, roi.height
            )
        except CameraError as error:
            response.status_message = str(error)
            return response
        response.success, response.status_message = True, f"saved to {frames.calibration.path}"
        return response


def _refuse_invalid_transitions(node: LifecycleNode) -> None:
    """rclpy raises, and sends no answer, for a transition given by an ID that does not apply."""
    (service,) = (each for each in node.services if each.srv_type is ChangeState)
    change_state = service.callback

    def answer(request: ChangeState.Request, response: ChangeState.Response) -> object:
        try:
            return change_state(request, response)
        except RuntimeError:
            return ChangeState.Response(success=False)

    service.callback = answer


def _calibration_for(settings: NodeSettings) -> Calibration:
    return Calibration.load(settings.camera_info_url, settings.camera_name)
