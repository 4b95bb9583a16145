"""The verdict on a bag. The fields of the reports are the keys of ``tm1405 bag --json``."""

from __future__ import annotations

from collections import Counter, deque
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from enum import Enum
from itertools import combinations, pairwise
from pathlib import Path

from .evidence import CAMERA_INFO, Evidence, RecordedCamera
from .gaps import Cause, ClockStep, Gap, GapFinder, compare_topics
from .reading import Bag

CHANGES_LISTED = 10
"""For each setting, unless all are asked for. Auto exposure makes one with each frame."""
_SILENCE_NS = 3 * 10**9
"""A node that runs is heard of more often than this."""
_MISSED_REPORT_NS = 1_900_000_000
"""The diagnostics come once a second, so with this time between two, one is missing."""


class BagVerdict(Enum):
    WHOLE = "whole"
    NOT_WHOLE = "not whole"
    CANNOT_TELL = "cannot tell"


@dataclass(frozen=True)
class SettingChange:
    time_ns: int
    name: str
    old: object
    new: object


@dataclass(frozen=True)
class CameraReport:
    name: str
    frames: int
    """The images on the fullest image topic."""
    messages: dict[str, int]
    start_ns: int | None
    duration_s: float
    """Without the steps of the clock."""
    rate_hz: float | None
    missing: dict[str, int]
    """Frames, by cause."""
    gaps: list[Gap]
    clock_steps: list[ClockStep]
    settings: dict[str, object]
    changes: list[SettingChange]
    change_counts: dict[str, int]
    """How often each setting changed. ``changes`` may list only the first few."""


@dataclass(frozen=True)
class RigReport:
    cameras: list[str]
    stamps: int
    """Those that any of the cameras has an image for, apart from the margins at the bag's ends."""
    paired: int
    """Those that every camera has an image for."""
    unequal_exposure: int
    """Those of the paired ones for which the cameras exposed for different times."""


@dataclass(frozen=True)
class BagReport:
    verdict: BagVerdict
    whole: bool
    path: Path
    problems: list[str]
    """What shows that the bag is not whole."""
    doubts: list[str]
    """What keeps it from being shown whole."""
    not_judged: list[str]
    """Image topics of other nodes."""
    rigs: list[RigReport]
    cameras: list[CameraReport]


def judge(
    bag: Bag,
    evidence: Evidence,
    cameras: list[RecordedCamera],
    expected_topics: Sequence[str] = (),
    all_changes: bool = False,
) -> BagReport:
    reports = [_camera_report(evidence, camera, all_changes) for camera in cameras]
    groups = _group_into_rigs(evidence, cameras)
    rigs = [_rig_report(evidence, group) for group in groups if len(group) > 1]
    problems, doubts = list(bag.damage), list(bag.doubts)
    if not cameras:
        problems.append("it holds no camera's frames")
    judged = {topic.name for camera in cameras for topic in camera.all_topics}
    subscribed = (name for name in sorted(judged) if not evidence.topics[name].count)
    empty = dict.fromkeys([*expected_topics, *subscribed])
    problems += [f"{name} has no messages" for name in empty if name not in evidence.recorded]
    for camera, report in zip(cameras, reports, strict=True):
        problems += _problems(evidence, camera, report)
        doubts += _doubts(evidence, camera, report)
    problems += [
        f"only {rig.paired} of {rig.stamps} stamps of {' and '.join(rig.cameras)} pair"
        for rig in rigs
        if rig.paired < rig.stamps
    ]
    doubts += [
        f"{group[0].name} follows a leader, but has no stamp in common with another camera"
        for group in groups
        if len(group) == 1 < len(groups) and group[0].follows_leader
        if not group[0].settings.get("stamp.leader")  # Else that leader was not recorded.
    ]
    verdict = (
        BagVerdict.NOT_WHOLE if problems else BagVerdict.CANNOT_TELL if doubts else BagVerdict.WHOLE
    )
    others = [n for n, topic in evidence.topics.items() if topic.has_images and n not in judged]
    whole = verdict is BagVerdict.WHOLE
    return BagReport(verdict, whole, bag.path, problems, doubts, sorted(others), rigs, reports)


def _problems(evidence: Evidence, camera: RecordedCamera, report: CameraReport) -> Iterator[str]:
    if not camera.images:
        yield f"{camera.name} has no images"
    if gaps := sum(gap.frames != 0 and gap.cause is not Cause.UNKNOWN for gap in report.gaps):
        yield f"{camera.name} has {_counted(gaps, 'gap')}"
    # Frames can truly share a stamp, as in simulated time. A repeat is a message beyond those.
    query = """
        SELECT total(max(copies - max(1, (
            SELECT count(*) FROM frames WHERE frames.topic = ? AND frames.stamp_ns = stamps.stamp_ns
        )), 0)) FROM stamps WHERE topic = ? AND copies > 1
    """
    for topic in camera.all_topics:
        keys = (camera.frame_info.id if camera.frame_info else None, topic.id)
        if repeats := int(evidence.db.execute(query, keys).fetchone()[0]):
            yield f"{topic.name} repeats {_counted(repeats, 'stamp')}"
        if short := evidence.short_images[topic.name]:
            yield f"{topic.name} has {_counted(short, 'image')} with too few bytes"


