"""Keeps the camera at the exposure time and the gain of another camera's node."""

from __future__ import annotations

import threading
import time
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
from ...config.defects_file import Defects
from ...config.parameter_file import parse_parameters
from ...errors import SettingError
from ...notices import START_UP_S, TRIGGERS_MISSED, Notice
from ..settings import PARAMETERS
from .diagnostics import Findings
from .topics import LATCHED

_TIME, _GAIN = "exposure.time_us", "analog.gain_raw"
_SEQUENCE, _LEADER = "exposure.sequence_us", "exposure.leader"
_SWITCHED_OFF: dict[str, Value] = {"exposure.auto": False, _SEQUENCE: ""}
_SAME_TIME_US = 33.0
"""A shutter rounds to whole lines of the sensor. This is half a line of the slowest camera."""
_SETTLE_S = 5.0
"""After its first frame, a follower has this long to hear the leader and take its values."""
_CATCH_UP_S = 1.5
"""The two exposures differ for a moment at each change, which is no fault."""


class _Exposure(NamedTuple):
    time_us: float
    gain_raw: int

    def matches(self, time_us: float | None, gain_raw: int | None) -> bool:
        """None stands for a time that a pulse sets, and for a gain that cannot be read."""
        same_time = time_us is None or abs(time_us - self.time_us) <= _SAME_TIME_US
        return same_time and gain_raw == self.gain_raw


class ExposureFollower:
    """It reads the leader's ``~/settings``, which tell of a change before any frame shows it.

    ``label`` and ``report`` may run on any thread. All else runs on the executor's.
    """

    def __init__(self, node: Node, camera: Camera) -> None:
        self.topic = ""
        self._node, self._camera = node, camera
        self._subscription: Any = None
        self._kept: dict[str, object] = {}
        """What the user asked of this camera's own exposure, for when it has no leader."""
        self._heard: deque[_Exposure] = deque(maxlen=8)
        self._problem: Notice | None = None
        self._first_frame_s: float | None = None
        self._copying = threading.Lock()
        """Keeps ``report`` from copying the values of a leader that has just been given up."""

    def submit(
        self, values: Mapping[str, object], will_follow: bool, defects: Defects | None
    ) -> Future[Settings]:
        """Pass on a user's change that holds exposure values, and keep those for later.

        They reach the camera now only if it will have no leader after this change.
        """
        own = self._camera.parse({n: values[n] for n in LED_BY_EXPOSURE_LEADER if n in values})
        held_back = own if will_follow else {}
        passed_on = {name: value for name, value in values.items() if name not in held_back}
        done = self._camera.submit(passed_on, defects=defects)
        self._kept |= own
        return done

    def follow(self, topic: str) -> None:
        """Follow the leader that publishes this topic. With no topic, the kept values return."""
        if topic == self.topic:
            return
        if self._subscription:
            self._node.destroy_subscription(self._subscription)
        self.topic, self._subscription, self._problem = topic, None, None
        with self._copying:
            self._heard.clear()
        if not topic:
            kept, self._kept = self._kept, {}
            self._ask(kept)
            return
        asked = self._camera.asked
        in_use = {name: asked[name] for name in _SWITCHED_OFF if asked[name]}
        self._kept = in_use | self._kept
        self._ask({name: _SWITCHED_OFF[name] for name in in_use})
        self._subscription = self._node.create_subscription(String, topic, self._hear, LATCHED)

    def label(self, frame: Frame) -> None:
        """Note whether the frame was exposed with values that the leader has had lately."""
        self._first_frame_s = self._first_frame_s or time.monotonic()
        time_us = frame.exposure_ns and frame.exposure_ns / 1000
        led = any(each.matches(time_us, frame.gain_raw) for each in self._heard.copy())
        frame.notes["exposure_source"] = "leader" if led else "own"

    def report(self) -> Findings:
        """A follower starts with its own exposure, which may be too long for the leader's rate.

        So the triggers that it misses at first are counted, but draw no warning.
        """
        first_s = self._first_frame_s
        starting = self.topic and (first_s is None or time.monotonic() < first_s + _SETTLE_S)
        return Findings(self._check(), {}, (TRIGGERS_MISSED,) if starting else ())

    def _check(self) -> list[Notice]:
        """Says what keeps the two exposures apart.

        It also copies the leader's values again, in case a user set or a reconnect replaced them.
        """
        topic, heard = self.topic, self._heard.copy()
        if not topic:
            return []
        if problem := self._problem:
            return [problem]
        if not (heard and self._node.count_publishers(topic)):
            seen = f"nothing comes on {topic}, so exposure and gain stay as they are"
            remedy = "check exposure.leader, and that the leader runs and has its camera"
            return [Notice("leader is silent", seen, remedy, topic, grace_s=START_UP_S)]
        self._copy()
        leaders, own = heard[-1], self._camera.status().plan.settings
        time_us = own.exposure_time_us if time_applies(own) else None
        if leaders.matches(time_us, own.analog_gain_raw):
            return []
        seen = (
            f"the leader has {leaders.time_us:.0f} µs and gain {leaders.gain_raw}, but this camera "
            f"only reaches {own.exposure_time_us:.0f} µs and gain {own.analog_gain_raw}"
        )
        remedy = "give both the same exposure.mode, and keep the leader within this camera's limits"
        return [Notice("exposures differ", seen, remedy, grace_s=_CATCH_UP_S)]

    def _hear(self, message: String) -> None:
        try:
            values = _read(message.data)
            heard = _Exposure(float(values[_TIME]), int(values[_GAIN]))
        except (ValueError, LookupError, SettingError):
            seen = f"{self.topic} holds no camera's settings"
            self._problem = Notice("leader is no camera", seen, "check exposure.leader")
            return
        if values.get(_LEADER):  # Two that follow each other would swap their values for ever.
            self._problem = Notice(
                "leader follows",
                f"the leader itself follows {values[_LEADER]}, so this camera does not follow it",
                "let exposure.leader name a camera that follows none",
            )
            return
        self._problem = None
        if values.get(_SEQUENCE):
            seen = "the leader takes brackets, and no follower can"
            self._problem = Notice("leader takes brackets", seen, f"empty its {_SEQUENCE}")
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
            wanted, asked = _SWITCHED_OFF | {_TIME: time_us, _GAIN: gain}, self._camera.asked
            possible = wanted.keys() - profile.lacking.keys()
            self._ask({name: wanted[name] for name in possible if asked[name] != wanted[name]})

    def _ask(self, values: Mapping[str, object]) -> None:
        try:
            if values:
                self._camera.submit(values)
        except SettingError as error:
            self._node.get_logger().warning(f"exposure.leader: {error}", throttle_duration_sec=10)


def _read(text: str) -> dict[str, Value]:
    """Parses only the lines that matter, since under auto exposure a text comes with each frame."""
    wanted = tuple(f"    {name}:" for name in (_TIME, _GAIN, _SEQUENCE, _LEADER))
    lines = (line.lstrip() for line in text.split("\n") if line.startswith(wanted))
    return parse_values(parse_parameters("\n".join(lines).encode())[0].values, PARAMETERS)
