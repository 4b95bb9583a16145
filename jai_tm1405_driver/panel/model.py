"""What follows from a camera's state: its plan, each control's limits, and the rate of a ROI."""

from __future__ import annotations

import math
from collections.abc import Mapping
from functools import cached_property

from ..camera import Settings
from ..camera.planning import Plan, resolve
from ..camera.profile import LARGEST_PACKET, Profile
from ..camera.settings import FEATURE_PREFIX, TABLE, AskedSettings, Part, Saved, Stored, Value
from ..camera.settings.choices import WaterLevel
from ..camera.settings.kinds import Real
from ..camera.settings.table import why_unused
from ..errors import SettingError
from ..model.bandwidth import packets_per_frame
from ..model.geometry import Region
from ..model.timing import Sensor
from ..wire_format import Capabilities
from .wording import in_panel_words

EXPOSURE = "exposure.time_us"
_STORE_BYTES = 16 << 20
_STORE_SHARES = dict(zip(WaterLevel, (0.5, 0.75, 0.875, 1.0), strict=True))
_HEADER_BYTES = 36
_FOUND_BY_THE_DRIVER = ("network.packet_size", "network.packet_delay_us")
ROI = ("roi.x", "roi.y", "roi.width", "roi.height")


def roi_values(roi: Region) -> dict[str, Value]:
    return dict(zip(ROI, (roi.x, roi.y, roi.width, roi.height), strict=True))


class PanelModel:
    """It plans as the driver does, so nothing need be asked of the camera."""

    def __init__(self, values: Mapping[str, Value], capabilities: Capabilities) -> None:
        self.values = values
        self.capabilities = capabilities
        parsed = {name: TABLE[name].kind.parse(values[name]) for name in TABLE if name in values}
        self.settings = Settings().with_values({n: v for n, v in parsed.items() if v is not None})

    @property
    def roi(self) -> Region:
        return Region(*(int(self.settings.value(name)) for name in ROI))

    @property
    def sensor(self) -> Region:
        return Region(0, 0, self.capabilities.sensor_width, self.capabilities.sensor_height)

    @cached_property
    def plan(self) -> Plan | None:
        return self.plan_with({})

    def plan_with(self, values: Mapping[str, Value]) -> Plan | None:
        """None for what would be refused, and for a camera whose timing is not known."""
        unit = self.capabilities
        if not unit.timing.known:
            return None
        profile = Profile(
            sensor=Sensor(unit.sensor_width, unit.sensor_height),
            largest_packet=unit.packet_size or LARGEST_PACKET,
            timing=unit.timing,
            timer_scale=unit.timer_scale,
        )
        try:
            return resolve(AskedSettings(self.settings).asking(values), profile, values)
        except SettingError:
            return None

    def limits(self, name: str, kind: Real) -> tuple[float, float]:
        """The least and the most that the camera takes in the present mode."""
        if name == EXPOSURE:
            ends = [self.plan_with({name: end}) for end in (kind.minimum, kind.maximum)]
            times = [plan.settings.exposure_time_us for plan in ends if plan]
            if len(times) == 2:
                return times[0], times[1]
        least, most = self.capabilities.limits.get(name, (kind.minimum, kind.maximum))
        return least, most

    def least_step(self, name: str) -> float:
        """A smaller change would spring back."""
        if name == EXPOSURE and self.plan and not self.plan.pulse_width:
            return self.plan.timing.line_ns / 1000
        return 0

    @property
    def gains(self) -> tuple[float, float]:
        """The white balance: red and blue."""
        return self.settings.color_red_gain, self.settings.color_blue_gain

    @property
    def store_capacity(self) -> float:
        """How many of the present frames fit into the frame store, with their packets' headers."""
        unit = self.capabilities
        if not (unit.payload_bytes and unit.packet_size):
            return math.inf
        headers = _HEADER_BYTES * packets_per_frame(unit.payload_bytes, unit.packet_size)
        usable = _STORE_BYTES * _STORE_SHARES[self.settings.buffer_water_level]
        return usable // (unit.payload_bytes + headers)

    def applies(self, name: str) -> bool:
        """Whether this unit can use the setting at all. No mode changes that."""
        unit = self.capabilities
        if name in unit.lacking and name not in unit.choices:
            return False
        needs_color = name.startswith("color.") or name == "image.bayer_order"
        exists = name in self.values or bool(self.values and name in TABLE)
        return exists and (unit.color or not needs_color)

    def why_unused(self, name: str) -> str:
        """Why the setting has no effect in the present modes. Empty if it has."""
        why = why_unused(name, self.settings, bool(self.values.get("exposure.leader")))
        return why and f"This {in_panel_words(why)}."

    def beyond_user_sets(self) -> tuple[list[str], list[str]]:
        """Of the settings in use, those that no user set holds, and those that only some do."""
        never, perhaps = [], [name for name in self.values if name.startswith(FEATURE_PREFIX)]
        for name, row in TABLE.items():
            usual = (
                self.values.get(name, row.default) == row.default or name in _FOUND_BY_THE_DRIVER
            )
            if usual or row.saved is Saved.NEVER or not self.applies(name):
                continue
            if row.target is None:
                never.append(name)
            elif row.stored is Stored.PERHAPS_IN_USER_SET and row.target is not Part.SHUTTER:
                perhaps.append(name)
        return never, perhaps

    def rate_text(self, roi: Region) -> str:
        """The frame rate that the present settings give with this ROI."""
        plan = self.plan_with(roi_values(roi))
        if plan is None:
            return ""
        partial = self.plan_with(roi_values(roi) | {"roi.partial_scan": True})
        if partial and _rate(partial) > 1.01 * _rate(plan):
            return f"{_rate_text(plan)} ({_rate(partial):.1f} with partial scan)"
        return _rate_text(plan)


def _rate(plan: Plan) -> float:
    return plan.frame_rate or 1e9 / plan.cycle_ns


def _rate_text(plan: Plan) -> str:
    return f"{'' if plan.frame_rate else 'up to '}{_rate(plan):.2f} fps"
