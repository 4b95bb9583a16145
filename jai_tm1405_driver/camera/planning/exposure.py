"""The head's exposure mode and the PLC program that triggers it."""

from __future__ import annotations

from collections.abc import Collection
from dataclasses import dataclass, field, replace
from typing import cast

from ... import plc
from ...errors import LackingError, SettingError
from ...model.timing import Scan, Timing
from ...notices import FLASH_MISSES, START_UP_S, Notice
from ...plc.wiring import Counter
from ..features.state import NO_SHUTTER, Shutter, ShutterMode
from ..profile import Profile
from ..settings import TABLE, ExposureMode, Polarity, Settings, StrobeMode, TriggerMode, Value
from ..settings.table import runs_free, time_applies

MOST_TRIGGERED_LINES = 2079
_SHORTEST_PULSE_NS = 600
_RATE_TOLERANCE = 1e-4


@dataclass(frozen=True)
class HeadPlan:
    shutter: Shutter
    wiring: plc.Wiring | None
    exposure_ns: int | None
    period_ns: int | None = None
    counts_pulses: bool = False
    trigger_lag_ns: int = 0
    shown: dict[str, Value] = field(default_factory=dict)
    notices: tuple[Notice, ...] = ()


def plan_exposure(
    wanted: Settings,
    request: Collection[str],
    timing: Timing,
    scan: Scan,
    profile: Profile,
    link_period_ns: int,
    preset: Shutter | None,
) -> HeadPlan:
    """``link_period_ns`` is the closest that the packet delay lets exposures follow each other.

    With a ``preset``, the head stays in that mode, whose exposure is not known.
    """
    has_plc, scale = "plc.program" not in profile.lacking, profile.timer_scale
    shutter, exposure_ns = _shutter(wanted, request, timing, scan)
    if preset or "exposure.time_us" in profile.lacking:
        shutter, exposure_ns = preset or NO_SHUTTER, None
    elif shutter.mode in profile.lost_modes:
        shutter, exposure_ns = _in_place_of(shutter.mode, wanted, request, timing, scan, profile)
    shown: dict[str, Value] = {}
    period_ns = timing.frame_period_ns(scan) if shutter.free_running else None
    may_skip = "image.frames_to_skip" in profile.lacking.keys() - profile.known_to_lack
    if profile.has_foreign_head or (wanted.features and (exposure_ns is None or may_skip)):
        period_ns = None  # Its own features may slow it down, or make it wait for a trigger.
    # The program is checked in every mode, so that switching to it cannot fail.
    program = plc.compile_program(wanted.plc_program) if has_plc else None
    if program:
        _check_parts("plc.program", program, profile, counts=program.counter != Counter())
    if not has_plc or wanted.trigger_mode is TriggerMode.CUSTOM:
        if exposure_ns is not None and time_applies(wanted):
            shown["exposure.time_us"] = exposure_ns / 1000
        if program and period_ns is None:
            period_ns = round((plc.trigger_period_ns(program) or 0) * scale) or None
        if program and plc.holds_readout(program):
            exposure_ns = None  # It goes on for as long as the readout is held back.
        return HeadPlan(shutter, program, exposure_ns, period_ns, shown=shown)

    pulsed = shutter.mode is ShutterMode.PULSE_WIDTH and exposure_ns is not None
    pulse_ns = exposure_ns - timing.transfer_ns if pulsed and exposure_ns else None
    if pulse_ns:
        # The rate's cap needs the pulse as the timer's steps will make it.
        pulse_ns = _realise(plc.Recipe("software", pulse_ns=pulse_ns), scale).recipe.pulse_ns or 0
        exposure_ns = pulse_ns + timing.transfer_ns
    head_period_ns = timing.min_trigger_period_ns(exposure_ns or 0, scan)
    floor_ns = max(head_period_ns, link_period_ns) if wanted.trigger_limit_rate else 0
    recipe = _recipe(wanted, pulse_ns, floor_ns)
    if not (pulse_ns or "trigger.pulse_us" in profile.lacking):
        recipe = replace(recipe, trigger_pulse_ns=round(wanted.trigger_pulse_us * 1000))
    realised = _fit_to_unit(_realise(recipe, scale), wanted, profile)
    achieved = realised.recipe

    if exposure_ns is not None and time_applies(wanted):
        shown["exposure.time_us"] = exposure_ns / 1000
    if wanted.trigger_mode is TriggerMode.HARDWARE:
        shown["trigger.delay_us"] = achieved.delay_ns / 1000
    if recipe.trigger_pulse_ns and achieved.trigger_pulse_ns:
        shown["trigger.pulse_us"] = achieved.trigger_pulse_ns / 1000
    if wanted.strobe_mode is StrobeMode.TIMED:
        shown["strobe.delay_us"] = achieved.strobe_delay_ns / 1000
        shown["strobe.width_us"] = achieved.strobe_width_ns / 1000
    notices: tuple[Notice, ...] = ()
    if wanted.trigger_mode is TriggerMode.TIMER:
        period_ns = achieved.period_ns
        notices = _rate_notices(wanted, period_ns, head_period_ns, link_period_ns)
    if wanted.strobe_mode is StrobeMode.TIMED and exposure_ns is not None:
        # Only an exposure that the head times after a trigger waits for the sensor's next line.
        wait_ns = 0 if pulsed or shutter.free_running else timing.line_ns
        notices += _flash_notices(achieved, exposure_ns, wait_ns, period_ns)
    return HeadPlan(
        shutter,
        realised.wiring,
        exposure_ns,
        period_ns,
        realised.counts_pulses,
        realised.trigger_lag_ns,
        shown,
        notices,
    )


