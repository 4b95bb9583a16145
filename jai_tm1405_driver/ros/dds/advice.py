"""What stands between this host's DDS and its subscribers, in the words of the node and `check`."""

from __future__ import annotations

from . import host
from .environment import CYCLONE_CONFIGURATION, Environment, own_set_up, uses_fastdds

PREVIEW = "view ~/preview/compressed from other hosts"
CYCLONE_SUBSCRIBERS = (
    "on Cyclone DDS, a subscriber with default settings can lose large frames: start it with "
    f"CYCLONEDDS_URI=file://{CYCLONE_CONFIGURATION}"
)
SMALL_SHARED_MEMORY = (
    "/dev/shm has too little room for images, so subscribers may lose frames. Enlarge it "
    "(Docker: --shm-size=512m), or clear leftovers with 'fastdds shm clean'"
)
REJECTED = (
    "Fast DDS rejected the node's profile, so subscribers can lose large frames, and a slow link "
    "can delay them all. Its XMLPARSER error, earlier in the output, has the reason. Please report "
    "that with your ROS release"
)
NO_SEGMENT = (
    "the shared-memory segment that the node asked Fast DDS for was not found in /dev/shm, so "
    "subscribers on this host may lose frames. See whether /dev/shm is full or read-only"
)
EMPTIED_SHARED_MEMORY = (
    "Fast DDS's files in /dev/shm were deleted, so subscribers on this host get nothing. "
    "systemd does that at logout unless logind.conf says RemoveIPC=no: set it, and restart the node"
)


def small_cyclone_buffer(rmem_max: int | None) -> str:
    """Empty if an image fits into a subscriber's socket."""
    if rmem_max is None or rmem_max >= host.LARGEST_FRAME_BYTES:
        return ""
    return (
        f"Cyclone DDS subscribers lose frames, since net.core.rmem_max is {rmem_max} bytes and an "
        f"image does not fit: run '{host.enlarge_buffer('rmem_max')}', and start them with "
        f"CYCLONEDDS_URI=file://{CYCLONE_CONFIGURATION}"
    )


def why_publishing_waits(environment: Environment) -> str:
    """The choice of the user's by which a slow link holds up publishing, with the way out."""
    if not uses_fastdds(environment):
        return (
            f"{environment['RMW_IMPLEMENTATION']} makes the node wait for slow links: use "
            f"rmw_fastrtps_cpp, or {PREVIEW}"
        )
    if source := own_set_up(environment):
        return (
            f"your own Fast DDS profile or setting ({source}) makes the node wait for slow "
            f"links: start the node without that, or {PREVIEW}"
        )
    return ""
