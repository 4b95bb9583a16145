"""Finds the gaps in a camera's frames, and where each arose."""

from __future__ import annotations

from bisect import bisect_left, bisect_right
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from enum import Enum
from itertools import groupby, pairwise
from statistics import median

from .contents import IMAGE_TOPICS, CameraLog, FrameInfo, Health

_START_NS, _END_NS = 1_000_000_000, 250_000_000
"""The recorder's subscriptions begin and end up to this far apart, or one frame."""
_REPORT_NS = 1_500_000_000
"""By then the diagnostics have told of an event."""
_CHANGE_NS = 500_000_000
"""``settings`` tells of a change up to this long before or after its effect."""
_NEIGHBOURS = 5
_COMPUTED = frozenset(IMAGE_TOPICS[1:])


class Cause(Enum):
    CAMERA = "camera"
    NETWORK = "network"
    DRIVER = "driver"
    RECORDER = "recorder"
    UNKNOWN = "unknown"


@dataclass(frozen=True)
class Gap:
    stamp_ns: int
    """Of the last frame before it."""
    after_frame: int | None
    frames: int | None
    """How many are missing: None if nobody counted, and 0 for a pause in which none was due."""
    cause: Cause
    detail: str


def find_gaps(log: CameraLog) -> list[Gap]:
    if not log.frames:
        return list(_gaps_in_stamps(log))
    log = replace(log, frames=_backdate_losses(log.frames))
    gaps = [*_unpublished(log), *_unrecorded(log), *_after_last_frame(log)]
    return sorted(gaps, key=lambda gap: gap.stamp_ns)


def _restarted(before: FrameInfo, after: FrameInfo) -> bool:
    return after.number <= before.number or after.frames_lost < before.frames_lost


def _backdate_losses(frames: list[FrameInfo]) -> list[FrameInfo]:
    """A frame that falls out of a queue is counted only after those behind it were numbered."""
    result = frames[-1:]
    for frame in reversed(frames[:-1]):
        after = result[-1]
        if not _restarted(frame, after):
            least = after.frames_lost - (after.number - frame.number - 1)
            frame = replace(frame, frames_lost=least) if least > frame.frames_lost else frame
        result.append(frame)
    return result[::-1]


def _unpublished(log: CameraLog) -> Iterator[Gap]:
    """The frames that never left the driver, or never were."""
    periods = [
        (b.stamp_ns - a.stamp_ns) / max(b.number - a.number + _missed(a, b), 1)
        for a, b in pairwise(log.frames)
    ]
    for index, (before, after) in enumerate(pairwise(log.frames)):
        place = (before.stamp_ns, before.number)
        if _restarted(before, after):
            yield Gap(*place, None, Cause.DRIVER, "the node was started again")
            continue
        if missed := _missed(before, after):
            yield Gap(*place, missed, Cause.CAMERA, "triggers came while the camera was busy")
        if after.frames_lost > before.frames_lost:
            yield from _losses(log.health, before, after.stamp_ns, after.frames_lost)
        skipped = round(_skipped(periods, index) * (after.number - before.number + missed))
        ids = (before.block_id or 0, after.block_id or 0)
        new_stream = ids[1] != (ids[0] + after.number - before.number - 1) % 65535 + 1
        if (skipped or new_stream) and (gap := _pause(log, before, after, skipped, new_stream)):
            yield gap


def _missed(before: FrameInfo, after: FrameInfo) -> int:
    if before.triggers_missed is None or after.triggers_missed is None:
        return 0
    return max(after.triggers_missed - before.triggers_missed, 0)


def _skipped(periods: Sequence[float], index: int) -> float:
    """By how many periods this one is too long, if it stands out from a steady rate."""
    sides = [
        periods[max(index - _NEIGHBOURS, 0) : index],
        periods[index + 1 : index + 1 + _NEIGHBOURS],
    ]
    usual = max((median(side) for side in sides if side), default=0)
    if usual <= 0 or periods[index] < 1.5 * usual:
        return 0
    steady = sum(abs(each - usual) < 0.1 * usual for side in sides for each in side)
    return periods[index] / usual - 1 if steady >= 3 else 0


