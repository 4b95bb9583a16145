"""The manual's firmware, outside the PLC.

Addresses and codes are those of the sibling RM-6740GE. What the sibling lacks sits from 0xEB00 on.
"""

from __future__ import annotations

from ..config import SimulatorConfig
from .feature import CategorySection, Feature, Lookup, Rule, choice, command, fact, flag
from .shared import KNEE_FORMULA, USER_SETS, Tuning, blank_lines, knee_x2_minimum

EXPOSURE_MODES = {
    "Off": 0,
    "ContinuousProgrammable": 13,
    "AsyncNoShutter": 14,
    "PulseWidthControl": 23,
    "AsyncProgrammable": 24,
}


def _longest_continuous(value: Lookup) -> int:
    rows = value("HeightMax")
    blank = blank_lines(value("ScanMode") == 1, value("UserScanAreaStart"), rows)
    return min(rows + blank - 1, 1052)


def _room(whole: str, taken: str) -> Rule:
    # Never below 0, or a crop that a smaller scan has stranded could not be mended.
    return lambda value: max(value(whole) - value(taken), 0)


def when(name: str, code: int) -> Rule:
    return lambda value: value(name) == code


def sections(config: SimulatorConfig) -> list[CategorySection]:
    return [*_geometry(config), *_head(Tuning.of(config)), *_storage()]


def _geometry(config: SimulatorConfig) -> list[CategorySection]:
    columns, rows = config.columns, config.rows
    patterns = {"Off": 0, "DeviceSpecific": 11, "IPEngineTestPattern": 0x80000000}
    image = [
        fact("WidthMax", 0xE804),
        fact("HeightMax", 0xE808),
        Feature(
            "Width", 0xD300, columns, minimum=2, maximum=_room("WidthMax", "OffsetX"), step=2,
            locked=True,
        ),
        Feature(
            "Height", 0xD304, rows, minimum=1, maximum=_room("HeightMax", "OffsetY"), locked=True
        ),
        Feature(
            "OffsetX", 0xD31C, maximum=_room("WidthMax", "Width"), locked=True,
            step=2 if config.model == "color" else 1,
        ),
        Feature("OffsetY", 0xD320, maximum=_room("HeightMax", "Height"), locked=True),
        choice("TestImageSelector", 0xD33C, patterns, locked=True),
    ]  # fmt: skip
    scan = [
        choice("ScanMode", 0xE80C, f"A_{columns}x{rows} UserProgrammable", locked=True),
        Feature(
            "UserScanAreaStart", 0xEB00, locked=True,
            maximum=_room("SensorHeight", "UserScanAreaLines"),
        ),
        Feature(
            "UserScanAreaLines", 0xEB04, 500, minimum=1, locked=True,
            maximum=_room("SensorHeight", "UserScanAreaStart"),
        ),
    ]  # fmt: skip
    return [
        CategorySection("ImageSizeControl", image, "image"),
        CategorySection("ImageSizeControl", scan, "head"),
    ]


def _head(tuning: Tuning) -> list[CategorySection]:
    shutter = [
        choice("ExposureMode", 0xE81C, EXPOSURE_MODES),
        Feature(
            "ContinuousProgrammable", 0xE88C, tuning.continuous_lines, clamped=True,
            maximum=_longest_continuous,
            available=when("ExposureMode", EXPOSURE_MODES["ContinuousProgrammable"]),
        ),
        Feature(
            "AsyncProgrammable", 0xE898, tuning.async_lines, maximum=2079,
            available=when("ExposureMode", EXPOSURE_MODES["AsyncProgrammable"]),
        ),
        choice("TriggerPolarity", 0xEB08, "ActiveLow ActiveHigh"),
    ]  # fmt: skip
    analog = [
        Feature("GainRaw", 0xE834, tuning.gain, minimum=71, maximum=231),
        Feature("VTop", 0xEB0C, tuning.v_top, maximum=255),
        Feature(
            "VBottom", 0xEB10, tuning.v_bottom, maximum=255, available=when("AutoBlackLevel", 0)
        ),
        choice("AutoBlackLevel", 0xEB14, "Disable Enable"),
        Feature(
            "AutoBlackLevelRaw", 0xEB18, tuning.black_level, maximum=255,
            available=when("AutoBlackLevel", 1),
        ),
    ]  # fmt: skip
    lut = [
        choice("LUTMode", 0xE83C, "Linear Gamma45 Knee"),
        choice("LUTInversion", 0xE858, {"Positive": 0, "Negative": 8}),
        Feature("KneeX1", 0xE840, 255, maximum=255),
        Feature("KneeY1", 0xE844, 255, maximum=255),
        Feature("KneeX2", 0xE85C, 255, minimum=knee_x2_minimum, maximum=255, clamped=True),
        Feature("KneeY2", 0xE848, 255, maximum=255),
        command("KneeSet", 0xE84C, KNEE_FORMULA, access="RW"),
    ]
    return [
        CategorySection("AcquisitionAndTriggerControls", shutter, "head"),
        CategorySection("AnalogControls", analog, "head"),
        CategorySection("LUT", lut, "head"),
    ]


def _storage() -> list[CategorySection]:
    levels = "Level50 Level75 Level87Point5 Level100"
    grabber = [
        Feature("AcquisitionFrameCount", 0xD334, 1, minimum=1, maximum=255, locked=True),
        flag("AcquisitionRecordingWrapAround", 0xEB1C),
        choice("GrbCh0AcqCfgMemoryWaterLevel", 0xB830, levels, "Level100", bits=2),
        flag("GrbCh0AcqCfgInvertPixelData", 0xB840, 4),
        Feature("GrbCh0TrigCfgFrameToSkip", 0xB81C, shift=16, bits=12, locked=True),
    ]
    store = [
        fact("BlockBufferCount", 0xEB20),
        Feature(
            "BlockBufferCurrentIndex", 0xEB24, access="WO",
            maximum=lambda value: max(value("BlockBufferCount") - 1, 0),
        ),
        fact("IPEngineCapabilities", 0xB8FC, 1 << 20, hidden=True),
    ]  # fmt: skip
    user_sets = [
        choice("UserSetSelector", 0xD1AC, USER_SETS, locked=True),
        command("UserSetLoad", 0xD1B0, "UserSetSelector", locked=True),
        command(
            "UserSetSave", 0xD1B4, "UserSetSelector", locked=True,
            available=lambda value: value("UserSetSelector") > 0,
        ),
        choice("UserSetLoadStatus", 0xEB28, "Success InProgress Failure", access="RO"),
        choice("UserSetDefaultSelector", 0xD1B8, USER_SETS, "UserSet1", locked=True, kept="flash"),
    ]  # fmt: skip
    return [
        CategorySection("Grabber", grabber, "image"),
        CategorySection("Grabber", store),
        CategorySection("UserSets", user_sets),
    ]
