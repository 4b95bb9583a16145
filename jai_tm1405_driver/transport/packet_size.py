"""The largest packet that a link carries, found with the camera's test packets."""

from __future__ import annotations

import bisect
import contextlib
import socket
import time
from collections.abc import Sequence
from ipaddress import IPv4Address

from ..errors import FeatureError, LinkError
from . import host
from .bootstrap import Register
from .protocol import Device

_FIRE_UNFRAGMENTED = 0xC000_0000
_IP_AND_UDP_HEADERS = 28
_IP_RECVFRAGSIZE = 25
"""Linux's option to mark a packet that came in fragments. The socket module lacks its name."""
_SIZES_PER_ROUND = 12
_SHOTS = 3
"""A size fails only if this many packets of it are lost."""
_WAIT_S = 0.03
_MOST_SEARCHES = 4


def largest_packet_size(device: Device, at_most: int) -> int:
    """See ``Device.largest_packet_size``."""
    own_address = device.info.interface_address
    interface = host.interface_named(device.info.interface)
    if interface is None:
        raise LinkError(f"The network port {device.info.interface} has lost its link.")
    limits = device.limits("GevSCPSPacketSize")
    top = min(at_most, limits.maximum, interface.mtu)
    registers = (Register.STREAM_PACKET_SIZE, Register.STREAM_DESTINATION, Register.STREAM_PORT)
    before = [(register, device.read_register(register)) for register in registers]
    with socket.socket(socket.AF_INET, socket.SOCK_DGRAM) as sock:
        sock.setsockopt(socket.SOL_SOCKET, socket.SO_RCVBUF, 1 << 20)
        with contextlib.suppress(OSError):
            sock.setsockopt(socket.IPPROTO_IP, _IP_RECVFRAGSIZE, 1)
        try:
            sock.bind((own_address, 0))
        except OSError as error:
            raise LinkError(f"Cannot listen on {own_address}: {error}.") from None
        try:
            device.write_register(Register.STREAM_DESTINATION, int(IPv4Address(own_address)))
            device.write_register(Register.STREAM_PORT, sock.getsockname()[1])
            size = _confirmed_search(device, sock, range(limits.minimum, top + 1, limits.step))
        except FeatureError:  # After a LinkError, each write would wait out its time-out too.
            _restore(device, before)
            raise
    _restore(device, before)
    return size


def _restore(device: Device, values: list[tuple[Register, int]]) -> None:
    for register, value in values:
        fire = 0x8000_0000 if register is Register.STREAM_PACKET_SIZE else 0
        device.write_register(register, value & ~fire)


def _confirmed_search(device: Device, sock: socket.socket, sizes: range) -> int:
    """The largest of ``sizes`` that arrives, or 0.

    A size also seems too large if its packets were lost by chance. So a limit is believed only
    when, fired side by side, that size arrives and the next does not. Otherwise the search goes on
    above it.
    """
    best = 0
    for _ in range(_MOST_SEARCHES):
        best = max(best, _search(device, sock, sizes))
        sizes = sizes[bisect.bisect_right(sizes, best) :]
        if not (best and sizes):
            break
        arrived = _largest_arriving(device, sock, (best, sizes[0]))
        if arrived == best:
            break
        best = max(best, arrived)
    return best


def _search(device: Device, sock: socket.socket, sizes: range) -> int:
    """The largest of ``sizes`` that arrives in one search, or 0.

    Waiting for a packet that never comes is what takes time. So each round asks for packets of
    several sizes at once, and the next round searches the gap above the largest that came.
    """
    if not sizes:
        return 0
    best = _largest_arriving(device, sock, sizes[-1:])
    untried = sizes[:0] if best else sizes[:-1]
    while untried:
        stride = -(-len(untried) // _SIZES_PER_ROUND)
        arrived = _largest_arriving(device, sock, untried[::stride])
        if arrived < untried[0]:
            break
        best = arrived
        if best not in untried:  # A late packet of an earlier round: it beats what is left.
            break
        untried = untried[untried.index(best) + 1 :][: stride - 1]
    return best


def _largest_arriving(device: Device, sock: socket.socket, sizes: Sequence[int]) -> int:
    best = 0
    for _ in range(_SHOTS):
        for size in sizes:
            if size > best:
                device.write_register(Register.STREAM_PACKET_SIZE, _FIRE_UNFRAGMENTED | size)
        deadline = time.monotonic() + _WAIT_S
        while best < sizes[-1]:
            sock.settimeout(max(deadline - time.monotonic(), 0))
            try:
                packet, fragmented, _, _ = sock.recvmsg(65536, socket.CMSG_SPACE(4))
            except (TimeoutError, BlockingIOError):
                break
            if not fragmented:
                best = max(best, len(packet) + _IP_AND_UDP_HEADERS)
        if best >= sizes[-1]:
            break
    return best
