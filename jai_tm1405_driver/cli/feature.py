"""``tm1405 feature``: list, read, write and run the camera's features, under its own names.

It uses the bare transport. So it loads no user set, and changes nothing but what it is told to.
"""

from __future__ import annotations

import contextlib
import sys
from argparse import ArgumentParser, Namespace
from collections.abc import Sequence
from typing import NamedTuple

from ..camera.features.access import Access
from ..camera.features.by_name import FeatureReading, FeaturesByName
from ..camera.features.tree import FeaturePath, FeatureTree, parse_tree
from ..camera.host_clock import REAL_TIME
from ..camera.settings import FEATURE_PREFIX
from ..errors import FeatureError, SettingError
from ..transport import Device, FeatureValue, find_camera, select_transport
from ..transport.protocol import Kind
from .options import add_camera_options, add_json_option
from .output import print_json, print_table

_PATIENCE_S, _POLL_S = 60, 0.02
_LOAD_STATUS = "UserSetLoadStatus"
_EPILOG = """\
examples:
  tm1405 feature                                    list the tree, with values
  tm1405 feature GainRaw Width                      read
  tm1405 feature GainRaw=120                        write, and show what the camera then holds
  tm1405 feature TriggerMode.FrameStart=On          a value behind a selector
  tm1405 feature --yes UserSetSave.UserSet1         run a command

The arguments are carried out in their order. If one is refused, the values written since the last
command are put back. The node loads a user set as it starts: to keep a value, give it to the node
as the parameter features.NAME, or save a user set.
"""


class _Step(NamedTuple):
    path: FeaturePath
    value: FeatureValue | None
    """None to read the feature, or to run it if it is a command."""


def configure(parser: ArgumentParser) -> None:
    parser.add_argument(
        "features",
        nargs="*",
        metavar="NAME[=VALUE]",
        help="a feature to read or write, or a command to run (default: list all)",
    )
    parser.add_argument(
        "--yes", action="store_true", help="do not ask before what may erase or reflash"
    )
    add_camera_options(parser)
    add_json_option(parser)
    parser.epilog = _EPILOG


def run(args: Namespace) -> int:
    transport = select_transport(args.transport, args.gentl_producer)
    info = find_camera(transport, args.camera or "", args.assume_model, args.interface)
    with contextlib.closing(transport.open(info)) as device:
        tree = parse_tree(device.description())
        if not tree.features:
            raise FeatureError(
                "the camera's description lists no features that can be read; "
                "`tm1405 check --report FILE` records it"
            )
        features = FeaturesByName(Access(device, REAL_TIME), tree)
        steps = [_parse(each, tree) for each in args.features]
        for step in steps:
            acts = step.value is not None or step.path.feature.kind is Kind.COMMAND
            if acts and step.path.feature.may_erase and not args.yes:
                _confirm(step.path)
        readings = _carry_out(steps, features, device) if steps else list(features.read_tree())
    if args.json:
        print_json([each.to_json() for each in readings])
    else:
        _print(readings, as_tree=not steps)
    return 0


def _parse(argument: str, tree: FeatureTree) -> _Step:
    name, equals, text = argument.partition("=")
    # ROS users type features.NAME:=value.
    path = tree.find(name.removesuffix(":").strip().removeprefix(FEATURE_PREFIX))
    if not equals:
        return _Step(path, None)
    if path.feature.kind is Kind.COMMAND:
        raise SettingError(f"{path.name} is a command; give its name alone to run it")
    if path.feature.read_only:
        raise SettingError(f"{path.name} is read-only")
    return _Step(path, path.feature.parse(text, path.name))


def _confirm(path: FeaturePath) -> None:
    warning = f"{path.name} may erase or overwrite the camera's flash or firmware"
    if not sys.stdin.isatty():
        raise SettingError(f"{warning}; add --yes to run it")
    print(f"{warning}. Run it? [y/N] ", end="", file=sys.stderr, flush=True)
    if sys.stdin.readline().strip().lower() not in ("y", "yes"):
        raise SettingError(f"{path.name} was not confirmed, so nothing was changed")


def _carry_out(
    steps: Sequence[_Step], features: FeaturesByName, device: Device
) -> list[FeatureReading]:
    readings = []
    with contextlib.ExitStack() as undo:
        for path, value in steps:
            reading = features.read(path)
            if path.feature.kind is Kind.COMMAND:
                features.run(path)
                undo.pop_all()  # The command may have used those values, and cannot be undone.
                _await_end(device, path.feature.name)
            elif value is not None:
                if why := reading.why_out_of_range(value):
                    raise SettingError(f"{path.name} is {value}; {why}")
                features.write(path, reading.nearest_step(value))
                if reading.value is not None:
                    undo.callback(features.write, path, reading.value)
                reading = features.read(path)
            elif reading.value is None:
                raise FeatureError(f"{path.name} has no value: {reading.unreadable}")
            readings.append(reading)
        undo.pop_all()
    return readings


def _await_end(device: Device, command: str) -> None:
    """Only a save or a load is waited for. Other commands may read as busy for ever."""
    deadline_ns = REAL_TIME.now_ns() + _PATIENCE_S * 10**9
    tells = command == "UserSetLoad" and device.has(_LOAD_STATUS)
    while command.startswith("UserSet") and (
        device.get(_LOAD_STATUS) == "InProgress" if tells else not device.is_done(command)
    ):
        if REAL_TIME.now_ns() > deadline_ns:
            raise FeatureError(f"the camera has not finished {command} after {_PATIENCE_S} s")
        REAL_TIME.sleep(_POLL_S)


def _print(readings: Sequence[FeatureReading], as_tree: bool) -> None:
    rows: list[Sequence[object]] = []
    categories: tuple[str, ...] = ()
    for each in readings:
        if as_tree and each.categories != categories:
            categories = each.categories
            rows.append((" / ".join(categories), " ", " "))
        if each.kind == "command":
            value = "(a command)" if as_tree else "(was run)"
        elif each.value is None:
            value = f"({each.unreadable})"
        else:
            shown = str(each.value).lower() if isinstance(each.value, bool) else each.value
            value = f"{shown} {each.unit}".strip()
        rows.append(("  " * as_tree + each.name, value, _allowed(each) or " "))
    print_table(("FEATURE", "VALUE", "ALLOWED"), rows)


def _allowed(reading: FeatureReading) -> str:
    if reading.unwritable:
        return "" if reading.unwritable == reading.unreadable else f"({reading.unwritable})"
    if reading.minimum is not None and reading.maximum is not None:
        steps = f" in steps of {reading.step}" if (reading.step or 1) > 1 else ""
        return f"{reading.minimum:.12g} to {reading.maximum:.12g}{steps}"
    return "true, false" if reading.kind == "boolean" else ", ".join(reading.choices)
