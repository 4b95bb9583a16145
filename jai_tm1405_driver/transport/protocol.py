"""What the camera library needs from a transport."""

from __future__ import annotations

from collections.abc import Callable
from contextlib import AbstractContextManager
from dataclasses import dataclass
from enum import Enum
from typing import Protocol

import numpy as np
import numpy.typing as npt

FeatureValue = bool | int | float | str
"""An enumeration's value is the name of its entry."""


class Kind(Enum):
    """What a feature holds."""

    BOOLEAN = "a Boolean"
    INTEGER = "an integer"
    FLOAT = "a number"
    STRING = "text"
    ENUMERATION = "a choice"
    COMMAND = "a command"


@dataclass(frozen=True)
class DeviceInfo:
    """What discovery tells about a device. What a transport cannot tell is empty."""

    vendor: str = ""
    model: str = ""
    serial: str = ""
    user_id: str = ""
    version: str = ""
    address: str = ""
    subnet_mask: str = ""
    mac: str = ""
    interface: str = ""
    """The host's port through which the device answered."""
    interface_address: str = ""
    """The host's address on that port."""
    reachable: bool = True
    """False if it answers a broadcast, but shares no subnet with the interface it is on."""


@dataclass(frozen=True)
class Limits:
    """The present range of an integer feature."""

    minimum: int
    maximum: int
    step: int = 1


@dataclass(slots=True)
class Block:
    """One GigE Vision block: a whole frame, or word of a damaged one."""

    block_id: int
    """1 to 65535, as on the wire."""
    ticks: int
    """The camera's timestamp, exactly as on the wire; 0 if the block is damaged."""
    arrival_ns: int
    """When the block was handed over, on ``CLOCK_MONOTONIC_RAW``, which no time service slews."""
    width: int
    height: int
    pixel_format: str
    data: npt.NDArray[np.uint8]
    """The flat payload without padding, valid until the next call on the stream."""
    damaged: bool = False
    """``StreamCounters`` tells whether this host is to blame."""
    offsets: tuple[int, int] | None = None
    """``OffsetX`` and ``OffsetY`` as the block states them, if the transport tells."""
    with_headroom: npt.NDArray[np.uint8] | None = None
    """``data`` again, behind spare bytes that the consumer may write, if the transport has any."""


@dataclass(frozen=True)
class StreamCounters:
    """Totals since the stream was opened; None where the transport cannot tell."""

    resent_packets: int | None = None
    host_drops: int | None = None
    """Grows when the host's socket overflowed. The unit is unspecified."""
    underruns: int | None = None
    """Grows when a frame found no free buffer. The unit is unspecified."""


class Stream(Protocol):
    """The receiving end of one acquisition. One thread at a time uses it."""

    def receive(self, timeout_s: float) -> Block | None:
        """Wait for the next block, without holding the GIL. None means that time ran out.

        Raises ``LinkError`` once the stream is closed, as it is when its device is.
        """

    def counters(self) -> StreamCounters: ...

    def close(self) -> None:
        """Free the buffers. Never raises, and is prompt even if the camera is gone."""


class Device(Protocol):
    """A camera under our control.

    No value is cached: every read goes to the camera. A refusal raises ``FeatureError``; silence
    or lost control raises ``LinkError``. One thread at a time uses a device, while another may
    use its stream.
    """

    @property
    def info(self) -> DeviceInfo: ...

    def has(self, name: str) -> bool:
        """Whether the camera implements the feature. It may be unavailable at the moment."""

    def kind(self, name: str) -> Kind | None:
        """None if the camera does not implement the feature."""

    def get(self, name: str) -> FeatureValue: ...

    def sharing_reads(self) -> AbstractContextManager[None]:
        """Inside it, features that are fields of one register may share one read of it."""

    def set(self, name: str, value: FeatureValue, ready: Callable[[], None] | None = None) -> None:
        """``ready`` is called when the checks are done, just before the write itself."""

    def execute(self, name: str) -> None: ...

    def is_done(self, name: str) -> bool:
        """Whether a command has finished; True if the camera does not tell."""

    def limits(self, name: str) -> Limits: ...

    def choices(self, name: str) -> tuple[str, ...]:
        """The entries of an enumeration that the camera implements."""

    def available_choices(self, name: str) -> tuple[str, ...]:
        """Those of the ``choices`` that the present settings allow."""

    def float_range(self, name: str) -> tuple[float, float]:
        """The present least and most of a float feature."""

    def why_not(self, name: str, write: bool) -> str:
        """Why the description rules out a read, or a write, at the moment. Empty if it does not."""

    def read_register(self, address: int) -> int:
        """Read a 32-bit GigE Vision bootstrap register in one round trip."""

    def write_register(self, address: int, value: int) -> None:
        """Write a 32-bit GigE Vision bootstrap register in one round trip."""

    def tick_hz(self) -> int:
        """The frequency of the timestamp; 0 if the camera does not tell."""

    def description(self) -> bytes:
        """The camera's GenICam XML."""

    def largest_packet_size(self, at_most: int) -> int:
        """The largest ``GevSCPSPacketSize`` that reaches this host whole, by test packets.

        Call it with no stream open. It leaves the feature as it was. The answer is 0 if no test
        packet arrives at all, as behind a firewall.
        """

    def open_stream(self, buffer_count: int) -> Stream:
        """Get ready for one acquisition at the present ``PayloadSize`` and packet size.

        The caller then sets ``TLParamsLocked`` and runs ``AcquisitionStart``. Block IDs may
        start anywhere, so each ``AcquisitionStart`` needs a new stream. Frames wait for up to
        0.2 s behind one that lacks packets: ``buffer_count`` should cover that time.
        """

    def close(self, timeout_s: float = 1.0) -> None:
        """Release the camera. Never raises; what takes longer finishes on a daemon thread."""


class Transport(Protocol):
    """A way to find and open cameras."""

    @property
    def name(self) -> str: ...

    def discover(
        self,
        address: str = "",
        wanted: Callable[[DeviceInfo], bool] | None = None,
        interface: str = "",
    ) -> list[DeviceInfo]:
        """Devices of any make in reach; with an IP address, only those that have it.

        The search takes about a second at most. It ends shortly after a ``wanted`` device has
        answered, which by default is any. With an ``interface``, only that port of the host is
        searched; ``CameraNotFoundError`` is raised if it does not exist or has no link.
        """

    def open(self, info: DeviceInfo) -> Device:
        """Take control of this very unit, or raise ``CameraBusyError`` or ``CameraNotFoundError``.

        The serial number is read over the new connection, so the device is never another unit.
        """
