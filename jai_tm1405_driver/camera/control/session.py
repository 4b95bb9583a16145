"""One connection to a camera. Only the control thread uses it."""

from __future__ import annotations

import threading
import time
from collections.abc import Callable

from ...errors import CameraError, LinkError
from ...transport.protocol import Device
from ..planning import Plan
from ..registers.access import Access
from ..registers.mirror import Mirror
from ..registers.state import CameraState
from ..stream.assembler import Records
from ..stream.receiver import Sink
from . import changes
from .acquisition import Acquisition, Order
from .latches import Latches

_LONGEST_PAUSE_NS = 400_000_000


def take_over(device: Device) -> Access:
    """An earlier program may have left the camera streaming, with its features locked."""
    access = Access(device)
    access.execute("AcquisitionStop")
    access.set("TLParamsLocked", 0)
    return access


class Session:
    def __init__(
        self, access: Access, records: Records, closing: threading.Event, wake: Callable[[], None]
    ) -> None:
        self.access = access
        self.records = records
        self.mirror = Mirror(access)
        self.latches = Latches(access, records.clock, wake)
        self.plan: Plan | None = None
        self.acquisition: Acquisition | None = None
        self._closing = closing
        self._rewired_ns = 0
        self.settled_ns = 0
        """When no exposure from before the last change can be under way any more."""
        self._last_count: int | None = None

    @property
    def closing(self) -> bool:
        return self._closing.is_set()

    @property
    def settling(self) -> bool:
        """Whether a start would have to wait for longer than a caller can."""
        return not self.acquisition and self.settled_ns - time.monotonic_ns() > _LONGEST_PAUSE_NS

    def apply(self, plan: Plan, unused_too: bool = False) -> None:
        """Bring the camera to a plan. This stops the acquisition if the change needs that."""
        old, held = self.plan, self.mirror.held
        wanted = plan.state if unused_too else plan.state.keeping_unused(held)
        if unused_too or (old and changes.needs_restart(old, plan, held, wanted)):
            self.stop()
        if wanted.wiring != held.wiring and self.acquisition is None:
            self._last_count = None  # Rewiring makes edges of its own.
        if changes.touches_head(wanted.differences(held)) or old is None:
            self._change_head(old or plan, plan, wanted)
        else:
            self._change(plan, wanted)

    def forget_plan(self) -> None:
        """After the camera has changed by itself, as in a user-set load."""
        self.mirror.refresh()
        if self.plan:
            self.settled_ns = time.monotonic_ns() + 2 * self.plan.cycle_ns
        self.plan = self._last_count = None

    def start(self, order: Order, sink: Sink, records: Records | None = None) -> Acquisition:
        assert self.plan is not None
        self.stop()
        self.pause(self.settled_ns - time.monotonic_ns())
        self.acquisition = Acquisition(
            self.access,
            self.latches,
            records or self.records,
            self.plan,
            order,
            sink,
            self._rewired_ns,
            self._last_count,
        )
        return self.acquisition

    def stop(self, stalled: bool = False) -> None:
        acquisition, self.acquisition = self.acquisition, None
        if acquisition:
            self._last_count, stopped_ns = acquisition.last_count, time.monotonic_ns()
            acquisition.stop()
            if not stalled:  # A stalled camera has sent nothing that could be lost.
                acquisition.count_lost_tail(stopped_ns)

    def pause(self, duration_ns: float) -> None:
        if duration_ns > 0 and self._closing.wait(min(duration_ns, _LONGEST_PAUSE_NS) / 1e9):
            raise LinkError("the camera is being closed")

    def end(self, link_alive: bool) -> None:
        if link_alive:
            self.stop()
        elif self.acquisition:
            self.acquisition.abandon()

    def _change_head(self, old: Plan, plan: Plan, wanted: CameraState) -> None:
        acquisition = self.acquisition
        if acquisition:
            acquisition.count_pulses()  # It tells the pulses before the change from those after.
        try:
            self._change(plan, wanted, lambda: self._keep_clear_of_frame_start(old, wanted))
            if acquisition:
                acquisition.count_pulses()
        finally:
            now_ns = time.monotonic_ns()
            self.settled_ns = max(self.settled_ns, now_ns + changes.settling_ns(old, plan))
            if acquisition is None:
                self._rewired_ns = now_ns

    def _keep_clear_of_frame_start(self, old: Plan, wanted: CameraState) -> None:
        last = self.acquisition.assembler.last_exposure if self.acquisition else None
        if last is None or not old.free_running:
            return
        held = self.mirror.held
        one_write = len(wanted.differences(held)) == 1 and wanted.shutter.mode is held.shutter.mode
        span_ns = round((2 if one_write else 5) * self.latches.round_trip_ns) + 1_000_000
        self.pause(changes.wait_for_clear_window_ns(last.end_ns, old.readout_ns, span_ns))

    def _change(
        self, plan: Plan, wanted: CameraState, gate: Callable[[], None] = lambda: None
    ) -> None:
        live, history = self.acquisition is not None, self.records.history

        def begin() -> None:
            gate()
            history.begin(plan, live)
            if self.acquisition:
                self.acquisition.expect(plan)

        self.access.before_next_write = begin
        try:
            for state in changes.detours(self.plan, plan, self.mirror.held, wanted, live):
                self.mirror.change_to(state, live, lambda: None)
            # Settled before the read-back, since a short exposure's frame may arrive during it.
            self.mirror.change_to(wanted, live, lambda: history.settle(plan, live))
        except CameraError:
            if self.plan:
                history.take_back(self.plan, live)
            raise
        finally:
            self.access.before_next_write = None
        self.plan = plan
        if self.acquisition:
            self.acquisition.follow(plan)
