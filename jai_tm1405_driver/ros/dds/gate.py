"""Decides which large messages go to other hosts, so that a slow link holds up nobody here.

Fast DDS sends to every other host through one UDP socket, on the thread that publishes. The
driver's profile makes that socket drop what does not fit, which alone would leave a viewer with
parts of images. So the gate lets a message through whole, or not at all.

The *backlog* is what waits in the socket for a link. A message is *held back* by making the kernel
refuse large datagrams while it is published. Subscribers on this host still get it.
"""

from __future__ import annotations

from collections import deque
from dataclasses import dataclass, field
from typing import Protocol

from . import host

_KERNEL_OVERHEAD = 1.6
"""The kernel counts 2304 bytes for a packet that carries 1480."""
_IDLE_BACKLOG_BYTES = 256 * 1024
"""A backlog up to this counts as none. When a host has gone, 208 kB for it stay in the socket for
seconds, while the kernel asks for its address."""
_SLOW_AFTER_S = 0.06
"""A link is slow if a message waits this long. A gigabit link sends several images in less."""
_SLOW_FOR_S = 1.0
"""For how long a link then counts as slow."""
_PAUSE_SHARE = 0.3
"""On a slow link, a reliable topic pauses after each message for this share of its sending time."""
_PUBLISH_ALLOWED_S, _BEHIND_LIMIT_S = 0.03, 0.05
"""What publishes take beyond the first figure adds up. Past the second, the topic is paused."""
_PAUSE_PER_WAIT = 100
"""After waiting too long for a link, a topic is held back for this many times the delay."""


class Socket(Protocol):
    def backlog(self) -> int: ...
    def resize(self, capacity: int) -> int: ...
    def pass_large(self, passing: bool) -> None: ...
    def set_waiting(self, waiting: bool) -> None: ...


@dataclass
class Unsent:
    """Counts of the messages that other hosts did not get whole, or may not have."""

    held_back: int = 0
    too_large: int = 0
    """Cut or held back because the socket's buffer cannot take one."""
    partly_queued: int = 0
    """The backlog grew by less than the message. The rest had left already, or was dropped."""


@dataclass
class Flow:
    """One topic's messages to other hosts."""

    reliable: bool = True
    """Whether a subscriber there may ask again for what it did not get."""
    unsent: Unsent = field(default_factory=Unsent)
    in_backlog: int = 0
    """How many of its messages wait in the socket."""
    paused_until_s: float = 0.0
    behind_s: float = 0.0
    """How far its long publishes have put the publishing thread behind."""


@dataclass(frozen=True)
class _WaitingMessage:
    flow: Flow
    since_s: float
    end_bytes: int
    """It has left once the socket has sent this much in all."""


