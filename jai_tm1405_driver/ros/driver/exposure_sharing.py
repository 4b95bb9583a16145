"""Carries ``exposure.leader`` between nodes, on two hidden topics of the leader's.

On ``~/_exposure`` the leader announces each exposure, and when to write it. On ``~/_followers``
each follower says once a second that it is there, and which gains it can reach. Both carry JSON.
"""

from __future__ import annotations

import json
import math
import threading
import time
from collections.abc import Mapping
from concurrent.futures import Future
from dataclasses import asdict
from functools import partial
from typing import Any

from rclpy.node import Node
from rclpy.qos import DurabilityPolicy, QoSProfile
from std_msgs.msg import String

from ...camera import Camera, Frame, Settings
from ...camera.settings import TABLE, Value
from ...camera.settings.table import LED_BY_EXPOSURE_LEADER, LED_EXPOSURE, time_applies
from ...camera.shared_exposure import SharedExposure
from ...config.defects_file import Defects
from ...errors import SettingError
from ...notices import START_UP_S, TRIGGERS_MISSED, Notice
from .diagnostics import Findings
from .hidden_node import Listener
from .stamping.leader_stamps import LeaderExposures, LeaderFrame
from .topics import EXPOSURE_TOPIC, FOLLOWERS_TOPIC, LatchedText

_SWITCHED_OFF: dict[str, Value] = {"exposure.auto": False, "exposure.sequence_us": ""}
_SAME_TIME_US = 33.0
"""A shutter rounds to whole lines of the sensor. This is half a line of the slowest camera."""
_SAME_END_NS = 200_000
"""Each of two cameras can be 100 µs off in the time that it gives for one moment."""
_SETTLE_S = 5.0
"""After its first frame, a follower has this long to hear the leader and take its values."""
_CATCH_UP_S = 1.5
"""A follower has the leader's values only from the announced moment on, which is no fault."""
_GONE_AFTER_S = 5.0
_ANNOUNCEMENTS = QoSProfile(depth=32, durability=DurabilityPolicy.TRANSIENT_LOCAL)
_UNREADABLE = (ValueError, LookupError, TypeError, OverflowError)


class ExposureLeader:
    """Every node is ready to lead. Any thread may call the methods."""

    def __init__(self, node: Node, camera: Camera) -> None:
        self._camera = camera
        self._lock = threading.Lock()
        self._topic = LatchedText(node, f"~/{EXPOSURE_TOPIC}")
        self._announcement = self._own_leader = ""
        self._followers: dict[str, tuple[float, int, int]] = {}
        """By name: when each was last heard, and the least and most gain that it reaches."""
        node.create_subscription(String, f"~/{FOLLOWERS_TOPIC}", self._hear, 64)
        camera.followers.announce = self._announce

    def note_own_leader(self, name: str) -> None:
        """A node that follows says only that. Two that follow each other would swap for ever."""
        with self._lock:
            self._own_leader = name
            self._show()

    def count_followers(self) -> None:
        """Forget the followers that have fallen silent. Call it once a second."""
        with self._lock:
            since_s = time.monotonic() - _GONE_AFTER_S
            self._followers = {n: each for n, each in self._followers.items() if each[0] > since_s}
            reach = None
            if self._followers:
                _, least, most = zip(*self._followers.values(), strict=True)
                reach = (max(least), min(most))
            self._camera.followers.gain_reach = reach

    def _announce(self, exposure: SharedExposure, wall_ns: int) -> None:
        with self._lock:
            self._announcement = json.dumps({**asdict(exposure), "write_at_ns": wall_ns})
            self._show()

    def _show(self) -> None:
        own = self._own_leader
        self._topic.show(json.dumps({"follows": own}) if own else self._announcement)

    def _hear(self, message: String) -> None:
        try:
            said = json.loads(message.data)
            least, most = map(int, said["gain_reach"] or (0, 0))
            name, heard_s = str(said["node"]), time.monotonic() if said["gain_reach"] else -math.inf
        except _UNREADABLE:
            return  # It is not from a follower.
        with self._lock:
            self._followers[name] = (heard_s, least, most)
        self.count_followers()


