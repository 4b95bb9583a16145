"""Answering service calls without holding up the executor."""

from __future__ import annotations

import threading
import time
from collections.abc import Callable, Collection
from concurrent import futures
from typing import Any

from rclpy.node import Node
from rclpy.task import Future

_GIVEN_UP_S = 0.095
"""Fast DDS looks for a client for 0.1 s, and no other Python thread runs meanwhile."""
_TRIES, _TRY_AGAIN_EVERY = 3, 20


class Answers:
    """Sends one service's answers, but not all of those that a client has left behind.

    rclpy does not tell who called. A client numbers its calls, so the calls that were waiting and
    whose numbers follow those of unreachable ones are taken to be the same client's.
    """

    def __init__(self, send: Callable[[Any, Any], None]) -> None:
        self._send = send
        self._lost: dict[int, tuple[int, int]] = {}
        """By the number that would follow: how many in a row were lost, and when the last was."""

    def send(self, response: Any, header: Any) -> None:
        number = header.request_id.sequence_number
        count, lost_ns = self._lost.pop(number, (0, 0))
        if header.received_timestamp > lost_ns:
            count = 0
        if count >= _TRIES and count % _TRY_AGAIN_EVERY:
            self._lost[number + 1] = count + 1, lost_ns
            return
        began = time.monotonic()
        try:
            self._send(response, header)
        finally:
            if time.monotonic() - began > _GIVEN_UP_S:
                self._lost[number + 1] = count + 1, time.time_ns()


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
