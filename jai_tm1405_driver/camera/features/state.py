"""What the camera holds, in its own units."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, replace
from enum import Enum
from typing import Any

from ...model.geometry import Region
from ...model.pixels import PixelFormat
from ...model.timing import Scan
from ...plc import Wiring, with_strobe_idle
from ...transport.protocol import FeatureValue
from ..settings import FEATURES, WRITE_ORDER, Feature, LutMode, Part, Polarity, Settings, Target


@dataclass(frozen=True)
class Geometry:
    pixel_format: PixelFormat
    """A Bayer format is always the RG one here; the camera is told its own name for it."""
    scan: Scan
    window: Region


@dataclass(frozen=True)
class BlackLevel:
    auto: bool
    v_bottom: int
    target: int

    @classmethod
    def of(cls, s: Settings) -> BlackLevel:
        return cls(s.analog_auto_black_level, s.analog_v_bottom, s.analog_black_level_target)


@dataclass(frozen=True)
class Knee:
    x1: int
    y1: int
    x2: int
    y2: int


@dataclass(frozen=True)
class Lut:
    mode: LutMode
    inverted: bool
    knee: Knee

    @classmethod
    def of(cls, s: Settings) -> Lut:
        knee = Knee(s.lut_knee_x1, s.lut_knee_y1, s.lut_knee_x2, s.lut_knee_y2)
        return cls(s.lut_mode, s.lut_inverted, knee)


class ShutterMode(Enum):
    OFF = "Off"
    CONTINUOUS = "ContinuousProgrammable"
    STROBE = "AsyncNoShutter"
    PULSE_WIDTH = "PulseWidthControl"
    TRIGGERED = "AsyncProgrammable"
    OTHER = "a preset that this driver does not use"


@dataclass(frozen=True)
class Shutter:
    mode: ShutterMode
    lines: int | None = None
    """The shutter value, in a programmable mode."""
    preset: str = ""
    """The camera's name for the mode ``OTHER``."""

    @property
    def free_running(self) -> bool:
        # The names of all this maker's triggered modes begin like this.
        if self.mode is ShutterMode.OTHER:
            return not self.preset.startswith(("Async", "PulseWidth"))
        return self.mode in (ShutterMode.OFF, ShutterMode.CONTINUOUS)


NO_SHUTTER = Shutter(ShutterMode.OTHER)
"""For a unit whose shutter features do not work. Its head is taken to run free."""


@dataclass(frozen=True)
class CameraState:
    """A value for each group of features. One that is switched off is None, or left out."""

    features: Mapping[Feature, FeatureValue]
    """In the manual's spelling."""
    geometry: Geometry
    black_level: BlackLevel | None
    lut: Lut | None
    shutter: Shutter
    wiring: Wiring | None

    def get(self, target: Target) -> Any:
        if isinstance(target, Feature):
            return self.features.get(target)
        return getattr(self, target.name.lower())

    def holding(self, target: Target, value: Any) -> CameraState:
        if isinstance(target, Feature):
            return replace(self, features={**self.features, target: value})
        return replace(self, **{target.name.lower(): value})

    def differences(self, other: CameraState) -> list[Target]:
        """What has to be written to get from one state to the other, in the order of writing.

        The range of the free-running shutter follows the scan. A step on the way to another scan
        can therefore cut its value down, so it is written again even if it is to stay the same.
        """
        continuous = ShutterMode.CONTINUOUS in (self.shutter.mode, other.shutter.mode)
        at_risk = Part.SHUTTER if continuous and self.geometry.scan != other.geometry.scan else None
        return [t for t in WRITE_ORDER if t is at_risk or self.get(t) != other.get(t)]

    @property
    def knee_in_use(self) -> Knee | None:
        lut, narrow = self.lut, self.geometry.pixel_format.bits == 8
        return lut.knee if lut and lut.mode is LutMode.KNEE and narrow else None

    def keeping_unused(self, held: CameraState) -> CameraState:
        """This state, but with ``held``'s values for the features that its modes do not use.

        The camera offers those only in other modes, and a switch of mode would show in the picture.
        """
        black_level, lut = self.black_level, self.lut
        if black_level and held.black_level:
            unused = "v_bottom" if black_level.auto else "target"
            black_level = replace(black_level, **{unused: getattr(held.black_level, unused)})
        if lut and held.lut and self.knee_in_use is None:
            narrow = self.geometry.pixel_format.bits == 8
            lut = replace(lut, knee=held.lut.knee) if narrow else held.lut
        return replace(self, black_level=black_level, lut=lut)

    def with_strobe_idle(self) -> CameraState:
        """This state, but with pin 8 fixed at the level that it has between two pulses."""
        if self.wiring is None:
            return self
        polarity = FEATURES["trigger.polarity"]
        active_high = self.features.get(polarity) == polarity.encode(Polarity.ACTIVE_HIGH)
        bits = {
            n: bool(self.features.get(FEATURES[f"plc.{n}"])) for n in ("ctrl0", "ctrl2", "ctrl3")
        }
        return replace(self, wiring=with_strobe_idle(self.wiring, active_high, bits))
