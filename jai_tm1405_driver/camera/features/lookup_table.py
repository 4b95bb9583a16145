"""The lookup table that maps 10 bits to 8. Its features may need an 8-bit format."""

from __future__ import annotations

from ...errors import FeatureError
from ...model.pixels import PixelFormat
from ...transport.protocol import Kind
from ..settings import TABLE, LutMode, Part
from .access import Access, Group
from .state import Knee, Lut

_MODE, _INVERSION, _LOAD = "LUTMode", "LUTInversion", "KneeSet"
_ENTRIES = {LutMode.LINEAR: "Linear", LutMode.GAMMA45: "Gamma45", LutMode.KNEE: "Knee"}
_POINTS = ("KneeX1", "KneeY1", "KneeX2", "KneeY2")


class LookupTable(Group):
    name = "lookup table"
    settings = tuple(name for name, row in TABLE.items() if row.target is Part.LUT)
    keywords = "^LUT|Gamma|Knee"

    def __init__(self, access: Access) -> None:
        super().__init__(access)
        access.require_choices(_MODE, "Linear")
        offered = access.device.choices(_MODE)
        self._has_knee = "Knee" in offered
        if set(offered) - set(_ENTRIES.values()):
            # If that is the knee's other name, only ``features.NAME`` can set the table.
            access.require_choices(_MODE, "Knee")
        self.missing_choices = {
            f"lut.mode {mode.value}": f"its {_MODE} has no entry {entry}"
            for mode, entry in _ENTRIES.items()
            if entry not in offered
        }
        access.require(Kind.INTEGER, *_POINTS)
        access.require(Kind.COMMAND, _LOAD)
        self._flips = access.device.kind(_INVERSION) is Kind.COMMAND
        if self._flips:
            self.unreadable = ("lut.inverted",)
        else:
            access.require_choices(_INVERSION, "Positive", "Negative")
        self.owned = {_MODE: "lut.mode", _LOAD: "lut.mode", _INVERSION: "lut.inverted"}
        self.owned |= {name: f"lut.knee_{name[-2:].lower()}" for name in _POINTS}
        self.flipped = False
        """Whether the table is inverted, where a command toggles that and it cannot be read."""

    def assume_inverted(self, inverted: bool) -> None:
        """Say what the table is now, after a user set or an earlier connection has set it."""
        self.flipped = inverted

    def read(self, known: Lut | None) -> Lut:
        """Read the table. Values that the present format or mode hides are taken from ``known``.

        Without ``known``, the format and mode are switched for a moment. Do that only with the
        stream stopped.
        """
        access = self._access
        held, narrow = self._formats()
        if known and held != narrow:
            return known
        with access.switched("PixelFormat", held, narrow):
            entry = str(access.get(_MODE))
            mode = next((mode for mode, name in _ENTRIES.items() if name == entry), None)
            if mode is None:
                raise FeatureError(f"its {_MODE} holds the unknown entry {entry}")
            inverted = self.flipped if self._flips else access.get(_INVERSION) == "Negative"
            if known and mode is not LutMode.KNEE:
                return Lut(mode, inverted, known.knee)
            try:
                return Lut(mode, inverted, self._read_knee())
            except FeatureError:  # Some units offer the points only in their own mode.
                with access.switched(_MODE, entry, "Knee"):
                    return Lut(mode, inverted, self._read_knee())

    def write(self, old: Lut, new: Lut) -> None:
        """The knee's points take effect only with ``load_knee``."""
        access = self._access
        with access.switched("PixelFormat", *self._formats()):
            mode = old.mode
            if new.knee != old.knee:
                if mode is not LutMode.KNEE and self._has_knee:
                    access.set(_MODE, "Knee")
                    mode = LutMode.KNEE
                access.set("KneeX1", 0)  # The range of X2 starts above X1.
                access.set("KneeX2", new.knee.x2)
                access.set("KneeX1", new.knee.x1)
                access.set("KneeY1", new.knee.y1)
                access.set("KneeY2", new.knee.y2)
            if new.mode is not mode:
                access.set(_MODE, _ENTRIES[new.mode])
            if new.inverted != old.inverted and self._flips:
                access.execute(_INVERSION)
                self.flipped = new.inverted
            elif new.inverted != old.inverted:
                access.set(_INVERSION, "Negative" if new.inverted else "Positive")

    def load_knee(self) -> None:
        """Begin to load the knee. That takes seconds, and needs the stream stopped."""
        self._access.execute(_LOAD)

    def reads_busy(self) -> bool:
        """Always False where the command's register is write-only."""
        return not self._access.device.is_done(_LOAD)

    def _read_knee(self) -> Knee:
        with self._access.device.sharing_reads():
            return Knee(*map(self._access.integer, _POINTS))

    def _formats(self) -> tuple[str, str]:
        """The present pixel format, and its 8-bit form."""
        held = PixelFormat(self._access.get("PixelFormat"))
        narrow = f"{held.value[:7]}8" if held.is_bayer else PixelFormat.MONO8.value
        return held.value, narrow
