"""Publishes the node's large messages, times that, and says what holds them up."""

from __future__ import annotations

import os
import threading
import time
from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any

from rclpy.node import Node
from rclpy.publisher import Publisher
from rclpy.qos import ReliabilityPolicy

from . import advice, fastdds_internals, host
from .environment import names_our_profile, running_environment, uses_cyclone
from .gate import Flow, Gate

_WATCHED_MESSAGES = 100
_UNWATCHED_MESSAGES = 30
_LONG_PUBLISH_S = 0.03
_LINK_WAIT_S, _OTHER_WAIT_S = 0.25, 0.8
"""Of each second. A busy CPU also makes a publish long, so it takes more without a backlog."""
_WARNING_LASTS_S = 5.0


@dataclass
class _Topic:
    name: str
    flow: Flow = field(default_factory=Flow)
    subscribers: int = 0
    unwatched: int = 0
    link_wait_s: float = 0.0
    other_wait_s: float = 0.0
    longest_s: float = 0.0


class Links:
    """Any thread may publish. While nothing waits for a link, the gate is not even asked."""

    def __init__(self, node: Node) -> None:
        self._node = node
        self._environment = running_environment()
        self._sockets = fastdds_internals.find_send_sockets()
        self._users_choice = advice.why_publishing_waits(self._environment)
        ours = self._sockets and not self._users_choice and not self._sockets[0].waits
        self._socket = self._sockets[0] if ours else None
        self._gate = Gate(self._socket) if self._socket else None
        self._lock = threading.Lock()
        self._watch = 0
        self._topics: dict[Publisher, _Topic] = {}
        self._held_back = 0
        self._dropped: int | None = None
        self._warnings: dict[str, tuple[float, str]] = {}
        self._segment_locks = fastdds_internals.segment_locks()
        self._standing_warning = self._host_warning()

    def wait_for_slow_links(self, wait: bool) -> None:
        socket = self._socket
        if socket is None or wait == (self._gate is None):
            return
        with self._lock:
            if self._gate:
                self._gate.open()
                socket.resize(socket.usual_capacity)
            socket.set_waiting(wait)
            self._gate = None if wait else Gate(socket)

    def publish(self, publisher: Publisher, message: Any) -> None:
        """For an image, a compressed image or a serialised message."""
        size = len(message if isinstance(message, bytes) else message.data)
        subscribers = publisher.get_subscription_count()
        self.send(publisher, subscribers, size, lambda: publisher.publish(message))

    def send(
        self, publisher: Publisher, subscribers: int, size: int, publish: Callable[[], None]
    ) -> None:
        """``publish`` sends one message of ``size`` bytes through ``publisher``."""
        topic = self._topics.get(publisher)
        if topic is None:
            topic = self._topics[publisher] = _Topic(publisher.topic_name)
        if subscribers != topic.subscribers:
            topic.subscribers, self._watch = subscribers, _WATCHED_MESSAGES
            topic.flow.reliable, topic.flow.next_s = True, 0.0
        began_s = time.monotonic()
        if self._gate is None:
            if self._socket:
                self._socket.set_waiting(True)
            publish()
        elif self._watch > 0 or topic.unwatched >= _UNWATCHED_MESSAGES:
            topic.unwatched = 0
            self._through_gate(topic.flow, size, publish)
        else:
            topic.unwatched += 1
            publish()
        if (took_s := time.monotonic() - began_s) > _LONG_PUBLISH_S:
            topic.longest_s = max(topic.longest_s, took_s)
            if not self._gate and any(each.backlog() for each in self._sockets):
                topic.link_wait_s += took_s
            else:
                topic.other_wait_s += took_s

    def report(self) -> tuple[list[str], dict[str, object]]:
        """Warnings and values for the diagnostics. Call it once a second."""
        now_s = time.monotonic()
        if self._watch > 0 and self._lock.acquire(blocking=False):
            if self._gate:
                self._gate.tick(now_s)
            self._lock.release()
        earlier, self._dropped = self._dropped, host.dropped_datagrams() if self._watch else None
        dropping = None not in (earlier, self._dropped) and earlier != self._dropped
        for topic in list(self._topics.values()):
            if text := self._judge(topic, dropping):
                self._warnings[topic.name] = (now_s + _WARNING_LASTS_S, text)
        warnings = [text for until_s, text in self._warnings.values() if now_s < until_s]
        if self._standing_warning:
            warnings.append(self._standing_warning)
        if not all(map(os.path.exists, self._segment_locks)):
            warnings.append(advice.EMPTIED_SHARED_MEMORY)
        return warnings, {
            "middleware": self._environment["RMW_IMPLEMENTATION"],
            "messages_held_back": self._held_back,
            "publishing_held_up": any(text.startswith("publishing") for text in warnings),
        }

    def _through_gate(self, flow: Flow, size: int, publish: Callable[[], None]) -> None:
        with self._lock:
            if (gate := self._gate) is None:
                return publish()
            gate.before(flow, size, time.monotonic())
            try:
                return publish()
            finally:
                now_s = time.monotonic()
                gate.after(flow, size, now_s)
                needed = gate.busy or now_s < flow.next_s
                self._watch = _WATCHED_MESSAGES if needed else max(self._watch - 1, 0)

    def _judge(self, topic: _Topic, dropping: bool) -> str:
        flow, name = topic.flow, topic.name
        held_back, flow.held_back = flow.held_back, 0
        too_large, flow.too_large = flow.too_large, 0
        short, flow.short = flow.short, 0
        link_wait_s, topic.link_wait_s = topic.link_wait_s, 0.0
        other_wait_s, topic.other_wait_s = topic.other_wait_s, 0.0
        longest_s, topic.longest_s = topic.longest_s, 0.0
        self._held_back += held_back
        if held_back:
            flow.reliable = self._has_reliable_remote_subscriber(name)
        takes = f"publishing {name} takes up to {1000 * longest_s:.0f} ms"
        if link_wait_s > _LINK_WAIT_S:
            return (
                f"{takes}, which delays all subscribers: one is behind a slow link, and "
                f"{self._why_it_waits()}"
            )
        if too_large:
            return (
                f"subscribers on other hosts miss frames of {name}, which do not fit into "
                f"net.core.wmem_max ({host.sysctl('net/core/wmem_max')} bytes) on a slow link: run "
                f"'{host.enlarge_buffer('wmem_max')}' and restart the node, or {advice.PREVIEW}"
            )
        if short and dropping:
            return (
                f"subscribers on other hosts miss frames of {name}, which do not fit into the "
                "network interface's queue: lengthen it ('sudo ip link set INTERFACE txqueuelen "
                f"10000', or the limit that 'tc qdisc' shows), or {advice.PREVIEW}"
            )
        if held_back:
            return (
                f"a subscriber of {name} is behind a slow link, so other hosts were not sent "
                f"{held_back} of the last second's frames; this host is not affected. To get a "
                f"steady picture, {advice.PREVIEW}"
            )
        if other_wait_s > _OTHER_WAIT_S:
            return f"{takes}: DDS waits for a subscriber that does not answer, or the CPU is full"
        return ""

    def _why_it_waits(self) -> str:
        if self._socket:
            return f"dds.wait_for_slow_links is true: set it to false, or {advice.PREVIEW}"
        return self._users_choice or f"DDS waits for it: {advice.PREVIEW}"

    def _has_reliable_remote_subscriber(self, topic: str) -> bool:
        node = self._node
        here = [
            fastdds_internals.host_of(each.endpoint_gid)
            for each in node.get_publishers_info_by_topic(topic)
            if (each.node_name, each.node_namespace) == (node.get_name(), node.get_namespace())
        ]
        return any(
            each.qos_profile.reliability != ReliabilityPolicy.BEST_EFFORT
            and fastdds_internals.host_of(each.endpoint_gid) not in here
            for each in node.get_subscriptions_info_by_topic(topic)
        )

    def _host_warning(self) -> str:
        if uses_cyclone(self._environment):
            self._node.get_logger().info(advice.CYCLONE_SUBSCRIBERS)
            return advice.small_cyclone_buffer(host.sysctl("net/core/rmem_max"))
        if not names_our_profile(self._environment):
            return ""
        if fastdds_internals.largest_segment_bytes() >= host.TWO_IMAGES_BYTES:
            return ""
        if host.segment_bytes() < host.TWO_IMAGES_BYTES:
            return advice.SMALL_SHARED_MEMORY
        return advice.NO_SEGMENT if fastdds_internals.profile_took_effect() else advice.REJECTED
