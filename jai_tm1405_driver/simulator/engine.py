"""The control thread: it lets the camera's time pass, and answers the network."""

from __future__ import annotations

import heapq
import itertools
import logging
import random
import select
import socket
import time
from collections.abc import Callable
from functools import partial

from .config import SimulatorConfig
from .device.board import Board
from .device.timeline import Clock
from .device.unit import Firmware, Unit
from .errors import Refusal, SimulatorError, StatusCode
from .features.plc import PIN6
from .imaging.picture import Sensor
from .link.control import SIZE_LIMIT, ControlChannel
from .link.network import Address, Peer
from .link.wire import Pin6Lead, Pin8Outlet
from .quirks import Quirk
from .records import Listener

_LONGEST_SLEEP_NS = 50_000_000
_SHORTEST_SLEEP_NS = 300_000
"""Events closer together than this run in one go. Their times stay exact."""
_HELD_LIMIT = 4096

log = logging.getLogger(__name__)


class Engine:
    """Not thread safe: after construction, only the thread that calls ``step`` may touch it."""

    def __init__(self, config: SimulatorConfig, listener: Listener | None = None) -> None:
        sensor = Sensor(config)
        sensor.warm_up()  # Else the first frames would pile up while the scene is painted.
        self.unit = unit = Unit(config, Firmware.of(config), sensor, Clock(), listener)
        self.board = Board(unit, config.initial_ticks)
        self.control: ControlChannel | None = ControlChannel(unit, self.board, self._force_ip)
        """None while the power is off."""
        self._home = Address(config.address)
        self._random = random.Random(config.seed)
        self._held: list[tuple[int, int, Callable[[], None]]] = []
        self._order = itertools.count()
        self._in_progress: set[tuple[bytes, Peer]] = set()
        self._head_free_ns = 0
        self._configure_ip()
        self._outlet = Pin8Outlet(config, unit.connector)
        self._lead = Pin6Lead(config.pin6_source) if config.pin6_source else None

    def close(self) -> None:
        self.unit.network.close()
        self._outlet.close()
        if self._lead:
            self._lead.close()

    def step(self, wakeup: socket.socket, run_call: Callable[[], None]) -> None:
        """Sleep until something is due, and do it. ``run_call`` runs if ``wakeup`` has data."""
        network = self.unit.network
        watched = [wakeup, *network.listening, *self._outlet.sockets]
        if self._lead:
            watched.append(self._lead.socket)
        readable = select.select(watched, [], [], self._sleep_ns() / 1e9)[0]
        for source in readable:
            if source in network.listening and (packet := network.receive(source, SIZE_LIMIT + 1)):
                self._hold(partial(self._receive, *packet))
        self._outlet.collect(readable)
        # Whatever is handled below had arrived by now, so no effect comes before its cause.
        arrived_ns = time.monotonic_ns()
        now_ns = self._let_time_pass(arrived_ns)
        if self.control:
            self.control.check_heartbeat()
        while self._held and self._held[0][0] <= arrived_ns:
            heapq.heappop(self._held)[2]()
        if wakeup in readable:
            run_call()
        self._outlet.serve(now_ns)

    def power_cycle(self, address: str | None = None) -> None:
        """With an address, the camera comes back there."""
        unit = self.unit
        if address:
            unit.network.bind(Address(address))
            self._home = Address(address)
        self.board.power_off()
        self.control = None
        self._held.clear()
        self._in_progress.clear()
        self._head_free_ns = 0
        unit.timeline.cancel(self)
        due = unit.timeline.now + round(unit.config.boot_s * 1e9)
        unit.timeline.at(due, partial(self._boot, keep_address=bool(address)), self)

    def _boot(self, keep_address: bool) -> None:
        self.board = Board(self.unit)
        self.control = ControlChannel(self.unit, self.board, self._force_ip)
        if not keep_address:
            try:
                self._configure_ip()
            except SimulatorError as error:
                log.warning("staying at %s: %s", self.unit.network.address.ip, error)
        self.board.show_address(self.unit.network.address)

    def _configure_ip(self) -> None:
        network, persistent = self.unit.network, self.board.persistent_address()
        if not (persistent and network.listening):
            network.bind(self._home)  # at start, this also settles the camera's interface
        if persistent:
            try:
                network.bind(persistent)
            except SimulatorError as error:
                log.warning("passing over the persistent address: %s", error)
                network.bind(self._home)
        self.board.show_address(network.address)

    def _force_ip(self, address: Address) -> None:
        try:
            if address.ip == "0.0.0.0":
                self._configure_ip()
            else:
                self.unit.network.bind(address)
        except SimulatorError as error:
            log.warning("cannot take the forced address: %s", error)
            raise Refusal(StatusCode.INVALID_PARAMETER, str(error)) from None
        self.board.show_address(self.unit.network.address)

    def _sleep_ns(self) -> int:
        now_ns, sleep_ns = time.monotonic_ns(), _LONGEST_SLEEP_NS
        if (due := self.unit.timeline.next_due()) is not None:
            until_event_ns = self.unit.clock.to_host(due) - now_ns
            sleep_ns = min(sleep_ns, max(until_event_ns, _SHORTEST_SLEEP_NS))
        if self._held:
            sleep_ns = min(sleep_ns, max(self._held[0][0] - now_ns, 0))
        return sleep_ns

    def _let_time_pass(self, now_ns: int) -> int:
        unit = self.unit
        if self._lead:
            news = self._lead.ask()
            now_ns = max(now_ns, news.until_ns)
            for edge_ns, level in (*news.edges, (now_ns, news.level)):
                pull = partial(unit.connector.pull, PIN6, self._lead, not level)
                unit.timeline.at(unit.clock.from_host(edge_ns), pull, self._lead)
        if not unit.timeline.advance(unit.clock.from_host(now_ns)):
            if not unit.journal.totals().get("plc_overloads"):
                log.warning("a PLC signal toggles too fast to simulate; edges are left out")
            unit.journal.count("plc_overloads")
        return now_ns

    def _hold(self, action: Callable[[], None]) -> None:
        delay_ns = round(self._random.uniform(0, self.unit.faults.control_delay_us) * 1000)
        if len(self._held) < _HELD_LIMIT:
            due_ns = time.monotonic_ns() + delay_ns if delay_ns else 0
            heapq.heappush(self._held, (due_ns, next(self._order), action))

    def _receive(self, packet: bytes, peer: Peer, broadcast: bool) -> None:
        """Slow commands are served one after another, and each takes effect as it ends."""
        if (packet, peer) in self._in_progress:
            return  # a client's retry, which the first one's answer serves
        delay_ns = self.control.delay_ns(packet, broadcast) if self.control else 0
        if not delay_ns:
            self._answer(packet, peer, broadcast)
        elif len(self._held) < _HELD_LIMIT:
            self._in_progress.add((packet, peer))
            due_ns = time.monotonic_ns() + delay_ns
            if not broadcast:
                due_ns = self._head_free_ns = max(due_ns, self._head_free_ns + delay_ns)
            answer: Callable[[], None] = partial(self._answer, packet, peer, broadcast)
            heapq.heappush(self._held, (due_ns, next(self._order), answer))

    def _answer(self, packet: bytes, peer: Peer, broadcast: bool) -> None:
        self._in_progress.discard((packet, peer))
        reply = self.control.handle(packet, peer, broadcast) if self.control else None
        if reply and self._random.random() >= self.unit.faults.ack_loss:
            to_all = reply.may_broadcast and Quirk.SILENT_ACROSS_SUBNETS not in self.unit.quirks
            self._hold(partial(self.unit.network.reply, reply.data, peer, to_all))
