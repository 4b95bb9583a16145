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

from .config import SimulatorConfig, SimulatorError
from .device.bench import Bench
from .device.board import Board
from .features.plc import PIN6
from .imaging.picture import Sensor
from .link.control import SIZE_LIMIT, Control
from .link.network import Address, Peer
from .link.wire import Pin6Lead, Pin8Outlet
from .records import Listener
from .status import Refusal, Status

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
        self.bench = bench = Bench(config, sensor, listener)
        self.board = Board(bench, config.initial_ticks)
        self.control: Control | None = Control(bench, self.board, self._force_ip)
        """None while the power is off."""
        self._home = Address(config.address)
        self._random = random.Random(config.seed)
        self._held: list[tuple[int, int, Callable[[], None]]] = []
        self._order = itertools.count()
        self._configure_ip()
        self._outlet = Pin8Outlet(config, bench.connector)
        self._lead = Pin6Lead(config.pin6_source) if config.pin6_source else None

    def close(self) -> None:
        self.bench.network.close()
        self._outlet.close()
        if self._lead:
            self._lead.close()

    def step(self, doorbell: socket.socket, errands: Callable[[], None]) -> None:
        """Sleep until something is due, and do it. ``errands`` runs when the doorbell rang."""
        network = self.bench.network
        watched = [doorbell, *network.listening, *self._outlet.sockets]
        if self._lead:
            watched.append(self._lead.socket)
        readable = select.select(watched, [], [], self._sleep_ns() / 1e9)[0]
        for source in readable:
            if source in network.listening and (packet := network.receive(source, SIZE_LIMIT + 1)):
                self._hold(partial(self._answer, *packet))
        self._outlet.collect(readable)
        # Whatever is handled below had arrived by now, so no effect comes before its cause.
        arrived_ns = time.monotonic_ns()
        now_ns = self._let_time_pass(arrived_ns)
        if self.control:
            self.control.check_heartbeat()
        while self._held and self._held[0][0] <= arrived_ns:
            heapq.heappop(self._held)[2]()
        if doorbell in readable:
            errands()
        self._outlet.serve(now_ns)

    def power_cycle(self, address: str | None = None) -> None:
        """With an address, the camera comes back there."""
        bench = self.bench
        if address:
            bench.network.bind(Address(address))
            self._home = Address(address)
        self.board.power_off()
        self.control = None
        self._held.clear()
        bench.timeline.cancel(self)
        due = bench.timeline.now + round(bench.config.boot_s * 1e9)
        bench.timeline.at(due, partial(self._boot, keep_address=bool(address)), self)

    def _boot(self, keep_address: bool) -> None:
        self.board = Board(self.bench)
        self.control = Control(self.bench, self.board, self._force_ip)
        if not keep_address:
            try:
                self._configure_ip()
            except SimulatorError as error:
                log.warning("staying at %s: %s", self.bench.network.address.ip, error)
        self.board.show_address(self.bench.network.address)

    def _configure_ip(self) -> None:
        network, persistent = self.bench.network, self.board.persistent_address()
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
                self.bench.network.bind(address)
        except SimulatorError as error:
            log.warning("cannot take the forced address: %s", error)
            raise Refusal(Status.INVALID_PARAMETER, str(error)) from None
        self.board.show_address(self.bench.network.address)

    def _sleep_ns(self) -> int:
        now_ns, sleep_ns = time.monotonic_ns(), _LONGEST_SLEEP_NS
        if (due := self.bench.timeline.next_due()) is not None:
            until_event_ns = self.bench.clock.to_host(due) - now_ns
            sleep_ns = min(sleep_ns, max(until_event_ns, _SHORTEST_SLEEP_NS))
        if self._held:
            sleep_ns = min(sleep_ns, max(self._held[0][0] - now_ns, 0))
        return sleep_ns

    def _let_time_pass(self, now_ns: int) -> int:
        bench = self.bench
        if self._lead:
            news = self._lead.ask()
            now_ns = max(now_ns, news.until_ns)
            for edge_ns, level in (*news.edges, (now_ns, news.level)):
                pull = partial(bench.connector.pull, PIN6, self._lead, not level)
                bench.timeline.at(bench.clock.from_host(edge_ns), pull, self._lead)
        if not bench.timeline.advance(bench.clock.from_host(now_ns)):
            if not bench.journal.totals().get("plc_overloads"):
                log.warning("a PLC signal toggles too fast to simulate; edges are left out")
            bench.journal.count("plc_overloads")
        return now_ns

    def _hold(self, action: Callable[[], None]) -> None:
        delay_ns = round(self._random.uniform(0, self.bench.faults.control_delay_us) * 1000)
        if len(self._held) < _HELD_LIMIT:
            due_ns = time.monotonic_ns() + delay_ns if delay_ns else 0
            heapq.heappush(self._held, (due_ns, next(self._order), action))

    def _answer(self, packet: bytes, peer: Peer, broadcast: bool) -> None:
        reply = self.control.handle(packet, peer, broadcast) if self.control else None
        if reply and self._random.random() >= self.bench.faults.ack_loss:
            self._hold(partial(self.bench.network.reply, reply.data, peer, reply.may_broadcast))
