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

    @staticmethod
    def is_absent(access: Access) -> bool:
        return not (access.device.has("OffsetX") or access.device.has("OffsetY"))

    @staticmethod
    def make_plain(access: Access) -> None:
        for name in ("OffsetX", "OffsetY"):
            access.try_set(name, 0)

    def read(self) -> tuple[int, int]:
        with self.blamed():
            return self._access.integer("OffsetX"), self._access.integer("OffsetY")

    def write(self, axis: str, offset: int) -> None:
        with self.blamed():
            self._access.set(f"Offset{axis}", offset)
