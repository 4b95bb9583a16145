"""Tells a stalled stream from a quiet trigger."""

from __future__ import annotations

from ..planning import Plan

_PATIENCE_NS = 1_000_000_000
_UNANSWERED_PULSES = 3
"""Fewer may be frames lost whole, which the next block ID will show."""


class Watchdog:
    def __init__(self, now_ns: int) -> None:
        self._blocks = 0
        self._pulses = 0
        self._expected_since_ns: int | None = None
        self._checked_ns = now_ns
        self.progress_ns = now_ns
        """When blocks were last seen to come."""

    def is_stalled(self, now_ns: int, plan: Plan, blocks: int, pulses: int, excused: bool) -> bool:
        # After a silence on the control channel too, the stream gets its time again.
        unwatched = now_ns - self._checked_ns > _PATIENCE_NS // 2
        self._checked_ns = now_ns
        if blocks != self._blocks:
            self.progress_ns = now_ns
        if blocks != self._blocks or unwatched or excused:
            self._blocks, self._pulses, self._expected_since_ns = blocks, pulses, None
        exposures = plan.settings.image_frames_to_skip + 1
        if not plan.paced and pulses - self._pulses < _UNANSWERED_PULSES * exposures:
            return False
        if self._expected_since_ns is None:
            self._expected_since_ns = now_ns
        frame_ns = plan.trigger_lag_ns + plan.cycle_ns + plan.transfer_ns
        frame_ns += 3 * (plan.frame_interval_ns or 0)
        if not plan.paced:
            # A busy head or delay timer ignores pulses, so a count alone does not make a frame due.
            frame_ns += 2 * (exposures - 1) * (plan.trigger_lag_ns + plan.cycle_ns)
        return now_ns - self._expected_since_ns > _PATIENCE_NS + frame_ns
