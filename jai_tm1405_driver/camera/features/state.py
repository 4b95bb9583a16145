"""What the camera holds, in its own units."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, replace
from enum import Enum
from itertools import starmap
from typing import Any

from ...model.geometry import Region
from ...model.pixels import PixelFormat
from ...model.timing import Scan
from ...plc import Wiring
from ...plc.wiring import BRACKETED, NAMED_OUTPUTS, Term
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


NO_SHUTTER = Shutter(ShutterMode.OTHER)
"""Stands for a shutter that is switched off. The head is then taken to run free."""


@dataclass(frozen=True)
class CameraState:
    """What is switched off on the unit is None, or left out."""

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
        lut, narrow = self.lut, self.geometry.pixel_format.bits == 8
        return lut.knee if lut and lut.mode is LutMode.KNEE and narrow else None

    def keeping_unused(self, held: CameraState) -> CameraState:
        """This state, but with ``held``'s values where the camera makes a feature unavailable.

        Reaching such a feature takes a switch of mode, which would show in the picture. In free
        run, a PLC output that differs only in needless brackets is kept too, which speeds a start.
        """
        black_level, lut = self.black_level, self.lut
        if black_level and held.black_level:
            unused = "v_bottom" if black_level.auto else "target"
            black_level = replace(black_level, **{unused: getattr(held.black_level, unused)})
        if lut and held.lut and self.knee_in_use is None:
            narrow = self.geometry.pixel_format.bits == 8
            lut = replace(lut, knee=held.lut.knee) if narrow else held.lut
        wiring = self.wiring
        if wiring and held.wiring and self.shutter.mode.free_running:
            pairs = zip(
                wiring.outputs, held.wiring.outputs, bracketed(held.wiring).outputs, strict=True
            )
            wiring = replace(
                wiring, outputs=tuple(old if new == same else new for new, old, same in pairs)
            )
        return replace(self, black_level=black_level, lut=lut, wiring=wiring)


def bracketed(wiring: Wiring) -> Wiring:
    """With the compiler's brackets in each output where they cannot change its meaning.

    The trigger's output is left as it is, since it tells our programs from the factory's.
    """

    def bracket(number: int, term: Term) -> Term:
        operator = term.operator1
        if number == NAMED_OUTPUTS["trigger"] or not term.operator0 == operator == term.operator2:
            return term
        return term._replace(operator0=operator + BRACKETED, operator2=operator + BRACKETED)

    return replace(wiring, outputs=tuple(starmap(bracket, wiring.terms.items())))
