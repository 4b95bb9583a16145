"""Finds the gaps in one camera's frames, and where each arose.

There are three witnesses. The numbers in ``frame_info`` show frames that were lost or never
recorded. The topics' stamps show a frame that one topic has and another lacks. The counts on
``/diagnostics`` show what happened before the bag's first frame and after its last.
"""

from __future__ import annotations

import heapq
from collections import deque
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from enum import Enum
from itertools import chain, groupby, islice, pairwise, repeat
from operator import itemgetter
from statistics import median
from typing import NamedTuple, TypeVar

from .evidence import DiagnosticsReport, Evidence, FrameInfo, FrameTopic, RecordedCamera

START_MARGIN_NS, END_MARGIN_NS = 1_000_000_000, 250_000_000
"""The recorder's subscriptions may begin and end this far apart, or one frame."""
_REPORT_NS = 1_500_000_000
"""By then the diagnostics have told of an event."""
_CHANGE_NS = 500_000_000
"""``settings`` tells of a change up to this long before or after its effect."""
_NO_PAUSE = ("exposure.time_us", "analog.gain_raw", "color.", "preview.", "compressed.")
"""The stream goes on while these change, as auto exposure or a viewer makes them all the time."""
_COMPUTED = ("/compressed", "/image_color")
"""The driver passes over a frame on these topics if it cannot compute them in time."""
_NEIGHBOURS = 5
_TICKS_WRAP, _BLOCK_IDS = 2**32, 65535
_LEAST_STEP_NS, _LEAST_ARRIVAL_STEP_NS = 50_000_000, 500_000_000
"""Smaller steps of the host's clock drown in the jitter of exposure times, and of arrival times."""

_Item = TypeVar("_Item")


class Cause(Enum):
    CAMERA = "camera"
    NETWORK = "network"
    DRIVER = "driver"
    RECORDER = "recorder"
    UNKNOWN = "unknown"
    """Frames may be missing, but the bag does not show that any were due."""


@dataclass(frozen=True, slots=True)
class Gap:
    stamp_ns: int
    """Of the last frame before it."""
    after_frame: int | None
    frames: int | None
    """How many are missing: None if nobody counted, and 0 for a pause in which none was due."""
    cause: Cause
    detail: str


@dataclass(frozen=True, slots=True)
class ClockStep:
    """The host's clock was set, or the stamps went back for another reason."""

    stamp_ns: int
    after_frame: int
    step_s: float


class _Interval(NamedTuple):
    """The time from one frame in the bag to the next."""

    before: FrameInfo
    after: FrameInfo
    periods: int
    """1, and one more for each frame that is missing and each trigger that was missed."""
    host_ns: int
    ticks: int | None

    @classmethod
    def between(cls, before: FrameInfo, after: FrameInfo) -> _Interval:
        periods = max(after.number - before.number + _missed(before, after), 1)
        # Unlike the stamps, these do not move with stamp.reference or with a leader.
        if before.exposure_end_ns and after.exposure_end_ns:
            host_ns = after.exposure_end_ns - before.exposure_end_ns
        else:
            host_ns = after.stamp_ns - before.stamp_ns
        if before.camera_ticks is None or after.camera_ticks is None:
            return cls(before, after, periods, host_ns, None)
        ticks = (after.camera_ticks - before.camera_ticks) % _TICKS_WRAP
        return cls(before, after, periods, host_ns, ticks)


def compare_topics(
    evidence: Evidence, topics: Sequence[FrameTopic]
) -> Iterator[tuple[int, list[FrameTopic] | None]]:
    """Each stamp of any of the topics in rising order, with the topics that lack it.

    In their place stands None if all that lack it are within a margin at the bag's ends.
    """
    topics = [topic for topic in topics if topic.count]
    if not topics:
        return

    def stamps() -> Iterator[tuple[int, Iterator[tuple[int, int]]]]:
        tagged = (zip(evidence.stamps(topic), repeat(topic.id)) for topic in topics)
        return groupby(heapq.merge(*tagged), itemgetter(0))

    def margin(begin_ns: int, end_ns: int, allowed_ns: int) -> range:
        if end_ns - begin_ns <= allowed_ns:
            return range(begin_ns, end_ns)
        query = (
            f"SELECT DISTINCT stamp_ns FROM stamps WHERE topic IN ({', '.join('?' * len(topics))}) "
            "AND stamp_ns >= ? AND stamp_ns < ? LIMIT 2"
        )
        rows = evidence.db.execute(query, (*(t.id for t in topics), begin_ns, end_ns)).fetchall()
        return range(begin_ns, end_ns) if len(rows) == 1 else range(0)

    first_ns, last_ns = min(t.first_ns for t in topics), max(t.last_ns for t in topics)
    late = {t.id: margin(first_ns, t.first_ns, START_MARGIN_NS) for t in topics}
    early = {t.id: margin(t.last_ns + 1, last_ns + 1, END_MARGIN_NS) for t in topics}
    for stamp, group in stamps():
        present = {key for _, key in group}
        absent = [topic for topic in topics if topic.id not in present]
        lacking = [t for t in absent if stamp not in late[t.id] and stamp not in early[t.id]]
        yield stamp, None if absent and not lacking else lacking


