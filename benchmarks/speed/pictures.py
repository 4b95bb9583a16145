"""What the computed topics cost the node, and how many frames they carry."""

from __future__ import annotations

import time
from collections.abc import Iterator

from sensor_msgs.msg import CompressedImage

from jai_tm1405_driver.simulator import SimulatorConfig
from support.probe import wait_for

from ..common.stage import NODE, Stage, staged
from .report import Row
from .watching import Subscriber, Window, watch

_PREVIEW_SHARE, _PREVIEW_MBPS = 0.25, 3
_ROUNDS = 3


def preview(seconds: float) -> Iterator[Row]:
    for pixel_format in ("Mono8", "Mono10Packed", "BayerRG8", "BayerRG10"):
        with staged(_camera_for(pixel_format)) as stage:
            node = stage.driver({"image.pixel_format": pixel_format})
            Subscriber(stage, "reliable").first()
            without, beside, sizes = 0.0, 0.0, []
            for _ in range(_ROUNDS):  # In turns, since a machine's speed drifts.
                without += watch(stage, node.pid, seconds / _ROUNDS).cpu_percent / _ROUNDS
                window, more = _receive(stage, node.pid, "preview", seconds / _ROUNDS)
                beside += window.cpu_percent / _ROUNDS
                sizes += more
        share, mbps = beside / without - 1, 8 * sum(sizes) / seconds / 1e6
        yield Row(
            f"{pixel_format}: CPU that the preview adds",
            f"{100 * share:.0f} % ({without:.1f} to {beside:.1f} %)",
            target=f"≤ {100 * _PREVIEW_SHARE:.0f} %",
            met=share <= _PREVIEW_SHARE,
        )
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
            window, sizes = _receive(stage, node.pid, topic, seconds)
        yield Row(
            f"{pixel_format}: {topic}/compressed",
            f"{len(sizes) / seconds:.1f} of {window.frame_rate:.1f} fps; "
            f"{sum(sizes) / max(len(sizes), 1) / 1e3:.0f} kB; CPU {window.cpu_percent:.0f} %",
        )


def _camera_for(pixel_format: str) -> SimulatorConfig:
    return SimulatorConfig(model="color" if pixel_format.startswith("Bayer") else "mono")


def _receive(stage: Stage, pid: int, base: str, seconds: float) -> tuple[Window, list[int]]:
    """The sizes of the messages that came within the window."""
    probe, topic = stage.ros.probe, f"{NODE}/{base}/compressed"
    collector = probe.subscribe(
        topic, CompressedImage, keep=None, convert=lambda image: (time.monotonic(), len(image.data))
    )
    wait_for(lambda: collector.count > 3, what=topic)
    began_s = time.monotonic()
    window = watch(stage, pid, seconds)
    probe.unsubscribe(collector)
    return window, [size for at_s, size in collector.messages if 0 < at_s - began_s <= seconds]
