"""``tm1405 demo``: the whole path from camera to subscriber, with no hardware."""

from __future__ import annotations

import math
import os
from argparse import ArgumentParser, ArgumentTypeError, Namespace
from pathlib import Path

from ..errors import SettingError
from .node import require_ros


def configure(parser: ArgumentParser) -> None:
    parser.add_argument(
        "--seconds",
        type=_seconds,
        default=10.0,
        metavar="N",
        help="how long to stream; 0 runs until Ctrl-C (default: 10)",
    )
    parser.add_argument(
        "--output",
        type=Path,
        default=Path("tm1405_demo.png"),
        metavar="FILE.png",
        help="where to save the last frame (default: tm1405_demo.png)",
    )
    parser.add_argument(
        "--model",
        type=str.lower,
        choices=("color", "mono"),
        default="color",
        help="the camera to simulate (default: color)",
    )
    parser.epilog = "All traffic stays on this machine, where other nodes can subscribe to /camera."


def run(args: Namespace) -> int:
    output = args.output.absolute()
    if output.suffix.lower() != ".png" or output.is_dir():
        raise SettingError(f"--output must name a .png file, not {output}")
    if not os.access(output if output.exists() else output.parent, os.W_OK):
        raise SettingError(f"{output} cannot be written: name another place with --output")
    require_ros()
    from ..ros.demo.session import run_demo

    run_demo(args.seconds, output, args.model)
    return 0


def _seconds(text: str) -> float:
    try:
        seconds = float(text)
    except ValueError:
        seconds = math.nan
    if not 0 <= seconds < math.inf:
        raise ArgumentTypeError(f"'{text}' is not a number of seconds, 0 or more")
    return seconds
