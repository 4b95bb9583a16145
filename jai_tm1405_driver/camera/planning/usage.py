"""Which settings the present modes make use of. The others are kept until a mode does."""

from __future__ import annotations

from ...errors import SettingError
from ..settings import (
    AcquisitionMode,
    ExposureMode,
    LutMode,
    Pattern,
    Settings,
    StrobeMode,
    TriggerMode,
)
from .exposure import runs_free, time_applies

LED_BY_EXPOSURE_LEADER = (
    "exposure.time_us",
    "analog.gain_raw",
    "exposure.auto",
    "exposure.sequence_us",
)


def why_unused(name: str, settings: Settings, has_exposure_leader: bool = False) -> str:
    """Empty if the setting is in use. Else the way to make it so, to follow its name."""
    if has_exposure_leader and name.startswith(LED_BY_EXPOSURE_LEADER):
        return "needs an empty exposure.leader"
    return next((reason for names, reason in _unused(settings) if name.startswith(names)), "")


def check_software_trigger(settings: Settings) -> None:
    """Raises ``SettingError`` unless a trigger gives a frame with these settings."""
    if settings.trigger_mode is not TriggerMode.SOFTWARE:
        raise SettingError(f"trigger.mode is {settings.trigger_mode}; set it to software first")
    if settings.image_frames_to_skip:
        raise SettingError(
            f"image.frames_to_skip is {settings.image_frames_to_skip}, so the camera could drop "
            "the frame; set it to 0"
        )


def _unused(now: Settings) -> list[tuple[tuple[str, ...], str]]:
    """Beginnings of names, each with the reason."""
    mode, free = now.trigger_mode, runs_free(now)
    custom, auto_black = mode is TriggerMode.CUSTOM, now.analog_auto_black_level
    rules = [
        (free, "exposure.mode trigger.polarity", "needs a trigger.mode that triggers the camera"),
        (
            now.exposure_mode is ExposureMode.STROBE and not free,
            "exposure.time_us",
            "needs exposure.mode: timed, since a strobe exposure has a fixed length",
        ),
        (
            not time_applies(now),
            "exposure.time_us",
            "needs exposure.mode: timed, since the trigger pulse sets the exposure",
        ),
        (not time_applies(now), "exposure.sequence_us", "needs a mode that takes exposure.time_us"),
        (
            bool(now.exposure_sequence_us),
            "exposure.time_us exposure.auto",
            "needs an empty exposure.sequence_us",
        ),
        (now.exposure_auto, "exposure.time_us analog.gain_raw", "needs exposure.auto: false"),
        (not now.exposure_auto, "exposure.auto_", "needs exposure.auto: true"),
        (
            now.image_test_pattern is not Pattern.NONE,
            "exposure.auto_",
            "needs image.test_pattern: none",
        ),
        (auto_black, "analog.v_bottom", "needs analog.auto_black_level: false"),
        (not auto_black, "analog.black_level_target", "needs analog.auto_black_level: true"),
        (now.image_pixel_format.wire_bits > 8, "lut.", "needs an 8-bit image.pixel_format"),
        (now.lut_mode is not LutMode.KNEE, "lut.knee_", "needs lut.mode: knee"),
        (
            mode is not TriggerMode.TIMER,
            "trigger.rate trigger.limit_rate",
            "needs trigger.mode: timer",
        ),
        (
            mode is not TriggerMode.HARDWARE,
            "trigger.delay_us trigger.divider",
            "needs trigger.mode: hardware",
        ),
        (custom, "strobe. sync.", "needs another trigger.mode, since plc.program wires the pins"),
        (
            now.strobe_mode is not StrobeMode.TIMED,
            "strobe.delay_us strobe.width_us",
            "needs strobe.mode: timed",
        ),
        (not custom, "plc.", "needs trigger.mode: custom"),
        (
            now.acquisition_mode is not AcquisitionMode.MULTI_FRAME,
            "acquisition.frame_count",
            "needs acquisition.mode: multi_frame",
        ),
        (
            not now.image_pixel_format.is_bayer,
            "color.",
            "needs a colour camera and a Bayer image.pixel_format",
        ),
        (now.color_auto, "color.red_gain color.blue_gain", "needs color.auto: false"),
        (now.transport == "aravis", "gentl_producer", "needs transport: harvesters"),
    ]
    return [(tuple(names.split()), reason) for applies, names, reason in rules if applies]
