"""The black level: automatic with a target, or by the converter's lower reference."""

from __future__ import annotations

import contextlib

from ...errors import FeatureError
from ...transport.protocol import Kind, Limits
from .access import Access, Group
from .state import BlackLevel

_SWITCH, _STATUS = "AutoBlackLevel", "AutoBlackLevelStatus"
_ON, _OFF = "Enable", "Disable"


class BlackLevelControl(Group):
    name = "black level"
    settings = ("analog.auto_black_level", "analog.v_bottom", "analog.black_level_target")
    keywords = "Black|VBottom"

    def __init__(self, access: Access) -> None:
        super().__init__(access)
        self._has_switch = access.device.has(_SWITCH) or not access.device.has(_STATUS)
        self._target = "AutoBlackLevelRaw" if self._has_switch else "AutoBlackLevelValue"
        access.require_choices(_SWITCH if self._has_switch else _STATUS, _ON, _OFF)
        access.require(Kind.INTEGER, "VBottom", self._target)
        if not self._has_switch:
            access.require(Kind.COMMAND, "AutoBlackLevelDisable")
        self.owned = dict(zip((_SWITCH, "VBottom", self._target), self.settings, strict=True))
        self.owned["AutoBlackLevelDisable"] = self.settings[0]
        for name, setting in (("VBottom", self.settings[1]), (self._target, self.settings[2])):
            self.limits[setting] = Limits(0, 255)
            with contextlib.suppress(FeatureError):  # GenApi tells no range outside its own mode.
                self.limits[setting] = access.device.limits(name)

    def read(self, known: BlackLevel | None) -> BlackLevel:
        """Each mode offers only its own value, so the other one is taken from ``known``.

        Without ``known`` the mode is switched for a moment. Do that only with the stream stopped.
        """
        access = self._access
        auto = access.get(_SWITCH if self._has_switch else _STATUS) == _ON
        used, unused = (self._target, "VBottom") if auto else ("VBottom", self._target)
        value = access.integer(used)
        if not self._has_switch:
            other = access.integer(unused)
        elif known:
            other = known.v_bottom if auto else known.target
        else:
            with access.switched(_SWITCH, *((_ON, _OFF) if auto else (_OFF, _ON))):
                other = access.integer(unused)
        return BlackLevel(auto, other, value) if auto else BlackLevel(auto, value, other)

    def write(self, old: BlackLevel, new: BlackLevel) -> None:
        """Write the unused value first, in its own mode.

        Then select the new mode, with its value.
        """
        used, unused = ("target", "v_bottom") if new.auto else ("v_bottom", "target")
        auto = old.auto
        if getattr(new, unused) != getattr(old, unused):
            auto = not new.auto
            self._write_mode(old.auto, auto, getattr(new, unused))
        if auto != new.auto or getattr(new, used) != getattr(old, used):
            self._write_mode(auto, new.auto, getattr(new, used))

    def _write_mode(self, held: bool, auto: bool, value: int) -> None:
        """Select a mode, and write its value.

        The early firmware has no switch for the automatic mode. Writing the target is assumed to
        enable it.
        """
        if auto != held and self._has_switch:
            self._access.set(_SWITCH, _ON if auto else _OFF)
        elif held and not auto:
            self._access.execute("AutoBlackLevelDisable")
        self._access.set(self._target if auto else "VBottom", value)
