"""Takes the head's frames to the network or to the frame store."""

from __future__ import annotations

from collections import deque
from collections.abc import Callable
from dataclasses import replace

from ..errors import Refusal, StatusCode
from ..features.shared import bits_per_pixel
from ..imaging.picture import Capture, Format
from ..link.packets import HEADER_BYTES, packet_count
from ..link.stream import MEMORY_BYTES
from ..quirks import Quirk
from . import settings
from .registers import Registers
from .unit import Unit

_WATER_LEVELS = (0.5, 0.75, 0.875, 1.0)


def _can_draw(crop: Format, registers: Registers) -> bool:
    """A served description may allow what the simulator's own does not."""
    bits = bits_per_pixel(crop.pixel_format)
    return (
        (bits in (8, 16) or (bits == 12 and crop.width % 2 == 0))
        and 0 < crop.width <= settings.scanned_columns(registers) - crop.x
        and 0 < crop.height <= registers.number("SensorHeight") - crop.first_row - crop.y
    )


class Grabber:
    def __init__(self, unit: Unit, registers: Registers, ticks: Callable[[], int]) -> None:
        self._quirks = unit.quirks
        self._clock = unit.clock
        self._ticks = ticks
        self._registers = registers
        self._streamer = unit.streamer
        self._mode = ""
        self._remaining: int | None = None
        self._to_skip = 0
        self._store: deque[tuple[Capture, int]] = deque()
        self._stored_bytes = 0
        self._reading_out = False
        self.index = 0
        self.active = False

    def stored(self) -> int:
        return len(self._store)

    def start(self) -> None:
        registers = self._registers
        scan = settings.scan(registers)
        crop = settings.picture_format(registers, scan)
        if crop.y + crop.height > scan.rows:
            raise Refusal(
                StatusCode.INVALID_PARAMETER,
                f"OffsetY {crop.y} + Height {crop.height} is past the {scan.rows} scanned rows",
            )
        if not _can_draw(crop, registers):
            raise Refusal(
                StatusCode.INVALID_PARAMETER, "the sensor has no such crop or pixel format"
            )
        self._streamer.stalled = False
        if self.active:
            return
        self._mode = mode = registers.entry("AcquisitionMode")
        self._remaining = 1 if mode.startswith("SingleFrame") else None
        if mode == "MultiFrame":
            self._remaining = registers.number("AcquisitionFrameCount")
        self._to_skip, self.active = 0, True
        self._reading_out = mode.endswith("Readout")
        quirks = self._quirks
        if Quirk.BLOCK_IDS_CONTINUE not in quirks:
            self._streamer.restart()
        if (mode == "ContinuousRecording" and Quirk.RECORDING_APPENDS not in quirks) or (
            mode == "SingleFrameRecording" and Quirk.SINGLE_RECORDING_REPLACES in quirks
        ):
            self._store.clear()
            self._stored_bytes = self.index = 0
        elif self._reading_out:
            self._read_out()
            self.active = self._remaining is None

    def _read_out(self) -> None:
        for capture, size in list(self._store)[self.index :][: self._remaining]:
            if Quirk.TIMESTAMP_AT_STORE_READOUT in self._quirks:
                capture = replace(capture, ticks=self._ticks())
            self._streamer.send(replace(capture, ready_ns=self._clock.host_ns(), line_ns=0))
            if Quirk.READOUT_REMOVES in self._quirks:
                del self._store[self.index]
                self._stored_bytes -= size
            else:
                self.index += 1

    def stop(self) -> None:
        """A frame that has begun to leave is finished; those behind it are not sent."""
        self.active = False
        unsent = self._streamer.discard_waiting()
        if self._reading_out:
            self.index = max(self.index - unsent, 0)

    @property
    def wants_frames(self) -> bool:
        return self.active and not self._reading_out

    def take(self, capture: Capture) -> None:
        if self._to_skip:
            self._to_skip -= 1
            return
        self._to_skip = settings.optional(self._registers, "GrbCh0TrigCfgFrameToSkip")
        if self._mode.endswith("Recording"):
            self._record(capture)
        else:
            self._streamer.send(capture)
        if self._remaining is not None:
            self._remaining -= 1
            self.active = self._remaining > 0

    def _record(self, capture: Capture) -> None:
        registers, payload = self._registers, capture.format.payload_bytes
        size = payload + HEADER_BYTES * packet_count(payload, registers.number("GevSCPSPacketSize"))
        level = _WATER_LEVELS[
            min(settings.optional(registers, "GrbCh0AcqCfgMemoryWaterLevel", 3), 3)
        ]
        while self._stored_bytes + size > MEMORY_BYTES * level:
            if not (self._store and settings.optional(registers, "AcquisitionRecordingWrapAround")):
                return
            self._stored_bytes -= self._store.popleft()[1]
            self.index = max(self.index - 1, 0)
        self._store.append((capture, size))
        self._stored_bytes += size
