"""What callers ask of the control thread, and the queue in which those commands wait.

There are two kinds of command. A change, a start or a stop alters the goal as it is queued. The
others are *work*: they take several steps on the control thread, one command after the other.

A change that is queued behind work is *deferred*. Callers see it at once, but the control thread
sees it only when that work has ended. So a set is saved, or a frame is triggered, with the settings
that held at the time of the call.
"""

from __future__ import annotations

import contextlib
import threading
from collections import deque
from collections.abc import Callable, Generator, Iterator, Mapping, Sequence
from concurrent.futures import Future
from dataclasses import dataclass, field, replace
from enum import Enum, auto
from typing import Any, NamedTuple, TypeVar

from ...errors import CameraError, ClosedError, FeatureError, LinkError, SettingError
from ..goal import Goal, RunMode
from ..host_clock import HostClock, Worker
from ..planned import PlannedSettings
from ..settings import Settings, UserSet, Value
from ..settings.saved import Request
from ..shared_exposure import Followers

_T = TypeVar("_T")
_NO_OUTCOME = object()


class Pause(NamedTuple):
    """What work yields between two steps. It may be resumed early, and must then yield again."""

    until_ns: int = 0
    exclusive: bool = False
    """The work has the camera to itself: no setting is written, and no stream is started."""
    until_settled: bool = False
    """Resume only when the camera has followed every earlier request."""


UNTIL_SETTLED = Pause(until_settled=True)
Steps = Generator[Pause, None, _T]


class Verb(Enum):
    CHANGE = auto()
    START = auto()
    STOP = auto()
    TRIGGER = auto()
    RECORD = auto()
    READ_NEXT = auto()
    READ_ALL = auto()
    LOAD_SET = auto()
    SAVE_SET = auto()
    SYNC = auto()
    READ_FEATURES = auto()
    RUN_FEATURE = auto()


_USES_STORE = (Verb.RECORD, Verb.READ_NEXT, Verb.READ_ALL)
_CANCELS = {Verb.START: _USES_STORE, Verb.STOP: (*_USES_STORE, Verb.TRIGGER)}
"""The earlier commands that a command cancels."""


class CancelledError(FeatureError):
    """A later start or stop has ended the work."""

    def __init__(self, message: str = "a later start or stop cancelled it") -> None:
        super().__init__(message)


@dataclass(eq=False)
class Command:
    verb: Verb
    answer: Future[Any]
    values: Request = field(default_factory=dict)
    """The settings that a change asks for."""
    user_set: UserSet = UserSet.DEFAULT
    """The set to load or save."""
    feature: str = ""
    """The feature to read or run."""
    deferred: bool = False
    cancelled: bool = False
    outcome: object = _NO_OUTCOME
    """The result or the exception that the caller will get."""

    @property
    def is_work(self) -> bool:
        return self.verb not in (Verb.CHANGE, Verb.START, Verb.STOP)

    @property
    def defers_changes(self) -> bool:
        return self.is_work and self.verb not in (Verb.SYNC, Verb.READ_FEATURES)

    def tell_caller(self) -> None:
        if isinstance(self.outcome, BaseException):
            self.answer.set_exception(self.outcome)
        else:
            self.answer.set_result(self.outcome)


