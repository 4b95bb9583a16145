"""Recording into the camera's frame store, and reading it out."""

from __future__ import annotations

import time
from collections.abc import Callable

from ...errors import SettingError
from ..planning import resolve
from ..settings import TABLE, Part, Value
from ..stream.receiver import Sink
from .acquisition import Acquisition, Activity, Order
from .requests import Requests
from .session import Session

_COUNT, _INDEX = "BlockBufferCount", "BlockBufferCurrentIndex"
_SILENCE_NS = 500_000_000
_GEOMETRY = [name for name, row in TABLE.items() if row.target is Part.GEOMETRY]


class FrameStore:
    """Assumed: a continuous recording starts with an empty store, single frames are added to it,
    and reading removes nothing."""

    def __init__(self, requests: Requests, sink: Sink) -> None:
        self._requests = requests
        self._sink = sink
        self._geometry: dict[str, Value] = {}
        self._recorded_until_ns: int | None = None
        self.count: int | None = None
        """None on a firmware that does not tell."""

    def refresh(self, session: Session) -> None:
        device = session.access.device
        self.count = session.access.integer(_COUNT) if device.has(_COUNT) else None
        if session.acquisition and session.acquisition.order.activity.records:
            self._recorded_until_ns = time.monotonic_ns() + 2_000_000_000

    def record(self, session: Session) -> Acquisition:
        settings = self._requests.plan.settings
        activity = Activity.RECORD_ONE if settings.buffer_single_frame else Activity.RECORD
        acquisition = session.start(Order(activity), self._sink)
        self._geometry = {name: settings.value(name) for name in _GEOMETRY}
        self.refresh(session)
        if activity is Activity.RECORD:
            self._move_index(0)
        return acquisition

    def read(self, session: Session, everything: bool, keep_alive: Callable[[], None]) -> int:
        """Returns how many frames were delivered."""
        session.stop()
        self.refresh(session)
        requests, index = self._requests, self._requests.plan.settings.buffer_index
        blocks = None if everything else 1
        if self.count is not None:
            blocks = self.count - index if everything else 1
            session.access.set(_INDEX, index)
        # The receive buffers take their size from the camera's present geometry.
        session.apply(resolve(requests.wishes.asking(self._geometry), requests.profile))
        activity = Activity.READ_ALL if everything else Activity.READ_ONE
        until_ns = min(self._recorded_until_ns or time.monotonic_ns(), time.monotonic_ns())
        acquisition = session.start(Order(activity, blocks, until_ns), self._sink)
        _wait_for_readout(acquisition, keep_alive)
        session.stop()
        if self.count is not None and blocks is not None:
            session.records.tally.add(lost_network=max(blocks - acquisition.blocks, 0))
            self._move_index(index + blocks)
        elif not acquisition.blocks:
            raise SettingError("the camera sent nothing: no unread frame is in its store")
        return acquisition.receiver.frames if acquisition.receiver else 0

    def _move_index(self, index: int) -> None:
        if self.count is not None:
            self._requests.rebase(lambda wishes: wishes.asking({"buffer.index": index}))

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


def _wait_for_readout(acquisition: Acquisition, keep_alive: Callable[[], None]) -> None:
    receiver, blocks, heard_ns = acquisition.receiver, 0, time.monotonic_ns()
    patience_ns = _SILENCE_NS + 2 * acquisition.plan.transfer_ns
    while receiver and receiver.running and not acquisition.finished:
        if receiver.wait_for_blocks(blocks + 1, 0.05):
            blocks, heard_ns = receiver.blocks, time.monotonic_ns()
        elif time.monotonic_ns() - heard_ns > patience_ns:
            return
        keep_alive()
