"""The features that each hold one setting, and so are groups by themselves."""

from __future__ import annotations

import contextlib

from ...errors import FeatureError
from ...transport.protocol import FeatureValue, Kind
from ..settings import FEATURES, TABLE
from ..settings.kinds import Flag, Text, Whole
from .access import Access, Group

_GAIN_SELECTOR = "GainSelector"


class SingleFeature(Group):
    """One feature. It takes and gives values in the manual's spelling, whichever the unit uses."""

    def __init__(self, access: Access, setting: str) -> None:
        super().__init__(access)
        self.name, self.settings = setting, (setting,)
        feature, kind = FEATURES[setting], TABLE[setting].kind
        has = access.device.has
        other = feature.early_name if not has(feature.name) else None
        self._feature = other if other and has(other) else feature.name
        self._spellings: dict[FeatureValue, FeatureValue] = {}
        self.owned = {self._feature: setting}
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
            if setting not in ("acquisition.mode", "user_set.boot"):
                used = self._spellings.values()
                self.spare_entries = {self._feature: tuple(e for e in offered if e not in used)}
        elif isinstance(kind, Flag | Text):
            access.require(Kind.BOOLEAN if isinstance(kind, Flag) else Kind.STRING, self._feature)
        else:
            access.require(Kind.INTEGER, self._feature)
            if isinstance(kind, Whole):
                limits = self.limits[setting] = access.device.limits(self._feature)
                least, most = limits.minimum, limits.maximum
                if max(least, kind.minimum) > min(most, kind.maximum):
                    raise FeatureError(f"its {self._feature} runs from {least} to {most}")

    def read(self) -> FeatureValue:
        held = self._access.get(self._feature)
        return next((name for name, entry in self._spellings.items() if entry == held), held)

    def write(self, value: FeatureValue) -> None:
        self._access.set(self._feature, self._spellings.get(value, value))


class Gain(SingleFeature):
    """The gain, which some units put behind a selector.

    There it is the entry for the whole picture, or else the entries of all taps (the sensor's
    outputs). Any other entry, such as that of one colour, stays as it is.
    """

    NAME, SETTING = "gain", "analog.gain_raw"
    keywords = "^Gain$|^GainRaw|^Gain"

    def __init__(self, access: Access) -> None:
        super().__init__(access, self.SETTING)
        self.name = self.NAME
        if access.device.has("GainAuto"):
            raise FeatureError("its GainAuto can change the gain unnoticed")
        selects = access.device.kind(_GAIN_SELECTOR) is Kind.ENUMERATION
        entries = access.device.choices(_GAIN_SELECTOR) if selects else ()
        taps = tuple(each for each in entries if "Tap" in each)
        self._entries = tuple(each for each in entries if each.endswith("All"))[:1] or taps
        if len(entries) > 1 and not self._entries:
            raise FeatureError(f"its {_GAIN_SELECTOR} has no entry for the whole picture")
        if len(entries) < 2:
            self._entries = ()
        else:
            self.owned = {f"{self._feature}.{each}": self.SETTING for each in self._entries}
            with self._selected(self._entries[0]):
                self.limits[self.SETTING] = access.device.limits(self._feature)

    def read(self) -> FeatureValue:
        with self._selected(self._entries[0]) if self._entries else contextlib.nullcontext():
            return super().read()

    def write(self, value: FeatureValue) -> None:
        """Every tap gets the value, or the halves of the picture would differ."""
        for entry in self._entries:
            with self._selected(entry):
                super().write(value)
        if not self._entries:
            super().write(value)

    def _selected(self, entry: str) -> contextlib.AbstractContextManager[None]:
        return self._access.switched(_GAIN_SELECTOR, self._access.get(_GAIN_SELECTOR), entry)
