"""The ready-made trigger and strobe modes, as programs for the compiler.

Each timer has one job in every mode: timer1 sets the rate, timer2 the pulse of a pulse-width
exposure, timer3 the trigger's delay or the software trigger's pulse, and timer4 the timed strobe.
"""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import lru_cache
from typing import Any, Literal, get_args

from ..errors import SettingError
from .compiler import MAX_COUNT, compile_program
from .decompiler import every_text, pulse_text
from .timers import (
    MAX_TIMER_NS,
    TRIGGER_WIDTH_NS,
    TimerTimes,
    format_time,
    solve_period,
    solve_pulse,
)
from .wiring import Wiring

Mode = Literal["free_run", "hardware", "timer", "software"]
Strobe = Literal["camera", "trigger", "timed", "none"]

MAX_DIVIDER = MAX_COUNT


@dataclass(frozen=True)
class Recipe:
    """What the trigger, strobe and sync parameters ask of the PLC."""

    mode: Mode = "free_run"
    active_high: bool = False
    """The level at which the head is triggered, and in hardware mode the active one of pin 6."""
    period_ns: int = 0
    min_period_ns: int = 0
    """The timer's period is never below this, whatever ``period_ns`` asks for."""
    pulse_ns: int | None = None
    """The pulse of a pulse-width exposure. With no delay or divider, pin 6 passes through."""
    delay_ns: int = 0
    divider: int = 1
    strobe: Strobe = "camera"
    strobe_delay_ns: int = 0
    strobe_width_ns: int = 0
    strobe_inverted: bool = False
    sync_external: bool = False
    trigger_pulse_ns: int | None = None
    """The pulse that a timer, a delay or a software trigger gives a head that times itself.

    With None, the first two make ``TRIGGER_WIDTH_NS``, and the software trigger uses no timer.
    """

    def scaled(self, factor: float) -> Recipe:
        """With every time multiplied."""
        times = {n: v for n, v in vars(self).items() if n.endswith("_ns") and v is not None}
        scaled: dict[str, Any] = {name: round(value * factor) for name, value in times.items()}
        return replace(self, **scaled)


@dataclass(frozen=True)
class Realised:
    text: str
    wiring: Wiring
    recipe: Recipe
    """The values that the timers' steps achieve. Those that do not apply are left as given."""
    counts_pulses: bool
    """Whether the counter counts every pulse offered to the head, and is never reset."""
    trigger_lag_ns: int
    """From the counted edge to the edge that triggers the head."""


@lru_cache(maxsize=128)
def realise(recipe: Recipe) -> Realised:
    """The program for a recipe, or a ``SettingError`` that names the parameter at fault."""
    _check_choice("trigger.mode", recipe.mode, get_args(Mode))
    _check_choice("strobe.mode", recipe.strobe, get_args(Strobe))
    divided = recipe.mode == "hardware" and recipe.divider != 1
    pulse = _pulse(recipe)
    lag_ns = pulse.delay_ns if pulse else 0
    delay = _delay(recipe, lag_ns)
    flash = _flash(recipe)
    achieved = recipe
    lines = []

    # `fire` is high while the head's trigger is active. Each stage feeds it to the next.
    if recipe.mode == "timer":
        clock = _clock(recipe, pulse, flash)
        achieved = replace(achieved, period_ns=clock.period_ns, trigger_pulse_ns=clock.width_ns)
        lines.append(f"timer1 = {every_text(clock)}")
        fire = "timer1"
    elif recipe.mode == "hardware":
        fire = "pin6" if recipe.active_high else "!pin6"
    else:
        fire = "ctrl0" if recipe.mode == "software" else "0"

    if divided:
        if not 1 <= recipe.divider <= MAX_DIVIDER:
            raise SettingError(f"trigger.divider is {recipe.divider}; it can be 1 to {MAX_DIVIDER}")
        # The n-th pulse passes whole, and its end resets the counter. A reset on the comparison
        # itself would leave a pulse of no width, and "greater" recovers from any old count.
        counted, fire = fire, f"counter_gt & {fire}"
        lines.append(
            f"counter = count(up = {_onset(counted)}, reset = falling({fire}), "
            f"compare = {recipe.divider - 1})"
        )
    elif recipe.mode != "free_run":
        lines.append(f"counter = count(up = {_onset(fire)})")

    if delay:
        lag_ns += delay.delay_ns
        achieved = replace(achieved, trigger_pulse_ns=delay.width_ns)
        if recipe.mode == "hardware":
            achieved = replace(achieved, delay_ns=lag_ns)
        lines.append(f"timer3 = {pulse_text(_onset(fire), delay)}")
        fire = "timer3"
    if pulse:
        achieved = replace(achieved, pulse_ns=pulse.width_ns)
        lines.append(f"timer2 = {pulse_text(_onset(fire), pulse)}")
        fire = "timer2"
    if flash:
        achieved = replace(achieved, strobe_delay_ns=flash.delay_ns, strobe_width_ns=flash.width_ns)
        start = "camera_strobe" if recipe.mode == "free_run" else fire
        lines.append(f"timer4 = {pulse_text(_onset(start), flash)}")

    trigger = fire if recipe.active_high else _inverse(fire)
    strobes = {"camera": "camera_strobe", "trigger": trigger, "timed": "timer4", "none": "0"}
    strobe = strobes[recipe.strobe]
    lines.append(f"trigger = {trigger}")
    lines.append(f"strobe = {_inverse(strobe) if recipe.strobe_inverted else strobe}")
    if recipe.sync_external:
        lines += ["vd = pin7", "hd = pin9"]

    text = "\n".join(lines) + "\n"
    counts_pulses = recipe.mode != "free_run" and not divided
    return Realised(text, compile_program(text), achieved, counts_pulses, lag_ns)


