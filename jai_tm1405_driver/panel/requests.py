"""Keeps the calls that wait for the camera off the window's thread."""

from __future__ import annotations

import logging
from collections.abc import Callable
from concurrent.futures import Future, ThreadPoolExecutor
from typing import Any, NamedTuple, TypeVar

from ..errors import CameraError
from .wording import in_panel_words, sentence

_T = TypeVar("_T")
_log = logging.getLogger(__name__)


class _Open(NamedTuple):
    future: Future[Any]
    succeeded: Callable[[Any], None]
    failed: Callable[[str], None]


class Requests:
    """Only the window's thread uses it. ``deliver`` calls back with the outcomes, on that thread.

    ``succeeded`` gets the work's result, and ``failed`` the reason, in the panel's words.
    """

    def __init__(self) -> None:
        self._queue = ThreadPoolExecutor(1, thread_name_prefix="panel queue")
        self._workers = ThreadPoolExecutor(4, thread_name_prefix="panel action")
        self._open: list[_Open] = []

    def queue(
        self, work: Callable[[], _T], succeeded: Callable[[_T], None], failed: Callable[[str], None]
    ) -> Future[_T]:
        """Queued work is done in order, one at a time. Cancelled work gets no call back."""
        future = self._queue.submit(work)
        self._open.append(_Open(future, succeeded, failed))
        return future

    def start(
        self, work: Callable[[], _T], succeeded: Callable[[_T], None], failed: Callable[[str], None]
    ) -> Future[_T]:
        """For work that may take long. It begins after what is queued now, and holds up nothing."""
        turn = self._queue.submit(lambda: None)

        def in_turn() -> _T:
            turn.result()
            return work()

        future = self._workers.submit(in_turn)
        self._open.append(_Open(future, succeeded, failed))
        return future

    def deliver(self) -> None:
        finished = [each for each in self._open if each.future.done()]
        self._open = [each for each in self._open if each not in finished]
        for future, succeeded, failed in finished:
            if future.cancelled():
                continue
            if error := future.exception():
                failed(reason_of(error))
            else:
                succeeded(future.result())

    def finish(self) -> None:
        """Wait until the queued work is done."""
        self._queue.shutdown()

    def close(self) -> None:
        """Drop the work that has not begun."""
        for workers in (self._queue, self._workers):
            workers.shutdown(wait=False, cancel_futures=True)


def reason_of(error: BaseException) -> str:
    if isinstance(error, CameraError):
        return sentence(in_panel_words(str(error)))
    _log.error("a request of the panel failed", exc_info=error)
    return f"Unexpected {type(error).__name__}: {error}"
