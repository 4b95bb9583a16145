"""The PLC, its timers and its counter, encoded as on the sibling RM-6740GE."""

from __future__ import annotations

from typing import Any

from .feature import CategorySection, Coding, Feature, Kind, Lookup, choice, fact, flag

OUTPUTS = 18
TIMER_TICK_NS = 30
CONTROL_BITS = ("PLC_ctrl0", "PLC_ctrl2", "PLC_ctrl3")
PIN6, PIN7, PIN9 = "External_Trigger_In_Pin6", "External_VD_In_Pin7", "External_HD_In_Pin9"
INTEGRATION = "External_INT_In"
FRAME_VALID, LINE_VALID = "Internal_FDV_Out", "Internal_LDV_Out"
STROBE = "Internal_CAM_STROBE_Out"

ROUTING: dict[str, dict[int, int]] = {
    PIN6: {0: 0, 1: 2, 2: 2, 3: 2, 4: 2, 5: 2, 6: 2, 7: 2},
    PIN7: {0: 2, 1: 0, 2: 3, 3: 3, 4: 3, 5: 3, 6: 3, 7: 3},
    PIN9: {0: 3, 2: 0, 4: 4},
    INTEGRATION: {1: 3, 3: 0, 5: 4, 7: 4},
    FRAME_VALID: {0: 1, 1: 4, 2: 4, 5: 5, 6: 5, 7: 5},
    LINE_VALID: {0: 4, 1: 1, 3: 5, 4: 6, 7: 6},
    STROBE: {0: 7, 1: 7, 2: 8, 3: 8, 4: 0, 6: 9, 7: 9},
    "PLC_ctrl0": {0: 6, 1: 6, 2: 7, 3: 7, 5: 0, 7: 8},
    "PLC_ctrl2": {0: 8, 3: 1, 4: 8, 6: 10},
    "PLC_ctrl3": {1: 8, 2: 1, 5: 8},
    "PLC_Q2": {0: 9, 2: 9, 4: 9, 6: 11},
    "PLC_Q6": {0: 10, 2: 10, 4: 10, 6: 12},
    "PLC_Q3": {1: 9, 3: 9, 5: 9, 7: 11},
    "PLC_Q7": {1: 10, 3: 10, 5: 10, 7: 12},
    "Counter1Gt": {3: 15, 5: 15, 7: 15},
    "Counter1Eq": {2: 15, 4: 15, 6: 15},
    "Timer1Out": {0: 11, 2: 11, 4: 11, 7: 0},
    "Timer2Out": {0: 12, 2: 12, 4: 12, 6: 0},
    "Timer3Out": {1: 11, 3: 11, 5: 11, 7: 1},
    "Timer4Out": {1: 12, 3: 12, 6: 13},
}
"""For each signal, the inputs that can carry it and the code that selects it there."""

_DEFAULT_INPUTS = (PIN6, PIN7, PIN9, INTEGRATION, STROBE, "Timer3Out", "Timer2Out", "Timer1Out")
_VARIABLES = "Zero One " + " ".join(f"PLC_I{k}{end}" for end in ("", "_Not") for k in range(8))
_OPERATORS = "And Or Xor AndParenthesis OrParenthesis XorParenthesis"
_ACTIVATIONS = ("RisingEdge", "FallingEdge", "AnyEdge", "LevelHigh", "LevelLow")
_PULSE = (0xB820, 0xB828, 0xB880, 0xB888)
_PULSE_CONTROL = tuple(address + 4 for address in _PULSE)


def sections() -> list[CategorySection]:
    return [
        CategorySection("PLC", _inputs() + _outputs(), "plc"),
        CategorySection("PLC", [_control_bit(place) for place in range(len(CONTROL_BITS))]),
        CategorySection("CountersAndTimersControls", _timers() + _counter(), "plc"),
        CategorySection("CountersAndTimersControls", [fact("CounterValue", 0xB8D8)]),
        CategorySection(
            "PLC", [fact("PlcCapabilities", 0xB8F0, 1 << 31 | 1 << 12 | 4, hidden=True)]
        ),
    ]


def _inputs() -> list[Feature]:
    features = []
    for k, default in enumerate(_DEFAULT_INPUTS):
        entries = {signal: codes[k] for signal, codes in ROUTING.items() if k in codes}
        features.append(choice(f"PLC_I{k}", 0xBB48, entries, default, shift=4 * k, bits=4))
    return features


