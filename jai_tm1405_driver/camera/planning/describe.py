"""The settings that a camera state stands for."""

from __future__ import annotations

from dataclasses import replace

from ... import plc
from ...model.timing import Scan, Timing
from ...plc.timers import TRIGGER_WIDTH_NS
from ...plc.wiring import FROM_PIN, Counter
from ..features.state import CameraState, ShutterMode
from ..profile import Profile
from ..settings import (
    FEATURES,
    TABLE,
    ExposureMode,
    Polarity,
    Settings,
    StrobeMode,
    TriggerMode,
    Value,
)

_EXPOSURE_MODES = {
    ShutterMode.STROBE: ExposureMode.STROBE,
    ShutterMode.PULSE_WIDTH: ExposureMode.PULSE_WIDTH,
}


def describe(state: CameraState, profile: Profile, timing: Timing) -> Settings:
    """The settings for a state.

    Those that it does not decide, or that cannot show it, are default.
    """
    window, lut = state.geometry.window, state.lut
    values: dict[str, Value] = {
        "image.pixel_format": state.geometry.pixel_format,
        "roi.x": window.x,
        "roi.y": window.y,
        "roi.width": window.width,
        "roi.height": window.height,
        "roi.partial_scan": state.geometry.scan.partial,
    }
    if level := state.black_level:
        values["analog.auto_black_level"] = level.auto
        values["analog.v_bottom"] = level.v_bottom
        values["analog.black_level_target"] = level.target
    if lut:
        points = {f"lut.knee_{name}": value for name, value in vars(lut.knee).items()}
        values |= {"lut.mode": lut.mode, "lut.inverted": lut.inverted, **points}
    values["exposure.mode"] = _EXPOSURE_MODES.get(state.shutter.mode, ExposureMode.TIMED)
    values["exposure.time_us"] = _exposure_ns(state, timing, profile) / 1000
    for name, feature in FEATURES.items():
        if feature in state.features:
            value = feature.decode(state.features[feature])
            values[name] = TABLE[name].default if value is None else value
    ticks = int(values.get("network.packet_delay_us", 0))
    values["network.packet_delay_us"] = round(ticks * 1e6 / profile.tick_hz, 3)
    # The packet size is measured afresh on each connection.
    values.pop("network.packet_size", None)
    active_high = values.get("trigger.polarity") is Polarity.ACTIVE_HIGH
    values |= _triggering(state, active_high, timing, profile)
    readable = {name: TABLE[name].kind.parse(value) for name, value in values.items()}
    known = {name: value for name, value in readable.items() if value is not None}
    return profile.fitted(Settings().with_values(known))


def _exposure_ns(state: CameraState, timing: Timing, profile: Profile) -> int:
    if state.shutter.lines is not None:
        return timing.exposure_ns(state.shutter.lines)
    return timing.frame_period_ns(Scan(lines=profile.sensor.height))


def _triggering(
    state: CameraState, active_high: bool, timing: Timing, profile: Profile
) -> dict[str, Value]:
    free_running = state.shutter.free_running
    if state.wiring is None:
        triggered = profile.pin6_is_direct and not free_running
        return {"trigger.mode": TriggerMode.HARDWARE if triggered else TriggerMode.FREE_RUN}
    wiring = state.wiring
    recipe = _recognise(wiring, active_high, profile)
    if recipe and recipe.pulse_ns and state.shutter.mode is not ShutterMode.PULSE_WIDTH:
        # A head that times its own exposure uses this pulse only as its trigger.
        recipe = replace(recipe, pulse_ns=None, trigger_pulse_ns=recipe.pulse_ns)
    values = (
        _recipe_values(recipe.scaled(profile.timer_scale), timing)
        if recipe
        else _pin_values(wiring)
    )
    program = plc.decompile(wiring) if recipe is None or not free_running else ""
    if free_running and not (program and _is_untriggered_program(program, wiring)):
        # The head ignores the PLC's trigger, so only what concerns the other pins carries over.
        values.pop("exposure.time_us", None)
        return values | {"trigger.mode": TriggerMode.FREE_RUN}
    if recipe and _suits_head(recipe, state.shutter.mode) and _within_table(values):
        return values
    return {"trigger.mode": TriggerMode.CUSTOM, "plc.program": program}


