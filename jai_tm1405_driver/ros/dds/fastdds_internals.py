"""All that the driver knows of Fast DDS beyond its public interface.

Fast DDS does not give out its sockets, and does not say whether it accepted a profile. Both show
in the files that the process has open. If a later Fast DDS works differently, the functions here
find nothing. The callers then leave Fast DDS as it is, and the node says so.
"""

from __future__ import annotations

import contextlib
import fcntl
import os
import re
import socket
import sys
import termios
from collections.abc import Sequence
from pathlib import Path
from typing import NamedTuple

import psutil

from .host import MIB

_IP_MTU_DISCOVER, _PMTUDISC_DO = 10, 2
_NO_TIMEOUT = bytes(16)
UNKNOWN_NODE = "_NODE_NAME_UNKNOWN_"
"""The node's name of an endpoint whose process has not told its names yet.

Endpoints are discovered over UDP, but the names come as an ordinary topic, through shared memory.
So a name that stays unknown shows a process that shared memory does not reach.
"""
_LOCK_SUFFIX = "_el"
_PORT_LOCK = re.compile(rf"(/dev/shm/fast\w+_port(\d+)){_LOCK_SUFFIX}")
_FIRST_DATA_PORT = 7400
"""The ports below carry only the names of nodes."""
_ABOVE_DEFAULT_SEGMENT_BYTES = MIB
"""Fast DDS's default segment has half of this. The smallest that we ask for has this much."""


