"""Frame intervals, exposure and losses over time."""

from __future__ import annotations

import io
from itertools import accumulate
from pathlib import Path

import numpy as np
from matplotlib.figure import Figure

from ..files import write_atomically
from .evidence import Evidence, RecordedCamera
from .gaps import Cause
from .report import BagReport


def draw(report: BagReport, evidence: Evidence, cameras: list[RecordedCamera]) -> Figure:
    """One column for each camera."""
    count = max(len(cameras), 1)
    figure = Figure(figsize=(3 + 6 * count, 7.5), constrained_layout=True)
    columns = figure.subplots(3, count, sharex=True, sharey="row", squeeze=False).T
    figure.suptitle(f"Verdict: {report.verdict.value}")
    start_ns = min((each.start_ns for each in report.cameras if each.start_ns), default=0)

    def seconds(stamps: list[int]) -> list[float]:
        return [(stamp - start_ns) / 1e9 for stamp in stamps]

    for recorded, camera, axes in zip(cameras, report.cameras, columns, strict=False):
        intervals, exposure, losses = axes
        times = seconds(list(evidence.stamps(recorded.images)) if recorded.images else [])
        intervals.plot(times[1:], np.diff(times) * 1000, ".-", linewidth=0.5, markersize=3)
        intervals.set_title(camera.name.replace("$", r"\$"))
        intervals.set_ylabel("frame interval (ms)")
        frames = list(evidence.frames(recorded))
        exposures = np.array([frame.exposure_us for frame in frames], float) / 1000
        exposure.step(seconds([f.stamp_ns for f in frames]), exposures, where="post")
        exposure.set_ylabel("exposure (ms)")
        for number, cause in enumerate(Cause):
            if gaps := [gap for gap in camera.gaps if gap.cause is cause and gap.frames != 0]:
                at = seconds([gap.stamp_ns for gap in gaps])
                totals = [0, *accumulate(gap.frames or 0 for gap in gaps)]
                edges, colour = [0, *at, max(at + times)], f"C{number + 1}"
                losses.step(edges, [*totals, totals[-1]], colour, where="post", label=cause.value)
                losses.plot(at, totals[1:], f"{colour}o", markersize=4, clip_on=False)
        if losses.lines:
            losses.legend(loc="upper left")
        losses.set(ylabel="frames missing so far", xlabel="time (s)")
        losses.yaxis.get_major_locator().set_params(integer=True)
    for each in columns.flat:
        each.grid(alpha=0.3)
    for each in columns[0]:
        each.set_ylim(0, max(each.get_ylim()[1] * 1.05, 1))
    return figure


def save_plot(
    file: Path, report: BagReport, evidence: Evidence, cameras: list[RecordedCamera]
) -> None:
    content = io.BytesIO()
    draw(report, evidence, cameras).savefig(content, format=file.suffix[1:].lower())
    write_atomically(file, content.getvalue())
