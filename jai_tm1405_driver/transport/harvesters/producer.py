"""The calls into a producer that wait, made without the GIL.

``genicam`` holds the GIL in every call, so a silent camera would freeze the whole program, and
frames could only be polled for. These calls reach the same loaded library, with the handles that
``genicam`` opened, through ctypes.
"""

from __future__ import annotations

import ctypes
from collections.abc import Callable
from ctypes import POINTER, c_char_p, c_int32, c_size_t, c_uint64, c_void_p
from pathlib import Path
from typing import Any

from genicam import genapi
from genicam.gentl import ACQ_STOP_FLAGS_LIST, GC_ERROR_LIST

from ...errors import TransportError

_UNTIL_STOPPED = 2**64 - 1
_SIGNATURES: dict[str, tuple[Any, ...]] = {
    "GCReadPort": (c_void_p, c_uint64, c_void_p, POINTER(c_size_t)),
    "GCWritePort": (c_void_p, c_uint64, c_char_p, POINTER(c_size_t)),
    "GCGetLastError": (POINTER(c_int32), c_void_p, POINTER(c_size_t)),
    "EventGetData": (c_void_p, c_void_p, POINTER(c_size_t), c_uint64),
    "DSStartAcquisition": (c_void_p, c_int32, c_uint64),
    "DSStopAcquisition": (c_void_p, c_int32),
}


class ProducerError(Exception):
    def __init__(self, status: int, text: str) -> None:
        super().__init__(text)
        self.status = status


class Producer:
    def __init__(self, path: Path) -> None:
        try:
            self._library = ctypes.CDLL(str(path))
            for name, arguments in _SIGNATURES.items():
                getattr(self._library, name).argtypes = arguments
        except (OSError, AttributeError) as error:
            raise TransportError(
                f"{path} cannot be loaded as a GenTL producer ({error}). Name a .cti file built "
                "for this machine, with the vendor's libraries installed."
            ) from None

    def read(self, port: int, address: int, length: int) -> bytes:
        data = ctypes.create_string_buffer(length)
        self._check(self._library.GCReadPort(port, address, data, c_size_t(length)))
        return data.raw

    def write(self, port: int, address: int, data: bytes) -> None:
        self._check(self._library.GCWritePort(port, address, data, c_size_t(len(data))))

    def next_buffer(self, event: int, timeout_ms: int) -> int | None:
        """The handle of the next filled buffer, or None if time ran out."""
        data = (c_void_p * 2)()
        status = self._library.EventGetData(event, data, c_size_t(ctypes.sizeof(data)), timeout_ms)
        if status in (GC_ERROR_LIST.GC_ERR_TIMEOUT, GC_ERROR_LIST.GC_ERR_ABORT):
            return None
        self._check(status)
        return data[0]

    def start_acquisition(self, stream: int) -> None:
        self._check(self._library.DSStartAcquisition(stream, 0, _UNTIL_STOPPED))

    def stop_acquisition(self, stream: int) -> None:
        self._check(
            self._library.DSStopAcquisition(stream, ACQ_STOP_FLAGS_LIST.ACQ_STOP_FLAGS_KILL)
        )

    def _check(self, status: int) -> None:
        if status:
            text = ctypes.create_string_buffer(512)
            self._library.GCGetLastError(c_int32(), text, c_size_t(len(text) - 1))
            detail = text.value.decode(errors="replace")
            raise ProducerError(status, f"{detail or 'the producer failed'} (GenTL {status})")


class RemotePort(genapi.AbstractPort):  # type: ignore[misc]
    """GenApi's way to the camera's registers."""

    def __init__(
        self, producer: Producer, handle: int, shared: Callable[[], dict[int, int] | None]
    ) -> None:
        """``shared`` gives the registers that need not be read again, if any."""
        super().__init__()
        self._shared = shared
        self._producer = producer
        self._handle = handle
        self.failure: ProducerError | None = None
        """The latest failure, which GenApi hides behind an exception of its own."""

    def is_open(self) -> bool:
        return True

    def get_access_mode(self) -> int:
        return int(genapi.EAccessMode.RW)

    def read(self, address: int, length: int) -> bytes:
        shared = self._shared() if length == 4 else None
        if shared and address in shared:
            return shared[address].to_bytes(4, "big")
        try:
            data = self._producer.read(self._handle, address, length)
        except ProducerError as error:
            self.failure = error
            raise
        if shared is not None:
            shared[address] = int.from_bytes(data, "big")
        return data

    def write(self, address: int, value: bytes) -> None:
        try:
            self._producer.write(self._handle, address, bytes(value))
        except ProducerError as error:
            self.failure = error
            raise