def _outputs() -> list[Feature]:
    features = []
    for q in range(OUTPUTS):
        # The factory's program is not documented. This one lets the head run and keeps pin 8
        # high, and passes no trigger, so that a client has to write its own.
        constant = "One" if q in (0, 5) else "Zero"
        fields = (
            ("Variable0", _VARIABLES, constant, 24, 5),
            ("Operator0", _OPERATORS, "Or", 21, 3),
            ("Variable1", _VARIABLES, "Zero", 16, 5),
            ("Operator1", "And Or Xor", "Or", 13, 2),
            ("Variable2", _VARIABLES, "Zero", 8, 5),
            ("Operator2", _OPERATORS, "Or", 5, 3),
            ("Variable3", _VARIABLES, "Zero", 0, 5),
        )
        features += [
            choice(f"PLC_Q{q}_{name}", 0xA100 + 4 * q, entries, default, shift=shift, bits=bits)
            for name, entries, default, shift, bits in fields
        ]
    return [
        *features,
        choice("PLC_Q6_Configuration", 0xB870, "Zero One", shift=28, bits=2),
        choice("PLC_Q7_Configuration", 0xB870, "Zero One", shift=30, bits=2),
    ]


def _control_bit(place: int) -> Feature:
    """The low half of the register clears bits, and the high half sets them."""
    coding = Coding(
        f"(FROM = 0) ? {1 << place} : {0x10000 << place}",
        f"(TO >> {16 + place}) & 1",
        lambda old, written: (old & ~(written << 16) | written) & 0x70000,
    )
    return flag(CONTROL_BITS[place], 0xB864, 16 + place, coding=coding)


def _period_ns(value: Lookup) -> float:
    steps = value("TimerDelayRaw") + 1 + value("TimerDurationRaw")
    return float(TIMER_TICK_NS * (value("TimerGranularityFactor") + 1) * steps)


def _timers() -> list[Feature]:
    each: dict[str, Any] = {"selector": "TimerSelector"}
    derived: dict[str, Any] = {"kind": Kind.FLOAT, "access": "RO", **each}
    period = "30 * (TimerGranularityFactor + 1) * (TimerDelayRaw + 1 + TimerDurationRaw)"
    activations = "RisingEdge LevelHigh FallingEdge AnyEdge LevelLow"
    return [
        choice("TimerSelector", None, "Timer1 Timer2 Timer3 Timer4"),
        Feature("TimerDelayRaw", _PULSE, 1024, bits=16, minimum=1, **each),
        Feature("TimerDurationRaw", _PULSE, 4096, shift=16, bits=16, minimum=1, **each),
        Feature("TimerGranularityFactor", _PULSE_CONTROL, bits=16, **each),
        choice("TimerTriggerSource", _PULSE_CONTROL, "PLC_Q Continuous", shift=16, bits=1, **each),
        choice("TimerTriggerActivation", _PULSE_CONTROL, activations, shift=18, bits=3, **each),
        Feature("TimerPeriod", None, formula=period, computed=_period_ns, **derived),
        Feature(
            "TimerFrequency", None, formula="1000000000 / TimerPeriod", **derived,
            computed=lambda value: 1e9 / _period_ns(value),
        ),
    ]  # fmt: skip


def _counter() -> list[Feature]:
    def events(prefix: str) -> str:
        return " ".join(["Off", *(prefix + activation for activation in _ACTIVATIONS)])

    resets = " ".join(f"PLC_Q{q}" for q in (3, 7, 8, 9, 10, 11, 16, 17))
    return [
        choice("CounterSelector", None, "Counter1"),
        choice("CounterTriggerSource", None, "Off"),
        choice("CounterEventSource", 0xB8D0, events("PLC_Q17_"), bits=3),
        choice("CounterDecrementEventSource", 0xB8D0, events("PLC_Q16_"), shift=4, bits=3),
        choice("CounterResetActivation", 0xB8D0, events(""), shift=8, bits=3),
        choice("CounterResetSource", 0xB8D0, resets, shift=16, bits=3),
        Feature("CounterDuration", 0xB8D4),
    ]
