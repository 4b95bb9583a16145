"""Answers service calls without holding up the executor, and sees that the answers arrive."""

from __future__ import annotations

import logging
import math
import time
from collections import deque
from collections.abc import Callable, Collection
from concurrent import futures
from dataclasses import dataclass, field
from typing import Any, NamedTuple

from rclpy.clock import Clock, ClockType
from rclpy.node import Node

from . import rclpy_internals

_log = logging.getLogger(__name__)
_POLL_S = 0.05
_PAUSES_S = (0.1, 0.2, 0.5, 1.0, 2.0, 4.0)
"""Between the attempts to reach a client. After the last one it counts as gone."""

_Send = Callable[[Any, Any], bool]


class Later(NamedTuple):
    """What a service's callback returns in place of a response that has to wait for some work."""

    work: Collection[futures.Future[Any]]
    respond: Callable[[], Any]
    """Makes the response, on the executor's thread, when the work has ended or the time is up."""
    wait_s: float = math.inf
    """The time is up this long after the call reached the host."""
    awaited: Collection[futures.Future[Any]] = ()
    """What must have ended before the answer, even when the time is up."""


class _WaitingCall(NamedTuple):
    service: Any
    send: _Send
    header: Any
    later: Later
    due_s: float

    def is_ready(self, now_s: float) -> bool:
        needed = self.later.awaited if now_s >= self.due_s else self.later.work
        return all(each.done() for each in needed)


@dataclass
class _UnreachedClient:
    send: _Send
    due_s: float
    answers: deque[tuple[Any, Any]] = field(default_factory=deque)
    """Each response with its request's header, oldest first."""
    failures: int = 0


class Replies:
    """Sends the answers of a node's services. Only the executor's thread uses it.

    Fast DDS drops an answer if it does not find the client within 0.1 s, and no Python thread runs
    while it looks. The client may have left, or a busy host may not have discovered it yet. So that
    client's answers are put aside, and only the oldest is tried again a few times. A live client
    thus gets all its answers, and one that left costs the others 0.7 s in all.
    """

    def __init__(
        self,
        node: Node,
        before_answers: Callable[[], None] = lambda: None,
        after_answers: Callable[[], None] = lambda: None,
    ) -> None:
        """Each callback is called once for all the ``Later`` calls that are ready together."""
        self._before_answers, self._after_answers = before_answers, after_answers
        self.can_defer = rclpy_internals.can_intercept_responses()
        """False on an unknown rclpy. The executor then waits for a ``Later``'s work."""
        self._waiting: list[_WaitingCall] = []
        self._unreached: dict[bytes, _UnreachedClient] = {}
        self._wake = node.create_guard_condition(self._answer).trigger
        clock = Clock(clock_type=ClockType.STEADY_TIME)
        self._timer = node.create_timer(_POLL_S, self._answer, clock=clock)
        self._timer.cancel()

    def take_over(self, service: Any) -> None:
        """From now on, this service's callback may return a ``Later``."""
        if not self.can_defer:
            callback = service.callback
            service.callback = lambda *arguments: self._wait_here(callback(*arguments))
            return

        def receive(result: Any, header: Any) -> None:
            if not isinstance(result, Later):
                self._send(send, result, header)
                return
            now_ns = time.time_ns()
            age_s = max(now_ns - (header.received_timestamp or now_ns), 0) / 1e9
            due_s = time.monotonic() + result.wait_s - age_s
            self._waiting.append(_WaitingCall(service, send, header, result, due_s))
            self._keep_polling()
            for each in result.work:
                each.add_done_callback(lambda _: self._wake())

        send = rclpy_internals.intercept_responses(service, receive)

    def count_waiting(self, *services: Any) -> int:
        """The calls to these services whose work has not ended."""
        return sum(call.service in services for call in self._waiting)

    def _wait_here(self, result: Any) -> Any:
        if not isinstance(result, Later):
            return result
        futures.wait(result.work, None if result.wait_s == math.inf else result.wait_s)
        self._before_answers()
        self._after_answers()
        return result.respond()

    def _keep_polling(self) -> None:
        if self._timer.is_canceled():
            self._timer.reset()

    def _answer(self) -> None:
        now_s, calls, self._waiting = time.monotonic(), self._waiting, []
        ready: list[_WaitingCall] = []
        for call in calls:
            (ready if call.is_ready(now_s) else self._waiting).append(call)
        try:
            if ready:
                self._before_answers()
        finally:
            for call in ready:
                try:
                    self._send(call.send, call.later.respond(), call.header)
                except Exception:  # The other callers must get their answers all the same.
                    _log.exception("a call to %s cannot be answered", call.service.srv_name)
        if ready:
            self._after_answers()
        for identity, client in list(self._unreached.items()):
            if now_s >= client.due_s and not self._try_again(client):
                del self._unreached[identity]
        if not (self._waiting or self._unreached):
            self._timer.cancel()

    def _send(self, send: _Send, response: Any, header: Any) -> None:
        identity = rclpy_internals.client_of(header) if self._unreached else None
        if identity not in self._unreached and send(response, header):
            return
        if identity := identity or rclpy_internals.client_of(header):
            new = _UnreachedClient(send, time.monotonic() + _PAUSES_S[0])
            self._unreached.setdefault(identity, new).answers.append((response, header))
            self._keep_polling()

    @staticmethod
    def _try_again(client: _UnreachedClient) -> bool:
        """Returns whether answers are left for another attempt."""
        while client.answers and client.send(*client.answers[0]):
            client.answers.popleft()
        client.failures += 1
        if not client.answers or client.failures == len(_PAUSES_S):
            return False
        client.due_s = time.monotonic() + _PAUSES_S[client.failures]
        return True
