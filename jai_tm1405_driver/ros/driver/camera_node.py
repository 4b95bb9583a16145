"""The driver node: it joins the camera library to ROS."""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence
from concurrent.futures import Future, ThreadPoolExecutor
from functools import partial
from typing import Any

from lifecycle_msgs.msg import Transition
from lifecycle_msgs.srv import ChangeState
from rclpy.lifecycle import LifecycleNode, LifecycleState, TransitionCallbackReturn
from rclpy.parameter import Parameter
from sensor_msgs.srv import SetCameraInfo

from ...camera import Camera, Frame, Status
from ...camera.opencv import load_opencv_for
from ...camera.settings.saved import not_taken_text, values_for
from ...camera.settings.table import LED_BY_EXPOSURE_LEADER
from ...config.command_line import DEFAULT_NAME, Remap
from ...config.defects_file import read_defects
from ...config.parameter_file import parameter_text
from ...config.urls import ros_home
from ...errors import CameraError, SettingError
from ...files import write_atomically
from ...wire_format import Capabilities
from ..allocator import release_free_memory
from ..overrides import Overrides
from ..rclpy_internals import lifecycle_service
from ..replies import Later, Replies
from ..settings import PARAMETERS, SAVED_FOLDER, label_of, split_values
from .bond import ManagerBond
from .diagnostics import Diagnostics, EverySecond
from .file_changes import FileChanges, FileContents
from .logs import NodeLog
from .parameters import ParameterServices
from .pipeline import FramePipeline
from .qos import QosOverrides
from .services import TriggerServices
from .stream_switch import SWITCH_WAIT_S, StreamSwitch
from .topics import COLOR_TOPICS, LatchedText, topic_names, unused_remaps

_CONFIGURE_S = 5.0
"""A lifecycle manager's configure fails if no camera is ready by then."""
_FIRST_ATTEMPT_S = 3.0
"""The longest that an autostarted node puts off its first answers, to ask the camera."""


