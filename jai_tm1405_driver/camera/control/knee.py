"""Loads the knee table, which takes seconds and needs the stream stopped."""

from __future__ import annotations

import logging
import time

from ...errors import FeatureError
from ..registers.state import Knee
from .session import Session

_log = logging.getLogger(__name__)
_PATIENCE_NS = 30_000_000_000


class KneeLoader:
    def __init__(self, session: Session, not_before_ns: int = 0) -> None:
        self._session = session
        self._not_before_ns = not_before_ns
        self._loaded: Knee | None = None
        self._deadline_ns: int | None = None
        self.failure = ""

    @property
    def busy(self) -> bool:
        return self._deadline_ns is not None

    def forget(self) -> None:
        self._loaded, self.failure = None, ""

    def advance(self) -> None:
        """Begin a load that is due, or see whether one has ended. It never waits.

        A load that fails is not tried again until the knee changes.
        """
        try:
            self._advance()
        except FeatureError as error:
            self._deadline_ns = None
            self.failure = (
                f"the knee table was not loaded ({error}), so the picture does not follow "
                "lut.knee_*; set lut.mode to linear and back to try again"
            )
            _log.error("%s", self.failure)

    def _advance(self) -> None:
        session, now_ns = self._session, time.monotonic_ns()
        if self._deadline_ns is not None:
            if session.access.device.is_done("KneeSet"):
                self._deadline_ns = None
            elif now_ns < self._deadline_ns:
                return
            else:
                raise FeatureError("the camera has not finished it after 30 s")
        knee = session.mirror.held.knee_in_use
        if knee is None:
            self.forget()
        elif knee != self._loaded and now_ns >= self._not_before_ns:
            self._loaded, self.failure = knee, ""
            session.stop()
            session.access.execute("KneeSet")
            self._deadline_ns = now_ns + _PATIENCE_NS
