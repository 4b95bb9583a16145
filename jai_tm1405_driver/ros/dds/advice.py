"""What the node and ``tm1405 check`` say about DDS. A cause is named only where it is known."""

from __future__ import annotations

from ...notices import PUBLISHING_HELD_UP, Notice
from . import host
from .environment import (
    CYCLONE_CONFIGURATION,
    ZENOH_SHARED_MEMORY,
    Environment,
    own_set_up,
    uses_cyclone,
    uses_fastdds,
)

_INTRODUCES_ITSELF_WITHIN_S = 5.0
_USE_PREVIEW = "view ~/preview/compressed from other hosts"
_CYCLONE_URI = f"CYCLONEDDS_URI=file://{CYCLONE_CONFIGURATION}"
_WITHOUT_SHARED_MEMORY = (
    f"run '{host.ENLARGE_DEFAULT_BUFFER}', then restart the node and its subscribers with "
    "FASTDDS_BUILTIN_TRANSPORTS=UDPv4"
)

CYCLONE_SUBSCRIBERS = (
    "on Cyclone DDS, a subscriber with default settings can lose large frames: start it with "
    f"{_CYCLONE_URI}"
)
ZENOH_SUBSCRIBERS = (
    "Zenoh drops large frames on a busy host or a slow link, and the node cannot see that. On this "
    f"host, start the node and its subscribers with ZENOH_CONFIG_OVERRIDE={ZENOH_SHARED_MEMORY}; "
    f"and {_USE_PREVIEW}"
)

# States of the host and of Fast DDS

PROFILE_REJECTED = Notice(
    "profile rejected",
    "Fast DDS rejected the node's profile, so subscribers can lose large frames, and a slow link "
    "can delay them all",
    "its XMLPARSER error, earlier in the output, has the reason. Please report that, with your "
    "ROS release",
)
SOCKETS_NOT_FOUND = Notice(
    "sockets not found",
    "the node cannot find the sockets of this Fast DDS, so it cannot tell whether its profile is "
    "in effect, and a viewer behind a slow link may get no whole frame",
    f"{_USE_PREVIEW}. Please report this, with your ROS release",
)
SEGMENT_NOT_FOUND = Notice(
    "segment not found",
    "the shared-memory segment that the node asked Fast DDS for is not in /dev/shm, so "
    "subscribers on this host may lose frames",
    "see whether /dev/shm is full or read-only",
)
SMALL_SHARED_MEMORY = Notice(
    "small shared memory",
    "/dev/shm has too little room for images, so subscribers may lose frames",
    "enlarge it (Docker: --shm-size=512m), or clear leftovers with 'fastdds shm clean'",
)
EMPTIED_SHARED_MEMORY = Notice(
    "emptied shared memory",
    "a running node's Fast DDS files in /dev/shm were deleted, so its subscribers on this host "
    "get nothing",
    "restart that node. The likely cause is systemd, which deletes them at logout unless "
    "logind.conf says RemoveIPC=no",
)
STUCK = Notice(
    PUBLISHING_HELD_UP,
    "publishing is stuck, so no subscriber gets anything",
    "the likely cause is a subscriber that froze or was killed. If this lasts, kill the node and "
    f"start it again. To do without shared memory, {_WITHOUT_SHARED_MEMORY}",
)


def small_cyclone_buffer(rmem_max: int | None) -> Notice | None:
    """None if the largest frame fits into a subscriber's socket, or if the limit is unknown."""
    if rmem_max is None or rmem_max >= host.LARGEST_FRAME_BYTES:
        return None
    return Notice(
        "small receive buffer",
        f"net.core.rmem_max is {rmem_max} bytes, less than a full ten-bit frame, so Cyclone DDS "
        "subscribers on this host can lose frames",
        f"run '{host.enlarge_buffer('rmem_max')}', and start them with {_CYCLONE_URI}",
    )


def out_of_reach(topic: str) -> Notice:
    return Notice(
        "subscriber out of reach",
        f"a subscriber of {topic} on this host does not answer through shared memory, so it "
        "probably gets nothing",
        "the likely causes are that it runs as another user, has a /dev/shm of its own (Docker: "
        "share it with --ipc=host), or froze or was killed as it started. To do without shared "
        f"memory, {_WITHOUT_SHARED_MEMORY}",
        subject=topic,
        grace_s=_INTRODUCES_ITSELF_WITHIN_S,
    )


