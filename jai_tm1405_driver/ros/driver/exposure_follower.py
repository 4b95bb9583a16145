"""Keeps the camera at the exposure time and the gain of another camera's node."""

from __future__ import annotations

import threading
from collections import deque
from collections.abc import Mapping
from concurrent.futures import Future
from typing import Any, NamedTuple

from rclpy.node import Node
from std_msgs.msg import String

from ...camera import Camera, Frame, Settings
from ...camera.planning.usage import LED_BY_EXPOSURE_LEADER
from ...camera.settings import Value, parse_values
from ...camera.settings.table import time_applies
from ...config.parameter_file import parse_parameters
from ...errors import SettingError
from ..settings import PARAMETERS
from .topics import LATCHED

_TIME, _GAIN = "exposure.time_us", "analog.gain_raw"
_SEQUENCE, _LEADER = "exposure.sequence_us", "exposure.leader"
_SWITCHED_OFF: dict[str, Value] = {"exposure.auto": False, _SEQUENCE: ""}
_SAME_TIME_US = 33.0
"""Half a line of the slowest head, to which its shutter rounds."""


class _Exposure(NamedTuple):
    time_us: float
    gain_raw: int

    def matches(self, time_us: float | None, gain_raw: int | None) -> bool:
        """None stands for a time that a pulse sets, and for a gain that cannot be read."""
        same_time = time_us is None or abs(time_us - self.time_us) <= _SAME_TIME_US
        return same_time and gain_raw == self.gain_raw


class ExposureFollower:
    """``label`` and ``warnings`` run on any thread, and all else on the executor's.

    It reads the leader's ``~/settings``, which tell of a change before any frame shows it.
    """

    def __init__(self, node: Node, camera: Camera) -> None:
        self.topic = ""
        self._node, self._camera = node, camera
        self._subscription: Any = None
        self._kept: dict[str, Value] = {}
        """What the user asked of this camera's own exposure, for when it has no leader."""
        self._heard: deque[_Exposure] = deque(maxlen=8)
        self._problem = ""
        self._copying = threading.Lock()
        """No copy of the leader's values may land after the leader has been dropped."""

    def submit(self, values: Mapping[str, object], topic: str) -> Future[Settings]:
        """A user's change, after which the leader's settings are to come from ``topic``."""
        led = self._camera.parse({n: values[n] for n in LED_BY_EXPOSURE_LEADER if n in values})
        done = self._camera.submit({n: v for n, v in values.items() if not (topic and n in led)})
        if topic or self.topic:
            self._kept |= led
        return done

    def follow(self, topic: str) -> None:
        if topic == self.topic:
            return
        if self._subscription:
            self._node.destroy_subscription(self._subscription)
        self.topic, self._subscription, self._problem = topic, None, ""
        with self._copying:
            self._heard.clear()
        if not topic:
            kept, self._kept = self._kept, {}
            self._ask(kept)
            return
        wishes = self._camera.wishes
        in_use = {name: wishes[name] for name in _SWITCHED_OFF if wishes[name]}
        self._kept = in_use | self._kept
        self._ask({name: _SWITCHED_OFF[name] for name in in_use})
        self._subscription = self._node.create_subscription(String, topic, self._hear, LATCHED)

    def label(self, frame: Frame) -> None:
        time_us = frame.exposure_ns and frame.exposure_ns / 1000
        led = any(each.matches(time_us, frame.gain_raw) for each in self._heard.copy())
        frame.notes["exposure_source"] = "leader" if led else "own"

    def warnings(self) -> list[str]:
        """Once a second. It also puts right what a user set or a new camera has changed."""
        topic, heard = self.topic, self._heard.copy()
        if not topic:
            return []
        if self._problem:
            return [self._problem]
        if not (heard and self._node.count_publishers(topic)):
            return [
                f"nothing comes on {topic}, so exposure and gain stay as they are; check "
                "exposure.leader, and that the leader has its camera"
            ]
        self._copy()
        leaders, own = heard[-1], self._camera.settings
        time_us = own.exposure_time_us if time_applies(own) else None
        if leaders.matches(time_us, own.analog_gain_raw):
            return []
        return [
            f"the leader has {leaders.time_us:.0f} µs and gain {leaders.gain_raw}, but this camera "
            f"only reaches {own.exposure_time_us:.0f} µs and gain {own.analog_gain_raw}; give both "
            "the same exposure.mode, and keep the leader within this camera's limits"
        ]

    def _hear(self, message: String) -> None:
        try:
            values = _read(message.data)
            heard = _Exposure(float(values[_TIME]), int(values[_GAIN]))
        except (ValueError, LookupError, SettingError):
            self._problem = f"{self.topic} holds no camera's settings; check exposure.leader"
            return
        if values.get(_LEADER):  # Two that follow each other would swap their values for ever.
            self._problem = (
                f"the leader itself follows {values[_LEADER]}, so exposure and gain stay as they "
                "are; let exposure.leader name a camera that follows none"
            )
            return
        self._problem = ""
        if values.get(_SEQUENCE):
            self._problem = f"the leader takes brackets, and no follower can; empty its {_SEQUENCE}"
        if not self._heard or heard != self._heard[-1]:
            self._heard.append(heard)
            self._copy()

    def _copy(self) -> None:
        with self._copying:
            if not self._heard:
                return
            (time_us, gain), profile = self._heard[-1], self._camera.status().profile
            if limits := profile.limits.get(_GAIN):
                gain = min(max(gain, limits.minimum), limits.maximum)
            wanted, wishes = _SWITCHED_OFF | {_TIME: time_us, _GAIN: gain}, self._camera.wishes
            possible = wanted.keys() - profile.lacking.keys()
            self._ask({name: wanted[name] for name in possible if wishes[name] != wanted[name]})

    def _ask(self, values: Mapping[str, Value]) -> None:
        try:
            if values:
                self._camera.submit(values)
        except SettingError as error:
            self._node.get_logger().warning(f"exposure.leader: {error}", throttle_duration_sec=10)


def _read(text: str) -> dict[str, Value]:
    """Auto exposure sends the text with each frame, so only the lines that matter are parsed."""
    wanted = tuple(f"    {name}:" for name in (_TIME, _GAIN, _SEQUENCE, _LEADER))
    lines = (line.lstrip() for line in text.split("\n") if line.startswith(wanted))
    return parse_values(parse_parameters("\n".join(lines).encode())[0].values, PARAMETERS)
