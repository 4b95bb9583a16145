"""Runs auto exposure and auto white balance: it meters frames, and suggests the next values."""

from __future__ import annotations

from collections import deque
from dataclasses import replace

from ..notices import Notice
from ..transport import Limits
from .color import next_gains
from .control.commands import CommandQueue
from .planned import PlannedSettings
from .planning import Plan
from .planning.exposure import MOST_TRIGGERED_LINES
from .processing.auto_exposure import (
    GAMMA45,
    LINEAR,
    AutoExposure,
    AutoLimits,
    ToneCurve,
    brightness,
)
from .processing.geometry import part_of
from .profile import Profile
from .settings import LutMode, Pattern, Settings, TriggerMode, Value
from .settings.kinds import region_of
from .settings.table import time_applies, why_unused
from .stream.exposures import Exposure
from .stream.frame import Frame

_NO_GAIN_CAP = 255
_BALANCE_INTERVAL_NS = 180_000_000
"""Each step changes parameters, which every open panel then has to follow. So steps are rare."""


class AutoControl:
    """Meters frames on the frames' thread. The control thread writes what it suggests."""

    def __init__(self, commands: CommandQueue) -> None:
        self._commands = commands
        self._controller = AutoExposure()
        self._last_pulse: tuple[int, int] | None = None
        self._spacings_ns: deque[float] = deque(maxlen=8)
        self._balanced_ns = 0
        self._ripple_notice: Notice | None = None

    @property
    def notices(self) -> tuple[Notice, ...]:
        """Any thread may read this."""
        settings, notice = self._commands.goal.plan.settings, self._ripple_notice
        in_use = settings.exposure_mains_hz and not why_unused("exposure.mains_hz", settings)
        return (notice,) if notice and in_use else ()

    def consider(self, frame: Frame, exposure: Exposure | None) -> None:
        """``exposure`` is None for a frame from the store, which says nothing of the present."""
        planned = self._commands.goal.planned
        settings = planned.plan.settings
        if settings.image_test_pattern is not Pattern.NONE or exposure is None:
            return
        exposes = settings.exposure_auto and not planned.plan.steps
        values = self._expose(frame, exposure, planned) if exposes else {}
        if settings.color_auto and frame.encoding.startswith("bayer"):
            values |= self._balance(frame, settings)
        if values:
            self._commands.suggest(settings, values)

    def _balance(self, frame: Frame, settings: Settings) -> dict[str, Value]:
        elapsed_ns = abs(frame.arrival_ns - self._balanced_ns)
        if elapsed_ns < _BALANCE_INTERVAL_NS:
            return {}
        self._balanced_ns = frame.arrival_ns
        gains = (settings.color_red_gain, settings.color_blue_gain)
        red, blue = next_gains(gains, frame.borrow(), frame.encoding, elapsed_ns / 1e9)
        if (red, blue) == gains:
            return {}
        return {"color.red_gain": round(red, 4), "color.blue_gain": round(blue, 4)}

    def _expose(
        self, frame: Frame, exposure: Exposure, planned: PlannedSettings
    ) -> dict[str, Value]:
        plan, settings = planned.plan, planned.plan.settings
        spacing_ns = self._pulse_spacing_ns(frame, settings)
        made_with = exposure.plan
        if made_with is None:
            return {}
        narrow = frame.bytes_per_pixel == 1
        inverted = settings.image_invert != (narrow and settings.lut_inverted)
        limits = _limits(plan, planned.profile, spacing_ns)
        if reach := self._commands.followers.gain_reach:  # Or they could not be as bright.
            least, most = (planned.asked.base.analog_gain_raw + each for each in reach)
            least = max(limits.min_gain, least)
            limits = replace(
                limits, min_gain=least, max_gain=max(min(limits.max_gain, most), least)
            )
        timed = time_applies(settings) and plan.exposure_ns is not None
        region = region_of(settings.exposure_auto_region)
        image = part_of(frame.borrow(), frame.roi, frame.rotation, frame.binning, region)
        metering = brightness(~image if inverted else image)
        time_us = made_with.settings.exposure_time_us if timed else limits.min_us
        gain, target = made_with.settings.analog_gain_raw, settings.exposure_auto_target
        curve = _curve(settings) if narrow else LINEAR
        # The frame predates the last correction, so acting on it would correct twice.
        if made_with.state != plan.state:
            self._controller.watch(metering, time_us, gain, target, curve)
            return {}
        step = self._controller.update(metering, time_us, gain, target, limits, curve)
        self._ripple_notice = _ripple_notice(step[0] if step else time_us, limits, settings)
        if step is None:
            return {}
        return {"analog.gain_raw": step[1], **({"exposure.time_us": step[0]} if timed else {})}

    def _pulse_spacing_ns(self, frame: Frame, settings: Settings) -> float | None:
        """The least time between triggers: the timer's, or that seen lately on pin 6."""
        if settings.trigger_mode is TriggerMode.TIMER:
            return 1e9 / settings.trigger_rate
        if settings.trigger_mode not in (TriggerMode.HARDWARE, TriggerMode.CUSTOM):
            self._spacings_ns.clear()
        elif (start_ns := frame.raw_start_ns) is not None:
            count = frame.trigger_count or frame.number
            last, self._last_pulse = self._last_pulse, (start_ns, count)
            counted = frame.trigger_count is not None or frame.triggers_missed is None
            if not counted:
                self._last_pulse = None
            elif last and count > last[1] and start_ns > last[0]:
                self._spacings_ns.append((start_ns - last[0]) / (count - last[1]))
        return min(self._spacings_ns, default=None)


