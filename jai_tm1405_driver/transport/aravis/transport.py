"""Finding and opening cameras for Aravis."""

from __future__ import annotations

from collections.abc import Callable

from .. import discovery
from ..protocol import Device, DeviceInfo
from .device import AravisDevice


class AravisTransport:
    @property
    def name(self) -> str:
        return "aravis"

    def discover(
        self, address: str = "", wanted: Callable[[DeviceInfo], bool] | None = None
    ) -> list[DeviceInfo]:
        return discovery.discover(address, wanted)

    def open(self, info: DeviceInfo) -> Device:
        discovery.require_free(info)
        return AravisDevice(info)
