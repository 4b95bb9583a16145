"""What differs between the ROS 2 releases. No other module asks which release this is.

It imports nothing from ROS, so it also answers where none is installed.
"""

from __future__ import annotations

import os
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cache
from importlib.util import find_spec
from pathlib import Path

_RCLPY_OF = {"foxy": 1, "galactic": 1, "humble": 3, "iron": 4, "jazzy": 7, "kilted": 9}
"""The major version of each release's rclpy."""


@dataclass(frozen=True, order=True)
class Release:
    rclpy_major: int

    @property
    def supported(self) -> bool:
        return self >= HUMBLE

    @property
    def has_discovery_range(self) -> bool:
        """Whether ``ROS_AUTOMATIC_DISCOVERY_RANGE`` and ``ROS_STATIC_PEERS`` are read."""
        return self > HUMBLE

    @property
    def has_localhost_only(self) -> bool:
        """Whether ``ROS_LOCALHOST_ONLY`` is read."""
        return self < KILTED

    @property
    def loopback_environment(self) -> dict[str, str]:
        """What keeps DDS on this host. Humble ignores the new variable; Jazzy warns of the old."""
        if self.has_discovery_range:
            return {"ROS_AUTOMATIC_DISCOVERY_RANGE": "LOCALHOST"}
        return {"ROS_LOCALHOST_ONLY": "1"}

    @property
    def fastdds_profile_variables(self) -> tuple[str, ...]:
        """What names a profile. Up to Jazzy only the old name is read, and Kilted warns of it."""
        new, old = "FASTDDS_DEFAULT_PROFILES_FILE", "FASTRTPS_DEFAULT_PROFILES_FILE"
        return (new,) if self >= KILTED else (new, old)

    @property
    def fastdds_heartbeat_tag(self) -> str:
        """Kilted has Fast DDS 3, which renamed this element of a profile."""
        return "heartbeat_period" if self >= KILTED else "heartbeatPeriod"

    def bag_record_arguments(self, topics: Sequence[str]) -> list[str]:
        """The end of a ``ros2 bag record`` command that has no terminal to read keys from."""
        if self >= JAZZY:
            return ["--disable-keyboard-controls", "--topics", *topics]
        return list(topics)


HUMBLE, JAZZY, KILTED = (Release(_RCLPY_OF[name]) for name in ("humble", "jazzy", "kilted"))


@cache
def current_release() -> Release:
    """That of the installed rclpy. A build without metadata goes by ``ROS_DISTRO``.

    The version is in the name of the metadata's folder. ``importlib.metadata`` would take 2.5 MB.
    """
    spec = find_spec("rclpy")
    if spec and spec.origin:
        for folder in Path(spec.origin).parents[1].glob("rclpy-[0-9]*.*-info"):
            return Release(int(folder.name.removeprefix("rclpy-").partition(".")[0]))
    return Release(_RCLPY_OF.get(os.environ.get("ROS_DISTRO", ""), JAZZY.rclpy_major))
