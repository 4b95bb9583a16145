"""The host's time, and every way in which the library waits for it to pass."""

from __future__ import annotations

import threading
import time
from collections.abc import Callable
from concurrent.futures import Future
from typing import Any


class HostClock:
    """The library reads the time, waits and starts threads only through this class.

    Tests put a subclass in its place, which runs the same code in virtual time and on one thread.
    """

    def now_ns(self) -> int:
        """The raw hardware clock, which nothing steps or slews. The library counts on this one."""
        return time.clock_gettime_ns(time.CLOCK_MONOTONIC_RAW)

    def slewed_ns(self) -> int:
        """The monotonic clock. It runs at the wall clock's rate, and makes none of its steps."""
        return time.monotonic_ns()

    def wall_ns(self) -> int:
        """The time of day. A time service such as chrony steps it, and slews it by up to 8.3 %."""
        return time.time_ns()

    def condition(self) -> threading.Condition:
        """Something to wait on. Its timeouts count on ``slewed_ns``."""
        return threading.Condition()

    def sleep(self, seconds: float) -> None:
        with (nothing_happens := self.condition()):
            nothing_happens.wait(seconds)

    def future(self) -> Future[Any]:
        """An answer to wait for. Its timeouts count on ``slewed_ns``."""
        return Future()

    def start(self, name: str, run: Callable[[], None]) -> Worker:
        return Worker(name, run)


REAL_TIME = HostClock()


class Worker:
    """A thread that has been started, and that does not keep the program alive."""

    def __init__(self, name: str, run: Callable[[], None]) -> None:
        self._thread = threading.Thread(target=run, name=name, daemon=True)
        self._thread.start()

    def is_current(self) -> bool:
        """Whether the caller runs on this thread."""
        return self._thread is threading.current_thread()

    def join(self, timeout_s: float | None = None) -> None:
        self._thread.join(timeout_s)
