"""The signals, the inputs that can carry each, and the search for an assignment."""

from __future__ import annotations

from collections.abc import Mapping
from typing import NamedTuple

from .errors import Fault


class Signal(NamedTuple):
    entry: str
    """The camera's name for it in ``PLC_I0`` to ``PLC_I7``."""
    inputs: tuple[int, ...]
    """The inputs that can carry it, best first."""


# A signal's factory input comes first. The rest are ordered so that the ready-made programs never
# compete for an input, which keeps a change of mode to a few writes.
SIGNALS: Mapping[str, Signal] = {
    "pin6": Signal("External_Trigger_In_Pin6", (0, 1, 2, 3, 4, 5, 6, 7)),
    "pin7": Signal("External_VD_In_Pin7", (1, 2, 3, 5, 6, 7, 4, 0)),
    "pin9": Signal("External_HD_In_Pin9", (2, 4, 0)),
    "int_in": Signal("External_INT_In", (3, 1, 5, 7)),
    "camera_strobe": Signal("Internal_CAM_STROBE_Out", (4, 1, 2, 3, 6, 7, 0)),
    "timer1": Signal("Timer1Out", (7, 2, 4, 0)),
    "timer2": Signal("Timer2Out", (6, 2, 4, 0)),
    "timer3": Signal("Timer3Out", (5, 1, 3, 7)),
    "timer4": Signal("Timer4Out", (1, 3, 6)),
    "frame_valid": Signal("Internal_FDV_Out", (1, 2, 5, 6, 7, 0)),
    "line_valid": Signal("Internal_LDV_Out", (1, 3, 7, 4, 0)),
    "ctrl0": Signal("PLC_ctrl0", (2, 1, 3, 5, 7, 0)),
    "ctrl2": Signal("PLC_ctrl2", (3, 6, 4, 0)),
    "ctrl3": Signal("PLC_ctrl3", (1, 2, 5)),
    "counter_eq": Signal("Counter1Eq", (2, 6, 4)),
    "counter_gt": Signal("Counter1Gt", (3, 5, 7)),
    "q2": Signal("PLC_Q2", (2, 6, 4, 0)),
    "q3": Signal("PLC_Q3", (1, 3, 5, 7)),
    "q6": Signal("PLC_Q6", (2, 6, 4, 0)),
    "q7": Signal("PLC_Q7", (1, 3, 5, 7)),
}
SIGNAL_OF_ENTRY = {signal.entry: name for name, signal in SIGNALS.items()}
FACTORY_INPUTS = ("pin6", "pin7", "pin9", "int_in", "camera_strobe", "timer3", "timer2", "timer1")


def route(first_use: Mapping[str, int]) -> dict[str, int]:
    """Give each signal an input of its own, if any assignment does.

    ``first_use`` holds each signal's offset in the text. It places the error only: the same
    signals get the same inputs however a program is ordered.
    """
    carried: dict[int, str] = {}

    def place(name: str, tried: set[int]) -> bool:
        for index in sorted(SIGNALS[name].inputs, key=lambda index: index in carried):
            if index not in tried:
                tried.add(index)
                if index not in carried or place(carried[index], tried):
                    carried[index] = name
                    return True
        return False

    for name in SIGNALS:
        tried: set[int] = set()
        if name in first_use and not place(name, tried):
            rivals = sorted({name, *(carried[i] for i in tried)}, key=first_use.__getitem__)
            inputs = ", ".join(f"I{index}" for index in sorted(tried))
            raise Fault(
                first_use[rivals[-1]],
                f"no input is left for {rivals[-1]}: the {len(rivals)} signals "
                f"{', '.join(rivals)} can only use the {len(tried)} inputs {inputs}; "
                "drop one, or use another timer, control bit or feedback output in its place",
            )
    return {name: index for index, name in carried.items()}
