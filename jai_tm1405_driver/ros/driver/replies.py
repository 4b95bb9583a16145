"""Answering service calls without holding up the executor."""

from __future__ import annotations

import threading
from collections.abc import Collection
from concurrent import futures
from typing import Any

from rclpy.node import Node
from rclpy.task import Future


async def ended(
    node: Node, work: Collection[futures.Future[Any]], timeout_s: float | None = None
) -> None:
    """Let the executor do other things until all the work has ended, or the time is up."""
    if all(each.done() for each in work):
        return
    over = Future()

    def end() -> None:
        over.set_result(None)
        if executor := node.executor:
            executor.wake()

    def end_if_last(_: object) -> None:
        if all(each.done() for each in work):
            end()

    timer = threading.Timer(timeout_s or 0, end)
    if timeout_s is not None:
        timer.daemon = True
        timer.start()
    for each in work:
        each.add_done_callback(end_if_last)
    await over
    timer.cancel()


def service_of(node: Node, kind: type) -> Any:
    """One of the services that rclpy has made for the node."""
    (service,) = (each for each in node.services if each.srv_type is kind)
    return service