def _realise(recipe: plc.Recipe, scale: float) -> plc.Realised:
    """Realise a recipe on timers that take ``scale`` of their set time.

    In and out are true times.
    """
    if scale == 1:
        return plc.realise(recipe)
    realised = plc.realise(recipe.scaled(1 / scale))
    lag_ns = round(realised.trigger_lag_ns * scale)
    return replace(realised, recipe=realised.recipe.scaled(scale), trigger_lag_ns=lag_ns)


def _fit_to_unit(realised: plc.Realised, wanted: Settings, profile: Profile) -> plc.Realised:
    """Pulses go uncounted where the counter is switched off. Other gaps are refused."""
    if wanted.trigger_mode is TriggerMode.SOFTWARE and (need := profile.lacking.get("plc.ctrl0")):
        raise LackingError("trigger.mode", f"trigger.mode software needs {need}")
    if wanted.strobe_mode is StrobeMode.TIMED:
        name = "strobe.mode"
    elif wanted.trigger_mode is TriggerMode.TIMER:
        name = "trigger.mode"
    else:
        causes = ("exposure.mode", "trigger.mode", "strobe.mode", "strobe.inverted")
        name = next((n for n in causes if wanted[n] != TABLE[n].default), "sync.external")
    _check_parts(name, realised.wiring, profile, counts=False)
    if "trigger.divider" not in profile.lacking:
        return realised
    return replace(
        realised, wiring=replace(realised.wiring, counter=Counter()), counts_pulses=False
    )


def _check_parts(name: str, wiring: plc.Wiring, profile: Profile, counts: bool) -> None:
    if any(each.startswith("PLC_") for each in profile.unavailable):
        for write in wiring.writes():
            if f"{write.feature} {write.value}" in profile.unavailable:
                raise LackingError(
                    name,
                    f"this {name} needs the entry {write.value} of {write.feature}, which this "
                    "camera lacks",
                )
    if not profile.lacking:
        return
    timed = any(timer.continuous for timer in wiring.timers) or plc.one_shots_ns(wiring)
    for used, witness in ((timed, "trigger.delay_us"), (counts, "trigger.divider")):
        if used and (need := profile.lacking.get(witness)):
            raise LackingError(name, f"this {name} needs {need}")


def _shutter(
    wanted: Settings, request: Collection[str], timing: Timing, scan: Scan
) -> tuple[Shutter, int | None]:
    wish_ns = round(wanted.exposure_time_us * 1000)
    lines = timing.shutter_lines(wish_ns)
    if runs_free(wanted):
        frame_ns = timing.frame_period_ns(scan)
        if abs(frame_ns - wish_ns) < abs(timing.exposure_ns(lines) - wish_ns) or (
            timing.exposure_ns(lines) >= frame_ns
        ):
            return Shutter(ShutterMode.OFF), frame_ns
        return Shutter(ShutterMode.CONTINUOUS, lines), timing.exposure_ns(lines)
    if wanted.exposure_mode is ExposureMode.STROBE:
        return Shutter(ShutterMode.STROBE), timing.strobe_exposure_ns
    if wanted.exposure_mode is ExposureMode.PULSE_WIDTH:
        exposure_ns = max(wish_ns, timing.transfer_ns + _SHORTEST_PULSE_NS)
        return Shutter(ShutterMode.PULSE_WIDTH), exposure_ns if time_applies(wanted) else None
    if lines > MOST_TRIGGERED_LINES:
        # A long time that is set alone may be followed by exposure.mode pulse_width. So it is
        # capped for now, and refused only if it came together with a mode.
        lines = MOST_TRIGGERED_LINES
        if "exposure.time_us" in request and {"trigger.mode", "exposure.mode"} & set(request):
            raise SettingError(
                f"exposure.time_us {wanted.exposure_time_us:.12g} is past the "
                f"{timing.exposure_ns(lines) / 1000:g} µs that a triggered, timed exposure can "
                "last; exposure.mode pulse_width allows more"
            )
    return Shutter(ShutterMode.TRIGGERED, lines), timing.exposure_ns(lines)


