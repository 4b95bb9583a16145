"""What a piece of syntax means where a condition, an event, a time or a timer is wanted."""

from __future__ import annotations

import functools
from collections.abc import Iterator, Mapping
from dataclasses import dataclass

from .errors import Fault, unknown
from .logic import MAX_VARIABLES, OPERATORS, Function, always, columns, fit
from .routing import FACTORY_INPUTS, SIGNAL_OF_ENTRY, SIGNALS
from .syntax import Binding, Call, Chain, Name, Node, Not, Number
from .timers import (
    MAX_RAW,
    MAX_STEP_NS,
    MAX_TIMER_NS,
    MIN_DELAY_STEPS,
    TICK_NS,
    TRIGGER_WIDTH_NS,
    TimerTimes,
    format_time,
    solve_period,
    solve_pulse,
)
from .wiring import ACTIVATIONS

_NS_PER_UNIT = {"ns": 1, "us": 10**3, "µs": 10**3, "μs": 10**3, "ms": 10**6, "s": 10**9}
_HZ_PER_UNIT = {"hz": 1, "khz": 1000}
_CAMERA_SPELLINGS = {entry.lower(): name for entry, name in SIGNAL_OF_ENTRY.items()}
_SPLIT = "compute a part of it in q2 or q3, and use that here"


@dataclass(frozen=True)
class OutputFunction:
    """A function that fits one output, and where the text first names each of its signals."""

    function: Function
    offsets: Mapping[str, int]


def condition(node: Node) -> OutputFunction:
    offsets: dict[str, int] = {}
    for name in _names(node):
        offsets.setdefault(_signal(name), name.offset)
        if len(offsets) > len(FACTORY_INPUTS):
            raise Fault(name.offset, "this is a ninth signal, and the PLC has eight inputs")
    signals = sorted(offsets)
    tables = dict(zip(signals, columns(len(signals)), strict=True))
    function = Function.of(signals, _table(node, tables))
    if len(function.signals) > MAX_VARIABLES:
        raise Fault(
            sorted(offsets[name] for name in function.signals)[MAX_VARIABLES],
            f"the expression depends on {len(function.signals)} signals, and an output takes "
            f"{MAX_VARIABLES}; {_SPLIT}",
        )
    if fit(function) is None:
        raise Fault(
            node.offset,
            f"an output computes (a op b) op (c op d), and nothing of that form equals this "
            f"expression; {_SPLIT}",
        )
    return OutputFunction(function, {name: offsets[name] for name in function.signals})


def event(node: Node) -> tuple[str, OutputFunction]:
    """The camera's name of the activation, and its condition. A bare condition means its rise."""
    if not isinstance(node, Call):
        return ACTIVATIONS["rising"], condition(node)
    if node.name not in ACTIVATIONS:
        raise unknown(node.offset, "an event", node.name, ACTIVATIONS)
    return ACTIVATIONS[node.name], condition(arguments(node, "signal", required=1)["signal"])


def arguments(call: Call, *names: str, required: int = 0) -> dict[str, Node]:
    """A call's arguments by name, whether they were given by name or by position."""
    given: dict[str, Node] = {}
    for position, argument in enumerate(call.arguments):
        if isinstance(argument, Binding):
            name, value = argument.name, argument.value
            if name not in names:
                raise unknown(argument.offset, f"an argument of {call.name}()", name, names)
        elif position < len(names):
            name, value = names[position], argument
        else:
            raise Fault(argument.offset, f"{call.name}() takes only {', '.join(names)}")
        if name in given:
            raise Fault(argument.offset, f"{name} is given twice")
        given[name] = value
    for name in names[:required]:
        if name not in given:
            raise Fault(call.offset, f"{call.name}() needs its {name}")
    return given


def whole_number(node: Node, maximum: int) -> int:
    if isinstance(node, Number) and not node.unit and node.value % 1 == 0 and node.value <= maximum:
        return int(node.value)
    raise Fault(node.offset, f"expected a whole number from 0 to {maximum}")


