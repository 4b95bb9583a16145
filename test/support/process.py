"""A subprocess whose output a test can wait for."""

import contextlib
import os
import re
import signal
import subprocess
import threading
import time
from typing import NamedTuple

TIMEOUT_S = 30.0


class Exit(NamedTuple):
    code: int
    seconds: float


class Process:
    """Runs in a process group of its own; stdout and stderr are collected together."""

    def __init__(self, command, env=None, cwd=None):
        self.popen = subprocess.Popen(
            [str(part) for part in command],
            stdin=subprocess.DEVNULL,
            stdout=subprocess.PIPE,
            stderr=subprocess.STDOUT,
            env=env,
            cwd=cwd,
            text=True,
            errors="replace",
            start_new_session=True,
        )
        self.pid = self.popen.pid
        self.lines = []
        self._ended = self._asked_to_end = False
        self._changed = threading.Condition()
        self._reader = threading.Thread(target=self._read, daemon=True)
        self._reader.start()

    @property
    def output(self):
        return "".join(self.lines)

    @property
    def warnings(self):
        """The lines of ROS's, Python's or the middleware's log that are worse than information."""
        return [line for line in self.lines if re.search("WARN|ERROR|FATAL|Warning|Error", line)]

    @property
    def running(self):
        return self.popen.poll() is None

    def wait_for_log(self, pattern, timeout_s=TIMEOUT_S, since=0):
        """The first line that the regular expression matches. ``since`` is a ``len(lines)``."""

        def match():
            return next((line for line in self.lines[since:] if re.search(pattern, line)), None)

        with self._changed:
            self._changed.wait_for(lambda: match() or self._ended, timeout_s)
            line = match()
        assert line, f"no line matches {pattern!r} in:\n{self.output}"
        return line

    def wait(self, timeout_s=TIMEOUT_S):
        """The exit code. ``output`` is complete afterwards."""
        code = self.popen.wait(timeout_s)
        self._reader.join(timeout_s)
        return code

    def interrupt(self, signum=signal.SIGINT, timeout_s=TIMEOUT_S):
        """Press Ctrl-C, which reaches the whole process group, and wait for the end."""
        assert self.running, f"ended already, with {self.popen.returncode}:\n{self.output}"
        start = time.monotonic()
        os.killpg(self.pid, signum)
        return Exit(self.wait(timeout_s), time.monotonic() - start)

    def kill(self):
        self._signal_group(signal.SIGKILL)
        self.wait()

    def ask_to_end(self):
        if not self._asked_to_end:
            self._asked_to_end = True
            self._signal_group(signal.SIGINT)

    def close(self):
        # Ask first: a killed node leaves its shared memory behind and holds the camera.
        self.ask_to_end()
        with contextlib.suppress(subprocess.TimeoutExpired):
            self.popen.wait(5)
        self.kill()

    def _signal_group(self, signum):
        if self.running or not self._ended:
            with contextlib.suppress(ProcessLookupError):
                os.killpg(self.pid, signum)

    def _read(self):
        with self.popen.stdout as pipe:
            for line in pipe:
                with self._changed:
                    self.lines.append(line)
                    self._changed.notify_all()
        with self._changed:
            self._ended = True
            self._changed.notify_all()
