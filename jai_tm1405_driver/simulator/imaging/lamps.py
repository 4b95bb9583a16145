"""Lamps on the mains, whose light ripples at twice its frequency."""

from __future__ import annotations

import math
from dataclasses import dataclass

from ..errors import check_range


@dataclass(frozen=True)
class Lamps:
    """The light swings as a sine, by ``ripple`` of its mean each way."""

    ripple: float = 0.0
    mains_hz: float = 50.0

    def __post_init__(self) -> None:
        check_range("light.ripple", self.ripple, 0, 1)
        check_range("light.mains_hz", self.mains_hz, 1, 1000)

    def mean_between(self, start_ns: int, end_ns: int) -> float:
        """What an exposure gathers, as a share of steady light. All cameras share the phase."""
        half_angle = math.tau * self.mains_hz * max(end_ns - start_ns, 1) / 1e9
        phase = math.tau * self.mains_hz * (start_ns + end_ns) / 1e9
        return 1 + self.ripple * math.sin(phase) * math.sin(half_angle) / half_angle
