"""How the simulator refuses an argument."""

import math


class SimulatorError(Exception):
    """The simulated camera cannot do what was asked. The message says why."""


def check_range(name: str, value: float, low: float, high: float) -> None:
    if not (math.isfinite(value) and low <= value <= high):
        raise SimulatorError(f"{name} is {value}; it must be from {low:g} to {high:g}")
