"""The 12-pin connector, and the instruments plugged into it. They outlast a power cycle."""

from __future__ import annotations

import math
from collections import deque
from collections.abc import Callable
from functools import partial

from ..errors import SimulatorError, check_range
from ..features.plc import INTEGRATION, PIN6, PIN7, PIN9
from ..records import HISTORY, Journal, Pin8Level, Strobe
from .timeline import Clock, Timeline, Wave

_SYNC_LINES = 9
_HD_DUTY = 0.1
_PULSE_GAP_NS = 10_000


class Connector:
    """Inputs idle high, and each source can pull its pin low."""

    def __init__(self, timeline: Timeline, clock: Clock, journal: Journal) -> None:
        self._timeline = timeline
        self._clock = clock
        self._journal = journal
        self._pulling: dict[str, set[object]] = {p: set() for p in (PIN6, PIN7, PIN9, INTEGRATION)}
        self._waves = {
            pin: Wave(timeline, partial(self.pull, pin, "generator")) for pin in (PIN6, PIN7, PIN9)
        }
        self._trains: dict[str, tuple[float, float]] = {}
        self._width_us = 1000.0
        self._pulses_until = 0
        self._pin9_followed = False
        self._strobe_start: int | None = None
        self.listener: Callable[[str, bool], None] | None = None
        self.pin8: bool | None = None
        """None while nothing drives it, since the power is off."""
        self.pin8_edges: deque[tuple[int, bool | None]] = deque(maxlen=2 * HISTORY)
        """The latest changes, on the host's monotonic clock."""
        self.pin8_edge_count = 0

    def levels(self) -> dict[str, bool]:
        return {pin: not sources for pin, sources in self._pulling.items()}

    def pull(self, pin: str, source: object, low: bool) -> None:
        sources = self._pulling[pin]
        was_low = bool(sources)
        (sources.add if low else sources.discard)(source)
        if bool(sources) != was_low:
            if pin == PIN6 and sources:
                self._journal.count("pulses_seen")
            if self.listener:
                self.listener(pin, not sources)

    def pulse(self, width_us: float | None) -> None:
        width_us = self._width_us if width_us is None else width_us
        check_range("width_us", width_us, 0.1, 60e6)
        # A pulse waits for the one before it, or two quick calls would merge into one.
        start = max(self._timeline.now, self._pulses_until + _PULSE_GAP_NS)
        self._pulses_until = start + round(width_us * 1000 * self._clock.rate)
        self._timeline.at(start, partial(self.pull, PIN6, "pulse", True), self)
        self._timeline.at(self._pulses_until, partial(self.pull, PIN6, "pulse", False), self)
        self._timeline.advance(self._timeline.now)

    def set_generator(self, rate_hz: float, width_us: float | None) -> None:
        width_us = self._width_us if width_us is None else width_us
        check_range("the rate of pin 6", rate_hz, 0.001 if rate_hz else 0, 10_000)
        check_range("width_us", width_us, 0.1, 60e6)
        if rate_hz * width_us >= 1e6:
            raise SimulatorError(
                f"pulses of {width_us:g} µs do not fit at {rate_hz:g} Hz;"
                f" at that rate they must be shorter than {1e6 / rate_hz:g} µs"
            )
        self._width_us = width_us
        self._set_train(PIN6, (1e9 / rate_hz, width_us * 1000) if rate_hz else None)

    def set_sync(self, line_rate_hz: float, lines: int) -> None:
        check_range("line_rate_hz", line_rate_hz, 1 if line_rate_hz else 0, 100_000)
        check_range("lines", lines, _SYNC_LINES + 1, 65535)
        line_ns = 1e9 / line_rate_hz if line_rate_hz else 0
        self._set_train(PIN7, (lines * line_ns, _SYNC_LINES * line_ns) if line_ns else None)
        self._set_train(PIN9, (line_ns, _HD_DUTY * line_ns) if line_ns else None)

    @property
    def has_horizontal_drive(self) -> bool:
        return PIN9 in self._trains

    def follow_pin9(self, followed: bool) -> None:
        """HD has 62,000 edges a second, so they are played only to logic that needs each one."""
        if followed != self._pin9_followed:
            self._pin9_followed = followed
            self._play(PIN9)

    def retime(self) -> None:
        """The instruments keep the host's time, so a change of drift moves them on the timeline."""
        for pin in self._trains:
            self._play(pin, resume=True)

    def _set_train(self, pin: str, train: tuple[float, float] | None) -> None:
        if train != self._trains.get(pin):
            self._trains.pop(pin, None)
            if train:
                self._trains[pin] = train
            self._play(pin)

    def _play(self, pin: str, resume: bool = False) -> None:
        if pin not in self._trains or (pin == PIN9 and not self._pin9_followed):
            self._waves[pin].stop()
            return
        period_ns, width_ns = self._trains[pin]
        # Pulses fall on whole periods of the host's clock: generators at one rate act as one.
        periods = math.ceil(self._clock.to_host(self._timeline.now) / period_ns)
        rate = self._clock.rate
        first = self._clock.from_host(round(periods * period_ns))
        if resume and "generator" in self._pulling[pin]:
            first -= round(period_ns * rate)
        self._waves[pin].run(first, period_ns * rate, width_ns * rate)

    def drive_pin8(self, level: bool | None, rests_high: bool) -> None:
        if level == self.pin8:
            return
        now, self.pin8 = self._timeline.now, level
        self.pin8_edges.append((self._clock.to_host(now), level))
        self.pin8_edge_count += 1
        if level == rests_high and self._strobe_start is not None:
            start_ns, end_ns = self._clock.to_wall(self._strobe_start, now)
            self._journal.add(Strobe(start_ns, end_ns, high=not level))
        self._strobe_start = None if level in (rests_high, None) else now

    def pin8_levels(self, since_ns: int) -> list[Pin8Level]:
        offset_ns, levels = self._clock.wall_offset_ns(), []
        end_ns: int | None = None
        for start_ns, high in reversed(self.pin8_edges):
            if start_ns + offset_ns <= since_ns:
                break
            width_ns = None if end_ns is None else end_ns - start_ns
            levels.append(Pin8Level(start_ns + offset_ns, width_ns, high))
            end_ns = start_ns
        return levels[::-1]

    def forget_strobe(self) -> None:
        """What began under another program is not a pulse."""
        self._strobe_start = None
