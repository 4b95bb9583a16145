"""Keeps a connected camera doing what was asked. It lives on the control thread."""

from __future__ import annotations

import logging
import threading
import time
from dataclasses import dataclass, field, replace

from ...errors import FeatureError, SettingError
from ..profile import LARGEST_PACKET
from ..registers.mirror import UndoError
from ..settings import UserSet, Wishes
from ..stream.receiver import Sink
from . import software_trigger, user_sets
from .acquisition import Acquisition, Activity, Order
from .frame_store import FrameStore
from .knee import KneeLoader
from .requests import Pending, Requests, release
from .session import Session
from .startup import measure_variant
from .watchdog import is_paced

_log = logging.getLogger(__name__)
_SLOW_POLL_NS = 500_000_000


@dataclass
class Intent:
    """What the user has ordered. It outlives a connection."""

    live: bool = False
    recording: bool = False
    batches: int = 0
    """Starts that no single_frame or multi_frame batch has answered yet."""
    saved_sets: dict[UserSet, Wishes] = field(default_factory=dict)
    failure: str = ""
    """Of work that no caller waited for."""
    lock: threading.Lock = field(default_factory=threading.Lock)

    def order(self, live: bool = False, recording: bool = False) -> None:
        with self.lock:
            self.live, self.recording = live, recording
            self.batches = self.batches + 1 if live else 0

    def finish_batches(self, count: int) -> None:
        with self.lock:
            self.batches = max(self.batches - count, 0)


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
        self._blocks_seen = 0

    @property
    def activity(self) -> str:
        if self.knee.busy:
            return "loading the knee table"
        acquisition = self.session.acquisition
        if acquisition is None:
            return "stopped"
        activity = acquisition.order.activity
        return "recording" if activity.records else "reading" if activity.reads else "streaming"

    def reconcile(self) -> None:
        """Bring settings, knee table and acquisition in line with what was asked."""
        pending = self._requests.take()
        try:
            if pending.plan is not self.session.plan:
                try:
                    self.session.apply(pending.plan)
                except FeatureError as error:
                    self._refused(pending, error)
                    return self.reconcile()
                self._requests.settle(pending)
                if pending.waiting:
                    self._intent.failure = ""
            self._advance_knee()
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
        self.finish_knee()
        session, requests = self.session, self._requests
        user_sets.load(session, user_set)
        self.knee.forget()
        saved = self._intent.saved_sets.get(user_set)
        held, profile = session.mirror.held, requests.profile
        requests.rebase(
            lambda wishes: user_sets.wishes_after_load(wishes, held, profile, user_set, saved)
        )

    def save(self, user_set: UserSet) -> None:
        self.finish_knee()
        wishes, plan = self._requests.in_force, self.session.plan
        assert plan is not None and wishes is not None
        self.session.apply(plan, unused_too=True)
        user_sets.save(self.session, user_set)
        self._intent.saved_sets[user_set] = wishes

    def trigger(self) -> software_trigger.Shot:
        if self.knee.busy:
            raise SettingError("the camera is loading its knee table; trigger again in a moment")
        return software_trigger.fire(self.session)

    def count_stored(self) -> None:
        self._store.refresh(self.session)

    def record(self) -> Acquisition:
        self.finish_knee()
        self._intent.order(recording=not self._requests.plan.settings.buffer_single_frame)
        return self._store.record(self.session)

    def read(self, everything: bool) -> int:
        self.finish_knee()
        self._store.check_readable(self.session)
        self._intent.order()
        return self._store.read(self.session, everything, self.keep_alive)

    def _refused(self, pending: Pending, error: FeatureError) -> None:
        if not self._requests.revert(pending, error) or isinstance(error, UndoError):
            raise error
        self._fail(f"a change was taken back, since the camera refused it: {error}")

    def _fail(self, message: str) -> None:
        self._intent.failure = message
        _log.error("%s", message)

    def _advance_knee(self) -> None:
        try:
            self.knee.advance()
        except FeatureError as error:
            self._fail(
                f"the knee table was not loaded ({error}), so the picture does not follow "
                "lut.knee_*; set lut.mode to linear and back to try again"
            )

    def finish_knee(self) -> None:
        while self.knee.busy:
            self.session.pause(50_000_000)
            self.keep_alive()
            self._advance_knee()

    def _follow_intent(self) -> None:
        session, intent = self.session, self._intent
        assert session.plan is not None
        running, batch_size = session.acquisition, session.plan.batch_size
        if running and running.finished:
            session.stop()
            intent.finish_batches(1)
            running = None
        activity = running.order.activity if running else None
        if self.knee.busy:
            return
        if intent.live and batch_size is None:
            intent.finish_batches(intent.batches)
        if intent.live and (batch_size is None or intent.batches):
            if activity is not Activity.LIVE:
                session.start(Order(blocks=batch_size), self._sink)
        elif intent.recording:
            if activity is None:
                self._store.record(session)
        elif activity is not Activity.RECORD_ONE:
            session.stop()

    def _watch_stream(self) -> None:
        session, tally = self.session, self.session.records.tally
        acquisition = session.acquisition
        if acquisition and acquisition.is_stalled():
            self._restart_stalled(acquisition)
            return
        expects_frames = acquisition and acquisition.receiver and is_paced(acquisition.plan)
        blocks = acquisition.blocks if acquisition else 0
        if not expects_frames or blocks not in (0, self._blocks_seen):
            length_s = tally.end_outage()
            if length_s is not None:
                _log.warning("the camera is back after an outage of %.1f s", length_s)
        self._blocks_seen = blocks

    def _restart_stalled(self, acquisition: Acquisition) -> None:
        session, tally = self.session, self.session.records.tally
        session.stop()
        if acquisition.order.blocks and acquisition.blocks:
            # No later block ID will show what the end of a batch lost.
            tally.add(lost_network=max(acquisition.order.blocks - acquisition.blocks, 0))
            self._intent.finish_batches(1)
            return
        _log.warning("frames stopped although the camera answers; restarting the stream")
        tally.add(stream_restarts=1)
        tally.begin_outage(acquisition.watchdog.progress_ns)
        # The path's MTU may have changed.
        largest = session.access.device.largest_packet_size(LARGEST_PACKET)
        if largest != self._requests.profile.largest_packet:
            self._requests.meet(replace(self._requests.profile, largest_packet=largest))

    def _poll_slowly(self) -> None:
        session, profile = self.session, self._requests.profile
        self._store.refresh(session)
        if session.mirror.held.wiring:
            self.plc_counter = session.access.integer("CounterValue")
        if profile.measured_slow is None and session.acquisition:
            slow = measure_variant(session.acquisition, profile.tick_hz)
            if slow is not None:
                self._requests.meet(replace(profile, measured_slow=slow))
