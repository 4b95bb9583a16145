"""The heartbeat by which Nav2's lifecycle manager knows that an active node is alive.

Nav2 calls it a bond. The node only sends its half. ``bondpy`` would also listen, and so take every
heartbeat of every other Nav2 server into Python, though the node has no use for the answer.
"""

from __future__ import annotations

import logging
import threading
import uuid
from typing import Any

from rclpy.node import Node

_log = logging.getLogger(__name__)
_PERIOD_S, _TIMEOUT_S = 0.25, 4.0
"""The time-out is the manager's default. It is only stated in the message."""


def bond_ids(node_name: str) -> dict[str, str]:
    """For a node's full name: each topic on which a manager may listen, and the ID it expects.

    A manager listens on ``bond`` in its own namespace. The ID is the entry of its ``node_names``,
    which is relative to that namespace.
    """
    parts = node_name.strip("/").split("/")
    return {
        "/".join(["", *parts[:depth], "bond"]): "/".join(parts[depth:])
        for depth in range(len(parts))
    }


class ManagerBond:
    """Sends the heartbeat on a thread of its own, so that no call to the node can delay it."""

    def __init__(self, node: Node) -> None:
        self._node = node
        self._publishers: dict[str, Any] = {}
        """The publishers of the heartbeat, by the ID that each sends."""
        self._ending = threading.Event()
        self._thread: threading.Thread | None = None

    def make(self) -> None:
        try:
            from bond.msg import Status
        except ImportError:
            _log.info(
                "the package bond is not installed, so there is no bond. Nav2's lifecycle manager "
                "needs one, unless its bond_timeout is 0"
            )
            return
        self._publishers = self._publishers or {
            bond_id: self._node.create_publisher(Status, topic, 10)
            for topic, bond_id in bond_ids(self._node.get_fully_qualified_name()).items()
        }
        status = Status(
            instance_id=str(uuid.uuid4()), heartbeat_period=_PERIOD_S, heartbeat_timeout=_TIMEOUT_S
        )
        self._ending.clear()
        self._thread = threading.Thread(target=self._beat, args=[status], name="bond", daemon=True)
        self._thread.start()

    def end(self) -> None:
        if self._thread:
            self._ending.set()
            self._thread.join()
            self._thread = None

    def _beat(self, status: Any) -> None:
        self._send(status, active=True)
        while not self._ending.wait(_PERIOD_S):
            self._send(status, active=True)
        self._send(status, active=False)

    def _send(self, status: Any, *, active: bool) -> None:
        status.header.stamp, status.active = self._node.get_clock().now().to_msg(), active
        for bond_id, publisher in self._publishers.items():
            status.id = bond_id
            publisher.publish(status)
