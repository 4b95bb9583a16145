"""The camera's memory for frames. Acquisition modes fill it and read it out."""

from __future__ import annotations

from ...transport.protocol import Kind
from .access import Access
from .group import Group

RECORD, RECORD_ONE = "ContinuousRecording", "SingleFrameRecording"
READ_ALL, READ_ONE = "ContinuousReadout", "SingleFrameReadout"


class Store(Group):
    name = "frame store"
    settings = ("buffer.single_frame", "buffer.index")

    def __init__(self, access: Access) -> None:
        super().__init__(access)
        access.require_choices("AcquisitionMode", RECORD, RECORD_ONE, READ_ALL, READ_ONE)


class StoreIndex(Group):
    """Without it, frames are read in order until none comes."""

    name = "frame store index"
    settings = ("buffer.index",)

    def __init__(self, access: Access) -> None:
        super().__init__(access)
        access.require(Kind.INTEGER, "BlockBufferCount", "BlockBufferCurrentIndex")

    def count(self) -> int:
        with self.blamed():
            return self._access.integer("BlockBufferCount")

    def seek(self, index: int) -> None:
        self._access.set("BlockBufferCurrentIndex", index)
