"""Options on Aravis's sockets, which it does not give out.

Aravis binds its control socket and each stream's socket to an address of the host, and never to a
port (arvgvdevice.c and arvgvstream.c, from 0.8.20 on). Its packets therefore follow the routes,
and those may lead to another port than the camera's. So we find its sockets among this process's
open files, and tie them to the camera's port.
"""

from __future__ import annotations

import contextlib
import os
import socket
import struct
import threading
from collections.abc import Iterator

from ..protocol import DeviceInfo

_IP_UNICAST_IF = 50
_SO_MEMINFO = 55
_MEMINFO_DROPS = struct.Struct("=32xI")
_LOOK_EVERY_S = 0.05


def send_through(sock: socket.socket, interface: str) -> None:
    """Have a socket send through this port, whatever the routes say.

    Unlike SO_BINDTODEVICE, this needs no privilege on any kernel, and the socket still receives on
    all ports. With two ports on one switch, a camera's packets may arrive at either.
    """
    with contextlib.suppress(OSError):  # The port has gone, which the next request will show.
        index = struct.pack(">I", socket.if_nametoindex(interface))
        sock.setsockopt(socket.IPPROTO_IP, _IP_UNICAST_IF, index)


@contextlib.contextmanager
def control_through_port_of(camera: DeviceInfo) -> Iterator[None]:
    """Tie the control socket that Aravis makes inside this block to the camera's port.

    Aravis makes the socket and talks to the camera in one call, so another thread has to look out
    for it. If the routes lead elsewhere, the first request is lost. Aravis repeats it for 2.5 s.
    """
    earlier = {sock.getsockname() for sock in _udp_sockets(camera.interface_address)}
    done = threading.Event()

    def tie_new_sockets() -> None:
        for sock in _udp_sockets(camera.interface_address):
            # One that is tied already belongs to the stream of a camera on another port.
            is_tied = sock.getsockopt(socket.IPPROTO_IP, _IP_UNICAST_IF)
            if sock.getsockname() not in earlier and not is_tied:
                send_through(sock, camera.interface)

    def look_out() -> None:
        while not done.wait(_LOOK_EVERY_S):
            tie_new_sockets()

    lookout = threading.Thread(target=look_out, name="tm1405-open", daemon=True)
    lookout.start()
    try:
        yield
    finally:
        done.set()
        lookout.join()
    tie_new_sockets()


def stream_socket(address: str, port: int) -> socket.socket | None:
    """A second handle on a stream's socket, for the caller to close; None without /proc."""
    for sock in _udp_sockets(address):
        if sock.getsockname()[1] == port:
            return sock.dup()
    return None


def dropped_packets(sock: socket.socket) -> int:
    """How many packets the kernel has dropped because the socket's buffer was full."""
    info = sock.getsockopt(socket.SOL_SOCKET, _SO_MEMINFO, _MEMINFO_DROPS.size)
    return int(_MEMINFO_DROPS.unpack(info)[0])


def _udp_sockets(address: str) -> Iterator[socket.socket]:
    """This process's UDP sockets on an address. Each handle is closed when the next is taken."""
    folder = "/proc/self/fd"
    for name in os.listdir(folder) if os.path.isdir(folder) else ():
        with contextlib.suppress(OSError):  # Other threads close files meanwhile.
            if not os.readlink(f"{folder}/{name}").startswith("socket:"):
                continue
            # Told that it is non-blocking, Python leaves the socket's real mode alone.
            with socket.fromfd(int(name), socket.AF_INET, socket.SOCK_NONBLOCK) as sock:
                family = sock.getsockopt(socket.SOL_SOCKET, socket.SO_DOMAIN)
                kind = sock.getsockopt(socket.SOL_SOCKET, socket.SO_TYPE)
                is_udp = (family, kind) == (socket.AF_INET, socket.SOCK_DGRAM)
                if is_udp and sock.getsockname()[0] == address:
                    yield sock
