"""A transport that joins the library to ``VirtualCamera``s.

It makes the round trips that Aravis would make, with its time-outs and its heartbeat. It takes
the features from the simulator's table, and so parses no XML. Of a served description it heeds the
names, kinds and entries of the features that the simulator knows; any other feature is absent.
"""

import itertools
import re
import struct
from collections import deque
from dataclasses import replace
from ipaddress import IPv4Address

from jai_tm1405_driver.errors import CameraNotFoundError, LinkError
from jai_tm1405_driver.simulator import Quirk
from jai_tm1405_driver.simulator.errors import StatusCode
from jai_tm1405_driver.simulator.features.feature import Kind as NodeKind
from jai_tm1405_driver.transport.base_device import BaseDevice, Failure, Refusal
from jai_tm1405_driver.transport.bootstrap import Register, pixel_format_name
from jai_tm1405_driver.transport.discovery import Holder, busy_error, label
from jai_tm1405_driver.transport.protocol import Block, DeviceInfo, Kind, Limits, StreamCounters
from support.virtual_camera import LazyPixels, VirtualCamera

HOST = "127.0.0.250"
_TRIES, _TRY_NS = 6, 500_000_000
_HEARTBEAT_S = 1.0
_SEARCH_S, _REPEAT_S, _SETTLE_S = 1.0, 0.1, 0.15
_RESEND_NS, _GIVE_UP_NS = 20_000_000, 200_000_000
_READ_REGISTERS, _WRITE_REGISTERS, _READ_MEMORY, _WRITE_MEMORY = 0x80, 0x82, 0x84, 0x86
_KINDS = {
    NodeKind.INTEGER: Kind.INTEGER,
    NodeKind.ENUMERATION: Kind.ENUMERATION,
    NodeKind.BOOLEAN: Kind.BOOLEAN,
    NodeKind.COMMAND: Kind.COMMAND,
    NodeKind.TEXT: Kind.STRING,
    NodeKind.FLOAT: Kind.FLOAT,
}


class WireError(Exception):
    """Its one argument is the camera's status, or None for silence."""


class VirtualTransport:
    name = "virtual"

    def __init__(self, clock):
        self.clock = clock
        self.cameras = []
        self.ports = itertools.count(1024)

    def add(self, **config):
        """A new camera in reach, from ``SimulatorConfig``'s keywords."""
        config.setdefault("address", f"127.0.0.{len(self.cameras) + 1}")
        self.cameras.append(VirtualCamera(self.clock, **config))
        return self.cameras[-1]

    def discover(self, address="", wanted=None, interface=""):
        clock, found = self.clock, {}
        end_ns = clock.time_ns + round(_SEARCH_S * 1e9)
        while True:
            for camera in self.cameras:
                if (info := _answer(camera)) and address in ("", info.address):
                    found[info.mac] = info
            if address and found:
                clock.run(0.0002)
                break
            if any(map(wanted or bool, found.values())):
                end_ns = min(end_ns, clock.time_ns + round(_SETTLE_S * 1e9))
            if clock.time_ns >= end_ns:
                break
            clock.run(min(_REPEAT_S, (end_ns - clock.time_ns) / 1e9))
        return list(found.values())

    def open(self, info):
        camera = next((each for each in self.cameras if each.address == info.address), None)
        if camera is None or not _answer(camera):
            self.clock.run(_TRIES * _TRY_NS / 1e9)
            raise CameraNotFoundError(f"Cannot open {label(info)}. Check its power and cable.")
        device = VirtualDevice(self, camera, info)
        device.require_identity()
        return device


def _answer(camera):
    camera.catch_up()
    engine = camera.engine
    if not (engine.control and engine.unit.network.link_up):
        return None
    registers, address = engine.board.registers, engine.unit.network.address
    return DeviceInfo(
        vendor=registers.value("DeviceVendorName"),
        model=registers.value("DeviceModelName"),
        serial=registers.value("DeviceID"),
        user_id=registers.value("DeviceUserID") if registers.has("DeviceUserID") else "",
        version=registers.value("DeviceVersion"),
        address=address.ip,
        subnet_mask=address.mask,
        mac=camera.mac,
        interface="lo",
        interface_address=HOST,
    )


