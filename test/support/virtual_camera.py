"""The simulated camera in virtual time, with the methods of every other ``Simulator``.

Its registers, head, PLC, frame store and control protocol are the simulator's own. Only the
threads and the sockets are replaced: a frame travels whole, and is drawn if somebody looks at it.
"""

import io
import itertools
import random
import zipfile
from collections import deque
from dataclasses import dataclass, replace
from functools import cached_property, lru_cache, partial

import numpy as np

from jai_tm1405_driver.simulator import Quirk, Simulator, SimulatorConfig
from jai_tm1405_driver.simulator.device.board import Board
from jai_tm1405_driver.simulator.device.timeline import Clock
from jai_tm1405_driver.simulator.device.unit import Firmware, Unit
from jai_tm1405_driver.simulator.engine import Engine
from jai_tm1405_driver.simulator.imaging.picture import Capture, Sensor
from jai_tm1405_driver.simulator.imaging.view import view_of
from jai_tm1405_driver.simulator.link.control import ControlChannel
from jai_tm1405_driver.simulator.link.network import Address
from jai_tm1405_driver.simulator.link.packets import packet_count
from jai_tm1405_driver.simulator.link.stream import Streamer
from support.virtual_clock import WALL_OFFSET_NS

_SHORTEST_STEP_NS = 300_000
"""As in the simulator's thread: events closer together run in one go, and keep their times."""
_ETHERNET_BYTES, _NS_PER_BYTE = 38, 8
_RESENDS = 3


@lru_cache(maxsize=256)
def _firmware(config):
    return Firmware.of(config)


@lru_cache(maxsize=4)
def _sensor(config):
    return Sensor(config)


@lru_cache(maxsize=4)
def _sensor_config(config):
    """Cameras that differ only in their electronics share a sensor, and so its painted scene."""
    quirks = tuple(each for each in config.quirks if each is Quirk.OTHER_BAYER_ORDER)
    return replace(
        _timeless(config), firmware="full", variant="fps30", model_name="", quirks=quirks
    )


def _timeless(config):
    """Without what neither the firmware nor the sensor depends on, so that tests share them."""
    return replace(config, boot_s=0, knee_s=0, user_set_load_s=0, first_block_id=1, initial_ticks=0)


class LazyPixels:
    """Stands for a frame's bytes, and draws them when anything but their number is asked for."""

    def __init__(self, config, capture, block_id):
        self.size = capture.format.payload_bytes
        self._what = (config, capture, block_id)

    @cached_property
    def drawn(self):
        config, capture, block_id = self._what
        sensor = _sensor(_sensor_config(config))
        # Tests share the sensor, and the noise must not depend on which of them ran before.
        sensor._random.bit_generator.state = np.random.PCG64(capture.start_ns).state
        return sensor.payload(capture, block_id)

    def __getattr__(self, name):
        return getattr(self.drawn, name)

    def __getitem__(self, index):
        return self.drawn[index]

    def __len__(self):
        return self.size

    def __array__(self, dtype=None, copy=None):
        return self.drawn.astype(dtype or np.uint8, copy=bool(copy))


@dataclass
class SentFrame:
    """A frame that used up a block ID, and what became of it."""

    block_id: int
    capture: Capture
    port: int
    """Each acquisition has a stream of its own, on another port."""
    fate: str = "lost"
    """``lost``, ``damaged``, ``waiting`` in the host's buffer, or ``received`` by the library."""
    resent_packets: int = 0
    received_ns: int | None = None


class _Crystal(Clock):
    def __init__(self, clock):
        self._clock = clock
        super().__init__()

    def host_ns(self):
        return self._clock.time_ns

    def wall_offset_ns(self):
        return WALL_OFFSET_NS


class _Cable:
    """In the place of the camera's sockets."""

    listening = True

    def __init__(self, address):
        self.address, self.link_up = Address(address), True

    def bind(self, wanted):
        self.address = replace(wanted, mask=wanted.mask or "255.0.0.0")