class GapFinder:
    def __init__(self, evidence: Evidence, camera: RecordedCamera) -> None:
        self._evidence, self._camera = evidence, camera

    def find(self) -> tuple[list[Gap], list[ClockStep]]:
        """Both in the order of time."""
        frames = _backdate_losses(self._evidence.frames(self._camera, backwards=True))
        intervals = (_Interval.between(before, after) for after, before in pairwise(frames))
        gaps: list[Gap] = []
        steps: list[ClockStep] = []
        for interval, sides in _with_neighbours(intervals):
            for found in self._in_interval(interval, sides):
                if isinstance(found, Gap):
                    gaps.append(found)
                else:
                    steps.append(found)
        gaps += self._lacking_from_topics()
        has_frame_info = self._camera.frame_info and self._camera.frame_info.count
        gaps += self._beyond_the_frames() if has_frame_info else self._holes_in_stamps()
        return sorted(gaps, key=lambda gap: gap.stamp_ns), steps[::-1]

    def _in_interval(
        self, interval: _Interval, sides: list[list[_Interval]]
    ) -> Iterator[Gap | ClockStep]:
        before, after = interval.before, interval.after
        place = (before.stamp_ns, before.number)
        if _restarted(before, after):
            yield Gap(*place, None, Cause.DRIVER, "the node was started again")
            return
        if missed := _missed(before, after):
            yield Gap(*place, missed, Cause.CAMERA, "triggers came while the camera was busy")
        if lost := after.frames_lost - before.frames_lost:
            yield from self._losses(place, after.stamp_ns, before.frames_lost, after.frames_lost)
        if absent := after.number - before.number - 1 - lost:
            # Those that some topic has are found by comparing the topics.
            absent -= self._stamps_between(before.stamp_ns, after.stamp_ns)
            if absent > 0:
                yield Gap(*place, absent, Cause.RECORDER, "published, but missing from every topic")

        blocks = _block_surplus(before, after)
        step_ns = _clock_step_ns(interval, sides)
        if step_ns and not self._rose("reconnects", before.stamp_ns, after.stamp_ns):
            yield ClockStep(*place, step_ns / 1e9)
        elif after.stamp_ns < before.stamp_ns and not blocks:  # Stored frames begin a new stream.
            step_ns = min(interval.host_ns, 0)
            yield ClockStep(*place, (after.stamp_ns - before.stamp_ns) / 1e9)
        else:
            step_ns = 0
        periods = [[each.host_ns / each.periods for each in side] for side in sides]
        length_ns = interval.host_ns - step_ns
        skipped = round(_excess(length_ns / interval.periods, periods) * interval.periods)
        if skipped and _is_usual_for_the_camera(interval, sides):
            skipped = 0  # The frame only arrived late.
        if (skipped or blocks) and (gap := self._pause(interval, length_ns, skipped, blocks)):
            yield gap

    def _pause(self, interval: _Interval, length_ns: int, skipped: int, blocks: int) -> Gap | None:
        """No frame is counted as lost here, but time passed without one, or the block ID jumped."""
        before, after = interval.before, interval.after
        place, length = (before.stamp_ns, before.number), f"{length_ns / 1e9:.2f} s"
        span = (before.stamp_ns, after.stamp_ns)
        reports = self._reports_around(*span)
        if reports and reports[1].reconnects > reports[0].reconnects:
            detail = f"the camera was out of reach or without power; no frame for {length}"
            return Gap(*place, None, Cause.NETWORK, detail)
        if reports and reports[1].stream_restarts > reports[0].stream_restarts:
            return Gap(*place, None, Cause.CAMERA, f"the stream stalled for {length}")

        changes = self._evidence.changes(self._camera, span[0] - _CHANGE_NS, span[1] + _CHANGE_NS)
        changed = {name for _, name, _, _ in changes}
        exposures_ns = ((before.exposure_us or 0) + (after.exposure_us or 0)) * 1000
        usual_ns = length_ns / (skipped + interval.periods)
        mode = self._evidence.setting_at(self._camera, "trigger.mode", before.stamp_ns)
        if any(not name.startswith(_NO_PAUSE) for name in changed):
            why = "a setting changed"
        elif blocks > 0 and (
            after.sequence_index is not None or self._rose("frames_discarded", *span)
        ):
            why = "the driver held frames back on purpose"
        elif blocks > 0:
            return Gap(*place, blocks, Cause.UNKNOWN, "block_id skips, and no loss is counted")
        elif blocks and not reports:
            detail = f"the stream began anew after {length}; /diagnostics would tell why"
            return Gap(*place, None, Cause.UNKNOWN, detail)
        elif blocks or (reports and not (reports[0].streaming and reports[1].streaming)):
            why = "it was stopped"
        elif before.exposure_us != after.exposure_us and length_ns < exposures_ns + 2 * usual_ns:
            why = "the exposure changed"
        elif mode == "timer" and "exposure.time_us" not in changed:  # That can change its rate.
            return Gap(*place, skipped, Cause.UNKNOWN, f"the timer made no frame for {length}")
        elif mode not in ("free_run", None) or (not mode and before.triggers_missed is not None):
            why = "no trigger came"
        elif mode and interval.ticks is not None:
            return Gap(*place, skipped, Cause.CAMERA, f"it sent nothing for {length}")
        else:
            other = "the host's clock stepped" if mode else "no trigger came"
            detail = f"no frame for {length}: the camera sent nothing, or {other}"
            return Gap(*place, skipped, Cause.UNKNOWN, detail)
        return Gap(*place, 0, Cause.CAMERA, f"a pause of {length}: {why}") if skipped else None

    def _losses(
        self, place: tuple[int, int | None], end_ns: int, lost_before: int, lost_after: int
    ) -> Iterator[Gap]:
        """The diagnostics split the count of lost frames between the network and the host."""
        first, last = None, None
        for lag_ns in (0, _REPORT_NS):  # A loss can be counted a moment before or after its place.
            report = self._evidence.health_at(self._camera, place[0] - lag_ns, later=False)
            first = first or (report if report and report.frames_lost <= lost_before else None)
            report = self._evidence.health_at(self._camera, end_ns + lag_ns - 1, later=True)
            last = last or (report if report and report.frames_lost >= lost_after else None)
        count, network, host = lost_after - lost_before, 0, 0
        if last:
            first = first or DiagnosticsReport()
            most_network = last.frames_lost_network - first.frames_lost_network
            most_host = last.frames_lost - first.frames_lost - most_network
            network, host = max(count - most_host, 0), max(count - most_network, 0)
        if network:
            yield Gap(*place, network, Cause.NETWORK, "packets did not arrive")
        if host:
            yield Gap(*place, host, Cause.DRIVER, "its host fell behind, and a buffer overflowed")
        if rest := count - network - host:
            yield Gap(*place, rest, Cause.NETWORK, "or on the driver's host; the bag does not tell")

    def _lacking_from_topics(self) -> Iterator[Gap]:
        """The frames that one topic has and another lacks."""
        camera, previous_ns = self._camera, None
        for lacking, run in groupby(
            compare_topics(self._evidence, camera.all_topics), itemgetter(1)
        ):
            first_ns = last_ns = next(run)[0]
            count = 1
            for stamp, _ in run:  # noqa: B031
                last_ns, count = stamp, count + 1
            if lacking:
                names = ", ".join(map(camera.short_name, lacking))
                cause, detail = Cause.RECORDER, f"published, but missing from {names}"
                computed = all(topic.name.endswith(_COMPUTED) for topic in lacking)
                begin_ns = first_ns if previous_ns is None else previous_ns
                if computed and self._rose("pictures_dropped", begin_ns, last_ns + _REPORT_NS):
                    cause, detail = Cause.DRIVER, f"{names} could not be computed fast enough"
                yield Gap(begin_ns, self._number_at(previous_ns), count, cause, detail)
            previous_ns = last_ns

    def _beyond_the_frames(self) -> Iterator[Gap]:
        """What the diagnostics tell of the time before the first frame and after the last."""
        evidence, camera = self._evidence, self._camera
        if not (first_report := next(evidence.health(camera), None)):
            return
        last_report = deque(evidence.health(camera), 1)[0]
        first, last = next(evidence.frames(camera)), next(evidence.frames(camera, backwards=True))
        frames_per_ns = (last.number - first.number) / max(last.stamp_ns - first.stamp_ns, 1)

        place: tuple[int, int | None] = (first.stamp_ns, None)
        published = first.number - first.frames_lost - 1 - first_report.frames_published
        if published > max(1, START_MARGIN_NS * frames_per_ns):
            yield Gap(*place, published, Cause.RECORDER, "published before the bag's first frame")
        if first.frames_lost > first_report.frames_lost:
            lost = (first_report.frames_lost, first.frames_lost)
            yield from self._losses(place, first.stamp_ns, *lost)
        if first_report.stamp_ns < first.stamp_ns - START_MARGIN_NS:
            yield from self._late_start(first_report, first)

        place = (last.stamp_ns, last.number)
        published = last_report.frames_published - (last.number - last.frames_lost)
        if published > max(1, END_MARGIN_NS * frames_per_ns):
            yield Gap(*place, published, Cause.RECORDER, "published after the bag's last frame")
        if last_report.frames_lost > last.frames_lost:
            lost = (last.frames_lost, last_report.frames_lost)
            yield from self._losses(place, last_report.stamp_ns, *lost)
        if last.triggers_missed is not None and last_report.triggers_missed > last.triggers_missed:
            missed = last_report.triggers_missed - last.triggers_missed
            yield Gap(*place, missed, Cause.CAMERA, "triggers came, and no frame followed")
        if last_report.stamp_ns < last.stamp_ns + _REPORT_NS:
            return
        soon = evidence.health_at(camera, last.stamp_ns, later=False) or first_report
        if last_report.frames_published + last_report.frames_lost < last.number:
            yield Gap(*place, None, Cause.DRIVER, "the node was started again")
        elif last_report.unreachable or last_report.reconnects > soon.reconnects:
            yield Gap(*place, None, Cause.NETWORK, "the camera went out of reach")
        elif last_report.stream_restarts > soon.stream_restarts:
            yield Gap(*place, None, Cause.CAMERA, "the stream stalled")

    def _late_start(self, first_report: DiagnosticsReport, first: FrameInfo) -> Iterator[Gap]:
        """Whether a fault is why the bag's first frame comes well after its first report."""
        place, span = (first.stamp_ns, None), (first_report.stamp_ns, first.stamp_ns)
        if (missed := (first.triggers_missed or 0) - first_report.triggers_missed) > 0:
            yield Gap(*place, missed, Cause.CAMERA, "triggers came, and no frame followed")
        if first_report.frames_published > first.number:
            yield Gap(*place, None, Cause.DRIVER, "the node was started again")
        elif self._rose("reconnects", *span):
            yield Gap(*place, None, Cause.NETWORK, "the camera was out of reach")
        elif self._rose("stream_restarts", *span):
            yield Gap(*place, None, Cause.CAMERA, "the stream stalled")

    def _holes_in_stamps(self) -> Iterator[Gap]:
        """Without ``frame_info``, a hole in a steady rate is all that there is to see."""
        if not (images := self._camera.images):
            return
        for (before, after), sides in _with_neighbours(pairwise(self._evidence.stamps(images))):
            periods = [[float(end - begin) for begin, end in side] for side in sides]
            if skipped := round(_excess(after - before, periods)):
                yield Gap(before, None, skipped, Cause.UNKNOWN, "a hole in a steady rate of stamps")

    def _reports_around(
        self, begin_ns: int, end_ns: int
    ) -> tuple[DiagnosticsReport, DiagnosticsReport] | None:
        """The last report before a span of time and the first after it, if there are both."""
        first = self._evidence.health_at(self._camera, begin_ns, later=False)
        last = self._evidence.health_at(self._camera, end_ns, later=True)
        if last and not last.reconnects and not last.stream_restarts:
            first = first or DiagnosticsReport()  # These counts cannot have been any higher before.
        return (first, last) if first and last else None

    def _rose(self, count: str, begin_ns: int, end_ns: int) -> bool:
        """Whether the diagnostics show that one of their counts rose in a span of time."""
        at, camera = self._evidence.health_at, self._camera
        first = at(camera, begin_ns, later=False) or at(camera, begin_ns, later=True)
        last = at(camera, end_ns, later=True) or at(camera, end_ns, later=False)
        return bool(first and last and getattr(last, count) > getattr(first, count))

    def _stamps_between(self, begin_ns: int, end_ns: int) -> int:
        keys = [topic.id for topic in self._camera.topics]
        query = (
            "SELECT count(DISTINCT stamp_ns) FROM stamps "
            f"WHERE topic IN ({', '.join('?' * len(keys))}) AND stamp_ns > ? AND stamp_ns < ?"
        )
        return int(self._evidence.db.execute(query, (*keys, begin_ns, end_ns)).fetchone()[0])

    def _number_at(self, stamp_ns: int | None) -> int | None:
        key = self._camera.frame_info.id if self._camera.frame_info else None
        query = "SELECT number FROM frames WHERE topic = ? AND stamp_ns = ?"
        row = self._evidence.db.execute(query, (key, stamp_ns)).fetchone()
        return int(row[0]) if row else None


