"""The camera's logic controller as text: a small language, its compiler and ready-made programs."""

from .compiler import compile_program
from .decompiler import decompile
from .errors import PlcError
from .recipes import MAX_DIVIDER, Mode, Realised, Recipe, realise
from .recognition import holds_readout, one_shots_ns, recognise, trigger_period_ns, triggers_head
from .strobe import (
    quiet_writes,
    same_pins,
    strobe_rests_high,
    strobe_signals,
    with_strobe_idle,
    with_strobe_of,
    without_own_strobe,
)
from .syntax import MAX_NESTING, MAX_PROGRAM_CHARACTERS
from .timers import MAX_TIMER_NS
from .wiring import Wiring, read_wiring

__all__ = [
    "MAX_DIVIDER",
    "MAX_NESTING",
    "MAX_PROGRAM_CHARACTERS",
    "MAX_TIMER_NS",
    "Mode",
    "PlcError",
    "Realised",
    "Recipe",
    "Wiring",
    "compile_program",
    "decompile",
    "holds_readout",
    "one_shots_ns",
    "quiet_writes",
    "read_wiring",
    "realise",
    "recognise",
    "same_pins",
    "strobe_rests_high",
    "strobe_signals",
    "trigger_period_ns",
    "triggers_head",
    "with_strobe_idle",
    "with_strobe_of",
    "without_own_strobe",
]
