"""``tm1405 sim``: the simulated camera, as a ROS node where there is ROS."""

from __future__ import annotations

from argparse import ArgumentParser, Namespace

from jai_tm1405_driver.cli.node import has_ros, outside_ros_args, require_ros


def configure(parser: ArgumentParser) -> None:
    parser.usage = "tm1405 sim [--ros-args ...]"
    parser.epilog = (
        "Settings are ROS parameters:\n"
        "  tm1405 sim --ros-args -p model:=color -p address:=127.0.0.2\n"
        "Without ROS they are options:\n"
        "  python -m jai_tm1405_driver.simulator --help"
    )


def run(args: Namespace) -> int:
    if has_ros() or "--ros-args" in args.argv:
        args.parser.parse_args(outside_ros_args(args.argv))
        require_ros()
        from jai_tm1405_driver.ros.simulated.node import main as node_main

        return node_main(args.argv)

    from jai_tm1405_driver.simulator.__main__ import main

    return main(args.argv)
