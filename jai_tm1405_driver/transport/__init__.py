"""The ways to reach a camera, behind one protocol."""

from .finder import connect, find_again, find_camera, is_1405
from .protocol import (
    Device,
    DeviceInfo,
    FeatureValue,
    Limits,
    Stream,
    StreamCounters,
    Transport,
)
from .selection import TransportStatus, installed_transports, select_transport

__all__ = [
    "Device",
    "DeviceInfo",
    "FeatureValue",
    "Limits",
    "Stream",
    "StreamCounters",
    "Transport",
    "TransportStatus",
    "connect",
    "find_again",
    "find_camera",
    "installed_transports",
    "is_1405",
    "select_transport",
]
