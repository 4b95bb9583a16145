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
        self._gate: Callable[[], None] | None = None
        self._began_ns: int | None = None
        self._written_ns = 0

    def integer(self, name: str) -> int:
        return int(self.device.get(name))

    def set(self, name: str, value: FeatureValue) -> None:
        self.device.set(name, value, self._begin_write)
        self._written_ns = time.monotonic_ns()

    def execute(self, name: str) -> None:
        self._begin_write()
        self.device.execute(name)
        self._written_ns = time.monotonic_ns()

    def set_within_limits(self, name: str, value: int) -> None:
        """For a feature whose range follows other features, and so is read just before."""
        limits = self.device.limits(name)
        if not limits.minimum <= value <= limits.maximum or (value - limits.minimum) % limits.step:
            raise FeatureError(
                f"{name} cannot be {value}: the camera allows {limits.minimum} to "
                f"{limits.maximum} in steps of {limits.step}"
            )
        self.set(name, value)

    def time_writes(self, gate: Callable[[], None] | None) -> None:
        """Start a new ``writing_span``. ``gate`` may hold its first write back for a moment."""
        self._gate, self._began_ns = gate, None

    def writing_span(self) -> tuple[int, int]:
        """From the first write to the last, on the monotonic clock; now, if there was none."""
        self._gate = None
        if self._began_ns is None:
            return (time.monotonic_ns(),) * 2
        return self._began_ns, self._written_ns

    def _begin_write(self) -> None:
        if self._began_ns is None:
            if self._gate:
                self._gate()
            self._began_ns = time.monotonic_ns()
