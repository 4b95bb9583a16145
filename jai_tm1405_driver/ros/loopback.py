"""Shares out the loopback addresses among the programs that start simulated cameras."""

from __future__ import annotations

import socket
from collections.abc import Callable, Collection
from ipaddress import IPv4Address

from ..errors import SettingError
from ..transport.gvcp import PORT

_LAST = IPv4Address("127.0.0.254")
_claims: dict[str, socket.socket] = {}


def claim(address: str) -> bool:
    """Keep an address for this process. False if a camera listens there, or another has claimed it.

    A simulator needs a second to start, so a free port alone would let two launches choose the same
    address. The claim is a socket with an abstract name, which the kernel frees when we end.
    """
    mark = _claims.pop(address, None) or socket.socket(socket.AF_UNIX)
    try:
        if not mark.getsockname():
            mark.bind(f"\0tm1405-simulated-{address}")
        with socket.socket(type=socket.SOCK_DGRAM) as probe:
            probe.bind((address, PORT))
    except OSError:
        mark.close()
        return False
    _claims[address] = mark
    return True


def first_free_address(
    first: str = "127.0.0.1", taken: Collection[str] = (), claim: Callable[[str], bool] = claim
) -> str:
    for number in range(int(IPv4Address(first)), int(_LAST) + 1):
        if (address := str(IPv4Address(number))) not in taken and claim(address):
            return address
    raise SettingError(
        f"UDP port {PORT} is not free on any address from {first} to {_LAST}. Stop the program "
        f"that holds it; 'ss -ulpn sport = {PORT}' names it."
    )
