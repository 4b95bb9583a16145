"""``tm1405 plc``: compile a PLC program, or read a camera's wiring back as text."""

from __future__ import annotations

import os
import sys
from argparse import ArgumentParser, Namespace
from contextlib import closing
from typing import BinaryIO

from ..config.document import Entry, naming
from ..config.parameter_file import MAX_ENTRIES
from ..errors import SettingError
from ..plc import Wiring, compile_program, decompile, read_wiring
from ..plc.timers import format_time
from ..plc.wiring import (
    BRACKETED,
    COUNT_DOWN,
    COUNT_UP,
    NAMED_OUTPUTS,
    TIMER_STARTS,
    Counter,
    Term,
    Timer,
)
from ..transport import Device, FeatureValue, connect, select_transport
from .options import add_camera_options, add_json_option
from .output import print_json, print_table

MAX_FILE_BYTES = 65536

_PURPOSES = {
    **{number: name for name, number in NAMED_OUTPUTS.items()},
    **{number: f"start of {name}" for name, number in TIMER_STARTS.items()},
    COUNT_UP: "count up",
    COUNT_DOWN: "count down",
}
_EXAMPLES = """\
examples:
  tm1405 plc 'trigger = pin6 & !ctrl0; strobe = camera_strobe'
  tm1405 plc config/plc_timer_trigger.yaml
  tm1405 plc --camera 192.168.1.20
"""


def configure(parser: ArgumentParser) -> None:
    parser.add_argument(
        "program",
        nargs="?",
        metavar="PROGRAM",
        help="the text, a file that holds it, a parameter file with plc.program, or - for standard "
        "input; without it, the camera's present wiring is read, and nothing is changed",
    )
    add_camera_options(parser)
    add_json_option(parser)
    parser.epilog = _EXAMPLES


def run(args: Namespace) -> int:
    count = None
    if args.program is None:
        transport = select_transport(args.transport, args.gentl_producer)
        device = connect(transport, args.camera or "", args.assume_model, args.interface)
        with closing(device):
            wiring, count = _read_camera(device)
    elif args.camera is None and not args.interface:
        wiring = compile_program(_program_text(args.program))
    else:
        raise SettingError(
            "give a program or --camera, not both; to run a program in a camera, set the node's "
            "trigger.mode to custom and its plc.program to the text"
        )

    if args.json:
        writes = [write._asdict() for write in wiring.writes()]
        print_json({"program": decompile(wiring), "counter_value": count, "features": writes})
    elif count is None:
        print(decompile(wiring))
        _print_wiring(wiring)
    else:
        # Nothing but a program, so that it can be saved or pasted into plc.program.
        print(f"{decompile(wiring)}# The counter stands at {count}.")
    return 0


def _read_camera(device: Device) -> tuple[Wiring, int]:
    if not device.has("PLC_I0"):
        raise SettingError(
            "this camera has no PLC, as with the early firmware; that takes triggers on pin 6 "
            "with trigger.mode hardware"
        )
    found = {name: device.get(name) for name in ("TimerSelector", "CounterSelector")}

    def read(feature: str, selector: tuple[str, str] | None) -> FeatureValue:
        if selector:
            device.set(*selector)
        return device.get(feature)

    try:
        return read_wiring(read), int(read("CounterValue", ("CounterSelector", "Counter1")))
    finally:
        for name, value in found.items():
            device.set(name, value)


def _program_text(argument: str) -> str:
    if argument == "-":
        text = _read(sys.stdin.buffer, "standard input")
        return _from_parameters(text, "standard input") if "ros__parameters" in text else text
    if not os.path.exists(argument):
        if "=" in argument or not argument.strip():
            return argument
        raise SettingError(
            f"{argument[:200]!r} is neither a file nor a program such as 'trigger = pin6'"
        )
    with open(argument, "rb") as file:
        text = _read(file, argument)
    is_yaml = argument.lower().endswith((".yaml", ".yml")) or "ros__parameters" in text
    return _from_parameters(text, argument) if is_yaml else text


def _read(file: BinaryIO, name: str) -> str:
    data = file.read(MAX_FILE_BYTES + 1)
    if len(data) > MAX_FILE_BYTES:
        raise SettingError(f"{name} is longer than the limit of {MAX_FILE_BYTES} bytes")
    try:
        return data.decode("utf-8-sig")
    except UnicodeDecodeError:
        raise SettingError(f"{name} is not UTF-8 text; save it in that encoding") from None


def _from_parameters(text: str, name: str) -> str:
    with naming(name):
        entries = Entry.parse(text.encode()).descendants(MAX_ENTRIES)
    named = (each for each in entries if ".".join(("", *each.keys)).endswith(".plc.program"))
    programs = {each.text() for each in named if not (each.is_list or each.is_mapping)}
    if not programs:
        raise SettingError(f"{name} does not set plc.program to a text")
    if len(programs) > 1:
        raise SettingError(f"{name} holds {len(programs)} programs; give one of them as text")
    return programs.pop()


def _print_wiring(wiring: Wiring) -> None:
    """Show what differs from an empty program, and the inputs that it reads."""
    quiet = compile_program("").terms
    terms = {
        number: term
        for number, term in sorted(wiring.terms.items())
        if term != quiet[number] or _PURPOSES[number] in ("trigger", "strobe", "integration")
    }
    used = {field.removesuffix("_Not") for term in terms.values() for field in term}
    purposes = dict(_PURPOSES)
    if wiring.counter.reset_activation != Counter().reset_activation:
        purposes[int(wiring.counter.reset_source.removeprefix("PLC_Q"))] = "counter reset"
    rows = [
        (f"I{index}", "input", entry)
        for index, entry in enumerate(wiring.inputs)
        if f"PLC_I{index}" in used
    ]
    rows += [(f"Q{number}", purposes[number], _formula(term)) for number, term in terms.items()]
    rows += [
        (f"Timer{number}", _summary(timer), _registers(timer))
        for number, timer in enumerate(wiring.timers, 1)
        if timer != Timer()
    ]
    if (counter := wiring.counter) != Counter():
        events = f"up {counter.up}, down {counter.down}"
        reset = f"reset {counter.reset_source} {counter.reset_activation}"
        rows.append(("Counter1", f"compare {counter.compare}", f"{events}, {reset}"))
    rows += [
        ("Q6_Configuration", "the head's VD", wiring.vd_source),
        ("Q7_Configuration", "the head's HD", wiring.hd_source),
    ]
    print_table(("PART", "ROLE", "SETTING"), rows)


def _formula(term: Term) -> str:
    fields = (field.removeprefix("PLC_").removesuffix(BRACKETED) for field in term)
    return "({} {} {}) {} ({} {} {})".format(*fields)


def _summary(timer: Timer) -> str:
    if timer.continuous:
        return f"{1e9 / timer.timing.period_ns:.6g} Hz"
    return f"one pulse of {format_time(timer.timing.width_ns)}"


def _registers(timer: Timer) -> str:
    timing = timer.timing
    return (
        f"{'Continuous' if timer.continuous else timer.activation}, granularity "
        f"{timing.granularity}, delay {timing.delay_raw}, duration {timing.duration_raw}"
    )
