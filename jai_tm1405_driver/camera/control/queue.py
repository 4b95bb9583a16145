"""The one way from the callers to the control thread.

A single lock guards the goal and the commands, and nothing that blocks is done under it. A control
thread reaches both through a ``Lease``. Once that is revoked, the thread can change nothing.
"""

from __future__ import annotations

import contextlib
import queue
import threading
import time
from collections.abc import Callable, Iterator, Mapping, Sequence
from concurrent.futures import Future
from dataclasses import dataclass, field, replace
from typing import Any

from ...errors import CameraError, LinkError, SettingError
from ..goal import Goal, RunMode
from ..requested import Requested
from ..settings import Settings, Value
from .commands import CANCELS, Command, Verb, Work

_OPEN = object()


@dataclass
class _Entry:
    cancelled: bool = False
    outcome: object = _OPEN
    changed_since: dict[str, Value] = field(default_factory=dict)


class CommandQueue:
    def __init__(self, requested: Requested, on_change: Callable[[], None]) -> None:
        self.goal = Goal(requested)
        """Replaced whole, so any thread may read it."""
        self._on_change = on_change
        self._lock = threading.RLock()
        self._entries: dict[Command, _Entry] = {}
        self._lease: Lease | None = None
        self._serving = False
        self._problem = "it has not been opened"
        self._step: tuple[Settings, Mapping[str, Value]] | None = None

    def change(self, values: Mapping[str, Value]) -> Future[Settings]:
        """Raises ``SettingError``. Otherwise the values count from now on."""
        command = Command(Verb.CHANGE, values=values)
        with self._editing():
            self.goal = replace(self.goal, requested=self.goal.requested.changed(values))
            for entry in self._entries.values():
                entry.changed_since |= values
            return self._add(command, self.goal.requested.plan.settings)

    def start(self) -> Future[bool]:
        with self._editing():
            self.goal = replace(self.goal, run=self.goal.run.started(), failure="")
            return self._add(Command(Verb.START), False)

    def stop(self) -> Future[None]:
        with self._editing():
            self.goal = replace(self.goal, run=self.goal.run.then(RunMode.STOPPED), failure="")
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
            entries, self._entries = self._entries, {}
        if lease:
            lease.wake()
        for command, entry in entries.items():
            absent = LinkError(f"the camera is not connected: {problem}")
            command.tell(self._outcome(command, entry, absent if command.work else False))

    def close(self) -> None:
        with self._lock:
            lease, goal = self._lease, self.goal
            run = goal.run.then(RunMode.STOPPED)
            self.revoke(lease, "it has been closed")
            self.goal = Goal(goal.requested.closed(), run=run, saved_sets=goal.saved_sets)

    @contextlib.contextmanager
    def _editing(self) -> Iterator[None]:
        with self._lock:
            plan = self.goal.requested.plan
            yield
            changed = plan is not self.goal.requested.plan
        if changed:
            self._on_change()

    def _add(self, command: Command, if_absent: object) -> Future[Any]:
        for earlier, entry in self._entries.items():
            entry.cancelled |= earlier.verb in CANCELS.get(command.verb, ())
        if self._serving:
            self._entries[command] = _Entry()
        else:
            command.tell(if_absent)
        if self._lease:
            self._lease.wake()
        return command.answer

    def _outcome(self, command: Command, entry: _Entry, otherwise: object) -> object:
        if entry.outcome is not _OPEN:
            return entry.outcome
        if command.verb is Verb.CHANGE:
            return self.goal.requested.plan.settings
        return None if command.verb is Verb.STOP else otherwise


class Lease:
    """One control thread's side of the queue. Once revoked, it raises ``LinkError``."""

    def __init__(self, commands: CommandQueue) -> None:
        self._queue = commands
        self._wakes: queue.SimpleQueue[None] = queue.SimpleQueue()

    @property
    def goal(self) -> Goal:
        self.check()
        return self._queue.goal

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
        """The goal, and the commands that have no outcome yet, oldest first."""
        with self._editing() as commands:
            step, commands._step = commands._step, None
            requested = commands.goal.requested
            if step and step[0] == requested.plan.settings:
                commands.goal = replace(commands.goal, requested=requested.asking(step[1]))
            waiting = [each for each, entry in commands._entries.items() if entry.outcome is _OPEN]
            return commands.goal, waiting

    def update(self, change: Callable[[Goal], Goal]) -> None:
        with self._editing() as commands:
            commands.goal = change(commands.goal)

    def request(self, change: Callable[[Requested], Requested]) -> None:
        self.update(lambda goal: replace(goal, requested=change(goal.requested)))

    def end_run(self, number: int, mode: RunMode, failure: str = "") -> None:
        """Set the run mode, unless a start or stop has come since that run's ``number``."""
        with self._editing() as commands:
            goal = commands.goal
            if goal.run.number == number and not self.is_cancelled():
                commands.goal = replace(goal, run=goal.run.then(mode), failure=failure)

    def is_cancelled(self) -> bool:
        """Of the oldest work that has no outcome, which is the one under way."""
        entry = self._under_way()
        return entry is not None and entry.cancelled

    def changed_since(self) -> dict[str, Value]:
        """The settings that were changed after the work under way was queued."""
        entry = self._under_way()
        return dict(entry.changed_since) if entry else {}

    def conclude(self, command: Command, outcome: object = _OPEN) -> None:
        """Fix what ``answer`` will tell. Nothing that happens later alters it."""
        with self._editing() as commands:
            entry = commands._entries[command]
            usual = commands._outcome(command, entry, True)
            entry.outcome = usual if outcome is _OPEN else outcome

    @property
    def owes_answers(self) -> bool:
        with self._editing() as commands:
            return any(entry.outcome is not _OPEN for entry in commands._entries.values())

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
        failed: dict[Command, CameraError] = dict.fromkeys(culprits, error)
        with self._editing() as commands:
            requested = commands.goal.requested.resolved(commands.goal.accepted)
            for command, entry in commands._entries.items():
                if command.values and entry.outcome is _OPEN and command not in failed:
                    try:
                        requested = requested.changed(command.values)
                    except SettingError as refusal:
                        failed[command] = refusal
            message = f"a change was taken back, since the camera refused it: {error}"
            commands.goal = replace(commands.goal, requested=requested, failure=message)
            for command, cause in failed.items():
                commands._entries[command].outcome = cause
                for entry in commands._entries.values():
                    for name, _ in entry.changed_since.items() & command.values.items():
                        del entry.changed_since[name]

    def wake(self) -> None:
        """Any thread may call this."""
        if self._wakes.empty():
            self._wakes.put(None)

    def wait(self, until_ns: int) -> None:
        """Until then, or until something has happened."""
        with contextlib.suppress(queue.Empty):
            self._wakes.get(timeout=max(until_ns - time.monotonic_ns(), 0) / 1e9)
        self.check()

    def _under_way(self) -> _Entry | None:
        with self._editing() as commands:
            entries = commands._entries.items()
            return next((e for each, e in entries if each.work and e.outcome is _OPEN), None)

    @contextlib.contextmanager
    def _editing(self) -> Iterator[CommandQueue]:
        with self._queue._editing():
            self.check()
            yield self._queue
