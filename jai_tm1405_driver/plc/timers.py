"""A timer's registers, and the solver that finds them from times.

The solver takes the finest step at which the longest time fits its register. What it achieves
stays in that step's range, so solving an achieved time again gives the same registers.
"""

from __future__ import annotations

from dataclasses import dataclass
from decimal import Decimal

TICK_NS = 30
MAX_RAW = 65535
MIN_DELAY_STEPS = 2  # the camera adds one to TimerDelayRaw, which starts at 1
MAX_STEP_NS = TICK_NS * (MAX_RAW + 1)
MAX_TIMER_NS = MAX_STEP_NS * MAX_RAW
"""The longest period, delay or width: nearly 129 s."""
TRIGGER_WIDTH_NS = 100_000
"""A pulse whose width nobody asks for outlasts a line, in case the head looks once in each."""


@dataclass(frozen=True)
class TimerTimes:
    """Low for the delay, then high for the width. The defaults are the factory's."""

    granularity: int = 0
    delay_raw: int = 1024
    duration_raw: int = 4096

    @property
    def step_ns(self) -> int:
        return (self.granularity + 1) * TICK_NS

    @property
    def delay_ns(self) -> int:
        return (self.delay_raw + 1) * self.step_ns

    @property
    def width_ns(self) -> int:
        return self.duration_raw * self.step_ns

    @property
    def period_ns(self) -> int:
        return self.delay_ns + self.width_ns


def solve_pulse(delay_ns: int, width_ns: int, step_ns: int | None = None) -> TimerTimes:
    """The nearest one-shot. Times past the registers' range give raw values past it too."""
    longest_ns = max(delay_ns, width_ns)
    step = step_ns or _finest_step_ns(longest_ns)
    delay = max(MIN_DELAY_STEPS, _nearest(delay_ns, step))
    width = max(1, _nearest(width_ns, step))
    if step_ns is None and _finest_step_ns(max(delay, width) * step) < step:
        delay, width = (delay + 1, width) if delay_ns == longest_ns else (delay, width + 1)
    return TimerTimes(step // TICK_NS - 1, delay - 1, width)


def solve_period(
    period_ns: int, width_ns: int | None = None, step_ns: int | None = None, *, at_least_ns: int = 0
) -> TimerTimes:
    """The nearest continuous timer whose period is not below ``at_least_ns``."""
    period_ns = max(period_ns, at_least_ns)
    step = step_ns or _finest_step_ns(period_ns)
    steps = max(MIN_DELAY_STEPS + 1, _nearest(period_ns, step), -(-at_least_ns // step))
    if step_ns is None and _finest_step_ns(steps * step) < step:
        steps += 1
    if width_ns is None:
        width_ns = min(TRIGGER_WIDTH_NS, steps * step // 2)
    width = min(max(1, _nearest(width_ns, step)), steps - MIN_DELAY_STEPS)
    return TimerTimes(step // TICK_NS - 1, steps - width - 1, width)


def format_time(time_ns: int) -> str:
    """The exact time, in the largest unit that it fills."""
    for unit, digits in (("s", 9), ("ms", 6), ("us", 3)):
        if time_ns >= 10**digits:
            return f"{Decimal(time_ns).scaleb(-digits).normalize():f} {unit}"
    return f"{time_ns} ns"


def _finest_step_ns(time_ns: int) -> int:
    return TICK_NS * max(1, -(-time_ns // (TICK_NS * MAX_RAW)))


def _nearest(time_ns: int, step_ns: int) -> int:
    return (time_ns + step_ns // 2) // step_ns
