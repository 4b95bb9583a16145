"""The head: it exposes the sensor and reads it out, with the manual's timing."""

from __future__ import annotations

from collections.abc import Callable, Collection
from dataclasses import dataclass
from enum import Enum, auto
from typing import Protocol

from ..features.shared import blank_lines
from ..imaging.converter import Analog
from ..quirks import Quirk
from .timeline import Timeline

LINE_PIXELS = 1608
_TRANSFER_PIXELS = 960
_PULSE_LATENCY_PIXELS = 5
_SYNC_TOLERANCE = 0.02
_LONG_PULSE_NS, _SLOW_RECOVERY_NS = 200_000, 2_000_000


class Shutter(Enum):
    OPEN = auto()
    CONTINUOUS = auto()
    TRIGGERED = auto()
    STROBE = auto()
    PULSE_WIDTH = auto()

    @property
    def free_running(self) -> bool:
        return self in (Shutter.OPEN, Shutter.CONTINUOUS)


@dataclass(frozen=True)
class Scan:
    partial: bool
    first_row: int
    rows: int

    @property
    def blank(self) -> int:
        return blank_lines(self.partial, self.first_row, self.rows)


@dataclass(frozen=True)
class HeadSettings:
    shutter: Shutter
    shutter_value: int
    active_high: bool
    scan: Scan


@dataclass(frozen=True)
class Readout:
    """A frame at its first active line. Times are the camera's."""

    start_ns: int
    end_ns: int
    line_ns: float
    scan: Scan
    analog: Analog


class HeadWiring(Protocol):
    def analog(self) -> Analog: ...
    def exposing(self, active: bool) -> None: ...
    def readout_began(self, readout: Readout) -> None: ...
    def readout_ended(self) -> None: ...
    def trigger_ignored(self) -> None: ...


