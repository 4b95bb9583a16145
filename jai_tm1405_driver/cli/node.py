"""``tm1405 node``: the driver node."""

from __future__ import annotations

import importlib.util
from argparse import ArgumentParser, Namespace

from ..ros.allocator import keep_image_memory
from ..ros.release import current_release
from .main import NotInstalledError

_WAY_OUT = (
    "Source it (source /opt/ros/jazzy/setup.bash). With no ROS 2 on this machine, run "
    "scripts/setup in the checkout, or install this package with its [jazzy] extra in a "
    "virtual environment."
)


def configure(parser: ArgumentParser) -> None:
    parser.usage = "tm1405 node [--ros-args ...]"
    parser.epilog = (
        "Settings are ROS parameters:\n"
        "  tm1405 node --ros-args -p camera:=192.168.1.20 -p exposure.time_us:=5000\n"
        "  tm1405 node --ros-args --params-file tm1405.yaml -r __node:=left"
    )


def run(args: Namespace) -> int:
    args.parser.parse_args(outside_ros_args(args.argv))
    keep_image_memory()  # Importing numpy and OpenCV starts threads.
    require_ros()
    from ..ros.node import main

    return main(args.argv)


def outside_ros_args(argv: list[str]) -> list[str]:
    """The arguments that ROS leaves alone: it takes those from ``--ros-args`` up to ``--``."""
    others, inside = [], False
    for argument in argv:
        if argument == "--ros-args":
            inside = True
        elif not inside:
            others.append(argument)
        elif argument == "--":
            inside = False
    return others


def has_ros() -> bool:
    return importlib.util.find_spec("rclpy") is not None


def require_ros() -> None:
    """Say what is needed, before an import fails in a way that does not."""
    if not has_ros():
        raise NotInstalledError(f"this needs ROS 2 Humble or later, and finds no rclpy. {_WAY_OUT}")
    if not current_release().supported:
        raise NotInstalledError(
            f"this needs ROS 2 Humble or later, and finds an older rclpy. {_WAY_OUT}"
        )