class Gate:
    """Call ``before`` and ``after`` around a publish, from one thread at a time."""

    def __init__(self, socket: Socket) -> None:
        self._socket = socket
        self._capacity = socket.resize(2 * host.ADVISED_BUFFER_BYTES)
        self._waiting_messages: deque[_WaitingMessage] = deque()
        self._sent_bytes = self._backlog = 0
        self._slow_until_s = self._resends_barred_until_s = 0.0
        # The state of the socket.
        self._passes_large, self._shrunk, self._blocks = True, False, False
        # The publish that is under way.
        self._admitted, self._began_s = False, 0.0

    def before(self, flow: Flow, size: int, now_s: float) -> None:
        self._follow_backlog(now_s)
        needed = size * _KERNEL_OVERHEAD
        too_large = needed > self._capacity
        has_room = self._backlog <= (_IDLE_BACKLOG_BYTES if too_large else self._capacity - needed)
        # On a slow link each topic has one message under way, so that all topics get a turn.
        has_one_under_way = flow.in_backlog and now_s < self._slow_until_s
        self._admitted = has_room and now_s >= flow.paused_until_s and not has_one_under_way
        self._began_s = now_s
        self._set_socket(passes_large=self._admitted, shrunk=False)
        if not self._admitted:
            flow.unsent.held_back += 1
            flow.unsent.too_large += too_large
        elif too_large:  # It can go out whole only at the link's own pace.
            self._blocks = True
            self._socket.set_waiting(True)

    def after(self, flow: Flow, size: int, now_s: float) -> None:
        earlier, self._backlog = self._backlog, self._socket.backlog()
        excess_s = self._excess_delay_s(flow, now_s)
        was_idle = earlier <= _IDLE_BACKLOG_BYTES and now_s >= self._resends_barred_until_s
        if self._blocks:
            self._blocks = False
            self._socket.set_waiting(False)
            flow.paused_until_s = now_s + _PAUSE_PER_WAIT * excess_s
        elif excess_s:  # The CPU cannot send and resend that much, and this host comes first.
            flow.paused_until_s = now_s + _SLOW_FOR_S / 2
            self._resends_barred_until_s = now_s + _SLOW_FOR_S
        elif self._admitted and was_idle:
            # One message can fill the socket after all, since each subscriber gets a copy.
            flow.unsent.too_large += self._backlog >= self._capacity
            flow.unsent.partly_queued += 0 < self._backlog - earlier < size
        if self._admitted and self._backlog > max(earlier, _IDLE_BACKLOG_BYTES):
            end_bytes = self._sent_bytes + self._backlog
            self._waiting_messages.append(_WaitingMessage(flow, now_s, end_bytes))
            flow.in_backlog += 1
        self._limit_resends(now_s)

    def tick(self, now_s: float) -> None:
        """Call now and then, so that the gate opens again when no message follows."""
        self._follow_backlog(now_s)
        self._limit_resends(now_s)

    def open(self) -> None:
        """Undo every restriction, before the socket is used without this gate."""
        self._set_socket(passes_large=True, shrunk=False)

    def _follow_backlog(self, now_s: float) -> None:
        """Forget the messages that have left, and see whether the oldest one shows a slow link."""
        backlog, waiting = self._socket.backlog(), self._waiting_messages
        self._sent_bytes += max(self._backlog - backlog, 0)
        self._backlog = backlog
        while (
            waiting and min(waiting[0].end_bytes - self._sent_bytes, backlog) <= _IDLE_BACKLOG_BYTES
        ):
            message = waiting.popleft()
            flow = message.flow
            flow.in_backlog -= 1
            if flow.reliable and now_s < self._slow_until_s:
                # Large messages of discovery get their turn in this pause.
                pause_s = _PAUSE_SHARE * min(now_s - message.since_s, _SLOW_FOR_S)
                flow.paused_until_s = max(flow.paused_until_s, now_s + pause_s)
        if waiting and now_s - waiting[0].since_s > _SLOW_AFTER_S:
            self._slow_until_s = now_s + _SLOW_FOR_S
            if any(each.flow.reliable for each in waiting):
                self._resends_barred_until_s = self._slow_until_s

    def _limit_resends(self, now_s: float) -> None:
        """Set the socket for the time between two publishes, in which Fast DDS resends.

        A reliable subscriber asks for all that was held back, which would fill a slow link. So
        nothing large passes while a message of ours waits, and only a little otherwise.
        """
        barred, ours_waits = now_s < self._resends_barred_until_s, bool(self._waiting_messages)
        self._set_socket(passes_large=not (barred and ours_waits), shrunk=barred and not ours_waits)

    def _excess_delay_s(self, flow: Flow, now_s: float) -> float:
        """By how much publishing has fallen behind, once that is too much. Otherwise 0."""
        took_s = now_s - self._began_s if self._admitted and self._backlog else 0.0
        flow.behind_s = max(flow.behind_s + took_s - _PUBLISH_ALLOWED_S, 0.0)
        if flow.behind_s <= _BEHIND_LIMIT_S:
            return 0.0
        excess_s, flow.behind_s = flow.behind_s, 0.0
        return excess_s

    def _set_socket(self, *, passes_large: bool, shrunk: bool) -> None:
        """Shrink first and enlarge last, so that no burst of resends gets in between the steps."""
        if shrunk and not self._shrunk:
            self._socket.resize(_IDLE_BACKLOG_BYTES // 2)
        if passes_large != self._passes_large:
            self._socket.pass_large(passes_large)
        if self._shrunk and not shrunk:
            self._socket.resize(self._capacity)
        self._passes_large, self._shrunk = passes_large, shrunk