def _curve(shown: Settings) -> ToneCurve:
    if shown.lut_mode is LutMode.KNEE:
        points = (shown.lut_knee_x1, shown.lut_knee_y1, shown.lut_knee_x2, shown.lut_knee_y2)
        return ToneCurve.knee(*points)
    return GAMMA45 if shown.lut_mode is LutMode.GAMMA45 else LINEAR


def _limits(plan: Plan, profile: Profile, spacing_ns: float | None) -> AutoLimits:
    settings, timing = plan.settings, plan.timing
    shortest_ns = timing.exposure_ns(0)
    longest_ns = settings.exposure_auto_max_us * 1000
    if not time_applies(settings) or plan.exposure_ns is None:
        longest_ns = shortest_ns  # Only the gain is ours to move.
    elif plan.free_running:
        longest_ns = min(longest_ns, plan.readout_ns)
    elif not plan.pulse_width:
        longest_ns = min(longest_ns, timing.exposure_ns(MOST_TRIGGERED_LINES))
    if spacing_ns and not plan.free_running:
        readout_ns = timing.min_trigger_period_ns(timing.line_ns, plan.state.geometry.scan)
        room_ns = spacing_ns - readout_ns
        # If the triggers come too fast for any exposure, do not cut the time to nothing.
        longest_ns = min(longest_ns, room_ns if room_ns > shortest_ns else plan.readout_ns)
    held = settings.analog_gain_raw
    gain = profile.limits.get("analog.gain_raw", Limits(held, held))
    cap = settings.exposure_auto_max_gain_raw
    return AutoLimits(
        shortest_ns / 1000,
        longest_ns / 1000,
        gain.minimum,
        gain.maximum if cap == _NO_GAIN_CAP else max(min(gain.maximum, cap), gain.minimum),
        timing.line_ns / 1000,
        1e6 / (2 * settings.exposure_mains_hz) if settings.exposure_mains_hz else 0.0,
    )


def _ripple_notice(time_us: float, limits: AutoLimits, settings: Settings) -> Notice | None:
    """Says why the time is not a whole number of the ripple's periods, although that was asked."""
    if not limits.ripple_us or limits.is_whole_ripples(time_us):
        return None
    period = f"one period of the lamps' ripple ({limits.ripple_us:.0f} µs), so frames may flicker"
    if limits.most_ripples:
        seen = f"the light is too strong for an exposure of {period}"
        remedy = "close the lens's iris, or set exposure.mains_hz to 0"
    else:
        seen = f"the exposure can last {limits.max_us:.0f} µs at most, which is less than {period}"
        capped = settings.exposure_auto_max_us < limits.ripple_us
        remedy = "raise exposure.auto_max_us" if capped else "lower the frame rate"
    return Notice("exposure shorter than the ripple", seen, remedy, grace_s=1.5)
