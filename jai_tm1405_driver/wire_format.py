"""What the node and the panel must agree on, beyond standard ROS messages.

``Capabilities`` is the content of ``~/capabilities``: what one camera is and can do. The *detail*
on ``~/detail/compressed`` is a small square of the picture at full resolution, for focusing.
"""

from __future__ import annotations

import hashlib
import json
import os
from collections.abc import Mapping, Sequence
from dataclasses import asdict, dataclass, field, fields
from pathlib import Path
from typing import Any

import numpy.typing as npt

from .camera import Status
from .camera.settings import TABLE, TriggerMode
from .camera.settings.kinds import Real
from .model.geometry import Region
from .model.timing import SENSOR_HEIGHT, SENSOR_WIDTH, Timing

DETAIL_SIZE = 192


@dataclass(frozen=True)
class Capabilities:
    """The defaults stand for a camera that has not been met."""

    model: str = ""
    serial: str = ""
    address: str = ""
    mac: str = ""
    host_address: str = ""
    """With ``interface``, the host's end of the link to the camera."""
    interface: str = ""
    vendor: str = ""
    version: str = ""
    firmware: str = ""
    transport: str = ""
    color: bool = False
    sensor_width: int = SENSOR_WIDTH
    sensor_height: int = SENSOR_HEIGHT
    timing: Timing = field(default_factory=Timing)
    timer_scale: float = 1.0
    packet_size: int = 0
    payload_bytes: int = 0
    """Of one frame, as the camera sends it."""
    limits: Mapping[str, Sequence[int]] = field(default_factory=dict)
    """The least and the most of each setting whose range the camera narrows."""
    choices: Mapping[str, Sequence[str]] = field(default_factory=dict)
    """Likewise for settings with named values."""
    lacking: Mapping[str, str] = field(default_factory=dict)
    """The settings that this unit refuses, each with the reason. ``choices`` has exceptions."""
    host: str = ""
    """``this_host()`` of the program that holds the camera."""

    @classmethod
    def of(cls, status: Status) -> Capabilities:
        profile, limits = status.profile, {}
        for name, live in profile.limits.items():
            # A packet size of 0 is allowed below the camera's least, and means "negotiate".
            if isinstance(kind := TABLE[name].kind, Real) and name != "network.packet_size":
                least, most = max(live.minimum, kind.minimum), min(live.maximum, kind.maximum)
                limits[name] = [int(least), int(most)]
        choices = {"image.pixel_format": [each.value for each in profile.formats]}
        if profile.pin6_is_direct:  # These two need no PLC.
            choices["trigger.mode"] = [TriggerMode.FREE_RUN.value, TriggerMode.HARDWARE.value]
        return cls(
            model=profile.info.model,
            serial=profile.info.serial,
            address=profile.info.address,
            mac=profile.info.mac,
            host_address=profile.info.interface_address,
            interface=profile.info.interface,
            vendor=profile.info.vendor,
            version=profile.info.version,
            firmware=str(profile.firmware) if profile.info.model else "",
            transport=status.transport,
            color=profile.color,
            timing=profile.timing,
            timer_scale=profile.timer_scale,
            packet_size=status.plan.packet_size,
            payload_bytes=status.plan.payload_bytes,
            limits=limits,
            choices=choices,
            lacking={
                name: "; ".join(filter(None, (f"needs {need}", TABLE[name].instead)))
                for name, need in sorted(profile.lacking.items())
            },
            sensor_width=profile.sensor.width,
            sensor_height=profile.sensor.height,
            host=this_host(),
        )

    def to_json(self) -> str:
        return json.dumps(asdict(self), ensure_ascii=False)

    @classmethod
    def from_json(cls, text: str) -> Capabilities:
        """Keys that a later release has added are passed over."""
        given = json.loads(text)
        given["timing"] = Timing(**_known(Timing, given.get("timing", {})))
        return cls(**_known(cls, given))


def _known(kind: type[Capabilities | Timing], given: Mapping[str, Any]) -> dict[str, Any]:
    return {each.name: given[each.name] for each in fields(kind) if each.name in given}


def this_host() -> str:
    """A word that two programs share only if no network lies between them."""
    boot = Path("/proc/sys/kernel/random/boot_id").read_text()
    return hashlib.sha256(f"{boot}{os.stat('/proc/self/ns/net').st_ino}".encode()).hexdigest()[:16]


def detail_region(picture_width: int, picture_height: int, x: int, y: int) -> Region:
    """The square at that corner, moved into the picture. Even offsets keep the Bayer order."""
    width, height = min(DETAIL_SIZE, picture_width), min(DETAIL_SIZE, picture_height)
    x, y = max(min(x, picture_width - width), 0), max(min(y, picture_height - height), 0)
    return Region(x - x % 2, y - y % 2, width, height)


def detail_of(pixels: npt.NDArray[Any], x: int, y: int) -> npt.NDArray[Any]:
    region = detail_region(pixels.shape[1], pixels.shape[0], x, y)
    return pixels[region.y : region.y + region.height, region.x : region.x + region.width]
