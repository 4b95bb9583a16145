"""The topics that ``stamp.topic``, ``stamp.leader`` and ``exposure.leader`` name."""

from __future__ import annotations

from typing import NamedTuple

from rclpy.exceptions import InvalidTopicNameException
from rclpy.expand_topic_name import expand_topic_name
from rclpy.node import Node
from rclpy.validate_full_topic_name import validate_full_topic_name

from ...errors import SettingError
from ..settings import NodeSettings
from .topics import COLOR_TOPICS, topic_names

_MADE_LATER = ("/diagnostics", "/clock", "bond", "~/settings", "~/capabilities")


class NamedTopics(NamedTuple):
    """With remappings applied. Each is empty while its parameter is."""

    board: str
    stamp_leader: str
    exposure_leader: str

    @classmethod
    def of(cls, node: Node, settings: NodeSettings) -> NamedTopics:
        """Raises ``SettingError`` for a name that cannot work."""
        leaders = (
            _leader_topic(node, "stamp.leader", settings.stamp_leader, "frame_info"),
            _leader_topic(node, "exposure.leader", settings.exposure_leader, "settings"),
        )
        return cls(_board_topic(node, settings.stamp_topic, leaders), *leaders)


def _board_topic(node: Node, name: str, leaders: tuple[str, str]) -> str:
    if not name:
        return ""
    topic = _expanded(node, name)
    if topic is None:
        raise SettingError(
            f"stamp.topic is {name!r}; it must be a topic's name, such as /imu/pulse"
        )
    # DDS gives a name one type in a process, and would fail whichever use came second.
    taken = [each.topic for each in (*node.publishers, *node.subscriptions)]
    taken += [name for color in COLOR_TOPICS for name in topic_names(node, color)]
    resolved: str = node.resolve_topic_name(topic)
    if resolved in (*leaders, *map(node.resolve_topic_name, (*taken, *_MADE_LATER))):
        raise SettingError(
            f"stamp.topic {name} is a topic that the driver uses itself; name the board's "
            "sensor_msgs/TimeReference topic"
        )
    return resolved


def _leader_topic(node: Node, parameter: str, leader: str, topic: str) -> str:
    if not leader:
        return ""
    expanded = _expanded(node, f"{leader}/{topic}")
    if expanded is None:
        raise SettingError(
            f"{parameter} is {leader!r}; it must be a node's name, such as /left/camera"
        )
    if expanded == f"{node.get_fully_qualified_name()}/{topic}":
        raise SettingError(f"{parameter} {leader} is this node itself; name another camera")
    return str(node.resolve_topic_name(expanded))


def _expanded(node: Node, name: str) -> str | None:
    try:
        topic: str = expand_topic_name(name, node.get_name(), node.get_namespace())
        validate_full_topic_name(topic)
    except (InvalidTopicNameException, ValueError):
        return None
    return topic
