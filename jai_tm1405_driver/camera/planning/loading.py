"""The wishes that stand for what a user set has put in the camera."""

from __future__ import annotations

import contextlib
from dataclasses import replace

from ...errors import SettingError
from ...model.geometry import Region
from ..features.state import CameraState
from ..profile import Profile
from ..settings import TABLE, Part, Settings, Stored, Value, Wishes
from .describe import describe
from .resolve import resolve, timing_for

_DELAY = "network.packet_delay_us"
_IN_CAMERA = {name: row.stored for name, row in TABLE.items() if row.target}
_HELD = [name for name, stored in _IN_CAMERA.items() if stored is not Stored.NOT_AT_ALL]
_LEFT_BEHIND = [
    name
    for name, stored in _IN_CAMERA.items()
    if stored in (Stored.PERHAPS_IN_USER_SET, Stored.NOT_AT_ALL)
]
"""What an earlier program may have left in the camera, if a user set does not hold it."""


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


def neutral_values(profile: Profile, base: Settings) -> dict[str, Value]:
    """What undoes all that an earlier program may have left in a camera that holds ``base``."""
    defaults = profile.fitted(Settings())
    values = {name: defaults.value(name) for name in _LEFT_BEHIND}
    plain = base.image_pixel_format.bits == 8
    values["image.pixel_format"] = base.image_pixel_format if plain else profile.narrow_format
    if base.exposure_time_us * 1000 >= profile.timing.line_ns * (profile.sensor.height + 13):
        del values["exposure.time_us"]  # No shutter, whatever this sensor's frame period.
    if "user_set.startup" in profile.lacking and not profile.timing.known:
        # Nothing tells which window such a camera starts with, so it keeps the one that it has.
        return {name: value for name, value in values.items() if not name.startswith("roi.")}
    return values


def in_colour(base: Settings, profile: Profile) -> Settings:
    """A colour unit may hold a mono format, in which its mosaic would pass for a grey picture."""
    held = base.image_pixel_format
    if not profile.color or held.is_bayer:
        return base
    bayer = (each for each in profile.formats if each.is_bayer and each.bits == held.bits)
    return replace(base, image_pixel_format=next(bayer, profile.narrow_format))
