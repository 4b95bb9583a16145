"""What the registers of either firmware mean to the head and the grabber."""

from __future__ import annotations

from collections.abc import Collection

from ..features.shared import SCAN_SIZE, Tuning
from ..imaging.converter import Analog
from ..imaging.picture import Format, Lut
from ..quirks import Quirk
from .head import HeadSettings, Scan, Shutter
from .registers import Registers

_SHUTTERS = {
    "Off": Shutter.OPEN,
    "ManualNoShutter": Shutter.OPEN,
    "ContinuousProgrammable": Shutter.CONTINUOUS,
    "ManualDirectShutter": Shutter.CONTINUOUS,
    "AsyncProgrammable": Shutter.TRIGGERED,
    "AsyncDirectShutter": Shutter.TRIGGERED,
    "AsyncNoShutter": Shutter.STROBE,
    "PulseWidthControl": Shutter.PULSE_WIDTH,
}
_PATTERNS = {
    "DeviceSpecific": "diagonal",
    "TM1327TestPattern": "diagonal",
    "IPEngineTestPattern": "gradient",
    "iPORTTestPattern": "gradient",
}
_GAIN_STEP_DB = 0.125
_MOST_GAIN_DB = 120.0
_FACTORY_BLACK = 8.0


def optional(registers: Registers, name: str, absent: int = 0) -> int:
    return registers.number(name) if registers.has(name) else absent


def _either(registers: Registers, full: str, early: str) -> str:
    return full if registers.has(full) else early


def _fixed_scan_size(registers: Registers) -> tuple[int, int]:
    columns, rows = registers.number("SensorWidth"), registers.number("SensorHeight")
    if size := SCAN_SIZE.search(registers.entry("ScanMode")):
        return min(int(size[1]), columns), min(int(size[2]), rows)
    return columns, rows


def scanned_columns(registers: Registers) -> int:
    return _fixed_scan_size(registers)[0]


def scan(registers: Registers) -> Scan:
    if registers.entry("ScanMode") != "UserProgrammable":
        return Scan(False, 0, _fixed_scan_size(registers)[1])
    if registers.has("ScanAreaInForce"):
        return Scan(True, *divmod(registers.number("ScanAreaInForce"), 0x10000))
    return Scan(True, registers.number("UserScanAreaStart"), registers.number("UserScanAreaLines"))


def head_settings(registers: Registers) -> HeadSettings:
    mode = registers.entry(_either(registers, "ExposureMode", "ShutterMode"))
    polarity = registers.entry(_either(registers, "TriggerPolarity", "ExternalTriggerPolarity"))
    # Each programmable mode has the name of the feature that holds its value.
    value = optional(registers, mode)
    shutter = _SHUTTERS.get(mode, Shutter.STROBE if mode.startswith("Async") else Shutter.OPEN)
    return HeadSettings(shutter, value, polarity == "ActiveHigh", scan(registers))


def analog(registers: Registers, tuning: Tuning, light: float, quirks: Collection[str]) -> Analog:
    """The manual gives directions but no scales, so the scales are this simulator's own."""
    steps = registers.number("GainRaw") - tuning.gain
    step_db = 0.8 if Quirk.STEEP_GAIN in quirks else _GAIN_STEP_DB
    gain = 10 ** (min(steps * step_db, _MOST_GAIN_DB) / 20)
    if Quirk.LINEAR_GAIN in quirks:
        gain = max(1 + 0.04 * steps, 0.04)
    gain *= (tuning.v_top + 64) / (registers.number("VTop") + 64)
    if registers.entry(_either(registers, "AutoBlackLevel", "AutoBlackLevelStatus")) == "Enable":
        black = registers.number(_either(registers, "AutoBlackLevelRaw", "AutoBlackLevelValue")) / 2
    else:
        black = _FACTORY_BLACK + tuning.v_bottom - registers.number("VBottom")
    return Analog(light, gain, black, registers.number("GainRaw"))


def picture_format(registers: Registers, scanned: Scan) -> Format:
    return Format(
        x=optional(registers, "OffsetX"),
        y=optional(registers, "OffsetY"),
        first_row=scanned.first_row,
        width=registers.number("Width"),
        height=registers.number("Height"),
        pixel_format=registers.number("PixelFormat"),
        pattern=_PATTERNS.get(registers.entry("TestImageSelector"), ""),
        inverted=bool(optional(registers, "GrbCh0AcqCfgInvertPixelData")),
        lut=Lut(
            registers.entry("LUTMode"),
            registers.number("KneeInForce"),
            bool(optional(registers, "LUTInverted"))
            or registers.entry("LUTInversion") == "Negative",
        ),
    )
