"""What a frozen or killed subscriber costs a healthy one, and a parameter call."""

from __future__ import annotations

import signal
import time
from collections.abc import Iterator

from ..common.figures import percentile
from ..common.stage import staged
from .report import Row
from .watching import Subscriber, latencies_ms, watch

_FATES = {"frozen": signal.SIGSTOP, "killed": signal.SIGKILL}


def measure(seconds: float) -> Iterator[Row]:
    for name, fate in _FATES.items():
        yield _beside(name, fate, seconds)


def _beside(name: str, fate: signal.Signals, seconds: float) -> Row:
    answers_ms: list[float] = []
    with staged() as stage:
        node, healthy, other = stage.driver(), Subscriber(stage), Subscriber(stage)
        healthy.first()
        other.first()

        def change() -> None:
            start_s = time.perf_counter()
            stage.change({"analog.gain_raw": 100 + len(answers_ms) % 2})
            answers_ms.append((time.perf_counter() - start_s) * 1000)
            time.sleep(0.1)

        stage.change({"analog.gain_raw": 99})
        other.process.popen.send_signal(fate)
        try:
            window = watch(stage, node.pid, seconds, change)
        finally:
            other.process.kill()
    latencies = latencies_ms(window.sent, healthy.receipts())
    return Row(
        f"Mono8 beside a {name} subscriber",
        f"{len(latencies)} of {len(window.sent)} frames; latency p50 "
        f"{percentile(latencies, 50):.1f} ms, max {max(latencies):.0f} ms; parameter answer max "
        f"{max(answers_ms):.0f} ms",
        target="every frame",
        met=len(latencies) == len(window.sent),
    )
