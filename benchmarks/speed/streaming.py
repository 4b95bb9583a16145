"""Full frames at full rate: the driver beside a bare receiver."""

from __future__ import annotations

import re
import shutil
from collections.abc import Iterator
from dataclasses import dataclass

from support.probe import wait_for
from support.process import Process
from support.transports import build_producer

from ..common.figures import MEMORY_LIMIT_MB, cpu_ns, memory_mb, percentile
from ..common.stage import STANDARD_PACKET, Parameters, RunError, Stage, staged
from .report import Row
from .watching import Subscriber, Window, latencies_ms, watch

_ARAVIS_TOOL = "arv-camera-test-0.8"
_CPU_RATIO, _CAMERA_CPU_PERCENT = 1.6, 50


@dataclass(frozen=True)
class Case:
    pixel_format: str = "Mono8"
    packet_size: int = STANDARD_PACKET

    def __str__(self) -> str:
        return f"{self.pixel_format}, {self.packet_size} B"

    def parameters(self) -> Parameters:
        return {"image.pixel_format": self.pixel_format, "network.packet_size": self.packet_size}

    def await_stream(self, stage: Stage) -> None:
        """Also makes sure that all contenders get the same stream."""
        camera = stage.camera
        wait_for(lambda: camera.stats().frames_sent > 10, what="the camera to stream")
        names = ("PixelFormat", "GevSCPSPacketSize", "Width", "Height")
        found = tuple(camera.feature(name) for name in names)
        if found != (self.pixel_format, self.packet_size, 1392, 1040):
            raise RunError(f"the camera streams {found}, not full frames of {self}")


@dataclass(frozen=True)
class Run:
    window: Window
    latencies_ms: list[float]
    peak_mb: float
    subscriber_ms: float
    """Its CPU time for each frame that reached it."""

    @property
    def arrived(self) -> str:
        return f"{len(self.latencies_ms)} of {len(self.window.sent)}"

    @property
    def complete(self) -> bool:
        return len(self.latencies_ms) == len(self.window.sent)


def compare(case: Case, seconds: float) -> Iterator[Row]:
    bare, bare_failures = _bare_receiver(case, seconds)
    with staged() as stage:
        node = stage.driver(case.parameters())
        ours = _subscribe(stage, node, case, "reliable", seconds)
        best_effort = _subscribe(stage, node, case, "best_effort", seconds / 2)

    ratio, judged = ours.window.cpu_percent / bare.cpu_percent, case == Case()
    yield Row(
        f"{case}: CPU with one subscriber",
        f"{ours.window.cpu_percent:.1f} % ({ratio:.2f} ×)",
        f"`{_ARAVIS_TOOL}` {bare.cpu_percent:.1f} % ({bare_failures} frames failed)",
        f"≤ {_CPU_RATIO} ×" if judged else "",
        ratio <= _CPU_RATIO if judged and ours.complete and not bare_failures else None,
    )
    p50, p99 = (percentile(ours.latencies_ms, percent) for percent in (50, 99))
    yield Row(f"{case}: latency to a Python callback", f"p50 {p50:.1f} ms, p99 {p99:.1f} ms")
    yield Row(f"{case}: CPU time of the subscriber for a frame", f"{ours.subscriber_ms:.1f} ms")
    for kind, run in (("reliable", ours), ("best-effort", best_effort)):
        yield Row(f"{case}: frames to a {kind} subscriber", run.arrived, "", "100 %", run.complete)
    peak_mb = best_effort.peak_mb
    target = f"< {MEMORY_LIMIT_MB} MB"
    yield Row(f"{case}: peak memory", f"{peak_mb:.0f} MB", "", target, peak_mb < MEMORY_LIMIT_MB)
    camera_percent, judged = ours.window.camera_cpu_percent, case.packet_size == STANDARD_PACKET
    yield Row(
        f"{case}: CPU of the simulated camera",
        f"{camera_percent:.1f} % at {ours.window.frame_rate:.2f} fps",
        target=f"< {_CAMERA_CPU_PERCENT} %" if judged else "",
        met=camera_percent < _CAMERA_CPU_PERCENT if judged else None,
    )


def harvesters(seconds: float) -> Iterator[Row]:
    if not shutil.which("cc"):
        raise RunError("the tests' GenTL producer needs a C compiler: sudo apt install gcc")
    case, transport = Case(), {"transport": "harvesters", "gentl_producer": str(build_producer())}
    with staged() as stage:
        node = stage.driver({**case.parameters(), **transport})
        run = _subscribe(stage, node, case, "reliable", seconds)
    yield Row(
        f"{case}: CPU through harvesters and the tests' producer",
        f"{run.window.cpu_percent:.1f} %; {run.arrived} frames; "
        f"latency p50 {percentile(run.latencies_ms, 50):.1f} ms",
    )


def _subscribe(stage: Stage, node: Process, case: Case, reliability: str, seconds: float) -> Run:
    subscriber = Subscriber(stage, reliability)
    case.await_stream(stage)
    subscriber.first()
    before_ns, earlier = cpu_ns(subscriber.process.pid), len(subscriber.receipts())
    window = watch(stage, node.pid, seconds)
    spent_ms = (cpu_ns(subscriber.process.pid) - before_ns) / 1e6
    each_ms = spent_ms / max(len(subscriber.receipts()) - earlier, 1)
    subscriber.process.close()
    latencies = latencies_ms(window.sent, subscriber.receipts())
    return Run(window, latencies, memory_mb(node.pid, peak=True), each_ms)


def _bare_receiver(case: Case, seconds: float) -> tuple[Window, int]:
    if not shutil.which(_ARAVIS_TOOL):
        raise RunError(f"{_ARAVIS_TOOL} is missing: sudo apt install aravis-tools")
    with staged() as stage:
        # As the driver does, it uses a plain socket with a large buffer.
        command = [_ARAVIS_TOOL, "--name", stage.camera.address, "--no-packet-socket", "--auto"]
        command += [f"--gv-packet-size={case.packet_size}", "--packet-size-adjustment=never"]
        tool = stage.ros.start([*command, f"--features=PixelFormat={case.pixel_format}"])
        case.await_stream(stage)
        window = watch(stage, tool.pid, seconds)
        tool.interrupt()
    counts = dict(re.findall(r"(n_completed_buffers|n_failures)\s*=\s*(\d+)", tool.output))
    if not int(counts.get("n_completed_buffers", 0)):
        raise RunError(f"{_ARAVIS_TOOL} received no frame:\n{tool.output}")
    return window, int(counts["n_failures"])
