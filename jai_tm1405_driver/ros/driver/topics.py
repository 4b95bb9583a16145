"""The names of the node's topics under remapping, and topics that keep their last message."""

from __future__ import annotations

from collections.abc import Iterable

from rclpy.node import Node
from rclpy.qos import DurabilityPolicy, QoSProfile
from std_msgs.msg import String

from ...config.command_line import Remap

_IMAGES = ("~/image_raw", "~/image_color")
COLOR_TOPICS = ("~/image_color", "~/image_color/compressed")
"""These appear only once a colour camera is connected."""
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
            continue  # A leader's frame_info is read through a node of its own.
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


class LatchedText:
    """A text that late subscribers get too. It is sent when it changes."""

    def __init__(self, node: Node, topic: str) -> None:
        self._publisher = node.create_publisher(String, topic, LATCHED)
        self._text = ""

    def show(self, text: str) -> None:
        if text != self._text:
            self._text = text
            self._publisher.publish(String(data=text))
