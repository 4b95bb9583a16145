"""The one way from the callers to the control thread.

A single lock guards the goal and the commands, and nothing that blocks is done under it. A control
thread reaches both through a ``Lease``. Once that is revoked, the thread can change nothing.

A change that comes behind work is *deferred*: callers see it at once, and the control thread only
when that work has ended. So a set is saved, or a frame triggered, as things stood at the call.
"""

from __future__ import annotations

import contextlib
import queue
import threading
import time
from collections.abc import Callable, Iterator, Mapping, Sequence
from concurrent.futures import Future
from dataclasses import dataclass, replace
from typing import Any

from ...errors import CameraError, FeatureError, LinkError, SettingError
from ..goal import Goal, RunMode
from ..requested import Requested
from ..settings import Settings, Value
from ..settings.saved import Request
from .command import CANCELS, Command, Verb, Work

_OPEN = object()


@dataclass
class _Entry:
    deferred: bool = False
    cancelled: bool = False
    outcome: object = _OPEN


class CommandQueue:
    def __init__(self, requested: Requested, on_change: Callable[[], None]) -> None:
        self.goal = Goal(requested)
        """With the deferred changes. It is replaced whole, so any thread may read it."""
        self._followed = self.goal
        """Without them."""
        self._on_change = on_change
        self._lock = threading.RLock()
        self._entries: dict[Command, _Entry] = {}
        self._lease: Lease | None = None
        self._serving = False
        self._problem = "it has not been opened"
        self._step: tuple[Settings, Mapping[str, Value]] | None = None

    def change(self, values: Request) -> Future[Settings]:
        """Raises ``SettingError``. Otherwise the values count from now on."""
        with self._editing():
            self.goal = replace(self.goal, requested=self.goal.requested.changed(values))
            deferred = any(entry.deferred or each.defers for each, entry in self._open())
            if not deferred:
                self._followed = self.goal
            shown = self.goal.requested.plan.settings
            return self._add(Command(Verb.CHANGE, values=values), shown, deferred)

    def start(self) -> Future[bool]:
        with self._editing():
            self._set(replace(self._followed, run=self.goal.run.started(), failure=""))
            return self._add(Command(Verb.START), False)

    def stop(self) -> Future[None]:
        with self._editing():
            self._set(replace(self._followed, run=self.goal.run.then(RunMode.STOPPED), failure=""))
            return self._add(Command(Verb.STOP), None)

    def submit(self, verb: Verb, work: Work[Any]) -> Future[Any]:
        with self._editing():
            absent = LinkError(f"the camera is not connected: {self._problem}")
            return self._add(Command(verb, work), absent)

    def steer(self, metered_with: Settings, values: Mapping[str, Value]) -> None:
        """A step of auto exposure. It takes no lock, since it comes from the frames' thread."""
        self._step = (metered_with, values)
        if lease := self._lease:
            lease.wake()

    def lend(self) -> Lease:
        with self._lock:
            self._lease = Lease(self)
            return self._lease

    def revoke(self, lease: Lease | None, problem: str) -> None:
        """The connection is over. The goal stays for the next, and all who wait get an answer."""
        with self._lock:
            if lease is not self._lease:
                return
            self._lease, self._serving, self._problem = None, False, problem
            entries, self._entries, self._followed = self._entries, {}, self.goal
        if lease:
            lease.wake()
        for command, entry in entries.items():
            absent = LinkError(f"the camera is not connected: {problem}")
            command.tell(self._outcome(command, entry, absent if command.work else False))

    def close(self) -> None:
        with self._lock:
            self.revoke(self._lease, "it has been closed")
            goal, run = self.goal, self.goal.run.then(RunMode.STOPPED)
            self._set(Goal(goal.requested.closed(), run=run, saved_sets=goal.saved_sets))

    @contextlib.contextmanager
    def _editing(self) -> Iterator[None]:
        with self._lock:
            plan = self.goal.requested.plan
            yield
            changed = plan is not self.goal.requested.plan
        if changed:
            self._on_change()

    def _open(self) -> list[tuple[Command, _Entry]]:
        """The commands that have no outcome yet, oldest first."""
        return [item for item in self._entries.items() if item[1].outcome is _OPEN]

    def _add(self, command: Command, if_absent: object, deferred: bool = False) -> Future[Any]:
        command.answer.set_running_or_notify_cancel()  # Only a start or stop can cancel it.
        for earlier, entry in self._entries.items():
            entry.cancelled |= earlier.verb in CANCELS.get(command.verb, ())
        if self._serving:
            self._entries[command] = _Entry(deferred)
        else:
            command.tell(if_absent)
        if self._lease:
            self._lease.wake()
        return command.answer

    def _set(self, followed: Goal) -> None:
        before, self._followed, shown = self._followed, followed, self.goal.requested
        if followed.requested is not before.requested:
            deferred = [item for item in self._open() if item[1].deferred]
            shown = _replayed(followed.requested, deferred)
        self.goal = followed if shown is followed.requested else replace(followed, requested=shown)

    def _release_changes(self) -> None:
        """Those that no work stands before any more."""
        waiting = self._open()
        ahead = next((n for n, (each, _) in enumerate(waiting) if each.defers), len(waiting))
        if released := [item for item in waiting[:ahead] if item[1].deferred]:
            for _, entry in released:
                entry.deferred = False
            requested = _replayed(self._followed.requested, released)
            self._set(replace(self._followed, requested=requested))

    def _outcome(self, command: Command, entry: _Entry, otherwise: object) -> object:
        if entry.outcome is not _OPEN:
            return entry.outcome
        if command.verb is Verb.CHANGE:
            return self.goal.requested.plan.settings
        return None if command.verb is Verb.STOP else otherwise


