"""What follows from a camera's state: its plan, each control's limits, and the rate of a ROI."""

from __future__ import annotations

from collections.abc import Mapping
from functools import cached_property

from ..camera import Settings
from ..camera.planning import Plan, resolve
from ..camera.planning.usage import why_unused
from ..camera.profile import LARGEST_PACKET, Profile
from ..camera.settings import CONNECTION, TABLE, AskedSettings, Value
from ..camera.settings.kinds import Real
from ..errors import SettingError
from ..model.geometry import Region
from ..model.timing import Sensor
from ..wire_format import Capabilities

EXPOSURE = "exposure.time_us"
_ROI = ("roi.x", "roi.y", "roi.width", "roi.height")


def roi_values(roi: Region) -> dict[str, Value]:
    return dict(zip(_ROI, (roi.x, roi.y, roi.width, roi.height), strict=True))


class Outlook:
    """It plans as the driver does, so nothing need be asked of the camera."""

    def __init__(self, values: Mapping[str, Value], capabilities: Capabilities) -> None:
        self.values = values
        self.capabilities = capabilities
        parsed = {name: TABLE[name].kind.parse(values[name]) for name in TABLE if name in values}
        self.settings = Settings().with_values({n: v for n, v in parsed.items() if v is not None})

    @property
    def roi(self) -> Region:
        return Region(*(int(self.settings.value(name)) for name in _ROI))

    @property
    def sensor(self) -> Region:
        return Region(0, 0, self.capabilities.sensor_width, self.capabilities.sensor_height)

    @cached_property
    def plan(self) -> Plan | None:
        return self.plan_with({})

    def plan_with(self, values: Mapping[str, Value]) -> Plan | None:
        """None for what would be refused."""
        unit = self.capabilities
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

    def why_closed(self, name: str) -> str:
        """Why the setting's control is greyed out, if it is."""
        unit = self.capabilities
        if name in unit.lacking and name not in unit.choices:
            return unit.lacking[name]
        if name in CONNECTION and unit.model:
            return "chosen at start"
        return why_unused(name, self.settings, bool(self.values.get("exposure.leader")))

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
