"""The count of everything that happened to the frames."""

from __future__ import annotations

import threading
from collections import deque
from dataclasses import asdict, dataclass
from operator import itemgetter

from ..host_clock import HostClock

_RATE_WINDOW_NS = 2_000_000_000
_losses = itemgetter("lost_network", "lost_host", "lost_queue", "lost_callback")


@dataclass(frozen=True)
class Counts:
    """Totals since the ``Camera`` was made."""

    delivered: int = 0
    lost_network: int = 0
    lost_host: int = 0
    lost_queue: int = 0
    discarded: int = 0
    """Held back on purpose: exposed during a rewiring, or between two steps of a sequence."""
    packets_resent: int = 0
    pulses: int = 0
    triggers_missed: int = 0
    stream_restarts: int = 0
    reconnects: int = 0
    lost_callback: int = 0
    """Frames on which ``on_frame`` raised an exception."""

    @property
    def lost(self) -> int:
        return int(sum(_losses(vars(self))))


class Tally:
    """Keeps the ``Counts``, the frame rate and the outages. Any thread may use it."""

    def __init__(self, clock: HostClock) -> None:
        self._clock = clock
        self._lock = threading.Lock()
        self._arrivals_ns: deque[int] = deque(maxlen=512)
        self._outage_began_ns: int | None = None
        self._totals = asdict(Counts())
        self.last_outage_s: float | None = None
        self.delivered_at_outage = 0
        self.last_failure = ""
        self._last_arrival_ns: int | None = None

    @property
    def counts(self) -> Counts:
        with self._lock:
            return Counts(**self._totals)

    @property
    def frames(self) -> int:
        """How many frames have been delivered or lost."""
        counts = self.counts
        return counts.delivered + counts.lost

    def add(self, **amounts: int) -> None:
        """The names are those of ``Counts``."""
        with self._lock:
            for name, more in amounts.items():
                self._totals[name] += more

    def note_frame(self, arrival_ns: int) -> tuple[int, int, int]:
        """Returns the frame's number, and the frames lost and the triggers missed so far."""
        self._arrivals_ns.append(arrival_ns)
        self._last_arrival_ns, totals = arrival_ns, self._totals
        with self._lock:
            totals["delivered"] += 1
            lost = sum(_losses(totals))
            return totals["delivered"] + lost, lost, totals["triggers_missed"]

    def note_overflow(self) -> None:
        """A frame that counted as delivered fell out of a full queue."""
        self.add(delivered=-1, lost_queue=1)

    def note_failure(self, error: Exception, counted: bool) -> None:
        """``counted`` says whether the frame already counts as delivered."""
        self.last_failure = f"{type(error).__name__}: {error}"[:200]
        self.add(delivered=-counted, lost_callback=1)

    def is_flowing(self) -> bool:
        """Whether a frame has come in the last two seconds."""
        last_ns = self._last_arrival_ns
        return last_ns is not None and self._clock.now_ns() - last_ns < _RATE_WINDOW_NS

    def restart_rate(self) -> None:
        self._arrivals_ns.clear()

    def frame_rate(self) -> float:
        """Over the last two seconds, or the last two frames if they are further apart."""
        now_ns, arrivals = self._clock.now_ns(), list(self._arrivals_ns)
        recent = [each for each in arrivals if now_ns - each <= _RATE_WINDOW_NS]
        arrivals = recent if len(recent) >= 2 else arrivals[-2:]
        if len(arrivals) < 2 or arrivals[-1] == arrivals[0]:
            return 0.0
        interval_ns = (arrivals[-1] - arrivals[0]) / (len(arrivals) - 1)
        overdue = now_ns - arrivals[-1] > max(2 * interval_ns, _RATE_WINDOW_NS / 2)
        return 0.0 if overdue else 1e9 / interval_ns

    def begin_outage(self, at_ns: int) -> bool:
        """Returns False if an outage is going on already."""
        with self._lock:
            self.delivered_at_outage = self._totals["delivered"]
            is_new = self._outage_began_ns is None
            if is_new:
                self._outage_began_ns = at_ns
            return is_new

    def end_outage(self) -> float | None:
        """The length of the outage that ends here, if there was one."""
        with self._lock:
            began_ns, self._outage_began_ns = self._outage_began_ns, None
        if began_ns is None:
            return None
        self.last_outage_s = (self._clock.now_ns() - began_ns) / 1e9
        return self.last_outage_s
