"""The camera's electronics, from one power-on to the next power-off."""

from __future__ import annotations

import ipaddress
from collections.abc import Callable
from dataclasses import replace

from ..errors import Refusal, StatusCode
from ..features.bootstrap import BOOTSTRAP_END, TICKS_PER_SECOND
from ..features.early import SIDE_EFFECTS
from ..features.feature import Feature, Kind
from ..imaging.picture import Capture
from ..link.network import Address
from ..link.stream import Channel
from ..quirks import Quirk
from . import settings
from .grabber import Grabber
from .head import LINE_PIXELS, Readout
from .other_make import OtherMake
from .registers import Registers
from .signals import Signals
from .unit import Unit
from .user_sets import UserSets

DESCRIPTION_ADDRESS = 0x100000
_FULL_FRAME_LINES = 1053
_NARROW_RANGES = {"VTop": range(128, 193), "VBottom": range(120, 256)}
_WITHOUT_SIDE_EFFECT = {
    "ManualDirectShutter": Quirk.SHUTTER_VALUE_KEEPS_MODE,
    "AsyncDirectShutter": Quirk.SHUTTER_VALUE_KEEPS_MODE,
    "AutoBlackLevelValue": Quirk.BLACK_TARGET_KEEPS_MODE,
}
_VALUE_OF_MODE = {
    ("ExposureMode", "ContinuousProgrammable"): "ContinuousProgrammable",
    ("ExposureMode", "AsyncProgrammable"): "AsyncProgrammable",
    ("AutoBlackLevel", "Enable"): "AutoBlackLevelRaw",
    ("AutoBlackLevel", "Disable"): "VBottom",
}


