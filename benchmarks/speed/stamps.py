"""Stamps against the true middle of the exposure, under drift, and jitter and load or neither."""

from __future__ import annotations

import os
import random
import sys
import time
from collections.abc import Iterator

from diagnostic_msgs.msg import DiagnosticArray

from jai_tm1405_driver.simulator import Exposure

from ..common.figures import percentile
from ..common.frame_info import FrameInfo, middle_ns
from ..common.stage import INFO_TOPIC, Parameters, RunError, Stage, staged
from .report import Row
from .watching import Subscriber

_P99_US = 100
_MODES: dict[str, Parameters] = {
    "free run": {},
    "timer at 15 Hz": {"trigger.mode": "timer", "trigger.rate": 15.0},
}
_SPIN = "import os\nparent = os.getppid()\nwhile os.getppid() == parent: sum(range(10**6))"


def measure(seconds: float, busy: bool = True) -> Iterator[Row]:
    load = "busy" if busy else "idle"
    for name, parameters in _MODES.items():
        ours, arrival, unsure = _errors_us(parameters, 2 * seconds, busy)
        yield Row(
            f"stamp error, {name}, {load}, all {len(ours)} frames from the first",
            f"{_spread(ours)}; {unsure} not stamped at the middle",
            f"arrival stamps: {_spread(arrival)}",
            f"p99 ≤ {_P99_US} µs",
            percentile(ours, 99) <= _P99_US,
        )


def _errors_us(
    parameters: Parameters, seconds: float, busy: bool
) -> tuple[list[float], list[float], int]:
    """Of the stamps, of arrival stamps, and how often the driver could not find the middle."""
    with staged() as stage:
        camera, probe = stage.camera, stage.ros.probe
        # The cable goes in last, so that the first frame is seen and the first latch is disturbed.
        camera.set_link(False)
        camera.set_faults(clock_drift_ppm=100, control_delay_us=2000 if busy else 0)
        stage.driver(parameters)
        Subscriber(stage)
        infos = probe.subscribe(
            INFO_TOPIC, DiagnosticArray, depth=1000, keep=None, convert=FrameInfo.of
        )
        infos.wait_for_publisher()
        probe.diagnostics()
        for _ in os.sched_getaffinity(0) if busy else ():
            stage.ros.start([sys.executable, "-c", _SPIN])
        camera.set_link(True)
        if (first := infos.wait(1)[0]).number != 1:
            raise RunError(f"the first frame seen is number {first.number}")
        truth: dict[int, Exposure] = {}
        _vary_exposure(stage, seconds, truth)
        ours = infos.messages
        stage.change({"stamp.reference": "arrival"})
        infos.take(3)
        _vary_exposure(stage, seconds / 8, truth)
        arrival = [info for info in infos.messages if info.reference == "arrival"]
        truth.update((frame.ticks, frame) for frame in camera.exposures())

    def errors(series: list[FrameInfo]) -> list[float]:
        return [abs(info.stamp_ns - middle_ns(truth[info.ticks])) / 1000 for info in series]

    return errors(ours), errors(arrival), sum(i.reference != "exposure_middle" for i in ours)


def _vary_exposure(stage: Stage, seconds: float, truth: dict[int, Exposure]) -> None:
    chance, end_s = random.Random(0), time.monotonic() + seconds
    while time.monotonic() < end_s:
        since_ns = time.time_ns() - 30 * 10**9
        time.sleep(chance.uniform(0.3, 0.7))
        stage.change({"exposure.time_us": chance.uniform(100, 30_000)})
        truth.update((frame.ticks, frame) for frame in stage.camera.exposures(since_ns))


def _spread(errors_us: list[float]) -> str:
    p50, p99 = percentile(errors_us, 50), percentile(errors_us, 99)
    return f"p50 {p50:,.0f} µs, p99 {p99:,.0f} µs, max {max(errors_us):,.0f} µs"
