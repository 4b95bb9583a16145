"""Works out from all asked settings what the camera will hold, and what the parameters show."""

from __future__ import annotations

import math
from collections.abc import Collection, Mapping
from dataclasses import replace
from typing import Any

from ... import plc
from ...errors import LackingError, SettingError
from ...model import bandwidth
from ...model.geometry import Region, scan_for, window_for
from ...model.pixels import format_at_row
from ...model.timing import Timing
from ...notices import FLASH_MISSES, Notice
from ...transport.bootstrap import STANDARD_PACKET
from ..features.state import BlackLevel, CameraState, Geometry, Lut, Shutter, ShutterMode
from ..processing.geometry import block_size, overlap
from ..profile import Profile
from ..settings import (
    FEATURE_PREFIX,
    FEATURES,
    TABLE,
    AskedSettings,
    BayerOrder,
    Feature,
    Part,
    Settings,
    StampReference,
    StrobeMode,
    Target,
    TriggerMode,
    Value,
    Variant,
)
from ..settings.kinds import Real, region_of, series_text, series_values, tidy
from ..settings.table import runs_free, time_applies
from .exposure import plan_exposure
from .plan import Plan

_PACKET_SIZE, _PACKET_DELAY = "network.packet_size", "network.packet_delay_us"
_SEQUENCE = "exposure.sequence_us"
_CONTROL_BITS = ("plc.ctrl0", "plc.ctrl2", "plc.ctrl3")
_LEFT_ALONE_WORDS = {
    Part.SHUTTER: ("exposure.time_us", "the exposure mode {0.preset}"),
    Part.WIRING: ("strobe.mode", "another program's wiring of its pins"),
    Part.BLACK_LEVEL: ("analog.v_bottom", "a black level"),
    Part.LUT: ("lut.mode", "a lookup table"),
}
_ALWAYS_POSSIBLE: dict[str, tuple[Value, ...]] = {
    "stamp.reference": (StampReference.ARRIVAL,),
    "user_set.startup": ("keep",),
    "strobe.width_us": (0,),
}


def resolve(asked: AskedSettings, profile: Profile, request: Collection[str] = ()) -> Plan:
    """``request`` names the values that came together, and so must not contradict each other."""
    profile = profile.before_connect(asked.changes.get("assume_model", asked.base.assume_model))
    plan = _resolve_one(asked, profile, request)
    times_us = series_values(plan.settings.exposure_sequence_us)
    if not times_us or not time_applies(plan.settings):
        return plan
    if need := profile.lacking.get("exposure.time_us"):
        raise LackingError(_SEQUENCE, f"{_SEQUENCE} needs {need}")
    # The timer keeps one rate, which the longest exposure allows.
    longest = _resolve_one(asked.asking({"exposure.time_us": max(times_us)}), profile)
    if longest.period_ns and plan.settings.trigger_mode is TriggerMode.TIMER:
        asked = asked.asking({"trigger.rate": 1e9 / longest.period_ns})
    steps = [_resolve_one(asked.asking({"exposure.time_us": us}), profile) for us in times_us]
    snapped = series_text(tidy(step.settings.exposure_time_us) for step in steps)
    shown = plan.settings.with_values({_SEQUENCE: snapped})
    numbered = (replace(step, settings=shown, step=index) for index, step in enumerate(steps))
    shortest = steps[times_us.index(min(times_us))]
    notices = [each for each in longest.notices if each.kind != FLASH_MISSES]
    notices += [each for each in shortest.notices if each.kind == FLASH_MISSES]
    return replace(longest, settings=shown, steps=tuple(numbered), notices=tuple(notices))


