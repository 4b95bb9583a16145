"""The control thread. It alone talks to the device.

The thread is a thin loop around ``ControlLoop.step``, which does what is due and returns when more
will be. A step waits for nothing but the camera.
"""

from __future__ import annotations

import contextlib
import logging
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

from ...errors import CameraError, ClosedError, FeatureError, LinkError, SettingError, SilenceError
from ...transport import Device
from ...transport.bootstrap import Register
from ..features.access import UnknownStateError
from ..features.lookup_table import LookupTable
from ..features.unit import Unit
from ..goal import Goal
from ..host_clock import HostClock
from ..status import Activity, ControlReport
from ..stream.delivery import FrameDelivery
from .clock_sync import ClockSync
from .commands import UNTIL_SETTLED, CancelledError, Command, CommandQueue, Pause, Steps, Verb
from .feature_follower import FeatureFollower
from .frame_store import FrameStore, StoredFrames
from .knee import KneeLoader
from .run_follower import RunFollower
from .settings_follower import SettingsFollower
from .startup import Handover, Startup
from .timing_monitor import TimingMonitor
from .user_sets import UserSetWork

_log = logging.getLogger(__name__)
_SOON_NS = 400_000_000
"""If the stream will start within this time, callers are answered only once it has."""
_SILENT_NS = 1_000_000_000
"""A camera that has not answered for this long counts as silent."""
_UNWATCHED_NS = 700_000_000
"""After so long without contact, nothing tells whether the camera went on sending frames."""
_WATCH_INTERVAL_NS = 240_000_000
_COUNTER_INTERVAL_NS = 900_000_000


@dataclass
class _WorkUnderWay:
    command: Command
    steps: Steps[Any]
    pause: Pause


