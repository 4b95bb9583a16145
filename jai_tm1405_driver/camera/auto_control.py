"""Runs auto exposure and auto white balance: it meters frames, and suggests the next values."""

from __future__ import annotations

from collections import deque

from ..transport import Limits
from .control.commands import CommandQueue
from .planned import PlannedSettings
from .planning import Plan
from .planning.exposure import MOST_TRIGGERED_LINES
from .processing.auto_exposure import AutoExposure, AutoLimits, brightness
from .processing.auto_white_balance import next_gains
from .processing.geometry import part_of
from .processing.tone_curve import GAMMA45, LINEAR, ToneCurve
from .profile import Profile
from .settings import LutMode, Pattern, Settings, TriggerMode, Value
from .settings.kinds import region_of
from .settings.table import time_applies
from .stream.exposures import Exposure
from .stream.frame import Frame

_BALANCE_INTERVAL_NS = 180_000_000
"""Each step changes parameters, which every open panel then has to follow. So steps are rare."""


class AutoControl:
    """It runs on the frames' thread, and leaves the change to the control thread."""

    def __init__(self, commands: CommandQueue) -> None:
        self._commands = commands
        self._controller = AutoExposure()
        self._last_pulse: tuple[int, int] | None = None
        self._spacings_ns: deque[float] = deque(maxlen=8)
        self._balanced_ns = 0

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
        # A frame from before the last change would ask for the same correction twice.
        if exposure.plan is None or exposure.plan.state != plan.state:
            return {}
        narrow = frame.bytes_per_pixel == 1
        inverted = settings.image_invert != (narrow and settings.lut_inverted)
        limits = _limits(plan, planned.profile, spacing_ns)
        timed = time_applies(settings) and plan.exposure_ns is not None
        region = region_of(settings.exposure_auto_region)
        image = part_of(frame.borrow(), frame.roi, frame.rotation, frame.binning, region)
        step = self._controller.update(
            brightness(~image if inverted else image),
            settings.exposure_time_us if timed else limits.min_us,
            settings.analog_gain_raw,
            settings.exposure_auto_target,
            limits,
            _curve(settings) if narrow else LINEAR,
        )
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
        # A rate that no exposure can meet must not make the picture black.
        longest_ns = min(longest_ns, room_ns if room_ns > shortest_ns else plan.readout_ns)
    held = settings.analog_gain_raw
    gain = profile.limits.get("analog.gain_raw", Limits(held, held))
    return AutoLimits(
        shortest_ns / 1000,
        longest_ns / 1000,
        gain.minimum,
        max(min(gain.maximum, settings.exposure_auto_max_gain_raw), gain.minimum),
        timing.line_ns / 1000,
    )
