"""The settings: their table, their values and what was asked of them."""

from .choices import (
    USER_SET_ENTRIES,
    AcquisitionMode,
    ExposureMode,
    LutMode,
    Model,
    Pattern,
    Polarity,
    StampReference,
    StrobeMode,
    TriggerMode,
    UserSet,
    Variant,
)
from .display import display_order
from .kinds import Value
from .setting import Feature, Part, Setting, Target
from .table import CONNECTION, FEATURES, PLC_FEATURE, TABLE, WRITE_ORDER, Settings
from .wishes import Wishes, parse_values, unknown_name_message

__all__ = [
    "CONNECTION",
    "FEATURES",
    "PLC_FEATURE",
    "TABLE",
    "USER_SET_ENTRIES",
    "WRITE_ORDER",
    "AcquisitionMode",
    "ExposureMode",
    "Feature",
    "LutMode",
    "Model",
    "Part",
    "Pattern",
    "Polarity",
    "Setting",
    "Settings",
    "StampReference",
    "StrobeMode",
    "Target",
    "TriggerMode",
    "UserSet",
    "Value",
    "Variant",
    "Wishes",
    "display_order",
    "parse_values",
    "unknown_name_message",
]
