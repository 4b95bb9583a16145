"""What both adapters' devices share: checks, the meaning of errors, and closing."""

from __future__ import annotations

import threading
from abc import ABC, abstractmethod
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from enum import Enum
from numbers import Integral, Real
from typing import Any, TypeVar

from ..errors import CameraError, CameraNotFoundError, FeatureError, LinkError, SilenceError
from .bootstrap import PRIVILEGE_HELD, SERIAL_BYTES, Register
from .discovery import LIKELY_CAUSES_OF_SILENCE, label, same_unit
from .gvcp import text_in
from .packet_size import largest_packet_size
from .protocol import DeviceInfo, FeatureValue, Kind, Limits, Stream

_T = TypeVar("_T")

Node = Any
"""A feature, as the library under an adapter models it."""


class Failure(Enum):
    """Where an exception of the library came from."""

    SILENCE = "the camera did not answer"
    CAMERA = "the camera answered with an error"
    DESCRIPTION = "the library refused, going by the camera's description"


class Refusal(Exception):
    """The camera's description rules a request out. The text says why."""


class BaseDevice(ABC):
    """The part of a ``Device`` that needs no library. A subclass adds the calls into one."""

    _library_errors: tuple[type[Exception], ...]

    def __init__(self, info: DeviceInfo) -> None:
        self._info = info
        self._closed = False
        self._tick_hz: int | None = None
        self._shared: dict[int, int] | None = None
        """The registers read so far, inside ``sharing_reads``."""
        # Closing runs on its own thread, and must not free what a call is still using.
        self._in_use = threading.Lock()

    @property
    def info(self) -> DeviceInfo:
        return self._info

    def require_identity(self) -> None:
        """Close the device and raise, unless the unit on this connection is the one in ``info``.

        Discovery went by another socket, at another time. Since then, another camera may have taken
        the address, or the routes may have led the library to another port.
        """
        try:
            actual = self._call(self._read_identity, "read the serial number")
        except CameraError as error:
            self.close(timeout_s=0)
            raise CameraNotFoundError(f"Cannot open {label(self._info)}. {error}") from None
        if not same_unit(actual, self._info):
            self.close()
            raise CameraNotFoundError(
                f"Cannot open {label(self._info)} on {self._info.interface}: the unit that "
                f"answers there is {actual.serial or actual.mac}. It was left as it is."
            )

    def _read_identity(self) -> DeviceInfo:
        if serial := text_in(self._read_memory(Register.SERIAL, SERIAL_BYTES)):
            return DeviceInfo(serial=serial)
        mac = (self._read(Register.MAC_HIGH) & 0xFFFF) << 32 | self._read(Register.MAC_LOW)
        return DeviceInfo(mac=mac.to_bytes(6, "big").hex(":"))

    def has(self, name: str) -> bool:
        return self.kind(name) is not None

    def kind(self, name: str) -> Kind | None:
        found = self._call(lambda: self._find(name), "look up {}", name)
        return found[1] if found else None

    @contextmanager
    def sharing_reads(self) -> Iterator[None]:
        outer, self._shared = self._shared, self._shared or {}
        try:
            yield
        finally:
            self._shared = None if outer is None else self._shared

    def get(self, name: str) -> FeatureValue:
        def read() -> FeatureValue:
            node, kind = self._feature(name)
            if kind is Kind.COMMAND:
                raise Refusal("it is a command")
            self._require_access(node, write=False)
            return self._get(node, kind)

        return self._call(read, "read {}", name)

    def set(self, name: str, value: FeatureValue, ready: Callable[[], None] | None = None) -> None:
        def write() -> None:
            node, kind = self._feature(name)
            self._require_access(node, write=True)
            checked = self._checked(node, kind, value)
            if ready:
                ready()
            self._set(node, kind, checked)
            self._shared = self._shared and {}

        self._call(write, "set {} to {!r}", name, value)

    def execute(self, name: str) -> None:
        def run() -> None:
            node = self._feature_of(name, Kind.COMMAND)
            self._require_access(node, write=True)
            node.execute()
            self._shared = self._shared and {}

        self._call(run, "run {}", name)

    def is_done(self, name: str) -> bool:
        return self._call(
            lambda: self._is_done(self._feature_of(name, Kind.COMMAND)), "ask after {}", name
        )

    def limits(self, name: str) -> Limits:
        return self._call(
            lambda: self._limits(self._feature_of(name, Kind.INTEGER)), "read the range of {}", name
        )

    def choices(self, name: str) -> tuple[str, ...]:
        return self._call(
            lambda: self._choices(self._feature_of(name, Kind.ENUMERATION)), "list {}", name
        )

    def available_choices(self, name: str) -> tuple[str, ...]:
        return self._call(
            lambda: self._available_choices(self._feature_of(name, Kind.ENUMERATION)),
            "list {}",
            name,
        )

    def float_range(self, name: str) -> tuple[float, float]:
        return self._call(
            lambda: self._float_range(self._feature_of(name, Kind.FLOAT)),
            "read the range of {}",
            name,
        )

    def why_not(self, name: str, write: bool) -> str:
        def ask() -> str:
            try:
                self._require_access(self._feature(name)[0], write)
            except Refusal as refusal:
                return str(refusal)
            return ""

        return self._call(ask, "look up {}", name)

    def read_register(self, address: int) -> int:
        return self._call(lambda: self._read(address), "read register 0x{:04X}", address)

    def write_register(self, address: int, value: int) -> None:
        if not 0 <= value <= 0xFFFF_FFFF:
            raise FeatureError(f"Cannot write register 0x{address:04X}: {value} is not 32 bits.")
        self._call(lambda: self._write(address, value), "write register 0x{:04X}", address)

    def tick_hz(self) -> int:
        return self._call(self._read_tick_hz, "read the timestamp's frequency")

    def description(self) -> bytes:
        return self._call(self._description, "read the description")

    def largest_packet_size(self, at_most: int) -> int:
        return largest_packet_size(self, at_most)

    def open_stream(self, buffer_count: int) -> Stream:
        if buffer_count < 1:
            raise ValueError(f"buffer_count is {buffer_count}; a stream needs at least 1")
        payload_size = int(self.get("PayloadSize"))
        if payload_size < 1:
            raise FeatureError("Cannot open a stream: PayloadSize is 0. Check Width and Height.")
        return self._call(lambda: self._open_stream(buffer_count, payload_size), "open a stream")

    def close(self, timeout_s: float = 1.0) -> None:
        if self._closed:
            return
        self._closed = True
        closer = threading.Thread(target=self._close, name="tm1405-close", daemon=True)
        try:
            closer.start()
        except RuntimeError:  # From Python 3.12, no thread can start once exit has begun.
            self._close()
        else:
            closer.join(timeout_s)

    def _close(self) -> None:
        with self._in_use:
            self._release()

    def _call(self, action: Callable[[], _T], what: str, *details: object) -> _T:
        """Run a call into the library. ``what`` is formatted only if it fails."""
        error_type: type[CameraError] = LinkError
        reason = "the connection is closed"
        if not self._closed:
            with self._in_use:
                try:
                    if not self._closed:
                        return action()
                except Refusal as refusal:
                    error_type, reason = FeatureError, str(refusal)
                except self._library_errors as error:
                    failure, text = self._diagnose(error)
                    error_type, reason = self._link_problem(failure) or (FeatureError, text)
        # Raised out here, it carries no traceback that would keep the library's objects alive.
        raise error_type(f"Cannot {what.format(*details)}: {reason}.")

    def _link_problem(self, failure: Failure) -> tuple[type[LinkError], str] | None:
        """The error to raise if a failure means silence or lost control; None for a refusal."""
        silence = SilenceError, f"{label(self._info)} does not answer. {LIKELY_CAUSES_OF_SILENCE}"
        if failure is Failure.SILENCE:
            return silence
        if failure is Failure.DESCRIPTION or not self._info.address:
            return None
        # A locked feature and lost control draw the same status, and the privilege register does
        # not say whose the privilege is. A write that changes nothing settles it.
        try:
            destination = self._read(Register.STREAM_DESTINATION)
            if self._read(Register.PRIVILEGE) & PRIVILEGE_HELD:
                self._use_control()
                # That write may have taken control of a camera that restarted just before it.
                if self._read(Register.STREAM_DESTINATION) == destination:
                    return None
        except self._library_errors as error:
            if self._diagnose(error)[0] is Failure.SILENCE:
                return silence
        return LinkError, (
            f"control of {label(self._info)} was lost. Likely causes: it has restarted, or a "
            "heartbeat came too late"
        )

    def _use_control(self) -> None:
        """A write that changes nothing, and that only the camera's controller may make."""
        self._write(Register.HEARTBEAT_TIMEOUT, self._read(Register.HEARTBEAT_TIMEOUT))

    def _read_tick_hz(self) -> int:
        if self._tick_hz is None:
            high, low = Register.TICK_FREQUENCY_HIGH, Register.TICK_FREQUENCY_LOW
            try:
                self._tick_hz = self._read(high) << 32 | self._read(low)
            except self._library_errors as error:
                if self._diagnose(error)[0] is Failure.SILENCE:
                    raise
                self._tick_hz = 0
        return self._tick_hz

    def _read_shared(self, address: int) -> int:
        if self._shared is None:
            return self._read(address)
        if address not in self._shared:
            self._shared[address] = self._read(address)
        return self._shared[address]

    def _feature(self, name: str) -> tuple[Node, Kind]:
        if (found := self._find(name)) is None:
            raise Refusal("the camera has no such feature")
        return found

    def _feature_of(self, name: str, kind: Kind) -> Node:
        node, actual = self._feature(name)
        if actual is not kind:
            raise Refusal(f"it is {actual.value}, not {kind.value}")
        return node

    def _checked(self, node: Node, kind: Kind, value: FeatureValue) -> FeatureValue:
        if kind is Kind.BOOLEAN and value in (False, True):
            return bool(value)
        if kind is Kind.FLOAT and isinstance(value, Real):
            return float(value)
        if kind is Kind.STRING and isinstance(value, str):
            if len(value.encode()) > (most := self._max_length(node)):
                raise Refusal(f"it holds {most} bytes at most")
            return value
        if kind is Kind.ENUMERATION and isinstance(value, str):
            if value not in (choices := self._choices(node)):
                raise Refusal(f"the choices are {', '.join(choices)}")
            return value
        if kind is Kind.INTEGER and isinstance(value, Integral):
            number, limits = int(value), self._limits(node)
            if not limits.minimum <= number <= limits.maximum:
                raise Refusal(f"its range is {limits.minimum} to {limits.maximum}")
            if (number - limits.minimum) % limits.step:
                raise Refusal(f"it goes from {limits.minimum} in steps of {limits.step}")
            return number
        raise Refusal(f"it is {kind.value}")

    @abstractmethod
    def _find(self, name: str) -> tuple[Node, Kind] | None:
        """The feature, if the camera implements it."""

    @abstractmethod
    def _require_access(self, node: Node, write: bool) -> None:
        """Raise ``Refusal`` if the feature is unavailable, locked, or only goes the other way."""

    @abstractmethod
    def _get(self, node: Node, kind: Kind) -> FeatureValue: ...

    @abstractmethod
    def _set(self, node: Node, kind: Kind, value: FeatureValue) -> None: ...

    @abstractmethod
    def _is_done(self, node: Node) -> bool: ...

    @abstractmethod
    def _limits(self, node: Node) -> Limits: ...

    @abstractmethod
    def _choices(self, node: Node) -> tuple[str, ...]: ...

    @abstractmethod
    def _available_choices(self, node: Node) -> tuple[str, ...]: ...

    @abstractmethod
    def _float_range(self, node: Node) -> tuple[float, float]: ...

    @abstractmethod
    def _max_length(self, node: Node) -> int: ...

    @abstractmethod
    def _read(self, address: int) -> int: ...

    @abstractmethod
    def _read_memory(self, address: int, length: int) -> bytes: ...

    @abstractmethod
    def _write(self, address: int, value: int) -> None: ...

    @abstractmethod
    def _description(self) -> bytes: ...

    @abstractmethod
    def _open_stream(self, buffer_count: int, payload_size: int) -> Stream: ...

    @abstractmethod
    def _diagnose(self, error: Exception) -> tuple[Failure, str]:
        """The origin and the text of one of ``_library_errors``."""

    @abstractmethod
    def _release(self) -> None:
        """Give up control and free everything. It may block, but must not raise."""
