"""What the computed topics and the host's processing cost the node."""

from __future__ import annotations

import time
from collections.abc import Iterator

from sensor_msgs.msg import CompressedImage

from jai_tm1405_driver.config.defects_file import Defects
from jai_tm1405_driver.simulator import SimulatorConfig
from support.probe import wait_for

from ..common.figures import cpu_ns
from ..common.stage import NODE, Stage, staged
from .report import Row
from .watching import Subscriber

_PREVIEW_SHARE, _PREVIEW_MBPS = 0.25, 3
_ROUNDS = 8
_SETTLE_S = 0.2


def preview(seconds: float) -> Iterator[Row]:
    for pixel_format in ("Mono8", "Mono10Packed", "BayerRG8", "BayerRG10"):
        with staged(_camera_for(pixel_format)) as stage:
            node = stage.driver({"image.pixel_format": pixel_format})
            Subscriber(stage, "reliable").first()
            without, beside, sizes = 0.0, 0.0, []
            for _ in range(_ROUNDS):  # In turns, since a machine's speed drifts.
                without += _cpu_percent(node.pid, seconds / _ROUNDS) / _ROUNDS
                cpu, more = _receive(stage, node.pid, "preview", seconds / _ROUNDS)
                beside += cpu / _ROUNDS
                sizes += more
        yield _added(f"{pixel_format}: CPU that the preview adds", without, beside, _PREVIEW_SHARE)
        mbps = 8 * sum(sizes) / seconds / 1e6
        yield Row(
            f"{pixel_format}: bandwidth of the preview",
            f"{mbps:.2f} Mbit/s at {len(sizes) / seconds:.1f} Hz",
            target=f"≤ {_PREVIEW_MBPS} Mbit/s",
            met=mbps <= _PREVIEW_MBPS,
        )


def compressed(seconds: float) -> Iterator[Row]:
    for pixel_format, topic in (
        ("Mono8", "image_raw"),
        ("Mono10Packed", "image_raw"),
        ("BayerRG10", "image_raw"),
        ("BayerRG8", "image_color"),
    ):
        with staged(_camera_for(pixel_format)) as stage:
            node = stage.driver({"image.pixel_format": pixel_format})
            cpu, sizes = _receive(stage, node.pid, topic, seconds)
        yield Row(
            f"{pixel_format}: {topic}/compressed",
            f"{len(sizes) / seconds:.1f} fps; "
            f"{sum(sizes) / max(len(sizes), 1) / 1e3:.0f} kB; CPU {cpu:.0f} %",
        )


def _cpu_percent(pid: int, seconds: float) -> float:
    time.sleep(_SETTLE_S)
    began_ns, before_ns = time.monotonic_ns(), cpu_ns(pid)
    time.sleep(seconds)
    return 100 * (cpu_ns(pid) - before_ns) / (time.monotonic_ns() - began_ns)


def _camera_for(pixel_format: str) -> SimulatorConfig:
    return SimulatorConfig(model="color" if pixel_format.startswith("Bayer") else "mono")


def _receive(stage: Stage, pid: int, base: str, seconds: float) -> tuple[float, list[int]]:
    """The CPU of the node, and the sizes of the messages that came meanwhile."""
    probe, topic = stage.ros.probe, f"{NODE}/{base}/compressed"
    collector = probe.subscribe(
        topic, CompressedImage, keep=None, convert=lambda image: (time.monotonic(), len(image.data))
    )
    wait_for(lambda: collector.count > 3, what=topic)
    cpu, ended_s = _cpu_percent(pid, seconds), time.monotonic()
    probe.unsubscribe(collector)
    return cpu, [size for at_s, size in collector.messages if 0 < ended_s - at_s <= seconds]


def processing(seconds: float) -> Iterator[Row]:
    for pixel_format in ("Mono8", "BayerRG8", "BayerRG10"):
        with staged(_camera_for(pixel_format)) as stage:
            node = stage.driver({"image.pixel_format": pixel_format})
            Subscriber(stage, "reliable").first()
            file = stage.ros.directory / "defects.yaml"
            file.write_text(Defects(tuple((13 * n, 10 * n) for n in range(100))).text())
            for name, off, on in (
                ("image.rotation", 0, 180),
                ("image.binning", 1, 2),
                ("image.binning", 1, 4),
                ("image.defects_url", "", str(file)),
            ):
                cpu = {off: 0.0, on: 0.0}
                for value in (on, off) * _ROUNDS:
                    stage.change({name: value})
                    cpu[value] += _cpu_percent(node.pid, seconds / _ROUNDS) / _ROUNDS
                what = f"{name} {on}" if isinstance(on, int) else "correcting 100 hot pixels"
                yield _added(f"{pixel_format}: CPU that {what} adds", cpu[off], cpu[on], 1 / 3)


def _added(figure: str, without: float, beside: float, most: float) -> Row:
    share = beside / without - 1
    found = f"{100 * share:.0f} % ({without:.1f} to {beside:.1f} %)"
    return Row(figure, found, target=f"≤ {100 * most:.0f} %", met=share <= most)
