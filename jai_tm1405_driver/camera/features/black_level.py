"""The black level: automatic with a target, or by the converter's lower reference."""

from __future__ import annotations

from ...transport.protocol import Kind
from .access import Access
from .group import Group
from .state import BlackLevel

_SWITCH, _STATUS = "AutoBlackLevel", "AutoBlackLevelStatus"
_ON, _OFF = "Enable", "Disable"


class BlackLevelControl(Group):
    name = "black level"
    settings = ("analog.auto_black_level", "analog.v_bottom", "analog.black_level_target")

    def __init__(self, access: Access) -> None:
        super().__init__(access)
        self._has_switch = access.device.has(_SWITCH) or not access.device.has(_STATUS)
        self._target = "AutoBlackLevelRaw" if self._has_switch else "AutoBlackLevelValue"
        access.require_choices(_SWITCH if self._has_switch else _STATUS, _ON, _OFF)
        access.require(Kind.INTEGER, "VBottom", self._target)
        if not self._has_switch:
            access.require(Kind.COMMAND, "AutoBlackLevelDisable")

    def read(self, known: BlackLevel | None) -> BlackLevel:
        """The value that the mode leaves out of use comes from ``known``.

        Without it the mode is switched for a moment: do that only with the stream stopped.
        """
        access = self._access
        held = str(access.get(_SWITCH if self._has_switch else _STATUS))

        def read(name: str, needed: str, fallback: int | None) -> int:
            if not self._has_switch:
                return access.integer(name)
            if held != needed and fallback is not None:
                return fallback
            with access.switched(_SWITCH, held, needed):
                return access.integer(name)

        return BlackLevel(
            held == _ON,
            read("VBottom", _OFF, known.v_bottom if known else None),
            read(self._target, _ON, known.target if known else None),
        )

    def write(self, old: BlackLevel, new: BlackLevel) -> None:
        auto = old.auto
        if new.v_bottom != old.v_bottom:
            auto = self._switch(auto, False, old.target)
            self._access.set("VBottom", new.v_bottom)
        if new.target != old.target:
            auto = self._switch(auto, True, new.target)
            self._access.set(self._target, new.target)
        self._switch(auto, new.auto, new.target)

    def _switch(self, held: bool, auto: bool, target: int) -> bool:
        if auto == held:
            return auto
        if self._has_switch:
            self._access.set(_SWITCH, _ON if auto else _OFF)
        elif auto:  # Assumed: with no command to enable it, writing the target does.
            self._access.set(self._target, target)
        else:
            self._access.execute("AutoBlackLevelDisable")
        return auto
