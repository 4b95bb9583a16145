"""The names of the topics that the node publishes and reads, with remappings applied."""

from __future__ import annotations

from collections.abc import Iterable
from typing import NamedTuple

from rclpy.exceptions import InvalidTopicNameException
from rclpy.expand_topic_name import expand_topic_name
from rclpy.node import Node
from rclpy.publisher import Publisher
from rclpy.qos import DurabilityPolicy, QoSProfile
from rclpy.validate_full_topic_name import validate_full_topic_name
from std_msgs.msg import String

from ...config.command_line import Remap
from ...errors import SettingError
from ..settings import NodeSettings

_IMAGES = ("~/image_raw", "~/image_color")
COLOR_TOPICS = ("~/image_color", "~/image_color/compressed")
"""These appear only once a colour camera is connected."""
_MADE_LATER = ("/diagnostics", "/clock", "bond", "~/settings", "~/capabilities")
"""Topics of the node that may not exist yet when ``stamp.topic`` is checked against them."""
EXPOSURE_TOPIC, FOLLOWERS_TOPIC = "_exposure", "_followers"
"""Between a leader and its followers. The underscore hides them from lists and from bags."""
LATCHED = QoSProfile(depth=1, durability=DurabilityPolicy.TRANSIENT_LOCAL)


def topic_names(node: Node, name: str) -> list[str]:
    """Where to publish: on ``name``, and where ``image_transport`` looks beside a remapped image.

    A topic that the user has remapped itself goes only there.
    """
    names = {node.resolve_topic_name(name): name}
    if _is_remapped(node, name):
        return [name]
    for image in _IMAGES:
        moved = node.resolve_topic_name(image)
        beside = {
            f"{image}/compressed": f"{moved}/compressed",
            "~/camera_info": f"{moved.rpartition('/')[0]}/camera_info",
        }
        if name in beside:
            names.setdefault(node.resolve_topic_name(beside[name]), beside[name])
    return list(names.values())


def unused_remaps(node: Node, remaps: Iterable[Remap], topics: set[str]) -> list[str]:
    """A warning for each rule that changes nothing. ``topics`` are those that are in use."""
    in_use = topics | {node.resolve_topic_name(each.topic) for each in node.subscriptions}
    in_use |= {node.resolve_service_name(each.srv_name) for each in node.services}
    in_use |= set(map(node.resolve_topic_name, ("~/transition_event", "/rosout", "/clock", "bond")))
    warnings = []
    for rule in remaps:
        if rule.old.startswith("__"):
            continue
        old, new = (node.resolve_topic_name(name, only_expand=True) for name in rule[1:])
        became = {node.resolve_topic_name(old), node.resolve_service_name(old)}
        if new in became & in_use or old.endswith("/frame_info") or old == new:
            continue  # A leader's frame_info is read by a hidden node, so it is not in ``in_use``.
        private = f"~/{old.rpartition('/')[2]}"
        if rule.node not in ("", node.get_name()):
            hint = f"it is for the node {rule.node}, and this one is {node.get_name()}"
        elif new not in became:
            hint = "an earlier rule takes that name"
        elif {node.resolve_topic_name(private), node.resolve_service_name(private)} & in_use:
            hint = f"the node's names are private, so remap {private}"
        else:
            hint = "the node has no such topic or service"
        warnings.append(f"the remapping {rule.old}:={rule.new} changes nothing; {hint}")
    return warnings


def _is_remapped(node: Node, name: str) -> bool:
    return bool(node.resolve_topic_name(name) != node.resolve_topic_name(name, only_expand=True))


def is_wanted(publisher: Publisher) -> bool:
    """Whether a message has a subscriber, or is kept for those that come later."""
    keeps = publisher.qos_profile.durability == DurabilityPolicy.TRANSIENT_LOCAL
    return bool(keeps or publisher.get_subscription_count())


class LatchedText:
    """A text that late subscribers get too. It is sent when it changes."""

    def __init__(self, node: Node, topic: str) -> None:
        self._publisher = node.create_publisher(String, topic, LATCHED)
        self._text = ""

    def show(self, text: str) -> None:
        if text != self._text:
            self._text = text
            self._publisher.publish(String(data=text))


class InputTopics(NamedTuple):
    """The topics that ``stamp.topic``, ``stamp.leader`` and ``exposure.leader`` make the node read.

    Each is empty if its parameter is.
    """

    board: str
    stamp_leader: str
    exposure_leader: str
    exposure_followers: str
    exposure_frames: str

    @classmethod
    def of(cls, node: Node, settings: NodeSettings) -> InputTopics:
        """Raises ``SettingError`` for a name that cannot work."""
        leaders = (
            _leader_topic(node, "stamp.leader", settings.stamp_leader, "frame_info"),
            *(
                _leader_topic(node, "exposure.leader", settings.exposure_leader, topic)
                for topic in (EXPOSURE_TOPIC, FOLLOWERS_TOPIC, "frame_info")
            ),
        )
        return cls(_board_topic(node, settings.stamp_topic, leaders), *leaders)


def _board_topic(node: Node, name: str, leaders: tuple[str, ...]) -> str:
    if not name:
        return ""
    topic = _expanded(node, name)
    if topic is None:
        raise SettingError(
            f"stamp.topic is {name!r}; it must be a topic's name, such as /imu/pulse"
        )
    # In one process, DDS allows a topic only one type. A second use with another type fails.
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
