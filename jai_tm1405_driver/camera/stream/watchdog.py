"""Tells a stalled stream from a quiet trigger."""

from __future__ import annotations

from ..planning import Plan

_PATIENCE_NS = 1_000_000_000
_UNANSWERED_PULSES = 3
"""A triggered stream is stalled only after this many pulses with no frame.

With fewer, the frames may just have been lost, which the next block ID will show.
"""


class Watchdog:
    """Watches one acquisition. Call ``is_stalled`` a few times a second."""

    def __init__(self, now_ns: int) -> None:
        self._blocks = 0
        self._pulses = 0
        self._expected_since_ns: int | None = None
        self._checked_ns, self._checked_pulses = now_ns, 0
        self.progress_ns = now_ns
        """When blocks were last seen to come."""

    def is_stalled(self, now_ns: int, plan: Plan, blocks: int, pulses: int, excused: bool) -> bool:
        """Whether frames that are due have stopped coming.

        ``blocks`` and ``pulses`` are the totals of whole frames and of triggers. Pass ``excused``
        while the consumer is busy, since no frame is taken then.
        """
        self._discount_silence(now_ns, pulses)
        if blocks != self._blocks:
            self.progress_ns = now_ns
        if blocks != self._blocks or excused:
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

    def _discount_silence(self, now_ns: int, pulses: int) -> None:
        """Do not count a long gap between two checks, since the cable may have been out then.

        The time before the gap still counts. Every lost acknowledgement makes such a gap, so
        starting afresh could hide a stall for ever.
        """
        gap_ns = now_ns - self._checked_ns
        if gap_ns > _PATIENCE_NS // 2:
            self._pulses += pulses - self._checked_pulses
            if self._expected_since_ns is not None:
                self._expected_since_ns += gap_ns
        self._checked_ns, self._checked_pulses = now_ns, pulses
