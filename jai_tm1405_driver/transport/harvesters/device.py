"""A camera under a GenTL producer's control, with the reference GenApi."""

from __future__ import annotations

import contextlib
import io
import zipfile
from collections.abc import Callable
from pathlib import Path
from typing import Any
from urllib.parse import unquote, urlparse

from genicam import genapi, gentl

from ..base_device import BaseDevice, Failure, Node, Refusal
from ..protocol import DeviceInfo, FeatureValue, Kind, Limits, Stream
from .producer import Producer, ProducerError, RemotePort
from .stream import HarvestersStream

_KINDS = {
    genapi.IBoolean: Kind.BOOLEAN,
    genapi.IInteger: Kind.INTEGER,
    genapi.IFloat: Kind.FLOAT,
    genapi.IString: Kind.STRING,
    genapi.IEnumeration: Kind.ENUMERATION,
    genapi.ICommand: Kind.COMMAND,
}


class HarvestersDevice(BaseDevice):
    _library_errors = (ProducerError, genapi.GenericException, gentl.GenericException)

    def __init__(
        self, info: DeviceInfo, acquirer: Any, producer: Producer, release: Callable[[], None]
    ) -> None:
        super().__init__(info)
        self._acquirer = acquirer
        self._producer = producer
        self._release_acquirer = release
        self._stream: HarvestersStream | None = None
        port = acquirer.remote_device.port
        self._port = RemotePort(producer, int(port.handle), lambda: self._shared)
        self._node_map = acquirer.remote_device.node_map
        self._node_map.connect(self._port, port.name)

    def _find(self, name: str) -> tuple[Node, Kind] | None:
        # Every use of a feature starts here, and GenApi has no switch to turn its cache off.
        self._node_map._invalidate_nodes()
        self._port.failure = None
        if not self._node_map.has_node(name):
            return None
        node = self._node_map.get_node(name)
        kind = _KINDS.get(type(node))
        return (node, kind) if kind and genapi.is_implemented(node.get_access_mode()) else None

    def _require_access(self, node: Node, write: bool) -> None:
        access = node.get_access_mode()
        if not genapi.is_available(access):
            raise Refusal("it is not available with the present settings")
        if not write and not genapi.is_readable(access):
            raise Refusal("it is write-only")
        if write and not genapi.is_writable(access):
            raise Refusal("it is locked or read-only")

    def _get(self, node: Node, kind: Kind) -> FeatureValue:
        value: FeatureValue = node.value
        return value

    def _set(self, node: Node, kind: Kind, value: FeatureValue) -> None:
        node.value = value

    def _is_done(self, node: Node) -> bool:
        return bool(node.is_done())

    def _limits(self, node: Node) -> Limits:
        return Limits(node.min, node.max, max(node.inc, 1))

    def _choices(self, node: Node) -> tuple[str, ...]:
        entries = [e for e in node.entries if genapi.is_implemented(e.get_access_mode())]
        return tuple(entry.symbolic for entry in entries)

    def _available_choices(self, node: Node) -> tuple[str, ...]:
        return tuple(e.symbolic for e in node.entries if genapi.is_available(e.get_access_mode()))

    def _float_range(self, node: Node) -> tuple[float, float]:
        return node.min, node.max

    def _max_length(self, node: Node) -> int:
        return int(node.max_length)

    def _read(self, address: int) -> int:
        return int.from_bytes(self._port.read(address, 4), "big")

    def _read_memory(self, address: int, length: int) -> bytes:
        return self._port.read(address, length)

    def _write(self, address: int, value: int) -> None:
        self._port.write(address, value.to_bytes(4, "big"))

    def _description(self) -> bytes:
        url = self._acquirer.remote_device.port.url_info_list[0].url
        if url.lower().startswith("local:"):
            _, address, size = url.partition("?")[0].split(";")
            data = self._port.read(int(address, 16), int(size, 16))
        else:  # harvesters would not have opened the camera with anything but a file.
            data = Path(unquote(urlparse(url).path)).read_bytes()
        if zipfile.is_zipfile(io.BytesIO(data)):
            with zipfile.ZipFile(io.BytesIO(data)) as archive:
                data = archive.read(archive.namelist()[0])
        return data.rstrip(b"\0")

    def _open_stream(self, buffer_count: int, payload_size: int) -> Stream:
        self._discard_stream()
        self._port.failure = None
        tick_hz = self._read_tick_hz() if self.info.address else 1_000_000_000
        data_stream = self._acquirer.data_streams[0]
        # harvesters has registered for new buffers, and a producer allows that only once.
        event = self._acquirer._new_buffer_event_monitor_dict[data_stream]
        event.flush_event_queue()
        self._stream = HarvestersStream(
            self._producer, data_stream.module, int(event.handle), tick_hz
        )
        self._stream.start(buffer_count, payload_size)
        return self._stream

    def _discard_stream(self) -> None:
        if self._stream is not None:
            self._stream.finalise()
            self._stream = None

    def _diagnose(self, error: Exception) -> tuple[Failure, str]:
        cause = error if isinstance(error, ProducerError) else self._port.failure
        self._port.failure = None
        if cause is not None:
            silent = cause.status == gentl.GC_ERROR_LIST.GC_ERR_TIMEOUT
            return Failure.SILENCE if silent else Failure.CAMERA, str(cause)
        if isinstance(error, gentl.GenericException):
            return Failure.CAMERA, str(error)
        # GenApi goes on to name its own source file.
        return Failure.DESCRIPTION, str(error).partition(" : ")[0]

    def _release(self) -> None:
        with contextlib.suppress(Exception):
            self._discard_stream()
        self._node_map = self._acquirer = None
        self._release_acquirer()
