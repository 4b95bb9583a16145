"""The offsets of the window that the camera sends. Without them the host crops."""

from __future__ import annotations

from ...transport.protocol import Kind
from .access import Access
from .group import Group


class Crop(Group):
    name = "crop"

    def __init__(self, access: Access) -> None:
        super().__init__(access)
        access.require(Kind.INTEGER, "OffsetX", "OffsetY")
        self.x_step = access.device.limits("OffsetX").step

    def read(self) -> tuple[int, int]:
        with self.blamed():
            return self._access.integer("OffsetX"), self._access.integer("OffsetY")

    def write(self, axis: str, offset: int) -> None:
        with self.blamed():
            self._access.set(f"Offset{axis}", offset)