def _in_place_of(
    lost: ShutterMode,
    wanted: Settings,
    request: Collection[str],
    timing: Timing,
    scan: Scan,
    profile: Profile,
) -> tuple[Shutter, int]:
    """The shutter to use in place of a mode that the unit lacks.

    Each of the two free-running modes stands in for the other. A triggered mode is refused.
    """
    frame_ns = timing.frame_period_ns(scan)
    if lost is ShutterMode.OFF:
        lines = timing.shutter_lines(frame_ns - timing.line_ns)
        return Shutter(ShutterMode.CONTINUOUS, lines), timing.exposure_ns(lines)
    if lost is ShutterMode.CONTINUOUS and "exposure.time_us" not in request:
        return Shutter(ShutterMode.OFF), frame_ns
    names = {ShutterMode.CONTINUOUS: "exposure.time_us", ShutterMode.TRIGGERED: "trigger.mode"}
    name, why = names.get(lost, "exposure.mode"), profile.lost_modes[lost]
    raise LackingError(
        name,
        f"{name} {wanted[name]} needs an exposure mode that is switched off on this camera, since "
        f"{why}; {profile.advice_for(name)}",
    )


def _recipe(wanted: Settings, pulse_ns: int | None, floor_ns: int) -> plc.Recipe:
    timer = wanted.trigger_mode is TriggerMode.TIMER
    return plc.Recipe(
        mode=cast(plc.Mode, wanted.trigger_mode.value),
        active_high=wanted.trigger_polarity is Polarity.ACTIVE_HIGH,
        period_ns=round(1e9 / wanted.trigger_rate),
        min_period_ns=floor_ns if timer else 0,
        pulse_ns=pulse_ns,
        delay_ns=round(wanted.trigger_delay_us * 1000),
        divider=wanted.trigger_divider,
        strobe=wanted.strobe_mode.value,
        strobe_delay_ns=round(wanted.strobe_delay_us * 1000),
        strobe_width_ns=round(wanted.strobe_width_us * 1000),
        strobe_inverted=wanted.strobe_inverted,
        sync_external=wanted.sync_external,
    )


def _flash_notices(
    recipe: plc.Recipe, exposure_ns: int, wait_ns: int, period_ns: int | None
) -> tuple[Notice, ...]:
    """The exposure begins up to ``wait_ns`` after the moment from which the flash is delayed."""
    start_ns = recipe.strobe_delay_ns % period_ns if period_ns else recipe.strobe_delay_ns
    end_ns = start_ns + recipe.strobe_width_ns
    lights_the_next = period_ns is not None and end_ns > period_ns + wait_ns
    if end_ns <= wait_ns:
        seen = (
            f"the flash can miss the exposure: it ends {end_ns / 1000:.0f} µs after the trigger, "
            f"and the exposure begins up to {wait_ns / 1000:.0f} µs after it"
        )
        remedy = "lengthen strobe.delay_us"
    elif start_ns >= exposure_ns and not lights_the_next:
        seen = (
            f"the flash misses the exposure: strobe.delay_us is {recipe.strobe_delay_ns / 1000:.0f}"
            f", and the exposure ends after {exposure_ns / 1000:.0f} µs"
        )
        remedy = "shorten strobe.delay_us, or lengthen exposure.time_us"
    else:
        return ()
    return (Notice(FLASH_MISSES, seen, remedy),)


def _rate_notices(
    wanted: Settings, period_ns: int, head_ns: int, link_ns: int
) -> tuple[Notice, ...]:
    wish = f"trigger.rate {wanted.trigger_rate:g} Hz"
    if period_ns * wanted.trigger_rate <= 1e9 * (1 + _RATE_TOLERANCE):
        if period_ns >= head_ns:
            return ()
        seen = (
            f"{wish} is above the {1e9 / head_ns:.2f} Hz that exposure and readout allow, so "
            "triggers may be missed"
        )
        return (Notice("timer too fast", seen, "set trigger.limit_rate true"),)
    if period_ns > 1.001 * max(head_ns, link_ns):
        remedy = "shorten strobe.delay_us or strobe.width_us"
    elif link_ns > head_ns:
        remedy = "raise network.bandwidth_limit_mbps, or lower network.packet_delay_us"
    else:
        remedy = "shorten exposure.time_us, or scan fewer rows with roi.partial_scan"
    seen = f"{wish} cannot be met, so the timer runs at {1e9 / period_ns:.2f} Hz"
    grace_s = START_UP_S if wanted.exposure_auto else 0  # Auto exposure will shorten the time.
    return (Notice("rate not met", seen, remedy, grace_s=grace_s),)
