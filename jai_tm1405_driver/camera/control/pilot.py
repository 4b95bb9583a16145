"""Keeps a connected camera doing what was asked. It lives on the control thread."""

from __future__ import annotations

import logging
import time
from dataclasses import replace

from ...errors import FeatureError, SettingError
from ..profile import LARGEST_PACKET
from ..registers.mirror import UndoError
from ..settings import UserSet, Variant, Wishes
from ..stream.receiver import Sink
from . import software_trigger, user_sets
from .acquisition import Acquisition, Activity, Order
from .frame_store import FrameStore
from .intent import Intent
from .knee import KneeLoader
from .requests import Pending, Requests, release
from .retiming import Retiming
from .session import Session
from .startup import measure_variant, probe_variant

_log = logging.getLogger(__name__)
_SLOW_POLL_NS = 500_000_000
_STORING_NS = 1_000_000_000


class Pilot:
    def __init__(
        self,
        session: Session,
        requests: Requests,
        intent: Intent,
        store: FrameStore,
        sink: Sink,
        knee_not_before_ns: int = 0,
    ) -> None:
        self.session = session
        self.knee = KneeLoader(session, knee_not_before_ns)
        self.plc_counter: int | None = None
        self._requests = requests
        self._intent = intent
        self._store = store
        self._sink = sink
        self._slow_poll_ns = 0
        self._stalled = self._probed_again = False
        self._retiming = Retiming(session, requests)
        self._batch: Acquisition | None = None

    @property
    def activity(self) -> str:
        if self.knee.busy:
            return "loading the knee table"
        acquisition = self.session.acquisition
        if acquisition is None:
            waits = self._intent.live and self.session.settling
            return "waiting for an earlier exposure to end" if waits else "stopped"
        activity = acquisition.order.activity
        return "recording" if activity.records else "reading" if activity.reads else "streaming"

    def reconcile(self) -> None:
        """Bring settings, knee table and acquisition in line with what was asked."""
        pending = self._requests.take()
        try:
            plan = self._retiming.next_step(pending)
            if plan is not self.session.plan:
                try:
                    self.session.apply(plan)
                except FeatureError as error:
                    self._refused(pending, error)
                    return self.reconcile()
                self._requests.settle(pending)
                self._store.note_settings(self.session)
                if pending.waiting:
                    self._intent.failure = ""
            self.knee.advance()
            return self._follow_intent()
        finally:
            release(pending)

    def poll(self) -> int:
        """Do the periodic work that is due, and return when more will be."""
        session, now_ns = self.session, time.monotonic_ns()
        acquisition = session.acquisition
        if acquisition and now_ns >= (acquisition.count_due_ns or now_ns + 1):
            acquisition.count_pulses()
        if now_ns >= session.latches.due_ns:
            self.keep_alive()
            self._watch_stream()
        if now_ns >= self._slow_poll_ns:
            self._slow_poll_ns = now_ns + _SLOW_POLL_NS
            self._poll_slowly()
        acquisition = session.acquisition
        count_due_ns = acquisition.count_due_ns if acquisition else None
        return min(session.latches.due_ns, count_due_ns or session.latches.due_ns)

    def keep_alive(self) -> None:
        self.session.latches.take()

    def load(self, user_set: UserSet) -> None:
        self.catch_up()
        session, requests = self.session, self._requests
        asked_before = requests.wishes.asked.items()
        user_sets.load(session, user_set)
        self.knee.forget()
        saved = self._intent.saved_sets.get(user_set)
        held, profile = session.mirror.held, requests.profile

        def follow(wishes: Wishes) -> Wishes:
            meanwhile = dict(item for item in wishes.asked.items() if item not in asked_before)
            loaded = user_sets.wishes_after_load(wishes, held, profile, saved)
            return loaded.asking(meanwhile)

        requests.rebase(follow)
        requests.forget_manual()

    def save(self, user_set: UserSet) -> None:
        self.catch_up()
        wishes, plan = self._requests.in_force, self.session.plan
        assert plan is not None and wishes is not None
        self.session.apply(plan, unused_too=True)
        user_sets.save(self.session, user_set)
        self._intent.saved_sets[user_set] = wishes

    def trigger(self) -> software_trigger.Shot:
        if self.knee.busy:
            raise SettingError("the camera is loading its knee table; trigger again in a moment")
        return software_trigger.fire(self.session)

    def trigger_possible_ns(self) -> int:
        return self.session.settled_ns if self.session.settling else 0

    def confirm_stored(self) -> None:
        """After a single frame's time has passed. The store tells no other way that it is full."""
        store, deadline_ns = self._store, time.monotonic_ns() + _STORING_NS
        may_grow = not self._requests.plan.settings.buffer_wrap_around
        store.refresh(self.session)
        while may_grow and store.has_grown is False:
            if time.monotonic_ns() > deadline_ns:
                self.session.stop()
                raise SettingError(
                    f"no frame was added to the {store.count} in the store, so it is full; set "
                    "buffer.wrap_around, or empty it by a recording with buffer.single_frame false"
                )
            self.session.pause(20_000_000)
            self.keep_alive()
            store.refresh(self.session)

    def record(self) -> Acquisition:
        self.catch_up()
        self._intent.order()
        acquisition = self._store.record(self.session)
        self._intent.order(recording=acquisition.order.activity is Activity.RECORD)
        return acquisition

    def read(self, everything: bool) -> int:
        self.catch_up()
        self._store.check_readable(self.session)
        streaming = self._intent.live and self.session.acquisition is not None
        self._intent.order()
        orders = self._intent.orders

        def go_on() -> bool:
            self.keep_alive()
            return self._intent.orders == orders and not self.session.closing

        if count := self._store.read(self.session, everything, go_on):
            return count
        self._intent.order(live=streaming)
        raise SettingError("the camera sent nothing: no unread frame is in its store")

    def _refused(self, pending: Pending, error: FeatureError) -> None:
        if not self._requests.revert(pending, error) or isinstance(error, UndoError):
            raise error
        self._fail(f"a change was taken back, since the camera refused it: {error}")

    def _fail(self, message: str) -> None:
        self._intent.failure = message
        _log.error("%s", message)

    def catch_up(self) -> None:
        """Wait for the work that goes on behind a request."""
        while self.knee.busy or self.session.settling or self._retiming.under_way:
            self.session.pause(50_000_000)
            self.keep_alive()
            self.reconcile()

    def _follow_intent(self) -> None:
        session, intent = self.session, self._intent
        assert session.plan is not None
        batch_size = session.plan.batch_size
        self._account_for_batch()
        activity = session.acquisition.order.activity if session.acquisition else None
        if intent.recording and activity is None:
            intent.order()  # To start again would empty the store.
            self._fail(
                "the recording was ended by a change that restarts the camera, or by a lost "
                "connection; read what it stored before you call ~/buffer/record again"
            )
        if self.knee.busy or session.settling:
            return
        if intent.live and batch_size is None:
            intent.finish_batches(intent.batches)
        if intent.live and (batch_size is None or intent.batches):
            if activity is not Activity.LIVE:
                blocks = batch_size and max(batch_size - intent.batch_progress, 1)
                started = session.start(Order(blocks=blocks), self._sink)
                self._batch = started if blocks else None
        elif not (intent.recording or activity is Activity.RECORD_ONE):
            session.stop()

    def _account_for_batch(self) -> None:
        batch, intent = self._batch, self._intent
        if batch is None or (batch is self.session.acquisition and not batch.finished):
            return
        self._batch = None
        if batch is self.session.acquisition:
            self.session.stop()
        if batch.finished:
            intent.finish_batches(1)
        elif intent.batches:
            intent.batch_progress += batch.blocks

    def _watch_stream(self) -> None:
        session, tally = self.session, self.session.records.tally
        acquisition = session.acquisition
        if acquisition and acquisition.is_stalled():
            self._restart_stalled(acquisition)
            return
        # After a stall, only a frame shows that the stream is back.
        if not (self._stalled and acquisition and not acquisition.blocks):
            self._stalled, length_s = False, tally.end_outage()
            if length_s is not None:
                _log.warning("the camera is back after an outage of %.1f s", length_s)

    def _restart_stalled(self, acquisition: Acquisition) -> None:
        session, tally = self.session, self.session.records.tally
        session.stop(stalled=True)
        if acquisition.order.blocks and acquisition.blocks:
            # No later block ID will show what the end of a batch lost.
            tally.add(lost_network=max(acquisition.order.blocks - acquisition.blocks, 0))
            self._intent.finish_batches(1)
            self._batch = None
            return
        _log.warning("frames stopped although the camera answers; restarting the stream")
        tally.add(stream_restarts=1)
        self._stalled = True
        tally.begin_outage(acquisition.watchdog.progress_ns)
        self._test_packets()  # The path's MTU may have changed.

    def _test_packets(self) -> None:
        largest = self.session.access.device.largest_packet_size(LARGEST_PACKET)
        if largest != self._requests.profile.largest_packet:
            self._requests.meet(replace(self._requests.profile, largest_packet=largest))

    def _poll_slowly(self) -> None:
        session, profile = self.session, self._requests.profile
        self._store.refresh(session)
        if session.mirror.held.wiring:
            self.plc_counter = session.access.integer("CounterValue")
        if profile.measured_slow is None and session.acquisition:
            slow = self._find_variant(session.acquisition)
            if slow is not None:
                self._requests.meet(replace(self._requests.profile, measured_slow=slow))

    def _find_variant(self, acquisition: Acquisition) -> bool | None:
        """For a camera whose frames did not get through at start. Only free run shows its pace."""
        requests, plan = self._requests, acquisition.plan
        if plan.free_running or plan.settings.timing_variant is not Variant.AUTO:
            return measure_variant(acquisition, requests.profile.tick_hz)
        if self._probed_again or not (acquisition.receiver and acquisition.receiver.frames):
            return None
        self._probed_again = True
        self.session.stop()
        self._test_packets()
        return probe_variant(self.session, requests.profile, plan.settings)
