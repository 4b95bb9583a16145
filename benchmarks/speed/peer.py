"""The driver beside camera_aravis2, the C++ driver that users would otherwise pick.

The peer gets our shared-memory profile and a plain socket. The two take turns, and the figures are
the medians of the rounds.
"""

from __future__ import annotations

import os
from bisect import bisect_right
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path
from statistics import median

import yaml

from jai_tm1405_driver.ros.dds import large_image_environment
from support.process import Process

from ..common.figures import percentile
from ..common.stage import STANDARD_PACKET, Stage, staged
from .report import Row
from .streaming import Case
from .watching import Subscriber, watch

_EXECUTABLE = "lib/camera_aravis2/camera_driver_gv"
_ROUNDS = 3
_CPU_RATIO, _LATENCY_RATIO = 1.1, 1.25


@dataclass(frozen=True)
class _Round:
    cpu_percent: float
    latency_ms: float
    received: int
    sent: int


def compare(seconds: float) -> Iterator[Row]:
    prefixes = filter(None, os.environ.get("AMENT_PREFIX_PATH", "").split(os.pathsep))
    peer = next(filter(Path.exists, (Path(each, _EXECUTABLE) for each in prefixes)), None)
    if peer is None:
        yield Row("beside camera_aravis2", "not measured: it is not in the sourced ROS 2")
        return
    rounds = [(_round(None, seconds), _round(peer, seconds)) for _ in range(_ROUNDS)]
    ours, theirs = zip(*rounds, strict=True)
    for figure, name, unit, target in (
        ("CPU", "cpu_percent", "%", _CPU_RATIO),
        (
            "latency p50 to a subscriber that does not deserialise",
            "latency_ms",
            "ms",
            _LATENCY_RATIO,
        ),
    ):
        own, other = ([getattr(each, name) for each in side] for side in (ours, theirs))
        ratio = median(own) / median(other)
        yield Row(
            f"{Case()}: {figure}",
            f"{_spread(own)} {unit} ({ratio:.2f} ×); {_frames(ours)}",
            f"camera_aravis2 {_spread(other)} {unit}; {_frames(theirs)}",
            f"≤ {target} ×",
            ratio <= target,
        )


def _round(peer: Path | None, seconds: float) -> _Round:
    with staged() as stage:
        node = _start_peer(stage, peer) if peer else stage.driver(Case().parameters())
        subscriber = Subscriber(stage, "raw")
        Case().await_stream(stage)
        subscriber.first()
        window = watch(stage, node.pid, seconds)
        # The peer's stamps are not the exposure's, so a receipt goes with the frame sent last.
        sent_ns = [each.sent_ns for each in window.sent]
        latencies = {}
        for receipt in subscriber.receipts():
            index = bisect_right(sent_ns, receipt.received_ns) - 1
            if index >= 0 and index not in latencies:
                latencies[index] = (receipt.received_ns - sent_ns[index]) / 1e6
    latency_ms = percentile(list(latencies.values()), 50)
    return _Round(window.cpu_percent, latency_ms, len(latencies), len(sent_ns))


def _start_peer(stage: Stage, executable: Path) -> Process:
    calibration = stage.ros.directory / "uncalibrated.yaml"  # It does not start without one.
    matrices = {"camera": (3, 3), "rectification": (3, 3), "projection": (3, 4)}
    content: dict[str, object] = {
        f"{name}_matrix": {"rows": rows, "cols": columns, "data": [0] * rows * columns}
        for name, (rows, columns) in matrices.items()
    }
    content["distortion_coefficients"] = {"rows": 1, "cols": 5, "data": [0] * 5}
    content |= {"image_width": 1392, "image_height": 1040, "camera_name": "camera"}
    calibration.write_text(yaml.safe_dump(content))
    parameters = stage.ros.parameter_file(
        {
            "guid": stage.camera.address,
            "frame_id": "camera",
            "camera_info_urls": [str(calibration)],
            "TransportLayerControl": {"GevSCPSPacketSize": STANDARD_PACKET},
        }
    )
    # As root, Aravis would take a packet socket, which loses the simulator's segmented packets.
    plain = ["setpriv", "--bounding-set=-net_raw"] if os.geteuid() == 0 else []
    arguments = ["--ros-args", "-r", "__node:=camera", "--params-file", parameters]
    node = stage.ros.start([*plain, executable, *arguments], large_image_environment(stage.ros.env))
    node.wait_for_log("Done initializing")  # It overlooks a subscriber that comes earlier.
    return node


def _spread(values: list[float]) -> str:
    return f"{median(values):.2f} ({min(values):.2f} to {max(values):.2f})"


def _frames(rounds: tuple[_Round, ...]) -> str:
    return f"{sum(r.received for r in rounds)} of {sum(r.sent for r in rounds)} frames"
