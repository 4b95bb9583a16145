"""A simulated camera and a ROS graph, fresh for each measurement."""

from __future__ import annotations

import contextlib
import io
import sys
import tempfile
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from typing import Any

from jai_tm1405_driver.simulator import SimulatorConfig, SimulatorProcess
from support.process import Process
from support.ros import Ros

NODE = "/camera"
IMAGE_TOPIC = "/camera/image_raw"
INFO_TOPIC = "/camera/frame_info"
STANDARD_PACKET, JUMBO_PACKET = 1428, 8164
FAST_SCAN = {"roi.x": 0, "roi.y": 0, "roi.width": 1392, "roi.height": 100, "roi.partial_scan": True}

Parameters = Mapping[str, Any]


class RunError(Exception):
    """The measurement cannot go on."""


FAILURES = (RunError, AssertionError)
"""The test harness reports a time-out as an ``AssertionError``."""


@dataclass(frozen=True)
class Stage:
    ros: Ros
    camera: SimulatorProcess

    def driver(self, parameters: Parameters | None = None) -> Process:
        return self.ros.driver({"network.packet_size": STANDARD_PACKET, **(parameters or {})})

    def module(self, name: str, *arguments: object, env: dict[str, str] | None = None) -> Process:
        return self.ros.start([sys.executable, "-m", name, *arguments], env)

    def change(self, values: Parameters) -> None:
        result = self.ros.probe.set_atomically(NODE, values)
        if not result.successful:
            raise RunError(f"{dict(values)} was refused: {result.reason}")


@contextlib.contextmanager
def staged(config: SimulatorConfig | None = None, *, powered: bool = True) -> Iterator[Stage]:
    """Ends every process afterwards. Their output is shown only after a failure."""
    with tempfile.TemporaryDirectory(prefix="tm1405-") as directory:
        stage = Stage(Ros(directory), SimulatorProcess(config))
        try:
            if powered:
                stage.camera.start()
            yield stage
        except FAILURES:
            for process in stage.ros.processes:
                print("---", *process.popen.args[:4], file=sys.stderr)
                print(*process.lines[-15:], sep="", file=sys.stderr)
            raise
        finally:
            with contextlib.redirect_stdout(io.StringIO()):
                stage.ros.close()
            stage.camera.stop()
