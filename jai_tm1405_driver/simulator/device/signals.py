"""The wiring inside the camera, between the connector, the PLC and the head."""

from __future__ import annotations

from collections.abc import Callable
from functools import partial

from ..config import COLUMNS
from ..features import plc as names
from ..features.shared import Tuning
from ..imaging.converter import Analog
from ..quirks import Quirk
from . import settings
from .head import LINE_PIXELS, Head, Readout
from .plc import Plc
from .registers import Registers
from .timeline import Wave
from .unit import Unit

_STROBE, _TRIGGER, _INTEGRATION, _VD, _HD = 0, 4, 5, 6, 7


class Signals:
    """Without a PLC, pin 6 goes straight to the head and its strobe straight to pin 8."""

    def __init__(self, unit: Unit, registers: Registers, grab: Callable[[Readout], None]) -> None:
        self._unit = unit
        self._registers = registers
        self._grab = grab
        self._tuning = Tuning.of(unit.config)
        self._vd = False
        self._direct_sync = (False, False)
        self._program: object = None
        self._plc: Plc | None = None
        self._lines: Wave | None = None
        head_settings = settings.head_settings(registers)
        self.head = Head(unit.timeline, self, unit.pixel_ns, head_settings, unit.quirks)
        if registers.has("PLC_I0"):
            self._plc = Plc(unit.timeline, self._outputs_changed, unit.quirks)
            self._lines = Wave(unit.timeline, partial(self._plc.set, names.LINE_VALID))
            self._program_addresses = [
                *registers.kept(["plc"]),
                *(registers.features[bit].addresses[0] for bit in names.CONTROL_BITS),
            ]
            registers.connect("CounterValue", self._plc.counter.value)
        self.exposing(False)
        unit.connector.listener = self._pin_changed
        for pin, level in unit.connector.levels().items():
            self._pin_changed(pin, level)
        self.follow_registers()

    def follow_registers(self) -> None:
        registers, plc = self._registers, self._plc
        self.head.configure(settings.head_settings(registers))
        if not plc:
            return
        error_ppm = self._unit.timer_error_ppm
        program = ([registers.words[address] for address in self._program_addresses], error_ppm)
        if program == self._program:
            return
        self._program, rested_high = program, plc.pin8_rests_high
        self._direct_sync = (
            bool(registers.number("PLC_Q6_Configuration")),
            bool(registers.number("PLC_Q7_Configuration")),
        )
        plc.configure(registers, error_ppm)
        self._outputs_changed(plc.outputs)
        if plc.pin8_rests_high != rested_high:
            self._unit.connector.forget_strobe()
        others = [q for q in range(names.OUTPUTS) if q != _HD or plc.reads("PLC_Q7")]
        self._unit.connector.follow_pin9(plc.reads(names.PIN9, others))

    def stop(self) -> None:
        connector = self._unit.connector
        connector.listener = None
        connector.forget_strobe()
        if self._plc:
            self._plc.stop()
        self.head.stop()
        connector.drive_pin8(None, rests_high=True)

    @property
    def sync_disturbed(self) -> bool:
        """The head's sync inputs are live, but carry nothing that it can lock to."""
        return (any(self._direct_sync) or self.head.hears_sync) and not self.head.locked

    def _pin_changed(self, pin: str, level: bool) -> None:
        if self._plc:
            self._plc.set(pin, level)
            if pin == names.PIN7 and self._direct_sync[0]:
                self._drive_vd(level)
        elif pin == names.PIN6:
            self.head.trigger(level)

    def _outputs_changed(self, outputs: int) -> None:
        assert self._plc
        self._unit.connector.drive_pin8(bool(outputs >> _STROBE & 1), self._plc.pin8_rests_high)
        self.head.allow_readout(bool(outputs >> _INTEGRATION & 1))
        self.head.trigger(bool(outputs >> _TRIGGER & 1))
        if not self._direct_sync[0]:
            self._drive_vd(bool(outputs >> _VD & 1))

    def _drive_vd(self, level: bool) -> None:
        assert self._plc
        if self._vd and not level:
            routed = self._direct_sync[1] or self._plc.reads(names.PIN9, [_HD])
            self.head.vertical_drive(routed and self._unit.connector.has_horizontal_drive)
        self._vd = level

    def analog(self) -> Analog:
        return settings.analog(self._registers, self._tuning, self._unit.light, self._unit.quirks)

    def exposing(self, active: bool) -> None:
        low = Quirk.STROBE_ACTIVE_LOW in self._unit.quirks
        if self._plc:
            self._plc.set(names.STROBE, active != low)
        else:
            self._unit.connector.drive_pin8(active != low, rests_high=low)

    def readout_began(self, readout: Readout) -> None:
        self._unit.journal.count("frames_exposed")
        self._grab(readout)
        if self._plc and self._lines:
            self._plc.set(names.FRAME_VALID, True)
            if self._plc.reads(names.LINE_VALID):
                active_ns = readout.line_ns * COLUMNS / LINE_PIXELS
                self._lines.run(self._unit.timeline.now, readout.line_ns, active_ns)

    def readout_ended(self) -> None:
        if self._plc and self._lines:
            self._lines.stop()
            self._plc.set(names.FRAME_VALID, False)

    def trigger_ignored(self) -> None:
        self._unit.journal.count("triggers_ignored")
