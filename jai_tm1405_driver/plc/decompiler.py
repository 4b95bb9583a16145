"""From a wiring, whoever wrote it, back to a program."""

from __future__ import annotations

from dataclasses import dataclass

from .compiler import SYNC_PINS
from .logic import LOW, NOTHING, OPERATORS, ZERO, Function, Operand, Pair, always, columns, fit
from .routing import SIGNAL_OF_ENTRY
from .timers import MAX_RAW, MAX_TIMER_NS, TimerTimes, format_time, solve_period, solve_pulse
from .wiring import (
    ACTIVATIONS,
    BRACKETED,
    COUNT_DOWN,
    COUNT_UP,
    FROM_OUTPUT,
    FROM_PIN,
    NAMED_OUTPUTS,
    OPERATOR_ENTRIES,
    TIMER_STARTS,
    Counter,
    Timer,
    Wiring,
)

_EVENTS = {entry: name for name, entry in ACTIVATIONS.items()}
_OPERATIONS = {entry: OPERATORS[symbol] for symbol, entry in OPERATOR_ENTRIES.items()}


@dataclass(frozen=True)
class Reading:
    """What an output computes, and the reasons to doubt it."""

    function: Function
    doubts: tuple[str, ...]


def read_output(wiring: Wiring, number: int) -> Reading:
    term = wiring.terms[number]
    carried = {f"PLC_I{index}": entry for index, entry in enumerate(wiring.inputs)}
    variables = term[0::2]
    entries = [carried.get(name.removesuffix("_Not"), name) for name in variables]
    signals = sorted({SIGNAL_OF_ENTRY[entry] for entry in entries if entry in SIGNAL_OF_ENTRY})
    true = always(len(signals))
    tables = {"Zero": 0, "One": true}
    for entry in set(entries) & set(SIGNAL_OF_ENTRY):
        tables[entry] = columns(len(signals))[signals.index(SIGNAL_OF_ENTRY[entry])]
    doubts = [
        f"Q{number} reads {entry}, which the language lacks; it is shown as 0"
        for entry in sorted(set(entries) - set(tables))
    ]
    a, b, c, d = (
        tables.get(entry, 0) ^ (true if name.endswith("_Not") else 0)
        for name, entry in zip(variables, entries, strict=True)
    )
    f, g, h = (_OPERATIONS.get(name.removesuffix(BRACKETED), OPERATORS["|"]) for name in term[1::2])
    paired = g(f(a, b), h(c, d))
    left_open, right_open = (not name.endswith(BRACKETED) for name in term[1::4])
    possible = {paired}
    if right_open:
        possible.add(h(g(f(a, b), c), d))
    if left_open:
        possible.add(f(a, g(b, h(c, d))))
    if left_open and right_open:
        possible |= {h(f(a, g(b, c)), d), f(a, h(g(b, c), d))}
    if len(possible) > 1:
        doubts.append(
            f"Q{number} lacks brackets, so its precedence is uncertain; "
            "it is shown as (a op b) op (c op d)"
        )
    return Reading(Function.of(signals, paired), tuple(doubts))


def decompile(wiring: Wiring) -> str:
    """A program that compiles to an equivalent wiring. Comments flag whatever is uncertain."""
    return "\n".join(_Listing(wiring).lines()) + "\n"


def every_text(timing: TimerTimes) -> str:
    """A continuous timer as text that compiles to the same registers."""
    solved = solve_period(timing.period_ns, timing.width_ns)
    step = _step_text(timing, solved == timing and timing.period_ns <= MAX_TIMER_NS)
    return f"every({format_time(timing.period_ns)}, width = {format_time(timing.width_ns)}{step})"


def pulse_text(start: str, timing: TimerTimes) -> str:
    """A one-shot as text that compiles to the same registers."""
    step = _step_text(timing, solve_pulse(timing.delay_ns, timing.width_ns) == timing)
    delay, width = format_time(timing.delay_ns), format_time(timing.width_ns)
    return f"pulse({start}, delay = {delay}, width = {width}{step})"


