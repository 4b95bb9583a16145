"""A second handle on the socket of an Aravis stream, which Aravis does not give out."""

from __future__ import annotations

import contextlib
import os
import socket
import struct

_SO_MEMINFO = 55
_MEMINFO_DROPS = struct.Struct("=32xI")


def find_udp_socket(port: int) -> socket.socket | None:
    """A duplicate of this process's UDP socket on that port; None where there is no /proc."""
    with contextlib.suppress(OSError):
        with open("/proc/thread-self/net/udp") as table:
            rows = [line.split() for line in table]
        links = {f"socket:[{row[9]}]" for row in rows if row[1].endswith(f":{port:04X}")}
        for name in os.listdir("/proc/self/fd"):
            with contextlib.suppress(FileNotFoundError):
                if os.readlink(f"/proc/self/fd/{name}") in links:
                    return socket.socket(fileno=os.dup(int(name)))
    return None


def dropped_packets(sock: socket.socket) -> int:
    """How many packets the kernel has dropped because the socket's buffer was full."""
    info = sock.getsockopt(socket.SOL_SOCKET, _SO_MEMINFO, _MEMINFO_DROPS.size)
    return int(_MEMINFO_DROPS.unpack(info)[0])
