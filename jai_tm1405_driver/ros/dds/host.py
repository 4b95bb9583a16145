"""The limits of this host that matter to DDS, and the commands that lift them."""

from __future__ import annotations

import contextlib
import shutil
from pathlib import Path

from ...model.timing import SENSOR_HEIGHT, SENSOR_WIDTH

MIB = 2**20
LARGEST_FRAME_BYTES = SENSOR_WIDTH * SENSOR_HEIGHT * 2
ADVISED_BUFFER_BYTES = 32 * MIB
ENLARGE_DEFAULT_BUFFER = "sudo sysctl -w net.core.rmem_default=8388608"
"""Gives every new subscriber a socket that takes whole images."""
TWO_IMAGES_BYTES = 6 * MIB
_SEGMENT_MIB = 32
"""As much as a subscriber's port can queue: 512 pieces of 64 kB.

All topics share the segment. When it is full, Fast DDS takes back the oldest pieces, read or not.
So this is how far a best-effort subscriber may fall behind before it loses an image.
"""


def sysctl(path: str) -> int | None:
    """None where the kernel, or a container, does not show it."""
    try:
        return int(Path("/proc/sys", path).read_text())
    except (OSError, ValueError):
        return None


def enlarge_buffer(limit: str) -> str:
    """The command that raises ``rmem_max`` or ``wmem_max``."""
    return f"sudo sysctl -w net.core.{limit}={ADVISED_BUFFER_BYTES}"


def keep_buffer(limit: str) -> str:
    """The command that raises it at each boot."""
    line = f"net.core.{limit}={ADVISED_BUFFER_BYTES}"
    return f"echo {line} | sudo tee -a /etc/sysctl.d/60-tm1405.conf"


def segment_bytes() -> int:
    """The size for a shared-memory segment. Fast DDS touches all of it at once, so it must fit.

    An eighth of the total leaves room for the nodes of a rig, which all see the same free space
    as they start.
    """
    try:
        usage = shutil.disk_usage("/dev/shm")
    except OSError:
        return 0
    return MIB * min(_SEGMENT_MIB, usage.total // 8 // MIB, usage.free // 2 // MIB)


def dropped_datagrams() -> int:
    """How many UDP datagrams have found no room on their way out of this host."""
    with contextlib.suppress(OSError, ValueError):
        lines = Path("/proc/net/snmp").read_text().splitlines()
        names, counts = (line.split() for line in lines if line.startswith("Udp:"))
        return int(counts[names.index("SndbufErrors")])
    return 0
