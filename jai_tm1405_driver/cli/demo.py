"""``tm1405 demo``: the whole path from camera to subscriber, with no hardware."""

from __future__ import annotations

import math
import os
import time
from argparse import ArgumentParser, ArgumentTypeError, Namespace
from pathlib import Path

from ..config.values import parse_number
from ..errors import SettingError
from .node import require_ros
from .view import add_theme_option, require_window


def configure(parser: ArgumentParser) -> None:
    parser.add_argument(
        "--seconds",
        type=_seconds,
        metavar="N",
        help="how long to stream; 0 runs until Ctrl-C (default: 10, or 0 with --view)",
    )
    result = parser.add_mutually_exclusive_group()
    result.add_argument("--view", action="store_true", help="open the panel on the camera")
    result.add_argument(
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
    add_theme_option(parser)
    parser.epilog = (
        "All traffic stays on this machine, where other nodes can subscribe to /camera.\n"
        "On Zenoh they cannot, since the demo uses no router."
    )


def run(args: Namespace) -> int:
    if args.view:
        return _view(args)
    output = args.output.absolute()
    if output.suffix.lower() != ".png" or output.is_dir():
        raise SettingError(f"--output must name a .png file, not {output}")
    if not os.access(output if output.exists() else output.parent, os.W_OK):
        raise SettingError(f"{output} cannot be written: name another place with --output")
    require_ros()
    from ..ros.demo import run_demo

    run_demo(10.0 if args.seconds is None else args.seconds, output, args.model)
    return 0


def _view(args: Namespace) -> int:
    require_ros()
    require_window()
    from ..panel.window import run_window
    from ..ros.demo import NODE, simulated_camera
    from ..ros.viewing.backend import NodeBackend

    with simulated_camera(args.model) as (children, stopping):
        print("Close the window to end the demo.", flush=True)
        end = time.monotonic() + (args.seconds or math.inf)

        def finished() -> bool:
            return stopping() or time.monotonic() > end or any(each.ended for each in children)

        run_window(args.theme, None, NodeBackend(NODE), finished=finished)
        for child in children:
            child.check()
    return 0


def _seconds(text: str) -> float:
    seconds = parse_number(text)
    if seconds is None or seconds < 0:
        raise ArgumentTypeError(f"'{text}' is not a number of seconds, 0 or more")
    return seconds