class Board:
    def __init__(self, unit: Unit, initial_ticks: int = 0) -> None:
        self._unit = unit
        self.registers = registers = Registers(unit.table)
        self.grabber = Grabber(unit, registers, lambda: self._ticks(unit.timeline.now))
        self._user_sets = UserSets(unit, registers, self._follow_registers)
        self._clock_origin = (unit.timeline.now, initial_ticks or self._first_ticks())
        self._actions: dict[str, Callable[[int], None]] = {
            "AcquisitionStart": self._start,
            "AcquisitionStop": lambda _: self.grabber.stop(),
            "GevTimestampControlReset": lambda _: self.reset_clock(),
            "GevTimestampControlLatch": lambda _: self._latch(),
            "UserSetLoad": self._user_sets.load,
            "UserSetSave": self._user_sets.save,
            "KneeSet": self._set_knee,
            "UserScanAreaSET": self._set_scan_area,
            "BlockBufferCurrentIndex": lambda index: setattr(self.grabber, "index", index),
        }
        if registers.has("LUTInverted"):
            self._actions["LUTInversion"] = lambda _: self._flip_lut()
        url = f"Local:camera.zip;{DESCRIPTION_ADDRESS:x};{len(unit.description):x}"
        registers.put("GevFirstURL", url)
        registers.put("GevSecondURL", url)
        if registers.has("BlockBufferCount"):
            registers.connect("BlockBufferCount", self.grabber.stored)
        if registers.has("WidthMax"):
            registers.connect("WidthMax", lambda: settings.scanned_columns(registers))
            registers.connect("HeightMax", lambda: settings.scan(registers).rows)
        registers.words |= unit.flash.page("settings")
        if Quirk.BOOTS_FROM_FACTORY_SET not in unit.quirks:
            self._user_sets.restore(settings.optional(registers, "UserSetDefaultSelector", 1))
        registers.put("Height", min(registers.number("Height"), settings.scan(registers).rows))
        registers.clamp()
        if unit.other_make:
            unit.other_make.reset()
        self.signals = Signals(unit, registers, self._grab)
        self._follow_stream_registers()

    def power_off(self) -> None:
        self.close_stream()
        self.signals.stop()
        self._unit.timeline.cancel(self)
        self._unit.timeline.cancel(self._user_sets)

    def close_stream(self) -> None:
        self.grabber.stop()
        self.registers.put("GevSCPHostPort", 0)
        self._follow_stream_registers()

    def reset_clock(self) -> None:
        self._clock_origin = (self._unit.timeline.now, self._first_ticks())

    def _first_ticks(self) -> int:
        anywhere = Quirk.CLOCK_STARTS_ANYWHERE in self._unit.quirks
        return self._unit.random.getrandbits(40) if anywhere else 0

    def persistent_address(self) -> Address | None:
        if not self.registers.number("GevCurrentIPConfigurationPersistentIP"):
            return None
        parts = ("IPAddress", "SubnetMask", "DefaultGateway")
        return Address.from_words(*(self.registers.number(f"GevPersistent{p}") for p in parts))

    def show_address(self, address: Address) -> None:
        parts = ("IPAddress", "SubnetMask", "DefaultGateway")
        for part, value in zip(parts, (address.ip, address.mask, address.gateway), strict=True):
            self.registers.put(f"GevCurrent{part}", int(ipaddress.IPv4Address(value)))

    def read_memory(self, address: int, length: int) -> bytes:
        description, offset = self._unit.description, address - DESCRIPTION_ADDRESS
        if 0 <= offset < len(description):
            return description[offset : offset + length].ljust(length, b"\0")
        other = self._unit.other_make
        read = other.word if other and address >= BOOTSTRAP_END else self.registers.read
        words = (read(each) for each in range(address, address + length, 4))
        return b"".join(word.to_bytes(4, "big") for word in words)

    def write(self, address: int, word: int) -> None:
        """A client's write. A refusal changes nothing."""
        registers = self.registers
        if self._unit.other_make and address >= BOOTSTRAP_END:
            self._write_other_make(self._unit.other_make, address, word)
            return
        word, meant = registers.check_write(address, word, self.grabber.active)
        quirks = self._unit.quirks
        self._inject_failure(meant)
        if Quirk.NARROW_HEAD_RANGES in quirks:
            for name in (each.name for each in meant if each.name in _NARROW_RANGES):
                if word not in _NARROW_RANGES[name]:
                    raise Refusal(StatusCode.INVALID_PARAMETER, f"the head refuses {name} {word}")
        if Quirk.MODE_SWITCH_RESETS_VALUE in quirks and word != registers.words[address]:
            self._leave_modes(meant)
        if meant and meant[0].kept == "flash":
            self._unit.flash.write("settings", registers.kept(["flash"]) | {address: word})
        for feature in meant:
            if feature.name in self._actions:
                self._actions[feature.name](feature.extract(word))
            if (
                feature.name in SIDE_EFFECTS
                and _WITHOUT_SIDE_EFFECT.get(feature.name) not in quirks
            ):
                registers.put(*SIDE_EFFECTS[feature.name])
            if feature.kind is Kind.COMMAND:
                self._unit.journal.commands[feature.name] += 1
        if not any(feature.kind is Kind.COMMAND for feature in meant):
            registers.words[address] = word
        if meant and meant[0].name.startswith("Gev"):
            self._follow_stream_registers()
        else:
            self._follow_registers()

    def _write_other_make(self, other: OtherMake, address: int, word: int) -> None:
        """Its pictures come from this board's head, which runs free."""
        command = other.write(address, word, self.grabber.active)
        if command:
            self._unit.journal.commands[command] += 1
        if command == "AcquisitionStart":
            for name, value in other.window().items():
                self.registers.put(name, value)
            self.grabber.start()
        elif command == "AcquisitionStop":
            self.grabber.stop()

    def _leave_modes(self, meant: list[Feature]) -> None:
        registers = self.registers
        for mode in (
            each.name for each in meant if each.name in ("ExposureMode", "AutoBlackLevel")
        ):
            self.signals.head.stop()
            if value := _VALUE_OF_MODE.get((mode, registers.entry(mode))):
                registers.put(value, registers.features[value].default)

    def _flip_lut(self) -> None:
        self.registers.put("LUTInverted", 1 - self.registers.number("LUTInverted"))

    def _inject_failure(self, meant: list[Feature]) -> None:
        failing = self._unit.failing_writes
        for name in (feature.name for feature in meant if feature.name in failing):
            failing[name] -= 1
            if failing[name] < 0:
                del failing[name]
                raise Refusal(StatusCode.ERROR, f"the write to {name} was made to fail")

    def _follow_registers(self) -> None:
        self.registers.clamp()
        self.signals.follow_registers()

    def _follow_stream_registers(self) -> None:
        number, streamer = self.registers.number, self._unit.streamer
        host = (str(ipaddress.IPv4Address(number("GevSCDA"))), number("GevSCPHostPort"))
        is_open = number("GevSCDA") and number("GevSCPHostPort")
        streamer.set_channel(Channel(host, number("GevSCPSPacketSize")) if is_open else None)
        streamer.delay_ns = number("GevSCPD") * 1e9 / TICKS_PER_SECOND
        if number("GevSCPSFireTestPacket"):
            self.registers.put("GevSCPSFireTestPacket", 0)
            quirks = self._unit.quirks
            whole = number("GevSCPSDoNotFragment") and Quirk.FRAGMENTED_TEST_PACKETS not in quirks
            if Quirk.NO_TEST_PACKETS not in quirks:
                streamer.fire_test_packet(may_fragment=not whole)

    def _ticks(self, camera_ns: int) -> int:
        origin_ns, ticks = self._clock_origin
        return (ticks + (camera_ns - origin_ns) * TICKS_PER_SECOND // 10**9) % 2**64

    def _latch(self) -> None:
        """At the moment of the write itself: the timeline stands still while a packet is parsed."""
        unit = self._unit
        now = max(unit.timeline.now, unit.clock.from_host(unit.clock.host_ns()))
        self.registers.put("GevTimestampValue", self._ticks(now))

    def _start(self, _: int) -> None:
        self._user_sets.check_idle()
        self.grabber.start()

    def _set_knee(self, word: int) -> None:
        x1, _, x2, _ = word.to_bytes(4, "big")
        if x2 <= x1 and x2 != 255:
            raise Refusal(StatusCode.INVALID_PARAMETER, f"KneeX2 {x2} is not above KneeX1 {x1}")
        quirks = self._unit.quirks
        # With a late answer, the command was held for this long before it came here.
        seconds = 0 if Quirk.KNEE_SET_ANSWERS_LATE in quirks else self._unit.config.knee_s
        due = self._unit.timeline.now + round(seconds * 1e9)

        def finish() -> None:
            self.registers.put("KneeInForce", word)
            if Quirk.KNEE_SET_NEVER_DONE not in quirks:
                self.registers.put("KneeSet", 0)

        # To GenApi a command is done once its register no longer reads as written.
        self.registers.put("KneeSet", 0 if Quirk.KNEE_SET_DONE_EARLY in quirks else word)
        self._unit.timeline.cancel(self)
        self._unit.timeline.at(due, finish, self)

    def _set_scan_area(self, word: int) -> None:
        first_row, rows = divmod(word, 0x10000)
        if rows < 1 or first_row + rows > self._unit.config.rows:
            raise Refusal(StatusCode.INVALID_PARAMETER, f"{rows} rows from {first_row} do not fit")
        self.registers.put("ScanAreaInForce", word)

    def _grab(self, readout: Readout) -> None:
        if not self.grabber.wants_frames:
            return
        unit = self._unit
        if unit.other_make and not unit.other_make.lets_frame_pass():
            return
        start_ns, end_ns = unit.clock.to_wall(readout.start_ns, readout.end_ns)
        full_frame_ns = _FULL_FRAME_LINES * LINE_PIXELS * unit.pixel_ns
        lit = unit.lamps.mean_between(*map(unit.clock.to_host, (readout.start_ns, readout.end_ns)))
        early_stamp = Quirk.TIMESTAMP_AT_EXPOSURE_START in unit.quirks
        self.grabber.take(
            Capture(
                format=settings.picture_format(self.registers, readout.scan),
                view=unit.view,
                analog=replace(readout.analog, light=readout.analog.light * lit),
                exposure=(readout.end_ns - readout.start_ns) / full_frame_ns,
                black_lines=self.signals.sync_disturbed,
                ticks=self._ticks(readout.start_ns if early_stamp else unit.timeline.now),
                start_ns=start_ns,
                end_ns=end_ns,
                ready_ns=unit.clock.to_host(unit.timeline.now),
                line_ns=readout.line_ns / unit.clock.rate,
            )
        )
