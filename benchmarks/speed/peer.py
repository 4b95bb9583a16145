"""The driver beside camera_aravis2, the C++ driver that users would otherwise pick.

The two take turns, and the figures are the medians of the rounds. A side that loses frames does
less work, so there is no verdict then.
"""

from __future__ import annotations

import os
import subprocess
from bisect import bisect_right
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path
from statistics import median

import yaml

from jai_tm1405_driver.ros.dds import large_image_environment
from support.process import Process

from ..common.figures import memory_mb, percentile
from ..common.stage import STANDARD_PACKET, RunError, Stage, staged
from .report import Row
from .streaming import Case
from .watching import Subscriber, watch

_EXECUTABLE = "lib/camera_aravis2/camera_driver_gv"
_ROUNDS = 3
_TUNED_RATIO, _DEFAULTS_RATIO, _MEMORY_MB = 1.15, 1.0, 145
_JUMBO_MTU, _LOOPBACK_MTU = 9000, 65536


@dataclass(frozen=True)
class Round:
    cpu_percent: float
    latency_ms: float
    memory_mb: float
    packet_size: int
    received: int
    sent: int


Rounds = list[tuple[Round, Round]]
"""Each has this driver's figures, and then the peer's."""


def tuned(seconds: float) -> Iterator[Row]:
    """The peer gets our shared-memory profile, and the same size of packet."""
    rounds = _take_turns(seconds, tune=True, keeps_memory=True)
    yield ratio_row(f"{Case()}: CPU, %", rounds, "cpu_percent", _TUNED_RATIO)
    title = f"{Case()}: latency p50 to a subscriber that keeps its memory, ms"
    yield ratio_row(title, rounds, "latency_ms", _TUNED_RATIO)
    if rounds:
        own, other = (median(each.memory_mb for each in side) for side in zip(*rounds, strict=True))
        figures = (f"{own:.0f} MB", f"camera_aravis2 {other:.0f} MB", f"≤ {_MEMORY_MB} MB")
        yield Row(f"{Case()}: memory", *figures, own <= _MEMORY_MB if _complete(rounds) else None)


def plain_subscriber(seconds: float) -> Iterator[Row]:
    rounds = _take_turns(seconds, tune=True, keeps_memory=False)
    title = f"{Case()}: latency p50 to a subscriber as it comes, ms"
    yield ratio_row(title, rounds, "latency_ms", _TUNED_RATIO)


def defaults(seconds: float) -> Iterator[Row]:
    """Neither driver is given a setting. Loopback is made a link with jumbo frames."""
    if not os.environ.get("TM1405_ISOLATED"):
        raise RunError("changing the MTU needs a network namespace")
    set_mtu = ["ip", "link", "set", "lo", "mtu"]
    subprocess.run([*set_mtu, str(_JUMBO_MTU)], check=True)
    try:
        rounds = _take_turns(seconds, tune=False, keeps_memory=True)
    finally:
        subprocess.run([*set_mtu, str(_LOOPBACK_MTU)], check=True)
    title = "default settings, MTU 9000: CPU, %"
    if rounds:
        ours, theirs = rounds[0]
        title += f" (packets of {ours.packet_size} and {theirs.packet_size} B)"
    yield ratio_row(title, rounds, "cpu_percent", _DEFAULTS_RATIO)


def ratio_row(title: str, rounds: Rounds, figure: str, target: float) -> Row:
    if not rounds:
        return Row(title, "not measured: camera_aravis2 is not in the sourced ROS 2")
    ours, theirs = zip(*rounds, strict=True)
    own, other = ([getattr(each, figure) for each in side] for side in (ours, theirs))
    ratio = median(own) / median(other)
    complete = _complete(rounds)
    return Row(
        title,
        f"{_spread(own)} ({ratio:.2f} ×); {_frames(ours)}",
        f"camera_aravis2 {_spread(other)}; {_frames(theirs)}",
        f"≤ {target} ×" + ("" if complete else "; no verdict, since frames were lost"),
        ratio <= target if complete else None,
    )


def _complete(rounds: Rounds) -> bool:
    return all(each.received == each.sent for both in rounds for each in both)


def _take_turns(seconds: float, *, tune: bool, keeps_memory: bool) -> Rounds:
    prefixes = filter(None, os.environ.get("AMENT_PREFIX_PATH", "").split(os.pathsep))
    peer = next(filter(Path.exists, (Path(each, _EXECUTABLE) for each in prefixes)), None)
    return [
        (_round(None, seconds, tune, keeps_memory), _round(peer, seconds, tune, keeps_memory))
        for _ in range(_ROUNDS if peer else 0)
    ]


def _round(peer: Path | None, seconds: float, tune: bool, keeps_memory: bool) -> Round:
    with staged() as stage:
        if peer:
            node = _start_peer(stage, peer, tune)
        else:
            node = stage.ros.driver(Case().parameters() if tune else None)
        subscriber = Subscriber(stage, raw=True, keeps_memory=keeps_memory)
        subscriber.first()
        packet_size = int(stage.camera.feature("GevSCPSPacketSize"))
        (Case() if tune else Case(packet_size=packet_size)).await_stream(stage)
        window = watch(stage, node.pid, seconds)
        used_mb, receipts = memory_mb(node.pid), subscriber.receipts()
    # The peer's stamps are not the exposure's, so a receipt goes with the frame sent last.
    sent_ns = [each.sent_ns for each in window.sent]
    latencies: dict[int, float] = {}
    for receipt in receipts:
        index = bisect_right(sent_ns, receipt.received_ns) - 1
        if index >= 0:
            latencies.setdefault(index, (receipt.received_ns - sent_ns[index]) / 1e6)
    # A frame that is merely late is not lost. A lost one leaves a gap in the stamps.
    stamps = [each.stamp_ns for each in receipts if each.received_ns >= sent_ns[0]]
    periods = round((stamps[-1] - stamps[0]) * window.frame_rate / 1e9)
    received = len(sent_ns) - max(periods + 1 - len(stamps), len(sent_ns) - len(stamps), 0)
    latency_ms = percentile(list(latencies.values()), 50)
    return Round(window.cpu_percent, latency_ms, used_mb, packet_size, received, len(sent_ns))


def _start_peer(stage: Stage, executable: Path, tune: bool) -> Process:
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
        }
        | ({"TransportLayerControl": {"GevSCPSPacketSize": STANDARD_PACKET}} if tune else {})
    )
    # As root, Aravis would take a packet socket, which loses the simulator's segmented packets.
    plain = ["setpriv", "--bounding-set=-net_raw"] if os.geteuid() == 0 else []
    arguments = ["--ros-args", "-r", "__node:=camera", "--params-file", parameters]
    env = large_image_environment(stage.ros.env) if tune else None
    node = stage.ros.start([*plain, executable, *arguments], env)
    node.wait_for_log("Done initializing")  # It overlooks a subscriber that comes earlier.
    return node


def _spread(values: list[float]) -> str:
    return f"{median(values):.2f} ({min(values):.2f} to {max(values):.2f})"


def _frames(rounds: tuple[Round, ...]) -> str:
    return f"{sum(r.received for r in rounds)} of {sum(r.sent for r in rounds)} frames"
