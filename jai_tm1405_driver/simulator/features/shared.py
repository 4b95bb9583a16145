"""Features and facts that both firmwares have."""

from __future__ import annotations

import re
from dataclasses import dataclass

from ..config import SimulatorConfig
from ..quirks import Quirk
from .feature import CategorySection, Feature, Lookup, choice, command, fact

HEAD_PAGE = range(0xE800, 0xE900)
"""Where both real descriptions have the head's registers."""
SCAN_SIZE = re.compile(r"(\d+)x(\d+)$")
"""A fixed scan mode has its size in its name."""
MONO_FORMATS = {"Mono8": 0x01080001, "Mono10": 0x01100003, "Mono10Packed": 0x010C0004}
RG_FORMATS = {"BayerRG8": 0x01080009, "BayerRG10": 0x0110000D}
GB_FORMATS = {"BayerGB8": 0x0108000A, "BayerGB10": 0x0110000E}
_SIXTEEN_BITS = (0x07, *range(0x2E, 0x32))
USER_SETS = "Default UserSet1 UserSet2 UserSet3 UserSet4 UserSet5 UserSet6"
KNEE_FORMULA = "KneeX1 * 16777216 + KneeY1 * 65536 + KneeX2 * 256 + KneeY2"
ACQUISITION_MODES = (
    "Continuous SingleFrame MultiFrame ContinuousRecording ContinuousReadout"
    " SingleFrameRecording SingleFrameReadout"
)


@dataclass(frozen=True)
class Tuning:
    """What the factory sets for each unit."""

    gain: int
    v_top: int
    v_bottom: int
    black_level: int
    continuous_lines: int
    async_lines: int

    @classmethod
    def of(cls, config: SimulatorConfig) -> Tuning:
        a, b, c, d, e, f = (config.unit_number >> 4 * place & 7 for place in range(6))
        v_bottom = 130 if Quirk.NARROW_HEAD_RANGES in config.quirks else 60
        return cls(104 + a, 176 + b, v_bottom + c, 12 + d, 500 + 4 * e, 300 + 4 * f)


def bits_per_pixel(pixel_format: int) -> int:
    return pixel_format >> 16 & 0xFF


def depth(pixel_format: int) -> int:
    """How many of a 16-bit format's bits are in use."""
    number = pixel_format & 0xFFFF
    return 12 if number in (0x05, *range(0x10, 0x14)) else 16 if number in _SIXTEEN_BITS else 10


def red_corner(pixel_format: int) -> tuple[int, int]:
    """The column and row of a Bayer format's first red pixel. Each depth has GR, RG, GB, BG."""
    number = pixel_format & 0xFFFF
    if number not in (*range(0x08, 0x14), *_SIXTEEN_BITS[1:]):
        return 0, 0
    return ((1, 0), (0, 0), (0, 1), (1, 1))[(number - (0x2E if number > 0x13 else 0x08)) % 4]


def blank_lines(partial: bool, first_row: int, rows: int) -> int:
    """The manual's K: the lines of a frame that carry no pixels."""
    if not partial:
        return 13
    return -(-(first_row + 11) // 6) + 11 + max(-(-(1042 - first_row - rows) // 6), 0)


def knee_x2_minimum(value: Lookup) -> int:
    return min(value("KneeX1") + 1, 255)


def _payload_size(value: Lookup) -> int:
    return value("Width") * value("Height") * bits_per_pixel(value("PixelFormat")) // 8


def sections(config: SimulatorConfig) -> list[CategorySection]:
    formats = MONO_FORMATS
    if config.model == "color":
        formats = RG_FORMATS | (MONO_FORMATS if config.firmware == "early" else GB_FORMATS)
    image = [
        fact("SensorWidth", 0xEA00, config.columns),
        fact("SensorHeight", 0xEA04, config.rows),
        choice("SensorDigitizationTaps", 0xD324, "One", locked=True),
        choice("PixelFormat", 0xD308, formats, locked=True, kept="image"),
        fact("PayloadSize", 0xD30C, computed=_payload_size),
    ]
    acquisition = [
        choice("AcquisitionMode", 0xD310, ACQUISITION_MODES, locked=True, kept="image"),
        command("AcquisitionStart", 0xD314),
        command("AcquisitionStop", 0xD318),
        Feature("TLParamsLocked", None, maximum=1),
    ]
    return [
        CategorySection("ImageSizeControl", image),
        CategorySection("AcquisitionAndTriggerControls", acquisition),
        CategorySection("LUT", [fact("KneeInForce", 0xEA08, 0xFFFFFFFF, hidden=True)], "head"),
    ]