def _resolve_one(asked: AskedSettings, profile: Profile, request: Collection[str] = ()) -> Plan:
    _check_against_camera(asked.settings, profile, request)
    wanted = asked.with_room_made(request, profile.sensor)
    found_idle = Part.WIRING in profile.left_alone and asked.base.strobe_mode is StrobeMode.NONE
    if found_idle and wanted.strobe_mode is not StrobeMode.NONE:
        # The level at which the factory left an unused pin is not the user's choice of polarity.
        wanted = replace(wanted, strobe_inverted=bool(asked.changes.get("strobe.inverted")))
    timing = timing_for(wanted.timing_variant, profile)
    geometry = _geometry(wanted, profile)

    packet_size, notices = _packet_size(wanted, profile)
    notices += _check_processing(wanted)
    delay_ticks = _packet_delay_ticks(wanted, profile, packet_size)
    delay_ns = delay_ticks * 10**9 // profile.tick_hz
    payload = geometry.window.width * geometry.window.height * geometry.pixel_format.wire_bits // 8
    transfer_ns = bandwidth.transfer_time_ns(payload, packet_size, delay_ns)
    link_period_ns = transfer_ns // (wanted.image_frames_to_skip + 1) if delay_ticks else 0

    by_name = _spare_entries_asked(asked, profile)
    kept = _still_left_alone(asked, wanted, profile) | by_name
    preset = kept.get(Part.SHUTTER)
    exposure = plan_exposure(
        wanted, request, timing, geometry.scan, profile, link_period_ns, preset
    )
    reference = wanted.stamp_reference
    if "stamp.reference" in profile.lacking:
        reference = StampReference.ARRIVAL
    elif not timing.known and reference is not StampReference.ARRIVAL:
        reference = StampReference.TIMESTAMP
    if exposure.period_ns and link_period_ns > exposure.period_ns:
        seen = (
            f"the packet delay lets only {1e9 / transfer_ns:.1f} frames a second out, so the "
            "camera drops the rest"
        )
        remedy = (
            "raise network.bandwidth_limit_mbps, lower network.packet_delay_us, or lower the frame "
            "rate"
        )
        notices += (Notice("link too slow", seen, remedy),)
    shown = wanted.with_values(
        {
            **{name: _within_range(name, value) for name, value in exposure.shown.items()},
            "image.pixel_format": profile.format_name(wanted.image_pixel_format, wanted.roi_y),
            "stamp.reference": reference,
            _PACKET_SIZE: packet_size if wanted.network_packet_size else 0,
            _PACKET_DELAY: _within_range(
                _PACKET_DELAY, round(delay_ticks * 1e6 / profile.tick_hz, 3)
            ),
        }
    )

    written: dict[str, Value] = {_PACKET_SIZE: packet_size, _PACKET_DELAY: delay_ticks}
    if wanted.trigger_mode is not TriggerMode.CUSTOM:
        written |= dict.fromkeys(_CONTROL_BITS, False)  # ctrl0 is the software trigger.
    wiring = exposure.wiring
    if wiring and (foreign := profile.left_alone.get(Part.WIRING)):
        simple = (
            wanted.trigger_mode is TriggerMode.FREE_RUN
            and wanted.strobe_mode is not StrobeMode.TIMED
        )
        if simple and plc.same_pins(foreign, wiring):
            wiring = foreign  # It does just what the settings say, so there is nothing to tell.
            kept.pop(Part.WIRING, None)
    state = CameraState(
        {
            feature: kept.get(feature, feature.encode(written.get(name, shown.value(name))))
            for name, feature in FEATURES.items()
            if name not in profile.lacking
        },
        geometry,
        kept.get(
            Part.BLACK_LEVEL, None if "analog.v_bottom" in profile.lacking else BlackLevel.of(shown)
        ),
        kept.get(Part.LUT, None if "lut.mode" in profile.lacking else Lut.of(shown)),
        exposure.shutter,
        kept.get(Part.WIRING, wiring),
    )
    auto_order = wanted.image_bayer_order is BayerOrder.AUTO
    return Plan(
        shown,
        state,
        timing,
        packet_size,
        payload,
        transfer_ns,
        bool(delay_ticks),
        exposure.exposure_ns,
        exposure.period_ns,
        exposure.counts_pulses,
        exposure.trigger_lag_ns,
        (
            *notices,
            *exposure.notices,
            *_timing_notices(timing, profile, reference),
            *(_left_alone_notice(each) for each in kept.items() if each[0] not in by_name),
        ),
        profile.timer_scale,
        profile.names_bayer_order,
        profile.bayer_order if auto_order else wanted.image_bayer_order.value,
        _unknown(wanted, profile, kept) | profile.unreadable.difference(asked.changes),
        frozenset(profile.lost_modes),
        profile.has_foreign_head,
    )


def timing_for(variant: Variant, profile: Profile) -> Timing:
    if variant is Variant.AUTO or not profile.timing.known:
        return profile.timing
    return replace(profile.timing, slow=variant is Variant.FPS15, measured_line_ns=None)


def _still_left_alone(
    asked: AskedSettings, wanted: Settings, profile: Profile
) -> dict[Target, Any]:
    """Of the values that no setting can hold, those that the user has not asked to replace."""
    if not profile.left_alone:
        return {}
    names = (name for name in asked.changes if name in TABLE)
    replaced = {TABLE[name].target for name in names if not name.startswith("trigger.")}
    kept = {t: v for t, v in profile.left_alone.items() if t not in replaced and v is not None}
    if wanted.trigger_mode is not TriggerMode.FREE_RUN:
        kept.pop(Part.WIRING, None)
    preset = kept.get(Part.SHUTTER)
    if preset and (wanted.exposure_auto or preset.free_running != runs_free(wanted)):
        del kept[Part.SHUTTER]
    if "trigger.polarity" in asked.changes:
        kept.pop(FEATURES["trigger.polarity"], None)
    return kept


