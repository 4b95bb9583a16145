"""How the simulator refuses an argument or fails, and how its device refuses a command."""

import math
from enum import IntEnum


class SimulatorError(Exception):
    """The simulated camera cannot do what was asked. The message says why."""

    exit_code = 2


class RunError(SimulatorError):
    """No value is at fault: the camera does not run, or the host does not let it."""

    exit_code = 1


def check_range(name: str, value: float, low: float, high: float) -> None:
    if not (math.isfinite(value) and low <= value <= high):
        raise SimulatorError(f"{name} is {value}; it must be from {low:g} to {high:g}")


class StatusCode(IntEnum):
    """GigE Vision status codes."""

    SUCCESS = 0
    NOT_IMPLEMENTED = 0x8001
    INVALID_PARAMETER = 0x8002
    INVALID_ADDRESS = 0x8003
    WRITE_PROTECT = 0x8004
    BAD_ALIGNMENT = 0x8005
    ACCESS_DENIED = 0x8006
    BUSY = 0x8007
    INVALID_HEADER = 0x800E
    ERROR = 0x8FFF


class Refusal(Exception):
    """Ends a command with a status. The wire has no room for the reason, so it is logged."""

    def __init__(self, status: StatusCode, reason: str) -> None:
        super().__init__(reason)
        self.status = status