def every(call: Call) -> TimerTimes:
    given = arguments(call, "period", "width", "step", required=1)
    step_ns = _step_ns(given.get("step"))
    shortest_ns = (MIN_DELAY_STEPS + 1) * (step_ns or TICK_NS)
    longest_ns = (2 * MAX_RAW + 1) * step_ns if step_ns else MAX_TIMER_NS
    period_ns = _time_ns(given["period"], "period", shortest_ns, longest_ns)
    width_ns = _time_ns(given["width"], "width", 1, period_ns - 1) if "width" in given else None
    timing = solve_period(period_ns, width_ns, step_ns)
    if max(timing.delay_raw, timing.duration_raw) > MAX_RAW:
        raise Fault(
            call.offset,
            f"a timer is high for {MAX_RAW} steps at most, and low for {MAX_RAW + 1}; "
            "give a longer step, or none",
        )
    return timing


def pulse(call: Call) -> tuple[Node, TimerTimes]:
    """The event that starts a one-shot, and its timing."""
    given = arguments(call, "start", "delay", "width", "step", required=1)
    step_ns = _step_ns(given.get("step"))
    longest_ns = MAX_RAW * step_ns if step_ns else MAX_TIMER_NS
    delay_ns, width_ns = 0, min(TRIGGER_WIDTH_NS, longest_ns)
    if "delay" in given:
        delay_ns = _time_ns(given["delay"], "delay", 0, longest_ns + (step_ns or 0))
    if "width" in given:
        width_ns = _time_ns(given["width"], "width", 1, longest_ns)
    return given["start"], solve_pulse(delay_ns, width_ns, step_ns)


def _step_ns(node: Node | None) -> int | None:
    if node is None:
        return None
    step_ns = _time_ns(node, "step", TICK_NS, MAX_STEP_NS)
    if step_ns % TICK_NS:
        raise Fault(node.offset, f"the step must be a multiple of {TICK_NS} ns")
    return step_ns


def _time_ns(node: Node, what: str, shortest_ns: int, longest_ns: int) -> int:
    if isinstance(node, Number) and node.unit in _NS_PER_UNIT:
        time_ns = round(node.value * _NS_PER_UNIT[node.unit])
    elif isinstance(node, Number) and node.unit in _HZ_PER_UNIT and what == "period":
        if not node.value:
            raise Fault(node.offset, "the rate must be above 0 Hz")
        time_ns = round(10**9 / (node.value * _HZ_PER_UNIT[node.unit]))
    elif isinstance(node, Number) and not node.unit and not node.value:
        time_ns = 0
    else:
        rate = ", or a rate in Hz or kHz" if what == "period" else ""
        raise Fault(node.offset, f"the {what} must be a time in ns, us, ms or s{rate}")
    if not shortest_ns <= time_ns <= longest_ns:
        raise Fault(
            node.offset,
            f"the {what} is {format_time(time_ns)}; here it can be {format_time(shortest_ns)} "
            f"to {format_time(longest_ns)}",
        )
    return time_ns


def _signal(node: Name) -> str:
    name = _CAMERA_SPELLINGS.get(node.name, node.name)
    if name in ("trigger", "strobe", "integration"):
        raise Fault(node.offset, f"the PLC cannot read {name} back; repeat its expression here")
    if name not in SIGNALS:
        raise unknown(node.offset, "a signal", name, SIGNALS)
    return name


def _names(node: Node) -> Iterator[Name]:
    if isinstance(node, Name):
        yield node
    elif isinstance(node, Not):
        yield from _names(node.operand)
    elif isinstance(node, Chain):
        for operand in node.operands:
            yield from _names(operand)


def _table(node: Node, tables: Mapping[str, int]) -> int:
    if isinstance(node, Name):
        return tables[_signal(node)]
    if isinstance(node, Not):
        return _table(node.operand, tables) ^ always(len(tables))
    if isinstance(node, Chain):
        operands = (_table(operand, tables) for operand in node.operands)
        return functools.reduce(OPERATORS[node.operator], operands)
    if isinstance(node, Number) and not node.unit and node.value in (0, 1):
        return always(len(tables)) if node.value else 0
    if isinstance(node, Call):
        raise Fault(
            node.offset,
            "an expression holds only signals, 0 and 1; for a pulse or an edge, define a timer, "
            "as in timer1 = pulse(rising(pin6), width = 1 ms), and use timer1 here",
        )
    raise Fault(node.offset, "expected a signal, 0 or 1")
