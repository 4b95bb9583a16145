"""The settings: their table, their values and what was asked of them."""

from ...config.parameter_file import FEATURE_PREFIX
from .asked import AskedSettings
from .choices import (
    USER_SET_ENTRIES,
    AcquisitionMode,
    BayerOrder,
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
from .kinds import Value
from .setting import Feature, Part, Saved, Setting, Stored, Target, display_order
from .table import CONNECTION, FEATURES, PLC_FEATURE, TABLE, WRITE_ORDER, Settings, parse_values

__all__ = [
    "CONNECTION",
    "FEATURES",
    "FEATURE_PREFIX",
    "PLC_FEATURE",
    "TABLE",
    "USER_SET_ENTRIES",
    "WRITE_ORDER",
    "AcquisitionMode",
    "AskedSettings",
    "BayerOrder",
    "ExposureMode",
    "Feature",
    "LutMode",
    "Model",
    "Part",
    "Pattern",
    "Polarity",
    "Saved",
    "Setting",
    "Settings",
    "StampReference",
    "Stored",
    "StrobeMode",
    "Target",
    "TriggerMode",
    "UserSet",
    "Value",
    "Variant",
    "display_order",
    "parse_values",
]
