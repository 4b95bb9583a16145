"""A simulated camera in a child process, out of reach of this process's GIL."""

from __future__ import annotations

import contextlib
import os
import subprocess
import sys
import threading
from collections.abc import Callable, Sequence
from multiprocessing import Pipe
from multiprocessing.connection import Connection
from pathlib import Path
from typing import Any, cast

from .camera import SimulatedCamera
from .config import SimulatorConfig
from .controls import Result, Simulator
from .errors import RunError

_EXIT_TIMEOUT_S = 5.0


class SimulatorProcess(Simulator):
    """The child ends when its pipe closes, so it dies with its parent however that dies.

    ``prefix`` goes before the child's command line, as in ``("ip", "netns", "exec", "camera")``.
    """

    def __init__(self, config: SimulatorConfig | None = None, prefix: Sequence[str] = ()) -> None:
        super().__init__(config)
        self._prefix = prefix
        self._lock = threading.Lock()
        self._child: tuple[subprocess.Popen[bytes], Connection] | None = None

    @property
    def pid(self) -> int:
        return self._running()[0].pid

    def start(self) -> None:
        if self._child:
            return
        ours, theirs = Pipe()
        with theirs:
            child = self._spawn(theirs)
        self._child = (child, ours)
        try:
            self._exchange(self.config)
        except BaseException:
            self.stop()
            raise

    def stop(self) -> None:
        if not self._child:
            return
        (child, pipe), self._child = self._child, None
        with contextlib.suppress(OSError):  # a fork of ours may hold the pipe open
            pipe.send(None)
        try:
            child.wait(_EXIT_TIMEOUT_S)
        except subprocess.TimeoutExpired:
            child.kill()
            child.wait()
        pipe.close()

    def _spawn(self, pipe: Connection) -> subprocess.Popen[bytes]:
        paths = [str(Path(__file__).parents[2]), os.environ.get("PYTHONPATH", "")]
        environment = os.environ | {
            "PYTHONPATH": os.pathsep.join(filter(None, paths)),
            "OPENBLAS_NUM_THREADS": "1",
        }
        code = f"from {__name__} import serve; serve({pipe.fileno()})"
        return subprocess.Popen(
            [*self._prefix, sys.executable, "-c", code],
            pass_fds=[pipe.fileno()],
            env=environment,
            stdin=subprocess.DEVNULL,
            start_new_session=True,  # Ctrl-C is the parent's to handle
        )

    def _run(self, operation: Callable[..., Result], *arguments: object) -> Result:
        return cast(Result, self._exchange((operation, *arguments)))

    def _running(self) -> tuple[subprocess.Popen[bytes], Connection]:
        if not self._child:
            raise RunError("the simulated camera is not running; call start()")
        return self._child

    def _exchange(self, message: object) -> Any:
        with self._lock:
            pipe = self._running()[1]
            try:
                pipe.send(message)
                answer = pipe.recv()
            except (EOFError, OSError):
                raise RunError("the simulated camera's process has ended") from None
        if isinstance(answer, Exception):
            raise answer
        return answer


def serve(descriptor: int) -> None:
    """The child's main function."""

    def answer(function: Callable[..., object], *arguments: object) -> None:
        try:
            result = function(*arguments)
        except Exception as error:
            result = error
        pipe.send(result)

    with contextlib.suppress(EOFError, OSError), Connection(descriptor) as pipe:
        camera = SimulatedCamera(pipe.recv())
        try:
            answer(camera.start)
            while message := pipe.recv():
                answer(camera._run, *message)
        finally:
            camera.stop()