def expression_text(function: Function) -> str:
    def operand(one: Operand) -> str:
        if one.position is None:
            return str(int(one.inverted))
        return "!" * one.inverted + function.signals[one.position]

    def pair(two: Pair, template: str) -> str:
        if two.right == ZERO:
            return operand(two.left)
        return template.format(f"{operand(two.left)} {two.operator} {operand(two.right)}")

    form = fit(function)
    assert form is not None, "what an output computes fits an output"
    if form.right == NOTHING:
        return pair(form.left, "{}")
    return f"{pair(form.left, '({})')} {form.operator} {pair(form.right, '({})')}"


def _step_text(timing: TimerTimes, implied: bool) -> str:
    return "" if implied else f", step = {format_time(timing.step_ns)}"


class _Listing:
    def __init__(self, wiring: Wiring) -> None:
        self._wiring = wiring
        self._readings = {number: read_output(wiring, number) for number in wiring.terms}
        self._used = {name for one in self._readings.values() for name in one.function.signals}
        self._doubts: list[str] = []

    def lines(self) -> list[str]:
        wiring = self._wiring
        lines = []
        for name, timer in zip(TIMER_STARTS, wiring.timers, strict=True):
            if timer.continuous or self._matters(name, TIMER_STARTS[name]):
                lines.append(f"{name} = {self._timer(name, timer)}")
        if wiring.counter != Counter() or self._used & {"counter_eq", "counter_gt"}:
            lines.append(f"counter = count({', '.join(self._counter_arguments())})")
        for name in ("q2", "q3", "q6", "q7"):
            if self._matters(name, NAMED_OUTPUTS[name]):
                lines.append(f"{name} = {self._expression(NAMED_OUTPUTS[name])}")
        for name in ("trigger", "strobe", "integration"):
            lines.append(f"{name} = {self._expression(NAMED_OUTPUTS[name])}")
        for name, source in zip(SYNC_PINS, (wiring.vd_source, wiring.hd_source), strict=True):
            if source == FROM_PIN:
                lines.append(f"{name} = {SYNC_PINS[name][0]}")
            elif source != FROM_OUTPUT:
                self._doubts.append(f"{name} has the undocumented configuration {source}")
        return [*(f"# {doubt}" for doubt in dict.fromkeys(self._doubts)), *lines]

    def _matters(self, name: str, output: int) -> bool:
        return name in self._used or self._readings[output] != Reading(LOW, ())

    def _expression(self, output: int) -> str:
        self._doubts += self._readings[output].doubts
        return expression_text(self._readings[output].function)

    def _event(self, activation: str, output: int) -> str:
        return f"{_EVENTS.get(activation, 'rising')}({self._expression(output)})"

    def _timer(self, name: str, timer: Timer) -> str:
        held = timer.timing
        timing = TimerTimes(
            min(max(held.granularity, 0), MAX_RAW),
            min(max(held.delay_raw, 1), MAX_RAW),
            min(max(held.duration_raw, 1), MAX_RAW),
        )
        if timing != held:
            self._doubts.append(f"{name} holds a value out of range; the nearest is shown")
        if timer.continuous:
            return every_text(timing)
        return pulse_text(self._event(timer.activation, TIMER_STARTS[name]), timing)

    def _counter_arguments(self) -> list[str]:
        counter = self._wiring.counter
        outputs = {f"PLC_Q{number}": number for number in self._readings}
        events = (
            ("up", counter.up.rpartition("_")[2], COUNT_UP),
            ("down", counter.down.rpartition("_")[2], COUNT_DOWN),
            ("reset", counter.reset_activation, outputs.get(counter.reset_source)),
        )
        arguments = [
            f"{name} = {self._event(activation, output)}"
            for name, activation, output in events
            if activation in _EVENTS and output is not None
        ]
        return [*arguments, f"compare = {counter.compare}"] if counter.compare else arguments
