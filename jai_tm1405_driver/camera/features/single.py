"""The features that each hold one setting, and so are groups by themselves."""

from __future__ import annotations

from ...errors import FeatureError
from ...transport.protocol import FeatureValue, Kind, Limits
from ..settings import FEATURES, TABLE
from ..settings.kinds import Flag, Text, Whole
from .access import Access, Group

_GAIN_SELECTOR = "GainSelector"


class SingleFeature(Group):
    """Its values are in the manual's spelling, whichever the unit uses."""

    def __init__(self, access: Access, setting: str) -> None:
        super().__init__(access)
        self.name, self.settings = setting, (setting,)
        feature, kind = FEATURES[setting], TABLE[setting].kind
        has = access.device.has
        other = feature.early_name if not has(feature.name) else None
        self._feature = other if other and has(other) else feature.name
        self._spellings: dict[FeatureValue, FeatureValue] = {}
        self.limits: Limits | None = None
        self.missing_choices: dict[str, str] = {}
        """For each value that the unit lacks, "NAME VALUE" with the reason."""
        if feature.entries:
            access.require(Kind.ENUMERATION, self._feature)
            offered = access.device.choices(self._feature)
            for entries in (feature.early_entries or {}, feature.entries):
                known = {feature.entries[value]: entry for value, entry in entries.items()}
                self._spellings |= {name: e for name, e in known.items() if e in offered}
            if feature.entries[TABLE[setting].default] not in self._spellings:
                raise FeatureError(f"its {self._feature} has the entries {', '.join(offered)}")
            self.missing_choices = {
                f"{setting} {value}": f"its {self._feature} has no entry {entry}"
                for value, entry in feature.entries.items()
                if entry not in self._spellings
            }
        elif isinstance(kind, Flag | Text):
            access.require(Kind.BOOLEAN if isinstance(kind, Flag) else Kind.STRING, self._feature)
        else:
            access.require(Kind.INTEGER, self._feature)
            if isinstance(kind, Whole):
                self.limits = access.device.limits(self._feature)
                least, most = self.limits.minimum, self.limits.maximum
                if max(least, kind.minimum) > min(most, kind.maximum):
                    raise FeatureError(f"its {self._feature} runs from {least} to {most}")

    def read(self) -> FeatureValue:
        held = self._access.get(self._feature)
        return next((name for name, entry in self._spellings.items() if entry == held), held)

    def write(self, value: FeatureValue) -> None:
        self._access.set(self._feature, self._spellings.get(value, value))


class Gain(SingleFeature):
    """A sensor with two taps has a gain for each, behind a selector."""

    NAME, SETTING = "gain", "analog.gain_raw"

    def __init__(self, access: Access) -> None:
        super().__init__(access, self.SETTING)
        self.name = self.NAME
        selects = access.device.kind(_GAIN_SELECTOR) is Kind.ENUMERATION
        self._taps = access.device.choices(_GAIN_SELECTOR) if selects else ()

    def write(self, value: FeatureValue) -> None:
        """Every tap gets the value, or the halves of the picture would differ."""
        for tap in self._taps:
            self._access.device.set(_GAIN_SELECTOR, tap)
            super().write(value)
        if not self._taps:
            super().write(value)