def _recognise(wiring: plc.Wiring, active_high: bool, profile: Profile) -> plc.Recipe | None:
    if "trigger.divider" not in profile.lacking:
        return plc.recognise(wiring, active_high)
    for edge in ("Rising", "Falling"):  # A counter that is switched off reads as idle.
        counting = replace(wiring, counter=Counter(up=f"PLC_Q17_{edge}Edge"))
        if recipe := plc.recognise(wiring, active_high) or plc.recognise(counting, active_high):
            return recipe
    return None


def _pin_values(wiring: plc.Wiring) -> dict[str, Value]:
    """The nearest settings for pin 8 and the sync pins, under a program that is not ours."""
    follows_head = plc.strobe_signals(wiring) == ("camera_strobe",)
    return {
        "strobe.mode": StrobeMode.CAMERA if follows_head else StrobeMode.NONE,
        "strobe.inverted": plc.strobe_rests_high(wiring),
        "sync.external": wiring.vd_source == FROM_PIN,
    }


def _is_untriggered_program(program: str, wiring: plc.Wiring) -> bool:
    """Whether our compiler made this wiring, rather than the factory, and it has no trigger."""
    try:
        return plc.compile_program(program) == wiring and not plc.triggers_head(wiring)
    except plc.PlcError:
        return False


def _suits_head(recipe: plc.Recipe, mode: ShutterMode) -> bool:
    """Whether the ready-made mode would be wired like this for the head's exposure mode."""
    passes_through = recipe.mode == "hardware" and not recipe.delay_ns and recipe.divider == 1
    needs_pulse = mode is ShutterMode.PULSE_WIDTH and not passes_through
    return recipe.mode != "free_run" and needs_pulse == (recipe.pulse_ns is not None)


def _within_table(values: dict[str, Value]) -> bool:
    return all(TABLE[name].kind.parse(value) is not None for name, value in values.items())


def _recipe_values(recipe: plc.Recipe, timing: Timing) -> dict[str, Value]:
    values: dict[str, Value] = {
        "trigger.mode": TriggerMode(recipe.mode),
        "trigger.delay_us": recipe.delay_ns / 1000,
        "trigger.divider": recipe.divider,
        "strobe.mode": StrobeMode(recipe.strobe),
        "strobe.inverted": recipe.strobe_inverted,
        "sync.external": recipe.sync_external,
    }
    if recipe.mode == "timer":
        values["trigger.rate"] = _shortest_decimal(1e9 / recipe.period_ns, recipe)
    if recipe.pulse_ns is not None:
        values["exposure.time_us"] = (recipe.pulse_ns + timing.transfer_ns) / 1000
    elif recipe.trigger_pulse_ns and not _has_usual_pulse(recipe):
        values["trigger.pulse_us"] = recipe.trigger_pulse_ns / 1000
    if recipe.strobe == "timed":
        values["strobe.delay_us"] = recipe.strobe_delay_ns / 1000
        values["strobe.width_us"] = recipe.strobe_width_ns / 1000
    return values


def _has_usual_pulse(recipe: plc.Recipe) -> bool:
    """Whether the trigger pulse is what the timer's steps make of the default."""
    usual = replace(recipe, trigger_pulse_ns=TRIGGER_WIDTH_NS)
    return plc.realise(usual).wiring == plc.realise(recipe).wiring


def _shortest_decimal(rate: float, recipe: plc.Recipe) -> float:
    """The rate as it was probably typed: 10 rather than 10.000001."""
    wiring = plc.realise(recipe).wiring
    for digits in range(1, 12):
        typed = float(f"{rate:.{digits}g}")
        if TABLE["trigger.rate"].kind.parse(typed) is None:
            continue
        if plc.realise(replace(recipe, period_ns=round(1e9 / typed))).wiring == wiring:
            return typed
    return rate