class ExposureFollower:
    """``submit`` and ``follow`` run on the executor's thread. Announcements come on another."""

    def __init__(self, node: Node, listener: Listener, camera: Camera) -> None:
        self.topic = ""
        self.label_source = partial(LeaderExposures, self._agree)
        """Makes the ``PulseTopic`` that notes each frame's ``exposure_source``."""
        self._node, self._listener, self._camera = node, listener, camera
        self._lock = threading.RLock()
        self._subscription: Any = None
        self._greeter: Any = None
        self._kept: dict[str, object] = {}
        """This camera's own values, for when it has no leader."""
        self._heard: tuple[SharedExposure, int] | None = None
        self._problem: Notice | None = None
        self._first_frame_s: float | None = None

    @property
    def led_names(self) -> tuple[str, ...]:
        """The settings that a leader decides. The colours are among them if both have colours."""
        heard = self._heard
        colour = heard and heard[0].white_balance and self._camera.shared_exposure.white_balance
        return LED_BY_EXPOSURE_LEADER if colour else LED_EXPOSURE

    def submit(
        self, values: Mapping[str, object], will_follow: bool, defects: Defects | None
    ) -> Future[Settings]:
        """Pass on a user's change, and keep the values that a leader decides for later.

        They reach the camera now only if it will have no leader after this change.
        """
        with self._lock:
            own = self._camera.parse({n: values[n] for n in self.led_names if n in values})
            held_back = own if will_follow else {}
            passed_on = {name: value for name, value in values.items() if name not in held_back}
            done = self._camera.submit(passed_on, defects=defects)
            self._kept |= own
            return done

    def follow(self, topic: str, followers_topic: str) -> None:
        """Follow the leader with these topics. With none, this camera's own values return."""
        with self._lock:
            if topic == self.topic:
                return
            if self.topic:
                self._greet(None)
                self._listener.unsubscribe(self._subscription)
                self._listener.unadvertise(self._greeter)
                self._camera.stop_following()
            self.topic, self._heard, self._problem = topic, None, None
            if not topic:
                kept, self._kept = self._kept, {}
                self._ask(kept)
                return
            asked, hidden = self._camera.asked, self._listener.node
            in_use = {name: asked[name] for name in _SWITCHED_OFF if asked[name]}
            self._kept = in_use | self._kept
            self._ask({name: _SWITCHED_OFF[name] for name in in_use})
            self._greeter = hidden.create_publisher(String, followers_topic, 1)
            hear = partial(self._hear, topic)
            self._subscription = hidden.create_subscription(String, topic, hear, _ANNOUNCEMENTS)

    def note_frame(self) -> None:
        """Runs on the frames' thread."""
        self._first_frame_s = self._first_frame_s or time.monotonic()

    def catch_up(self) -> None:
        """Take the leader's values again, if a connect or a user set has replaced them."""
        with self._lock:
            if self._heard and self._camera.status().connected:
                wanted = self._camera.shared_exposure.values_to_match(self._heard[0])
                asked, lacking = self._camera.asked, self._camera.status().profile.lacking
                if any(asked[name] != wanted[name] for name in wanted.keys() - lacking.keys()):
                    self._copy(*self._heard)

    def report(self) -> Findings:
        """A follower starts with its own exposure, which may be too long for the leader's rate.

        So the triggers that it misses at first are counted, but draw no warning.
        """
        with self._lock:
            if not self.topic:
                return Findings([], {})
            first_s, own, heard = self._first_frame_s, self._camera.shared_exposure, self._heard
            starting = first_s is None or time.monotonic() < first_s + _SETTLE_S
            if self._camera.status().connected:
                self._greet(own.gain_reach)
            self.catch_up()
            values = {"gain_over_leader": own.gain_trim - heard[0].gain_trim if heard else None}
            return Findings(self._check(own), values, (TRIGGERS_MISSED,) if starting else ())

    def _check(self, own: SharedExposure) -> list[Notice]:
        """Says what keeps the two exposures apart."""
        if self._problem:
            return [self._problem]
        if not (self._heard and self._node.count_publishers(self.topic)):
            seen = f"nothing comes on {self.topic}, so exposure and gain stay as they are"
            remedy = "check exposure.leader, and that the leader runs and has its camera"
            return [Notice("leader is silent", seen, remedy, self.topic, grace_s=START_UP_S)]
        leader = self._heard[0]
        if leader.brackets:
            seen = "the leader takes brackets, and no follower can"
            return [Notice("leader takes brackets", seen, "empty its exposure.sequence_us")]
        gain = own.gain_trim + leader.gain_raw - leader.gain_trim
        timed = time_applies(self._camera.status().plan.settings)
        if own.gain_raw == gain and not (
            timed and abs(own.time_us - leader.time_us) > _SAME_TIME_US
        ):
            return []
        seen = (
            f"matching the leader takes {leader.time_us:.0f} µs and gain {gain}, but this camera "
            f"only reaches {own.time_us:.0f} µs and gain {own.gain_raw}"
        )
        remedy = "give both the same exposure.mode, and keep the leader within this camera's limits"
        subject = f"{leader.time_us} {gain}"  # So the grace begins again with each change.
        return [Notice("exposures differ", seen, remedy, subject, grace_s=_CATCH_UP_S)]

    def _agree(self, frame: Frame, leaders: LeaderFrame) -> bool:
        """Whether the two frames of a pulse had the same time, and gains that match."""
        heard, plan = self._heard, frame.plan
        if not (heard and plan) or frame.gain_raw is None or leaders.gain_raw is None:
            return False
        over_trim = frame.gain_raw - self._camera.shared_exposure.gain_trim
        if over_trim != leaders.gain_raw - heard[0].gain_trim:
            return False
        if frame.exposure_ns is not None and leaders.exposure_us is not None:
            return abs(frame.exposure_ns / 1000 - leaders.exposure_us) <= _SAME_TIME_US
        # Where the pulse times this exposure, both began with it. So their ends tell.
        by_pulse = plan.pulse_width and plan.exposure_ns is None
        return by_pulse and abs(leaders.lead_ns(frame)) <= _SAME_END_NS

    def _hear(self, topic: str, message: String) -> None:
        with self._lock:
            if topic != self.topic:
                return
            was_heard, self._heard, self._problem = self._heard, None, None
            try:
                said = json.loads(message.data)
                if "follows" in said:
                    self._problem = Notice(
                        "leader follows",
                        f"the leader itself follows {said['follows']}, so this camera does not "
                        "follow it",
                        "let exposure.leader name a camera that follows none",
                    )
                    return
                self._heard = _announcement(said)
            except (*_UNREADABLE, SettingError):
                seen = f"{topic} holds no camera's exposure"
                self._problem = Notice("leader is no camera", seen, "check exposure.leader")
                return
            if self._camera.status().connected:  # Until then, its own values are stand-ins.
                self._copy(*self._heard)
                if not was_heard:
                    self._greet(self._camera.shared_exposure.gain_reach)

    def _copy(self, leader: SharedExposure, wall_ns: int) -> None:
        asked, lacking = self._camera.asked, self._camera.status().profile.lacking
        self._kept = {n: asked[n] for n in self.led_names if n not in lacking} | self._kept
        self._camera.follow(leader, wall_ns)

    def _greet(self, gain_reach: tuple[int, int] | None) -> None:
        """Tell the leader which gains this camera reaches. None says that it no longer follows."""
        said = {"node": self._node.get_fully_qualified_name(), "gain_reach": gain_reach}
        self._greeter.publish(String(data=json.dumps(said)))

    def _ask(self, values: Mapping[str, object]) -> None:
        try:
            if values:
                self._camera.submit(values)
        except SettingError as error:
            self._node.get_logger().warning(f"exposure.leader: {error}", throttle_duration_sec=10)


def _announcement(said: Mapping[str, Any]) -> tuple[SharedExposure, int]:
    """Raises one of ``_UNREADABLE``, or ``SettingError`` for a value out of range."""

    def number(name: str, value: object) -> float:
        return float(TABLE[name].parse(value))

    colour, (least, most) = said["white_balance"], map(int, said["gain_reach"])
    exposure = SharedExposure(
        number("exposure.time_us", said["time_us"]),
        int(said["gain_raw"]),
        int(said["gain_trim"]),
        (least, most),
        (number("color.red_gain", colour[0]), number("color.blue_gain", colour[1]))
        if colour
        else None,
        bool(said["brackets"]),
    )
    return exposure, int(said["write_at_ns"])
