"""Keeps the calls that wait for the camera off the window's thread."""

from __future__ import annotations

import logging
from collections.abc import Callable, Mapping
from concurrent.futures import Future, ThreadPoolExecutor
from typing import Any, TypeVar

from ..camera.settings import Value
from ..errors import CameraError
from .backend import Backend

_T = TypeVar("_T")
_log = logging.getLogger(__name__)
Answered = Callable[[str], None]
"""It gets the reason of a refusal, or an empty text."""


class Requests:
    """Only the window's thread uses it. Answers are given on that thread, in ``deliver``."""

    def __init__(self, backend: Backend) -> None:
        self._backend = backend
        self._setter = ThreadPoolExecutor(1, thread_name_prefix="panel settings")
        self._workers = ThreadPoolExecutor(4, thread_name_prefix="panel action")
        self._changes: list[tuple[frozenset[str], Future[None]]] = []
        self._open: list[tuple[Future[Any], Answered]] = []

    def change(self, values: Mapping[str, Value], answered: Answered) -> None:
        """Changes go in order. One that still waits gives way to a later one of the same names."""
        names = frozenset(values)
        for earlier_names, earlier in self._changes:
            if earlier_names == names:
                earlier.cancel()
        future = self._setter.submit(self._backend.configure, values)
        self._changes.append((names, future))
        self._open.append((future, answered))

    def start(self, work: Callable[[], _T], answered: Answered = lambda _: None) -> Future[_T]:
        """It begins once the changes that were asked for before it have been answered."""
        turn = self._setter.submit(lambda: None)

        def in_turn() -> _T:
            turn.result()
            return work()

        future = self._workers.submit(in_turn)
        self._open.append((future, answered))
        return future

    def changing(self) -> set[str]:
        """The settings whose change had no answer at the last ``deliver``."""
        return {name for names, _ in self._changes for name in names}

    def deliver(self) -> None:
        finished = [each for each in self._open if each[0].done()]
        self._open = [each for each in self._open if each not in finished]
        still_open = {future for future, _ in self._open}
        self._changes = [each for each in self._changes if each[1] in still_open]
        for future, answered in finished:
            if not future.cancelled():
                answered(_reason(future.exception()))

    def close(self) -> None:
        for workers in (self._setter, self._workers):
            workers.shutdown(wait=False, cancel_futures=True)


def _reason(error: BaseException | None) -> str:
    if error is None or isinstance(error, CameraError):
        return str(error or "")
    _log.error("a request of the panel failed", exc_info=error)
    return f"unexpected {type(error).__name__}: {error}"
