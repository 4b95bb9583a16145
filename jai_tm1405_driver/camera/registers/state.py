"""What the camera holds, in its own units."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, replace
from enum import Enum
from typing import Any

from ...model.geometry import Region
from ...model.pixels import PixelFormat
from ...model.timing import Scan
from ...plc import Wiring
from ...transport.protocol import FeatureValue
from ..settings import WRITE_ORDER, Feature, LutMode, Part, Target


@dataclass(frozen=True)
class Geometry:
    pixel_format: PixelFormat
    """A Bayer format is always the RG one here; the first row decides what the camera is told."""
    scan: Scan
    window: Region


@dataclass(frozen=True)
class BlackLevel:
    auto: bool
    v_bottom: int
    target: int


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


class ShutterMode(Enum):
    OFF = "Off"
    CONTINUOUS = "ContinuousProgrammable"
    STROBE = "AsyncNoShutter"
    PULSE_WIDTH = "PulseWidthControl"
    TRIGGERED = "AsyncProgrammable"
    OTHER = "a preset that this driver does not use"

    @property
    def free_running(self) -> bool:
        return self in (ShutterMode.OFF, ShutterMode.CONTINUOUS, ShutterMode.OTHER)


@dataclass(frozen=True)
class Shutter:
    mode: ShutterMode
    lines: int | None = None


@dataclass(frozen=True)
class CameraState:
    features: Mapping[Feature, FeatureValue]
    """Those that this firmware has."""
    geometry: Geometry
    black_level: BlackLevel
    lut: Lut
    shutter: Shutter
    wiring: Wiring | None
    """None on a firmware without a PLC."""

    def get(self, target: Target) -> Any:
        if isinstance(target, Feature):
            return self.features.get(target)
        return getattr(self, target.name.lower())

    def differences(self, other: CameraState) -> list[Target]:
        """In the order of writing.

        The free-running shutter's range follows the scan, so a step on the way to another scan can
        cut its value down. It is then written again, even if it is to stay the same.
        """
        continuous = ShutterMode.CONTINUOUS in (self.shutter.mode, other.shutter.mode)
        at_risk = Part.SHUTTER if continuous and self.geometry.scan != other.geometry.scan else None
        return [t for t in WRITE_ORDER if t is at_risk or self.get(t) != other.get(t)]

    @property
    def knee_in_use(self) -> Knee | None:
        in_use = self.lut.mode is LutMode.KNEE and self.geometry.pixel_format.bits == 8
        return self.lut.knee if in_use else None

    def keeping_unused(self, held: CameraState) -> CameraState:
        """This state, but with ``held``'s values where the camera makes a feature unavailable.

        Reaching such a feature takes a switch of mode, which would show in the picture.
        """
        unused = "v_bottom" if self.black_level.auto else "target"
        black_level = replace(self.black_level, **{unused: getattr(held.black_level, unused)})
        lut = self.lut if self.geometry.pixel_format.bits == 8 else held.lut
        if self.knee_in_use is None:
            lut = replace(lut, knee=held.lut.knee)
        return replace(self, black_level=black_level, lut=lut)
