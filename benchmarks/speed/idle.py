"""What the node costs while no frames come, and how soon a lazy one starts."""

from __future__ import annotations

import time
from collections.abc import Iterator

from sensor_msgs.msg import Image

from support.probe import wait_for

from ..common.figures import cpu_ns, percentile
from ..common.stage import IMAGE_TOPIC, NODE, staged
from .report import Row
from .watching import SETTLE_S, Subscriber, watch

_WAITING_SHARE, _LAZY_MS = 0.1, 300


def waiting(seconds: float) -> Iterator[Row]:
    with staged() as stage:
        node = stage.driver()
        Subscriber(stage).first()
        streaming = watch(stage, node.pid, seconds).cpu_percent
        stage.change({"trigger.mode": "hardware"})
        time.sleep(2 * SETTLE_S)
        before_ns = cpu_ns(node.pid)
        time.sleep(seconds)
        percent = (cpu_ns(node.pid) - before_ns) / seconds / 1e7
    yield Row(
        "CPU while waiting for a trigger",
        f"{percent:.2f} % ({percent / streaming:.3f} ×)",
        f"streaming {streaming:.1f} %",
        f"< {_WAITING_SHARE} ×",
        percent < _WAITING_SHARE * streaming,
    )


def lazy(seconds: float) -> Iterator[Row]:
    delays_ms = []
    with staged() as stage:
        camera, probe = stage.camera, stage.ros.probe
        stage.driver({"acquisition.lazy": True})
        wait_for(lambda: probe.get(NODE, "status.connected"), what="the camera")
        for _ in range(max(round(seconds), 3)):
            wait_for(lambda: not camera.stats().streaming, what="the stream to end")
            time.sleep(0.31)  # No multiple of the node's own periods.
            began_s = time.perf_counter()
            images = probe.subscribe(IMAGE_TOPIC, Image, convert=lambda _: time.perf_counter())
            delays_ms.append((images.wait(1)[0] - began_s) * 1000)
            probe.unsubscribe(images)
    yield Row(
        f"acquisition.lazy, {len(delays_ms)} times: from subscribing to the first frame",
        f"p50 {percentile(delays_ms, 50):.0f} ms, max {max(delays_ms):.0f} ms",
        target=f"≤ {_LAZY_MS} ms",
        met=max(delays_ms) <= _LAZY_MS,
    )