def _pulse(recipe: Recipe) -> TimerTimes | None:
    passes_through = recipe.mode == "hardware" and recipe.delay_ns == 0 and recipe.divider == 1
    if recipe.pulse_ns is None or recipe.mode == "free_run" or passes_through:
        return None
    _check_time("the trigger pulse for exposure.time_us", recipe.pulse_ns, shortest_ns=1)
    return solve_pulse(0, recipe.pulse_ns)


def _delay(recipe: Recipe, later_lag_ns: int) -> TimerTimes | None:
    """A timer of its own, so that a long delay does not coarsen the exposure's steps."""
    width_ns = recipe.trigger_pulse_ns
    if recipe.mode == "software" and width_ns and recipe.pulse_ns is None:
        return solve_pulse(0, width_ns)  # The pulse ends even if the host never clears ctrl0.
    if recipe.mode != "hardware" or recipe.delay_ns == 0:
        return None
    _check_time("trigger.delay_us", recipe.delay_ns)
    own_ns = max(0, recipe.delay_ns - later_lag_ns)
    timing = solve_pulse(own_ns, width_ns or TRIGGER_WIDTH_NS)
    if timing.delay_ns + later_lag_ns > MAX_TIMER_NS:
        return solve_pulse(own_ns - timing.step_ns, width_ns or TRIGGER_WIDTH_NS)
    return timing


def _flash(recipe: Recipe) -> TimerTimes | None:
    if recipe.strobe != "timed":
        return None
    _check_time("strobe.delay_us", recipe.strobe_delay_ns)
    _check_time("strobe.width_us", recipe.strobe_width_ns)
    return solve_pulse(recipe.strobe_delay_ns, recipe.strobe_width_ns)


def _clock(recipe: Recipe, pulse: TimerTimes | None, flash: TimerTimes | None) -> TimerTimes:
    if not 0 < recipe.period_ns <= MAX_TIMER_NS:
        raise SettingError(
            f"trigger.rate must be {1e9 / MAX_TIMER_NS:.4f} Hz or more: the timer's period is "
            f"{format_time(MAX_TIMER_NS)} at most"
        )
    # A one-shot that is still running would miss every second tick.
    floors_ns = {
        "exposure.time_us": max(recipe.min_period_ns, pulse.period_ns + 1 if pulse else 0),
        "strobe.delay_us + strobe.width_us": flash.period_ns + 1 if flash else 0,
    }
    for name, floor_ns in floors_ns.items():
        if floor_ns > MAX_TIMER_NS:
            raise SettingError(
                f"{name} needs a trigger period of {format_time(floor_ns)}, and the timer's "
                f"longest is {format_time(MAX_TIMER_NS)}; shorten it"
            )
    usual = solve_period(recipe.period_ns, at_least_ns=max(floors_ns.values()))
    if recipe.trigger_pulse_ns is None:
        return usual
    width_ns = min(recipe.trigger_pulse_ns, usual.period_ns // 2)
    return solve_period(usual.period_ns, width_ns, usual.step_ns)


def _check_choice(name: str, value: str, choices: tuple[str, ...]) -> None:
    if value not in choices:
        raise SettingError(f"{name} is '{value}'; the ready-made ones are {', '.join(choices)}")


def _check_time(name: str, time_ns: int, shortest_ns: int = 0) -> None:
    if not shortest_ns <= time_ns <= MAX_TIMER_NS:
        raise SettingError(
            f"{name} is {time_ns / 1000:.12g} µs; a timer makes {shortest_ns / 1000:g} to "
            f"{MAX_TIMER_NS / 1000:.12g} µs"
        )


def _onset(expression: str) -> str:
    """The event of an expression becoming true."""
    if expression.startswith("!"):
        return f"falling({_inverse(expression)})"
    return f"rising({expression})"


def _inverse(expression: str) -> str:
    if expression in ("0", "1"):
        return "1" if expression == "0" else "0"
    if expression.startswith("!"):
        return expression[1:].strip("()")
    return f"!({expression})" if " " in expression else f"!{expression}"
