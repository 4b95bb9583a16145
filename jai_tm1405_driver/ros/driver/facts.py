"""The parameters that users only read."""

from __future__ import annotations

from collections.abc import Callable
from typing import NamedTuple

from ...camera import Status
from ...camera.settings import Value, Variant
from ...model.timing import Timing


class Fact(NamedTuple):
    summary: str
    read: Callable[[Status], Value]


def _variant(timing: Timing) -> str:
    if not timing.known:
        return "unknown"
    return str(Variant.FPS15 if timing.slow else Variant.FPS30)


FACTS = {
    "device.vendor": Fact("The maker.", lambda s: s.profile.info.vendor),
    "device.model": Fact("The model's name.", lambda s: s.profile.info.model),
    "device.serial": Fact("The serial number.", lambda s: s.profile.info.serial),
    "device.trims": Fact(
        "Gain and black level as the unit's user set gave them. In a saved file, they tell which "
        "trims nobody changed.",
        lambda s: s.trims,
    ),
    "device.version": Fact("The camera's own version text.", lambda s: s.profile.info.version),
    "device.manufacturer_info": Fact("The maker's note.", lambda s: s.profile.manufacturer_info),
    "device.firmware": Fact(
        "The firmware's dialect: full or early. Empty on a camera of another make.",
        lambda s: s.profile.firmware if s.profile.info.model else "",
    ),
    "device.address": Fact("The camera's IP address.", lambda s: s.profile.info.address),
    "device.mac": Fact("The camera's MAC address.", lambda s: s.profile.info.mac),
    "status.frame_rate": Fact(
        "The rate that the settings give, in Hz; 0 where the camera does not set the pace.",
        lambda s: round(s.plan.frame_rate, 6),
    ),
    "status.connected": Fact(
        "Until it is first true, a camera setting that you did not give is a stand-in.",
        lambda s: s.connected,
    ),
    "status.unavailable": Fact(
        "The groups of features that are switched off on this unit, with commas between them.",
        lambda s: ", ".join(s.unavailable),
    ),
    "status.transport": Fact("The transport in use.", lambda s: s.transport),
    "status.packet_size": Fact("The packet size in use.", lambda s: s.plan.packet_size),
    "status.variant": Fact(
        "The timing in use: fps30 or fps15, or unknown for a head that is no 1405's.",
        lambda s: _variant(s.plan.timing),
    ),
    "status.buffer_count": Fact(
        "Frames in the camera's store; -1 if the camera does not tell.",
        lambda s: -1 if s.buffer_count is None else s.buffer_count,
    ),
}
