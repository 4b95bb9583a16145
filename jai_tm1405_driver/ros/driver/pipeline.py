"""The way of a frame from the camera to the topics, and the node's own settings that shape it."""

from __future__ import annotations

from collections.abc import Mapping
from typing import NamedTuple

from rclpy.node import Node

from ...camera import Camera, Frame, Status
from ...camera.settings import Value
from ...errors import SettingError
from ..calibration import Calibration
from ..settings import NodeSettings
from .diagnostics import Findings
from .exposure_follower import ExposureFollower
from .publishing import FramePublisher
from .stamping.board_stamps import BoardStamps
from .stamping.leader_stamps import LeaderStamps
from .stamping.queue import StampQueue
from .topics import InputTopics


class PipelineSetup(NamedTuple):
    """The node's settings, with the calibration and the topics that they name."""

    settings: NodeSettings
    calibration: Calibration
    topics: InputTopics


class FramePipeline:
    """A frame goes to the ``FramePublisher``, through a ``StampQueue`` if its stamp is another's.

    ``take`` runs on the frames' thread, ``report`` on the reports', all else on the executor's.
    """

    def __init__(self, node: Node, settings: NodeSettings, camera: Camera) -> None:
        self.settings = settings
        calibration = Calibration.load(settings.camera_info_url, settings.camera_name)
        self.publisher = FramePublisher(node, calibration, settings.frame_id)
        self.exposure_follower = ExposureFollower(node, camera)
        self._node = node
        self._camera = camera
        self._stamp_queue: StampQueue | None = None
        self._listen(InputTopics.of(node, settings))

    def take(self, frame: Frame) -> None:
        if not self.publisher.serial:  # The first frame can come before ``follow_camera``.
            self._follow_unit(self._camera.status())
        if self.exposure_follower.topic:
            self.exposure_follower.label(frame)
        if queue := self._stamp_queue:
            queue.put(frame)
        else:
            self.publisher.publish(frame)

    def prepare(self, values: Mapping[str, Value]) -> PipelineSetup:
        """Do all of a change that can fail, without changing anything. Raises ``SettingError``.

        The calibration file is read again whenever a value that names it is set.
        """
        wanted, calibration = self.settings.with_values(values), self.publisher.calibration
        if wanted.dds_wait_for_slow_links != self.settings.dds_wait_for_slow_links:
            raise SettingError("dds.wait_for_slow_links is read at start; restart the node with it")
        if {"camera_info_url", "camera_name"} & set(values):
            calibration = _load_calibration(wanted, calibration.sensor)
        return PipelineSetup(wanted, calibration, InputTopics.of(self._node, wanted))

    def apply(self, setup: PipelineSetup) -> None:
        self.settings, self.publisher.calibration = setup.settings, setup.calibration
        self._listen(setup.topics)

    def undo(self, before: NodeSettings, after: NodeSettings) -> None:
        """Take back the change between these two, but for values that were set again since."""
        old, new, now = before.values(), after.values(), self.settings.values()
        self.apply(self.prepare({n: old[n] for n in old if old[n] != new[n] == now[n]}))

    def follow_camera(self, status: Status) -> None:
        self._follow_unit(status)
        if status.profile.color:
            self.publisher.pictures.enable_color()
        self.publisher.apply(status.plan.settings, self.settings)

    def report(self) -> Findings:
        findings = self.publisher.report() + self.exposure_follower.report()
        queue = self._stamp_queue
        for source in queue.sources if queue else ():
            findings += source.report()
        return findings

    def close(self) -> None:
        if self._stamp_queue:
            self._stamp_queue.close()
        self.publisher.pictures.close()

    def _follow_unit(self, status: Status) -> None:
        profile = status.profile
        sensor = profile.sensor.width, profile.sensor.height
        if profile.info.model and sensor != self.publisher.calibration.sensor:
            self.publisher.calibration = _load_calibration(self.settings, sensor)
        self.publisher.serial = profile.info.serial

    def _listen(self, topics: InputTopics) -> None:
        self.topics = topics
        self.exposure_follower.follow(topics.exposure_leader)
        named = {BoardStamps: topics.board, LeaderStamps: topics.stamp_leader}
        if sources := {kind: topic for kind, topic in named.items() if topic}:
            queue = self._stamp_queue or StampQueue(self._node, self.publisher, self._camera)
            queue.listen(sources)
            self._stamp_queue = queue
        elif self._stamp_queue:
            self._stamp_queue.close()  # First, so that no new frame overtakes those that wait.
            self._stamp_queue = None


def _load_calibration(settings: NodeSettings, sensor: tuple[int, int]) -> Calibration:
    return Calibration.load(settings.camera_info_url, settings.camera_name, sensor)
