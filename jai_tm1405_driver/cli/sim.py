"""``tm1405 sim``: the simulated camera, as a ROS node or on its own."""

from __future__ import annotations

from argparse import ArgumentParser, Namespace

from .node import has_ros, outside_ros_args, require_ros


def configure(parser: ArgumentParser) -> None:
    parser.usage = "tm1405 sim [--ros-args ... | OPTIONS]"
    parser.epilog = (
        "It is a ROS node, and its settings are parameters:\n"
        "  tm1405 sim --ros-args -p model:=color -p address:=127.0.0.2\n"
        "With options, or where there is no ROS, the camera runs on its own:\n"
        "  tm1405 sim --model color --address 127.0.0.2\n"
        "  python -m jai_tm1405_driver.simulator --help    lists the options"
    )


def run(args: Namespace) -> int:
    _, options = args.parser.parse_known_args(outside_ros_args(args.argv))
    if "--ros-args" in args.argv or (has_ros() and not options):
        if options:
            args.parser.error(f"give options or --ros-args, not both: {' '.join(options)}")
        require_ros()
        from ..ros.simulated.node import main as node_main

        return node_main(args.argv)

    from ..simulator.__main__ import main

    return main(args.argv, "tm1405 sim")
