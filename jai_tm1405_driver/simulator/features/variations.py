"""What quirks change in the feature table."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import replace

from ..config import SimulatorConfig
from ..quirks import Quirk
from .feature import Feature, command, flag
from .full import when

_LATCH = ("GevTimestampControlLatch", "GevTimestampControlReset", "GevTimestampValue")
_SHUTTER_VALUES = ("ContinuousProgrammable", "AsyncProgrammable")
_RECODED = ("ExposureMode", "PLC_I", "PLC_Q")


def varied(table: Sequence[Feature], config: SimulatorConfig) -> Iterator[Feature]:
    quirks, served = config.quirks, config.served
    flips = Quirk.LUT_INVERSION_COMMAND in quirks
    if served and "LUTInversion" in served.nodes:
        flips = served.nodes["LUTInversion"].tag == "Command"
    modes = {}
    for row in table:
        if Quirk.OTHER_CODES in quirks and row.name.startswith(_RECODED):
            row = _recoded(row)
        if row.name == "ExposureMode":
            modes = dict(row.entries)
        elif row.name in _SHUTTER_VALUES:
            row = replace(row, available=when("ExposureMode", modes[row.name]))
        elif row.name == "LUTInversion" and flips:
            yield flag("LUTInverted", 0xEA10, hidden=True, kept=row.kept)
            row = command(row.name, row.addresses[0], category=row.category, kept=row.kept)
        elif row.name == "KneeSet" and Quirk.KNEE_SET_WRITE_ONLY in quirks:
            row = replace(row, access="WO")
        elif row.name.startswith("AutoBlackLevel") and Quirk.NO_AUTO_BLACK_LEVEL in quirks:
            row = replace(row, hidden=True)
        elif row.name in _LATCH and Quirk.NO_TIMESTAMP_LATCH in quirks:
            row = replace(row, hidden=True, broken=True)
        elif row.name == "GevTimestampTickFrequency" and Quirk.NO_TICK_FREQUENCY in quirks:
            row = replace(row, default=0)
        yield row


def _recoded(row: Feature) -> Feature:
    """Each entry takes the code of the next."""
    codes = list(row.entries.values())
    moved = dict(zip(codes, codes[1:] + codes[:1], strict=True))
    entries = {entry: moved[code] for entry, code in row.entries.items()}
    return replace(row, entries=entries, default=moved[int(row.default)])