class VirtualDevice(BaseDevice):
    """Its nodes are the rows of the simulator's feature table."""

    _library_errors = (WireError,)

    def __init__(self, transport, camera, info):
        super().__init__(info)
        self._transport, self._camera, self._clock = transport, camera, transport.clock
        self._in_use = self._clock.condition()
        self._peer = (HOST, next(transport.ports) % 60000 + 1)
        self._requests = itertools.count(1)
        self._features = camera.engine.board.registers.features
        self._served = camera.config.served
        self._on_host = {}
        self._stream = None
        self._released = False
        try:
            self._use_control()
        except WireError as error:
            if error.args[0]:
                raise busy_error(info, Holder()) from None
            raise CameraNotFoundError(f"Cannot open {label(info)}: no answer.") from None
        self._clock.after(_HEARTBEAT_S, self._beat)

    def close(self, timeout_s=1.0):
        if not self._closed:
            self._closed = True
            self._clock.start("close", self._close).join(timeout_s)

    def largest_packet_size(self, at_most):
        limits, camera = self.limits("GevSCPSPacketSize"), self._camera
        top = min(at_most, limits.maximum)
        self.write_register(
            Register.STREAM_PACKET_SIZE, self.read_register(Register.STREAM_PACKET_SIZE)
        )
        silent = Quirk.NO_TEST_PACKETS in camera.config.quirks
        if silent or camera.mtu < top:
            self._clock.run(0.2)  # Only a size that fails takes time.
        size = min(top, camera.mtu)
        return 0 if silent else size - (size - limits.minimum) % limits.step

    # The wire.

    def _packet(self, command, words):
        number = next(self._requests) % 0xFFFF + 1
        return struct.pack(f">BBHHH{len(words)}I", 0x42, 1, command, 4 * len(words), number, *words)

    def _reaches(self):
        self._camera.catch_up()
        engine = self._camera.engine
        network = engine.unit.network
        there = network.link_up and network.address.ip == self._info.address
        return engine.control if there else None

    def _one_way_ns(self):
        camera = self._camera
        delay_us = camera.engine.unit.faults.control_delay_us * camera.random.random()
        return round(1000 * (camera.round_trip_us / 2 + delay_us))

    def _ask(self, command, *words):
        clock, camera, packet = self._clock, self._camera, self._packet(command, words)
        unit = camera.engine.unit
        access = "read" if command in (_READ_REGISTERS, _READ_MEMORY) else "write"
        end_ns = clock.time_ns + _TRIES * _TRY_NS
        while clock.time_ns < end_ns:
            retry_ns = clock.time_ns + _TRY_NS
            clock.sleep_until(clock.time_ns + self._one_way_ns())
            if (control := self._reaches()) and (work_ns := control.delay_ns(packet, False)):
                if clock.time_ns + work_ns > end_ns:
                    clock.call_at(clock.time_ns + work_ns, lambda: self._send(packet))
                    clock.sleep_until(end_ns)
                    break
                clock.sleep_until(clock.time_ns + work_ns)
                camera.catch_up()
            if control and control is camera.engine.control:
                if (access, words[0]) in camera.refused:
                    raise WireError(StatusCode.ERROR)
                answer = control.handle(packet, self._peer).data
                camera.arm()
                lost = unit.faults.ack_loss and camera.random.random() < unit.faults.ack_loss
                if unit.network.link_up and not lost:
                    clock.sleep_until(clock.late(clock.time_ns + self._one_way_ns()))
                    if answer[0]:
                        raise WireError(StatusCode(int.from_bytes(answer[:2], "big")))
                    return answer[8:]
            clock.sleep_until(retry_ns)
        raise WireError(None)

    def _send(self, packet):
        """Nobody waits for the answer."""
        if control := self._reaches():
            control.handle(packet, self._peer)
            self._camera.arm()

    def _beat(self):
        if not self._released:
            if (control := self._reaches()) and not self._clock.frozen:
                control.hear(self._peer)
            self._clock.after(_HEARTBEAT_S, self._beat)

    def _read(self, address):
        return int.from_bytes(self._ask(_READ_REGISTERS, address), "big")

    def _read_memory(self, address, length):
        return self._ask(_READ_MEMORY, address, length)[4:]

    def _write(self, address, value):
        self._ask(_WRITE_REGISTERS, address, value)

    def _use_control(self):
        self._write(Register.PRIVILEGE, 2)

    def _diagnose(self, error):
        status = error.args[0]
        if status is None:
            return Failure.SILENCE, "timeout"
        return Failure.CAMERA, f"the camera answered {status.name.lower().replace('_', '-')}"

    def _release(self):
        try:
            self._discard_stream()
            self._write(Register.PRIVILEGE, 0)
        except WireError:
            pass
        finally:
            self._released = True

    # The features.

    def _find(self, name):
        feature = self._features.get(name.removesuffix("Other"))  # As descriptions.rename does it.
        if not (feature and self._served):
            return (feature, _KINDS[feature.kind]) if feature and not feature.hidden else None
        node = self._served.nodes.get(name)
        kind = next(
            (each for each in NodeKind if node is not None and each.value == node.tag), None
        )
        return kind and (replace(feature, entries=self._served.entries(name)), _KINDS[kind])

    def _rule(self, rule):
        """A limit or a condition. One that depends on other features costs a round trip."""
        if not callable(rule):
            return rule
        self._read(Register.PRIVILEGE)
        return rule(self._camera.engine.board.registers.number)

    def _require_access(self, node, write):
        if node.available and not self._rule(node.available):
            raise Refusal("it is not available with the present settings")
        if node.access == ("RO" if write else "WO"):
            raise Refusal("it is read-only" if write else "it is write-only")
        if write and node.locked and self._on_host.get("TLParamsLocked"):
            raise Refusal("it is locked")

    def _address(self, node):
        return node.addresses[self._number(self._features[node.selector]) if node.selector else 0]

    def _number(self, node):
        if node.address is None:
            return self._on_host.get(node.name, node.default)
        if node.length == 8:
            return int.from_bytes(self._read_memory(node.addresses[0], 8), "big")
        return node.extract(self._read_shared(self._address(node)))

    def _named(self, name):
        return self._number(self._features[name])

    def _get(self, node, kind):
        if kind is Kind.STRING:
            data = self._read_memory(node.addresses[0], node.length)
            return data.partition(b"\0")[0].decode(errors="replace")
        if kind is Kind.FLOAT:
            return node.computed(self._named) if node.computed else float(self._number(node))
        number = self._number(node)
        if kind is not Kind.ENUMERATION:
            return bool(number) if kind is Kind.BOOLEAN else number
        for entry, code in node.entries.items():
            if code == number:
                return entry
        raise Refusal("the camera holds a value that its description does not list")

    def _set(self, node, kind, value):
        self._camera.diary("write", node.name, value)
        if kind is Kind.STRING:
            data = value.encode().ljust(node.length, b"\0")
            self._ask(_WRITE_MEMORY, node.addresses[0], *struct.unpack(f">{len(data) // 4}I", data))
            return
        number = node.entries[value] if kind is Kind.ENUMERATION else int(value)
        if node.address is None:
            self._on_host[node.name] = number
            return
        address = self._address(node)
        if node.coding:  # Its formula is "(FROM = a) ? b : c".
            when, then, otherwise = map(int, re.findall(r"\d+", node.coding.formula_to))
            number = then if number == when else otherwise
        elif node.bits < 32:
            number = self._read(address) & ~node.mask | number << node.shift
        self._write(address, number)

    def _command_word(self, node):
        if node.formula.isdigit():
            return int(node.formula) << node.shift
        terms = (term.partition(" * ") for term in node.formula.split(" + "))
        return sum(self._named(name) * int(factor or 1) for name, _, factor in terms)

    def execute(self, name):
        def run():
            node = self._feature_of(name, Kind.COMMAND)
            self._require_access(node, write=True)
            self._camera.diary("run", name)
            self._write(node.addresses[0], self._command_word(node))
            self._shared = self._shared and {}

        self._call(run, "run {}", name)

    def _is_done(self, node):
        return node.access == "WO" or self._read(node.addresses[0]) != self._command_word(node)

    def _limits(self, node):
        maximum = (1 << node.bits) - 1 if node.maximum is None else node.maximum
        return Limits(self._rule(node.minimum), self._rule(maximum), max(self._rule(node.step), 1))

    def _choices(self, node):
        return tuple(node.entries)

    _available_choices = _choices

    def _float_range(self, node):
        raise Refusal("the simulator's floats are read-only")

    def _max_length(self, node):
        return node.length

    def _description(self):
        return self._camera.description()

    # The stream.

    def _open_stream(self, buffer_count, payload_size):
        self._discard_stream()
        port = next(self._transport.ports) % 60000 + 1
        self._stream = VirtualStream(self._camera, port, buffer_count, payload_size)
        self._write(Register.STREAM_DESTINATION, int(IPv4Address(HOST)))
        self._write(Register.STREAM_PORT, port)
        return self._stream

    def _discard_stream(self):
        stream, self._stream = self._stream, None
        if stream:
            stream.close()
            self._write(Register.STREAM_PORT, 0)


