"""The control thread. It alone talks to the device.

Each pass follows the settings, takes one step of the oldest work, follows the run state, answers
what is done, and does the periodic jobs. Nothing in a pass waits for anything but the camera.
"""

from __future__ import annotations

import contextlib
import logging
import threading
import time
from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any

from ...errors import CameraError, FeatureError, LinkError, SettingError, SilenceError
from ...transport import Device
from ...transport.bootstrap import Register
from ..commands.command import CancelledError, Command, Steps, Verb, Wait
from ..commands.queue import Lease
from ..features.group import GroupError
from ..features.lookup_table import LookupTable
from ..features.mirror import UndoError
from ..features.unit import Unit
from ..goal import Goal
from ..status import Activity, Health
from ..stream.delivery import Outlet
from .acquirer import Acquirer
from .chores import Chores
from .clock_sync import ClockSync
from .connection import Handover
from .following import SettingsFollower
from .pace import PaceWatch
from .startup import Startup

_log = logging.getLogger(__name__)
_SOON_NS = 400_000_000
"""An answer waits for a start that is due within this time."""
_SILENT_NS = 1_000_000_000
_UNSEEN_NS = 700_000_000
"""After so long without a write, the camera may have sent frames that never came."""


@dataclass
class _Job:
    command: Command | None
    """None for the driver's own work."""
    steps: Steps[Any]
    wait: Wait


