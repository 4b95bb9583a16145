"""The verdict on a bag. Its fields are the keys of ``tm1405 bag --json``."""

from __future__ import annotations

from dataclasses import dataclass
from pathlib import Path

from .contents import IMAGE_TOPICS, CameraLog, SettingChange
from .gaps import Cause, Gap, find_gaps


@dataclass(frozen=True)
class CameraReport:
    name: str
    frames: int
    """The images on the fullest image topic."""
    messages: dict[str, int]
    start_ns: int | None
    duration_s: float
    rate_hz: float | None
    missing: dict[str, int]
    """Frames, by cause."""
    gaps: list[Gap]
    settings: dict[str, object]
    changes: list[SettingChange]


@dataclass(frozen=True)
class BagReport:
    path: Path
    whole: bool
    problems: list[str]
    """Why it is not whole."""
    cameras: list[CameraReport]


def report_on(path: Path, logs: list[CameraLog], damage: list[str]) -> BagReport:
    cameras, problems = [_camera_report(log) for log in logs], list(damage)
    if not cameras:
        problems.append("it holds no camera's frames")
    for camera in cameras:
        if not camera.frames:
            problems.append(f"{camera.name} has no images")
        if count := sum(gap.frames != 0 for gap in camera.gaps):
            problems.append(f"{camera.name} has {count} gap{'s' * (count > 1)}")
    return BagReport(path, not problems, problems, cameras)


def image_stamps(log: CameraLog) -> list[int]:
    """Of the fullest image topic."""
    return max((log.stamps.get(name, []) for name in IMAGE_TOPICS), key=len)


def _camera_report(log: CameraLog) -> CameraReport:
    stamps, gaps = image_stamps(log), find_gaps(log)
    times = stamps or [frame.stamp_ns for frame in log.frames]
    duration_s = (max(times) - min(times)) / 1e9 if times else 0.0
    counts = {name: len(each) for name, each in sorted(log.stamps.items())}
    return CameraReport(
        log.name,
        len(stamps),
        {**counts, "frame_info": len(log.frames)},
        min(times, default=None),
        duration_s,
        (len(times) - 1) / duration_s if duration_s else None,
        {c.value: sum(gap.frames or 0 for gap in gaps if gap.cause is c) for c in Cause},
        gaps,
        log.settings,
        log.changes,
    )
