"""Decides which large messages go to other hosts, so that a slow link holds up nobody here.

Fast DDS sends to every other host through one UDP socket, on the thread that publishes. The
driver's profile makes that socket drop what does not fit, which alone would leave a viewer with
parts of images. So the gate lets a message through whole, or not at all.
"""

from __future__ import annotations

from collections import deque
from dataclasses import dataclass
from typing import Protocol

from . import host

_OVERHEAD = 1.6
"""The kernel counts 2304 bytes for a packet that carries 1480."""
_EMPTY_BYTES = 256 * 1024
"""Up to 208 kB stay in the socket for seconds while the kernel asks for a host that has gone."""
_SLOW_AFTER_S = 0.06
"""A gigabit link sends a burst of several images in less."""
_SLOW_FOR_S = 1.0
_PAUSE_SHARE = 0.3
_WAIT_ALLOWED_S, _WAIT_EXCESS_S = 0.03, 0.05
_HOLD_PER_WAIT = 100


class Socket(Protocol):
    def backlog(self) -> int: ...
    def resize(self, capacity: int) -> int: ...
    def pass_large(self, passing: bool) -> None: ...
    def set_waiting(self, waiting: bool) -> None: ...


@dataclass
class Flow:
    """One topic's messages to other hosts."""

    reliable: bool = True
    """Whether a subscriber there may ask again for what it did not get."""
    held_back: int = 0
    too_large: int = 0
    """Messages that were cut or held back because the socket's buffer cannot take one."""
    short: int = 0
    """Messages of which only a part was queued. The rest had left already, or was dropped."""
    queued: int = 0
    next_s: float = 0.0
    behind_s: float = 0.0


@dataclass(frozen=True)
class _Queued:
    flow: Flow
    since_s: float
    end: int
    """It has left once this many bytes have."""


class Gate:
    """Call ``before`` and ``after`` around a publish, from one thread at a time."""

    def __init__(self, socket: Socket) -> None:
        self._socket = socket
        self._capacity = socket.resize(2 * host.ADVISED_BUFFER_BYTES)
        self._queue: deque[_Queued] = deque()
        self._sent = self._backlog = 0
        self._slow_until_s = self._resends_barred_until_s = self._began_s = 0.0
        self._passing, self._limited = True, False
        self._admitted = self._waiting = False

    @property
    def busy(self) -> bool:
        """Whether anything waited for a link at the last look."""
        return bool(self._backlog) or self._limited or not self._passing

    def before(self, flow: Flow, size: int, now_s: float) -> None:
        self._look(now_s)
        need = size * _OVERHEAD
        oversize = need > self._capacity
        room = self._backlog <= max(self._capacity - need, _EMPTY_BYTES if oversize else 0)
        turn = now_s >= flow.next_s and not (flow.queued and now_s < self._slow_until_s)
        self._admitted, self._began_s = room and turn, now_s
        self._set(passing=self._admitted, limited=False)
        if not self._admitted:
            flow.held_back += 1
            flow.too_large += oversize
        elif oversize:  # It can go out whole only at the link's own pace.
            self._waiting = True
            self._socket.set_waiting(True)

    def after(self, flow: Flow, size: int, now_s: float) -> None:
        earlier, self._backlog = self._backlog, self._socket.backlog()
        excess_s = self._excess_wait_s(flow, now_s)
        if self._waiting:
            self._waiting = False
            self._socket.set_waiting(False)
            flow.next_s = now_s + _HOLD_PER_WAIT * excess_s
        elif excess_s:  # The CPU cannot send and resend that much, and this host comes first.
            flow.next_s = now_s + _SLOW_FOR_S / 2
            self._resends_barred_until_s = now_s + _SLOW_FOR_S
        elif self._admitted and earlier <= _EMPTY_BYTES and now_s >= self._resends_barred_until_s:
            flow.too_large += self._backlog >= self._capacity  # Each subscriber gets a copy.
            flow.short += 0 < self._backlog - earlier < size
        if self._admitted and self._backlog > max(earlier, _EMPTY_BYTES):
            self._queue.append(_Queued(flow, now_s, self._sent + self._backlog))
            flow.queued += 1
        self._rest(now_s)

    def tick(self, now_s: float) -> None:
        """Call now and then, so that the gate opens again when no message follows."""
        self._look(now_s)
        self._rest(now_s)

    def open(self) -> None:
        """Undo every restriction, before the socket is used without this gate."""
        self._set(passing=True, limited=False)

    def _look(self, now_s: float) -> None:
        backlog = self._socket.backlog()
        self._sent += max(self._backlog - backlog, 0)
        self._backlog, queue = backlog, self._queue
        while queue and min(queue[0].end - self._sent, backlog) <= _EMPTY_BYTES:
            left = queue.popleft()
            left.flow.queued -= 1
            took_s = min(now_s - left.since_s, _SLOW_FOR_S)
            if left.flow.reliable and now_s < self._slow_until_s:
                # Large messages of discovery get their turn in this pause.
                left.flow.next_s = max(left.flow.next_s, now_s + _PAUSE_SHARE * took_s)
        if queue and now_s - queue[0].since_s > _SLOW_AFTER_S:
            self._slow_until_s = now_s + _SLOW_FOR_S
            if any(each.flow.reliable for each in queue):
                self._resends_barred_until_s = self._slow_until_s

    def _rest(self, now_s: float) -> None:
        """A reliable subscriber asks for all that was held back, which would fill a slow link."""
        barred = now_s < self._resends_barred_until_s
        self._set(passing=not (barred and self._queue), limited=barred and not self._queue)

    def _excess_wait_s(self, flow: Flow, now_s: float) -> float:
        """By how much publishing has fallen behind, once that is too much. Otherwise 0."""
        took_s = now_s - self._began_s if self._admitted and self._backlog else 0.0
        behind_s = max(flow.behind_s + took_s - _WAIT_ALLOWED_S, 0.0)
        flow.behind_s = 0.0 if behind_s > _WAIT_EXCESS_S else behind_s
        return behind_s - flow.behind_s

    def _set(self, *, passing: bool, limited: bool) -> None:
        if limited > self._limited:
            self._socket.resize(_EMPTY_BYTES // 2)
        if passing != self._passing:
            self._socket.pass_large(passing)
        if limited < self._limited:
            self._socket.resize(self._capacity)
        self._passing, self._limited = passing, limited
