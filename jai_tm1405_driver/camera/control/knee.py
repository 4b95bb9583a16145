"""Loads the knee table, which takes seconds and needs the stream stopped."""

from __future__ import annotations

import logging
import time

from ...errors import FeatureError
from ..features.lookup_table import LookupTable
from ..features.mirror import Mirror
from ..features.state import Knee
from .acquirer import Acquirer

_log = logging.getLogger(__name__)
_POLL_NS = 50_000_000
_ASSUMED_NS = 5_000_000_000
"""The manual says only that it takes seconds. This is waited where the camera does not tell."""
_PATIENCE_NS = 10_000_000_000
_LATE_ANSWER_NS = 400_000_000


class KneeLoader:
    def __init__(self, mirror: Mirror, acquirer: Acquirer, loaded: Knee | None) -> None:
        self._mirror = mirror
        self._acquirer = acquirer
        self.loaded = loaded
        """The knee that is known to be in force."""
        self._tried = loaded
        self._end_ns: int | None = None
        self._tells: bool | None = None
        """Whether the command reads as busy for just as long as the load takes."""
        self._polls = False
        self.failure = ""

    @property
    def busy(self) -> bool:
        return self._end_ns is not None

    def forget(self) -> None:
        self.loaded, self._tried, self.failure = None, None, ""

    def advance(self) -> int | None:
        """Begin a load that is due, or see whether one has ended. Returns when to look again.

        A load that fails is not tried again until the knee changes.
        """
        try:
            if table := self._mirror.unit.group(LookupTable):
                self._advance(table)
            else:
                self._end_ns = None
        except FeatureError as error:
            self._end_ns = None
            self.failure = (
                f"the knee table was not loaded ({error}), so the picture does not follow "
                "lut.knee_*; set lut.mode to linear and back to try again"
            )
            _log.error("%s", self.failure)
        return time.monotonic_ns() + _POLL_NS if self.busy else None

    def _advance(self, table: LookupTable) -> None:
        if self._end_ns is not None:
            done = self._polls and not table.reads_busy()
            if not done and time.monotonic_ns() < self._end_ns:
                return
            if self._polls:
                self._tells = done  # Some units keep the written value for ever.
            self._end_ns, self.loaded = None, self._tried
        knee = self._mirror.held.knee_in_use
        if knee is None:
            self.forget()
        elif knee != self._tried:
            self.loaded, self._tried, self.failure = None, knee, ""
            self._acquirer.stop()
            self._begin(table)

    def _begin(self, table: LookupTable) -> None:
        began_ns = time.monotonic_ns()
        table.load_knee()
        answered_late = time.monotonic_ns() - began_ns > _LATE_ANSWER_NS
        trusted = self._tells or answered_late
        self._polls = bool(trusted) or (self._tells is None and table.reads_busy())
        self._end_ns = began_ns + (_PATIENCE_NS if self._polls else _ASSUMED_NS)
