"""The way of a frame from the camera to the topics, and the node's own settings that shape it."""

from __future__ import annotations

import threading
from concurrent.futures import Future
from pathlib import Path
from typing import Any, NamedTuple

from rclpy.node import Node
from sensor_msgs.msg import CameraInfo

from ...camera import Camera, Frame, Status
from ...camera.processing.geometry import used_region
from ...camera.settings import Value
from ...camera.settings.saved import OwnValue, Request, values_for
from ...errors import SettingError
from ...notices import Notice
from ..calibration import Calibration, CameraUnit, View
from ..settings import NodeSettings, label_of
from .diagnostics import Findings
from .exposure_sharing import ExposureFollower, ExposureLeader
from .hidden_node import Listener
from .publishing import FramePublisher
from .stamping.board_stamps import BoardStamps
from .stamping.leader_stamps import LeaderStamps
from .stamping.queue import MakeSource, StampQueue
from .topics import InputTopics


class PipelineSetup(NamedTuple):
    """The node's settings, with the calibration and the topics that they name."""

    settings: NodeSettings
    calibration: Calibration
    topics: InputTopics
    waiting: dict[str, OwnValue]
    """Values for one unit only, which wait until it is known which unit this is."""


class FramePipeline:
    """Passes each frame to the ``FramePublisher``.

    With a leader or a board, a frame waits in a ``StampQueue`` on the way.

    ``take`` runs on the frames' thread, ``report`` on the reports' thread, and all else on the
    executor's.
    """

    def __init__(self, node: Node, given: Request, camera: Camera) -> None:
        defaults = NodeSettings(camera_name=label_of(node.get_fully_qualified_name()))
        settings = self.settings = defaults.with_values(values_for("", given))
        self._waiting = _waiting(settings, given)
        self._changing = threading.Lock()
        """For the settings and the calibration, which the first frame can change too."""
        self.publisher = FramePublisher(node, _load_calibration(settings), settings)
        self._listener = Listener(node)
        self._exposure_leader = ExposureLeader(node, camera)
        self.exposure_follower = ExposureFollower(node, self._listener, camera)
        self._held_back, self._was_connected = 0, False
        self._node = node
        self._camera = camera
        self._stamp_queue: StampQueue | None = None
        self._listen(InputTopics.of(node, settings))

    def take(self, frame: Frame) -> None:
        if not self.publisher.serial:  # The first frame can come before ``follow_camera``.
            self._follow_unit(self._camera.status())
        if self.exposure_follower.topic:
            self.exposure_follower.note_frame()
        if queue := self._stamp_queue:
            queue.put(frame)
        else:
            self.publisher.publish(frame)

    def published(self, taken: Future[Frame | None]) -> Future[Frame | None]:
        """Gives a trigger's frame once it has gone out, and so has its final stamp."""
        result: Future[Frame | None] = Future()

        def pass_on(last_step: Future[Any]) -> None:
            if error := last_step.exception():
                result.set_exception(error)
            else:
                result.set_result(taken.result())

        def on_taken(_: object) -> None:
            frame, queue = None if taken.exception() else taken.result(), self._stamp_queue
            waiting = queue.published(frame) if queue and frame else None
            (waiting or taken).add_done_callback(pass_on)

        taken.add_done_callback(on_taken)
        return result

    def read_calibration(self, request: Request) -> Calibration | None:
        """The file that this change names, if any. Any thread may call it."""
        values = values_for(self.publisher.serial, request)
        if not values.keys() & {"camera_info_url", "camera_name"}:
            return None
        return _load_calibration(self.settings.with_values(values))

    def prepare(self, request: Request, calibration: Calibration | None = None) -> PipelineSetup:
        """Do all of a change that can fail, without changing anything. Raises ``SettingError``.

        The calibration file is read again whenever a value that names it is set, unless the caller
        passes what ``read_calibration`` gave.
        """
        serial = self.publisher.serial
        values = values_for(serial, request)
        wanted = self.settings.with_values(values)
        if wanted.dds_wait_for_slow_links != self.settings.dds_wait_for_slow_links:
            raise SettingError("dds.wait_for_slow_links is read at start; restart the node with it")
        calibration = calibration or self.read_calibration(request) or self.publisher.calibration
        waiting = {} if serial else _waiting(wanted, {**self._waiting, **request})
        return PipelineSetup(wanted, calibration, InputTopics.of(self._node, wanted), waiting)

    def apply(self, setup: PipelineSetup) -> None:
        with self._changing:
            self.settings, self._waiting = setup.settings, setup.waiting
            self._fit(setup.calibration, self._camera.status())
        self._listen(setup.topics)

    def store_calibration(self, info: CameraInfo) -> Path:
        """Save and use a calibration that was made on the present pictures.

        Raises ``SettingError``.
        """
        calibration = self.publisher.calibration.store(info, _view(self._camera.status()))
        with self._changing:
            self.publisher.calibration = calibration
        return calibration.path

    def values_in_force(self) -> dict[str, Value]:
        frame = self.settings.optical_frame(self.publisher.calibration.has_baseline)
        return self.settings.values() | {"frame_id": frame}

    def undo(self, before: NodeSettings, after: NodeSettings) -> None:
        """Take back the change between these two, but for values that were set again since."""
        old, new, now = before.values(), after.values(), self.settings.values()
        self.apply(self.prepare({n: old[n] for n in old if old[n] != new[n] == now[n]}))

    def follow_camera(self, status: Status) -> None:
        self._follow_unit(status)
        if status.connected and not self._was_connected:
            self.exposure_follower.catch_up()
        self._was_connected = status.connected
        if status.profile.color:
            self.publisher.pictures.enable_color()

    def report(self) -> Findings:
        findings = self._calibration_report() + self.publisher.report()
        findings += self.exposure_follower.report()
        self._exposure_leader.count_followers()
        if self.topics.board or self._held_back:
            # The library takes every frame that it has delivered for published.
            counts = {
                "frames_published": self.publisher.count,
                "stamps_not_on_board_clock": self._held_back,
            }
            findings += Findings([], counts)
        queue = self._stamp_queue
        for source in queue.sources if queue else ():
            findings += source.report()
        return findings

    def close(self) -> None:
        if self._stamp_queue:
            self._stamp_queue.close()
        self._listener.close()
        self.publisher.pictures.close()

    def _follow_unit(self, status: Status) -> None:
        with self._changing:
            self._fit(self.publisher.calibration, status)

    def _fit(self, calibration: Calibration, status: Status) -> None:
        """Give the publisher the settings and this calibration, as they apply to the camera."""
        info, sensor = status.profile.info, status.profile.sensor
        if info.model:
            values, self._waiting = values_for(info.serial, self._waiting), {}
            if values:
                self.settings = self.settings.with_values(values)
                calibration = _load_calibration(self.settings)
            unit = CameraUnit(info.serial, (sensor.width, sensor.height))
            calibration = calibration.fitted(unit, _view(status))
        self.publisher.apply(status.plan.settings, self.settings)
        self.publisher.calibration, self.publisher.serial = calibration, info.serial

    def _calibration_report(self) -> Findings:
        calibration, own = self.publisher.calibration, self.settings
        view = _view(self._camera.status())
        notices = calibration.notices(view)
        if calibration.has_baseline and not (own.frame_id or own.stereo_frame_id):
            seen = (
                "the calibration is that of a stereo pair's right camera, which projects points of "
                f"the left camera's optical frame, but the messages name {own.optical_frame()}"
            )
            remedy = "set frame_id to the left camera's frame_id, or start both as a rig of two"
            notices.append(Notice("stereo frame", seen, remedy))
        undecided = calibration.file and not calibration.unit
        calibrated = None if undecided else bool(calibration.camera_info(view).k[0])
        return Findings(notices, {"calibrated": calibrated, "calibration_file": calibration.path})

    def _count_held_back(self) -> None:
        self._held_back += 1

    def _listen(self, topics: InputTopics) -> None:
        self.topics = topics
        self._exposure_leader.note_own_leader(self.settings.exposure_leader)
        self.exposure_follower.follow(topics.exposure_leader, topics.exposure_followers)
        named: dict[MakeSource, str] = {
            BoardStamps: topics.board,
            LeaderStamps: topics.stamp_leader,
            self.exposure_follower.label_source: topics.exposure_frames,
        }
        if sources := {kind: topic for kind, topic in named.items() if topic}:
            queue = self._stamp_queue or StampQueue(
                self._listener, self.publisher, self._camera, self._count_held_back
            )
            queue.listen(sources)
            self._stamp_queue = queue
        elif self._stamp_queue:
            self._stamp_queue.close()  # First, so that no new frame overtakes those that wait.
            self._stamp_queue = None


def _load_calibration(settings: NodeSettings) -> Calibration:
    return Calibration.load(settings.camera_info_url, settings.camera_name)


def _waiting(settings: NodeSettings, request: Request) -> dict[str, OwnValue]:
    """The values for one unit only. Raises ``SettingError`` if that unit cannot take them."""
    own = {name: value for name, value in request.items() if isinstance(value, OwnValue)}
    if own:
        _load_calibration(settings.with_values({name: each.value for name, each in own.items()}))
    return own


def _view(status: Status) -> View:
    settings = status.plan.settings
    mosaic, binning = settings.image_pixel_format.is_bayer, settings.image_binning
    return View(used_region(status.plan.roi, mosaic, binning), settings.image_rotation, binning)
