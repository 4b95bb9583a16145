"""The exposure mode and its shutter value."""

from __future__ import annotations

import contextlib

from ...errors import FeatureError
from ...transport.protocol import Kind
from .access import Access, Group
from .state import Shutter, ShutterMode

_PROGRAMMABLE = (ShutterMode.CONTINUOUS, ShutterMode.TRIGGERED)
_MANUAL_ENTRIES: dict[ShutterMode, str] = {
    mode: mode.value for mode in ShutterMode if mode is not ShutterMode.OTHER
}
_EARLY_ENTRIES = {
    ShutterMode.OFF: "ManualNoShutter",
    ShutterMode.CONTINUOUS: "ManualDirectShutter",
    ShutterMode.STROBE: "AsyncNoShutter",
    ShutterMode.PULSE_WIDTH: "PulseWidthControl",
    ShutterMode.TRIGGERED: "AsyncDirectShutter",
}
_EARLY_COMMANDS = {
    ShutterMode.OFF: "ManualNoShutterSET",
    ShutterMode.STROBE: "AsyncNoShutterSET",
    ShutterMode.PULSE_WIDTH: "PWCSET",
}


def selects_by_command(access: Access) -> bool:
    """Whether this is the early firmware, where a command or a shutter value selects the mode."""
    has = access.device.has
    return not has("ExposureMode") and any(map(has, ("ShutterMode", *_EARLY_COMMANDS.values())))


class ExposureControl(Group):
    name = "shutter"
    settings = ("exposure.mode", "exposure.time_us", "trigger.mode")

    def __init__(self, access: Access) -> None:
        super().__init__(access)
        self._by_command = selects_by_command(access)
        self._mode = "ShutterMode" if self._by_command else "ExposureMode"
        self._entries = _EARLY_ENTRIES if self._by_command else _MANUAL_ENTRIES
        access.require_choices(self._mode, *self._entries.values())
        # A programmable mode and the feature that holds its value share their name.
        access.require(Kind.INTEGER, *(self._entries[mode] for mode in _PROGRAMMABLE))
        if self._by_command:
            access.require(Kind.COMMAND, *_EARLY_COMMANDS.values())

    @staticmethod
    def awaited_mode(access: Access) -> str:
        """For a unit without this group: the name of its mode, if that waits for a trigger."""
        with contextlib.suppress(FeatureError):
            held = str(access.get("ShutterMode" if selects_by_command(access) else "ExposureMode"))
            return "" if Shutter(ShutterMode.OTHER, preset=held).free_running else held
        return ""

    def read(self) -> Shutter:
        entry = str(self._access.get(self._mode))
        mode = next((m for m, name in self._entries.items() if name == entry), None)
        if mode is None:
            return Shutter(ShutterMode.OTHER, preset=entry)
        return Shutter(mode, self._access.integer(entry) if mode in _PROGRAMMABLE else None)

    def write(self, old: Shutter, new: Shutter) -> None:
        access = self._access
        if not self._by_command and (new.mode, new.preset) != (old.mode, old.preset):
            access.set(self._mode, new.preset or self._entries[new.mode])
        if new.lines is not None:
            access.set(self._entries[new.mode], new.lines)
        elif self._by_command and new.preset:
            raise FeatureError(f"this firmware has no command that selects {new.preset}")
        elif self._by_command:
            access.execute(_EARLY_COMMANDS[new.mode])

    def read_values(self) -> dict[ShutterMode, int]:
        """The shutter value of each programmable mode, in use or not. Only while stopped."""
        access, values = self._access, {}
        held = str(access.get(self._mode))
        for mode in _PROGRAMMABLE:
            name = self._entries[mode]
            with access.switched(self._mode, held, held if self._by_command else name):
                values[mode] = access.integer(name)
        return values

    def write_value(self, mode: ShutterMode, lines: int) -> None:
        """It selects the mode, and keeps to the range that the present scan leaves."""
        access, name = self._access, self._entries[mode]
        if not self._by_command:
            access.set(self._mode, name)
        access.set(name, min(lines, access.device.limits(name).maximum))
