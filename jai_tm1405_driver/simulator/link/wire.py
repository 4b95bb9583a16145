"""The wire from one simulated camera's pin 8 to another's pin 6, also between processes.

Before a follower lets its time pass, it asks the leader for the edges up to now. It thus never runs
ahead of an edge, and places each at its true time however late either thread woke. The sockets are
abstract Unix ones, so the wire reaches as far as the network namespace.
"""

from __future__ import annotations

import contextlib
import itertools
import select
import socket
import struct
import time
from dataclasses import dataclass

from ..config import SimulatorConfig
from ..device.connector import Connector

_PREFIX = b"\0tm1405-pin8/"
_NUDGE = b"!"
_QUESTION = struct.Struct("=qqq")  # its number, the leader's identity, edges seen
_ANSWER = struct.Struct("=qqqq?")  # the same three, the leader's time, its level
_EDGE = struct.Struct("=q?")
_PATIENCE_S = 0.2
_MOST_EDGES = 2048


@dataclass(frozen=True)
class News:
    """Times are on the host's monotonic clock."""

    until_ns: int
    edges: list[tuple[int, bool]]
    level: bool


def _unix(name: bytes) -> socket.socket:
    result = socket.socket(socket.AF_UNIX, socket.SOCK_DGRAM)
    try:
        result.bind(name)
    except OSError:
        result.close()
        raise
    result.setblocking(False)
    return result


class Pin8Outlet:
    """The leader's end."""

    def __init__(self, config: SimulatorConfig, connector: Connector) -> None:
        self._connector = connector
        self._identity = time.monotonic_ns()
        self._followers: dict[bytes, socket.socket] = {}
        self._questions: dict[bytes, bytes] = {}
        self._announced = 0
        self.sockets: list[socket.socket] = []
        for name in config.names:
            with contextlib.suppress(OSError):  # the first camera of a name keeps it
                self.sockets.append(_unix(_PREFIX + name.encode()))

    def collect(self, readable: list[socket.socket]) -> None:
        """Take questions before the time is read, so that no answer ends before its question."""
        for each in self.sockets:
            with contextlib.suppress(OSError):
                while each in readable:
                    question, follower = each.recvfrom(64)
                    if follower and len(question) == _QUESTION.size:
                        self._followers[follower] = each
                        self._questions[follower] = question

    def serve(self, until_ns: int) -> None:
        """Answer the followers that asked, and wake the others if there are new edges."""
        news = self._announced != self._connector.pin8_edge_count
        self._announced = self._connector.pin8_edge_count
        for follower, each in list(self._followers.items()):
            with contextlib.suppress(OSError):
                if question := self._questions.pop(follower, None):
                    each.sendto(self._answer(question, until_ns), follower)
                elif news:
                    # Once until it asks again: its queue is short, and must have room for answers.
                    del self._followers[follower]
                    each.sendto(_NUDGE, follower)

    def _answer(self, question: bytes, until_ns: int) -> bytes:
        number, identity, seen = _QUESTION.unpack(question)
        count, edges = self._connector.pin8_edge_count, self._connector.pin8_edges
        unseen = max(count - seen, 0) if identity == self._identity else 0
        latest = list(itertools.islice(reversed(edges), min(unseen, _MOST_EDGES)))
        # The follower's input idles high while the leader has no power.
        level = self._connector.pin8 is not False
        header = _ANSWER.pack(number, self._identity, count, until_ns, level)
        return header + b"".join(_EDGE.pack(at, high is not False) for at, high in latest[::-1])

    def close(self) -> None:
        for each in self.sockets:
            each.close()


class Pin6Lead:
    """The follower's end."""

    def __init__(self, source: str) -> None:
        self._leader = _PREFIX + source.encode()
        self._number = self._identity = self._seen = 0
        self._level = True
        self._overdue = False
        self.socket = _unix(b"")

    def ask(self) -> News:
        self._number += 1
        try:
            question = _QUESTION.pack(self._number, self._identity, self._seen)
            self.socket.sendto(question, self._leader)
        except BlockingIOError:
            self._overdue = True
        except OSError:  # nobody drives the pin, so it idles high
            self._level, self._overdue = True, True
        # A leader that has let one question pass is not waited for until it speaks again.
        deadline = time.monotonic() + (0 if self._overdue else _PATIENCE_S)
        while select.select([self.socket], [], [], max(deadline - time.monotonic(), 0))[0]:
            answer = self.socket.recv(1 << 16)
            if self._overdue:
                self._overdue = False
                return self.ask()
            if len(answer) >= _ANSWER.size and _ANSWER.unpack_from(answer)[0] == self._number:
                _, self._identity, self._seen, until_ns, self._level = _ANSWER.unpack_from(answer)
                return News(until_ns, list(_EDGE.iter_unpack(answer[_ANSWER.size :])), self._level)
        self._overdue = True
        return News(time.monotonic_ns(), [], self._level)

    def close(self) -> None:
        self.socket.close()
