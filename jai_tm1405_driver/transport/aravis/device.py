"""Opening and controlling a camera with Aravis.

Aravis's device and stream talk to the camera as they are finalised, for seconds if it is gone.
So each has exactly one reference, an attribute, and never sits in a local variable, where a
traceback could keep it and leave its end to the garbage collector on some other thread.
"""

from __future__ import annotations

import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from ipaddress import IPv4Address
from typing import Any

from .. import discovery
from ..base_device import BaseDevice, Failure, Node, Refusal
from ..bootstrap import Register
from ..protocol import Device, DeviceInfo, FeatureValue, Kind, Limits, Stream
from .library import (
    Aravis,
    Gio,
    GLib,
    access_mode,
    address_of,
    bit_field,
    genicam_xml,
    properties,
    read_memory,
    use_register_access,
)
from .sockets import control_through_port_of
from .stream import AravisStream

# An enumeration is an integer and a string too, so it must come first.
_KINDS = (
    (Aravis.GcEnumeration, Kind.ENUMERATION),
    (Aravis.GcBoolean, Kind.BOOLEAN),
    (Aravis.GcCommand, Kind.COMMAND),
    (Aravis.GcInteger, Kind.INTEGER),
    (Aravis.GcFloat, Kind.FLOAT),
    (Aravis.GcString, Kind.STRING),
)
_ONE_PARSE_AT_A_TIME = threading.Lock()
"""Aravis parses a description with static state, so two cameras opened at once would crash."""
_Key = tuple[str, tuple[FeatureValue, ...]]
_DEVICE_ERROR = GLib.quark_to_string(Aravis.device_error_quark())
_SILENCE = (Aravis.DeviceError.TIMEOUT, Aravis.DeviceError.NOT_CONNECTED)


class AravisTransport:
    @property
    def name(self) -> str:
        return "aravis"

    def discover(
        self,
        address: str = "",
        wanted: Callable[[DeviceInfo], bool] | None = None,
        interface: str = "",
    ) -> list[DeviceInfo]:
        return discovery.discover(address, wanted, interface)

    def open(self, info: DeviceInfo) -> Device:
        discovery.require_openable(info)
        return AravisDevice(info)


