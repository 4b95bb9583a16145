"""A simulated camera on threads of this process."""

from __future__ import annotations

import socket
import threading
from collections import deque
from collections.abc import Callable
from concurrent.futures import Future
from typing import Any

from .config import SimulatorConfig, SimulatorError
from .controls import Result, Simulator
from .engine import Engine
from .records import Listener


class SimulatedCamera(Simulator):
    """``listener`` gets each exposure and strobe on the camera's threads, so it must not block."""

    def __init__(
        self, config: SimulatorConfig | None = None, listener: Listener | None = None
    ) -> None:
        super().__init__(config)
        self._listener = listener
        self._lock = threading.Lock()
        self._errands: deque[tuple[Callable[[Engine], Any], Future[Any]]] = deque()
        self._bell: socket.socket | None = None
        self._thread: threading.Thread | None = None

    def start(self) -> None:
        with self._lock:
            if self._bell:
                return
            engine = Engine(self.config, self._listener)
            self._bell, doorbell = socket.socketpair()
            self._thread = threading.Thread(
                target=self._serve, args=(engine, doorbell), name="sim-control", daemon=True
            )
            self._thread.start()

    def stop(self) -> None:
        self._hang_up()
        if self._thread:
            self._thread.join()

    def _run(self, errand: Callable[..., Result], *arguments: object) -> Result:
        result: Future[Result] = Future()
        with self._lock:
            if not self._bell:
                raise SimulatorError("the simulated camera is not running; call start()")
            self._errands.append((lambda engine: errand(engine, *arguments), result))
            self._bell.send(b"!")
        return result.result()

    def _hang_up(self) -> None:
        with self._lock:
            if self._bell:
                self._bell.close()
            self._bell = None

    def _serve(self, engine: Engine, doorbell: socket.socket) -> None:
        running = True

        def run_errand() -> None:
            nonlocal running
            running = bool(doorbell.recv(1))
            if running:
                errand, result = self._errands.popleft()
                try:
                    result.set_result(errand(engine))
                except Exception as error:
                    result.set_exception(error)

        streamer = engine.bench.streamer
        sender = threading.Thread(target=streamer.run, name="sim-stream", daemon=True)
        sender.start()
        try:
            while running and sender.is_alive():
                engine.step(doorbell, run_errand)
        finally:
            self._hang_up()
            while self._errands:
                self._errands.popleft()[1].set_exception(SimulatorError("the camera has stopped"))
            streamer.close()
            sender.join()
            engine.close()
            doorbell.close()