def _spare_entries_asked(asked: AskedSettings, profile: Profile) -> dict[Target, Any]:
    """What ``features.NAME`` puts in a group's place, unless one of its settings came later."""
    found: dict[Target, Any] = {}
    for name, value in asked.changes.items() if profile.spare_entries else ():
        feature = name.removeprefix(FEATURE_PREFIX)
        if name == "trigger.mode" and (preset := found.get(Part.SHUTTER)):
            if preset.free_running != runs_free(asked.settings):
                del found[Part.SHUTTER]
        elif name in TABLE and (target := TABLE[name].target):
            found.pop(target, None)
        elif value in profile.spare_entries.get(feature, ()):
            owner = profile.owners[feature]
            if owner in FEATURES:
                found[FEATURES[owner]] = value
            else:
                found[Part.SHUTTER] = Shutter(ShutterMode.OTHER, preset=str(value))
    return found


def _unknown(wanted: Settings, profile: Profile, kept: Mapping[Target, Any]) -> frozenset[str]:
    """The settings whose value would be a stand-in for something else that the camera holds."""
    names = {n for n in profile.lacking.keys() - profile.known_to_lack if TABLE[n].target}
    for target in kept:
        if target is Part.WIRING:
            names.add("strobe.mode")
        else:
            names |= {name for name, row in TABLE.items() if row.target is target}
    if wanted.trigger_mode is TriggerMode.CUSTOM or "exposure.time_us" not in profile.lacking:
        names.discard("trigger.mode")
    if (preset := kept.get(Part.SHUTTER)) and preset.free_running != runs_free(wanted):
        names.add("trigger.mode")
    return frozenset(names)


def _left_alone_notice(item: tuple[Target, Any]) -> Notice:
    target, value = item
    if isinstance(target, Feature):
        name = next(name for name, feature in FEATURES.items() if feature is target)
        what = f"{target.name} {value}"
    else:
        name, what = _LEFT_ALONE_WORDS[target]
        what = what.format(value)
    seen = f"the camera holds {what}, which {name} cannot show"
    return Notice("left alone", seen, f"it stays until you set {name}", subject=name)


def _timing_notices(
    timing: Timing, profile: Profile, reference: StampReference
) -> tuple[Notice, ...]:
    if timing.known:
        return ()
    estimates = (
        "" if profile.has_foreign_head else "exposure.time_us and the rates are estimates, and "
    )
    moment = "arrival" if reference is StampReference.ARRIVAL else "camera's own timestamp"
    seen = f"the timing of this camera is not known, so {estimates}stamps mark the {moment}"
    return (Notice("unknown timing", seen, "`tm1405 check --report FILE` records the details"),)


def _within_range(name: str, value: Value) -> Value:
    """The step nearest to a range's end may lie a hair beyond it."""
    kind = TABLE[name].kind
    if not isinstance(kind, Real):
        return value
    return min(max(float(value), float(kind.minimum)), float(kind.maximum))


def _check_against_camera(wanted: Settings, profile: Profile, request: Collection[str]) -> None:
    for name, need in profile.lacking.items():
        if name == "stamp.reference" and name not in request:
            continue  # It shows arrival for now, and comes back if the next connection can latch.
        value, row = wanted.value(name), TABLE[name]
        direct = value is TriggerMode.HARDWARE and profile.pin6_is_direct
        # A program can trigger a head whose exposure mode is set under its own name.
        direct |= value is TriggerMode.CUSTOM and "plc.program" not in profile.lacking
        if name in request and name in _unknown(wanted, profile, {}) and name != "trigger.mode":
            direct = False  # Even the default would be a value that the camera does not hold.
        elif value == row.default:
            continue
        if not (direct or value in _ALWAYS_POSSIBLE.get(name, ())):
            shown = "" if name == "plc.program" else f" {value}"
            expected = name in profile.known_to_lack and row.instead
            instead = row.instead if expected else profile.advice_for(name)
            raise LackingError(name, f"{name}{shown} needs {need}; {instead}")
    for name in (*FEATURES, "lut.mode") if profile.unavailable else ():
        if why := profile.unavailable.get(choice := f"{name} {wanted.value(name)}"):
            raise LackingError(name, f"{choice} is switched off on this camera, since {why}")
    profile.check_limits({name: wanted.value(name) for name in profile.limits})
    need = profile.lacking.get("exposure.time_us", "")
    if wanted.exposure_auto and need and "analog.gain_raw" in profile.lacking:
        raise LackingError(
            "exposure.auto", f"exposure.auto needs {need}; {profile.advice_for('exposure.time_us')}"
        )
    region, sensor = region_of(wanted.exposure_auto_region), profile.sensor
    if region and (
        region.x + region.width > sensor.width or region.y + region.height > sensor.height
    ):
        raise SettingError(
            f"exposure.auto_region {wanted.exposure_auto_region} reaches past the "
            f"{sensor.width}×{sensor.height} sensor"
        )
    given = wanted.image_pixel_format
    if given not in profile.formats and profile.format_name(given, 0) not in profile.formats:
        raise SettingError(
            f"image.pixel_format is {wanted.image_pixel_format.value}; this "
            f"{'colour' if profile.color else 'mono'} camera offers {', '.join(profile.formats)}"
        )


