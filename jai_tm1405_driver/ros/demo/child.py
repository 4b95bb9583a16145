"""A node that the demo starts, and that never outlives it."""

from __future__ import annotations

import ctypes
import signal
import subprocess
import sys
import tempfile
from collections.abc import Mapping

from ...errors import CameraError

_PR_SET_PDEATHSIG = 1
_PATIENCE_S = 5
_LOG_LINES = 15


class Child:
    """Create it before any thread starts, since it runs Python between fork and exec."""

    def __init__(self, title: str, command: str, parameters: Mapping[str, str]) -> None:
        self._title = title
        self._log = tempfile.TemporaryFile()  # noqa: SIM115 (close() ends its life)
        arguments = [sys.executable, "-m", "jai_tm1405_driver", command, "--ros-args"]
        for name, value in parameters.items():
            arguments += ["-p", f"{name}:={value}"]
        prctl = ctypes.CDLL(None).prctl
        self._process = subprocess.Popen(
            arguments,
            stdin=subprocess.DEVNULL,
            stdout=self._log,
            stderr=subprocess.STDOUT,
            # Out of Ctrl-C's reach, so that the driver can end before its camera does.
            start_new_session=True,
            preexec_fn=lambda: prctl(_PR_SET_PDEATHSIG, signal.SIGTERM),
        )

    @property
    def ended(self) -> bool:
        return self._process.poll() is not None

    def check(self) -> None:
        if (code := self._process.poll()) is not None:
            raise CameraError(
                f"the {self._title} ended with exit code {code}.\n{self.last_words()}"
            )

    def last_words(self) -> str:
        self._log.seek(0)
        lines = self._log.read().decode(errors="replace").splitlines()[-_LOG_LINES:]
        return "\n".join([f"The {self._title} said:", *(lines or ["nothing"])])

    def close(self) -> None:
        self._process.terminate()
        try:
            self._process.wait(_PATIENCE_S)
        except subprocess.TimeoutExpired:
            self._process.kill()
            self._process.wait()
        self._log.close()
