"""Feature access that checks what the transports let through."""

from __future__ import annotations

import time
from collections.abc import Callable

from ...errors import FeatureError
from ...transport.protocol import Device, FeatureValue

_FULL_FIRMWARE_FEATURE = "ExposureMode"


class Access:
    """A device and its firmware dialect."""

    def __init__(self, device: Device) -> None:
        self.device = device
        self.early = not device.has(_FULL_FIRMWARE_FEATURE)
        self.before_next_write: Callable[[], None] | None = None
        """Called once, as close as can be to the moment at which the camera changes."""
        self.heard_ns = time.monotonic_ns()
        """When the camera last answered."""

    def get(self, name: str) -> FeatureValue:
        value = self.device.get(name)
        self.heard_ns = time.monotonic_ns()
        return value

    def integer(self, name: str) -> int:
        return int(self.get(name))

    def set(self, name: str, value: FeatureValue) -> None:
        self.device.set(name, value, self._begin_write)
        self.heard_ns = time.monotonic_ns()

    def execute(self, name: str) -> None:
        self._begin_write()
        self.device.execute(name)
        self.heard_ns = time.monotonic_ns()

    def set_within_limits(self, name: str, value: int) -> None:
        """For a feature whose range follows other features, and so is read just before."""
        limits = self.device.limits(name)
        if not limits.minimum <= value <= limits.maximum or (value - limits.minimum) % limits.step:
            raise FeatureError(
                f"{name} cannot be {value}: the camera allows {limits.minimum} to "
                f"{limits.maximum} in steps of {limits.step}"
            )
        self.set(name, value)

    def _begin_write(self) -> None:
        hook, self.before_next_write = self.before_next_write, None
        if hook:
            hook()
