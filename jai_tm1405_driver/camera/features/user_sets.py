"""The sets of settings in the camera's flash."""

from __future__ import annotations

import time
from collections.abc import Generator

from ...errors import FeatureError, SettingError
from ...transport.protocol import Kind
from .access import Access
from .group import Group

_SELECTOR, _STATUS = "UserSetSelector", "UserSetLoadStatus"
_PATIENCE_S = 60.0
_UNCONFIRMED_S = 0.3
"""What a load is given where nothing tells when it has ended."""

Pauses = Generator[float, None, bool]
"""Work that asks its caller for pauses, in seconds. It returns whether its end was confirmed."""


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

    def load(self, entry: str) -> Pauses:
        confirmed = yield from self._run("UserSetLoad", entry)
        if self._has_status and self._access.get(_STATUS) != "Success":
            raise FeatureError(
                f"the camera reports that loading {entry} failed; save the set again, or load "
                "another"
            )
        if not confirmed:
            yield _UNCONFIRMED_S
        return confirmed

    def save(self, entry: str) -> Pauses:
        return self._run("UserSetSave", entry)

    def finish_load(self) -> Pauses:
        """Wait out a load that an earlier connection began."""
        return self._has_status and (yield from self._wait("UserSetLoad"))

    def _run(self, command: str, entry: str) -> Pauses:
        self.check(entry)
        self._access.set(_SELECTOR, entry)
        self._access.execute(command)
        return (yield from self._wait(command))

    def _wait(self, command: str) -> Pauses:
        access, began = self._access, time.monotonic()
        by_status = self._has_status and command == "UserSetLoad"
        confirmed = by_status
        while (
            access.get(_STATUS) == "InProgress" if by_status else not access.device.is_done(command)
        ):
            confirmed, waited_s = True, time.monotonic() - began
            if waited_s > _PATIENCE_S:
                raise FeatureError(
                    f"the camera has not finished {command} after {_PATIENCE_S:g} s; power it off "
                    "and on"
                )
            yield min(0.03 + waited_s / 4, 0.25)
        return confirmed
