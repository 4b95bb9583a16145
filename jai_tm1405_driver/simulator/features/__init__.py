"""The feature table, from which both the registers and the GenICam description are made."""

from __future__ import annotations

from dataclasses import replace

from ..config import SimulatorConfig
from . import bootstrap, early, full, plc, shared
from .adapt import adapt
from .description import describe, rule_rows
from .feature import Feature
from .variations import varied


def description_of(config: SimulatorConfig) -> bytes:
    return config.served.xml if config.served else describe(config, _own_table(config))


def feature_table(config: SimulatorConfig) -> tuple[Feature, ...]:
    table = _own_table(config)
    served = config.served
    return adapt(table, served) if served and not served.is_other_make else table


def _own_table(config: SimulatorConfig) -> tuple[Feature, ...]:
    sections = bootstrap.sections(config) + shared.sections(config)
    if config.firmware == "early":
        sections += early.sections(config)
    else:
        sections += full.sections(config) + plc.sections()
    table = [
        replace(feature, category=section.category, kept=feature.kept or section.kept)
        for section in sections
        for feature in section.features
    ]
    table = list(varied(table, config))
    return (*table, *rule_rows(table))
