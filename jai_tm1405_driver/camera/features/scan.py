"""The partial scan: the head reads out fewer rows, and so runs faster."""

from __future__ import annotations

import contextlib

from ...errors import FeatureError
from ...model.timing import Scan
from ...transport.protocol import Kind
from .access import Access
from .group import Group

_MODE, _PARTIAL = "ScanMode", "UserProgrammable"
_START, _LINES = "UserScanAreaStart", "UserScanAreaLines"
_FULL_ENTRIES = ("A_1392x1040", "FullScanMode")
_APPLY = "UserScanAreaSET"
"""Where the unit has this command, the area takes effect only with it."""


class PartialScan(Group):
    name = "scan"
    settings = ("roi.partial_scan",)

    def __init__(self, access: Access) -> None:
        super().__init__(access)
        access.require_choices(_MODE, _PARTIAL)
        access.require(Kind.INTEGER, _START, _LINES)
        offered = [entry for entry in access.device.choices(_MODE) if entry in _FULL_ENTRIES]
        if not offered:
            raise FeatureError(f"its {_MODE} has no entry {_FULL_ENTRIES[0]}")
        self._full = offered[0]
        self._needs_command = access.device.has(_APPLY) or self._full != _FULL_ENTRIES[0]
        if self._needs_command:
            access.require(Kind.COMMAND, _APPLY)

    @staticmethod
    def make_plain(access: Access) -> None:
        """This maker's mode A is the full scan, whatever the sensor."""
        with contextlib.suppress(FeatureError):
            for entry in access.device.choices(_MODE):
                if entry in _FULL_ENTRIES or entry.startswith("A_"):
                    access.set(_MODE, entry)

    def read(self) -> Scan:
        access = self._access
        with self.blamed():
            if access.get(_MODE) != _PARTIAL:
                return Scan()
            return Scan(access.integer(_START), access.integer(_LINES), True)

    def write(self, scan: Scan) -> None:
        access = self._access
        with self.blamed():
            access.set(_MODE, _PARTIAL if scan.partial else self._full)
            if not scan.partial:
                return
            access.set(_START, 0)
            access.set(_LINES, scan.lines)
            access.set(_START, scan.start)
            if self._needs_command:
                access.execute(_APPLY)
