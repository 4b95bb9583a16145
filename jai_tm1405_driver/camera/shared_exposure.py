"""One exposure for several cameras, changed on the same pulse in all of them.

A *leader* announces each change before it writes it, together with the moment for writing. That
moment lies just after a pulse, so every camera has a whole period before the next one. The leader
waits for no answer, and so a follower that is gone costs it nothing.
"""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass

from .planned import PlannedSettings
from .settings import Value

_NOTICE_NS = 60_000_000
"""From an announcement to the first pulse that it applies to, at least."""
_AFTER_PULSE_NS = 2_000_000
"""A write keeps this far behind a pulse, so that it is certain which frame it applies to."""


@dataclass(frozen=True)
class SharedExposure:
    """What one camera has, in the terms that another needs to be as bright."""

    time_us: float
    gain_raw: int
    gain_trim: int
    """The gain that came with the unit's user set. The factory sets it so that units match."""
    gain_reach: tuple[int, int]
    """The least and the most gain that the unit has, counted from its trim."""
    white_balance: tuple[float, float] | None
    """None unless the pictures are in colour."""
    brackets: bool

    @classmethod
    def of(cls, planned: PlannedSettings) -> SharedExposure:
        now, trim = planned.plan.settings, planned.asked.base.analog_gain_raw
        limits = planned.profile.limits.get("analog.gain_raw")
        reach = (limits.minimum - trim, limits.maximum - trim) if limits else (0, 0)
        colour = (now.color_red_gain, now.color_blue_gain)
        return cls(
            now.exposure_time_us,
            now.analog_gain_raw,
            trim,
            reach,
            colour if now.image_pixel_format.is_bayer else None,
            bool(now.exposure_sequence_us),
        )

    def values_to_match(self, leader: SharedExposure) -> dict[str, Value]:
        """The settings with which this camera comes closest to the leader."""
        least, most = self.gain_reach
        over_trim = min(max(leader.gain_raw - leader.gain_trim, least), most)
        values: dict[str, Value] = {
            "exposure.auto": False,
            "exposure.sequence_us": "",
            "exposure.time_us": leader.time_us,
            "analog.gain_raw": self.gain_trim + over_trim,
        }
        if self.white_balance and leader.white_balance:
            red, blue = leader.white_balance
            values |= {"color.auto": False, "color.red_gain": red, "color.blue_gain": blue}
        return values


@dataclass
class Followers:
    """A leader's link to its followers. Any thread may replace the attributes."""

    announce: Callable[[SharedExposure, int], None] = lambda exposure, wall_ns: None
    """Gets each new exposure, and the wall time at which to write it. It must return at once."""
    gain_reach: tuple[int, int] | None = None
    """What all followers can reach, counted from their trims. None while there is no follower."""


def moments_to_write(
    now_ns: int, rhythm: tuple[int, int] | None, on_request: bool
) -> tuple[int, int]:
    """When the followers and when the leader are to write a change that is announced now.

    ``rhythm`` is the time of some pulse, and the period. ``on_request`` says that the leader makes
    the pulses itself, and none before it has written.
    """
    if on_request:
        return now_ns, now_ns + _NOTICE_NS
    if rhythm is None:  # A pulse may come at any time, so all write as nearly together as they can.
        return now_ns + _NOTICE_NS // 2, now_ns + _NOTICE_NS // 2
    pulse_ns, period_ns = rhythm
    last_too_soon_ns = pulse_ns + (now_ns + _NOTICE_NS - pulse_ns) // period_ns * period_ns
    write_ns = max(last_too_soon_ns + min(_AFTER_PULSE_NS, period_ns // 4), now_ns)
    return write_ns, write_ns
