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
    keywords = "ExposureTime|ExposureMode|TriggerMode|Programmable|Shutter|Expos"

    def __init__(self, access: Access) -> None:
        """Modes that the unit lacks go into ``lost_modes``. It must have one that runs free."""
        super().__init__(access)
        self._by_command = selects_by_command(access)
        self._mode = "ShutterMode" if self._by_command else "ExposureMode"
        access.require(Kind.ENUMERATION, self._mode)
        self._entries: dict[ShutterMode, str] = {}
        self.lost_modes: dict[ShutterMode, str] = {}
        """The modes that the unit lacks, each with the reason."""
        self.owned = {self._mode: "exposure.mode"}
        for mode, entry in (_EARLY_ENTRIES if self._by_command else _MANUAL_ENTRIES).items():
            try:
                access.require_choices(self._mode, entry)
                if mode in _PROGRAMMABLE:  # The feature for this mode's time has the entry's name.
                    access.require(Kind.INTEGER, entry)
                    self.owned[entry] = "exposure.time_us"
                elif self._by_command:
                    access.require(Kind.COMMAND, _EARLY_COMMANDS[mode])
                    self.owned[_EARLY_COMMANDS[mode]] = "exposure.mode"
                self._entries[mode] = entry
            except FeatureError as error:
                self.lost_modes[mode] = self.missing_choices[f"{self.name} {entry}"] = str(error)
        runs_free = self._entries.keys() & {ShutterMode.OFF, ShutterMode.CONTINUOUS}
        # Off alone is no proof of a 1405's head, since every make has it.
        if not runs_free or self._entries.keys() == {ShutterMode.OFF}:
            raise FeatureError(next(iter(self.lost_modes.values())))
        if not self._by_command:
            offered = access.device.choices(self._mode)
            self.spare_entries = {
                self._mode: tuple(each for each in offered if each not in self._entries.values())
            }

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
        if why := self.lost_modes.get(new.mode):
            raise FeatureError(why)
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
        for mode in (each for each in _PROGRAMMABLE if each in self._entries):
            name = self._entries[mode]
            with access.switched(self._mode, held, held if self._by_command else name):
                values[mode] = access.integer(name)
        return values

    def write_value(self, mode: ShutterMode, lines: int) -> None:
        """Select the mode and write its value, cut down to what the present scan allows."""
        access, name = self._access, self._entries[mode]
        if not self._by_command:
            access.set(self._mode, name)
        access.set(name, min(lines, access.device.limits(name).maximum))
