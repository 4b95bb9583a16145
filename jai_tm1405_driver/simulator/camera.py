"""A simulated camera on threads of this process, and the request to end that process."""

from __future__ import annotations

import signal
import socket
import threading
from collections import deque
from collections.abc import Callable
from concurrent.futures import Future
from typing import Any

from .config import SimulatorConfig
from .controls import Result, Simulator
from .engine import Engine
from .errors import RunError
from .records import Listener


class SimulatedCamera(Simulator):
    """``listener`` gets each exposure and strobe on the camera's threads, so it must not block."""

    def __init__(
        self, config: SimulatorConfig | None = None, listener: Listener | None = None
    ) -> None:
        super().__init__(config)
        self._listener = listener
        self._lock = threading.Lock()
        self._calls: deque[tuple[Callable[[Engine], Any], Future[Any]]] = deque()
        self._waker: socket.socket | None = None
        self._thread: threading.Thread | None = None

    def start(self) -> None:
        with self._lock:
            if self._waker:
                return
            engine = Engine(self.config, self._listener)
            self._waker, wakeup = socket.socketpair()
            self._thread = threading.Thread(
                target=self._serve, args=(engine, wakeup), name="sim-control", daemon=True
            )
            self._thread.start()

    def stop(self) -> None:
        self._close_waker()
        if self._thread:
            self._thread.join()

    def _run(self, operation: Callable[..., Result], *arguments: object) -> Result:
        result: Future[Result] = Future()
        with self._lock:
            if not self._waker:
                raise RunError("the simulated camera is not running; call start()")
            self._calls.append((lambda engine: operation(engine, *arguments), result))
            self._waker.send(b"!")
        return result.result()

    def _close_waker(self) -> None:
        with self._lock:
            if self._waker:
                self._waker.close()
            self._waker = None

    def _serve(self, engine: Engine, wakeup: socket.socket) -> None:
        running = True

        def run_call() -> None:
            nonlocal running
            running = bool(wakeup.recv(1))
            if running:
                operation, result = self._calls.popleft()
                try:
                    result.set_result(operation(engine))
                except Exception as error:
                    result.set_exception(error)

        streamer = engine.unit.streamer
        sender = threading.Thread(target=streamer.run, name="sim-stream", daemon=True)
        sender.start()
        try:
            while running and sender.is_alive():
                engine.step(wakeup, run_call)
        finally:
            self._close_waker()
            while self._calls:
                self._calls.popleft()[1].set_exception(RunError("the camera has stopped"))
            streamer.close()
            sender.join()
            engine.close()
            wakeup.close()


class Ending:
    """The request to end a program that runs a camera: from Ctrl-C, SIGTERM or any thread.

    It is no ``threading.Event``: a signal handler runs on the main thread, and would wait for ever
    for a lock that this thread holds.
    """

    def __init__(self) -> None:
        self.requested = False
        for number in (signal.SIGINT, signal.SIGTERM):
            signal.signal(number, self.request)

    def request(self, *_: object) -> None:
        self.requested = True
