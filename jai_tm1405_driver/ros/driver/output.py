"""The way of frames from the camera to the topics, and the node's own settings that shape it."""

from __future__ import annotations

import time
from collections.abc import Callable, Mapping
from typing import NamedTuple

from rclpy.node import Node

from ...camera import Frame, Status
from ...camera.settings import Value
from ...errors import SettingError
from ..calibration import Calibration
from ..settings import NodeSettings
from .follower import Follower, leader_topic
from .publishing import FramePublisher
from .sim_time import SimTime


class Change(NamedTuple):
    """Settings, with all that follows from them and could have failed."""

    settings: NodeSettings
    calibration: Calibration
    leader_topic: str


class Output:
    """``take`` runs on the frame thread, ``report`` on any one, and all else on the executor's."""

    def __init__(self, node: Node, settings: NodeSettings, on_overflow: Callable[[], None]) -> None:
        self.settings = settings
        calibration = Calibration.load(settings.camera_info_url, settings.camera_name)
        self.frames = FramePublisher(node, calibration, settings.frame_id)
        self._node = node
        self._on_overflow = on_overflow
        self._clock = node.get_clock()
        self._sim_time = SimTime()
        self._follower: Follower | None = None
        self._own_stamps = 0
        self._follow(self._leader_topic(settings))

    def take(self, frame: Frame) -> None:
        if self._read_sim_time() is not None:
            frame.stamp_ns = self._sim_time.at(frame.stamp_ns)
        if follower := self._follower:
            follower.offer(frame)
        else:
            self.frames.publish(frame)

    def prepare(self, values: Mapping[str, Value]) -> Change:
        """Raises ``SettingError``, and changes nothing. A named calibration is read anew."""
        wanted, calibration = self.settings.with_values(values), self.frames.calibration
        if wanted.dds_wait_for_slow_links != self.settings.dds_wait_for_slow_links:
            raise SettingError("dds.wait_for_slow_links is read at start; restart the node with it")
        if {"camera_info_url", "camera_name"} & set(values):
            calibration = _calibration_for(wanted, calibration.sensor)
        return Change(wanted, calibration, self._leader_topic(wanted))

    def apply(self, change: Change) -> Callable[[], None]:
        """Returns how to undo it. That leaves alone what a later change has set."""
        old, new = self.settings.values(), change.settings.values()
        self.settings, self.frames.calibration = change.settings, change.calibration
        self._follow(change.leader_topic)

        def undo() -> None:
            now = self.settings.values()
            self.apply(self.prepare({n: old[n] for n in old if old[n] != new[n] == now[n]}))

        return undo

    def follow_camera(self, status: Status) -> None:
        self.frames.serial = status.profile.info.serial
        sensor = status.profile.sensor.width, status.profile.sensor.height
        if status.connected and sensor != self.frames.calibration.sensor:
            self.frames.calibration = _calibration_for(self.settings, sensor)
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
        if follower := self._follower:
            values["stamps_not_adopted"] = follower.own_stamps
            if follower.own_stamps > self._own_stamps:
                warnings.append(
                    f"no matching stamp came from {follower.topic}, so frames keep their own; "
                    "check that the leader runs and that one pulse triggers both cameras"
                )
            self._own_stamps = follower.own_stamps
        return warnings, values

    def close(self) -> None:
        self._follow("")
        self.frames.pictures.close()

    def _read_sim_time(self) -> int | None:
        """None unless ``use_sim_time`` is on."""
        if not self._clock.ros_time_is_active:
            return None
        now_ns: int = self._clock.now().nanoseconds
        self._sim_time.note(time.time_ns(), now_ns)
        return now_ns

    def _leader_topic(self, settings: NodeSettings) -> str:
        return leader_topic(self._node, settings.stamp_leader) if settings.stamp_leader else ""

    def _follow(self, topic: str) -> None:
        old, publish = self._follower, self.frames.publish
        if topic == (old.topic if old else ""):
            return
        new = Follower(self._node, topic, publish, self._on_overflow) if topic else None
        if old:
            old.close()  # First, so that no new frame overtakes those that wait in it.
        self._follower, self._own_stamps = new, 0


def _calibration_for(settings: NodeSettings, sensor: tuple[int, int]) -> Calibration:
    return Calibration.load(settings.camera_info_url, settings.camera_name, sensor)
