"""What one camera is and can do, read from it at connect."""

from __future__ import annotations

import re
from collections.abc import Mapping
from dataclasses import dataclass, field

from ..errors import CameraChoiceError, SettingError
from ..model.geometry import CropRules
from ..model.pixels import PixelFormat
from ..transport.bootstrap import Register
from ..transport.protocol import DeviceInfo, Limits
from .registers.access import Access
from .settings import FEATURES, TABLE, Feature
from .settings.kinds import Whole

LARGEST_PACKET = 16260
_ANY_NUMBER = Whole(-1e15, 1e15)
_FIXED_RANGES = (
    "network.packet_size",
    "network.heartbeat_timeout_ms",
    "image.frames_to_skip",
    "analog.gain_raw",
    "analog.v_top",
    "acquisition.frame_count",
)


@dataclass(frozen=True)
class Profile:
    """The defaults accept whatever some 1405 would. They stand in until a camera is connected."""

    info: DeviceInfo = field(default_factory=DeviceInfo)
    manufacturer_info: str = ""
    early: bool = False
    color: bool = False
    formats: tuple[PixelFormat, ...] = tuple(PixelFormat)
    crop: CropRules = field(default_factory=CropRules)
    lacking: frozenset[str] = frozenset()
    """The settings whose feature this firmware does not have."""
    limits: Mapping[str, Limits] = field(
        default_factory=lambda: {"network.packet_size": Limits(72, LARGEST_PACKET, 4)}
    )
    tick_hz: int = 10**9
    largest_packet: int = LARGEST_PACKET
    """What the link carries; 0 if no test packet arrives."""
    measured_slow: bool | None = None
    """Whether the frame period showed the 15 fps variant."""

    @property
    def firmware(self) -> str:
        return "early" if self.early else "full"

    def check_limits(self, values: Mapping[str, object]) -> None:
        """Refuse a number outside the camera's range. Other faults are the parser's to find."""
        for name, limits in self.limits.items():
            number = _ANY_NUMBER.parse(values.get(name))
            if number is None or (name, number) == ("network.packet_size", 0):
                continue
            declared = TABLE[name].kind
            assert isinstance(declared, Whole)
            least = max(limits.minimum, int(declared.minimum))
            most = min(limits.maximum, int(declared.maximum))
            if not least <= number <= most:
                raise SettingError(f"{name} is {number}; this camera allows {least} to {most}")


def is_color(info: DeviceInfo) -> bool:
    """The early colour unit lists the mono formats too, so only the model's name tells."""
    return bool(re.search(r"[RT]MC", info.model.upper()))


def read_profile(access: Access) -> Profile:
    device = access.device
    color = is_color(device.info)
    lacking = frozenset(name for name in TABLE if not _has_setting(access, name))
    limits = {
        name: device.limits(FEATURES[name].name) for name in _FIXED_RANGES if name not in lacking
    }
    offered = device.choices("PixelFormat")
    high, low = map(
        device.read_register, (Register.TICK_FREQUENCY_HIGH, Register.TICK_FREQUENCY_LOW)
    )
    if not high | low:
        raise CameraChoiceError(
            f"{device.info.model} {device.info.serial} reports no timestamp frequency, which every "
            "1405 has; power it off and on"
        )
    return Profile(
        info=device.info,
        manufacturer_info=str(device.get("DeviceManufacturerInfo")),
        early=access.early,
        color=color,
        formats=tuple(
            each
            for each in PixelFormat
            if each.value.replace("GB", "RG") in offered and (color or not each.is_bayer)
        ),
        crop=CropRules(not access.early, 2 if color else 1, device.limits("Width").step),
        lacking=lacking,
        limits=limits,
        tick_hz=high << 32 | low,
        largest_packet=device.largest_packet_size(limits["network.packet_size"].maximum),
    )


def _has_setting(access: Access, name: str) -> bool:
    row = TABLE[name]
    needed = row.target.name_on(access.early) if isinstance(row.target, Feature) else row.needs
    return needed is None or access.device.has(needed)