class ControlLoop:
    """Brings a connected camera in line with the goal, and carries out the commands."""

    def __init__(self, startup: Startup, earlier: Handover | None) -> None:
        commands = self._commands = startup.commands
        self._unit, self._clock = startup.unit, startup.unit.access.clock
        self._clock_sync, self._runs = startup.clock_sync, startup.runs
        if earlier:
            writer, earlier = startup.reconnect(earlier)
        else:
            writer = startup.connect_for_first_time()
        self._writer = writer
        self._knee = KneeLoader(writer.mirror, self._runs, earlier.knee if earlier else None)
        stored = earlier.stored if earlier else StoredFrames()
        self._store = FrameStore(commands, writer, self._runs, stored)
        self._user_sets = UserSetWork(commands, writer, self._runs, self._knee)
        self._features = FeatureFollower(commands, writer, self._runs)
        self._settings = SettingsFollower(commands, writer, self._runs, self._features)
        self._timing = TimingMonitor(commands, self._runs)
        self._work: _WorkUnderWay | None = None
        self._start_ns: int | None = None
        """When the stream can start, if it is wanted and has to wait."""
        self._next_watch_ns = self._next_counter_ns = 0
        self._plc_counter: int | None = None
        self.report: ControlReport | None = None
        """For other threads. It first appears when the camera is ready for use."""
        self._settings.follow(*commands.take())
        self._store.refresh()
        self._unit.discovering = False
        commands.serve()

    @property
    def handover(self) -> Handover:
        table, model = self._unit.group(LookupTable), self._clock_sync.model
        inverted = table is not None and table.flipped
        resets = model.resets if model else 0
        return Handover(model, resets, self._knee.loaded, inverted, self._store.stored)

    def step(self) -> int:
        """Do all that is due. Returns when the next step is due."""
        commands, runs = self._commands, self._runs
        runs.finish_draining()
        if runs.path_in_doubt and not (runs.current or runs.draining or self._work_is_exclusive):
            self._settings.test_packet_size()
        goal, ready = commands.take()
        dues = self._follow(goal, [each for each in ready if not each.is_work])
        if self._advance_work(ready):
            # Step again at once, so that the camera follows the new goal before the answer.
            dues.append(0)
        elif commands.owes_answers and not self._is_nearly_ready():
            self._publish_report()
            commands.answer()
        dues += self._do_periodic_jobs()
        dues.append(None if self._work_is_exclusive else self._features.poll())
        if self.report or not self._is_nearly_ready():
            self._publish_report()
        if self._work and not self._work.pause.until_settled:
            dues.append(self._work.pause.until_ns)
        dues += [runs.draining.give_up_ns if runs.draining else None, commands.next_timed_change_ns]
        return min(due for due in dues if due is not None)

    @property
    def _work_is_exclusive(self) -> bool:
        return self._work is not None and self._work.pause.exclusive

    def _follow(self, goal: Goal, instant: list[Command]) -> list[int | None]:
        """Bring the settings, the knee table and the stream in line with the goal.

        ``instant`` holds the changes, starts and stops that are part of this goal.
        """
        starts_and_stops = [each for each in instant if each.verb is not Verb.CHANGE]
        if self._work_is_exclusive:
            if self._runs.current is None and not self._commands.work_is_cancelled:
                self._conclude(starts_and_stops)
            return []
        postponed_ns = self._settings.announce(goal)
        postponed_ns = postponed_ns or self._settings.postponed_until_ns(
            goal, self._if_soon(self._start_ns)
        )
        dues = [postponed_ns or self._settings.follow(goal, instant)]
        self._store.note_settings()
        self._writer.release_pin8()
        dues += [self._knee.advance(), self._writer.pin8_release_ns]
        self._start_ns, plan = None, self._writer.plan
        if plan and not self._knee.busy:
            run = self._commands.followed_goal.run
            self._start_ns = self._runs.follow(run, plan, self._writer.pin8_release_ns)
        self._conclude(starts_and_stops if postponed_ns else instant)
        return [*dues, self._start_ns]

    def _conclude(self, commands: list[Command]) -> None:
        for command in commands:
            self._commands.conclude(command)

    def _advance_work(self, ready: list[Command]) -> bool:
        """Take a step of the oldest work. Returns whether that work has ended."""
        if self._work is None:
            command = next((each for each in ready if each.is_work), None)
            if command is None:
                return False
            self._work = _WorkUnderWay(command, self._steps_of(command), Pause())
        work = self._work
        while True:
            cancelled = self._commands.work_is_cancelled
            if work.pause.until_settled and not (cancelled or self._is_settled()):
                return False
            try:
                work.pause = work.steps.throw(CancelledError()) if cancelled else next(work.steps)
            except StopIteration as end:
                outcome = end.value
            except UnknownStateError:
                raise
            except (SettingError, FeatureError) as refusal:
                outcome = _without_traceback(refusal)
            else:
                if work.pause.until_settled:
                    continue
                return False
            self._work = None
            self._commands.conclude(work.command, outcome)
            return True

    def _steps_of(self, command: Command) -> Steps[Any]:
        match command.verb:
            case Verb.TRIGGER:
                return (yield from self._runs.trigger())
            case Verb.RECORD:
                yield from self._store.record()
            case Verb.READ_NEXT | Verb.READ_ALL:
                return (yield from self._store.read(everything=command.verb is Verb.READ_ALL))
            case Verb.LOAD_SET:
                yield from self._user_sets.load(command.user_set)
            case Verb.SAVE_SET:
                yield from self._user_sets.save(command.user_set)
            case Verb.READ_FEATURES:
                return (yield from self._features.read(command.feature))
            case Verb.RUN_FEATURE:
                yield from self._features.run(command.feature)
            case Verb.SYNC:
                yield UNTIL_SETTLED
                while self._features.busy:
                    yield Pause()
        return None

    def _is_settled(self) -> bool:
        """Whether the camera has followed every request that is not deferred."""
        if not self._writer.holds(self._commands.followed_goal.plan) or self._knee.busy:
            return False
        return not (self._start_ns or self._writer.pin8_release_ns or self._runs.draining)

    def _is_nearly_ready(self) -> bool:
        """Whether the last frames, the release of pin 8 or a start are only a moment away."""
        if self._runs.draining:
            return True
        return bool(self._if_soon(self._start_ns) or self._if_soon(self._writer.pin8_release_ns))

    def _if_soon(self, moment_ns: int | None) -> int | None:
        soon = moment_ns is not None and moment_ns - self._clock.now_ns() < _SOON_NS
        return moment_ns if soon else None

    def _do_periodic_jobs(self) -> list[int | None]:
        """Read the pulse counter, latch the clock and watch the stream. Returns when to go on."""
        runs, clock_sync, now_ns = self._runs, self._clock_sync, self._clock.now_ns()
        if running := runs.current:
            count_due_ns = running.count_due_ns
            if now_ns >= (clock_sync.due_ns if count_due_ns is None else count_due_ns):
                running.count_pulses()
        if now_ns >= clock_sync.due_ns:
            clock_sync.take(stamping=running is not None and runs.tally.is_flowing())
        if now_ns >= self._next_watch_ns:
            self._next_watch_ns = now_ns + _WATCH_INTERVAL_NS
            runs.delivery.wall_clock.read()
            if not self._work_is_exclusive:
                runs.stop_if_stalled()
                self._timing.look()
            with contextlib.suppress(FeatureError):  # A refused reading is tried again next time.
                self._read_counts(now_ns)
        return [clock_sync.due_ns, runs.current.count_due_ns if runs.current else None]

    def _read_counts(self, now_ns: int) -> None:
        running = self._runs.current
        if self._store.may_change:
            self._store.refresh()
        if running and running.last_count is not None:
            self._plc_counter = running.last_count
        elif now_ns >= self._next_counter_ns:
            self._next_counter_ns = now_ns + _COUNTER_INTERVAL_NS
            self._plc_counter = self._unit.read_counter()

    def _publish_report(self) -> None:
        running = self._runs.current
        if self._knee.busy:
            activity = Activity.LOADING_KNEE
        elif running is None:
            activity = Activity.SETTLING if self._start_ns else Activity.STOPPED
        elif running.live:
            activity = Activity.STREAMING
        else:
            activity = Activity.RECORDING if running.purpose.records else Activity.READING
        self.report = ControlReport(
            activity,
            self._clock_sync.model,
            self._store.count,
            self._plc_counter,
            self._knee.failure,
            self._timing.notices,
        )


