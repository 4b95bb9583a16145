"""The driver node on a simulated camera that the test can reach into."""

import time

from diagnostic_msgs.msg import DiagnosticArray
from sensor_msgs.msg import Image

from support.probe import key_values, stamp_ns, wait_for

NODE = "/camera"


def start_driver(ros, simulator, parameters=(), node=NODE, **options):
    """Returns the process once it is connected."""
    process = ros.driver({"camera": simulator.address, **dict(parameters)}, **options)
    wait_for(lambda: not process.running or ros.probe.get(node, "status.connected"))
    assert process.running, process.output
    return process


def wait_until_logged(probe, *nodes):
    """Returns when these nodes have logged what has happened so far.

    A node logs an event up to three of its reports later.
    """
    reports = probe.subscribe("/diagnostics", DiagnosticArray, convert=lambda m: m.status[0].name)
    names = [f"{node.lstrip('/')}: camera" for node in nodes or [NODE]]
    wait_for(lambda: min(map(reports.messages.count, names)) >= 3, what="three reports")
    probe.unsubscribe(reports)


def next_message(collector):
    """The first message of a frame that is exposed after this call."""
    now_ns = time.time_ns()
    return collector.find(lambda message: stamp_ns(message) > now_ns + 40_000_000)


def watch_images(probe, topic="image_raw", **options):
    return probe.subscribe(f"{NODE}/{topic}", Image, **{"keep": 40} | options)


def watch_frame_info(probe, node=NODE):
    def convert(message):
        return key_values(message) | {"stamp": stamp_ns(message)}

    return probe.subscribe(f"{node}/frame_info", DiagnosticArray, convert=convert, keep=None)


def slider_positions(descriptor, ends_only=False):
    """The values that rqt_reconfigure's slider can send."""
    positions = []
    for span in descriptor.integer_range:
        positions = list(range(span.from_value, span.to_value + 1))
    for span in descriptor.floating_point_range:
        scale = 100 / (span.to_value - span.from_value)
        first, last = round(span.from_value * scale), round(span.to_value * scale)
        positions = [step / scale for step in range(first, last + 1)]
    return positions[:1] + positions[-1:] if ends_only else positions
