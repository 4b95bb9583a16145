"""What a stream takes of an Ethernet link."""

from __future__ import annotations

import math

from ..errors import SettingError

_IP_UDP_GVSP_BYTES = 20 + 8 + 8
"""Headers that the packet size includes."""
_ETHERNET_BYTES = 14 + 4
_IDLE_BYTES = 8 + 12
"""Preamble and gap: they carry nothing, so no data rate counts them, but they take time."""
_LEADER_AND_TRAILER_BYTES = 36 + 8
_USABLE_SHARE = 0.8
_NS_PER_BYTE = 8
"""Whatever link it shares, a camera sends through its own gigabit port."""
LEAST_LIMIT_MBPS = 7
"""Below this the largest packets would need more than the longest delay."""


def packets_per_frame(payload_bytes: int, packet_size: int) -> int:
    """Leader and trailer included."""
    if packet_size <= _IP_UDP_GVSP_BYTES:
        raise SettingError(
            f"a packet of {packet_size} bytes has no room after {_IP_UDP_GVSP_BYTES} of headers"
        )
    return math.ceil(payload_bytes / (packet_size - _IP_UDP_GVSP_BYTES)) + 2


def frame_wire_bytes(payload_bytes: int, packet_size: int) -> int:
    """The bytes of all the Ethernet frames that carry one image."""
    headers = packets_per_frame(payload_bytes, packet_size) * (_IP_UDP_GVSP_BYTES + _ETHERNET_BYTES)
    return payload_bytes + _LEADER_AND_TRAILER_BYTES + headers


def data_rate_mbps(payload_bytes: int, packet_size: int, frame_rate: float) -> float:
    return frame_wire_bytes(payload_bytes, packet_size) * 8 * frame_rate / 1e6


def packet_delay_ns(packet_size: int, limit_mbps: float) -> int:
    """The gap between packets that keeps a burst within ``limit_mbps`` of the link's time."""
    if not limit_mbps > 0:
        raise SettingError(f"a bandwidth limit must be above 0 Mbit/s, not {limit_mbps:g}")
    size = packet_size + _ETHERNET_BYTES + _IDLE_BYTES
    return max(math.ceil(size * 8000 / limit_mbps) - size * _NS_PER_BYTE, 0)


def transfer_time_ns(payload_bytes: int, packet_size: int, delay_ns: int) -> int:
    """From an image's first packet until the next image's could follow."""
    packets = packets_per_frame(payload_bytes, packet_size)
    size = frame_wire_bytes(payload_bytes, packet_size) + packets * _IDLE_BYTES
    return size * _NS_PER_BYTE + packets * delay_ns


def share_mbps(cameras: int, link_mbps: float = 1000) -> float:
    """Each camera's part of a link that is planned to 80 %, which leaves room for resends.

    However fast the link, it is no more than that part of the camera's own port.
    """
    if cameras < 1:
        raise SettingError(f"a link is shared by 1 camera or more, not {cameras}")
    return min(link_mbps * _USABLE_SHARE / cameras, 1000 * _USABLE_SHARE)
