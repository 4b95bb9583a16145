"""What the board's stamps and the leader's have in common."""

from __future__ import annotations

import threading
from abc import ABC, abstractmethod
from typing import Any, ClassVar

from rclpy.node import Node
from rclpy.qos import QoSProfile

from ....camera import Frame
from ..side_node import SideNode


class StampSource(ABC):
    """Listens through a hidden node of its own, so that no parameter call delays a stamp.

    ``hear`` and ``stamp`` run with ``changed`` held.
    """

    purpose: ClassVar[str]
    kind: ClassVar[type]
    qos: ClassVar[QoSProfile]

    def __init__(self, node: Node, topic: str, changed: threading.Condition) -> None:
        self.topic = topic

        def hear(message: Any) -> None:
            with changed:
                self.hear(message)
                changed.notify()

        self._listener = SideNode(node, self.purpose)
        self._listener.node.create_subscription(self.kind, topic, hear, self.qos)

    def close(self) -> None:
        self._listener.stop()
        self._listener.node.destroy_node()

    @abstractmethod
    def hear(self, message: Any) -> None: ...

    @abstractmethod
    def stamp(self, frame: Frame, waited_ns: int) -> bool:
        """Change the frame's stamp if it can be. False asks to be called again, later."""

    @abstractmethod
    def report(self) -> tuple[list[str], dict[str, object]]:
        """Warnings and values for the diagnostics, once a second."""


def nanoseconds(stamp: Any) -> int:
    return int(stamp.sec * 10**9 + stamp.nanosec)
