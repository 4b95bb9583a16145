"""The PLC with its timers and its counter, run from its registers."""

from __future__ import annotations

import operator
from collections.abc import Callable, Collection, Iterable
from dataclasses import dataclass
from functools import partial

from ..features import plc as names
from ..features.plc import TIMER_TICK_NS
from ..quirks import Quirk
from .registers import Registers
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


_BIT = {signal: 1 << place for place, signal in enumerate(names.ROUTING)}
_IDLE = sum(_BIT[pin] for pin in (names.PIN6, names.PIN7, names.PIN9, names.INTEGRATION))
_FEEDBACK = {q: _BIT[f"PLC_Q{q}"] for q in (2, 3, 6, 7)}
_TIMER_STARTS = (9, 8, 11, 10)
_OPERATORS = {"And": operator.and_, "Or": operator.or_, "Xor": operator.xor}
_SETTLE_ROUNDS = 16
"""A loop that inverts itself never settles, so evaluation stops after this many rounds."""


@dataclass(frozen=True)
class Expression:
    variables: tuple[tuple[int, bool], ...]
    """Four of (the signal's bit, or 0 for a constant; whether it is inverted)."""
    operators: tuple[str, ...]

    @classmethod
    def read(cls, registers: Registers, q: int, inputs: dict[str, int]) -> Expression:
        entries = [registers.entry(f"PLC_Q{q}_Variable{n}") for n in range(4)]
        return cls(
            tuple(
                (inputs.get(each.removesuffix("_Not"), 0), each == "One" or each.endswith("_Not"))
                for each in entries
            ),
            tuple(registers.entry(f"PLC_Q{q}_Operator{n}") for n in range(3)),
        )

    def evaluate(self, signals: int) -> bool:
        a, b, c, d = (bool(signals & bit) != inverted for bit, inverted in self.variables)
        first, middle, last = (
            _OPERATORS.get(each.removesuffix("Parenthesis"), operator.or_)
            for each in self.operators
        )
        if self.operators[2].endswith("Parenthesis"):
            return bool(middle(first(a, b), last(c, d)))
        # Precedence without brackets is not documented; this goes from left to right.
        return bool(last(middle(first(a, b), c), d))


def _signals_read(expressions: Iterable[Expression]) -> int:
    return sum({bit for expression in expressions for bit, _ in expression.variables})


def _fed_back(signals: int, outputs: int) -> int:
    for q, bit in _FEEDBACK.items():
        signals = signals | bit if outputs >> q & 1 else signals & ~bit
    return signals


class Plc:
    """Takes signals by name, and reports its outputs as a word with bit n for Qn."""

    def __init__(
        self, timeline: Timeline, changed: Callable[[int], None], quirks: Collection[str] = ()
    ) -> None:
        self._quirks = quirks
        self._changed = changed
        self._signals = _IDLE
        self._outputs = 0
        self._expressions: list[Expression] = []
        self._read = 0
        self._truth: dict[int, int] = {}
        self._settling = False
        self._timers = [Timer(timeline, partial(self.set, f"Timer{n}Out")) for n in (1, 2, 3, 4)]
        self.counter = Counter(timeline, self._compared)
        self.pin8_rests_high = True

    def configure(self, registers: Registers, timer_error_ppm: float = 0.0) -> None:
        self._settling = True
        inputs = {f"PLC_I{k}": _BIT.get(registers.entry(f"PLC_I{k}"), 0) for k in range(8)}
        before = self._expressions
        self._expressions = [Expression.read(registers, q, inputs) for q in range(names.OUTPUTS)]
        self._read, self._truth = _signals_read(self._expressions), {}
        resting = _IDLE | _BIT[names.STROBE] * (Quirk.STROBE_ACTIVE_LOW in self._quirks)
        for _ in _FEEDBACK:
            resting = _fed_back(resting, self._evaluate(resting))
        self.pin8_rests_high = bool(self._evaluate(resting) & 1)
        for index, timer in enumerate(self._timers):
            watched = bool(self._read & _BIT[f"Timer{index + 1}Out"])
            timer.configure(_timer_settings(registers, index, timer_error_ppm), watched)
        counting = _counter_settings(registers)
        clears = Quirk.REWIRING_CLEARS_COUNTER in self._quirks
        self.counter.configure(counting, clear=clears and self._expressions != before)
        for name in names.CONTROL_BITS:
            self.set(name, bool(registers.number(name)))
        self._settling = False
        self._settle()

    def stop(self) -> None:
        self._settling = True
        self.counter.stop()
        for timer in self._timers:
            timer.stop()

    def reads(self, signal: str, outputs: Iterable[int] = range(names.OUTPUTS)) -> bool:
        return bool(_signals_read(self._expressions[q] for q in outputs) & _BIT[signal])

    def set(self, signal: str, level: bool) -> None:
        bit = _BIT[signal]
        if bool(self._signals & bit) != level:
            self._signals ^= bit
            if bit & self._read:
                self._settle()

    def _compared(self, equal: bool, greater: bool) -> None:
        # Both change on one clock edge, so no expression may see one without the other.
        settling, self._settling = self._settling, True
        self.set("Counter1Eq", equal)
        self.set("Counter1Gt", greater)
        self._settling = settling
        self._settle()

    def _evaluate(self, signals: int) -> int:
        signals &= self._read
        if signals not in self._truth:
            levels = (expression.evaluate(signals) for expression in self._expressions)
            self._truth[signals] = sum(level << q for q, level in enumerate(levels))
        return self._truth[signals]

    def _settle(self) -> None:
        """Each round stands for one clock of the real PLC, so a glitch is seen downstream."""
        if self._settling:
            return
        self._settling = True
        for _ in range(_SETTLE_ROUNDS):
            outputs = self._evaluate(self._signals)
            if outputs == self._outputs:
                break
            self._outputs = outputs
            self._signals = _fed_back(self._signals, outputs)
            for timer, q in zip(self._timers, _TIMER_STARTS, strict=True):
                timer.feed(bool(outputs >> q & 1))
            self.counter.feed(outputs)
            self._changed(outputs)
        self._settling = False

    @property
    def outputs(self) -> int:
        return self._outputs


def _timer_settings(registers: Registers, index: int, error_ppm: float) -> TimerSettings:
    tick_ns = names.TIMER_TICK_NS / (1 + error_ppm * 1e-6)
    step_ns = (registers.number("TimerGranularityFactor", index) + 1) * tick_ns
    return TimerSettings(
        low_ns=round(step_ns * (registers.number("TimerDelayRaw", index) + 1)),
        high_ns=round(step_ns * registers.number("TimerDurationRaw", index)),
        continuous=registers.entry("TimerTriggerSource", index) == "Continuous",
        activation=registers.entry("TimerTriggerActivation", index),
    )


def _counter_settings(registers: Registers) -> CounterSettings:
    reset_output = registers.entry("CounterResetSource").removeprefix("PLC_Q")
    return CounterSettings(
        up=registers.entry("CounterEventSource").removeprefix("PLC_Q17_"),
        down=registers.entry("CounterDecrementEventSource").removeprefix("PLC_Q16_"),
        reset=registers.entry("CounterResetActivation"),
        reset_output=int(reset_output) if reset_output.isdecimal() else names.OUTPUTS,
        compare=registers.number("CounterDuration"),
    )