def _replayed(requested: Requested, changes: Sequence[tuple[Command, _Entry]]) -> Requested:
    """With the changes merged on top, the newest last. If they no longer work, they are refused."""
    merged: Request = {}
    for command, _ in changes:
        merged = {n: v for n, v in merged.items() if n not in command.values} | dict(command.values)
    try:
        return requested.changed(merged, together=False) if merged else requested
    except SettingError as refusal:
        for _, entry in changes:
            entry.outcome = refusal.with_traceback(None)
        return requested


class Lease:
    """One control thread's side of the queue. Once revoked, it raises ``LinkError``."""

    def __init__(self, commands: CommandQueue) -> None:
        self._queue = commands
        self._wakes: queue.SimpleQueue[None] = queue.SimpleQueue()

    @property
    def goal(self) -> Goal:
        self.check()
        return self._queue._followed

    @property
    def owes_answers(self) -> bool:
        with self._editing() as commands:
            return len(commands._open()) < len(commands._entries)

    def check(self) -> None:
        if self._queue._lease is not self:
            raise LinkError("the camera is being closed")

    def serve(self) -> None:
        """Until now commands were answered at once, as for an absent camera."""
        with self._editing() as commands:
            commands._serving = True

    def give_up(self, problem: str) -> None:
        self._queue.revoke(self, problem)

    def take(self) -> tuple[Goal, list[Command]]:
        """The goal, and the commands that are ready to be carried out, oldest first."""
        with self._editing() as commands:
            commands._release_changes()
            step, commands._step, goal = commands._step, None, commands._followed
            if step and step[0] == commands.goal.requested.plan.settings:
                commands._set(replace(goal, requested=goal.requested.asking(step[1])))
            return commands._followed, [c for c, entry in commands._open() if not entry.deferred]

    def is_outdated(self, batch_size: int | None) -> bool:
        """Whether a start must wait, since a load or another size of batch comes before it."""
        with self._editing() as commands:
            verbs = [command.verb for command, _ in commands._open()]
            loads = Verb.USER_SET in verbs and Verb.START in verbs[verbs.index(Verb.USER_SET) :]
            return loads or commands.goal.requested.plan.batch_size != batch_size

    def update(self, change: Callable[[Goal], Goal]) -> None:
        with self._editing() as commands:
            commands._set(change(commands._followed))

    def request(self, change: Callable[[Requested], Requested]) -> None:
        self.update(lambda goal: replace(goal, requested=change(goal.requested)))

    def end_run(self, number: int, mode: RunMode, failure: str = "") -> None:
        """Set the run mode, unless a start or stop has come since that run's ``number``."""
        with self._editing() as commands:
            goal = commands._followed
            if goal.run.number == number and not self.is_cancelled():
                commands._set(replace(goal, run=goal.run.then(mode), failure=failure))

    def is_cancelled(self) -> bool:
        """Of the oldest work that has no outcome, which is the one under way."""
        with self._editing() as commands:
            return next((entry.cancelled for each, entry in commands._open() if each.work), False)

    def conclude(self, command: Command, outcome: object = _OPEN) -> None:
        """Fix what ``answer`` will tell. Nothing that happens later alters it."""
        with self._editing() as commands:
            entry = commands._entries[command]
            entry.outcome = commands._outcome(command, entry, True) if outcome is _OPEN else outcome

    def answer(self) -> None:
        """Tell the callers of all commands that have an outcome."""
        with self._editing() as commands:
            entries = {c: e for c, e in commands._entries.items() if e.outcome is not _OPEN}
            for command in entries:
                del commands._entries[command]
        for command, entry in entries.items():
            command.tell(entry.outcome)

    def refuse(self, culprits: Sequence[Command], error: CameraError) -> None:
        """Go back to the wishes that the camera last took, and keep the other waiting changes."""
        with self._editing() as commands:
            for command in culprits:
                commands._entries[command].outcome = FeatureError(str(error))
            goal = commands._followed
            others = [item for item in commands._open() if not item[1].deferred]
            refused = {name for command in culprits for name in command.values}
            manual = {n: value for n, value in goal.requested.manual.items() if n not in refused}
            earlier = replace(goal.requested.resolved(goal.accepted), manual=manual)
            requested = _replayed(earlier, others)
            message = f"a change was taken back, since the camera refused it: {error}"
            commands._set(replace(goal, requested=requested, failure=message))

    def wake(self) -> None:
        """Any thread may call this."""
        if self._wakes.empty():
            self._wakes.put(None)

    def wait(self, until_ns: int) -> None:
        """Until then, or until something has happened."""
        with contextlib.suppress(queue.Empty):
            self._wakes.get(timeout=max(until_ns - time.monotonic_ns(), 0) / 1e9)
        self.check()

    @contextlib.contextmanager
    def _editing(self) -> Iterator[CommandQueue]:
        with self._queue._editing():
            self.check()
            yield self._queue