def _doubts(evidence: Evidence, camera: RecordedCamera, report: CameraReport) -> Iterator[str]:
    name, frame_info = camera.name, camera.frame_info
    if not frame_info:
        yield f"{name} has no frame_info, whose numbers would show a missing frame"
    if not any(topic.kind == CAMERA_INFO for topic in camera.topics):
        yield f"{name} has no camera_info"
    if holes := sum(gap.cause is Cause.UNKNOWN for gap in report.gaps):
        yield f"{name} may lack frames in {_counted(holes, 'place')}"
    query = "SELECT count(*) - count(DISTINCT stamp_ns) FROM frames WHERE topic = ?"
    if frame_info and (shared := evidence.db.execute(query, (frame_info.id,)).fetchone()[0]):
        yield (
            f"{name} has {_counted(shared, 'frame')} with the stamp of an earlier one, so images "
            "cannot be matched to frames"
        )
    if steps := report.clock_steps:
        more = f", and {_counted(len(steps) - 1, 'more time')}" if len(steps) > 1 else ""
        yield (
            f"the clock of {name}'s stamps stepped by {steps[0].step_s:+.2f} s after frame "
            f"{steps[0].after_frame}{more}, so times before and after it cannot be compared"
        )
    elif frame_info and frame_info.count:
        yield from _silences(evidence, camera)


def _silences(evidence: Evidence, camera: RecordedCamera) -> Iterator[str]:
    """Times in which the recorder ran, and did not hear from the node as it should have."""
    missed = repeated = 0
    for before, after in pairwise(evidence.health(camera)):
        apart_ns = min(after.stamp_ns - before.stamp_ns, after.time_ns - before.time_ns)
        missed += apart_ns >= _MISSED_REPORT_NS
        repeated += after.stamp_ns <= before.stamp_ns and not camera.on_other_clock
    if missed or repeated:
        fault = "missing" if missed else "repeated"
        yield f"reports of {camera.name} on /diagnostics are {fault}, and they tell of losses"

    times = [time for t in camera.all_topics for time in evidence.recorded.get(t.name, ())]
    if first_report := next(evidence.health(camera), None):
        times += first_report.time_ns, deque(evidence.health(camera), 1)[0].time_ns
    late_ns = min(times) - min(first for first, _ in evidence.recorded.values())
    early_ns = max(last for _, last in evidence.recorded.values()) - max(times)
    just_started = next(evidence.frames(camera)).number == 1 or (
        first_report and not first_report.frames_published
    )
    if late_ns > _SILENCE_NS and not just_started:
        yield f"the bag's first {late_ns / 1e9:.1f} s hold nothing from {camera.name}"
    if early_ns > _SILENCE_NS:
        yield f"the bag's last {early_ns / 1e9:.1f} s hold nothing from {camera.name}"


def _camera_report(evidence: Evidence, camera: RecordedCamera, all_changes: bool) -> CameraReport:
    gaps, steps = GapFinder(evidence, camera).find()
    timed = camera.images or camera.frame_info
    start_ns, duration_s = None, 0.0
    if timed and timed.count:
        start_ns = timed.first_ns
        duration_s = (timed.last_ns - start_ns) / 1e9 - sum(step.step_s for step in steps)
    changes, counts = [], Counter[str]()
    for change in evidence.changes(camera):
        counts[change[1]] += 1
        if all_changes or counts[change[1]] <= CHANGES_LISTED:
            changes.append(SettingChange(*change))
    return CameraReport(
        camera.name,
        camera.images.count if camera.images else 0,
        {camera.short_name(topic): topic.count for topic in camera.all_topics},
        start_ns,
        duration_s,
        (timed.count - 1) / duration_s if timed and duration_s > 0 else None,
        {c.value: sum(gap.frames or 0 for gap in gaps if gap.cause is c) for c in Cause},
        gaps,
        steps,
        camera.settings,
        changes,
        dict(counts),
    )


def _group_into_rigs(
    evidence: Evidence, cameras: list[RecordedCamera]
) -> list[list[RecordedCamera]]:
    """Each camera is in one group, with those that the same pulses trigger."""

    def names_as_leader(follower: RecordedCamera, leader: RecordedCamera) -> bool:
        name = str(follower.settings.get("stamp.leader") or "").removesuffix("/frame_info")
        return leader.name in (name, f"{follower.name.rpartition('/')[0]}/{name}")

    def together(one: RecordedCamera, other: RecordedCamera) -> bool:
        if names_as_leader(one, other) or names_as_leader(other, one):
            return True
        # On the host's clock, two stamps never meet by chance. On a coarser clock they do.
        by_chance = one.on_other_clock and not (one.follows_leader or other.follows_leader)
        return not by_chance and evidence.share_stamps(one.images, other.images)

    group_of = {camera.name: index for index, camera in enumerate(cameras)}
    for one, other in combinations(cameras, 2):
        kept, merged = group_of[one.name], group_of[other.name]
        if kept != merged and together(one, other):
            group_of = {name: kept if key == merged else key for name, key in group_of.items()}
    keys = sorted(set(group_of.values()))
    return [[camera for camera in cameras if group_of[camera.name] == key] for key in keys]


def _rig_report(evidence: Evidence, cameras: list[RecordedCamera]) -> RigReport:
    images = [camera.images for camera in cameras if camera.images]
    keys = [camera.frame_info.id for camera in cameras if camera.frame_info]
    query = (
        "SELECT count(DISTINCT exposure_us) > 1 FROM frames "
        f"WHERE topic IN ({', '.join('?' * len(keys))}) AND stamp_ns = ?"
    )
    stamps = paired = unequal = 0
    for stamp, lacking in compare_topics(evidence, images):
        stamps += lacking is not None
        if lacking == [] and len(images) == len(cameras):
            paired += 1
            unequal += evidence.db.execute(query, (*keys, stamp)).fetchone()[0]
    return RigReport([camera.name for camera in cameras], stamps, paired, unequal)


def _counted(count: int, noun: str) -> str:
    return f"{count} {noun}{'' if count == 1 else 's'}"
