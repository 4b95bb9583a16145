"""The gain. A sensor with two taps has one for each, behind a selector."""

from __future__ import annotations

from ...transport.protocol import FeatureValue, Kind
from .access import Access
from .single import Single

_SELECTOR = "GainSelector"


class Gain(Single):
    NAME, SETTING = "gain", "analog.gain_raw"

    def __init__(self, access: Access) -> None:
        super().__init__(access, self.SETTING)
        self.name = self.NAME
        selects = access.device.kind(_SELECTOR) is Kind.ENUMERATION
        self._taps = access.device.choices(_SELECTOR) if selects else ()

    def write(self, value: FeatureValue) -> None:
        """Every tap gets the value, or the halves of the picture would differ."""
        for tap in self._taps:
            self._access.device.set(_SELECTOR, tap)
            super().write(value)
        if not self._taps:
            super().write(value)
