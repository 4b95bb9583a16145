"""The whole state of the PLC, in the camera's own terms."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from typing import NamedTuple

from .timers import TimerTimes

Selector = tuple[str, str]

NAMED_OUTPUTS = {"q2": 2, "q3": 3, "q6": 6, "q7": 7, "integration": 5, "strobe": 0, "trigger": 4}
TIMER_STARTS = {"timer1": 9, "timer2": 8, "timer3": 11, "timer4": 10}
COUNT_UP, COUNT_DOWN = 17, 16
OUTPUTS = (COUNT_DOWN, COUNT_UP, *TIMER_STARTS.values(), *NAMED_OUTPUTS.values())
"""In the order of writing. Q1 and Q12 to Q15 have no documented use, and are left alone."""

ACTIVATIONS = {
    "rising": "RisingEdge",
    "falling": "FallingEdge",
    "change": "AnyEdge",
    "high": "LevelHigh",
    "low": "LevelLow",
}
OPERATOR_ENTRIES = {"&": "And", "|": "Or", "^": "Xor"}
BRACKETED = "Parenthesis"
OFF = "Off"
FROM_OUTPUT, FROM_PIN = "Zero", "One"
"""Where the head's VD or HD comes from."""

_COUNTER: Selector = ("CounterSelector", "Counter1")


class Write(NamedTuple):
    feature: str
    value: int | str
    selector: Selector | None = None


class Term(NamedTuple):
    """An output's seven fields."""

    variable0: str
    operator0: str
    variable1: str
    operator1: str
    variable2: str
    operator2: str
    variable3: str


@dataclass(frozen=True)
class Timer:
    timing: TimerTimes = field(default_factory=TimerTimes)
    continuous: bool = False
    activation: str = "RisingEdge"


@dataclass(frozen=True)
class Counter:
    up: str = OFF
    down: str = OFF
    reset_source: str = "PLC_Q3"
    reset_activation: str = OFF
    compare: int = 0


@dataclass(frozen=True)
class Wiring:
    """``outputs`` follows the order of ``OUTPUTS``."""

    inputs: tuple[str, ...]
    outputs: tuple[Term, ...]
    vd_source: str
    hd_source: str
    timers: tuple[Timer, ...]
    counter: Counter

    @property
    def terms(self) -> Mapping[int, Term]:
        """The outputs by their number."""
        return dict(zip(OUTPUTS, self.outputs, strict=True))

    def writes(self) -> list[Write]:
        """Every feature of the PLC, in a safe order.

        Timers stop first and start last, and have their times before an output can start them.
        The trigger is the last output. No order keeps a half-written expression from making an
        edge, so a frame exposed in the meantime may be a stray one.
        """
        stops, times, starts = [], [], []
        for number, timer in enumerate(self.timers, 1):
            selector = _timer_selector(number)
            if timer.continuous:
                starts.append(Write("TimerTriggerSource", "Continuous", selector))
            else:
                stops.append(Write("TimerTriggerSource", "PLC_Q", selector))
            times += [
                Write("TimerGranularityFactor", timer.timing.granularity, selector),
                Write("TimerDelayRaw", timer.timing.delay_raw, selector),
                Write("TimerDurationRaw", timer.timing.duration_raw, selector),
                Write("TimerTriggerActivation", timer.activation, selector),
            ]
        return [
            *stops,
            *times,
            *(Write(f"PLC_I{index}", entry) for index, entry in enumerate(self.inputs)),
            *(
                Write(feature, entry)
                for number, term in self.terms.items()
                for feature, entry in zip(term_features(number), term, strict=True)
            ),
            Write("PLC_Q6_Configuration", self.vd_source),
            Write("PLC_Q7_Configuration", self.hd_source),
            Write("CounterDuration", self.counter.compare, _COUNTER),
            Write("CounterResetSource", self.counter.reset_source, _COUNTER),
            Write("CounterResetActivation", self.counter.reset_activation, _COUNTER),
            Write("CounterDecrementEventSource", self.counter.down, _COUNTER),
            Write("CounterEventSource", self.counter.up, _COUNTER),
            *starts,
        ]


def read_wiring(read: Callable[[str, Selector | None], bool | int | float | str]) -> Wiring:
    """The wiring that a camera holds, whoever wrote it. ``read`` takes a feature and a selector."""

    def entry(feature: str, selector: Selector | None = None) -> str:
        return str(read(feature, selector))

    def timer(selector: Selector) -> Timer:
        timing = TimerTimes(
            int(read("TimerGranularityFactor", selector)),
            int(read("TimerDelayRaw", selector)),
            int(read("TimerDurationRaw", selector)),
        )
        continuous = entry("TimerTriggerSource", selector) == "Continuous"
        return Timer(timing, continuous, entry("TimerTriggerActivation", selector))

    return Wiring(
        inputs=tuple(entry(f"PLC_I{index}") for index in range(8)),
        outputs=tuple(Term(*map(entry, term_features(number))) for number in OUTPUTS),
        vd_source=entry("PLC_Q6_Configuration"),
        hd_source=entry("PLC_Q7_Configuration"),
        timers=tuple(timer(_timer_selector(number)) for number in (1, 2, 3, 4)),
        counter=Counter(
            up=entry("CounterEventSource", _COUNTER),
            down=entry("CounterDecrementEventSource", _COUNTER),
            reset_source=entry("CounterResetSource", _COUNTER),
            reset_activation=entry("CounterResetActivation", _COUNTER),
            compare=int(read("CounterDuration", _COUNTER)),
        ),
    )


def _timer_selector(number: int) -> Selector:
    return ("TimerSelector", f"Timer{number}")


def term_features(number: int) -> list[str]:
    return [f"PLC_Q{number}_{name.capitalize()}" for name in Term._fields]
