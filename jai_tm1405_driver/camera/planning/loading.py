"""The settings to go on from, after a user set has been loaded or a camera was found."""

from __future__ import annotations

import contextlib
from collections.abc import Collection
from dataclasses import replace
from typing import Any

from ... import plc
from ...errors import SettingError
from ...model.geometry import Region
from ..features.state import BlackLevel, CameraState, Lut
from ..profile import Profile
from ..settings import (
    FEATURE_PREFIX,
    FEATURES,
    TABLE,
    AskedSettings,
    Part,
    Polarity,
    Settings,
    Stored,
    Target,
    TriggerMode,
    Value,
)
from .describe import describe
from .resolve import resolve, timing_for

_DELAY = "network.packet_delay_us"
_IN_CAMERA = {name: row.stored for name, row in TABLE.items() if row.target}
_HELD = [name for name, stored in _IN_CAMERA.items() if stored is not Stored.NOT_AT_ALL]
_LEFTOVERS = [
    name
    for name, row in TABLE.items()
    if row.target and not row.target.in_head and row.stored is Stored.PERHAPS_IN_USER_SET
    if not (row.needs_plc or name == "roi.partial_scan")
]
"""The settings that an earlier program may have left, and whose reset does not affect pin 8."""
_NEEDED_TO_STREAM = ("acquisition.mode", "network.packet_size", _DELAY)


def after_load(
    asked: AskedSettings, held: CameraState, profile: Profile, saved: AskedSettings | None
) -> tuple[AskedSettings, Profile]:
    """The settings that describe a loaded set, and the profile that goes with them.

    A set cannot hold a crop on the host, a program's text or a rate that was capped. So the values
    that were asked for when it was ``saved`` come back, if they still lead to the same state. A
    ROI that the set did not touch also stays as it was asked for.
    """
    base = describe(held, profile, timing_for(asked.settings.timing_variant, profile))
    profile = replace(profile, left_alone=values_to_leave_alone(held, base, profile))
    in_groups = [*_HELD, *(FEATURE_PREFIX + name for name in profile.spare_entries)]
    loaded = AskedSettings(base, asked.without(in_groups).changes)
    if asked.settings.network_bandwidth_limit_mbps:  # The camera's delay is the limit's doing.
        loaded = loaded.asking({_DELAY: asked.settings.value(_DELAY)})
    state = resolve(loaded, profile).state
    cropped = held.geometry.window != Region(0, 0, profile.sensor.width, profile.sensor.height)
    memories = [_held_values(asked, Part.GEOMETRY)] if cropped else []
    if saved:
        never_known = profile.unreadable.difference(saved.changes)
        for part in (*Part, None):
            values = _held_values(saved, part)
            memories.append({name: values[name] for name in values if name not in never_known})
    for values in memories:
        with contextlib.suppress(SettingError):
            if resolve(loaded.asking(values), profile).state == state:
                loaded = loaded.asking(values)
    return loaded, profile


def after_features(
    asked: AskedSettings,
    names: Collection[str],
    before: CameraState,
    held: CameraState,
    old: Profile,
    new: Profile,
) -> tuple[AskedSettings, Profile]:
    """The settings to go on from, after the features ``names`` have changed a group's values.

    The latest wins, so a setting that was asked for before those features gives way. The ROI and
    the format are exceptions, and are written again. A ROI of the whole sensor follows the sensor's
    new size.
    """
    timing = timing_for(asked.settings.timing_variant, new)
    was, now = describe(before, old, timing), describe(held, new, timing)
    moved = {
        name: value
        for name, value in now.values().items()
        if value != was[name] and TABLE[name].target is not Part.GEOMETRY
    }
    order = list(asked.changes)
    earlier = order[: max((order.index(name) for name in names if name in order), default=0)]
    replaced = [name for name in earlier if name in moved]
    changed = held.differences(before)
    odd = {t: v for t, v in values_to_leave_alone(held, now, new).items() if t in changed}
    odd |= {t: v for t, v in old.left_alone.items() if t not in changed}
    changes = asked.without(replaced).changes
    return AskedSettings(asked.base.with_values(moved), changes), replace(new, left_alone=odd)


def values_to_leave_alone(
    found: CameraState, base: Settings, profile: Profile
) -> dict[Target, Any]:
    """What the camera holds that ``base``, its description in settings, does not give back."""
    described: dict[Target, Any] = {Part.BLACK_LEVEL: BlackLevel.of(base), Part.LUT: Lut.of(base)}
    for name, feature in FEATURES.items():
        if name not in _NEEDED_TO_STREAM and not TABLE[name].needs_plc:
            described[feature] = feature.encode(base[name])
    odd = {t: found.get(t) for t, value in described.items() if found.get(t) not in (None, value)}
    if found.shutter.preset:
        odd[Part.SHUTTER] = found.shutter
    if (wiring := found.wiring) and found.shutter.free_running and not plc.holds_readout(wiring):
        active_high = base.trigger_polarity is Polarity.ACTIVE_HIGH
        if plc.recognise(wiring, active_high) is None:  # Such as the factory's program.
            odd[Part.WIRING] = wiring
    return odd


def _held_values(asked: AskedSettings, part: Part | None = None) -> dict[str, Value]:
    """The asked values that the camera holds, of one part or of all.

    They come oldest first, so that the same one still wins where two compete for room.
    """
    settings = asked.settings
    names = [*(name for name in _HELD if name not in asked.changes), *asked.changes]
    return {
        name: settings.value(name)
        for name in names
        if name in _HELD and part in (None, TABLE[name].target)
    }


def without_leftovers(held: CameraState, profile: Profile) -> CameraState:
    """The state without the crop, format and the like that an earlier program may have left."""
    base, defaults = describe(held, profile, profile.timing), profile.fitted(Settings())
    values = {name: defaults[name] for name in _LEFTOVERS} | profile.whole_sensor
    narrow = base.image_pixel_format.bits == 8
    values["image.pixel_format"] = base.image_pixel_format if narrow else profile.narrow_format
    if "user_set.startup" in profile.lacking and not profile.timing.known:
        # Nothing tells which window such a camera starts with, so it keeps the one that it has.
        values = {name: value for name, value in values.items() if not name.startswith("roi.")}
    elif base.roi_partial_scan:  # The rows belong to the head's scan, which every set holds.
        del values["roi.y"], values["roi.height"]
    if base.with_values(values) == base:
        return held
    plain = resolve(
        AskedSettings(base, {**values, "trigger.mode": TriggerMode.FREE_RUN}), profile
    ).state
    reset = {FEATURES[name] for name in values if name in FEATURES}
    features = {f: plain.features[f] if f in reset else v for f, v in held.features.items()}
    return replace(held, geometry=plain.geometry, features=features)


def in_colour(base: Settings, profile: Profile) -> Settings:
    """A colour unit may hold a mono format, in which its mosaic would pass for a grey picture."""
    held = base.image_pixel_format
    if not profile.color or held.is_bayer:
        return base
    bayer = (each for each in profile.formats if each.is_bayer and each.bits == held.bits)
    return replace(base, image_pixel_format=next(bayer, profile.narrow_format))
