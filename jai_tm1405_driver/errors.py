"""The errors that the driver raises. Each message names the cause and the way out."""

import shlex
import sys
from enum import Enum
from importlib.util import find_spec


def pip_command(*packages: str) -> str:
    """A command that installs packages for this Python, for a message to advise.

    From Ubuntu 24.04 on, pip refuses the system's Python unless this variable is set. With
    ``--user`` it still changes none of the system's files.
    """
    install = f"{shlex.quote(sys.executable)} -m pip install"
    if sys.prefix == sys.base_prefix:
        install = f"PIP_BREAK_SYSTEM_PACKAGES=1 {install} --user"
        if not find_spec("pip"):  # Ubuntu's Python comes without it.
            install = f"sudo apt install python3-pip && {install}"
    return f"{install} {' '.join(packages)}"


class CameraError(Exception):
    """Base of every error here."""


class NextStep(Enum):
    """A call that must come first. The value is the library's wording; the node has its own."""

    START = "start it first"
    RECORD = "record into it first"
    CLOSE = "close it first"


class SettingError(CameraError):
    """A request cannot work. Nothing was changed."""


class OutOfOrderError(SettingError):
    """A request that can work only after another call."""

    def __init__(self, problem: str, next_step: NextStep) -> None:
        super().__init__(problem, next_step)
        self.problem, self.next_step = problem, next_step

    def __str__(self) -> str:
        return f"{self.problem}; {self.next_step.value}"


class LackingError(SettingError):
    """A setting needs a group of features that is switched off on this camera."""

    def __init__(self, setting: str, message: str) -> None:
        super().__init__(message)
        self.setting = setting


class TransportError(CameraError):
    """The chosen transport is not installed or cannot be loaded."""


class CameraNotFoundError(CameraError):
    """No camera that matches is in reach. Waiting may help."""


class CameraBusyError(CameraError):
    """Another program controls the camera. Waiting may help."""


class CameraChoiceError(CameraError):
    """Several cameras match, or the one named is not a 1405."""


class LinkError(CameraError):
    """The camera does not answer, or this connection no longer controls it."""


class SilenceError(LinkError):
    """The camera does not answer. This connection may still control it."""


class ClosedError(LinkError, TimeoutError):
    """The camera has been closed while something waited for it, such as a frame."""


class FeatureError(CameraError):
    """The camera answered, and refused a read, a write or a command."""
