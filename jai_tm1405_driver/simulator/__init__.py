"""A simulated JAI 1405: a GigE Vision device on UDP port 3956 that any client can open."""

from .camera import SimulatedCamera
from .config import SimulatorConfig
from .controls import Simulator
from .errors import SimulatorError
from .lens import Lens
from .process import SimulatorProcess
from .quirks import Quirk
from .records import Exposure, Pin8Level, Stats, Strobe

__all__ = [
    "Exposure",
    "Lens",
    "Pin8Level",
    "Quirk",
    "SimulatedCamera",
    "Simulator",
    "SimulatorConfig",
    "SimulatorError",
    "SimulatorProcess",
    "Stats",
    "Strobe",
]
