"""From a wiring back to the ready-made mode that it is."""

from __future__ import annotations

from dataclasses import replace

from ..errors import SettingError
from .decompiler import decompile, read_output
from .logic import HIGH, LOW
from .recipes import Mode, Recipe, Strobe, realise
from .wiring import COUNT_UP, FROM_PIN, NAMED_OUTPUTS, TIMER_STARTS, Wiring

_MODE_BY_COUNTED: dict[tuple[str, ...], Mode] = {
    ("pin6",): "hardware",
    ("timer1",): "timer",
    ("ctrl0",): "software",
}
_STROBE_BY_SIGNALS: dict[tuple[str, ...], Strobe] = {
    (): "none",
    ("camera_strobe",): "camera",
    ("timer4",): "timed",
}


def recognise(wiring: Wiring, active_high: bool) -> Recipe | None:
    """The recipe whose wiring this is, or None for a custom program.

    The choice of inputs and the times of idle timers do not matter. What a wiring cannot show,
    such as the period outside timer mode, has its default.
    """
    text = decompile(wiring)
    guess = _guess(wiring, active_high)
    for recipe in (guess, replace(guess, strobe_inverted=True)):
        try:
            realised = realise(recipe)
        except SettingError:
            return None
        if decompile(realised.wiring) == text:
            return realised.recipe
    return None


def triggers_head(wiring: Wiring) -> bool:
    """Whether the trigger output can ever change. If not, only a free-running head gives frames."""
    reading = read_output(wiring, NAMED_OUTPUTS["trigger"])
    return bool(reading.function.signals or reading.doubts)


def holds_readout(wiring: Wiring) -> bool:
    """Whether the integration output can ever go low, and so lengthen an exposure."""
    reading = read_output(wiring, NAMED_OUTPUTS["integration"])
    return reading.function != HIGH or bool(reading.doubts)


def trigger_period_ns(wiring: Wiring) -> int | None:
    """The period of the trigger output, if it follows one continuous timer and nothing else."""
    reading = read_output(wiring, NAMED_OUTPUTS["trigger"])
    for name, timer in zip(TIMER_STARTS, wiring.timers, strict=True):
        if timer.continuous and reading.function.signals == (name,) and not reading.doubts:
            return timer.timing.period_ns
    return None


def one_shots_ns(wiring: Wiring) -> int:
    """How long one edge can keep the one-shot timers going, if each starts the next."""
    return sum(
        timer.timing.period_ns
        for start, timer in zip(TIMER_STARTS.values(), wiring.timers, strict=True)
        if not timer.continuous and read_output(wiring, start).function != LOW
    )


def _guess(wiring: Wiring, active_high: bool) -> Recipe:
    """The only recipe, but for the strobe's sense, that the wiring could be."""

    def started(timer: str) -> bool:
        return read_output(wiring, TIMER_STARTS[timer]).function != LOW

    clock, pulse, delay, flash = (timer.timing for timer in wiring.timers)
    mode = _MODE_BY_COUNTED.get(read_output(wiring, COUNT_UP).function.signals, "free_run")
    strobe_signals = read_output(wiring, NAMED_OUTPUTS["strobe"]).function.signals
    strobe = _STROBE_BY_SIGNALS.get(strobe_signals, "trigger")
    pulse_lag_ns = pulse.delay_ns if started("timer2") else 0
    trigger_pulse_ns = delay.width_ns if started("timer3") else None
    delayed = mode == "hardware" and started("timer3")
    return Recipe(
        mode=mode,
        active_high=active_high,
        period_ns=clock.period_ns if mode == "timer" else 0,
        pulse_ns=pulse.width_ns if started("timer2") else None,
        delay_ns=delay.delay_ns + pulse_lag_ns if delayed else 0,
        divider=wiring.counter.compare + 1 if mode == "hardware" else 1,
        strobe=strobe,
        strobe_delay_ns=flash.delay_ns if strobe == "timed" else 0,
        strobe_width_ns=flash.width_ns if strobe == "timed" else 0,
        sync_external=wiring.vd_source == FROM_PIN,
        trigger_pulse_ns=clock.width_ns if mode == "timer" else trigger_pulse_ns,
    )