def _around(health: list[Health], begin_ns: int, end_ns: int) -> list[Health]:
    """The reports from the last one before ``begin_ns`` to the first one after ``end_ns``."""
    first = bisect_right(health, begin_ns, key=lambda each: each.stamp_ns)
    last = bisect_left(health, end_ns, key=lambda each: each.stamp_ns)
    return health[max(first - 1, 0) : last + 1]


def _losses(health: list[Health], before: FrameInfo, end_ns: int, total: int) -> Iterator[Gap]:
    """The diagnostics split the count of lost frames between the network and the driver's host."""
    place, count = (before.stamp_ns, before.number), total - before.frames_lost
    near = _around(health, before.stamp_ns - _REPORT_NS, end_ns + _REPORT_NS)
    first = next((h for h in reversed(near) if h.frames_lost <= before.frames_lost), Health(0))
    last = next((h for h in near if h.frames_lost >= total), None)
    network, host = 0, 0
    if last:
        most_network = last.frames_lost_network - first.frames_lost_network
        most_host = last.frames_lost - first.frames_lost - most_network
        network, host = max(count - most_host, 0), max(count - most_network, 0)
    if network:
        yield Gap(*place, network, Cause.NETWORK, "packets did not arrive")
    if host:
        yield Gap(*place, host, Cause.DRIVER, "its host fell behind, and a buffer overflowed")
    if rest := count - network - host:
        yield Gap(*place, rest, Cause.NETWORK, "or on the driver's host; the bag does not tell")


def _pause(
    log: CameraLog, before: FrameInfo, after: FrameInfo, skipped: int, new_stream: bool
) -> Gap | None:
    """No frame is counted as lost here, but the stream began anew or time passed without one."""
    place, seconds = (before.stamp_ns, before.number), (after.stamp_ns - before.stamp_ns) / 1e9
    near = _around(log.health, before.stamp_ns, after.stamp_ns)
    if near and near[-1].reconnects > near[0].reconnects:
        detail = f"the camera was out of reach or without power; no frame for {seconds:.2f} s"
        return Gap(*place, None, Cause.NETWORK, detail)
    if near and near[-1].stream_restarts > near[0].stream_restarts:
        return Gap(*place, None, Cause.CAMERA, f"the stream stalled for {seconds:.2f} s")
    if not skipped:
        return None
    times = (before.stamp_ns - _CHANGE_NS, after.stamp_ns + _CHANGE_NS)
    changed = any(times[0] < change.time_ns < times[1] for change in log.changes)
    stopped = new_stream or not all(each.streaming for each in near)
    mode = log.setting_at("trigger.mode", before.stamp_ns)
    free_running = mode == "free_run" if mode else before.trigger_count is None
    if free_running and not (changed or stopped) and before.exposure_us == after.exposure_us:
        return Gap(*place, skipped, Cause.CAMERA, f"it sent nothing for {seconds:.2f} s")
    why = "a setting changed" if changed else "it was stopped" if stopped else "no trigger came"
    return Gap(*place, 0, Cause.CAMERA, f"a pause of {seconds:.2f} s: {why}")


