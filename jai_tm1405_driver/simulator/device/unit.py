"""The parts of a camera, and of its surroundings, that outlast a power cycle."""

from __future__ import annotations

import random
from dataclasses import dataclass

from ..config import Faults, SimulatorConfig
from ..features import description_of, feature_table
from ..features.description import zipped
from ..features.feature import Feature
from ..imaging.lamps import Lamps
from ..imaging.picture import Sensor
from ..link.network import Network
from ..link.stream import Streamer
from ..quirks import Quirk
from ..records import Journal, Listener
from .connector import Connector
from .flash import Flash
from .other_make import OtherMake
from .registers import Registers
from .timeline import Clock, Timeline


@dataclass(frozen=True)
class Firmware:
    table: tuple[Feature, ...]
    zipped_description: bytes

    @classmethod
    def of(cls, config: SimulatorConfig) -> Firmware:
        return cls(feature_table(config), zipped(description_of(config)))


class Unit:
    def __init__(
        self,
        config: SimulatorConfig,
        firmware: Firmware,
        sensor: Sensor,
        clock: Clock,
        listener: Listener | None = None,
    ) -> None:
        self.config = config
        self.quirks = quirks = config.quirks
        slow = config.variant == "fps15" and Quirk.HALF_RATE_BY_IDLING not in quirks
        self.pixel_ns = (21 if Quirk.LONGER_LINE in quirks else 20) * (2 if slow else 1)
        self.table = firmware.table
        self.description = firmware.zipped_description
        is_other_make = config.served is not None and config.served.is_other_make
        self.other_make = OtherMake(config) if is_other_make else None
        """If there is one, clients reach its registers in place of the head's and the PLC's."""
        self.journal = Journal(listener)
        self.clock = clock
        self.timeline = Timeline(clock.from_host(clock.host_ns()))
        self.flash = Flash(config, Registers(self.table), self.journal)
        self.connector = Connector(self.timeline, self.clock, self.journal)
        self.network = Network(config)
        self.streamer = Streamer(config, sensor, self.network, self.journal)
        self.light = 1.0
        self.lamps = Lamps()
        self.view = sensor.first_view
        self.faults = Faults()
        self.set_faults(self.faults)
        self.random = random.Random(config.seed)
        self.failing_writes: dict[str, int] = {}
        """For each feature, how many writes still pass before one is refused."""
        self.next_load_fails = False

    def set_faults(self, faults: Faults) -> None:
        self.faults = self.streamer.faults = faults
        drift_ppm = faults.clock_drift_ppm + 5000 * (Quirk.FAST_CLOCK in self.quirks)
        if 1 + drift_ppm * 1e-6 != self.clock.rate:
            self.clock.set_drift(drift_ppm, self.timeline.now)
            self.connector.retime()

    @property
    def head_delay_us(self) -> float:
        return self.faults.head_delay_us + 30_000 * (Quirk.SLOW_HEAD in self.quirks)

    @property
    def timer_error_ppm(self) -> float:
        return self.faults.timer_error_ppm + 30_000 * (Quirk.FAST_TIMER in self.quirks)
