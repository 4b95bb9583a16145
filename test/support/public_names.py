"""The names that users depend on, found by running the product. Each is one line of text."""

import argparse
import importlib
import pkgutil

from rclpy.parameter import Parameter

from jai_tm1405_driver.cli.main import COMMANDS
from support.node import NODE, watch_frame_info
from support.probe import wait_for

SIMULATOR = "/simulated_camera"


def command_line():
    for command, (module, _) in COMMANDS.items():
        parser = argparse.ArgumentParser()
        importlib.import_module(f"jai_tm1405_driver.cli.{module}").configure(parser)
        for flag in parser._option_string_actions:
            yield f"flag {command} {flag}"


def has_python_name(dotted):
    """Such as ``camera.Frame.roi``. A dataclass's field counts also where it has no default."""
    owner, _, name = f"jai_tm1405_driver.{dotted}".rpartition(".")
    parent = pkgutil.resolve_name(owner)
    return hasattr(parent, name) or name in getattr(parent, "__dataclass_fields__", ())


def graph(ros):
    """Of a driver with a simulated colour camera, since only that has every topic."""
    probe = ros.probe
    ros.simulator({"model": "color"})
    ros.driver({"roi.width": 160, "roi.height": 120})
    frame_info = watch_frame_info(probe).wait()[0]
    report = probe.diagnostics(lambda report: report.get("connected") == "true")
    names = [f"key frame_info {key}" for key in frame_info if key != "stamp"]
    names += [f"key diagnostics {key}" for key in report if key[0] != "_"]
    wait_for(lambda: probe.node.count_publishers(f"{NODE}/image_color"), what="the colour topic")
    for node in (NODE, SIMULATOR):
        for name, value in probe.get_many(node).items():
            names.append(
                f"parameter {node[1:]} {name} {Parameter.Type.from_parameter_value(value).value}"
            )
    return names


def endpoints(probe):
    """The topics and services of those two nodes, as far as they are discovered."""
    for node in (NODE, SIMULATOR):
        for kind, lookup in (
            ("topic", probe.node.get_publisher_names_and_types_by_node),
            ("service", probe.node.get_service_names_and_types_by_node),
        ):
            yield from (f"{kind} {name} {types[0]}" for name, types in lookup(node[1:], "/"))
