"""The board's clock as a straight line of the host's. It imports no ROS."""

from __future__ import annotations

from collections import deque

_KEPT_PAIRS = 64
_ANCHOR_PAIRS = 4
_PRIOR_S2 = 0.01
"""Draws the rate towards 1 until the pairs span more time than their noise can explain."""
_MOST_RATE_ERROR = 0.01
"""A ceramic resonator can be half a percent off."""
_WANDER = 200e-6


class ClockLine:
    """Fitted to pulses that both clocks have timed. The latest ones set its offset."""

    def __init__(self, host_ns: int, board_ns: int) -> None:
        self._pairs: deque[tuple[int, int]] = deque(maxlen=_KEPT_PAIRS)
        self.add(host_ns, board_ns)

    def add(self, host_ns: int, board_ns: int) -> None:
        self._pairs.append((host_ns, board_ns))
        self.last_host_ns, self.last_board_ns = host_ns, board_ns
        ages = [(host - host_ns) / 1e9 for host, _ in self._pairs]
        leads = [(board - board_ns - host + host_ns) / 1e9 for host, board in self._pairs]
        mean_age = sum(ages) / len(ages)
        weight = sum((age - mean_age) ** 2 for age in ages) + _PRIOR_S2
        points = list(zip(ages, leads, strict=True))
        drift = sum((age - mean_age) * lead for age, lead in points) / weight
        latest = points[-_ANCHOR_PAIRS:]
        self._anchor_ns = board_ns + round(
            1e9 * sum(lead - drift * age for age, lead in latest) / len(latest)
        )
        self.rate = 1 + drift
        self._rate_doubt = _WANDER + _MOST_RATE_ERROR * _PRIOR_S2 / weight

    def board_ns(self, host_ns: int) -> int:
        return self._anchor_ns + round((host_ns - self.last_host_ns) * self.rate)

    def doubt_ns(self, host_ns: int) -> int:
        """How far the clocks can have parted since the last pair."""
        return round(abs(host_ns - self.last_host_ns) * self._rate_doubt)
