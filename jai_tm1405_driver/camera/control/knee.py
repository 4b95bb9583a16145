"""Loads the knee table, which takes seconds and needs the stream stopped."""

from __future__ import annotations

import logging

from ...errors import FeatureError
from ..features.lookup_table import LookupTable
from ..features.mirror import Mirror
from ..features.state import Knee
from .run_follower import RunFollower

_log = logging.getLogger(__name__)
_POLL_NS = 50_000_000
_ASSUMED_NS = 5_000_000_000
"""How long to wait where the camera does not tell. The manual says only that it takes seconds."""
_PATIENCE_NS = 10_000_000_000
"""How long to wait while the command reads as busy. On the early firmware it may do so for ever."""


class KneeLoader:
    """Loads the knee whenever it differs from the one in force, and tells while it is busy."""

    def __init__(self, mirror: Mirror, runs: RunFollower, loaded: Knee | None) -> None:
        self._mirror, self._runs, self._clock = mirror, runs, runs.clock
        self.loaded = loaded
        """The knee that is known to be in force."""
        self._tried = loaded
        self._end_ns: int | None = None
        self._camera_tells = False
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
        except FeatureError as error:
            self._end_ns = None
            self.failure = (
                f"the knee table was not loaded ({error}), so the picture does not follow "
                "lut.knee_*; set lut.mode to linear and back to try again"
            )
            _log.error("%s", self.failure)
        return self._clock.now_ns() + _POLL_NS if self.busy else None

    def _advance(self, table: LookupTable) -> None:
        if self._end_ns is not None:
            done = self._camera_tells and not table.reads_busy()
            if not done and self._clock.now_ns() < self._end_ns:
                return
            self._end_ns, self.loaded = None, self._tried
        knee = self._mirror.held.knee_in_use
        if knee is None:
            self.forget()
        elif knee != self._tried:
            self.loaded, self._tried, self.failure = None, knee, ""
            self._runs.stop()
            began_ns = self._clock.now_ns()
            table.load_knee()
            self._camera_tells = table.reads_busy()
            self._end_ns = began_ns + (_PATIENCE_NS if self._camera_tells else _ASSUMED_NS)