class AravisDevice(BaseDevice):
    _library_errors = (GLib.Error,)

    def __init__(self, info: DeviceInfo) -> None:
        super().__init__(info)
        self._device: Any = None
        self._camera: Any = None
        self._selections: dict[str, dict[str, FeatureValue]] = {}
        """For each feature, what its selectors were last set to."""
        self._kinds: dict[_Key, Kind | None] = {}
        self._entries: dict[_Key, tuple[str, ...]] = {}
        self._stream: AravisStream | None = None
        try:
            with _ONE_PARSE_AT_A_TIME, control_through_port_of(info):
                discovery.require_host_address(info)  # Aravis crashes if it cannot bind it.
                self._device = Aravis.GvDevice.new(
                    Gio.InetAddress.new_from_string(info.interface_address),
                    Gio.InetAddress.new_from_string(info.address),
                )
            self.require_identity()
            if not self._device.is_controller():
                # Aravis hides why it got no control. A second try tells silence from refusal.
                self._device.take_control()
            use_register_access(self._device)
            self._camera = Aravis.Camera.new_with_device(self._device)
        except GLib.Error as error:
            refused = self._device is not None and self._diagnose(error)[0] is Failure.CAMERA
            self.close(timeout_s=0)
            if refused:
                raise discovery.busy_error(info, discovery.Holder()) from None
            raise discovery.open_error(info, error.message) from None
        self._device.set_register_cache_policy(Aravis.RegisterCachePolicy.DISABLE)
        self._device.set_packet_size_adjustment(Aravis.GvPacketSizeAdjustment.NEVER)
        # The packet socket, which root would get, loses segmented packets and counts no drops.
        self._device.set_stream_options(Aravis.GvStreamOption.PACKET_SOCKET_DISABLED)

    def _find(self, name: str) -> tuple[Node, Kind] | None:
        node, key = self._device.get_feature(name), self._key(name)
        if key not in self._kinds:
            kind = next((kind for type_, kind in _KINDS if isinstance(node, type_)), None)
            with self._caching():
                self._kinds[key] = kind if kind and node.is_implemented() else None
        kind = self._kinds[key]
        return (node, kind) if kind else None

    @contextmanager
    def _caching(self) -> Iterator[None]:
        """What a unit implements never changes, so the registers that tell may be cached."""
        self._device.set_register_cache_policy(Aravis.RegisterCachePolicy.ENABLE)
        try:
            yield
        finally:
            self._device.set_register_cache_policy(Aravis.RegisterCachePolicy.DISABLE)

    def _require_access(self, node: Node, write: bool) -> None:
        # Aravis itself checks none of this.
        if not node.is_available():
            raise Refusal("it is not available with the present settings")
        access = access_mode(node)
        if not write and access == Aravis.GcAccessMode.WO:
            raise Refusal("it is write-only")
        if write and access == Aravis.GcAccessMode.RO:
            raise Refusal("it is read-only")
        if write and node.is_locked():
            raise Refusal("it is locked")

    def _get(self, node: Node, kind: Kind) -> FeatureValue:
        value: FeatureValue | None
        numeric = kind in (Kind.ENUMERATION, Kind.INTEGER)
        if self._shared is not None and numeric and (field := bit_field(node)):
            value = field.of(self._read_shared(field.address))
            if kind is Kind.ENUMERATION:
                entries = (each for each in node.get_entries() if each.get_value() == value)
                value = next((each.get_name() for each in entries), None)
        else:
            value = node.get_string_value() if kind is Kind.ENUMERATION else node.get_value()
        if value is None:
            raise Refusal("the camera holds a value that its description does not list")
        return value

    def _set(self, node: Node, kind: Kind, value: FeatureValue) -> None:
        if kind is Kind.ENUMERATION:
            node.set_string_value(value)
        else:
            node.set_value(value)
        for selected in node.get_selected_features() if isinstance(node, Aravis.GcSelector) else ():
            self._selections.setdefault(selected.get_name(), {})[node.get_name()] = value

    def _key(self, name: str) -> _Key:
        """What a unit implements can differ from one entry of a selector to the next."""
        return name, tuple(self._selections.get(name, {}).values())

    def _is_done(self, node: Node) -> bool:
        # Aravis lacks GenApi's IsDone: a running command's register reads as what was written.
        if node.get_actual_access_mode() == Aravis.GcAccessMode.WO:
            return True
        parts = properties(node)
        command = parts.get("CommandValue") or parts.get("pCommandValue")
        if command is None or "pValue" not in parts:
            return True
        return bool(parts["pValue"].get_int64() != command.get_int64())

    def _limits(self, node: Node) -> Limits:
        step = 1
        try:
            step = max(node.get_inc(), 1)
        except GLib.Error as error:  # Aravis fails where a bit field has no step. GenApi says 1.
            if self._diagnose(error)[0] is not Failure.DESCRIPTION:
                raise
        return Limits(node.get_min(), node.get_max(), step)

    def _choices(self, node: Node) -> tuple[str, ...]:
        key = self._key(node.get_name())
        if key not in self._entries:
            entries = reversed(node.get_entries())  # Aravis lists them last first.
            with self._caching():
                self._entries[key] = tuple(e.get_name() for e in entries if e.is_implemented())
        return self._entries[key]

    def _available_choices(self, node: Node) -> tuple[str, ...]:
        implemented = self._choices(node)
        entries = (each for each in reversed(node.get_entries()) if each.get_name() in implemented)
        return tuple(each.get_name() for each in entries if each.is_available())

    def _float_range(self, node: Node) -> tuple[float, float]:
        return node.get_min(), node.get_max()

    def _max_length(self, node: Node) -> int:
        return int(node.get_max_length())

    def _read(self, address: int) -> int:
        return int(self._device.read_register(address))

    def _read_memory(self, address: int, length: int) -> bytes:
        if (data := read_memory(address_of(self._device), address, length)) is None:
            raise Refusal("the camera refused, or did not answer")
        return data

    def _write(self, address: int, value: int) -> None:
        self._device.write_register(address, value)

    def _description(self) -> bytes:
        return genicam_xml(address_of(self._device))

    def _open_stream(self, buffer_count: int, payload_size: int) -> Stream:
        self._discard_stream()
        tick_hz = self._read_tick_hz()
        packet_delay_s = self._read(Register.STREAM_PACKET_DELAY) / tick_hz if tick_hz else 0.0
        self._stream = AravisStream(
            self._camera.create_stream(None, None),
            self.info,
            buffer_count,
            payload_size,
            tick_hz,
            packet_delay_s,
        )
        # Aravis has written these, but it hides a failure, and it may have used WRITEMEM, after
        # which a real unit never streams.
        self._write(Register.STREAM_DESTINATION, int(IPv4Address(self.info.interface_address)))
        self._write(Register.STREAM_PORT, self._stream.port)
        return self._stream

    def _discard_stream(self) -> None:
        """This shuts the camera's stream channel, so it must be over before the next one opens."""
        if self._stream is not None:
            self._stream.finalise()
            self._stream = None

    def _use_control(self) -> None:
        self._device.take_control()  # A unit may let any host write the heartbeat time-out.

    def _diagnose(self, error: Any) -> tuple[Failure, str]:
        if error.domain != _DEVICE_ERROR:
            return Failure.DESCRIPTION, error.message
        return Failure.SILENCE if error.code in _SILENCE else Failure.CAMERA, error.message

    def _release(self) -> None:
        self._discard_stream()
        self._camera = None
        self._device = None  # Its finaliser ends the heartbeat and gives up control.
