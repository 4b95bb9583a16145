"""The named values that settings can take."""

from __future__ import annotations

from enum import Enum


class Choice(str, Enum):
    """A named value. It compares equal to its text, and prints as that text."""

    def __str__(self) -> str:
        return str(self.value)


class TransportName(Choice):
    AUTO = "auto"
    ARAVIS = "aravis"
    HARVESTERS = "harvesters"


class Model(Choice):
    AUTO = "auto"
    MONO = "mono"
    COLOR = "color"


class UserSet(Choice):
    BOOT = "boot"
    KEEP = "keep"
    DEFAULT = "default"
    SET1 = "set1"
    SET2 = "set2"
    SET3 = "set3"
    SET4 = "set4"
    SET5 = "set5"
    SET6 = "set6"


USER_SET_ENTRIES = {
    UserSet.DEFAULT: "Default",
    **{UserSet(f"set{number}"): f"UserSet{number}" for number in range(1, 7)},
}
"""The user sets that the camera has, each with the camera's own name for it."""


class TriggerMode(Choice):
    FREE_RUN = "free_run"
    HARDWARE = "hardware"
    TIMER = "timer"
    SOFTWARE = "software"
    CUSTOM = "custom"


class Polarity(Choice):
    ACTIVE_LOW = "active_low"
    ACTIVE_HIGH = "active_high"


class ExposureMode(Choice):
    TIMED = "timed"
    PULSE_WIDTH = "pulse_width"
    STROBE = "strobe"


class BayerOrder(Choice):
    AUTO = "auto"
    RGGB = "rggb"
    GRBG = "grbg"
    GBRG = "gbrg"
    BGGR = "bggr"


class Pattern(Choice):
    NONE = "none"
    DIAGONAL = "diagonal"
    GRADIENT = "gradient"


class LutMode(Choice):
    LINEAR = "linear"
    GAMMA45 = "gamma45"
    KNEE = "knee"


class AcquisitionMode(Choice):
    CONTINUOUS = "continuous"
    SINGLE_FRAME = "single_frame"
    MULTI_FRAME = "multi_frame"


class WaterLevel(Choice):
    LEVEL50 = "level50"
    LEVEL75 = "level75"
    LEVEL87_5 = "level87point5"
    LEVEL100 = "level100"


class StrobeMode(Choice):
    CAMERA = "camera"
    TRIGGER = "trigger"
    TIMED = "timed"
    NONE = "none"


class StampReference(Choice):
    EXPOSURE_MIDDLE = "exposure_middle"
    EXPOSURE_START = "exposure_start"
    EXPOSURE_END = "exposure_end"
    TIMESTAMP = "timestamp"
    ARRIVAL = "arrival"


class Variant(Choice):
    AUTO = "auto"
    FPS30 = "fps30"
    FPS15 = "fps15"