class SendSocket:
    """A second handle on a UDP socket through which DDS sends.

    All sizes are as the kernel counts them, with its overhead for each packet.
    """

    def __init__(self, handle: socket.socket) -> None:
        self._handle = handle
        self._usual_fragmenting = handle.getsockopt(socket.IPPROTO_IP, _IP_MTU_DISCOVER)
        self.usual_capacity = handle.getsockopt(socket.SOL_SOCKET, socket.SO_SNDBUF)

    def backlog(self) -> int:
        """The bytes that have not left this host yet."""
        answer = fcntl.ioctl(self._handle, termios.TIOCOUTQ, bytes(4))
        return int.from_bytes(answer, sys.byteorder)

    def resize(self, capacity: int) -> int:
        """Returns what the kernel grants: twice ``net.core.wmem_max`` at most."""
        self._handle.setsockopt(socket.SOL_SOCKET, socket.SO_SNDBUF, capacity // 2)
        return self._handle.getsockopt(socket.SOL_SOCKET, socket.SO_SNDBUF)

    def pass_large(self, passing: bool) -> None:
        """Whether datagrams above the link's MTU are sent or refused.

        An image goes in datagrams of 64 kB. Small messages pass either way, and so does all
        that stays on this host, since loopback's MTU is larger.
        """
        mode = self._usual_fragmenting if passing else _PMTUDISC_DO
        self._handle.setsockopt(socket.IPPROTO_IP, _IP_MTU_DISCOVER, mode)

    @property
    def waits(self) -> bool:
        """Whether a datagram that finds the buffer full waits. Otherwise it is dropped."""
        return os.get_blocking(self._handle.fileno())

    def set_waiting(self, waiting: bool) -> None:
        if waiting:  # The last answer of a service has left its time-out on the socket.
            self._handle.setsockopt(socket.SOL_SOCKET, socket.SO_SNDTIMEO, _NO_TIMEOUT)
        os.set_blocking(self._handle.fileno(), waiting)

    def close(self) -> None:
        self._handle.close()


def find_send_sockets() -> list[SendSocket]:
    """The sockets through which this process's DDS sends. The caller closes them.

    DDS chooses an interface for multicast on those, and nothing else in the process does that.
    Fast DDS sends all unicast through one socket that is bound to no address, unless a profile
    lists interfaces. That one comes first.
    """
    handles = []
    for descriptor, target in _open_files("self").items():
        if target.startswith("socket:"):
            with contextlib.suppress(OSError), contextlib.ExitStack() as unwanted:
                handle = unwanted.enter_context(socket.socket(fileno=os.dup(descriptor)))
                is_udp = (handle.family, handle.type) == (socket.AF_INET, socket.SOCK_DGRAM)
                if is_udp and handle.getsockopt(socket.IPPROTO_IP, socket.IP_MULTICAST_IF):
                    handles.append(handle)
                    unwanted.pop_all()
    handles.sort(key=lambda handle: handle.getsockname()[0] != "0.0.0.0")
    return [SendSocket(handle) for handle in handles]


def segment_locks(pid: int | str = "self") -> list[str]:
    """The lock file of each shared-memory segment of a process. It may have been deleted."""
    paths = (path.removesuffix(" (deleted)") for path in _open_files(pid).values())
    return [
        path
        for path in paths
        if path.startswith("/dev/shm/fast") and path.endswith(_LOCK_SUFFIX) and "_port" not in path
    ]


def largest_segment_bytes() -> int:
    """The size of this process's largest shared-memory segment, or 0 if it has none."""
    sizes = [0]
    for lock in segment_locks():
        with contextlib.suppress(FileNotFoundError):
            sizes.append(os.path.getsize(lock.removesuffix(_LOCK_SUFFIX)))
    return max(sizes)


def profile_took_effect() -> bool:
    """Whether a node of this process shows a sign of our profile.

    The signs are a large segment and a socket that does not block. One is enough, since Fast DDS
    accepts a profile whole or not at all.
    """
    if largest_segment_bytes() >= _ABOVE_DEFAULT_SEGMENT_BYTES:
        return True
    with contextlib.ExitStack() as stack:
        sockets = [stack.enter_context(contextlib.closing(each)) for each in find_send_sockets()]
        return any(not each.waits for each in sockets)


def host_of(endpoint_gid: Sequence[int]) -> bytes:
    """The part of a publisher's or subscriber's ID that is the same for all on one host."""
    return bytes(endpoint_gid[:4])


class LostPort(NamedTuple):
    pid: int
    """The subscriber's process."""
    held_by_node: bool
    """Whether it is this process that uses the deleted file. Otherwise the subscriber does."""


def find_lost_port(endpoint_gid: Sequence[int]) -> LostPort | None:
    """Whether Fast DDS has lost the port of this subscriber, which is on this host.

    A port is the queue in ``/dev/shm`` through which a process receives. A new process takes over
    the port's number from a killed one, and either side can then be left with a deleted file:

    - The subscriber. A publisher makes and deletes a dead port for each fragment, and deletes the
      port's mutex with it. So it can meet the new process's file half made, and delete that.
    - The publisher. It keeps the old file until its watchdog sees the listener stand still. It
      never sees that if the listener died between waiting for a message and reading it.

    An ID has the low 16 bits of the PID, so nothing is found in another PID namespace.
    """
    low_bits = int.from_bytes(bytes(endpoint_gid[4:6]), "little")
    for pid in (each for each in psutil.pids() if each % 2**16 == low_bits):
        locks = filter(None, map(_PORT_LOCK.match, _open_files(pid).values()))
        ports = [lock[1] for lock in locks if int(lock[2]) >= _FIRST_DATA_PORT]
        for holder in (pid, os.getpid()) if ports else ():
            with contextlib.suppress(OSError):
                mapped = Path(f"/proc/{holder}/maps").read_bytes()
                if any(f"{port} (deleted)".encode() in mapped for port in ports):
                    return LostPort(pid, held_by_node=holder != pid)
    return None


def _open_files(pid: int | str) -> dict[int, str]:
    """What each descriptor of a process leads to. Empty where that may not be read."""
    files = {}
    with contextlib.suppress(OSError):
        for name in os.listdir(f"/proc/{pid}/fd"):
            with contextlib.suppress(OSError):
                files[int(name)] = os.readlink(f"/proc/{pid}/fd/{name}")
    return files
