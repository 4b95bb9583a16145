"""Second handles on the UDP sockets through which Fast DDS sends, which it does not give out."""

from __future__ import annotations

import contextlib
import fcntl
import os
import socket
import sys
import termios

from . import host

_IP_MTU_DISCOVER, _PMTUDISC_DO = 10, 2
_NO_TIMEOUT = bytes(16)


class SendSocket:
    """All sizes are as the kernel counts them, with its overhead for each packet."""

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
    """DDS chooses an interface for multicast on the sockets that send, and nothing else here does.

    Fast DDS sends all unicast through one that is bound to no address, unless a profile lists
    interfaces. That one comes first.
    """
    handles = []
    for descriptor, target in host.open_files().items():
        if target.startswith("socket:"):
            with contextlib.suppress(OSError), contextlib.ExitStack() as unwanted:
                handle = unwanted.enter_context(socket.socket(fileno=os.dup(descriptor)))
                is_udp = (handle.family, handle.type) == (socket.AF_INET, socket.SOCK_DGRAM)
                if is_udp and handle.getsockopt(socket.IPPROTO_IP, socket.IP_MULTICAST_IF):
                    handles.append(handle)
                    unwanted.pop_all()
    handles.sort(key=lambda handle: handle.getsockname()[0] != "0.0.0.0")
    return [SendSocket(handle) for handle in handles]