def _restarted(before: FrameInfo, after: FrameInfo) -> bool:
    return after.number <= before.number or after.frames_lost < before.frames_lost


def _missed(before: FrameInfo, after: FrameInfo) -> int:
    if before.triggers_missed is None or after.triggers_missed is None:
        return 0
    return max(after.triggers_missed - before.triggers_missed, 0)


def _block_surplus(before: FrameInfo, after: FrameInfo) -> int:
    """How many more frames the camera numbered than the driver did. -1 for a new stream."""
    if before.block_id is None or after.block_id is None:
        return 0
    surplus = after.block_id - before.block_id - (after.number - before.number)
    if surplus % _BLOCK_IDS == 0:
        return 0
    return surplus if surplus > 0 else -1


def _backdate_losses(backwards: Iterable[FrameInfo]) -> Iterator[FrameInfo]:
    """Move each loss to the place where its number is missing. The last frame comes first.

    A frame that falls out of a queue is counted only after those behind it were numbered.
    """
    after = None
    for frame in backwards:
        least = 0
        if after and not _restarted(frame, after):
            least = after.frames_lost - (after.number - frame.number - 1)
        after = frame._replace(frames_lost=least) if least > frame.frames_lost else frame
        yield after


def _with_neighbours(items: Iterable[_Item]) -> Iterator[tuple[_Item, list[list[_Item]]]]:
    """Each item, with the few on its one side and the few on its other."""
    rest = iter(items)
    behind: deque[_Item] = deque(maxlen=_NEIGHBOURS)
    ahead = deque(islice(rest, _NEIGHBOURS + 1))
    while ahead:
        item = ahead.popleft()
        yield item, [list(behind), list(ahead)]
        behind.append(item)
        ahead.extend(islice(rest, 1))


