"""The line that best fits a run of timestamp latches.

A latch says only that the counter held a value at some moment between a request and its answer.
Delays are never negative, so the quickest requests bound the true line from below and the quickest
answers from above, and a slow exchange cannot pull the fit as it would pull an average.
"""

from __future__ import annotations

import math
from collections.abc import Iterable
from dataclasses import dataclass
from statistics import fmean
from typing import NamedTuple

_DRIFT_PRIOR_NS_PER_S = 100_000.0
"""How far a crystal is expected to stray. It steadies the slope while the run is short."""
_LEAST_JITTER_NS = 10_000.0
_JITTER_LATCHES = 32
QUIET_JITTER_NS = 500_000
_GROUP_LATCHES, _FEWEST_GROUPS = 64, 3

_Point = tuple[float, float]


class Latch(NamedTuple):
    """At ``camera_s``, the host's clock was ahead by between ``least_ns`` and ``most_ns``."""

    camera_s: float
    least_ns: float
    most_ns: float


@dataclass(frozen=True)
class Fit:
    """The host's lead over the camera as a line in camera time."""

    offset_ns: float
    slope_ns_per_s: float
    gap_ns: float
    """The distance between the upper and the lower bound, which is about the quickest round trip.

    It is negative if no straight line fits between them.
    """
    spacing_ns: float
    """The jitter divided by the number of latches.

    The quickest latch is expected to be about this much slower than the quickest possible one.
    """

    def lead_ns(self, camera_s: float) -> float:
        return self.offset_ns + self.slope_ns_per_s * camera_s


class LatchWindow:
    """Latches in order of time, with the convex hulls of their two bounds."""

    def __init__(self, expected_slope_ns_per_s: float, latches: Iterable[Latch] = ()) -> None:
        self.latches: list[Latch] = []
        self._expected_slope = expected_slope_ns_per_s
        self._floor: list[_Point] = []
        self._ceiling: list[_Point] = []
        self._centres: list[_Point] = []
        for latch in latches:
            self.add(latch)

    def add(self, latch: Latch) -> None:
        self.latches.append(latch)
        _extend_hull(self._floor, latch.camera_s, latch.least_ns, 1.0)
        _extend_hull(self._ceiling, latch.camera_s, latch.most_ns, -1.0)

    def fit(self) -> Fit:
        trips = sorted([most - least for _, least, most in self.latches[-_JITTER_LATCHES:]])
        jitter_ns = max(trips[len(trips) // 2] - trips[0], _LEAST_JITTER_NS)
        widest = self._widest_margin(jitter_ns / len(self.latches))
        if jitter_ns < QUIET_JITTER_NS or len(self.latches) < _FEWEST_GROUPS * _GROUP_LATCHES:
            return widest
        return self._steadied(widest, jitter_ns)

    def _steadied(self, widest: Fit, jitter_ns: float) -> Fit:
        """A steadier line, for a busy host.

        There a few unusually quick latches decide the line with the widest margin, and tilt it. So
        split the latches into groups, take the centre between each group's bounds, and fit a line
        to those centres.
        """
        for index in range(len(self._centres), len(self.latches) // _GROUP_LATCHES):
            group = self.latches[index * _GROUP_LATCHES : (index + 1) * _GROUP_LATCHES]
            floor_ns = max(least - widest.lead_ns(at_s) for at_s, least, _ in group)
            ceiling_ns = min(most - widest.lead_ns(at_s) for at_s, _, most in group)
            middle_s = fmean(latch.camera_s for latch in group)
            self._centres.append((middle_s, widest.lead_ns(middle_s) + (floor_ns + ceiling_ns) / 2))
        mean_s, mean_ns = map(fmean, zip(*self._centres, strict=True))
        prior = (jitter_ns / _GROUP_LATCHES / _DRIFT_PRIOR_NS_PER_S) ** 2
        rise = sum((at_s - mean_s) * (lead_ns - mean_ns) for at_s, lead_ns in self._centres)
        run = sum((at_s - mean_s) ** 2 for at_s, _ in self._centres)
        slope = (rise + prior * self._expected_slope) / (run + prior)
        return Fit(mean_ns - slope * mean_s, slope, widest.gap_ns, widest.spacing_ns)

    def _widest_margin(self, spacing_ns: float) -> Fit:
        """The line that keeps furthest from both bounds, pulled toward the expected slope."""
        stiffness = _DRIFT_PRIOR_NS_PER_S**2 / spacing_ns

        # The margin is concave in the slope, and bends only at the slopes of the hulls' edges.
        # Walk those in rising order until the optimum lies before the next one.
        floor, ceiling = self._floor, self._ceiling
        below, above, passed = len(floor) - 1, 0, -math.inf
        while True:
            slope = self._expected_slope + stiffness * (floor[below][0] - ceiling[above][0])
            floor_edge = _edge_slope(floor, below - 1)
            ceiling_edge = _edge_slope(ceiling, above)
            if slope <= min(floor_edge, ceiling_edge):
                break
            if floor_edge < ceiling_edge:
                below, passed = below - 1, floor_edge
            else:
                above, passed = above + 1, ceiling_edge
        slope = max(slope, passed)
        least_ns = floor[below][1] - slope * floor[below][0]
        most_ns = ceiling[above][1] - slope * ceiling[above][0]
        return Fit((least_ns + most_ns) / 2, slope, most_ns - least_ns, spacing_ns)


def _edge_slope(hull: list[_Point], index: int) -> float:
    if not 0 <= index < len(hull) - 1:
        return math.inf
    (x0, y0), (x1, y1) = hull[index], hull[index + 1]
    return (y1 - y0) / (x1 - x0)


def _extend_hull(hull: list[_Point], x: float, y: float, side: float) -> None:
    """Add a point on the right of an upper (``side`` 1) or a lower (-1) hull."""
    if hull and x <= hull[-1][0]:
        return
    while len(hull) > 1:
        (x0, y0), (x1, y1) = hull[-2], hull[-1]
        if side * ((y1 - y0) * (x - x0) - (y - y0) * (x1 - x0)) > 0:
            break
        hull.pop()
    hull.append((x, y))