def lost_port(topic: str, pid: int, held_by_node: bool) -> Notice:
    restart = "the node" if held_by_node else "that process"
    return Notice(
        "subscriber's port lost",
        f"process {pid} gets nothing of {topic}, since Fast DDS has lost its port in /dev/shm",
        f"restart {restart}. This can happen after a subscriber was killed. To do without shared "
        f"memory, {_WITHOUT_SHARED_MEMORY}",
        subject=str(pid),
        grace_s=_INTRODUCES_ITSELF_WITHIN_S,
    )


def no_guard_against_slow_links(environment: Environment) -> Notice | None:
    """The user's choice that keeps the node from skipping frames for a slow link, if any.

    Nothing is said of a middleware whose behaviour we do not know.
    """
    if uses_cyclone(environment):
        choice, way_out = "on Cyclone DDS", "use rmw_fastrtps_cpp"
    elif uses_fastdds(environment) and (source := own_set_up(environment)):
        choice, way_out = f"with your own Fast DDS set-up ({source})", "start the node without it"
    else:
        return None
    return Notice(
        "no guard against slow links",
        f"{choice}, the node cannot keep a slow link from delaying all subscribers",
        f"{way_out}, or {_USE_PREVIEW}",
    )


# Events on one topic, in the last second


def held_up_by_link(topic: str, longest_s: float, asked: bool, environment: Environment) -> Notice:
    """Publishing was slow while data waited to leave the host. ``asked``: by the parameter."""
    if asked:
        remedy = f"dds.wait_for_slow_links is true: set it to false, or {_USE_PREVIEW}"
    else:
        remedy = str(no_guard_against_slow_links(environment) or _USE_PREVIEW)
    seen = f"{_takes(topic, longest_s)} while data waits for a network link"
    return _event(PUBLISHING_HELD_UP, topic, f"{seen}, which delays all subscribers", remedy)


def held_up(topic: str, longest_s: float, shared_memory: bool) -> Notice:
    remedy = (
        "the likely causes are a subscriber that is frozen, was killed or is behind a slow link, "
        "and an overloaded CPU"
    )
    if shared_memory:
        remedy += (
            ". Fast DDS's shared memory is slow until it forgets such a subscriber, usually after "
            f"20 s. To do without it, {_WITHOUT_SHARED_MEMORY}"
        )
    seen = f"{_takes(topic, longest_s)}, which delays all subscribers"
    return _event(PUBLISHING_HELD_UP, topic, seen, remedy)


def too_large_for_socket(topic: str, wmem_max: int | None) -> Notice:
    return _event(
        "too large for the socket",
        topic,
        f"subscribers on other hosts miss frames of {topic}, which do not fit into "
        f"net.core.wmem_max ({wmem_max or 'unknown'} bytes)",
        f"run '{host.enlarge_buffer('wmem_max')}' and restart the node, or {_USE_PREVIEW}",
    )


def dropped_on_the_way_out(topic: str) -> Notice:
    return _event(
        "dropped on the way out",
        topic,
        f"this host dropped outgoing packets while it sent {topic} to other hosts",
        "the likely cause is a network interface whose queue is shorter than a frame: lengthen it "
        "('sudo ip link set INTERFACE txqueuelen 10000', or the limit that 'tc qdisc' shows), or "
        f"{_USE_PREVIEW}",
    )


def held_back(topic: str, count: int) -> Notice:
    return _event(
        "held back",
        topic,
        f"sending {topic} to other hosts fell behind, so they were not sent {count} of the last "
        "second's frames",
        "this host is not affected. The likely causes are a subscriber behind a slow link, and an "
        f"overloaded CPU. For a steady picture, {_USE_PREVIEW}",
    )


def _takes(topic: str, longest_s: float) -> str:
    return f"publishing {topic} takes up to {1000 * longest_s:.0f} ms"


def _event(kind: str, topic: str, seen: str, remedy: str) -> Notice:
    return Notice(kind, seen, remedy, subject=topic, event=True)