class ControlLoop:
    """Serves a camera until the link fails or the lease is revoked, and then releases it.

    ``on_news`` is called when ``health`` first appears, when ``error`` is set, and at the end.
    """

    def __init__(
        self,
        device: Device,
        lease: Lease,
        outlet: Outlet,
        earlier: Handover | None,
        on_news: Callable[[], None],
    ) -> None:
        self.health: Health | None = None
        """Set while the camera is being served."""
        self.handover = earlier
        self.error: CameraError | None = None
        self.ended = False
        self._device, self._lease, self._outlet, self._on_news = device, lease, outlet, on_news
        self._unit: Unit | None = None
        self._acquirer: Acquirer | None = None
        self._job: _Job | None = None
        self._start_ns: int | None = None
        self._heartbeat_ms = 3000
        self._thread = threading.Thread(target=self._run, name="camera control", daemon=True)
        self._thread.start()

    @property
    def heard_ns(self) -> int:
        return self._unit.access.heard_ns if self._unit else time.monotonic_ns()

    @property
    def silent(self) -> bool:
        return time.monotonic_ns() - self.heard_ns > _SILENT_NS

    def abandon(self) -> None:
        """Make every further call to the camera fail at once. The present one may block yet."""
        self._device.close(timeout_s=0)

    def join(self, timeout_s: float) -> None:
        if self._thread is not threading.current_thread():
            self._thread.join(timeout_s)

    def _run(self) -> None:
        try:
            self._set_up()
            while True:
                self._lease.wait(self._pass())
        except CameraError as error:
            self.error = error
        except Exception as error:  # A library's own error must not end the supervision.
            _log.exception("unexpected error on the control thread")
            self.error = LinkError(f"unexpected {type(error).__name__}: {error}")
        self.health = None
        self._lease.give_up(str(self.error))
        self._on_news()
        try:
            self._let_go()
        except Exception as error:
            _log.debug("the acquisition did not stop cleanly: %s", error)
        finally:
            self._device.close(timeout_s=0.05 if self.silent else 0.7)
            self.ended = True
            self._on_news()

    def _set_up(self) -> None:
        lease, earlier = self._lease, self.handover
        unit = self._unit = Unit(self._device)
        clock = self._clock = ClockSync(unit, lease, earlier.clock if earlier else None)
        acquirer = self._acquirer = Acquirer(unit, lease, clock, self._outlet)
        if earlier:
            self.handover = replace(earlier, unseen_frames=0)  # They are counted only once.
        startup = Startup(unit, lease, clock, acquirer)
        parts = self._parts = startup.meet_again(earlier) if earlier else startup.meet()
        self._follower = SettingsFollower(parts)
        self._pace = PaceWatch(lease, parts.applier, acquirer)
        self._chores = Chores(parts, clock, self._follower, self._pace)
        self._follower.follow(*lease.take())
        lease.serve()

    def _pass(self) -> int:
        """Returns when the next is due."""
        lease = self._lease
        goal, waiting = lease.take()
        try:
            dues = [self._follow(goal, waiting)]
        except GroupError as error:
            self._follower.note_failure(error)
            return 0
        finally:
            self._hand_over()
        if self._step(waiting):
            dues.append(0)  # The camera follows what the work has done before it is answered.
        elif lease.owes_answers and not self._starts_soon():
            self._publish()
            lease.answer()
        dues.append(self._chores.do(reserved=bool(self._job and self._job.wait.exclusive)))
        if not (self.health is None and self._starts_soon()):
            self._publish()
        if self._job and not self._job.wait.settled:
            dues.append(self._job.wait.until_ns)
        return min((due for due in dues if due is not None), default=0)

    def _follow(self, goal: Goal, waiting: list[Command]) -> int | None:
        """Bring settings, knee table and acquisition in line with the goal."""
        parts, job = self._parts, self._job
        instant = [command for command in waiting if command.work is None]
        if job and job.wait.exclusive:
            if parts.acquirer.current is None and not self._lease.is_cancelled():
                self._conclude([each for each in instant if each.verb is not Verb.CHANGE])
            return None
        done, due_ns = instant, self._follower.hold_until_ns(goal, self._starts_soon())
        if due_ns:
            done = [each for each in instant if each.verb is not Verb.CHANGE]
        dues = [due_ns or self._follower.follow(goal, instant)]
        self._start_ns, plan = None, parts.applier.plan
        dues.append(parts.knee.advance())
        if plan and not parts.knee.busy:
            self._start_ns = parts.acquirer.follow(self._lease.goal.run, plan)
        self._conclude(done)
        return min((due for due in (*dues, self._start_ns) if due), default=None)

    def _step(self, waiting: list[Command]) -> bool:
        """Returns whether work has ended."""
        if self._job is None:
            command = next((each for each in waiting if each.work), None)
            if command and command.work:
                self._job = _Job(command, command.work(self._parts), Wait())
            elif self._pace.wants_probe():
                self._job = _Job(None, self._pace.probe_again(), Wait())
            else:
                return False
        job = self._job
        while True:
            cancelled = job.command is not None and self._lease.is_cancelled()
            if job.wait.settled and not (cancelled or self._settled()):
                return False
            try:
                if cancelled:
                    job.wait = job.steps.throw(CancelledError("a later start or stop cancelled it"))
                else:
                    job.wait = next(job.steps)
            except StopIteration as end:
                outcome = end.value
            except UndoError:
                raise
            except (SettingError, FeatureError) as refusal:
                outcome = _bare(refusal)
            else:
                if job.wait.settled:
                    continue
                return False
            self._job = None
            if job.command:
                self._lease.conclude(job.command, outcome)
            return True

    def _settled(self) -> bool:
        parts = self._parts
        following = not parts.applier.holds(self._lease.goal.requested.plan)
        return not (following or parts.knee.busy or self._start_ns)

    def _starts_soon(self) -> bool:
        return self._start_ns is not None and self._start_ns - time.monotonic_ns() < _SOON_NS

    def _conclude(self, commands: list[Command]) -> None:
        for command in commands:
            self._lease.conclude(command)

    def _publish(self) -> None:
        parts, running, first = self._parts, self._parts.acquirer.current, self.health is None
        if parts.knee.busy:
            activity = Activity.LOADING_KNEE
        elif running is None:
            activity = Activity.SETTLING if self._start_ns else Activity.STOPPED
        elif running.live:
            activity = Activity.STREAMING
        else:
            activity = Activity.RECORDING if running.order.purpose.records else Activity.READING
        before, count = self.health, parts.store.count
        self.health = Health(
            activity,
            self._clock.model,
            count,
            self._chores.plc_counter,
            parts.knee.failure,
            self._pace.warning,
        )
        if first or (before and before.buffer_count != count):
            self._on_news()

    def _hand_over(self) -> None:
        parts = self._parts
        table = parts.unit.group(LookupTable)
        inverted = table is not None and table.flipped
        clock, stored = self._clock.model, parts.store.stored
        self.handover = Handover(
            clock, clock.resets if clock else 0, parts.knee.loaded, inverted, stored
        )
        if plan := parts.applier.plan:
            self._heartbeat_ms = plan.settings.network_heartbeat_timeout_ms

    def _let_go(self) -> None:
        acquirer, silence = self._acquirer, isinstance(self.error, SilenceError)
        confirmed_ns = self._clock.confirmed_ns if acquirer else self.heard_ns
        unseen = time.monotonic_ns() - confirmed_ns > _UNSEEN_NS or silence
        running = acquirer.current if acquirer else None
        ours_until_ns = confirmed_ns + self._heartbeat_ms * 10**6
        try:
            answers = not silence or self._outwait_silence(ours_until_ns)
            if unseen and running and running.order.blocks and self.handover:
                running.abandon()
                due = running.frames_due(min(time.monotonic_ns(), ours_until_ns))
                self.handover = replace(self.handover, unseen_frames=due)
            if acquirer and answers:
                acquirer.stop(stalled=unseen)
        finally:
            if running:
                running.abandon()

    def _outwait_silence(self, until_ns: int) -> bool:
        """A camera that is only out of reach stays ours until its heartbeat runs out.

        If we left now, it could not be released, and would turn our next connection away.
        """
        while time.monotonic_ns() < until_ns:
            with contextlib.suppress(SilenceError):
                self._device.read_register(Register.PRIVILEGE)
                return True
            time.sleep(0.05)
        return False


def _bare(error: CameraError) -> CameraError:
    """Without the frames that it came through, which would keep its caller's ``Camera`` alive."""
    error.__cause__ = error.__context__ = None
    return error.with_traceback(None)
