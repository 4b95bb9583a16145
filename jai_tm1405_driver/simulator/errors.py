"""How the simulator refuses an argument, or fails."""

import math


class SimulatorError(Exception):
    """The simulated camera cannot do what was asked. The message says why."""

    exit_code = 2


class RunError(SimulatorError):
    """No value is at fault: the camera does not run, or the host does not let it."""

    exit_code = 1


def check_range(name: str, value: float, low: float, high: float) -> None:
    if not (math.isfinite(value) and low <= value <= high):
        raise SimulatorError(f"{name} is {value}; it must be from {low:g} to {high:g}")
