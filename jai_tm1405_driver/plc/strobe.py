"""Keeps pin 8 quiet while the PLC is rewired.

The pin's expression is written one field at a time, and each half-written form drives the pin. So
the pin is first *frozen*: each variable is replaced by the constant that it has between pulses.
Whatever the order of those writes, a pin that is at rest stays at rest.
"""

from __future__ import annotations

from collections import deque
from collections.abc import Mapping
from dataclasses import replace

from .decompiler import read_output
from .routing import SIGNAL_OF_ENTRY
from .wiring import NAMED_OUTPUTS, OUTPUTS, TIMER_STARTS, Term, Wiring, Write, term_features

_STROBE, _TRIGGER = NAMED_OUTPUTS["strobe"], NAMED_OUTPUTS["trigger"]
_FEEDBACK = ("q2", "q3", "q6", "q7")
_OWN_SIGNALS = dict.fromkeys(("camera_strobe", "frame_valid", "line_valid", *TIMER_STARTS), False)
"""The signals that the camera makes by itself, each with its level at rest."""
_CONSTANTS, _OUTER, _MIDDLE = ("Zero", "One"), ("OrParenthesis", "AndParenthesis"), ("Or", "And")
_DETOURS = (_CONSTANTS, _OUTER, _CONSTANTS, _MIDDLE, _CONSTANTS, _OUTER, _CONSTANTS)
"""For each field of a frozen expression, the values that it may pass through."""


def strobe_signals(wiring: Wiring) -> tuple[str, ...]:
    """The signals that pin 8 depends on."""
    return read_output(wiring, _STROBE).function.signals


def strobe_rests_high(wiring: Wiring) -> bool:
    """For a pin 8 that is constant, or that follows only the camera's own signals."""
    return _level(wiring, _STROBE, _OWN_SIGNALS)


def same_pins(one: Wiring, other: Wiring) -> bool:
    """Whether both wirings drive pin 8 from the same signals, and treat the sync pins alike."""
    same_sync = (one.vd_source, one.hd_source) == (other.vd_source, other.hd_source)
    return same_sync and read_output(one, _STROBE) == read_output(other, _STROBE)


def with_strobe_of(wiring: Wiring, other: Wiring) -> Wiring:
    """``wiring``, but with ``other``'s expression for pin 8."""
    return _with_term(wiring, other.terms[_STROBE])


def without_own_strobe(wiring: Wiring) -> Wiring:
    """With pin 8 cut off from the head and the timers. Only the inputs and Q0 are looked at."""
    return _frozen(wiring, _OWN_SIGNALS)


def with_strobe_idle(wiring: Wiring, active_high: bool, control_bits: Mapping[str, bool]) -> Wiring:
    """With pin 8 fixed at the level that it has between pulses.

    Pin 6 is taken to rest at the level that leaves the head untriggered, and the other pins high.
    """

    def resting(pin6: bool) -> dict[str, bool]:
        levels = {
            **_OWN_SIGNALS,
            **control_bits,
            **dict.fromkeys(("pin7", "pin9", "int_in"), True),
            **dict.fromkeys((*_FEEDBACK, "counter_gt"), False),
            "counter_eq": wiring.counter.compare == 0,
            "pin6": pin6,
        }
        for _ in _FEEDBACK:  # Each round carries a level through one more feedback output.
            levels |= {name: _level(wiring, NAMED_OUTPUTS[name], levels) for name in _FEEDBACK}
        return levels

    if not set(strobe_signals(wiring)) - set(_OWN_SIGNALS):
        return without_own_strobe(wiring)
    usual, inverse = resting(not active_high), resting(active_high)
    triggers = [_level(wiring, _TRIGGER, levels) == active_high for levels in (usual, inverse)]
    return _frozen(wiring, inverse if triggers == [True, False] else usual)


def quiet_writes(old: Wiring, new: Wiring) -> list[Write]:
    """The writes that lead from one wiring to the other, in an order that makes no stray pulse."""
    held = set(old.writes())
    writes = [write for write in new.writes() if write not in held]
    for number, (before, after) in enumerate(zip(old.timers, new.timers, strict=True), 1):
        if after.timing.granularity > before.timing.granularity:
            # The old duration in the new, coarser steps would be a longer pulse than either.
            _move_duration_first(writes, f"Timer{number}")
    features = term_features(_STROBE)
    places = [place for place, write in enumerate(writes) if write.feature in features]
    if len(places) > 1 and not (strobe_signals(old) or strobe_signals(new)):
        # The writes of one output stand side by side.
        writes[places[0] : places[-1] + 1] = _steady_writes(old, new) or [writes[n] for n in places]
    return writes


def _move_duration_first(writes: list[Write], timer: str) -> None:
    places = {w.feature: n for n, w in enumerate(writes) if w.selector and w.selector[1] == timer}
    if "TimerDurationRaw" in places:
        writes.insert(places["TimerGranularityFactor"], writes.pop(places["TimerDurationRaw"]))


def _steady_writes(old: Wiring, new: Wiring) -> list[Write] | None:
    """The fewest writes from one frozen expression to another, by which the pin moves once at most.

    A field may have to take a third value on the way. There is no such way to or from
    ``(a) ^ (b)`` while both halves are true, since a change of either half shows on the pin.
    """
    start, target = old.terms[_STROBE], new.terms[_STROBE]
    features, wanted = term_features(_STROBE), _level(new, _STROBE, {})
    choices = [
        dict.fromkeys((b, a, *more)) for a, b, more in zip(start, target, _DETOURS, strict=True)
    ]
    ways: dict[Term, list[Write]] = {start: []}
    queue = deque([(start, _level(old, _STROBE, {}))])
    while queue and target not in ways:
        term, level = queue.popleft()
        for place, entries in enumerate(choices):
            for entry in entries:
                step = Term._make((*term[:place], entry, *term[place + 1 :]))
                if step in ways:
                    continue
                function = read_output(_with_term(new, step), _STROBE).function
                if not function.signals and bool(function.table) in (level, wanted):
                    ways[step] = [*ways[term], Write(features[place], entry)]
                    queue.append((step, bool(function.table)))
    return ways.get(target)


def _frozen(wiring: Wiring, levels: Mapping[str, bool]) -> Wiring:
    """With each of pin 8's variables replaced by a constant, if ``levels`` has its signal."""
    constants = {}
    for index, entry in enumerate(wiring.inputs):
        if (level := levels.get(SIGNAL_OF_ENTRY.get(entry, ""))) is not None:
            constants[f"PLC_I{index}"] = "One" if level else "Zero"
            constants[f"PLC_I{index}_Not"] = "Zero" if level else "One"
    return _with_term(wiring, Term(*(constants.get(each, each) for each in wiring.terms[_STROBE])))


def _level(wiring: Wiring, output: int, levels: Mapping[str, bool]) -> bool:
    function = read_output(wiring, output).function
    row = sum(levels.get(name, False) << place for place, name in enumerate(function.signals))
    return bool(function.table >> row & 1)


def _with_term(wiring: Wiring, term: Term) -> Wiring:
    terms = {**wiring.terms, _STROBE: term}
    return replace(wiring, outputs=tuple(terms[number] for number in OUTPUTS))
