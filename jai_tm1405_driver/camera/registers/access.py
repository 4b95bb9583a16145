"""Feature access that checks what the transports let through."""

from __future__ import annotations

import time

from ...errors import FeatureError
from ...transport.protocol import Device, FeatureValue

_FULL_FIRMWARE_FEATURE = "ExposureMode"


class Access:
    """A device and its firmware dialect."""

    def __init__(self, device: Device) -> None:
        self.device = device
        self.early = not device.has(_FULL_FIRMWARE_FEATURE)
        self._writing_ns: tuple[int, int] | None = None

    def integer(self, name: str) -> int:
        return int(self.device.get(name))

    def set(self, name: str, value: FeatureValue) -> None:
        began_ns = time.monotonic_ns()
        self.device.set(name, value)
        self._note_write(began_ns)

    def execute(self, name: str) -> None:
        began_ns = time.monotonic_ns()
        self.device.execute(name)
        self._note_write(began_ns)

    def set_within_limits(self, name: str, value: int) -> None:
        """For a feature whose range follows other features, and so is read just before."""
        limits = self.device.limits(name)
        if not limits.minimum <= value <= limits.maximum or (value - limits.minimum) % limits.step:
            raise FeatureError(
                f"{name} cannot be {value}: the camera allows {limits.minimum} to "
                f"{limits.maximum} in steps of {limits.step}"
            )
        self.set(name, value)

    def take_writing_span(self) -> tuple[int, int] | None:
        """From the first to the last write since the previous call, on the monotonic clock."""
        span, self._writing_ns = self._writing_ns, None
        return span

    def _note_write(self, began_ns: int) -> None:
        first_ns = self._writing_ns[0] if self._writing_ns else began_ns
        self._writing_ns = (first_ns, time.monotonic_ns())
