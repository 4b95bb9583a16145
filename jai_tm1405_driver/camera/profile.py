"""What one camera is and can do. It is read at connect, and refined by what is measured."""

from __future__ import annotations

import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

from ..errors import CameraChoiceError, SettingError
from ..model.geometry import CropRules
from ..model.pixels import PixelFormat
from ..model.timing import Sensor, Timing
from ..transport.protocol import DeviceInfo, Limits
from .settings import TABLE, Model, Settings, Target
from .settings.kinds import Whole

LARGEST_PACKET = 16260
_ANY_NUMBER = Whole(-1e15, 1e15)


@dataclass(frozen=True)
class Profile:
    """The defaults accept whatever some 1405 would. They stand in until a camera is connected."""

    info: DeviceInfo = field(default_factory=DeviceInfo)
    manufacturer_info: str = ""
    firmware: str = "full"
    """full or early, for people to read. Code asks what is ``unavailable``."""
    color: bool = False
    formats: tuple[PixelFormat, ...] = tuple(PixelFormat)
    names_bayer_order: bool = True
    """False if the unit calls its format RG even when the first row makes it GB."""
    sensor: Sensor = field(default_factory=Sensor)
    crop: CropRules = field(default_factory=CropRules)
    unavailable: Mapping[str, str] = field(default_factory=dict)
    """The groups of features that are switched off, each with the reason."""
    expected_absences: frozenset[str] = frozenset()
    """The groups that this firmware is known to lack."""
    lacking: Mapping[str, str] = field(default_factory=dict)
    """The settings that need one of those groups, each with what it needs."""
    known_to_lack: frozenset[str] = frozenset()
    """The settings in ``lacking`` whose absence is normal on this firmware."""
    pin6_is_direct: bool = False
    """Whether pin 6 triggers the head although there is no PLC."""
    limits: Mapping[str, Limits] = field(
        default_factory=lambda: {"network.packet_size": Limits(72, LARGEST_PACKET, 4)}
    )
    tick_hz: int = 10**9
    has_timestamps: bool = True
    """False if ``tick_hz`` is only a stand-in, so that no period can be measured."""
    largest_packet: int = LARGEST_PACKET
    """The largest packet that the path carries. 0 if no test packet arrived to show it."""
    timing: Timing = field(default_factory=Timing)
    timing_measured: bool = False
    timer_scale: float = 1.0
    """How long the PLC's timers really take, as a share of what they are set to."""
    left_alone: Mapping[Target, Any] = field(default_factory=dict)
    """What the camera held that no setting can express. It stays until the user sets something.

    A wiring that has since been overwritten is None. That still tells that pin 8's idle level was
    found in the camera, and not chosen.
    """

    @property
    def narrow_format(self) -> PixelFormat:
        """The plainest format that shows what the sensor sees."""
        return min(self.formats, key=lambda each: (each.is_bayer != self.color, each.wire_bits))

    @property
    def unexpected_absences(self) -> str:
        """Names the groups that are switched off although this firmware ought to have them."""
        odd = [
            f"{n} ({why})" for n, why in self.unavailable.items() if n not in self.expected_absences
        ]
        if not odd:
            return ""
        return (
            f"switched off on this camera: {'; '.join(odd)}. `tm1405 check --report FILE` records "
            "the details"
        )

    def check_limits(self, values: Mapping[str, object]) -> None:
        """Refuse a number outside the camera's range. Other faults are the parser's to find."""
        for name in self.limits:
            number = _ANY_NUMBER.parse(values.get(name))
            if number is None or (name, number) == ("network.packet_size", 0):
                continue
            least, most = self._range(name)
            if not least <= number <= most:
                raise SettingError(f"{name} is {number}; this camera allows {least} to {most}")

    def fitted(self, settings: Settings) -> Settings:
        """Settings that nobody asked for, moved to the nearest that this camera takes."""
        values = {name: TABLE[name].default for name in self.lacking if name != "trigger.mode"}
        for name in self.limits.keys() - {"network.packet_size"}:
            least, most = self._range(name)
            values[name] = min(max(int(settings.value(name)), least), most)
        if settings.image_pixel_format not in self.formats:
            values["image.pixel_format"] = self.narrow_format
        return settings.with_values(values)

    def _range(self, name: str) -> tuple[int, int]:
        limits, declared = self.limits[name], TABLE[name].kind
        assert isinstance(declared, Whole)
        return max(limits.minimum, int(declared.minimum)), min(
            limits.maximum, int(declared.maximum)
        )


def is_color(
    info: DeviceInfo, assume_model: str = Model.AUTO, formats: Sequence[PixelFormat] = ()
) -> bool:
    """The formats tell. If a unit offers both kinds, as the early one does, its name tells."""
    bayer = [each.is_bayer for each in formats]
    if assume_model != Model.AUTO:
        color = assume_model == Model.COLOR
        if formats and color not in bayer:
            raise CameraChoiceError(
                f"assume_model is {assume_model}, but {info.model} offers only {', '.join(formats)}"
            )
        return color
    if len(set(bayer)) == 1:
        return bayer[0]
    named = re.search(r"[RT]M(C?)[-_ ]?1405", info.model.upper())
    return bool(named[1]) if named else any(bayer)
