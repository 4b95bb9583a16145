"""The limits of this host that matter to DDS, and the commands that lift them."""

from __future__ import annotations

import contextlib
import fcntl
import os
import shutil
import time
from collections.abc import Iterator
from pathlib import Path

from ...model.timing import SENSOR_HEIGHT, SENSOR_WIDTH

MIB = 2**20
LARGEST_FRAME_BYTES = SENSOR_WIDTH * SENSOR_HEIGHT * 2
ADVISED_BUFFER_BYTES = 32 * MIB
ENLARGE_DEFAULT_BUFFER = "sudo sysctl -w net.core.rmem_default=8388608"
"""Gives every new subscriber a socket that takes whole images."""
TWO_IMAGES_BYTES = 6 * MIB
SHARED_MEMORY = Path("/dev/shm")
FULL_SEGMENT_BYTES = 32 * MIB
"""As much as a subscriber's port can queue: 512 pieces of 64 kB.

All topics share the segment. When it is full, Fast DDS takes back the oldest pieces, read or not.
So this is how far a best-effort subscriber may fall behind before it loses an image.
"""
_TURN_WITHIN_S = 10.0
"""A driver that froze in its turn holds the others up for this long."""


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


def segment_bytes(*, in_turn: bool = True) -> int:
    """The size for a shared-memory segment. Fast DDS touches all of it at once, so it must fit.

    Programs that start together all see the same free space, so each gets an eighth of the total.
    One that makes its segment ``in_turn`` sees what is really left, and may take a third of that.
    """
    try:
        usage = shutil.disk_usage(SHARED_MEMORY)
    except OSError:
        return 0
    share = max(usage.total // 8, usage.free // 3 if in_turn else 0)
    return min(FULL_SEGMENT_BYTES, share, usage.free // 2) // MIB * MIB


@contextlib.contextmanager
def turn_at_shared_memory() -> Iterator[None]:
    """Where ``/dev/shm`` is small, drivers size and make their segments one after another."""
    with contextlib.ExitStack() as stack:
        with contextlib.suppress(OSError):
            if segment_bytes(in_turn=False) < FULL_SEGMENT_BYTES:
                folder = os.open(SHARED_MEMORY, os.O_RDONLY)
                stack.callback(os.close, folder)
                give_up_s = time.monotonic() + _TURN_WITHIN_S
                while not _try_lock(folder) and time.monotonic() < give_up_s:
                    time.sleep(0.01)
        yield


def _try_lock(descriptor: int) -> bool:
    try:
        fcntl.flock(descriptor, fcntl.LOCK_EX | fcntl.LOCK_NB)
    except BlockingIOError:
        return False
    return True


def dropped_datagrams() -> int:
    """How many UDP datagrams have found no room on their way out of this host."""
    with contextlib.suppress(OSError, ValueError):
        lines = Path("/proc/net/snmp").read_text().splitlines()
        names, counts = (line.split() for line in lines if line.startswith("Udp:"))
        return int(counts[names.index("SndbufErrors")])
    return 0
