"""The exposure mode and its shutter value in both dialects."""

from __future__ import annotations

from .access import Access
from .state import Shutter, ShutterMode

_PROGRAMMABLE = (ShutterMode.CONTINUOUS, ShutterMode.TRIGGERED)
_EARLY_MODES = {
    "ManualNoShutter": ShutterMode.OFF,
    "ManualDirectShutter": ShutterMode.CONTINUOUS,
    "AsyncNoShutter": ShutterMode.STROBE,
    "PulseWidthControl": ShutterMode.PULSE_WIDTH,
    "AsyncDirectShutter": ShutterMode.TRIGGERED,
}
_FULL_MODES = {mode.value: mode for mode in ShutterMode}
_EARLY_COMMANDS = {
    ShutterMode.OFF: "ManualNoShutterSET",
    ShutterMode.STROBE: "AsyncNoShutterSET",
    ShutterMode.PULSE_WIDTH: "PWCSET",
}
_EARLY_VALUES = {mode: name for name, mode in _EARLY_MODES.items() if mode in _PROGRAMMABLE}


def read_shutter(access: Access) -> Shutter:
    feature, modes = (
        ("ShutterMode", _EARLY_MODES) if access.early else ("ExposureMode", _FULL_MODES)
    )
    entry = str(access.get(feature))
    mode = modes.get(entry, ShutterMode.OTHER)
    # In both dialects a programmable mode and the feature that holds its value share their name.
    return Shutter(mode, access.integer(entry) if mode in _PROGRAMMABLE else None)


def write_shutter(access: Access, old: Shutter, new: Shutter) -> None:
    if access.early:
        if new.lines is None:
            access.execute(_EARLY_COMMANDS[new.mode])
        else:
            access.set_within_limits(_EARLY_VALUES[new.mode], new.lines)
        return
    if new.mode is not old.mode:
        access.set("ExposureMode", new.mode.value)
    if new.lines is not None:
        access.set_within_limits(new.mode.value, new.lines)
