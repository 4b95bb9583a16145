"""The simulated camera's electronics with no threads or sockets, and time under the test's hand."""

from functools import cache

from jai_tm1405_driver.simulator import SimulatorConfig
from jai_tm1405_driver.simulator.device.board import Board
from jai_tm1405_driver.simulator.device.timeline import Clock
from jai_tm1405_driver.simulator.device.unit import Firmware, Unit
from jai_tm1405_driver.simulator.features.feature import Kind
from jai_tm1405_driver.simulator.imaging.picture import Sensor

_sensor, _firmware = cache(Sensor), cache(Firmware.of)


class Electronics:
    def __init__(self, **config):
        config = SimulatorConfig(**config)
        self._sensor = _sensor(config)
        self.unit = Unit(config, _firmware(config), self._sensor, Clock())
        self.unit.network.link_up = False
        self.board = Board(self.unit)
        self.connector = self.unit.connector
        self.captures = []
        self.unit.streamer.send = self.captures.append
        # One fixed offset, so that intervals between records are exact to the nanosecond.
        self.unit.clock.wall_offset_ns = lambda: 0

    @property
    def now(self):
        return self.unit.timeline.now

    def get(self, name, selector=None):
        return self.board.registers.value(name, selector)

    def set(self, timer=1, **values):
        """Write features as a client would, but with no checks on the host."""
        for name, value in values.items():
            feature = self.board.registers.features[name]
            address = feature.addresses[timer - 1 if feature.selector else 0]
            code = int(feature.entries.get(value, value))
            old = 0 if feature.kind is Kind.COMMAND else self.board.registers.words[address]
            word = old & ~feature.mask | code << feature.shift
            if name.startswith("PLC_ctrl"):
                word = feature.mask if value else feature.mask >> 16
            self.board.write(address, word)

    def route(self, **outputs):
        """``Q4="I0"`` makes an output follow one variable."""
        for q, variable in outputs.items():
            name = variable if variable in ("Zero", "One") else f"PLC_{variable}"
            self.set(**{f"PLC_{q}_Variable0": name})

    def run(self, ms):
        """Let time pass. Gives the frames that came of it."""
        before = len(self.captures)
        self.unit.timeline.advance(self.now + round(ms * 1e6))
        return self.captures[before:]

    def total(self, name):
        return self.unit.journal.totals().get(name, 0)

    def strobes(self):
        return self.unit.journal.strobes(0)

    def payload(self, **values):
        """The bytes of a frame that was exposed after these settings were made."""
        self.set(**values, AcquisitionStart=1)
        capture = self.run(220)[-1]
        self.set(AcquisitionStop=1)
        return self.draw(capture)

    def draw(self, capture):
        return self._sensor.payload(capture, block_id=1)