class Connection:
    """Runs a ``ControlLoop`` on a thread until the link fails or is closed, then frees the camera.

    ``on_news`` is called when the camera is ready, when its count of stored frames changes, when
    ``error`` is set, and when the thread has ended.
    """

    def __init__(
        self,
        device: Device,
        commands: CommandQueue,
        delivery: FrameDelivery,
        clock: HostClock,
        earlier: Handover | None,
        on_news: Callable[[], None],
    ) -> None:
        """``earlier`` comes from the last connection to the same unit, if there was one."""
        self.handover = earlier
        self.error: CameraError | None = None
        self.ended = False
        self._device, self._commands, self._delivery = device, commands, delivery
        self._clock, self._on_news = clock, on_news
        self._startup: Startup | None = None
        self._loop: ControlLoop | None = None
        self._awake_since_ns: int | None = 0
        self.thread = commands.start_control_thread(self._run)

    @property
    def report(self) -> ControlReport | None:
        """None unless the camera is being served."""
        loop = self._loop
        return loop.report if loop else None

    @property
    def heard_ns(self) -> int:
        """When the camera last answered."""
        return self._startup.unit.access.heard_ns if self._startup else self._clock.now_ns()

    @property
    def confirmed_ns(self) -> int:
        """When the camera last showed that we control it. It answers reads even if we do not."""
        return self._startup.clock_sync.confirmed_ns if self._startup else self._clock.now_ns()

    @property
    def silent(self) -> bool:
        """Whether the thread has been waiting for the camera's answer for a second."""
        awake_ns = self._awake_since_ns
        if awake_ns is None:
            return False
        return self._clock.now_ns() - max(awake_ns, self.heard_ns) > _SILENT_NS

    def abandon(self) -> None:
        """Make every further call to the camera fail at once. The present one may still block."""
        self._device.close(timeout_s=0)

    def _run(self) -> None:
        try:
            self._serve()
        except CameraError as error:
            self.error = error
        except Exception as error:  # Whatever a library raises, the supervisor must reconnect.
            _log.exception("unexpected error on the control thread")
            self.error = LinkError(f"unexpected {type(error).__name__}: {error}")
        was_set_up = self._loop is not None
        if self._loop:
            self.handover, self._loop = self._loop.handover, None
        self._commands.give_up(str(self.error))
        self._on_news()
        try:
            if self._startup:
                self._stop_camera(self._startup.runs, self._startup.clock_sync)
                if isinstance(self.error, ClosedError):
                    self._startup.tidy_up(settings_written=was_set_up)
        except Exception as error:
            _log.debug("the acquisition did not stop cleanly: %s", error)
        finally:
            self._device.close(timeout_s=0.05 if self.silent else 0.7)
            self.ended = True
            self._on_news()

    def _serve(self) -> None:
        earlier, unit = self.handover, Unit(self._device, self._clock)
        self._startup = Startup(unit, self._commands, self._delivery, earlier)
        loop = self._loop = ControlLoop(self._startup, earlier)
        told: ControlReport | None = None
        while True:
            due_ns = loop.step()
            if loop.report and (told is None or told.buffer_count != loop.report.buffer_count):
                told = loop.report
                self._on_news()
            self._awake_since_ns = None
            self._commands.sleep_until(due_ns)
            self._awake_since_ns = self._clock.now_ns()

    def _stop_camera(self, runs: RunFollower, clock_sync: ClockSync) -> None:
        silence = isinstance(self.error, SilenceError)
        unwatched = silence or self._clock.now_ns() - clock_sync.confirmed_ns > _UNWATCHED_NS
        timeout_ms = self._commands.goal.plan.settings.network_heartbeat_timeout_ms
        try:
            if not silence or self._await_answer(clock_sync.confirmed_ns + timeout_ms * 10**6):
                runs.stop(stalled=unwatched)
        finally:
            runs.close()

    def _await_answer(self, until_ns: int) -> bool:
        """Wait for a silent camera to answer, until its heartbeat has run out.

        Until then it still counts us as its controller. If we left without releasing it, it would
        refuse our next connection.
        """
        while self._clock.now_ns() < until_ns:
            with contextlib.suppress(SilenceError):
                self._device.read_register(Register.PRIVILEGE)
                return True
            self._clock.sleep(0.05)
        return False


def _without_traceback(error: CameraError) -> CameraError:
    """A traceback's stack frames would keep the caller's ``Camera`` from being collected."""
    error.__cause__ = error.__context__ = None
    return error.with_traceback(None)
