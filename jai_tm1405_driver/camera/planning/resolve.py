"""Resolves the wishes, as a whole, into what the camera will hold and the parameters will show."""

from __future__ import annotations

import math
from collections.abc import Collection

from ...errors import SettingError
from ...model import bandwidth
from ...model.geometry import Region, scan_for, window_for
from ...model.timing import Timing
from ...transport.bootstrap import STANDARD_PACKET
from ..profile import Profile
from ..registers.geometry import format_at_row
from ..registers.state import BlackLevel, CameraState, Geometry, Knee, Lut
from ..settings import FEATURES, TABLE, Settings, TriggerMode, Value, Variant, Wishes
from ..settings.kinds import Real
from .crowding import make_room
from .exposure import plan_exposure
from .plan import Plan

_PACKET_SIZE, _PACKET_DELAY = "network.packet_size", "network.packet_delay_us"
_CONTROL_BITS = ("plc.ctrl0", "plc.ctrl2", "plc.ctrl3")


def resolve(wishes: Wishes, profile: Profile, request: Collection[str] = ()) -> Plan:
    """``request`` names the values that came together, and so must not contradict each other."""
    wanted = wishes.settings
    _check_against_camera(wanted, profile)
    wanted = wanted.with_values(make_room(wishes, wanted, request))
    timing = timing_for(wanted.timing_variant, profile)
    geometry = _geometry(wanted, profile)

    packet_size, warnings = _packet_size(wanted, profile)
    delay_ticks = _packet_delay_ticks(wanted, profile, packet_size)
    delay_ns = delay_ticks * 10**9 // profile.tick_hz
    payload = geometry.window.width * geometry.window.height * geometry.pixel_format.wire_bits // 8
    transfer_ns = bandwidth.transfer_time_ns(payload, packet_size, delay_ns)
    link_period_ns = transfer_ns // (wanted.image_frames_to_skip + 1) if delay_ticks else 0

    has_plc = "plc.program" not in profile.lacking
    exposure = plan_exposure(wanted, request, timing, geometry.scan, has_plc, link_period_ns)
    if exposure.period_ns and link_period_ns > exposure.period_ns:
        warnings += (
            f"the packet delay lets only {1e9 / transfer_ns:.1f} frames a second out, so the "
            "camera drops the rest; raise network.bandwidth_limit_mbps, lower "
            "network.packet_delay_us, or lower the frame rate",
        )
    shown = wanted.with_values(
        {
            **{name: _within_range(name, value) for name, value in exposure.shown.items()},
            "image.pixel_format": format_at_row(wanted.image_pixel_format, wanted.roi_y),
            _PACKET_SIZE: packet_size if wanted.network_packet_size else 0,
            _PACKET_DELAY: _within_range(
                _PACKET_DELAY, round(delay_ticks * 1e6 / profile.tick_hz, 3)
            ),
        }
    )

    written: dict[str, Value] = {_PACKET_SIZE: packet_size, _PACKET_DELAY: delay_ticks}
    if wanted.trigger_mode is not TriggerMode.CUSTOM:
        written |= dict.fromkeys(_CONTROL_BITS, False)  # ctrl0 is the software trigger.
    knee = Knee(shown.lut_knee_x1, shown.lut_knee_y1, shown.lut_knee_x2, shown.lut_knee_y2)
    state = CameraState(
        {
            feature: feature.encode(written.get(name, shown.value(name)), profile.early)
            for name, feature in FEATURES.items()
            if name not in profile.lacking
        },
        geometry,
        BlackLevel(
            shown.analog_auto_black_level, shown.analog_v_bottom, shown.analog_black_level_target
        ),
        Lut(shown.lut_mode, shown.lut_inverted, knee),
        exposure.shutter,
        exposure.wiring,
    )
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
        (*warnings, *exposure.warnings),
    )


def timing_for(variant: Variant, profile: Profile) -> Timing:
    if variant is Variant.AUTO:
        return Timing(slow=bool(profile.measured_slow))
    return Timing(slow=variant is Variant.FPS15)


def _within_range(name: str, value: Value) -> Value:
    """The step nearest to a range's end may lie a hair beyond it."""
    kind = TABLE[name].kind
    return min(float(value), float(kind.maximum)) if isinstance(kind, Real) else value


def _check_against_camera(wanted: Settings, profile: Profile) -> None:
    for name, row in TABLE.items():
        value = wanted.value(name)
        # Without a PLC, pin 6 is assumed to go straight to the head.
        harmless = not value or value == row.default or value is TriggerMode.HARDWARE
        if name in profile.lacking and not harmless:
            lacked = "a PLC" if row.needs_plc else "a feature"
            shown = "" if name == "plc.program" else f" {value}"
            raise SettingError(
                f"{name}{shown} needs {lacked} that this camera's {profile.firmware} firmware "
                f"lacks; {row.instead}"
            )
    profile.check_limits({name: wanted.value(name) for name in profile.limits})
    if wanted.image_pixel_format not in profile.formats:
        raise SettingError(
            f"image.pixel_format is {wanted.image_pixel_format.value}; this "
            f"{'colour' if profile.color else 'mono'} camera offers {', '.join(profile.formats)}"
        )


def _geometry(wanted: Settings, profile: Profile) -> Geometry:
    roi = Region(wanted.roi_x, wanted.roi_y, wanted.roi_width, wanted.roi_height)
    scan = scan_for(roi, wanted.roi_partial_scan)
    pixel_format = format_at_row(wanted.image_pixel_format, 0)
    return Geometry(pixel_format, scan, window_for(roi, scan, profile.crop))


def _packet_size(wanted: Settings, profile: Profile) -> tuple[int, tuple[str, ...]]:
    if not profile.largest_packet:
        return STANDARD_PACKET, (
            "no test packet from the camera arrives, so frames will not either; let UDP from "
            f"{profile.info.address} through the firewall (`tm1405 check` shows how)",
        )
    if not wanted.network_packet_size:
        return profile.largest_packet, ()
    limits = profile.limits[_PACKET_SIZE]
    steps = round((wanted.network_packet_size - limits.minimum) / limits.step)
    size = limits.minimum + steps * limits.step
    if size <= profile.largest_packet:
        return size, ()
    return profile.largest_packet, (
        f"network.packet_size {size} does not pass the link's MTU, so packets have "
        f"{profile.largest_packet} bytes; raise the MTU of the interface and of every switch "
        f"(ip link set {profile.info.interface or 'INTERFACE'} mtu {max(size, 9000)}), "
        "or set it to 0",
    )


def _packet_delay_ticks(wanted: Settings, profile: Profile, packet_size: int) -> int:
    ticks = round(wanted.network_packet_delay_us * profile.tick_hz / 1e6)
    limit_mbps = wanted.network_bandwidth_limit_mbps
    if not limit_mbps:
        return ticks
    if limit_mbps < bandwidth.LEAST_LIMIT_MBPS:
        raise SettingError(
            f"network.bandwidth_limit_mbps is {limit_mbps:g}; it must be "
            f"{bandwidth.LEAST_LIMIT_MBPS} or more, or 0 for no limit"
        )
    delay_ns = bandwidth.packet_delay_ns(packet_size, limit_mbps)
    return max(ticks, math.ceil(delay_ns * profile.tick_hz / 1e9))