def _excess(period: float, sides: list[list[float]]) -> float:
    """By how many periods this one is too long, if it stands out from a steady rate."""
    usual = max((median(side) for side in sides if side), default=0)
    if usual <= 0 or period < 1.5 * usual:
        return 0
    steady = sum(abs(each - usual) < 0.1 * usual for each in chain(*sides))
    return period / usual - 1 if steady >= 3 else 0


def _is_usual_for_the_camera(interval: _Interval, sides: list[list[_Interval]]) -> bool:
    """Whether, by the camera's own clock, an interval is about as long as its neighbours."""
    periods = [each.ticks / each.periods for each in chain(*sides) if each.ticks]
    if not (interval.ticks and periods):
        return False
    return interval.ticks / interval.periods < 1.5 * median(periods)


def _clock_step_ns(interval: _Interval, sides: list[list[_Interval]]) -> int:
    """How much more time passed on the host's clock than on the camera's. 0 if they agree."""
    # The bag does not say how long a tick is, so the neighbours have to.
    pairs = [(each.host_ns, each.ticks) for each in chain(*sides) if each.ticks]
    if interval.ticks is None or len(pairs) < 3:
        return 0
    tick_ns = median(host_ns / ticks for host_ns, ticks in pairs)
    step_ns = interval.host_ns - interval.ticks * tick_ns
    before, after = interval.before, interval.after
    exact = before.exposure_end_ns and after.exposure_end_ns
    noise_ns = (_LEAST_STEP_NS if exact else _LEAST_ARRIVAL_STEP_NS) + 0.05 * abs(interval.host_ns)
    if tick_ns <= 0 or abs(step_ns) < noise_ns:
        return 0
    if _is_usual_for_the_camera(interval, sides):
        return round(step_ns)
    # In a long pause the camera's counter can wrap, or be reset and count up from 0.
    wrap_ns = _TICKS_WRAP * tick_ns
    wrapped = abs(step_ns - round(step_ns / wrap_ns) * wrap_ns) < noise_ns
    reset = (after.camera_ticks or 0) * tick_ns < interval.host_ns + noise_ns
    return 0 if wrapped or reset else round(step_ns)
