"""Black level and lookup table, whose features are available only in their own modes.

A reader that is given what was last known takes the unavailable values from there. Without it,
the reader switches modes to see them, and switches back: do that only with the stream stopped.
"""

from __future__ import annotations

from collections.abc import Iterator
from contextlib import contextmanager

from ...model.pixels import PixelFormat
from ..settings import LutMode
from .access import Access
from .state import BlackLevel, Knee, Lut

_LUT_MODES = {LutMode.LINEAR: "Linear", LutMode.GAMMA45: "Gamma45", LutMode.KNEE: "Knee"}


@contextmanager
def _meanwhile(access: Access, name: str, held: str, needed: str) -> Iterator[None]:
    if held == needed:
        yield
        return
    access.set(name, needed)
    try:
        yield
    finally:
        access.set(name, held)


def read_black_level(access: Access, known: BlackLevel | None) -> BlackLevel:
    if access.early:
        auto = access.get("AutoBlackLevelStatus") == "Enable"
        return BlackLevel(auto, access.integer("VBottom"), access.integer("AutoBlackLevelValue"))
    held = str(access.get("AutoBlackLevel"))

    def read(name: str, needed: str, fallback: int | None) -> int:
        if held != needed and fallback is not None:
            return fallback
        with _meanwhile(access, "AutoBlackLevel", held, needed):
            return access.integer(name)

    return BlackLevel(
        held == "Enable",
        read("VBottom", "Disable", known.v_bottom if known else None),
        read("AutoBlackLevelRaw", "Enable", known.target if known else None),
    )


def write_black_level(access: Access, old: BlackLevel, new: BlackLevel) -> None:
    auto = old.auto
    if new.v_bottom != old.v_bottom:
        auto = _switch_black_level(access, auto, False, old.target)
        access.set("VBottom", new.v_bottom)
    if new.target != old.target:
        auto = _switch_black_level(access, auto, True, new.target)
        access.set("AutoBlackLevelValue" if access.early else "AutoBlackLevelRaw", new.target)
    _switch_black_level(access, auto, new.auto, new.target)


def _switch_black_level(access: Access, held: bool, auto: bool, target: int) -> bool:
    if auto == held:
        return auto
    if not access.early:
        access.set("AutoBlackLevel", "Enable" if auto else "Disable")
    elif auto:
        # Assumed: the early firmware has no command to enable it, so writing the target does.
        access.set("AutoBlackLevelValue", target)
    else:
        access.execute("AutoBlackLevelDisable")
    return auto


def read_lut(access: Access, known: Lut | None) -> Lut:
    held, narrow = _formats(access)
    if known and held != narrow:
        return known
    with _meanwhile(access, "PixelFormat", held, narrow):
        entry = str(access.get("LUTMode"))
        mode = LutMode(entry.lower())
        inverted = access.get("LUTInversion") == "Negative"
        if known and mode is not LutMode.KNEE:
            return Lut(mode, inverted, known.knee)
        with _meanwhile(access, "LUTMode", entry, "Knee"):
            points = (access.integer(f"Knee{point}") for point in ("X1", "Y1", "X2", "Y2"))
            return Lut(mode, inverted, Knee(*points))


def write_lut(access: Access, old: Lut, new: Lut) -> None:
    """The knee's points take effect only with ``KneeSet``, which is slow and is left out here."""
    with _meanwhile(access, "PixelFormat", *_formats(access)):
        mode = old.mode
        if new.knee != old.knee:
            if mode is not LutMode.KNEE:
                access.set("LUTMode", "Knee")
                mode = LutMode.KNEE
            access.set("KneeX1", 0)  # The range of X2 starts above X1.
            access.set("KneeX2", new.knee.x2)
            access.set("KneeX1", new.knee.x1)
            access.set("KneeY1", new.knee.y1)
            access.set("KneeY2", new.knee.y2)
        if new.mode is not mode:
            access.set("LUTMode", _LUT_MODES[new.mode])
        if new.inverted != old.inverted:
            access.set("LUTInversion", "Negative" if new.inverted else "Positive")


def _formats(access: Access) -> tuple[str, str]:
    """The present pixel format, and its 8-bit form, which the table's features need."""
    held = PixelFormat(access.get("PixelFormat"))
    return held.value, held.value.replace("10", "8") if held.is_bayer else PixelFormat.MONO8.value
