"""The names that users depend on, found by running the product. Each is one line of text."""

import argparse
import dataclasses
import importlib
import inspect

from jai_tm1405_driver.cli.main import COMMANDS
from support.node import NODE, watch_frame_info
from support.probe import wait_for

SIMULATOR = "/simulated_camera"
_PACKAGES = (
    "camera",
    "camera.planning",
    "camera.settings",
    "cli.check",
    "plc",
    "ros.calibration",
    "simulator",
    "transport",
)
_WITH_PUBLIC_MEMBERS = ("camera", "simulator")


def command_line():
    for command, (module, _) in COMMANDS.items():
        parser = argparse.ArgumentParser()
        importlib.import_module(f"jai_tm1405_driver.cli.{module}").configure(parser)
        yield f"command {command}"
        for flag in parser._option_string_actions:
            yield f"flag {command} {flag}"


def python():
    for package in _PACKAGES:
        module = importlib.import_module(f"jai_tm1405_driver.{package}")
        for name in module.__all__:
            yield f"python {package}.{name}"
            kind = getattr(module, name)
            if package in _WITH_PUBLIC_MEMBERS and inspect.isclass(kind):
                fields = dataclasses.fields(kind) if dataclasses.is_dataclass(kind) else ()
                members = {*dir(kind), *(field.name for field in fields)}
                yield from (f"python {package}.{name}.{m}" for m in members if m[0] != "_")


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
            names.append(f"parameter {node[1:]} {name} {type(value).__name__}")
    return names


def endpoints(probe):
    """The topics and services of those two nodes, as far as they are discovered."""
    for node in (NODE, SIMULATOR):
        for kind, lookup in (
            ("topic", probe.node.get_publisher_names_and_types_by_node),
            ("service", probe.node.get_service_names_and_types_by_node),
        ):
            yield from (f"{kind} {name} {types[0]}" for name, types in lookup(node[1:], "/"))
