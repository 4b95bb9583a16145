"""The wishes that stand for what a user set has put in the camera."""

from __future__ import annotations

import contextlib

from ...errors import SettingError
from ...model.geometry import Region
from ..features.state import CameraState
from ..profile import Profile
from ..settings import TABLE, Part, Value, Wishes
from .describe import describe
from .resolve import resolve, timing_for

_NOT_IN_A_SET = ("network.packet_size",)
"""It belongs to the link."""
_DELAY = "network.packet_delay_us"
_HELD = [name for name, row in TABLE.items() if row.target and name not in _NOT_IN_A_SET]


def wishes_after_load(
    wishes: Wishes, held: CameraState, profile: Profile, saved: Wishes | None
) -> Wishes:
    """Wishes that describe the loaded state.

    The camera cannot hold a host crop, a program's text or a rate that was capped. So where the
    wishes that were ``saved`` to this set still lead to the same state, they come back. And a ROI
    that the set did not touch stays as it was asked for.
    """
    timing = timing_for(wishes.settings.timing_variant, profile)
    loaded = Wishes(describe(held, profile, timing), wishes.without(_HELD).asked)
    if wishes.settings.network_bandwidth_limit_mbps:  # The camera's delay is the limit's doing.
        loaded = loaded.asking({_DELAY: wishes.settings.value(_DELAY)})
    state = resolve(loaded, profile).state
    cropped = held.geometry.window != Region(0, 0, profile.sensor.width, profile.sensor.height)
    memories = [_held_values(wishes, Part.GEOMETRY)] if cropped else []
    if saved:
        memories += [*(_held_values(saved, part) for part in Part), _held_values(saved)]
    for values in memories:
        with contextlib.suppress(SettingError):
            if resolve(loaded.asking(values), profile).state == state:
                loaded = loaded.asking(values)
    return loaded


def _held_values(wishes: Wishes, part: Part | None = None) -> dict[str, Value]:
    """Oldest first, so that the same value wins where two crowd each other."""
    settings = wishes.settings
    names = [*(name for name in _HELD if name not in wishes.asked), *wishes.asked]
    return {
        name: settings.value(name)
        for name in names
        if name in _HELD and part in (None, TABLE[name].target)
    }
