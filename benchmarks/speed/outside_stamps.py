"""Stamps from ``stamp.topic`` against the true middle of the exposure on the board's clock."""

from __future__ import annotations

import time
from collections.abc import Iterator

from support.board import TOPIC, Board
from support.node import watch_frame_info

from ..common.figures import percentile
from ..common.frame_info import middle_ns
from ..common.stage import staged
from .report import Row
from .watching import Subscriber

_P99_US = 50
_CASES = {"20 Hz": (20, 1), "200 Hz divided by 10": (200, 10)}


def measure(seconds: float) -> Iterator[Row]:
    for name, (rate_hz, divider) in _CASES.items():
        errors_us = _errors_us(rate_hz, divider, 2 * seconds)
        every = [error for errors in errors_us.values() for error in errors]
        parts = (
            f"{len(errors)} {source}: max {max(errors):,.0f} µs"
            for source, errors in sorted(errors_us.items())
        )
        yield Row(
            f"stamp error on a board's clock, {name}, {len(every)} frames",
            f"p50 {percentile(every, 50):,.0f} µs, p99 {percentile(every, 99):,.0f} µs "
            f"({'; '.join(parts)})",
            target=f"p99 ≤ {_P99_US} µs",
            met=percentile(every, 99) <= _P99_US,
        )


def _errors_us(rate_hz: float, divider: int, seconds: float) -> dict[str, list[float]]:
    """By ``stamp_source``. One report in seven is missing, and the board restarts half way."""
    with staged() as stage, Board(stage.ros.probe, rate_hz) as board:
        camera = stage.camera
        camera.set_faults(clock_drift_ppm=100, control_delay_us=2000)
        camera.set_pin6(rate_hz)
        stage.driver(
            {
                "trigger.mode": "hardware",
                "trigger.divider": divider,
                "trigger.delay_us": 1000.0,
                "exposure.time_us": 8000.0,
                "stamp.topic": TOPIC,
            }
        )
        Subscriber(stage)
        infos = watch_frame_info(stage.ros.probe)
        infos.find(lambda info: info["stamp_source"] == "topic")
        infos.clear()
        for disturb in (lambda: camera.drop_frames(3), board.restart):
            board.reports = lambda number: True
            disturb()
            infos.wait(len(infos.messages) + 10)
            board.reports = lambda number: number % 7 != 0
            time.sleep(seconds / 2)
        seen = infos.messages
        truth = {each.ticks: each for each in camera.exposures()}
    errors_us: dict[str, list[float]] = {}
    for info in seen:
        true = truth[int(info["camera_ticks"])]
        error_ns = info["stamp"] - board.time_ns(middle_ns(true), true.start_ns)
        errors_us.setdefault(info["stamp_source"], []).append(abs(error_ns) / 1000)
    return errors_us