class VirtualStream:
    """Frames wait in order. One that lacks packets holds those behind it up, as in Aravis."""

    def __init__(self, camera, port, buffer_count, payload_size):
        self._camera, self._clock, self._port = camera, camera.clock, port
        self._buffer_count, self._payload_size = buffer_count, payload_size
        self._changed = self._clock.condition()
        self._waiting = deque()
        self._resent = self._underruns = 0
        self._closed = False
        camera.ports[port] = self

    def arrive(self, sent, whole):
        if len(self._waiting) >= self._buffer_count:
            self._underruns += 1
            return
        whole = whole and sent.capture.format.payload_bytes <= self._payload_size
        sent.fate = "waiting" if whole else "damaged"
        self._resent += sent.resent_packets
        delay_ns = _RESEND_NS * bool(sent.resent_packets) if whole else _GIVE_UP_NS
        self._waiting.append((self._clock.time_ns + delay_ns, sent))
        self._changed.wake_all()

    def receive(self, timeout_s):
        clock = self._clock
        end_ns = clock.time_ns + max(round(timeout_s * 1e9), 1000)
        with self._changed:
            while not self._closed:
                ready_ns = self._waiting[0][0] if self._waiting else end_ns + 1
                if self._waiting and ready_ns <= clock.time_ns:
                    return self._block(self._waiting.popleft()[1])
                if clock.time_ns >= end_ns:
                    return None
                self._changed.wait((min(ready_ns, end_ns) - clock.time_ns) / 1e9)
        raise LinkError("The stream is closed.")

    def _block(self, sent):
        now_ns, capture, form = self._clock.time_ns, sent.capture, sent.capture.format
        if sent.fate == "damaged":
            return Block(sent.block_id, 0, now_ns, 0, 0, "", b"", damaged=True)
        sent.fate, sent.received_ns = "received", now_ns
        self._camera.last_received = sent
        pixels = LazyPixels(self._camera.config, capture, sent.block_id)
        name = pixel_format_name(form.pixel_format)
        size = (form.width, form.height)
        return Block(
            sent.block_id, capture.ticks, now_ns, *size, name, pixels, offsets=(form.x, form.y)
        )

    def counters(self):
        return StreamCounters(self._resent, 0, self._underruns)

    def close(self):
        self._closed = True
        self._camera.ports.pop(self._port, None)
        self._changed.wake_all()
