"""The bond by which Nav2's lifecycle manager knows that an active node is alive."""

from __future__ import annotations

import logging
from typing import Any

from rclpy.node import Node

from .hidden_node import HiddenNode

_log = logging.getLogger(__name__)
_HEARTBEAT_PERIOD_S, _HEARTBEAT_TIMEOUT_S = 0.1, 4.0
"""The values that Nav2's own nodes use."""


class ManagerBond:
    def __init__(self, node: Node) -> None:
        self._node = node
        self._made: tuple[HiddenNode, Any] | None = None

    def make(self) -> None:
        try:
            from bondpy.bondpy import Bond
        except ImportError:
            _log.info(
                "bondpy is not installed, so there is no bond. Nav2's lifecycle manager needs "
                "one, unless its bond_timeout is 0"
            )
            return
        hidden = HiddenNode(self._node, "bond")
        bond = Bond(hidden.node, self._node.resolve_topic_name("bond"), self._node.get_name())
        bond.heartbeat_period, bond.heartbeat_timeout = _HEARTBEAT_PERIOD_S, _HEARTBEAT_TIMEOUT_S
        bond.start()
        self._made = hidden, bond

    def end(self) -> None:
        if self._made:
            (hidden, bond), self._made = self._made, None
            hidden.stop()
            bond.shutdown()
            hidden.node.destroy_node()
