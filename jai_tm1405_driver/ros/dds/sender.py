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
from rclpy.topic_endpoint_info import TopicEndpointInfo

from ...notices import Notice
from . import advice, fastdds_internals, host
from .environment import (
    discovery_is_off,
    names_our_profile,
    own_set_up,
    running_environment,
    uses_cyclone,
    uses_zenoh,
    wants_udp_only,
)
from .gate import Flow, Gate, Unsent

_LONG_PUBLISH_S = 0.03
"""A publish that takes longer counts as a wait."""
_LINK_WAIT_LIMIT_S, _OTHER_WAIT_LIMIT_S = 0.25, 0.8
"""How much waiting in a second is reported. A busy CPU also makes some publishes long, so the
limit is higher while no data waits for a link."""
_STALL_S = 0.5
"""One publish that takes this long is reported too: it can outlast the receive buffers."""
_STUCK_S = 2.5
"""Each of Fast DDS's own time-outs is shorter."""


@dataclass
class _Waits:
    """The long publishes of one topic since the last report."""

    for_link_s: float = 0.0
    other_s: float = 0.0
    longest_s: float = 0.0


@dataclass
class _Topic:
    name: str
    subscribers: int = 0
    size: int = 0
    """Of its last message."""
    flow: Flow = field(default_factory=Flow)
    waits: _Waits = field(default_factory=_Waits)
    publishing: threading.Lock = field(default_factory=threading.Lock)