class _Streamer(Streamer):
    """In the place of the sending thread."""

    def __init__(self, camera, unit):
        super().__init__(unit.config, None, unit.network, unit.journal)
        self._camera, self._clock = camera, camera.clock
        self.faults = unit.faults

    def send(self, capture):
        self._camera.frames_taken += 1
        super().send(capture)
        self._begin()

    def set_channel(self, channel):
        super().set_channel(channel)
        if self._current and channel is None:
            self._current, self._wire_free_ns = None, 0

    def fire_test_packet(self, may_fragment):
        """``VirtualDevice`` asks for the path's MTU instead."""

    def _wall_ns(self):
        return self._clock.time_ns + WALL_OFFSET_NS

    def _record(self, block):
        super()._record(block)
        self._camera.sent.append(SentFrame(block.block_id, block.capture, block.channel.host[1]))

    def _begin(self):
        while self._waiting and not self._current:
            block = self._waiting.popleft()
            if self.frames_to_drop:
                self.frames_to_drop -= 1
                self._record(block)
                continue
            self._current, capture, size = block, block.capture, block.channel.packet_size
            form = capture.format
            packets = packet_count(form.payload_bytes, size)
            spacing_ns = (size + _ETHERNET_BYTES) * _NS_PER_BYTE + self.delay_ns
            first_ns = max(self._wire_free_ns, capture.ready_ns + form.y * capture.line_ns)
            read_out_ns = capture.ready_ns + (form.y + form.height) * capture.line_ns
            self._wire_free_ns = max(first_ns + (packets + 1) * spacing_ns, read_out_ns)
            began = (self._network.link_up, self._camera.link_changes)
            finish = partial(self._finish, block, packets, *began)
            self._clock.call_at(round(self._wire_free_ns), finish)

    def _finish(self, block, packets, began_up, link_changes):
        camera = self._camera
        camera.catch_up()
        if block is not self._current:
            return
        self._current = None
        self._record(block)
        sent, broken = camera.sent[-1], link_changes != camera.link_changes
        if began_up or broken:
            whole = not broken and block.channel.packet_size <= camera.mtu
            whole = self._survives(sent, packets) and whole
            if stream := camera.ports.get(block.channel.host[1]):
                stream.arrive(sent, whole)
        self._begin()

    def _survives(self, sent, packets):
        if self._camera.frames_to_damage:
            self._camera.frames_to_damage -= 1
            return False
        for attempt in range(1 + _RESENDS * self._camera.config.resend):
            if not self.faults.packet_loss:
                return True
            if attempt:
                sent.resent_packets += packets
                self._journal.count("packets_resent", packets)
            packets = sum(self._random.random() < self.faults.packet_loss for _ in range(packets))
        return not packets


class _Engine(Engine):
    """The simulator's power cycle and addressing, without its sockets."""

    def __init__(self, camera):
        config = camera.config
        blind = type("Blind", (), {"first_view": view_of(config.scene)})
        unit = self.unit = Unit(config, _firmware(_timeless(config)), blind, _Crystal(camera.clock))
        unit.network = _Cable(config.address)
        unit.streamer = _Streamer(camera, unit)
        self.board = Board(unit, config.initial_ticks)
        self.control = ControlChannel(unit, self.board, self._force_ip)
        self._home = Address(config.address)
        self._held, self._in_progress, self._head_free_ns = [], set(), 0
        self._configure_ip()


class VirtualCamera(Simulator):
    """Times in its records are those of ``clock.wall_ns()``, without its steps and slews."""

    def __init__(self, clock, **config):
        super().__init__(SimulatorConfig(**config))
        self.clock = clock
        self.mtu = 9000
        """Of the path. A frame with larger packets arrives damaged."""
        self.round_trip_us = 200
        """Of a control command, before ``control_delay_us`` and ``head_delay_us``."""
        self.sent = deque(maxlen=8192)
        self.diary = lambda *words: None
        """Hears of each feature that the host is about to write."""
        self.last_received = None
        self.frames_taken = 0
        """All that were meant for the host, also those that a stall or a stop kept back."""
        self.frames_to_damage = self.link_changes = 0
        self.refused = set()
        self.ports = {}
        """The host's open streams."""
        self.random = random.Random(self.config.seed)
        self.running = True
        self._wake_ns = None
        self.engine = _Engine(self)
        self.arm()

    def start(self):
        """After ``stop``, it comes back as from a power cycle."""
        if not self.running:
            self.running = True
            self.set_link(True)
            self.power_cycle()

    def stop(self):
        self.set_link(False)
        self.running = False

    def set_link(self, up):
        self.link_changes += up != self.engine.unit.network.link_up
        super().set_link(up)

    def description(self):
        """Unpacking it is much quicker than writing it again for each connection."""
        with zipfile.ZipFile(io.BytesIO(self.engine.unit.description)) as archive:
            return archive.read("camera.xml")

    def sent_between(self, first, last):
        later = itertools.takewhile(lambda each: each is not first, reversed(self.sent))
        return list(itertools.dropwhile(lambda each: each is not last, later))[1:]

    def damage_frames(self, count):
        """The next frames arrive with packets missing."""
        self.frames_to_damage += count

    def refuse(self, access, feature):
        """From now on, each ``read`` or ``write`` of the feature's register draws an error."""
        for address in self.engine.board.registers.find(feature).addresses:
            self.refused.add((access, address))

    def _run(self, operation, *arguments):
        self.catch_up()
        try:
            return operation(self.engine, *arguments)
        finally:
            self.arm()

    def catch_up(self):
        """Let the camera's time pass, up to the clock's."""
        engine = self.engine
        unit = engine.unit
        if not unit.timeline.advance(unit.clock.from_host(self.clock.time_ns)):
            unit.journal.count("plc_overloads")
        if engine.control:
            engine.control.check_heartbeat()

    def arm(self):
        """Have the clock come back when the camera's next event is due."""
        unit = self.engine.unit
        if (due := unit.timeline.next_due()) is not None:
            due_ns = max(unit.clock.to_host(due) + 1, self.clock.time_ns + _SHORTEST_STEP_NS)
            if self._wake_ns is None or due_ns < self._wake_ns:
                self._wake_ns = due_ns
                self.clock.call_at(due_ns, self._wake)

    def _wake(self):
        if self._wake_ns and self._wake_ns <= self.clock.time_ns:
            self._wake_ns = None
            self.catch_up()
            self.arm()
