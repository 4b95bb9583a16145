"""One connection to a camera. Only the control thread uses it."""

from __future__ import annotations

import logging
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

_log = logging.getLogger(__name__)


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
        self.latches = Latches(access.device, records.clock, wake)
        self.plan: Plan | None = None
        self.acquisition: Acquisition | None = None
        self._closing = closing
        self._rewired_ns = 0
        self._settled_ns = 0
        self._paused_ns = 0

    @property
    def heard_ns(self) -> int:
        """When the camera last answered."""
        return max(self.latches.heard_ns, self._paused_ns)

    def apply(self, plan: Plan, unused_too: bool = False) -> None:
        """Bring the camera to a plan. This stops the acquisition if the change needs that."""
        old, held = self.plan, self.mirror.held
        wanted = plan.state if unused_too else plan.state.keeping_unused(held)
        if unused_too or (old and changes.needs_restart(old, plan, held, wanted)):
            self.stop()
        if changes.touches_head(wanted.differences(held)) or old is None:
            self._change_head(old or plan, plan, wanted)
        else:
            self._change(plan, wanted)

    def forget_plan(self) -> None:
        """After the camera has changed by itself, as in a user-set load."""
        self.mirror.refresh()
        if self.plan:
            self._settled_ns = time.monotonic_ns() + 2 * self.plan.cycle_ns
        self.plan = None

    def start(self, order: Order, sink: Sink, records: Records | None = None) -> Acquisition:
        assert self.plan is not None
        self.stop()
        self.pause(self._settled_ns - time.monotonic_ns())
        self.acquisition = Acquisition(
            self.access,
            self.latches,
            records or self.records,
            self.plan,
            order,
            sink,
            self._rewired_ns,
        )
        return self.acquisition

    def stop(self) -> None:
        acquisition, self.acquisition = self.acquisition, None
        if acquisition:
            acquisition.stop()

    def pause(self, duration_ns: float) -> None:
        self._paused_ns = time.monotonic_ns()
        if duration_ns > 0 and self._closing.wait(min(duration_ns / 1e9, 0.5)):
            raise LinkError("the camera is being closed")

    def close(self, link_alive: bool) -> None:
        """Never raises, and always releases the camera."""
        try:
            if link_alive:
                self.stop()
            elif self.acquisition:
                self.acquisition.abandon()
        except CameraError as error:
            _log.debug("the acquisition did not stop cleanly: %s", error)
        finally:
            self.acquisition = None
            self.access.device.close(timeout_s=0.7 if link_alive else 0.05)

    def _change_head(self, old: Plan, plan: Plan, wanted: CameraState) -> None:
        acquisition = self.acquisition
        last = acquisition.assembler.last_exposure if acquisition and old.free_running else None

        def keep_clear_of_frame_start() -> None:
            if last:
                # A second write has its checks to make first.
                held = self.mirror.held
                single = (
                    len(wanted.differences(held)) == 1 and wanted.shutter.mode is held.shutter.mode
                )
                span_ns = round((2 if single else 5) * self.latches.round_trip_ns) + 1_000_000
                self.pause(changes.wait_for_clear_window_ns(last.end_ns, old.readout_ns, span_ns))

        if acquisition:
            acquisition.count_pulses()  # It tells the pulses before the change from those after.
        try:
            self._change(plan, wanted, keep_clear_of_frame_start)
        finally:
            now_ns = time.monotonic_ns()
            self._settled_ns = max(self._settled_ns, now_ns + changes.settling_ns(old, plan))
            if acquisition is None:
                self._rewired_ns = now_ns

    def _change(
        self, plan: Plan, wanted: CameraState, gate: Callable[[], None] | None = None
    ) -> None:
        live = self.acquisition is not None

        def record(plan: Plan) -> None:
            self.records.history.record(plan, *self.access.writing_span(), live)

        self.access.time_writes(gate)
        try:
            # Recorded before the read-back, since a short exposure's frame may arrive during it.
            self.mirror.change_to(wanted, live, lambda: record(plan))
        except CameraError:
            if self.plan:
                record(self.plan)
            raise
        self.plan = plan
        if self.acquisition:
            self.acquisition.follow(plan)
