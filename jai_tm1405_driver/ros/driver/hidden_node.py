"""A hidden node on a thread of its own, for work that no call to the driver may delay."""

from __future__ import annotations

import threading

from rclpy.executors import SingleThreadedExecutor
from rclpy.node import Node
from rclpy.publisher import Publisher
from rclpy.subscription import Subscription

_CLOSE_S = 0.4


class HiddenNode:
    """Remappings do not apply to it, so give it topic names that the driver has resolved."""

    def __init__(self, driver: Node, purpose: str) -> None:
        self.node = Node(
            f"_{driver.get_name()}_{purpose}",
            namespace=driver.get_namespace(),
            context=driver.context,
            use_global_arguments=False,
            enable_rosout=False,
            start_parameter_services=False,
        )
        self._stopping = False
        self._executor = SingleThreadedExecutor(context=driver.context)
        self._executor.add_node(self.node)
        self._thread = threading.Thread(target=self._spin, name=purpose, daemon=True)
        self._thread.start()

    def stop(self) -> None:
        """End its callbacks. The caller then destroys ``node``."""
        self._stopping = True
        self._executor.create_task(lambda: None)  # A mere wake would not make spin_once return.
        self._thread.join(_CLOSE_S)
        self._executor.shutdown(timeout_sec=0)

    def _spin(self) -> None:
        while not self._stopping:
            self._executor.spin_once()


class Listener:
    """The one hidden node through which the driver hears boards and leaders.

    It starts with its first use and then stays, since the middleware keeps some memory for every
    node that has ever been made. Only the driver's executor uses it.
    """

    def __init__(self, driver: Node) -> None:
        self._driver = driver
        self._hidden: HiddenNode | None = None

    @property
    def node(self) -> Node:
        self._hidden = self._hidden or HiddenNode(self._driver, "listener")
        return self._hidden.node

    def unsubscribe(self, subscription: Subscription) -> None:
        """The hidden node's thread ends the subscription, so one more message can still come."""
        self.node.executor.create_task(self.node.destroy_subscription, subscription)

    def unadvertise(self, publisher: Publisher) -> None:
        """That thread also waits for the publisher's events, and would die if another ended it."""
        self.node.executor.create_task(self.node.destroy_publisher, publisher)

    def close(self) -> None:
        if self._hidden:
            self._hidden.stop()
            self._hidden.node.destroy_node()
