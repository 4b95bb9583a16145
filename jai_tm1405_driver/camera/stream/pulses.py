"""Matches timed readings of the camera's pulse counter to frames.

A frame does not carry the counter's value, so the readings around its trigger have to tell it. One
that was answered before the trigger gives a lower bound, and one that was asked for after it gives
an upper bound.
"""

from __future__ import annotations

from collections import deque
from collections.abc import Callable
from typing import NamedTuple

from ..host_clock import HostClock

_READING_WAIT_S = 0.02


class _Reading(NamedTuple):
    asked_ns: int
    answered_ns: int
    pulses: int


class PulseMoment(NamedTuple):
    """When a frame's trigger came, as worked out from its timestamp."""

    at_ns: int
    margin_ns: int
    """How wrong ``at_ns`` and ``idle_ns`` can be."""
    idle_ns: int
    """When the head is ready for the next trigger."""


class PulseLedger:
    """The pulses of one acquisition. One thread adds readings and another matches frames."""

    def __init__(
        self,
        frames_to_skip: int,
        timer_period_ns: int | None,
        ask: Callable[[], None],
        origin: int | None,
        clock: HostClock,
    ) -> None:
        """``ask`` wakes the thread that reads. Pulses count from ``origin``, if given."""
        self._ask, self._clock = ask, clock
        self._added = clock.condition()
        self._exposures_per_block = frames_to_skip + 1
        self._readings: deque[_Reading] = deque(maxlen=4096)
        self._origin = origin
        self._at_start = 0
        self._rises: deque[tuple[int, int]] = deque(maxlen=256)
        """For each recent rise of the counter, the two moments between which it happened."""
        self._waited_in_vain = False
        self._anchor: tuple[int, int] | None = None
        """The block from which misses are counted, and the highest number its pulse can have."""
        self._previous: tuple[int, PulseMoment, int | None] | None = None
        """The last frame's block, its pulse, and that pulse's number."""
        self._timer_period_ns = timer_period_ns
        self._retimed_ns = 0
        self.missed = 0
        self._wanted_after_ns = 0

    @property
    def pulses(self) -> int:
        return self._readings[-1].pulses if self._readings else 0

    @property
    def wants_reading(self) -> bool:
        """Whether a frame has asked for a reading out of turn."""
        return bool(self._readings) and self._readings[-1].asked_ns < self._wanted_after_ns

    def add(self, asked_ns: int, count: int, answered_ns: int) -> None:
        if self._origin is None:
            self._origin = count
        with self._added:
            pulses = (count - self._origin) % 2**32
            if (pulses - self.pulses) % 2**32 >= 2**31:  # It went back: the camera has restarted.
                self._origin, pulses = count - self.pulses, self.pulses
            if not self._readings:
                self._at_start = pulses
            elif pulses != self.pulses:
                self._rises.append((self._readings[-1].asked_ns, answered_ns))
            self._readings.append(_Reading(asked_ns, answered_ns, pulses))
            self._waited_in_vain = False
            self._added.notify()

    def note_refused_reading(self) -> None:
        """The camera refused a reading.

        Withdraw the request, so that it is not repeated in a loop.
        """
        self._wanted_after_ns = 0

    def retime(self, timer_period_ns: int | None) -> None:
        if timer_period_ns != self._timer_period_ns:
            self._retimed_ns, self._timer_period_ns = self._clock.now_ns(), timer_period_ns

    def rules_out(self, earliest_ns: int, latest_ns: int) -> bool:
        """Whether it is certain that no pulse came in this stretch."""
        before, after = self._bracket(earliest_ns, latest_ns)
        return before is not None and after is not None and before.pulses == after.pulses

    def surely_taken(self, since_ns: int, until_ns: int, busy_ns: int) -> int:
        """How many pulses in this stretch surely started a frame.

        The head is taken to be idle at ``since_ns``, and busy for ``busy_ns`` after each pulse.
        """
        taken = 0
        for earliest_ns, latest_ns in self._rises:
            if earliest_ns >= since_ns and latest_ns <= until_ns:
                taken, since_ns = taken + 1, latest_ns + busy_ns
        return taken

    def match(
        self, block: int, moment: PulseMoment, start_known: bool = True, patient: bool = True
    ) -> int | None:
        """The number of the pulse that started a frame, or None if the readings leave it open.

        ``block`` counts the acquisition's blocks, lost ones included. Where the start of the
        exposure is not known, ``moment`` marks its end, by which the pulse had been counted.
        Unless ``patient``, no reading is waited for.
        """
        self._await_reading(moment.at_ns + moment.margin_ns, patient)
        before, after = self._bracket(
            moment.at_ns - moment.margin_ns, moment.at_ns + moment.margin_ns
        )
        least = (before.pulses + start_known) if before else 0
        number = None
        if self._previous:
            last_block, last, last_number = self._previous
            exposures = (block - last_block) * self._exposures_per_block
            if last_number is not None:
                least = max(least, last_number + exposures)
                period_ns = self._timer_period_ns
                if period_ns and start_known and last.at_ns > self._retimed_ns:
                    number = last_number + round((moment.at_ns - last.at_ns) / period_ns)
            idle = before is not None and before.asked_ns >= last.idle_ns + last.margin_ns
        else:
            exposures = block * self._exposures_per_block
            idle = before is not None and before.pulses == self._at_start
        if before and idle and exposures == 1 and start_known:
            number = before.pulses + 1  # An idle head takes the first pulse that comes.
        if start_known and before is None:
            number = None  # The pulse came before the acquisition, and waited out a delay.
        elif after and after.pulses <= max(least, self._at_start + 1):
            number = after.pulses
        elif number is not None and (number < least or (after and number > after.pulses)):
            number = None
        self._previous = (block, moment, number)
        self._count_misses(block, number, least, after, moment.idle_ns - 2 * moment.margin_ns)
        return number

    def _count_misses(
        self, block: int, number: int | None, least: int, after: _Reading | None, idle_ns: int
    ) -> None:
        """Count the misses that are certain. One that is in doubt shows with the next frame."""
        if self._anchor is None:
            most = after.pulses if number is None and after else number
            if most is None:
                return
            self._anchor = (block, most)
        while_busy, _ = self._bracket(idle_ns, idle_ns)
        pulses = max(number or least, while_busy.pulses if while_busy else 0)
        exposures = (block - self._anchor[0]) * self._exposures_per_block
        self.missed = max(self.missed, pulses - self._anchor[1] - exposures)

    def _bracket(self, earliest_ns: int, latest_ns: int) -> tuple[_Reading | None, _Reading | None]:
        after = None
        with self._added:
            for reading in reversed(self._readings):
                if reading.answered_ns <= earliest_ns:
                    return reading, after
                if reading.asked_ns >= latest_ns:
                    after = reading
        return None, after

    def _await_reading(self, after_ns: int, patient: bool) -> None:
        """Wait briefly for a reading from after this moment, and ask for one if there is none.

        A small frame can arrive before the next regular reading.
        """
        after_ns = min(after_ns, self._clock.now_ns())

        def there() -> bool:
            return bool(self._readings) and self._readings[-1].asked_ns >= after_ns

        with self._added:
            # While the control channel hangs, one wait is enough: frames must keep moving.
            if not there() and not self._waited_in_vain:
                self._wanted_after_ns = after_ns
                self._ask()
                self._waited_in_vain = not self._added.wait_for(there, _READING_WAIT_S * patient)
