"""The one way in which the panel changes a camera.

So nothing writes the flash without a question, every change can be undone, every outcome is logged,
and it is known what would be lost.
"""

from __future__ import annotations

from collections import deque
from collections.abc import Callable, Collection, Iterable, Mapping
from concurrent.futures import Future
from dataclasses import dataclass
from typing import NamedTuple

from pyqtgraph.Qt import QtWidgets

from ..camera.settings import Saved, Stored, Value
from .backend import Backend, HealthLevel
from .dialogs import ask
from .event_log import EventLog
from .requests import Requests
from .wording import labels

Answered = Callable[[str], None]
"""It gets the reason of a refusal, or an empty text."""

_MOST_STEPS = 100
_STEERED = {
    "exposure.auto": ("exposure.time_us", "analog.gain_raw"),
    "color.auto": ("color.red_gain", "color.blue_gain"),
}
"""What an automatic goes on to change. To undo switching it on also brings these back."""


@dataclass
class _UndoStep:
    values: dict[str, Value]
    """As they were before."""
    gesture: object = None


class _Pending(NamedTuple):
    names: frozenset[str]
    gesture: object
    future: Future[dict[str, Value]]


class Session:
    """Only the window's thread uses it."""

    def __init__(self, window: QtWidgets.QWidget, backend: Backend, log: EventLog) -> None:
        self.backend, self.log = backend, log
        self.requests = Requests()
        self.changes_sent = 0
        self._window = window
        self._pending: list[_Pending] = []
        self._steps: deque[_UndoStep] = deque(maxlen=_MOST_STEPS)
        self._last_saved: dict[str, Value] = {}
        """For each setting that the user has changed, its value at the last save or load."""

    def deliver(self) -> None:
        self._pending = [each for each in self._pending if not each.future.done()]
        self.requests.deliver()

    def changing(self) -> set[str]:
        """The settings whose change had no answer at the last ``deliver``."""
        return {name for each in self._pending for name in each.names}

    def change(
        self,
        values: Mapping[str, Value],
        answered: Answered = lambda _: None,
        gesture: object = None,
        before: Mapping[str, Value] | None = None,
    ) -> None:
        """Set all of the values, or none.

        Changes with the same ``gesture``, such as one drag of a slider, are undone together.
        ``before`` has the present value of features that are no parameters yet.
        """

        def applied(earlier: dict[str, Value]) -> None:
            self._remember({**(before or {}), **earlier}, gesture)
            answered("")

        self._send_if_allowed(values, gesture, applied, answered)

    def run(
        self,
        action: str,
        outcome: str,
        changes: Collection[str] = (),
        then: Callable[[], None] = lambda: None,
    ) -> None:
        """Run one of the backend's actions, which may change the settings named in ``changes``."""

        def work() -> dict[str, Value]:
            before = self.backend.state().values
            self.backend.run(action)
            now = self.backend.state().values
            return {n: before[n] for n in changes if n in before and now.get(n) != before[n]}

        def done(earlier: dict[str, Value]) -> None:
            self._remember(earlier)
            self.log.tell(outcome)
            then()

        future = self.requests.start(work, done, self.fail)
        if changes:  # Until it ends, Undo would take back the step before it.
            self.changes_sent += 1
            self._pending.append(_Pending(frozenset(changes), None, future))

    def fail(self, reason: str) -> None:
        self.log.tell(reason, HealthLevel.ERROR)

    def undoable(self) -> str:
        """The settings that ``undo`` would put back, in words. Empty if it can do nothing now."""
        return labels(self._steps[-1].values, 4) if self._steps and not self._pending else ""

    def undo(self) -> None:
        if not (what := self.undoable()):
            return
        step = self._steps[-1]

        def forget() -> None:
            self._steps = deque((each for each in self._steps if each is not step), _MOST_STEPS)

        def undone(earlier: dict[str, Value]) -> None:
            forget()
            self._last_saved = earlier | self._last_saved
            self.log.tell(f"Undone: {what}")

        self._send_if_allowed(step.values, None, undone, lambda _: forget())

    def unsaved(self) -> list[str]:
        """The settings that were changed here, and are in no file and no user set."""
        now, table = self.backend.state().values, self.backend.table
        changed = (name for name, value in self._last_saved.items() if now.get(name) != value)
        return [n for n in changed if n not in table or table[n].stored is not Stored.IN_FLASH]

    def mark_saved(self, names: Iterable[str]) -> None:
        for name in names:
            self._last_saved.pop(name, None)

    def _send_if_allowed(
        self,
        values: Mapping[str, Value],
        gesture: object,
        applied: Callable[[dict[str, Value]], None],
        refused: Answered,
    ) -> None:
        table, now = self.backend.table, self.backend.state().values
        in_flash = [n for n in values if n in table and table[n].stored is Stored.IN_FLASH]
        written = [name for name in in_flash if values[name] != now.get(name)]
        others = {name: value for name, value in values.items() if name not in in_flash}
        if not written:
            self._send(others, gesture, applied, refused)
            return
        answers = {"Write to flash": lambda: self._send(values, gesture, applied, refused)}
        if others:
            answers["Only the other settings"] = lambda: self._send(others, None, applied, refused)
        ask(
            self._window,
            f"Write {labels(written)} to the camera's flash?",
            "The camera keeps that when it is switched off, and every program then finds it so.",
            answers,
        )

    def _send(
        self,
        values: Mapping[str, Value],
        gesture: object,
        applied: Callable[[dict[str, Value]], None],
        refused: Answered,
    ) -> None:
        """``applied`` gets the earlier values of what has changed."""
        names = frozenset(values)
        self.changes_sent += 1
        if gesture is not None:  # A drag makes values faster than the camera takes them.
            for each in self._pending:
                if each.gesture is gesture:
                    each.future.cancel()

        def work() -> dict[str, Value]:
            before = self.backend.state().values
            self.backend.configure(values)
            now = self.backend.state().values
            changed = [name for name in values if now.get(name) != before.get(name)]
            steered = [each for name in changed if now.get(name) for each in _STEERED.get(name, ())]
            return {name: before[name] for name in (*changed, *steered) if name in before}

        def failed(reason: str) -> None:
            self.fail(reason)
            refused(reason)

        self._pending.append(_Pending(names, gesture, self.requests.queue(work, applied, failed)))

    def _remember(self, earlier: Mapping[str, Value], gesture: object = None) -> None:
        table = self.backend.table
        kept = {
            n: v for n, v in earlier.items() if n not in table or table[n].saved is not Saved.NEVER
        }
        self._last_saved = kept | self._last_saved
        if gesture is not None and self._steps and self._steps[-1].gesture is gesture:
            kept |= self._steps.pop().values
        now = self.backend.state().values
        if any(now.get(name) != value for name, value in kept.items()):
            self._steps.append(_UndoStep(kept, gesture))
