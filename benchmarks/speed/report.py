"""The table of results."""

from __future__ import annotations

import os
import platform
from collections.abc import Iterable
from dataclasses import dataclass
from importlib import metadata
from pathlib import Path

import psutil


@dataclass(frozen=True)
class Row:
    figure: str
    ours: str
    baseline: str = ""
    target: str = ""
    met: bool | None = None
    """None where there is no target, or too little was measured to judge."""


def table(rows: Iterable[Row]) -> str:
    verdicts = {True: "met", False: "**missed**", None: ""}
    lines = ["| Figure | Measured | Baseline | Target | Result |", "|---|---|---|---|---|"]
    for row in rows:
        cells = (row.figure, row.ours, row.baseline, row.target, verdicts[row.met])
        lines.append(f"| {' | '.join(cells)} |")
    return "\n".join(lines)


def machine() -> str:
    cpu_lines = Path("/proc/cpuinfo").read_text().splitlines()
    models = [line.partition(":")[2].strip() for line in cpu_lines if line.startswith("model name")]
    versions = ", ".join(f"{name} {_version(name)}" for name in ("rclpy", "numpy", "harvesters"))
    return (
        f"{models[0] if models else platform.machine()}, {len(os.sched_getaffinity(0))} cores, "
        f"{psutil.virtual_memory().total / 2**30:.0f} GiB, "
        f"{psutil.cpu_percent(interval=1):.0f} % busy before the run. "
        f"{platform.freedesktop_os_release()['PRETTY_NAME']}, Linux {platform.release()}, "
        f"Python {platform.python_version()}, {versions}. The simulated camera, over loopback."
    )


def _version(package: str) -> str:
    try:
        return metadata.version(package)
    except metadata.PackageNotFoundError:
        return "of unknown version"
