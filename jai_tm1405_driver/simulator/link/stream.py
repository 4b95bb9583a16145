"""The stream channel: a thread that draws frames and sends them at the pace of the readout."""

from __future__ import annotations

import math
import random
import threading
import time
from collections import deque
from collections.abc import Iterable
from dataclasses import dataclass, replace

from ..config import Faults, SimulatorConfig
from ..imaging.picture import Capture, Sensor
from ..imaging.view import ChosenScene
from ..records import Exposure, Journal
from .network import Network, Peer
from .packets import HEADER_BYTES, IP_AND_UDP_BYTES, FramePackets, Run, packetise, runs_of

MEMORY_BYTES = 16 << 20
_ETHERNET_BYTES = 38
"""Header, checksum, preamble and gap."""
_NS_PER_BYTE = 8
_BURST_BYTES, _CATCH_UP_NS = 64_000, 10_000_000
_DELAYED_BURST_BYTES, _DELAYED_CATCH_UP_NS = 12_000, 500_000
"""Python cannot time single packets. With a packet delay the bursts are small, and a thread that
woke late makes up little of the lost time, so that a switch's buffer sees nearly the real flow."""


@dataclass(frozen=True)
class Channel:
    host: Peer
    packet_size: int


@dataclass
class _Block:
    block_id: int
    capture: Capture
    channel: Channel
    packets: FramePackets | None = None
    sent: int = 0
    abandoned: bool = False


class Streamer:
    """``run`` is the sending thread; the other methods belong to the control thread."""

    def __init__(
        self, config: SimulatorConfig, sensor: Sensor, network: Network, journal: Journal
    ) -> None:
        self._sensor = sensor
        self._network = network
        self._journal = journal
        self._random = random.Random(config.seed)
        self._changed = threading.Condition()
        self._waiting: deque[_Block] = deque()
        self._current: _Block | None = None
        self._history: deque[_Block] = deque()
        self._channel: Channel | None = None
        self._first_id = self._next_id = config.first_block_id
        self._wire_free_ns = 0.0
        self._closed = False
        self.faults = Faults()
        self.delay_ns = 0.0
        self.stalled = False
        self.frames_to_drop = 0

    def set_channel(self, channel: Channel | None) -> None:
        with self._changed:
            self._channel = channel
            if channel is None:
                self.discard_waiting()
                self._history.clear()
                if self._current:
                    self._current.abandoned = True
                self._changed.notify()

    def restart(self) -> None:
        """Block IDs start again with each acquisition."""
        self._next_id, self._first_id = self._first_id, 1

    def send(self, capture: Capture) -> None:
        if self.stalled or not self._channel:
            return
        block = _Block(self._next_id, capture, self._channel)
        self._next_id = self._next_id % 0xFFFF + 1
        with self._changed:
            if (len(self._waiting) + 1) * capture.format.payload_bytes > MEMORY_BYTES:
                self._journal.count("frames_overrun")
                self._record(block)
            else:
                self._waiting.append(block)
                self._changed.notify()

    def discard_waiting(self) -> int:
        with self._changed:
            count = len(self._waiting)
            for block in self._waiting:
                if block.capture.line_ns:  # A stored frame is not lost: it can be read again.
                    self._record(block)
            self._waiting.clear()
            return count

    def drop_frames(self, count: int) -> None:
        with self._changed:
            self.frames_to_drop += count

    def resend(self, block_id: int, first: int, last: int) -> None:
        with self._changed:
            block = next((b for b in reversed(self._history) if b.block_id == block_id), None)
        if block and block.packets and not self.stalled:
            end = min(last + 1, block.sent)
            self._journal.count("packets_resent", max(end - first, 0))
            runs = self._damage(block.packets.between(first, end))
            self._network.send_stream(runs, block.channel.host)

    def fire_test_packet(self, may_fragment: bool) -> None:
        if self._channel:
            packet = bytes(self._channel.packet_size - IP_AND_UDP_BYTES)
            self._network.send_test_packet(packet, self._channel.host, may_fragment)

    def close(self) -> None:
        self._closed = True
        self.set_channel(None)

    def run(self) -> None:
        while True:
            with self._changed:
                self._changed.wait_for(lambda: self._waiting or self._closed)
                if self._closed:
                    return
                block = self._current = self._waiting.popleft()
                dropped = self.frames_to_drop > 0
                self.frames_to_drop -= dropped
            if dropped:
                self._record(block)
            else:
                self._transmit(block)

    def _transmit(self, block: _Block) -> None:
        capture, size = block.capture, block.channel.packet_size
        payload = self._sensor.payload(capture, block.block_id)
        packets = block.packets = packetise(capture, payload, block.block_id, size)
        block.capture = replace(
            capture, view=ChosenScene()
        )  # The history must not keep every scene.
        with self._changed:
            self._history.append(block)
            while len(self._history) > min(MEMORY_BYTES // payload.size, 256):
                self._history.popleft()
        form = capture.format
        rows_per_packet = (size - HEADER_BYTES) * form.height / payload.size
        self._wire_free_ns = max(self._wire_free_ns, capture.ready_ns)
        while block.sent < packets.count:
            delay_ns = self.delay_ns
            burst = max((_DELAYED_BURST_BYTES if delay_ns else _BURST_BYTES) // size, 1)
            end = min(block.sent + burst, packets.count)
            rows = form.y + min(math.ceil((end - 1) * rows_per_packet), form.height)
            due_ns = max(capture.ready_ns + rows * capture.line_ns, self._wire_free_ns)
            if not self._wait_until(due_ns, block):
                self._wire_free_ns = 0
                return
            catch_up_ns = _DELAYED_CATCH_UP_NS if delay_ns else _CATCH_UP_NS
            spacing_ns = (size + _ETHERNET_BYTES) * _NS_PER_BYTE + delay_ns
            left_ns = max(due_ns, time.monotonic_ns() - catch_up_ns)
            self._wire_free_ns = left_ns + (end - block.sent) * spacing_ns
            leaving, block.sent = self._damage(packets.between(block.sent, end)), end
            if end == packets.count:
                # First, so that whoever has received the frame also finds its record.
                self._record(block)
            self._network.send_stream(leaving, block.channel.host)

    def _wait_until(self, due_ns: float, block: _Block) -> bool:
        with self._changed:
            while not block.abandoned and (left_ns := due_ns - time.monotonic_ns()) > 0:
                self._changed.wait(left_ns / 1e9)
            return not block.abandoned

    def _wall_ns(self) -> int:
        return time.time_ns()

    def _record(self, block: _Block) -> None:
        capture = block.capture
        self._journal.add(
            Exposure(
                block.block_id, capture.ticks, capture.start_ns, capture.end_ns, self._wall_ns()
            )
        )

    def _damage(self, runs: Iterable[Run]) -> Iterable[Run]:
        faults, chance = self.faults, self._random.random
        if not (faults.packet_loss or faults.duplicate or faults.reorder):
            return runs
        result: list[memoryview] = []
        for packet in (each for run in runs for each in run.packets()):
            if chance() < faults.packet_loss:
                continue
            overtakes = self._random.randint(1, 4) if chance() < faults.reorder else 0
            result.insert(max(len(result) - overtakes, 0), packet)
            if chance() < faults.duplicate:
                result.append(packet)
        return runs_of(result)
