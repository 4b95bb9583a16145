"""The way of frames from the camera to the topics, and the node's own settings that shape it."""

from __future__ import annotations

import time
from collections.abc import Callable, Mapping
from typing import NamedTuple

from rclpy.node import Node

from ...camera import Camera, Frame, Status
from ...camera.settings import Value
from ...errors import SettingError
from ..calibration import Calibration
from ..settings import NodeSettings
from .exposure_follower import ExposureFollower
from .named_topics import NamedTopics
from .publishing import FramePublisher
from .sim_time import SimTime
from .stamping.board_stamps import BoardStamps
from .stamping.leader_stamps import LeaderStamps
from .stamping.waiting import WaitingFrames


class Change(NamedTuple):
    """Settings, with all that follows from them and could have failed."""

    settings: NodeSettings
    calibration: Calibration
    topics: NamedTopics


class Output:
    """``take`` runs on the frame thread, ``report`` on any one, and all else on the executor's."""

    def __init__(self, node: Node, settings: NodeSettings, camera: Camera) -> None:
        self.settings = settings
        calibration = Calibration.load(settings.camera_info_url, settings.camera_name)
        self.frames = FramePublisher(node, calibration, settings.frame_id)
        self.exposure = ExposureFollower(node, camera)
        self._node = node
        self._camera = camera
        self._clock = node.get_clock()
        self._sim_time = SimTime()
        self._waiting: WaitingFrames | None = None
        self._listen(NamedTopics.of(node, settings))

    def take(self, frame: Frame) -> None:
        if not self.frames.serial:  # The first frame can be here before the executor has followed.
            self._follow_unit(self._camera.status())
        if self.exposure.topic:
            self.exposure.label(frame)
        if waiting := self._waiting:
            waiting.offer(frame)
        else:
            self._publish(frame)

    def prepare(self, values: Mapping[str, Value]) -> Change:
        """Raises ``SettingError``, and changes nothing. A named calibration is read anew."""
        wanted, calibration = self.settings.with_values(values), self.frames.calibration
        if wanted.dds_wait_for_slow_links != self.settings.dds_wait_for_slow_links:
            raise SettingError("dds.wait_for_slow_links is read at start; restart the node with it")
        if {"camera_info_url", "camera_name"} & set(values):
            calibration = _calibration_for(wanted, calibration.sensor)
        return Change(wanted, calibration, NamedTopics.of(self._node, wanted))

    def apply(self, change: Change) -> Callable[[], None]:
        """Returns how to undo it. That leaves alone what a later change has set."""
        old, new = self.settings.values(), change.settings.values()
        self.settings, self.frames.calibration = change.settings, change.calibration
        self._listen(change.topics)

        def undo() -> None:
            now = self.settings.values()
            self.apply(self.prepare({n: old[n] for n in old if old[n] != new[n] == now[n]}))

        return undo

    def follow_camera(self, status: Status) -> None:
        self._follow_unit(status)
        if status.profile.color:
            self.frames.pictures.enable_color()
        self.frames.apply(status.plan.settings, self.settings)

    def report(self) -> tuple[list[str], dict[str, object]]:
        """Warnings and values for the diagnostics, once a second."""
        warnings, values = self.frames.report()
        if self._read_sim_time() == 0:
            warnings.append(
                "use_sim_time is on, but no time has come on /clock, so stamps are 0; publish "
                "/clock, or set use_sim_time false"
            )
        warnings += self.exposure.warnings()
        for source in self._waiting.sources if self._waiting else ():
            more_warnings, more_values = source.report()
            warnings, values = warnings + more_warnings, values | more_values
        return warnings, values

    def close(self) -> None:
        if self._waiting:
            self._waiting.close()
        self.frames.pictures.close()

    def _follow_unit(self, status: Status) -> None:
        profile = status.profile
        sensor = profile.sensor.width, profile.sensor.height
        if profile.info.model and sensor != self.frames.calibration.sensor:
            self.frames.calibration = _calibration_for(self.settings, sensor)
        self.frames.serial = profile.info.serial

    def _publish(self, frame: Frame) -> None:
        if self._read_sim_time() is not None and "stamp_source" not in frame.notes:
            frame.stamp_ns = self._sim_time.at(frame.stamp_ns)
        self.frames.publish(frame)

    def _read_sim_time(self) -> int | None:
        """None unless ``use_sim_time`` is on."""
        if not self._clock.ros_time_is_active:
            return None
        now_ns: int = self._clock.now().nanoseconds
        self._sim_time.note(time.time_ns(), now_ns)
        return now_ns

    def _listen(self, topics: NamedTopics) -> None:
        self.topics = topics
        self.exposure.follow(topics.exposure_leader)
        named = {BoardStamps: topics.board, LeaderStamps: topics.stamp_leader}
        if sources := {kind: topic for kind, topic in named.items() if topic}:
            overflow = self._camera.note_overflow
            waiting = self._waiting or WaitingFrames(self._node, self._publish, overflow)
            waiting.listen(sources)
            self._waiting = waiting
        elif self._waiting:
            self._waiting.close()  # First, so that no new frame overtakes those that wait in it.
            self._waiting = None


def _calibration_for(settings: NodeSettings, sensor: tuple[int, int]) -> Calibration:
    return Calibration.load(settings.camera_info_url, settings.camera_name, sensor)
