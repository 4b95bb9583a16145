"""What an unknown name may have meant: a misspelling, or a habit from another driver."""

from __future__ import annotations

import difflib
import re
from collections.abc import Collection

from ...config.document import LONGEST_NAME
from ...config.values import shortened

_NEAR = 0.8
"""How alike two names must be, from 0 to 1, for one to count as a misspelling of the other."""

_THEIR_NAMES = {
    "camera": (
        "serial_number serial serial_no camera_serial guid ip ip_address camera_ip mac mac_address "
        "address camera_address camera_id device device_id device_name video_device"
    ),
    "trigger.rate": "frame_rate fps rate acquisition_frame_rate acquisition_frame_rate_abs",
    "trigger.mode": "trigger trigger_source frame_rate_enable acquisition_frame_rate_enable",
    "trigger.polarity": "trigger_activation",
    "trigger.delay_us": "trigger_delay",
    "exposure.time_us": "exposure exposure_time exposure_time_abs exposure_us shutter",
    "exposure.auto": "auto_exposure gain_auto auto_gain",
    "exposure.auto_target": "brightness",
    "exposure.auto_max_us": "auto_exposure_upper_limit auto_exposure_time_upper_limit",
    "analog.gain_raw": "gain gain_raw",
    "analog.v_bottom": "black_level",
    "lut.mode": "gamma",
    "roi.x": "offset_x x_offset",
    "roi.y": "offset_y y_offset",
    "roi.width": "image_width width",
    "roi.height": "image_height height",
    "image.pixel_format": "pixel_format image_encoding encoding",
    "image.binning": (
        "binning binning_x binning_y horizontal_binning vertical_binning binning_horizontal "
        "binning_vertical"
    ),
    "image.rotation": "orientation rotate rotation_angle image_orientation",
    "frame_id": "camera_frame camera_frame_id frame frame_name optical_frame",
    "camera_info_url": "camera_info_urls calibration_file calibration_url",
    "network.packet_size": "mtu mtu_size gev_scps_packet_size",
    "network.packet_delay_us": "inter_pkg_delay gev_scpd",
    "network.bandwidth_limit_mbps": "device_link_throughput_limit stream_bytes_per_second",
    "user_set.startup": "startup_user_set",
}
OTHER_DRIVERS = {theirs: ours for ours, names in _THEIR_NAMES.items() for theirs in names.split()}
"""Our parameter for each name that other ROS drivers use."""
_NOTES = {
    "trigger.rate": ", with trigger.mode: timer",
    "exposure.time_us": ", in µs",
    "analog.gain_raw": ", in the camera's own steps and not in dB",
}


def meant_name(name: str, known: Collection[str]) -> str | None:
    """The known name that ``name`` was probably meant to be, or None if nothing is near."""
    if len(name) > LONGEST_NAME:
        return None
    if name == "device_user_id":  # pylon's driver chooses the camera by it.
        return "camera"
    ours = {_letters(each): each for each in known}
    theirs = {_letters(each): meant for each, meant in OTHER_DRIVERS.items() if meant in known}
    parts = name.split(".")
    tails = [_letters("".join(parts[start:])) for start in range(len(parts))]
    if exact := (theirs | ours).get(tails[0]):
        return exact
    for tail in tails[1:]:  # Other drivers nest their names in groups.
        nested = (theirs | ours).get(tail)
        if nested and (nested != "camera" or parts[0] in ("camera", "device", "network")):
            return nested
    if near := difflib.get_close_matches(tails[0], ours, n=1, cutoff=_NEAR):
        return ours[near[0]]
    ungrouped = [each for each in known if _letters(each.rpartition(".")[2]) == tails[-1]]
    return ungrouped[0] if len(ungrouped) == 1 else None


def chooses_camera(name: str, known: Collection[str]) -> bool:
    """Whether an unknown name was meant to say which camera to open."""
    return meant_name(name, known) == "camera"


def describe_unknown(name: str, known: Collection[str]) -> str:
    meant = meant_name(name, known)
    if meant is None:
        hint = "docs/parameters.md lists those that exist"
    else:
        hint = f"the nearest is {meant}{_NOTES.get(meant, '')}"
    return f"there is no parameter {shortened(name)}; {hint}"


def _letters(name: str) -> str:
    """The name without case or punctuation, so that ExposureTime equals exposure_time."""
    return re.sub(r"[\W_]", "", name).lower()
