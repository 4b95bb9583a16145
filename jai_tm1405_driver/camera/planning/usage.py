"""Which settings the present modes make use of. The others are kept until a mode does."""

from __future__ import annotations

from ...errors import SettingError
from ..settings import (
    TABLE,
    Settings,
    TriggerMode,
)

LED_EXPOSURE = ("exposure.time_us", "analog.gain_raw", "exposure.auto", "exposure.sequence_us")
LED_BY_EXPOSURE_LEADER = (*LED_EXPOSURE, "color.auto", "color.red_gain", "color.blue_gain")
"""The colours follow only if both cameras have them."""


def why_unused(name: str, settings: Settings, has_exposure_leader: bool = False) -> str:
    """Empty if the setting is in use. Otherwise what it needs, worded to follow its name."""
    if has_exposure_leader and name.startswith((*LED_BY_EXPOSURE_LEADER, "exposure.mains_hz")):
        return "needs an empty exposure.leader"
    conditions = TABLE[name].used_if if name in TABLE else ()
    return next((f"needs {each.remedy}" for each in conditions if not each.holds(settings)), "")


def check_software_trigger(settings: Settings) -> None:
    """Raises ``SettingError`` unless a trigger gives a frame with these settings."""
    if settings.trigger_mode is not TriggerMode.SOFTWARE:
        raise SettingError(f"trigger.mode is {settings.trigger_mode}; set it to software first")
    if settings.image_frames_to_skip:
        raise SettingError(
            f"image.frames_to_skip is {settings.image_frames_to_skip}, so the camera could drop "
            "the frame; set it to 0"
        )
