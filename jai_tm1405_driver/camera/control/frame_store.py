"""Recording into the camera's frame store, and reading it out."""

from __future__ import annotations

import time
from collections.abc import Callable
from dataclasses import replace

from ...errors import FeatureError, SettingError
from ...model.pixels import PixelFormat
from ..planning import resolve
from ..profile import Profile
from ..settings import TABLE, Part, Value
from ..stream.history import History
from ..stream.receiver import Sink
from .acquisition import Acquisition, Activity, Order
from .requests import Requests
from .session import Session

_COUNT, _INDEX = "BlockBufferCount", "BlockBufferCurrentIndex"
_SILENCE_NS = 500_000_000
_MOST_SILENCES = 3
_GEOMETRY = [name for name, row in TABLE.items() if row.target is Part.GEOMETRY]
_LARGEST = {name: TABLE[name].default for name in _GEOMETRY}
_LAST_INDEX = 65535


class FrameStore:
    """Assumed: a continuous recording starts with an empty store, single frames are added to it,
    and reading removes nothing."""

    def __init__(self, requests: Requests, sink: Sink) -> None:
        self._requests = requests
        self._sink = sink
        self._geometry: dict[str, Value] | None = None
        """Of every stored frame; None if they differ, or may be an earlier program's."""
        self._history = History()
        """The session's own forgets after some hundred changes, and stored frames can wait."""
        self._recording_since_ns: int | None = None
        self._recorded_until_ns: int | None = None
        self._count_before: int | None = None
        self.count: int | None = None
        """None on a firmware that does not tell."""

    def refresh(self, session: Session) -> None:
        device = session.access.device
        self.count = session.access.integer(_COUNT) if device.has(_COUNT) else None
        self.note_settings(session)
        if (running := session.acquisition) and running.order.activity.records:
            self._recorded_until_ns = time.monotonic_ns() + 2_000_000_000
            if running.order.activity is Activity.RECORD_ONE and self._has_its_frame(running):
                session.stop()

    def note_settings(self, session: Session) -> None:
        """Call after each change. It does not talk to the camera."""
        if self._recording_since_ns is not None:
            self._history.copy_from(session.records.history, self._recording_since_ns)
            if not (session.acquisition and session.acquisition.order.activity.records):
                self._recording_since_ns = None

    @property
    def has_grown(self) -> bool | None:
        """Since the latest recording began. None on a firmware that does not tell."""
        if self.count is None or self._count_before is None:
            return None
        return self.count > self._count_before

    def record(self, session: Session) -> Acquisition:
        session.stop()
        self.refresh(session)
        settings = self._requests.plan.settings
        activity = Activity.RECORD_ONE if settings.buffer_single_frame else Activity.RECORD
        acquisition = session.start(Order(activity), self._sink)
        geometry = {name: settings.value(name) for name in _GEOMETRY}
        if activity is Activity.RECORD or self.count == 0:
            self._geometry, self._history = geometry, History()
            self._move_index(0)
        elif geometry != self._geometry:
            self._geometry = None
        self._count_before, self._recording_since_ns = self.count, acquisition.started_ns
        self.refresh(session)
        return acquisition

    def read(self, session: Session, everything: bool, go_on: Callable[[], bool]) -> int:
        """Returns how many frames were delivered, which is 0 only if the firmware has no count.

        ``go_on`` is called often: it keeps the camera alive, and can end the readout.
        """
        session.stop()
        self.refresh(session)
        requests, index = self._requests, self._requests.plan.settings.buffer_index
        wanted = None if everything else 1
        if self.count is not None:
            wanted = self.count - index if everything else 1
            session.access.set(_INDEX, index)
        # The receive buffers take their size from the camera's present geometry.
        geometry = self._geometry or _LARGEST | {"image.pixel_format": _widest(requests.profile)}
        session.apply(resolve(requests.wishes.asking(geometry), requests.profile))
        if everything and self._geometry:
            blocks, frames = self._fetch(session, Activity.READ_ALL, wanted, go_on)
            passed = wanted if wanted and go_on() else blocks
        else:
            passed, blocks, frames = self._fetch_singly(session, wanted, go_on)
        session.records.tally.add(lost_network=max(passed - blocks, 0))
        self._move_index(index + passed)
        if not go_on() and frames != wanted:
            raise FeatureError(f"a stop or start ended the readout after {frames} frames")
        expected = blocks if self.count is None else wanted or 0
        if frames < expected:
            again = "" if self.count is None else f"; set buffer.index to {index} to read again"
            raise FeatureError(f"only {frames} of {expected} stored frames arrived{again}")
        return frames

    def _fetch(
        self, session: Session, mode: Activity, count: int | None, go_on: Callable[[], bool]
    ) -> tuple[int, int]:
        """How many blocks the camera is known to have sent, and how many were delivered."""
        until_ns = min(self._recorded_until_ns or time.monotonic_ns(), time.monotonic_ns())
        records = replace(session.records, history=self._history)
        acquisition = session.start(Order(mode, count, until_ns), self._sink, records)
        _wait_for_readout(acquisition, go_on)
        session.stop()
        return acquisition.blocks, acquisition.receiver.frames if acquisition.receiver else 0

    def _fetch_singly(
        self, session: Session, count: int | None, go_on: Callable[[], bool]
    ) -> tuple[int, int, int]:
        """Buffers for the largest frame are too few for a burst of small ones.

        Returns how far the store's index has moved, and then the sums of ``_fetch``.
        """
        passed = blocks = frames = silences = 0
        while (count is None or passed < count) and silences < _MOST_SILENCES and go_on():
            sent, delivered = self._fetch(session, Activity.READ_ONE, 1, go_on)
            if not sent and self.count is None:
                break  # Without a count, only silence shows the end.
            passed, blocks, frames = passed + 1, blocks + sent, frames + delivered
            silences = 0 if sent else silences + 1
        return passed, blocks, frames

    def _has_its_frame(self, acquisition: Acquisition) -> bool:
        """A full store that wraps does not grow, so there only the time can tell."""
        plan = acquisition.plan
        if plan.settings.buffer_wrap_around and plan.paced and plan.frame_interval_ns:
            due_ns = acquisition.started_ns + 2 * plan.frame_interval_ns + _SILENCE_NS
            if time.monotonic_ns() > due_ns:
                return True
        return bool(self.has_grown)

    def _move_index(self, index: int) -> None:
        if self.count is not None:
            shown = min(index, _LAST_INDEX)
            self._requests.rebase(lambda wishes: wishes.asking({"buffer.index": shown}))

    def check_readable(self, session: Session) -> None:
        self.refresh(session)
        index, count = self._requests.plan.settings.buffer_index, self.count
        if count is None:
            return
        if not count:
            raise SettingError("the frame store is empty; fill it with ~/buffer/record")
        if index >= count:
            raise SettingError(
                f"buffer.index {index} is past the {count} frames in the store; set it to 0 to "
                f"{count - 1} to read them again"
            )


def _widest(profile: Profile) -> PixelFormat:
    return max(profile.formats, key=lambda each: each.wire_bits)


def _wait_for_readout(acquisition: Acquisition, go_on: Callable[[], bool]) -> None:
    receiver, blocks, heard_ns = acquisition.receiver, 0, time.monotonic_ns()
    patience_ns = _SILENCE_NS + 2 * acquisition.plan.transfer_ns
    while receiver and receiver.running and not acquisition.finished:
        if receiver.wait_for_blocks(blocks + 1, 0.05):
            blocks, heard_ns = receiver.blocks, time.monotonic_ns()
        elif time.monotonic_ns() - heard_ns > patience_ns:
            return
        if not go_on() and acquisition.order.activity is Activity.READ_ALL:
            return  # A single frame is worth waiting for.