def _published(log: CameraLog) -> Iterator[tuple[int, int | None, int, bool]]:
    """Stamp, number, count and whether a frame_info is there, for all that the driver sent.

    Frames that left no trace but in the numbers come as one entry, just after the frame before.
    """
    known = {frame.stamp_ns for frame in log.frames}
    others = sorted({stamp for stamps in log.stamps.values() for stamp in stamps} - known)
    first, last = min(known), max(known)
    yield from ((stamp, None, 1, False) for stamp in others if stamp < first)
    for frame, after in zip(log.frames, [*log.frames[1:], None], strict=True):
        yield frame.stamp_ns, frame.number, 1, True
        if after is None or _restarted(frame, after):
            continue
        if absent := after.number - frame.number - 1 - (after.frames_lost - frame.frames_lost):
            start, end = bisect_right(others, frame.stamp_ns), bisect_left(others, after.stamp_ns)
            seen = others[start:end][:absent]
            if absent > len(seen):
                yield frame.stamp_ns + 1, None, absent - len(seen), False
            yield from ((stamp, None, 1, False) for stamp in seen)
    yield from ((stamp, None, 1, False) for stamp in others if stamp > last)


def _unrecorded(log: CameraLog) -> Iterator[Gap]:
    """The frames that the driver sent, and that a topic in the bag lacks."""
    stamps, numbers, counts, described = zip(*_published(log), strict=True)
    lacking: list[list[str]] = [[] for _ in stamps]
    topics = {name: set(each) for name, each in log.stamps.items()}
    present = {name: [stamp in each for stamp in stamps] for name, each in topics.items()}
    for name, there in {**present, "frame_info": list(described)}.items():
        for index in _expected(stamps, there):
            if not there[index]:
                lacking[index].append(name)
    for names, run in groupby(range(len(stamps)), lacking.__getitem__):
        if not names:
            continue
        indices = list(run)
        previous = max(indices[0] - 1, 0)
        near = _around(log.health, stamps[previous], stamps[indices[-1]] + _REPORT_NS)
        cause, detail = Cause.RECORDER, f"published, but missing from {', '.join(names)}"
        passed_over = near and near[-1].pictures_dropped > near[0].pictures_dropped
        if passed_over and _COMPUTED.issuperset(names):
            cause, detail = Cause.DRIVER, f"{', '.join(names)} could not be computed fast enough"
        number = numbers[previous] if indices[0] else None
        yield Gap(stamps[previous], number, sum(counts[i] for i in indices), cause, detail)


def _expected(stamps: Sequence[int], there: list[bool]) -> range:
    """The frames that a topic must have: all but those that it lacks just at the two ends."""
    if not any(there):
        return range(len(there))
    first, last = there.index(True), len(there) - 1 - there[::-1].index(True)
    late = first > 1 and stamps[first] - stamps[0] > _START_NS
    early = last < len(there) - 2 and stamps[-1] - stamps[last] > _END_NS
    return range(0 if late else first, len(there) if early else last + 1)


def _after_last_frame(log: CameraLog) -> Iterator[Gap]:
    """The diagnostics can go on after the frames, and then tell why those ended."""
    frame = log.frames[-1]
    end_ns = max([frame.stamp_ns, *(stamps[-1] for stamps in log.stamps.values())])
    if not log.health or (last := log.health[-1]).stamp_ns < end_ns + _REPORT_NS:
        return
    place = (frame.stamp_ns, frame.number)
    if last.frames_lost > frame.frames_lost:
        yield from _losses(log.health, frame, last.stamp_ns, last.frames_lost)
    # The very last frame may have been on its way when the recorder stopped.
    if (count := last.frames_published - (frame.number - frame.frames_lost)) > 1:
        yield Gap(*place, count, Cause.RECORDER, "published after the last frame in the bag")
    if last.unreachable:
        yield Gap(*place, None, Cause.NETWORK, "the camera was out of reach until the end")


def _gaps_in_stamps(log: CameraLog) -> Iterator[Gap]:
    for name in IMAGE_TOPICS:
        stamps = log.stamps.get(name, [])
        periods = [after - before for before, after in pairwise(stamps)]
        for index, stamp in enumerate(stamps[:-1]):
            if skipped := round(_skipped(periods, index)):
                detail = f"by the stamps of {name}; record frame_info to learn more"
                yield Gap(stamp, None, skipped, Cause.UNKNOWN, detail)
