"""From a program's text to the wiring that runs it."""

from __future__ import annotations

from collections.abc import Mapping
from functools import lru_cache

from . import values
from .errors import Fault, PlcError, unknown
from .logic import HIGH, LOW, Function, Operand, fit
from .routing import FACTORY_INPUTS, SIGNALS, route
from .syntax import Binding, Call, Node, parse
from .wiring import (
    BRACKETED,
    COUNT_DOWN,
    COUNT_UP,
    FROM_OUTPUT,
    FROM_PIN,
    NAMED_OUTPUTS,
    OFF,
    OPERATOR_ENTRIES,
    OUTPUTS,
    TIMER_STARTS,
    Counter,
    Term,
    Timer,
    Wiring,
)

MAX_COUNT = 2**32 - 1
SYNC_PINS = {"vd": ("pin7", "q6"), "hd": ("pin9", "q7")}
"""The pin that the head can take directly, and the output that it takes otherwise."""

_TARGETS = (*reversed(NAMED_OUTPUTS), *SYNC_PINS, *TIMER_STARTS, "counter")


@lru_cache(maxsize=128)
def compile_program(text: str) -> Wiring:
    """Compile a program, or raise ``PlcError``. Whatever it leaves out is quiet."""
    try:
        return _Compilation(parse(text)).wiring()
    except Fault as fault:
        raise PlcError(text, fault.offset, fault.reason) from None


class _Compilation:
    def __init__(self, statements: list[Binding]) -> None:
        self._defined: dict[str, Node] = {}
        self._functions: dict[int, Function] = {}
        self._first_use: dict[str, int] = {}
        self._timers = dict.fromkeys(TIMER_STARTS, Timer())
        for statement in statements:
            self._define(statement)

    def wiring(self) -> Wiring:
        # The counter comes last, since its reset takes whichever output the rest leaves free.
        counter = self._counter(self._defined["counter"]) if "counter" in self._defined else None
        for signal, offset in self._first_use.items():
            source = signal.partition("_")[0]
            if source in _TARGETS and source not in self._defined:
                raise Fault(offset, f"{signal} is used, but no statement defines {source}")
        inputs = route(self._first_use)
        carried = dict(enumerate(FACTORY_INPUTS)) | {i: name for name, i in inputs.items()}
        functions = {NAMED_OUTPUTS["integration"]: HIGH} | self._functions
        return Wiring(
            inputs=tuple(SIGNALS[name].entry for name in carried.values()),
            outputs=tuple(_term(functions.get(number, LOW), inputs) for number in OUTPUTS),
            vd_source=FROM_PIN if "vd" in self._defined else FROM_OUTPUT,
            hd_source=FROM_PIN if "hd" in self._defined else FROM_OUTPUT,
            timers=tuple(self._timers.values()),
            counter=counter or Counter(),
        )

    def _define(self, statement: Binding) -> None:
        name, value = statement.name, statement.value
        if name not in _TARGETS:
            raise unknown(statement.offset, "something that a program can set", name, _TARGETS)
        if name in self._defined:
            raise Fault(statement.offset, f"{name} is set twice; keep one of the statements")
        self._defined[name] = value
        if name in NAMED_OUTPUTS:
            self._drive(NAMED_OUTPUTS[name], values.condition(value))
        elif name in TIMER_STARTS:
            self._timers[name] = self._timer(name, value)
        elif name in SYNC_PINS:
            pin, output = SYNC_PINS[name]
            if values.condition(value).function != Function((pin,), 0b10):
                raise Fault(
                    value.offset,
                    f"{name} takes only {pin}; to drive the head's {name.upper()} from an "
                    f"expression, set {output}",
                )

    def _drive(self, output: int, condition: values.OutputFunction) -> None:
        self._functions[output] = condition.function
        for signal, offset in condition.offsets.items():
            self._first_use[signal] = min(offset, self._first_use.get(signal, offset))

    def _timer(self, name: str, node: Node) -> Timer:
        if isinstance(node, Call) and node.name == "every":
            return Timer(values.every(node), continuous=True)
        if isinstance(node, Call) and node.name == "pulse":
            start, timing = values.pulse(node)
            activation, condition = values.event(start)
            self._drive(TIMER_STARTS[name], condition)
            return Timer(timing, activation=activation)
        raise Fault(
            node.offset,
            "a timer is either every(10 Hz) or pulse(rising(pin6), delay = 1 ms, width = 100 us)",
        )

    def _counter(self, node: Node) -> Counter:
        if not (isinstance(node, Call) and node.name == "count"):
            raise Fault(node.offset, "the counter is set as in count(up = rising(pin6))")
        given = values.arguments(node, "up", "down", "reset", "compare")
        sources = {}
        for name, output in (("up", COUNT_UP), ("down", COUNT_DOWN)):
            if name in given:
                activation, condition = values.event(given[name])
                self._drive(output, condition)
                sources[name] = f"PLC_Q{output}_{activation}"
        reset_source, reset_activation = Counter.reset_source, OFF
        if "reset" in given:
            reset_activation, condition = values.event(given["reset"])
            output = self._reset_output(condition.function, given["reset"].offset)
            self._drive(output, condition)
            reset_source = f"PLC_Q{output}"
        return Counter(
            up=sources.get("up", OFF),
            down=sources.get("down", OFF),
            reset_source=reset_source,
            reset_activation=reset_activation,
            compare=values.whole_number(given["compare"], MAX_COUNT) if "compare" in given else 0,
        )

    def _reset_output(self, function: Function, offset: int) -> int:
        """An output that can reset the counter: one that carries the function, or a free one."""
        spare = (COUNT_DOWN, COUNT_UP, NAMED_OUTPUTS["q3"], *TIMER_STARTS.values())
        # Q7 is shared but never taken, because it also drives the head's HD.
        for output in (*spare, NAMED_OUTPUTS["q7"]):
            if self._functions.get(output) == function:
                return output
        for output in spare:
            if output not in self._functions:
                return output
        raise Fault(
            offset,
            "no output is left for the counter's reset; leave q3, a one-shot timer, up or down "
            "unused, or reset on the same expression as one of them",
        )


def _term(function: Function, inputs: Mapping[str, int]) -> Term:
    def variable(operand: Operand) -> str:
        if operand.position is None:
            return "One" if operand.inverted else "Zero"
        name = f"PLC_I{inputs[function.signals[operand.position]]}"
        return f"{name}_Not" if operand.inverted else name

    form = fit(function)
    assert form is not None, "a condition always fits"
    return Term(
        variable(form.left.left),
        OPERATOR_ENTRIES[form.left.operator] + BRACKETED,
        variable(form.left.right),
        OPERATOR_ENTRIES[form.operator],
        variable(form.right.left),
        OPERATOR_ENTRIES[form.right.operator] + BRACKETED,
        variable(form.right.right),
    )
