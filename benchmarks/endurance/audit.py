"""Sets each published frame against the simulated camera's record of what it sent."""

from __future__ import annotations

import math
from array import array
from collections import Counter
from collections.abc import Iterable, Mapping
from dataclasses import dataclass

from jai_tm1405_driver.simulator import Exposure
from jai_tm1405_driver.simulator.patterns import GRADIENT_PERIOD

from ..common.frame_info import FrameInfo, middle_ns
from .findings import Findings

LAST_BLOCK_ID, TICKS_WRAP = 0xFFFF, 2**32
STAMP_LIMIT_US = 1000
_SETTLING_LIMIT_US, _SETTLING_NS = 5000, 3 * 10**9
"""A clock that has just started from zero is known no better than the latches' round trips."""
_IN_FLIGHT_NS = 300_000_000
"""Frames wait this long behind a damaged one, and a stop may cut them off."""


@dataclass(frozen=True)
class Picture:
    phase: int | None
    """The block ID that the pixels show, modulo the gradient's period; None if they are wrong."""
    layout: str


@dataclass
class Outage:
    """A time in which the camera may send frames of which the driver can never learn."""

    start_ns: int
    end_ns: float = math.inf


class Audit:
    def __init__(self, findings: Findings) -> None:
        self._findings = findings
        self._unclaimed: list[Exposure] = []
        self._last: tuple[FrameInfo, Exposure] | None = None
        self.outages: list[Outage] = []
        self.clock_starts_ns: list[int] = []
        self.errors_us = array("d")
        self.sent = self.received = self.lost = 0
        self.before_first = self.in_outages = self.cut_off = self.at_starts = 0
        """Frames that were sent, and neither published nor counted as lost."""
        self.block_wraps = self.tick_wraps = self.acquisitions = 0
        self.references: Counter[str] = Counter()

    def add_sent(self, exposures: list[Exposure]) -> None:
        self.sent += len(exposures)
        # A frame that overruns the camera's memory is recorded ahead of those that wait there.
        self._unclaimed = sorted(self._unclaimed + exposures, key=lambda each: each.end_ns)

    def add_frame(self, info: FrameInfo, picture: Picture | None) -> None:
        self.received += 1
        index = next((i for i, each in enumerate(self._unclaimed) if info.describes(each)), None)
        if index is None:
            self._fail("counts", info, "was not sent, or is published twice or out of order")
            return
        skipped, truth = self._unclaimed[:index], self._unclaimed[index]
        del self._unclaimed[: index + 1]
        self._check_counts(info, truth, skipped)
        self._check_stamp(info, truth)
        if picture is None:
            self._fail("delivery", info, "has a frame_info, but its image never came")
        elif picture.phase != truth.block_id % GRADIENT_PERIOD:
            shown = "no exact gradient" if picture.phase is None else f"block {picture.phase}"
            self._fail("pixels", info, f"({picture.layout}) shows {shown}")
        self._last, self.lost = (info, truth), info.lost

    def close(self, diagnostics: Mapping[str, str]) -> None:
        """With the report that follows the last stop."""
        published, lost, discarded = (
            int(diagnostics[f"frames_{key}"]) for key in ("published", "lost", "discarded")
        )
        causes = sum(int(diagnostics[f"frames_lost_{key}"]) for key in ("network", "host", "queue"))
        self._check_end(self._unclaimed, lost - self.lost, "the last stop")
        self.lost = lost
        if published != self.received:
            self._findings.violation("delivery", f"{self.received} of {published} frames came")
        if causes != lost:
            self._findings.violation("counts", f"{lost} frames lost, but {causes} have a cause")
        if self.at_starts > discarded:
            self._findings.violation(
                "counts",
                f"{self.at_starts} frames at the starts of acquisitions were neither published "
                f"nor lost, but only {discarded} count as discarded",
            )

    def _check_counts(self, info: FrameInfo, truth: Exposure, skipped: list[Exposure]) -> None:
        last, last_truth = self._last or (None, None)
        counted = info.lost - self.lost
        if (missing := info.number - (last.number if last else 0) - 1 - counted) != 0:
            self._fail("delivery", info, f"follows {missing} published frames that never came")
            counted += missing
        start = _start_of_acquisition([last_truth, *skipped, truth])
        if start is None:
            if counted != len(skipped):
                ids = _ids(skipped)
                self._fail("counts", info, f"follows the missing {ids}, but {counted} are counted")
            if last:
                self.block_wraps += info.block_id < last.block_id
                self.tick_wraps += last.ticks < TICKS_WRAP <= info.ticks
            return
        self.acquisitions += 1
        tail, head = skipped[: start - 1], skipped[start - 1 :]
        self.at_starts += max(len(head) - counted, 0)
        if last:
            self._check_end(tail, max(counted - len(head), 0), f"the stop before {info}")
        else:
            self.before_first = len(tail)  # The driver times two frames as it connects.

    def _check_end(self, tail: list[Exposure], counted: int, where: str) -> None:
        """``tail`` was sent after an acquisition's last published frame."""
        from_ns = self._last[1].sent_ns if self._last else 0
        until_ns = tail[-1].sent_ns if tail else from_ns
        outage = any(
            each.start_ns <= until_ns + 10**9 and from_ns <= each.end_ns for each in self.outages
        )
        # An outage can break one frame off. The driver counts it, but the camera has no record.
        if counted > len(tail) + outage:
            self._findings.violation(
                "counts", f"{counted} frames count as lost at {where}; missing are {_ids(tail)}"
            )
        uncounted = tail[counted:]
        if outage:
            self.in_outages += len(uncounted)
            return
        self.cut_off += len(uncounted)
        if uncounted and uncounted[-1].end_ns - uncounted[0].end_ns > _IN_FLIGHT_NS:
            self._findings.violation("counts", f"{_ids(uncounted)} went unnoticed at {where}")

    def _check_stamp(self, info: FrameInfo, truth: Exposure) -> None:
        self.references[info.reference] += 1
        settling = any(
            -_IN_FLIGHT_NS <= truth.sent_ns - start_ns <= _SETTLING_NS
            for start_ns in self.clock_starts_ns[-5:]
        )
        if info.reference == "arrival":
            if not settling:
                self._fail("stamps", info, "has only its time of arrival")
            return
        true_ns = truth.end_ns if info.reference == "exposure_end" else middle_ns(truth)
        error_us = (info.stamp_ns - true_ns) / 1000
        self.errors_us.append(abs(error_us))
        if abs(error_us) > (_SETTLING_LIMIT_US if settling else STAMP_LIMIT_US):
            length_us = (truth.end_ns - truth.start_ns) / 1000
            self._fail("stamps", info, f"is off by {error_us:.0f} µs; exposed {length_us:.0f} µs")

    def _fail(self, kind: str, info: FrameInfo, problem: str) -> None:
        when_s = self._findings.seconds(info.stamp_ns)
        self._findings.violation(kind, f"the frame of {when_s:.3f} s {problem}: {info}")


def _start_of_acquisition(frames: list[Exposure | None]) -> int | None:
    """The index of the last frame that does not continue the one before it."""
    for index in range(len(frames) - 1, 0, -1):
        before, frame = frames[index - 1], frames[index]
        if before is None or frame is None or frame.block_id != before.block_id % LAST_BLOCK_ID + 1:
            return index
    return None


def _ids(frames: Iterable[Exposure]) -> str:
    ids = [frame.block_id for frame in frames]
    return f"{len(ids)} blocks {ids if len(ids) < 8 else f'{ids[0]} to {ids[-1]}'}"
