"""Answering service calls without holding up the executor."""

from __future__ import annotations

import threading
import time
from collections import deque
from collections.abc import Callable, Collection
from concurrent import futures
from typing import Any, NamedTuple

from rclpy.clock import Clock, ClockType
from rclpy.node import Node
from rclpy.task import Future

from ...errors import NextStep, OutOfOrderError

_POLL_S = 0.05
_GIVEN_UP_S = 0.095
"""Fast DDS looks for a client for 0.1 s, and no other Python thread runs meanwhile."""
_TRIES, _TRY_AGAIN_EVERY = 2, 32
_NEXT_STEPS = {
    NextStep.START: "call ~/start first",
    NextStep.RECORD: "fill it with ~/buffer/record",
    NextStep.CLOSE: "restart the node, or take it through the lifecycle's cleanup",
}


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


class Later(NamedTuple):
    """What a callback returns in place of a response that has to wait for some work."""

    work: Collection[futures.Future[Any]]
    respond: Callable[[], Any]


class AnswerQueue:
    """Answers calls in their order, each when its work has ended or ``wait_s`` after it came.

    It is for services that get many calls: rclpy polls each coroutine that waits at every turn.
    ``before_answers`` is called once for all the calls that are ready together.
    """

    def __init__(self, node: Node, wait_s: float, before_answers: Callable[[], None]) -> None:
        self._wait_s = wait_s
        self._before_answers = before_answers
        self._calls: deque[tuple[Later, float, Callable[[Any], None]]] = deque()
        self._wake = node.create_guard_condition(self._answer).trigger
        clock = Clock(clock_type=ClockType.STEADY_TIME)
        self._timer = node.create_timer(_POLL_S, self._answer, clock=clock)
        self._timer.cancel()

    def __len__(self) -> int:
        return len(self._calls)

    def serve(self, service: Any, callback: Callable[[Any, Any], Later]) -> None:
        send = service.send_response

        def enqueue(later: Later, header: Any) -> None:
            now_ns = time.time_ns()
            age_s = max(now_ns - (header.received_timestamp or now_ns), 0) / 1e9
            if not self._calls:
                self._timer.reset()
            due = time.monotonic() + self._wait_s - age_s
            self._calls.append((later, due, lambda response: send(response, header)))
            for each in later.work:
                each.add_done_callback(lambda _: self._wake())

        service.callback, service.send_response = callback, enqueue

    def _answer(self) -> None:
        ready = []
        while self._calls:
            later, due, _ = self._calls[0]
            if time.monotonic() < due and not all(each.done() for each in later.work):
                break
            ready.append(self._calls.popleft())
        if not self._calls:
            self._timer.cancel()
        if ready:
            self._before_answers()
        for later, _, send in ready:
            send(later.respond())


async def ended(node: Node, work: futures.Future[Any], timeout_s: float | None = None) -> None:
    """Let the executor do other things until the work has ended, or the time is up."""
    over = Future()

    def end(*_: object) -> None:
        over.set_result(None)
        if executor := node.executor:
            executor.wake()

    timer = threading.Timer(timeout_s or 0, end)
    if timeout_s is not None:
        timer.daemon = True
        timer.start()
    work.add_done_callback(end)
    await over
    timer.cancel()


def in_ros_terms(error: BaseException) -> str:
    if isinstance(error, OutOfOrderError):
        return f"{error.problem}; {_NEXT_STEPS[error.next_step]}"
    return str(error)


def service_of(node: Node, kind: type) -> Any:
    """One of the services that rclpy has made for the node."""
    (service,) = (each for each in node.services if each.srv_type is kind)
    return service