class Head:
    def __init__(
        self,
        timeline: Timeline,
        wiring: HeadWiring,
        pixel_ns: int,
        settings: HeadSettings,
        quirks: Collection[str],
    ) -> None:
        self._quirks = quirks
        self._timeline = timeline
        self._wiring = wiring
        self._pixel_ns = pixel_ns
        self._settings = settings
        self._exposure: tuple[int, Analog] | None = None
        self._follows_pulse = False
        self._by_pulse = False
        self._held = False
        self._may_read = True
        self._trigger_level = not settings.active_high
        self._trigger_active = False
        self._triggered_at: int | None = None
        self._queued = False
        self._busy_until = 0
        self._last_vd = 0
        self._locked_period: int | None = None

    def configure(self, settings: HeadSettings) -> None:
        old, self._settings = self._settings, settings
        if settings.scan != old.scan:
            self.stop()
        if self._follows_pulse and settings.shutter is not Shutter.PULSE_WIDTH:
            self._end_pulse()
        if settings.shutter.free_running and not self._exposure:
            self._at(self._busy_until, self._run_free)
        # A change of polarity is an edge like any other.
        self.trigger(self._trigger_level)

    def stop(self) -> None:
        """Abandon the frame in progress."""
        self._timeline.cancel(self)
        self._exposure, self._locked_period = None, None
        self._follows_pulse = self._held = self._queued = False
        self._busy_until = 0
        self._wiring.exposing(False)
        self._wiring.readout_ended()

    def trigger(self, level: bool) -> None:
        self._trigger_level = level
        active = level == self._settings.active_high
        if active == self._trigger_active:
            return
        self._trigger_active = active
        since, self._triggered_at = self._triggered_at, None
        short = since is not None and self._timeline.now - since < _LONG_PULSE_NS
        triggered = not self._settings.shutter.free_running
        if active and triggered:
            self._on_trigger()
        elif short and triggered and Quirk.NEEDS_LONG_PULSE in self._quirks:
            self.stop()
            self._wiring.trigger_ignored()
        elif not active and self._follows_pulse:
            self._end_pulse()

    def allow_readout(self, allowed: bool) -> None:
        self._may_read = allowed
        if allowed and self._held:
            self._held = False
            self._at(self._next_line(self._timeline.now), self._transfer)

    def vertical_drive(self, with_horizontal_drive: bool) -> None:
        """A falling edge of VD."""
        period, self._last_vd = self._timeline.now - self._last_vd, self._timeline.now
        nominal = self._frame_lines() * LINE_PIXELS * self._pixel_ns
        near = abs(nominal / max(period, 1) - 1) <= _SYNC_TOLERANCE
        self._locked_period = period if near and with_horizontal_drive else None

    @property
    def hears_sync(self) -> bool:
        nominal = self._frame_lines() * LINE_PIXELS * self._pixel_ns
        return self._timeline.now - self._last_vd < 2 * nominal

    @property
    def locked(self) -> bool:
        return bool(self._locked_period) and self.hears_sync and self._settings.shutter.free_running

    def _blank_lines(self) -> int:
        scan = self._settings.scan
        return scan.blank + 20 * (scan.partial and Quirk.SLOWER_PARTIAL_SCAN in self._quirks)

    def _idle_lines(self) -> int:
        idles = Quirk.HALF_RATE_BY_IDLING in self._quirks
        return idles * (self._blank_lines() + self._settings.scan.rows)

    def _frame_lines(self) -> int:
        return self._blank_lines() + self._settings.scan.rows + self._idle_lines()

    def _frame_ns(self) -> int:
        if self._locked_period and self.locked:
            return self._locked_period
        return self._frame_lines() * LINE_PIXELS * self._pixel_ns

    def _line_ns(self) -> float:
        return self._frame_ns() / self._frame_lines()

    def _next_line(self, time_ns: int) -> int:
        return time_ns + -time_ns % (LINE_PIXELS * self._pixel_ns)

    def _shutter_ns(self, lines: int) -> int:
        return round(lines * self._line_ns()) + _TRANSFER_PIXELS * self._pixel_ns

    def _at(self, due: int, action: Callable[[], None]) -> None:
        self._timeline.at(due, action, self)

    def _run_free(self) -> None:
        """Begin a frame period, which ends with its exposure. The settings are latched here."""
        settings = self._settings
        if self._exposure or not settings.shutter.free_running:
            return
        length = period = self._frame_ns()
        if settings.shutter is Shutter.CONTINUOUS:
            length = min(self._shutter_ns(settings.shutter_value + 1), period)
        end = self._timeline.now + period
        if self.locked:
            earliest = end - self._pixel_ns * LINE_PIXELS
            end = earliest + (self._last_vd - earliest) % period
        self._expose(max(end - length, self._timeline.now), end)

    def _triggered_ns(self) -> int:
        strobed = self._settings.shutter is Shutter.STROBE
        return self._shutter_ns(9 if strobed else self._settings.shutter_value + 1)

    def _takes_triggers_from(self) -> int:
        if Quirk.OVERLAPPING_EXPOSURE not in self._quirks:
            return self._busy_until + _SLOW_RECOVERY_NS * (Quirk.SLOW_RECOVERY in self._quirks)
        if self._settings.shutter is Shutter.PULSE_WIDTH:
            return 0
        return self._busy_until - self._triggered_ns()

    def _on_trigger(self) -> None:
        now, by_pulse = self._timeline.now, self._settings.shutter is Shutter.PULSE_WIDTH
        if not self._exposure and now >= self._takes_triggers_from():
            self._triggered_at = now if self._trigger_active else None
            if by_pulse:
                self._expose(now + _PULSE_LATENCY_PIXELS * self._pixel_ns, None)
            else:
                start = self._next_line(now)
                self._expose(start, start + self._triggered_ns())
        elif Quirk.QUEUED_TRIGGER in self._quirks and not (self._queued or by_pulse):
            self._queued = True
            if not self._exposure:
                self._at(self._takes_triggers_from(), self._take_queued)
        else:
            self._wiring.trigger_ignored()

    def _take_queued(self) -> None:
        queued, self._queued = self._queued, False
        if queued and self._settings.shutter in (Shutter.TRIGGERED, Shutter.STROBE):
            self._on_trigger()

    def _expose(self, start_ns: int, end_ns: int | None) -> None:
        self._exposure = (start_ns, self._wiring.analog())
        self._follows_pulse = self._by_pulse = end_ns is None
        self._at(start_ns, lambda: self._wiring.exposing(True))
        if end_ns is not None:
            self._at(end_ns, self._transfer)

    def _end_pulse(self) -> None:
        self._follows_pulse = False
        tail_ns = (_PULSE_LATENCY_PIXELS + _TRANSFER_PIXELS) * self._pixel_ns
        self._at(max(self._timeline.now + tail_ns, self._busy_until), self._transfer)

    def _transfer(self) -> None:
        """The charge moves off the photosites, which ends the exposure."""
        assert self._exposure
        if not self._may_read:
            self._held = True
            return
        (start, analog), self._exposure = self._exposure, None
        now, scan = self._timeline.now, self._settings.scan
        readout = Readout(start, now, self._line_ns(), scan, analog)
        first_line = now + round((self._blank_lines() - 1) * readout.line_ns)
        if self._by_pulse:
            first_line = self._next_line(first_line)
        last_line = first_line + round(scan.rows * readout.line_ns)
        self._busy_until = last_line + round(self._idle_lines() * readout.line_ns)
        self._at(first_line, lambda: self._wiring.readout_began(readout))
        self._at(last_line, self._wiring.readout_ended)
        if self._queued:
            self._at(self._takes_triggers_from(), self._take_queued)
        self._run_free()
        self._wiring.exposing(False)
