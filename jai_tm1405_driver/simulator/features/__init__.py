"""The feature table, from which both the registers and the GenICam description are made."""

from __future__ import annotations

from dataclasses import replace

from ..config import SimulatorConfig
from . import bootstrap, early, full, plc, shared
from .feature import Feature


def feature_table(config: SimulatorConfig) -> tuple[Feature, ...]:
    sections = bootstrap.sections(config) + shared.sections(config)
    if config.firmware == "early":
        sections += early.sections(config)
    else:
        sections += full.sections(config) + plc.sections()
    return tuple(
        replace(feature, category=section.category, kept=feature.kept or section.kept)
        for section in sections
        for feature in section.features
    )
