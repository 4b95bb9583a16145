"""The early firmware, at the addresses and with the codes of a real TMC-1405GE."""

from __future__ import annotations

from ..config import SimulatorConfig
from .feature import CategorySection, Coding, Feature, Lookup, choice, command, fact
from .shared import KNEE_FORMULA, USER_SETS, Tuning, knee_x2_minimum

SHUTTER_MODES = {
    "ManualNoShutter": 0,
    "ManualDirectShutter": 96,
    "AsyncNoShutter": 32,
    "AsyncDirectShutter": 64,
    "PulseWidthControl": 33,  # the real description takes any other code for this mode
}
SIDE_EFFECTS = {
    "ManualNoShutterSET": ("ShutterMode", "ManualNoShutter"),
    "ManualDirectShutter": ("ShutterMode", "ManualDirectShutter"),
    "AsyncNoShutterSET": ("ShutterMode", "AsyncNoShutter"),
    "AsyncDirectShutter": ("ShutterMode", "AsyncDirectShutter"),
    "PWCSET": ("ShutterMode", "PulseWidthControl"),
    "AutoBlackLevelValue": ("AutoBlackLevelStatus", "Enable"),
    "AutoBlackLevelDisable": ("AutoBlackLevelStatus", "Disable"),
}
"""Writing the key selects an entry of a read-only enumeration."""


def _written_as_0_or_1(name: str, address: int, entries: dict[str, int]) -> Feature:
    codes = dict(enumerate(entries.values()))
    coding = Coding(f"(FROM = {codes[0]}) ? 0 : 1", "TO", lambda _, written: codes.get(written))
    return choice(name, address, entries, coding=coding)


def _height_maximum(value: Lookup) -> int:
    return value("UserScanAreaLines") if value("ScanMode") else value("SensorHeight")


def sections(config: SimulatorConfig) -> list[CategorySection]:
    tuning, columns, rows = Tuning.of(config), config.columns, config.rows
    patterns = {"Off": 0, "TM1327TestPattern": 1, "iPORTTestPattern": 0x80000000}
    image = [
        Feature("Width", 0xD300, columns, minimum=8, maximum=columns, step=8, locked=True),
        Feature("Height", 0xD304, rows, minimum=1, maximum=_height_maximum, locked=True),
        choice("TestImageSelector", 0xD33C, patterns, locked=True),
        Feature("AcquisitionFrameCount", 0xBB34, 1, minimum=1, maximum=255, locked=True),
    ]
    scan = [
        choice("ScanMode", 0xE830, "FullScanMode UserProgrammable", locked=True),
        Feature("UserScanAreaStart", 0xE820, maximum=rows - 1),
        Feature(
            "UserScanAreaLines", 0xE824, 500, minimum=1, clamped=True,
            maximum=lambda value: rows - value("UserScanAreaStart"),
        ),
        command(
            "UserScanAreaSET", 0xE81C, "UserScanAreaStart * 65536 + UserScanAreaLines",
            locked=True, available=lambda value: value("ScanMode") == 1,
        ),
        fact("ScanAreaInForce", 0xEA0C, min(500, rows), hidden=True),
    ]  # fmt: skip
    shutter = [
        choice("ShutterMode", 0xE848, SHUTTER_MODES, access="RO"),
        command("ManualNoShutterSET", 0xE83C, 0, access="RW"),
        command("AsyncNoShutterSET", 0xE840, 0, access="RW"),
        command("PWCSET", 0xE844, 0, access="RW"),
        Feature("ManualDirectShutter", 0xE850, tuning.continuous_lines, maximum=1052),
        Feature("AsyncDirectShutter", 0xE854, tuning.async_lines, maximum=2079),
        _written_as_0_or_1("ExternalTriggerPolarity", 0xE84C, {"ActiveLow": 1, "ActiveHigh": 3}),
    ]
    analog = [
        Feature("GainRaw", 0xE838, tuning.gain, maximum=255),
        Feature("VTop", 0xE828, tuning.v_top, maximum=255),
        Feature("VBottom", 0xE82C, tuning.v_bottom, maximum=255),
        Feature("AutoBlackLevelValue", 0xE858, tuning.black_level, maximum=255),
        choice("AutoBlackLevelStatus", 0xE85C, {"Disable": 0, "Enable": 8}, access="RO"),
        command("AutoBlackLevelDisable", 0xE860, 0, access="RW"),
    ]
    lut = [
        choice("LUTMode", 0xE808, "Linear Gamma45 Knee"),
        _written_as_0_or_1("LUTInversion", 0xE818, {"Positive": 0, "Negative": 8}),
        Feature("KneeX1", 0xE810, 255, shift=24, bits=8),
        Feature("KneeY1", 0xE810, 255, shift=16, bits=8),
        Feature("KneeX2", 0xE810, 255, shift=8, bits=8, minimum=knee_x2_minimum, clamped=True),
        Feature("KneeY2", 0xE810, 255, bits=8),
        command("KneeSet", 0xE80C, KNEE_FORMULA, access="RW"),
    ]
    user_sets = [
        choice("UserSetSelector", None, USER_SETS, locked=True),
        command("UserSetLoad", 0xE800, "UserSetSelector", locked=True),
        command("UserSetSave", 0xE804, "UserSetSelector", locked=True),
    ]
    engine = [
        fact("IPEngineFirmwareVersionMajor", 0xA004, 4, shift=16, bits=16),
        fact("IPEngineFirmwareVersionMinor", 0xA004, 0, bits=16),
        fact("IPEngineInitSequenceStatus", 0xA028, 0, bits=16),
    ]
    return [
        CategorySection("ImageSizeControl", image, "image"),
        CategorySection("ImageSizeControl", scan, "head"),
        CategorySection("ShutterControl", shutter, "head"),
        CategorySection("AnalogControls", analog, "head"),
        CategorySection("LUT", lut, "head"),
        CategorySection("UserSets", user_sets),
        CategorySection("IPEngine", engine),
    ]
