"""The parts of a camera, and of its surroundings, that outlast a power cycle."""

from __future__ import annotations

import time

from ..config import Faults, SimulatorConfig
from ..features import description_of, feature_table
from ..features.description import zipped
from ..imaging.picture import Sensor
from ..link.network import Network
from ..link.stream import Streamer
from ..records import Journal, Listener
from .connector import Connector
from .flash import Flash
from .registers import Registers
from .timeline import Clock, Timeline


class Unit:
    def __init__(
        self, config: SimulatorConfig, sensor: Sensor, listener: Listener | None = None
    ) -> None:
        self.config = config
        self.pixel_ns = 40 if config.variant == "fps15" else 20
        self.table = feature_table(config)
        self.description = zipped(description_of(config))
        self.journal = Journal(listener)
        self.clock = Clock()
        self.timeline = Timeline(self.clock.from_host(time.monotonic_ns()))
        self.flash = Flash(config, Registers(self.table), self.journal)
        self.connector = Connector(self.timeline, self.clock, self.journal)
        self.network = Network(config)
        self.streamer = Streamer(config, sensor, self.network, self.journal)
        self.light = 1.0
        self.faults = Faults()
        self.failing_writes: dict[str, int] = {}
        """For each feature, how many writes still pass before one is refused."""
        self.next_load_fails = False
