"""Watches a stream for a while, and sets what arrived against what the camera sent."""

from __future__ import annotations

import time
from bisect import bisect_left
from collections.abc import Callable, Sequence
from dataclasses import dataclass

from jai_tm1405_driver.simulator import Exposure
from support.probe import wait_for

from ..common.figures import cpu_ns
from ..common.frame_info import middle_ns
from ..common.stage import IMAGE_TOPIC, RunError, Stage

SETTLE_S = 1.5
"""For discovery, first allocations and the clock model's quick latches."""
GRACE_S = 0.7
"""For the last frames of a window to arrive."""
_SAME_FRAME_NS = 2_000_000
_KEEPS_MEMORY = {"MALLOC_MMAP_THRESHOLD_": "8000000", "MALLOC_TRIM_THRESHOLD_": "32000000"}
"""Else a subscriber may fault in fresh memory for each image, and that is most of its latency."""


@dataclass(frozen=True)
class Receipt:
    received_ns: int
    stamp_ns: int
    width: int
    encoding: str


class Subscriber:
    """``subscriber.py`` in a process of its own."""

    def __init__(
        self,
        stage: Stage,
        reliability: str = "reliable",
        *,
        raw: bool = False,
        keeps_memory: bool = False,
        large_socket: bool = False,
    ) -> None:
        """A ``raw`` one does not deserialise."""
        arguments = [IMAGE_TOPIC, reliability, *["raw"] * raw, *["large_socket"] * large_socket]
        env = _KEEPS_MEMORY if keeps_memory else None
        self.process = stage.module(f"{__package__}.subscriber", *arguments, env=env)
        self.process.wait_for_log("^subscribed")
        self._receipts: list[Receipt] = []
        self._lines_read = 0

    def receipts(self) -> list[Receipt]:
        lines = self.process.lines[self._lines_read :]
        self._lines_read += len(lines)
        for words in (line.split() for line in lines if line.startswith("image ")):
            self._receipts.append(Receipt(int(words[1]), int(words[2]), int(words[3]), words[4]))
        return self._receipts

    def first(self, since_ns: int = 0, fits: Callable[[Receipt], bool] = bool) -> Receipt:
        """Waits for the first image with a later stamp."""

        def look() -> Receipt | None:
            return next((r for r in self.receipts() if r.stamp_ns > since_ns and fits(r)), None)

        found: Receipt = wait_for(look, what="an image")
        return found


@dataclass(frozen=True)
class Window:
    seconds: float
    sent: list[Exposure]
    cpu_percent: float
    """Of one core."""
    camera_cpu_percent: float

    @property
    def frame_rate(self) -> float:
        return (len(self.sent) - 1) * 1e9 / (self.sent[-1].end_ns - self.sent[0].end_ns)


def watch(
    stage: Stage, pid: int, seconds: float, meanwhile: Callable[[], object] | None = None
) -> Window:
    """Measures the process over a steady window, calling ``meanwhile`` again and again.

    That can end the window early by returning True.
    """
    time.sleep(SETTLE_S)
    pids, sent = (pid, stage.camera.pid), list[Exposure]()
    start_ns, before = time.time_ns(), [cpu_ns(each) for each in pids]
    fetched_ns = start_ns
    while (left_s := seconds - (time.time_ns() - start_ns) / 1e9) > 0:
        if not meanwhile:
            time.sleep(min(left_s, 10))
        elif meanwhile():
            break
        if time.time_ns() - fetched_ns > 20e9:  # The camera's history is limited.
            fetched_ns = time.time_ns()
            sent += stage.camera.exposures(sent[-1].sent_ns if sent else start_ns)
    length_ns, after = time.time_ns() - start_ns, [cpu_ns(each) for each in pids]
    sent += stage.camera.exposures(sent[-1].sent_ns if sent else start_ns)
    if len(sent) < 2:
        raise RunError(f"the camera sent {len(sent)} frames in {seconds:g} s")
    time.sleep(GRACE_S)
    own, camera = (
        100 * (end - start) / length_ns for start, end in zip(before, after, strict=True)
    )
    return Window(length_ns / 1e9, sent, own, camera)


def latencies_ms(sent: Sequence[Exposure], receipts: Sequence[Receipt]) -> list[float]:
    """One for each sent frame that arrived.

    ``sent_ns`` is taken just before the frame's last burst of packets leaves, so no latency comes
    out too short.
    """
    ordered = sorted(receipts, key=lambda receipt: receipt.stamp_ns)
    stamps = [receipt.stamp_ns for receipt in ordered]
    result = []
    for frame in sent:
        # Where the driver cannot know the exposure's length, it stamps the end.
        for wanted in (middle_ns(frame), frame.end_ns):
            index = bisect_left(stamps, wanted - _SAME_FRAME_NS)
            if index < len(stamps) and stamps[index] <= wanted + _SAME_FRAME_NS:
                result.append((ordered[index].received_ns - frame.sent_ns) / 1e6)
                stamps.pop(index)
                ordered.pop(index)
                break
    return result