class CameraNode(LifecycleNode):  # type: ignore[misc]
    """The lifecycle node. Its methods run on the executor's thread, unless they say otherwise.

    ``on_fatal`` is called with an error that waiting cannot mend, and should end the program.
    """

    def __init__(
        self,
        overrides: Overrides,
        remaps: Sequence[Remap],
        on_fatal: Callable[[CameraError], None],
    ) -> None:
        self._qos = QosOverrides(overrides.qos)
        flags = [Parameter(name, value=value) for name, value in overrides.ros_flags.items()]
        super().__init__(DEFAULT_NAME, parameter_overrides=flags, start_parameter_services=False)
        self._overrides, self._remaps, self._on_fatal = overrides, remaps, on_fatal
        self._label = label_of(self.get_fully_qualified_name())
        self._node_log = NodeLog(self)
        self._opened = self._shut_down = self._autostarting = self._has_met_camera = False
        self._opener = ThreadPoolExecutor(1, thread_name_prefix="lifecycle")
        """Opens and closes the camera for a lifecycle manager, in the order of its calls."""
        self._connecting: Future[str] | None = None
        self._transition_work: list[Future[Any]] = []
        """What the transition under way has begun. Its caller is answered when that has ended."""
        self._warned: set[str] = set()
        for note in overrides.notes:
            self.get_logger().info(note)
        self._warn_once(overrides.warnings)

        camera_values, own_values = split_values(overrides.values)
        self._changed = self.create_guard_condition(self._on_camera_change)
        camera = self._camera = Camera(camera_values, self._take_frame, self._changed.trigger)
        self._pipeline = FramePipeline(self, own_values, camera)
        self._switch = StreamSwitch(self, camera, self._pipeline.publisher)
        self._replies = Replies(self, self._follow_status, self._publish_documents)
        self._file_changes = FileChanges(self, self._read_files, self._submit)
        self._parameter_services = ParameterServices(
            self, self._replies, camera, self._pipeline, self._file_changes, self._submit
        )
        self._settings_topic = LatchedText(self, "~/settings")
        self._capabilities_topic = LatchedText(self, "~/capabilities")
        self._diagnostics = Diagnostics(self)
        self._bond = ManagerBond(self)
        self._triggers = TriggerServices(
            self, self._replies, camera, self._switch, self._save, self._pipeline.published
        )
        self.create_service(SetCameraInfo, "~/set_camera_info", self._set_camera_info)
        if service := lifecycle_service(self, ChangeState):
            service.callback = partial(self._change_state, service.callback)
        for service in self.services:
            self._replies.take_over(service)
        self._warn_of_unused_names(expected=COLOR_TOPICS)
        self._catch_up()
        self._reporter = EverySecond(self._report)

    def create_publisher(self, kind: type, topic: str, qos: Any, **options: Any) -> Any:
        """Every publisher of the node gets its ``qos_overrides`` here."""
        if topic != "/parameter_events":  # rclpy makes that one before it can hold parameters.
            key = "qos_overriding_options"
            resolved = self.resolve_topic_name(topic)
            qos, options[key] = self._qos.apply(resolved, qos, options.get(key))
        return super().create_publisher(kind, topic, qos, **options)

    def autostart(self) -> None:
        """Configure and activate, unless a lifecycle manager is to do that.

        Call it before the executor spins. It waits for the first attempt to connect, so that the
        first answer about a parameter is the camera's own value, if the camera is there.
        """
        if not self._pipeline.settings.autostart:
            return
        self._autostarting = True
        self.trigger_configure()
        self.trigger_activate()
        self._autostarting = False
        self._camera.wait(_FIRST_ATTEMPT_S, one_attempt=True)
        self._catch_up()

    def release_camera(self) -> None:
        """Any thread may call this."""
        self._opener.shutdown(wait=False, cancel_futures=True)
        self._camera.close()

    def destroy_node(self) -> None:
        self._reporter.close()
        self._triggers.close()
        self._bond.end()
        self._pipeline.close()
        self._node_log.close()
        super().destroy_node()

    def on_configure(self, state: LifecycleState) -> TransitionCallbackReturn:
        if self._autostarting:
            self._camera.open()
        elif problem := (self._connecting or self._opener.submit(self._connect)).result():
            self.get_logger().error(f"cannot configure: {problem}")
            return TransitionCallbackReturn.FAILURE
        self._opened = True
        return TransitionCallbackReturn.SUCCESS

    def on_activate(self, state: LifecycleState) -> TransitionCallbackReturn:
        self._switch.node_is_active = True
        self._transition_work = [self._switch.start()]
        if not self._autostarting:
            self._bond.make()
        return TransitionCallbackReturn.SUCCESS

    def on_deactivate(self, state: LifecycleState) -> TransitionCallbackReturn:
        self._switch.node_is_active = False
        self._bond.end()
        self._transition_work = [self._switch.stop()]
        return TransitionCallbackReturn.SUCCESS

    def on_cleanup(self, state: LifecycleState) -> TransitionCallbackReturn:
        self.on_deactivate(state)
        self._opened = False
        self._transition_work = [self._opener.submit(self._camera.close)]
        return TransitionCallbackReturn.SUCCESS

    on_error = on_cleanup

    def on_shutdown(self, state: LifecycleState) -> TransitionCallbackReturn:
        self._shut_down = True
        return self.on_cleanup(state)

    def _change_state(
        self, rclpy_change_state: Callable[[Any, Any], Any], request: Any, response: Any
    ) -> Later:
        """Serves ``~/change_state``, so that the caller waits for the camera and no one else does.

        A configure must know whether it succeeds, so it connects before rclpy's transition. Any
        other transition happens at once, and is answered when the camera has followed.
        """

        def transition(connecting: Future[str] | None = None) -> Any:
            self._connecting, self._transition_work = connecting, []
            try:
                return rclpy_change_state(request, response)
            except RuntimeError:  # How rclpy refuses an ID that the present state does not take.
                return ChangeState.Response(success=False)

        label, number = request.transition.label, request.transition.id
        configures = label == "configure" if label else number == Transition.TRANSITION_CONFIGURE
        if configures and not (self._opened or self._shut_down):
            connecting = self._opener.submit(self._connect)
            return Later([connecting], partial(transition, connecting))
        answer = transition()
        return Later(self._transition_work, lambda: answer, SWITCH_WAIT_S)

    def _connect(self) -> str:
        """Runs on the lifecycle's thread. Returns why no camera is ready, or nothing if one is."""
        self.get_logger().info("configuring: looking for the camera")
        self._camera.open()
        self._camera.wait(_CONFIGURE_S)
        status = self._camera.status()
        if not status.connected:
            self._camera.close()
        return status.connection_problem

    def _take_frame(self, frame: Frame) -> None:
        """Runs on the frames' thread."""
        self._pipeline.take(frame)

    def _read_files(self, values: Mapping[str, object]) -> FileContents:
        """Runs on the files' thread. Raises ``SettingError``."""
        camera_values, own_values = split_values(values)
        plain = values_for("", self._camera.parse(camera_values))
        load_opencv_for(plain)
        url = plain.get("image.defects_url")
        defects = None if url is None else read_defects(url)
        return FileContents(defects, self._pipeline.read_calibrations(own_values))

    def _submit(self, values: Mapping[str, object], files: FileContents) -> Future[Any]:
        """Change the camera's settings and the node's, all or none. Raises ``SettingError``."""
        pipeline, follower = self._pipeline, self._pipeline.exposure_follower
        camera_values, own_values = split_values(values)
        before = pipeline.settings, pipeline.publisher.calibration
        setup = pipeline.prepare(own_values, files.calibrations) if own_values else None
        leader = (setup.topics if setup else pipeline.topics).exposure_leader
        if (leader or follower.topic) and camera_values.keys() & LED_BY_EXPOSURE_LEADER:
            done = follower.submit(camera_values, bool(leader), files.defects)
        else:
            done = self._camera.submit(camera_values, defects=files.defects)
        if setup is None:
            return done
        pipeline.apply(setup)

        def take_back() -> None:
            if left := pipeline.undo(*before, setup.settings):
                self._file_changes.add(left).done.add_done_callback(
                    lambda _: self._changed.trigger()
                )
            self._catch_up()

        def on_done(_: object) -> None:
            if done.exception():  # The camera refused its part of the change.
                self.executor.create_task(take_back)

        done.add_done_callback(on_done)
        return done

    def _on_camera_change(self) -> None:
        # While parameter calls wait, catch up only when they are answered: once for all of them.
        if not self._parameter_services.owes_answers:
            self._catch_up()

    def _catch_up(self) -> None:
        """Bring the parameters and the topics in line with the camera's present status."""
        self._follow_status()
        self._publish_documents()

    def _follow_status(self) -> None:
        """The part of catching up that an answer must wait for."""
        if self._opened and (error := self._camera.fatal_error):
            self._on_fatal(error)
        status = self._camera.status()
        self._last_shown = _shown_part(status)
        self._pipeline.follow_camera(status)
        self._switch.set_lazy(self._pipeline.settings.acquisition_lazy)
        self._parameter_services.refresh()
        if status.connected and not self._has_met_camera:
            self._has_met_camera = True
            self._warn_of_unused_names(expected=())
            if kept := not_taken_text(status.profile.info.serial, self._overrides.values):
                self.get_logger().info(kept)
            given = self._overrides.by_hand & PARAMETERS.keys()
            self._parameter_services.warn_of_unused(given, at_start=True)

    def _publish_documents(self) -> None:
        if self._has_met_camera:  # Until then, the camera's settings are stand-ins.
            self._capabilities_topic.show(Capabilities.of(self._camera.status()).to_json())
            self._settings_topic.show(self._settings_text())

    def _warn_of_unused_names(self, expected: Sequence[str]) -> None:
        """Warn of remappings and QoS overrides that match no topic.

        ``expected`` ones may yet come.
        """
        names = [each.topic for each in self.publishers]
        names += [name for topic in expected for name in topic_names(self, topic)]
        topics = set(map(self.resolve_topic_name, names))
        self._warn_once(unused_remaps(self, self._remaps, {*topics, *self._pipeline.topics}))
        self._warn_once(self._qos.unused(topics - {"/parameter_events"}, self._overrides.by_hand))

    def _warn_once(self, warnings: Sequence[str]) -> None:
        for warning in warnings:
            if warning not in self._warned:
                self._warned.add(warning)
                self.get_logger().warning(warning)

    def _settings_text(self) -> str:
        """The present settings as a parameter file."""
        own = self._pipeline.settings.saved_values(self._label)
        return parameter_text(self._camera.saved_settings() | own)

    def _save(self) -> str:
        if not self._has_met_camera:
            raise SettingError("no camera has been connected yet, so its settings are not known")
        # The label is safe as a file's name: it holds only letters, digits and underscores.
        path = ros_home() / SAVED_FOLDER / f"{self._label}.yaml"
        try:
            write_atomically(path, self._settings_text())
        except OSError as error:
            raise SettingError(
                f"cannot write {path}: {error.strerror}. Point ROS_HOME at a place that the node "
                "can write to"
            ) from None
        return str(path)

    def _report(self) -> None:
        """Runs on the reports' thread, once a second."""
        status = self._camera.status()
        if _shown_part(status) != self._last_shown or self._camera.fatal_error:
            self._changed.trigger()
        release_free_memory()
        self._diagnostics.report(
            status,
            self._opened,
            self._switch.waits_for_subscriber,
            self._pipeline.report(),
        )

    def _set_camera_info(
        self, request: SetCameraInfo.Request, response: SetCameraInfo.Response
    ) -> SetCameraInfo.Response:
        try:
            path = self._pipeline.store_calibration(request.camera_info)
        except CameraError as error:
            response.status_message = str(error)
            self.get_logger().warning(f"~/set_camera_info is refused: {error}")
            return response
        self._catch_up()  # A baseline changes frame_id.
        response.success, response.status_message = True, f"saved to {path}"
        return response


def _shown_part(status: Status) -> tuple[object, ...]:
    """The part of a status that the parameters, ``~/settings`` and ``~/capabilities`` show."""
    camera = (status.plan, status.profile, status.features)
    return *camera, status.connected, status.transport, status.buffer_count