class LargeMessageSender:
    """Any thread may publish.

    With the driver's own Fast DDS profile, each message passes the ``Gate``. With any other
    set-up or middleware, it is only timed.
    """

    def __init__(self, node: Node) -> None:
        self._node = node
        self._environment = environment = running_environment()
        self._sockets = fastdds_internals.find_send_sockets()
        ours = names_our_profile(environment) and not own_set_up(environment)
        gated = ours and self._sockets and not self._sockets[0].waits
        self._gated_socket = self._sockets[0] if gated else None
        self._gate = Gate(self._gated_socket) if self._gated_socket else None
        self._gate_lock = threading.Lock()
        self._topics: dict[Publisher, _Topic] = {}
        self._publishes = self._messages_held_back = 0
        self._dropped_datagrams = host.dropped_datagrams()
        self._segment_locks = fastdds_internals.segment_locks()
        self._segment_bytes = fastdds_internals.largest_segment_bytes()
        self._reached: set[bytes] = set()
        """The IDs of the subscribers on this host whose ports have been found in order."""
        self._set_up_problem = self._check_set_up()
        if uses_cyclone(environment):
            node.get_logger().info(advice.CYCLONE_SUBSCRIBERS)
        elif uses_zenoh(environment):
            node.get_logger().info(advice.ZENOH_SUBSCRIBERS)

    def wait_for_slow_links(self, wait: bool) -> None:
        """True takes the gate away, so that every subscriber is sent every message."""
        socket = self._gated_socket
        if socket is None or wait == (self._gate is None):
            return
        with self._gate_lock:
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
        topic.size = size
        if subscribers != topic.subscribers:
            # What the gate has learnt was about other subscribers.
            topic.subscribers = subscribers
            topic.flow.reliable, topic.flow.paused_until_s = True, 0.0
        began_s = time.monotonic()
        with topic.publishing:
            if gate := self._gate:
                with self._gate_lock:
                    gate.before(topic.flow, size, time.monotonic())
                    try:
                        publish()
                    finally:
                        gate.after(topic.flow, size, time.monotonic())
            else:
                if self._gated_socket:  # Each answer of a service sets a time-out.
                    self._gated_socket.set_waiting(True)
                publish()
            self._publishes += 1
        if (took_s := time.monotonic() - began_s) > _LONG_PUBLISH_S:
            waits = topic.waits
            waits.longest_s = max(waits.longest_s, took_s)
            if not gate and self._waits_for_link():
                waits.for_link_s += took_s
            else:
                waits.other_s += took_s

    def report(self) -> tuple[list[Notice], dict[str, object]]:
        """Notices and values for the diagnostics. Call it once a second."""
        stuck = self._find_stuck_publish()
        if self._gate_lock.acquire(blocking=False):
            if self._gate:
                self._gate.tick(time.monotonic())
            self._gate_lock.release()
        earlier, self._dropped_datagrams = self._dropped_datagrams, host.dropped_datagrams()
        host_dropped = earlier != self._dropped_datagrams
        notices = [self._judge(topic, host_dropped) for topic in list(self._topics.values())]
        notices += [self._set_up_problem, stuck]
        if self._segment_locks:
            notices += self._check_shared_memory()
        return list(filter(None, notices)), {
            "middleware": self._environment["RMW_IMPLEMENTATION"],
            "messages_held_back": self._messages_held_back,
        }

    def _waits_for_link(self) -> bool:
        return any(each.backlog() for each in self._sockets)

    def _find_stuck_publish(self) -> Notice | None:
        """Wait for the publishes that are under way, and report one that does not end.

        Fast DDS can loop for ever over the port of a subscriber that was killed as it read:
        ``get_and_remove_blocked_processing`` takes the port's mutex twice, and so removes nothing.
        This waits, since the caller's next message would be stuck too, before it could tell.
        """
        if not self._segment_locks or self._waits_for_link():
            return None
        for topic in list(self._topics.values()):
            publishes = self._publishes
            if topic.publishing.acquire(timeout=_STUCK_S):
                topic.publishing.release()
            elif publishes == self._publishes and not self._waits_for_link():
                return advice.STUCK
        return None

    def _judge(self, topic: _Topic, host_dropped: bool) -> Notice | None:
        """The worst that happened to the topic since the last call."""
        name, flow = topic.name, topic.flow
        waits, topic.waits = topic.waits, _Waits()
        unsent, flow.unsent = flow.unsent, Unsent()
        # Discovery's own packets can wait for a link too. The gate then costs nobody a frame.
        remote = self._subscribers(name, on_this_host=False) if unsent != Unsent() else []
        if remote:
            self._messages_held_back += unsent.held_back
            kinds = {each.qos_profile.reliability for each in remote}
            flow.reliable = kinds != {ReliabilityPolicy.BEST_EFFORT}
        if waits.for_link_s > _LINK_WAIT_LIMIT_S:
            asked = self._gated_socket is not None
            return advice.held_up_by_link(name, waits.longest_s, asked, self._environment)
        if remote and unsent.too_large:
            return advice.too_large_for_socket(name, host.sysctl("net/core/wmem_max"))
        if waits.other_s > _OTHER_WAIT_LIMIT_S or waits.longest_s > _STALL_S:
            return advice.held_up(name, waits.longest_s, bool(self._segment_locks))
        if remote and unsent.partly_queued and host_dropped:
            return advice.dropped_on_the_way_out(name)
        if remote and unsent.held_back:
            return advice.held_back(name, unsent.held_back)
        return None

    def _check_shared_memory(self) -> list[Notice]:
        """Whether it reaches each subscriber on this host, and has room for what they take."""
        notices = []
        frame_bytes, reached = 0, set()
        for topic in list(self._topics.values()):
            local = self._subscribers(topic.name, on_this_host=True)
            frame_bytes += topic.size if local else 0
            for each in local:
                gid = bytes(each.endpoint_gid)
                if gid not in self._reached and (lost := fastdds_internals.find_lost_port(gid)):
                    notices.append(advice.lost_port(topic.name, *lost))  # Its name is unknown too.
                elif each.node_name == fastdds_internals.UNKNOWN_NODE:
                    notices.append(advice.out_of_reach(topic.name))
                else:
                    reached.add(gid)  # A port is lost only as its process starts.
        self._reached = reached
        is_small = self._segment_bytes < min(2 * frame_bytes, host.FULL_SEGMENT_BYTES)
        if is_small and names_our_profile(self._environment) and not self._set_up_problem:
            notices.append(advice.SMALL_SHARED_MEMORY)
        if not all(map(os.path.exists, self._segment_locks)):
            notices.append(advice.EMPTIED_SHARED_MEMORY)
        return notices

    def _subscribers(self, topic: str, *, on_this_host: bool) -> list[TopicEndpointInfo]:
        node = self._node
        this_host = [
            fastdds_internals.host_of(each.endpoint_gid)
            for each in node.get_publishers_info_by_topic(topic)
            if (each.node_name, each.node_namespace) == (node.get_name(), node.get_namespace())
        ]
        return [
            each
            for each in node.get_subscriptions_info_by_topic(topic)
            if (fastdds_internals.host_of(each.endpoint_gid) in this_host) == on_this_host
        ]

    def _check_set_up(self) -> Notice | None:
        """Whether the middleware has what large messages need, as far as the node can see."""
        if uses_cyclone(self._environment):
            return advice.small_cyclone_buffer(host.sysctl("net/core/rmem_max"))
        if not names_our_profile(self._environment):
            return None
        if not self._sockets and not discovery_is_off(self._environment):
            return advice.SOCKETS_NOT_FOUND
        if wants_udp_only(self._environment):
            accepted = not self._sockets or fastdds_internals.profile_took_effect()
            return None if accepted else advice.PROFILE_REJECTED
        if self._segment_bytes >= host.TWO_IMAGES_BYTES:
            return None
        if host.segment_bytes() < host.TWO_IMAGES_BYTES:
            return advice.SMALL_SHARED_MEMORY
        if fastdds_internals.profile_took_effect():
            return advice.SEGMENT_NOT_FOUND
        return advice.PROFILE_REJECTED