class CommandQueue:
    """Holds the goal and the commands. One lock guards both, and nothing blocks under it.

    Only the present connection's control thread may use the methods in the second half. Any other
    thread gets a ``ClosedError``. So a control thread that was left behind, in a call to a dead
    camera, can change nothing when that call returns.
    """

    def __init__(self, goal: Goal, clock: HostClock, on_change: Callable[[], None]) -> None:
        self.goal = goal
        """The goal as callers see it, with the deferred changes. Any thread may read it."""
        self.followers = Followers()
        self._followed = goal
        self._clock, self._on_change = clock, on_change
        self._lock = threading.RLock()
        self._commands: list[Command] = []
        self._control_thread: Worker | None = None
        self._serving = False
        self._why_absent = "it has not been opened"
        self._auto_step: tuple[Settings, Mapping[str, Value]] | None = None
        self._leaders_changes: deque[tuple[int, Mapping[str, Value]]] = deque(maxlen=32)
        self._wake_up = clock.condition()
        self._woken = False

    # For any thread.

    def change(self, values: Request) -> Future[Settings]:
        """Raises ``SettingError`` if the values cannot work. Otherwise they count from now on."""
        with self._editing():
            self.goal = replace(self.goal, planned=self.goal.planned.changed(values))
            deferred = any(each.deferred or each.defers_changes for each in self._unfinished())
            if not deferred:
                self._followed = self.goal
            return self._add(Command(Verb.CHANGE, self._clock.future(), values, deferred=deferred))

    def start(self) -> Future[bool]:
        with self._editing():
            self._set(replace(self._followed, run=self.goal.run.started(), failure=""))
            return self._add(Command(Verb.START, self._clock.future()))

    def stop(self) -> Future[None]:
        with self._editing():
            self._set(replace(self._followed, run=self.goal.run.then(RunMode.STOPPED), failure=""))
            return self._add(Command(Verb.STOP, self._clock.future()))

    def submit_work(
        self, verb: Verb, user_set: UserSet = UserSet.DEFAULT, feature: str = ""
    ) -> Future[Any]:
        with self._editing():
            return self._add(
                Command(verb, self._clock.future(), user_set=user_set, feature=feature)
            )

    def suggest(self, metered_with: Settings, values: Mapping[str, Value]) -> None:
        """A step of auto exposure or white balance. It is dropped if the settings change first.

        This does not take the queue's lock, since the frames' thread must not wait for a caller.
        """
        self._auto_step = (metered_with, values)
        self.wake()

    def change_at(self, due_ns: int, values: Mapping[str, Value]) -> None:
        """A change that a leader has announced. Nobody sees it before that moment."""
        with self._lock:
            self._leaders_changes.append((due_ns, values))
        self.wake()

    def cancel_timed_changes(self) -> None:
        with self._lock:
            self._leaders_changes.clear()

    def wake(self) -> None:
        """Make the control thread take its next step now."""
        with self._wake_up:
            self._woken = True
            self._wake_up.notify_all()

    def start_control_thread(self, run: Callable[[], None]) -> Worker:
        with self._lock:
            self._control_thread = self._clock.start("camera control", run)
            return self._control_thread

    def disconnect(self, control_thread: Worker | None, why: str) -> None:
        """End that thread's connection, and answer all who wait. The goal stays for the next."""
        with self._lock:
            if control_thread is not self._control_thread:
                return
            self._control_thread, self._serving, self._why_absent = None, False, why
            commands, self._commands, self._followed = self._commands, [], self.goal
            for command in commands:
                self._give_outcome(command, followed=False)
        self.wake()
        for command in commands:
            command.tell_caller()

    def close(self) -> None:
        with self._lock:
            self.disconnect(self._control_thread, "it has been closed")
            self.cancel_timed_changes()
            self._set(self.goal.closed())

    # For the control thread.

    @property
    def followed_goal(self) -> Goal:
        """The goal that the camera is to follow now, without the deferred changes."""
        self.check_connected()
        return self._followed

    @property
    def next_timed_change_ns(self) -> int | None:
        with self._lock:
            return self._leaders_changes[0][0] if self._leaders_changes else None

    @property
    def owes_answers(self) -> bool:
        with self._controlling():
            return len(self._unfinished()) < len(self._commands)

    @property
    def work_is_cancelled(self) -> bool:
        """Whether a start or stop has cancelled the work that is under way."""
        with self._controlling():
            return next((each.cancelled for each in self._unfinished() if each.is_work), False)

    def check_connected(self) -> None:
        with self._lock:
            if not (self._control_thread and self._control_thread.is_current()):
                raise ClosedError("the camera is being closed")

    def serve(self) -> None:
        """Begin to queue commands.

        Until now each was answered at once, as when no camera is there.
        """
        with self._controlling():
            self._serving = True

    def give_up(self, why: str) -> None:
        """End this connection, unless it has been ended already."""
        with self._lock:
            thread = self._control_thread
        if thread and thread.is_current():
            self.disconnect(thread, why)

    def take(self) -> tuple[Goal, list[Command]]:
        """The goal to follow, and the commands that are ready to be carried out, oldest first."""
        with self._controlling():
            self._release_deferred_changes()
            step, self._auto_step, goal = self._auto_step, None, self._followed
            if step and step[0] == self.goal.plan.settings:
                self._set(replace(goal, planned=goal.planned.asking(step[1])))
            while self._leaders_changes and self._leaders_changes[0][0] <= self._clock.now_ns():
                goal, (_, values) = self._followed, self._leaders_changes.popleft()
                self._set(replace(goal, planned=goal.planned.asking(values)))
            return self._followed, [each for each in self._unfinished() if not each.deferred]

    def start_must_wait(self, batch_size: int | None) -> bool:
        """Whether a start must wait for an earlier command.

        That is a load or save of a user set, or a deferred change of the batch's size.
        """
        with self._controlling():
            behind_user_set = False
            for command in self._unfinished():
                behind_user_set |= command.verb in (Verb.LOAD_SET, Verb.SAVE_SET)
                if behind_user_set and command.verb is Verb.START:
                    return True
            return self.goal.plan.batch_size != batch_size

    def update_goal(self, change: Callable[[Goal], Goal]) -> None:
        with self._controlling():
            self._set(change(self._followed))

    def update_settings(self, change: Callable[[PlannedSettings], PlannedSettings]) -> None:
        self.update_goal(lambda goal: replace(goal, planned=change(goal.planned)))

    def end_run(self, number: int, mode: RunMode, failure: str = "") -> None:
        """Set the run mode, unless a start or stop has come since the run with that ``number``."""
        with self._controlling():
            goal = self._followed
            if goal.run.number == number and not self.work_is_cancelled:
                self._set(replace(goal, run=goal.run.then(mode), failure=failure))

    def conclude(self, command: Command, outcome: object = _NO_OUTCOME) -> None:
        """Decide what the caller will be told. Nothing that happens later alters it.

        For work, pass its result or its exception. For a change, start or stop pass nothing: the
        answer then says that the camera has followed.
        """
        with self._controlling():
            if outcome is not _NO_OUTCOME:
                command.outcome = outcome
            self._give_outcome(command, followed=True)

    def answer(self) -> None:
        """Tell the callers of all commands that have an outcome."""
        with self._controlling():
            concluded = [each for each in self._commands if each.outcome is not _NO_OUTCOME]
            self._commands = self._unfinished()
        for command in concluded:
            command.tell_caller()

    def refuse(self, culprits: Sequence[Command], error: CameraError) -> None:
        """Go back to the settings that the camera last took, but keep the other waiting changes."""
        with self._controlling():
            for command in culprits:
                command.outcome = FeatureError(str(error))
            goal = self._followed
            others = [each for each in self._unfinished() if not each.deferred]
            refused = {name for command in culprits for name in command.values}
            manual = {n: value for n, value in goal.planned.manual.items() if n not in refused}
            earlier = replace(goal.planned.resolved(goal.accepted), manual=manual)
            failure = f"a change was taken back, since the camera refused it: {error}"
            self._set(replace(goal, planned=_with_changes(earlier, others), failure=failure))

    def sleep_until(self, until_ns: int) -> None:
        """Returns then, or as soon as ``wake`` is called."""
        thread = self._control_thread
        self.check_connected()
        with self._wake_up:
            self._wake_up.wait_for(
                lambda: self._woken or self._control_thread is not thread,
                max(until_ns - self._clock.now_ns(), 0) / 1e9,
            )
            if self._control_thread is thread:
                self._woken = False
        self.check_connected()

    @contextlib.contextmanager
    def _editing(self) -> Iterator[None]:
        with self._lock:
            plan, features = self.goal.plan, self.goal.features
            yield
            changed = plan is not self.goal.plan or features is not self.goal.features
        if changed:
            self._on_change()

    @contextlib.contextmanager
    def _controlling(self) -> Iterator[None]:
        with self._editing():
            self.check_connected()
            yield

    def _unfinished(self) -> list[Command]:
        """The commands that have no outcome yet, oldest first."""
        return [each for each in self._commands if each.outcome is _NO_OUTCOME]

    def _add(self, command: Command) -> Future[Any]:
        command.answer.set_running_or_notify_cancel()  # From here on, Future.cancel has no effect.
        for earlier in self._commands:
            earlier.cancelled |= earlier.verb in _CANCELS.get(command.verb, ())
        if self._serving:
            self._commands.append(command)
        else:
            self._give_outcome(command, followed=False)
            command.tell_caller()
        self.wake()
        return command.answer

    def _give_outcome(self, command: Command, followed: bool) -> None:
        """Give a command the default outcome for its verb, unless it has one already.

        ``followed`` says whether the camera carried it out. Work gets here only without a camera,
        and so fails.
        """
        if command.outcome is not _NO_OUTCOME:
            return
        if command.is_work:
            command.outcome = LinkError(f"the camera is not connected: {self._why_absent}")
        elif command.verb is Verb.CHANGE:
            command.outcome = self.goal.shown_settings
        else:
            command.outcome = followed if command.verb is Verb.START else None

    def _set(self, followed: Goal) -> None:
        """Replace the goal that the camera follows, and put the deferred changes on top of it."""
        before, self._followed, shown = self._followed, followed, self.goal.planned
        if followed.planned is not before.planned:
            deferred = [each for each in self._unfinished() if each.deferred]
            shown = _with_changes(followed.planned, deferred)
        self.goal = followed if shown is followed.planned else replace(followed, planned=shown)

    def _release_deferred_changes(self) -> None:
        """Hand the control thread those changes that no longer have work ahead of them."""
        waiting = self._unfinished()
        ahead = next((n for n, each in enumerate(waiting) if each.defers_changes), len(waiting))
        if released := [each for each in waiting[:ahead] if each.deferred]:
            for command in released:
                command.deferred = False
            planned = _with_changes(self._followed.planned, released)
            self._set(replace(self._followed, planned=planned))


def _with_changes(planned: PlannedSettings, changes: Sequence[Command]) -> PlannedSettings:
    """Apply the changes, the newest last. If they no longer work, they are all refused."""
    merged: Request = {}
    for command in changes:
        merged = {n: v for n, v in merged.items() if n not in command.values} | dict(command.values)
    try:
        return planned.changed(merged, together=False) if merged else planned
    except SettingError as refusal:
        for command in changes:
            command.outcome = refusal.with_traceback(None)
        return planned
