"""The camera's two memories: the store for frames, and the flash for sets of settings."""

from __future__ import annotations

from collections.abc import Iterator

from ...errors import FeatureError, SettingError
from ...transport.protocol import Kind
from .access import Access, Group

RECORD, RECORD_ONE = "ContinuousRecording", "SingleFrameRecording"
READ_ALL, READ_ONE = "ContinuousReadout", "SingleFrameReadout"
_SELECTOR, _STATUS = "UserSetSelector", "UserSetLoadStatus"
_PATIENCE_S = 60

Waiting = Iterator[None]
"""A command that takes a while. It yields each time that it finds the camera still busy."""


class StoreModes(Group):
    """The acquisition modes that fill the frame store and read it out."""

    name = "frame store"
    settings = ("buffer.single_frame", "buffer.index")

    def __init__(self, access: Access) -> None:
        super().__init__(access)
        access.require_choices("AcquisitionMode", RECORD, RECORD_ONE, READ_ALL, READ_ONE)


class StoreIndex(Group):
    """The store's count and position. Without them, frames are read until none comes."""

    name = "frame store index"
    early_lacks = True
    settings = ("buffer.index",)
    keywords = "^BlockBuffer"

    def __init__(self, access: Access) -> None:
        super().__init__(access)
        access.require(Kind.INTEGER, "BlockBufferCount", "BlockBufferCurrentIndex")
        self.owned = {"BlockBufferCurrentIndex": self.settings[0]}
        self.count()

    def count(self) -> int:
        with self.blamed():
            return self._access.integer("BlockBufferCount")

    def seek(self, index: int) -> None:
        self._access.set("BlockBufferCurrentIndex", index)


class UserSets(Group):
    name = "user sets"
    settings = ("user_set.startup",)

    def __init__(self, access: Access) -> None:
        super().__init__(access)
        access.require_choices(_SELECTOR, "Default")
        access.require(Kind.COMMAND, "UserSetLoad", "UserSetSave")
        self.entries = access.device.choices(_SELECTOR)
        try:
            access.require_choices(_STATUS, "Success", "InProgress")
            self._has_status = True
        except FeatureError:
            self._has_status = False

    def check(self, entry: str) -> None:
        if entry not in self.entries:
            raise SettingError(f"this camera has no {entry}; it has {', '.join(self.entries)}")

    def load(self, entry: str) -> Waiting:
        yield from self._run("UserSetLoad", entry)
        if self._has_status and self._access.get(_STATUS) != "Success":
            raise FeatureError(
                f"the camera reports that loading {entry} failed; save the set again, or load "
                "another"
            )

    def save(self, entry: str) -> Waiting:
        return self._run("UserSetSave", entry)

    def finish_load(self) -> Waiting:
        """Wait for the end of a load that an earlier connection began."""
        if self._has_status:
            yield from self._wait("UserSetLoad")

    def _run(self, command: str, entry: str) -> Waiting:
        self.check(entry)
        self._access.set(_SELECTOR, entry)
        self._access.execute(command)
        yield from self._wait(command)

    def _wait(self, command: str) -> Waiting:
        clock = self._access.clock
        deadline_ns = clock.now_ns() + _PATIENCE_S * 10**9
        while self._is_busy_with(command):
            if clock.now_ns() > deadline_ns:
                raise FeatureError(
                    f"the camera has not finished {command} after {_PATIENCE_S} s; power it off "
                    "and on"
                )
            yield

    def _is_busy_with(self, command: str) -> bool:
        if self._has_status and command == "UserSetLoad":
            return self._access.get(_STATUS) == "InProgress"
        return not self._access.device.is_done(command)
