"""The PLC's timers and its counter."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass

from ..features.plc import TIMER_TICK_NS
from .timeline import Timeline, Wave

_COUNTER_RANGE = 1 << 32


def _edge(activation: str, before: bool, after: bool) -> bool:
    return before != after and activation in ("AnyEdge", "RisingEdge" if after else "FallingEdge")


def _level(activation: str, level: bool) -> bool:
    return activation == ("LevelHigh" if level else "LevelLow")


@dataclass(frozen=True)
class TimerSettings:
    low_ns: int
    high_ns: int
    continuous: bool
    activation: str


class Timer:
    """Low for its delay, then high. A start during a run is ignored."""

    def __init__(self, timeline: Timeline, drive: Callable[[bool], None]) -> None:
        self._timeline = timeline
        self._drive = drive
        self._wave = Wave(timeline, drive)
        self._settings = TimerSettings(0, 0, False, "")
        self._watched = False
        self._origin = 0
        self._running = False
        self._input = False

    def configure(self, settings: TimerSettings, watched: bool) -> None:
        """A timer that no expression reads keeps its phase, but costs no events."""
        old, was_watched = self._settings, self._watched
        self._settings, self._watched = settings, watched
        if settings != old:
            self._origin = self._timeline.now
            if settings.continuous or old.continuous:
                self.stop()
        if settings.continuous and not watched and was_watched:
            self._wave.stop()
        elif settings.continuous and watched and (settings != old or not was_watched):
            period = settings.low_ns + settings.high_ns
            self._wave.run(self._origin + settings.low_ns, period, settings.high_ns)
        self.feed(self._input)

    def stop(self) -> None:
        self._timeline.cancel(self)
        self._running = False
        self._wave.stop()

    def feed(self, level: bool) -> None:
        before, self._input, settings = self._input, level, self._settings
        if settings.continuous or self._running:
            return
        if _edge(settings.activation, before, level) or (
            self._watched and _level(settings.activation, level)
        ):
            self._running = True
            self._after(settings.low_ns, lambda: self._rise(settings.high_ns))

    def _after(self, delay_ns: int, action: Callable[[], None]) -> None:
        self._timeline.at(self._timeline.now + delay_ns, action, self, elastic=True)

    def _rise(self, high_ns: int) -> None:
        self._after(high_ns, self._fall)
        self._drive(True)

    def _fall(self) -> None:
        self._running = False
        self._drive(False)
        self.feed(self._input)


@dataclass(frozen=True)
class CounterSettings:
    up: str = "Off"
    down: str = "Off"
    reset: str = "Off"
    reset_output: int = 3
    compare: int = 0


class Counter:
    """Counts edges, or ticks of the PLC's clock while a level lasts."""

    def __init__(self, timeline: Timeline, compared: Callable[[bool, bool], None]) -> None:
        self._timeline = timeline
        self._compared = compared
        self._settings = CounterSettings()
        self._outputs = 0
        self._count = 0
        self._counted_at = 0
        self._slope = 0

    def value(self) -> int:
        ticks = self._timeline.now // TIMER_TICK_NS - self._counted_at
        return (self._count + self._slope * ticks) % _COUNTER_RANGE

    def configure(self, settings: CounterSettings, clear: bool) -> None:
        if clear:
            self._count, self._counted_at = 0, self._timeline.now // TIMER_TICK_NS
        self._settings = settings
        self.feed(self._outputs)

    def stop(self) -> None:
        self._timeline.cancel(self)

    def feed(self, outputs: int) -> None:
        """Take the PLC's outputs, one bit each."""
        before, self._outputs, settings = self._outputs, outputs, self._settings

        def edge(activation: str, q: int) -> bool:
            return _edge(activation, bool(before >> q & 1), bool(outputs >> q & 1))

        def level(activation: str, q: int) -> bool:
            return _level(activation, bool(outputs >> q & 1))

        if self._slope:
            self.stop()
        count = (self.value() + edge(settings.up, 17) - edge(settings.down, 16)) % _COUNTER_RANGE
        held = level(settings.reset, settings.reset_output)
        self._count = 0 if held or edge(settings.reset, settings.reset_output) else count
        self._counted_at = self._timeline.now // TIMER_TICK_NS
        self._slope = 0 if held else level(settings.up, 17) - level(settings.down, 16)
        if self._slope:
            marks = (settings.compare - 1, settings.compare, settings.compare + 1, -1, 0)
            ticks = min(((m - self._count) * self._slope - 1) % _COUNTER_RANGE + 1 for m in marks)
            due = (self._counted_at + ticks) * TIMER_TICK_NS
            self._timeline.at(due, lambda: self.feed(self._outputs), self, elastic=True)
        self._compared(self._count == settings.compare, self._count > settings.compare)
