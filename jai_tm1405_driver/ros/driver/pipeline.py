"""The way of a frame from the camera to the topics, and the node's own settings that shape it."""

from __future__ import annotations

import itertools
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

_FILE_NAMES = ("camera_info_url", "camera_name")
Calibrations = dict[tuple[str, str], Calibration]
"""Files that have been read, by the ``camera_info_url`` and ``camera_name`` that name each."""


class PipelineSetup(NamedTuple):
    """The node's settings, with the calibration and the topics that they name."""

    settings: NodeSettings
    calibration: Calibration
    topics: InputTopics
    waiting: dict[str, OwnValue]
    """Values for one unit only, which wait until it is known which unit this is."""
    read_ahead: Calibrations
    """The files that those values may turn out to name."""


class FramePipeline:
    """Passes each frame to the ``FramePublisher``.

    With a leader or a board, a frame waits in a ``StampQueue`` on the way.

    ``take`` runs on the frames' thread, ``report`` on the reports' thread, and all else on the
    executor's.
    """

    def __init__(self, node: Node, given: Request, camera: Camera) -> None:
        defaults = NodeSettings(camera_name=label_of(node.get_fully_qualified_name()))
        settings = self.settings = defaults.with_values(values_for("", given))
        self._waiting = _for_one_unit(given)
        self._read_ahead = _load_calibrations(settings, given)
        self._changing = threading.Lock()
        """For the settings and the calibration, which the first frame can change too."""
        self.publisher = FramePublisher(node, _named_by(settings, self._read_ahead), settings)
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

    def read_calibrations(self, request: Request) -> Calibrations:
        """The files that this change names, now or once the unit is known. For any thread."""
        serial = self.publisher.serial
        named = values_for(serial, request) if serial else request
        if not named.keys() & _FILE_NAMES:
            return {}
        return _load_calibrations(self.settings, {**self._waiting, **named})

    def prepare(self, request: Request, read: Calibrations | None = None) -> PipelineSetup:
        """Do all of a change that can fail, without changing anything. Raises ``SettingError``.

        The calibration file is read again whenever a value that names it is set, unless the caller
        passes what ``read_calibrations`` gave.
        """
        serial = self.publisher.serial
        values = values_for(serial, request)
        wanted = self.settings.with_values(values)
        if wanted.dds_wait_for_slow_links != self.settings.dds_wait_for_slow_links:
            raise SettingError("dds.wait_for_slow_links is read at start; restart the node with it")
        read = self.read_calibrations(request) if read is None else read
        names_file = values.keys() & _FILE_NAMES
        calibration = _named_by(wanted, read) if names_file else self.publisher.calibration
        waiting = {} if serial else _for_one_unit({**self._waiting, **request})
        read_ahead = self._read_ahead | read if waiting else {}
        topics = InputTopics.of(self._node, wanted)
        return PipelineSetup(wanted, calibration, topics, waiting, read_ahead)

    def apply(self, setup: PipelineSetup) -> None:
        with self._changing:
            self.settings, self._waiting = setup.settings, setup.waiting
            self._read_ahead = setup.read_ahead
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

    def undo(
        self, before: NodeSettings, calibration: Calibration, after: NodeSettings
    ) -> dict[str, Value]:
        """Take back the change between these two, but for values that were set again since.

        ``calibration`` was in force before. If the values now name yet another file, nothing
        changes here: they are returned, for the caller to set once it has read that file.
        """
        old, new, now = before.values(), after.values(), self.settings.values()
        values = {name: old[name] for name in old if old[name] != new[name] == now[name]}
        restored = self.settings.with_values(values)
        if values.keys() & _FILE_NAMES and _file(restored) != _file(before):
            return values
        self.apply(self.prepare(values, {_file(before): calibration}))
        return {}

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
            if values.keys() & _FILE_NAMES:
                calibration = _named_by(self.settings, self._read_ahead)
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


def _file(settings: NodeSettings) -> tuple[str, str]:
    return settings.camera_info_url, settings.camera_name


def _named_by(settings: NodeSettings, read: Calibrations) -> Calibration:
    """The file is missing from ``read`` only if the unit became known while that was being read."""
    return read.get(_file(settings)) or Calibration.load(*_file(settings))


def _load_calibrations(settings: NodeSettings, request: Request) -> Calibrations:
    """Each file that the request can name, whichever unit takes it. Raises ``SettingError``."""

    def choices(value: object, present: str) -> list[str]:
        if isinstance(value, OwnValue):
            return [value.value, *choices(value.otherwise, present)]
        return [present if value is None else str(value)]

    urls, names = map(choices, map(request.get, _FILE_NAMES), _file(settings))
    return {each: Calibration.load(*each) for each in set(itertools.product(urls, names))}


def _for_one_unit(request: Request) -> dict[str, OwnValue]:
    return {name: value for name, value in request.items() if isinstance(value, OwnValue)}


def _view(status: Status) -> View:
    settings = status.plan.settings
    mosaic, binning = settings.image_pixel_format.is_bayer, settings.image_binning
    return View(used_region(status.plan.roi, mosaic, binning), settings.image_rotation, binning)