def _geometry(wanted: Settings, profile: Profile) -> Geometry:
    roi = Region(wanted.roi_x, wanted.roi_y, wanted.roi_width, wanted.roi_height)
    scan = scan_for(roi, wanted.roi_partial_scan, profile.sensor.height)
    pixel_format = format_at_row(wanted.image_pixel_format, 0)
    return Geometry(pixel_format, scan, window_for(roi, scan, profile.crop))


def _check_processing(wanted: Settings) -> tuple[Notice, ...]:
    """Raises ``SettingError`` if the ROI is too small to bin. Notes a metering region beside it."""
    roi = Region(wanted.roi_x, wanted.roi_y, wanted.roi_width, wanted.roi_height)
    block = block_size(wanted.image_pixel_format.is_bayer, wanted.image_binning)
    if min(roi.width, roi.height) < block:
        raise SettingError(
            f"image.binning {wanted.image_binning} takes a ROI of at least {block}×{block}, not "
            f"{roi.width}×{roi.height}; enlarge the ROI, or lower the binning"
        )
    region = region_of(wanted.exposure_auto_region)
    if wanted.exposure_auto and region and not overlap(region, roi):
        seen = (
            f"exposure.auto_region {wanted.exposure_auto_region} lies outside the ROI, so the "
            "whole ROI is metered"
        )
        return (Notice("metering outside the ROI", seen, "both count in sensor pixels"),)
    return ()


def _packet_size(wanted: Settings, profile: Profile) -> tuple[int, tuple[Notice, ...]]:
    if _PACKET_SIZE in profile.lacking:
        return STANDARD_PACKET, ()
    size, largest = profile.largest_packet or STANDARD_PACKET, profile.largest_packet
    if wanted.network_packet_size:
        limits = profile.limits[_PACKET_SIZE]
        steps = round((wanted.network_packet_size - limits.minimum) / limits.step)
        size = limits.minimum + steps * limits.step
    port = profile.info.interface or "INTERFACE"
    remedy = (
        f"raise the MTU of every switch and of the port (ip link set {port} mtu {max(size, 9000)})"
    )
    if largest and size > largest:
        seen = f"network.packet_size {size} does not pass the link, so packets have {largest} bytes"
        return largest, (Notice("packets too large", seen, f"{remedy}, or set it to 0"),)
    if size < STANDARD_PACKET:
        seen = (
            f"packets have {size} bytes, and the camera's manual asks for {STANDARD_PACKET} or more"
        )
        remedy = (
            "raise network.packet_size, or set it to 0" if wanted.network_packet_size else remedy
        )
        return size, (Notice("small packets", seen, remedy),)
    return size, ()


def _packet_delay_ticks(wanted: Settings, profile: Profile, packet_size: int) -> int:
    ticks = round(wanted.network_packet_delay_us * profile.tick_hz / 1e6)
    limit_mbps = wanted.network_bandwidth_limit_mbps
    if not limit_mbps:
        return ticks
    if need := profile.lacking.get(_PACKET_DELAY):
        raise LackingError(
            "network.bandwidth_limit_mbps", f"network.bandwidth_limit_mbps needs {need}"
        )
    if limit_mbps < bandwidth.LEAST_LIMIT_MBPS:
        raise SettingError(
            f"network.bandwidth_limit_mbps is {limit_mbps:g}; it must be "
            f"{bandwidth.LEAST_LIMIT_MBPS} or more, or 0 for no limit"
        )
    delay_ns = bandwidth.packet_delay_ns(packet_size, limit_mbps)
    return max(ticks, math.ceil(delay_ns * profile.tick_hz / 1e9))
