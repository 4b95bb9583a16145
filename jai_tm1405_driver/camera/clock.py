"""Turns the camera's timestamps into times on the host's raw clock.

A *latch* is one reading of the camera's counter, with the host's time before and after it.
``clock_fit.py`` fits a line to the latches. When the counter jumps, as after a reboot, a new
*epoch* begins with a line of its own.
"""

from __future__ import annotations

from bisect import bisect_left
from dataclasses import dataclass, replace
from operator import itemgetter

from .clock_fit import QUIET_JITTER_NS, Fit, Latch, LatchWindow

_NARROW, _WIDE = 2**32, 2**64
"""Where a counter of 32 bits wraps, and where one of 64 bits does."""
_WINDOW_S = 60.0
"""When the latches in use span this long, the older half is dropped."""
_KEPT_AFTER_BEND_S = 1.0
"""When the drift has changed, only the latches of this last stretch are kept."""
_BEND_SPACINGS = 16
"""The drift counts as changed if ``Fit.gap_ns`` shrinks by this many ``Fit.spacing_ns``."""
_JUMP_NS = 3_000_000
"""A latch that is further than this from the line shows that the counter has jumped."""
_MOST_DRIFT = 2e-3
"""How fast the counter may stray from the fitted line between latches, as a share of its rate."""
_LIVE_NS = 2_000_000_000
"""A frame that is older on arrival comes from the frame store."""
_IN_FLIGHT_NS = 250_000_000
_STALE_NS = 30_000_000_000
_KEPT_FITS = 8192
_KEPT_EPOCHS = 8
_SETTLED_SPACING_NS = 4_000
_FEWEST_LATCHES, _SETTLED_LATCHES = 12, 600


@dataclass(frozen=True)
class _Epoch:
    """A stretch in which the counter ran without a jump. Its ticks are counted past any wrap."""

    tick_hz: int
    origin_ticks: int
    origin_ns: int
    latched_ns: int
    fit: Fit
    wide: bool
    """Whether the counter has shown more than 32 bits."""
    earlier_fits: tuple[tuple[float, Fit], ...] = ()
    """The fits for older timestamps, each with the camera time up to which it holds."""
    start_ns: int | None = None
    end_ns: int | None = None

    def host_ns(self, ticks: int) -> int:
        camera_s = (ticks - self.origin_ticks) / self.tick_hz
        fit, earlier = self.fit, self.earlier_fits
        if earlier and camera_s <= earlier[-1][0]:
            fit = earlier[bisect_left(earlier, camera_s, key=itemgetter(0))][1]
        return self.origin_ns + round(camera_s * 1e9 + fit.lead_ns(camera_s))

    def ticks(self, host_ns: int) -> int:
        ticks = self.origin_ticks + self._ticks_in(host_ns - self.origin_ns - self.fit.offset_ns)
        return ticks + self._ticks_in(host_ns - self.host_ns(ticks))

    def _ticks_in(self, duration_ns: float) -> int:
        return round(duration_ns * self.tick_hz / (1e9 + self.fit.slope_ns_per_s))

    def tolerance_ns(self, host_ns: int) -> int:
        """An upper bound on the model's error at that time."""
        unwatched_ns = max(host_ns - self.latched_ns, 0)
        return round(_JUMP_NS + abs(self.fit.gap_ns) / 2 + _MOST_DRIFT * unwatched_ns)


class ClockModel:
    """Follows the offset and drift of the camera's counter, through wraps and resets.

    One thread calls ``add``; any thread may read.
    """

    def __init__(self, tick_hz: int) -> None:
        if tick_hz <= 0:
            raise ValueError(f"the tick frequency must be positive, not {tick_hz}")
        self.tick_hz = tick_hz
        self._epochs: tuple[_Epoch, ...] = ()  # Newest first; replaced whole, so it needs no lock.
        self._window = LatchWindow(0.0)
        self._least_gap_ns = 0.0
        self._resets = 0
        self._frame_modulus: int | None = None

    @property
    def resets(self) -> int:
        return self._resets

    @property
    def drift_ppm(self) -> float:
        """Positive if the camera's clock runs fast."""
        slope = self._epochs[0].fit.slope_ns_per_s if self._epochs else 0.0
        return -slope / (1e9 + slope) * 1e6

    @property
    def uncertainty_ns(self) -> int:
        """A bound on the error that allows for unequal delays each way; 0 before any latch."""
        if not self._epochs:
            return 0
        fit = self._epochs[0].fit
        return round(abs(fit.gap_ns) / 2 + 4 * fit.spacing_ns)

    @property
    def settled(self) -> bool:
        """Whether enough latches have come for the jitter that they show."""
        count = len(self._window.latches)
        if count < _FEWEST_LATCHES:
            return False
        return count >= _SETTLED_LATCHES or self._epochs[0].fit.spacing_ns <= _SETTLED_SPACING_NS

    @property
    def latch_interval_s(self) -> float:
        """The pause before the next latch. A link that jitters needs more latches."""
        if not self.settled:
            return 0.001
        jitter_ns = self._epochs[0].fit.spacing_ns * len(self._window.latches)
        return 0.1 if jitter_ns < QUIET_JITTER_NS else 0.01

    def is_stale(self, now_ns: int) -> bool:
        """Whether the last latch is so old that the counter may have drifted from the model."""
        return not self._epochs or now_ns - self._epochs[0].latched_ns > _STALE_NS

    def may_hide_reset(self, ticks: int, now_ns: int) -> bool:
        """Whether the counter can have got from zero to ``ticks`` since the last latch."""
        return (
            not self._epochs or ticks * 10**9 // self.tick_hz < now_ns - self._epochs[0].latched_ns
        )

    def was_reset_since(self, moment_ns: int) -> bool:
        return bool(self._epochs) and (self._epochs[0].start_ns or 0) > moment_ns

    def add(self, sent_ns: int, ticks: int, answered_ns: int) -> None:
        """Take note that the counter read ``ticks`` between two readings of the host's clock."""
        if answered_ns < sent_ns:
            raise ValueError("a latch cannot be answered before it is sent")
        if self._epochs:
            epoch = self._epochs[0]
            wide = epoch.wide or ticks >= _NARROW
            modulus = _WIDE if wide else _NARROW
            count = _unwrap(ticks, epoch.ticks(sent_ns) + modulus // 2, modulus)
            tolerance_ns = epoch.tolerance_ns(answered_ns)
            if sent_ns - tolerance_ns <= epoch.host_ns(count) <= answered_ns + tolerance_ns:
                self._follow(epoch, sent_ns, count, answered_ns, wide)
                return
        self._begin_epoch(sent_ns, ticks, answered_ns)

    def to_host_ns(self, ticks: int, arrival_ns: int | None = None) -> int | None:
        """The host's time at a timestamp, which may carry only the counter's low 32 bits.

        With ``arrival_ns``, the answer is the latest moment up to then at which the counter held
        that value, and None if there is none or if the counter seems to have been reset since the
        last latch.
        """
        epochs = self._epochs
        if not epochs:
            return None
        newest = epochs[0]
        if arrival_ns is None:
            return self._locate(newest, ticks, newest.latched_ns, _NARROW // 2)
        if ticks >= _NARROW:
            self._frame_modulus = _WIDE
        if 0 <= arrival_ns - (host_ns := newest.host_ns(ticks)) < _IN_FLIGHT_NS:
            return host_ns  # A live frame with its whole timestamp, as nearly all are.
        for epoch in epochs:
            until_ns = arrival_ns if epoch.end_ns is None else min(arrival_ns, epoch.end_ns)
            tolerance_ns = epoch.tolerance_ns(until_ns)
            host_ns = self._locate(epoch, ticks, until_ns, tolerance_ns * self.tick_hz // 10**9)
            start_ns = epoch.host_ns(0) if epoch.start_ns is None else epoch.start_ns
            if host_ns < start_ns - tolerance_ns:
                continue
            counted_ns = ticks * 10**9 // self.tick_hz
            could_be_new = counted_ns <= arrival_ns - newest.latched_ns + _JUMP_NS
            return None if could_be_new and arrival_ns - host_ns > _IN_FLIGHT_NS else host_ns
        return None

    def to_host_between_ns(self, ticks: int, since_ns: int, until_ns: int) -> int | None:
        """The host's time at the timestamp of a frame that was taken between two moments.

        None unless the counter held that value exactly once in that time. After a reset or a wrap
        it may have held it twice.
        """
        found = []
        for epoch in self._epochs:
            first_ns = max(since_ns, since_ns if epoch.start_ns is None else epoch.start_ns)
            last_ns = min(until_ns, until_ns if epoch.end_ns is None else epoch.end_ns)
            if first_ns > last_ns:
                continue
            tolerance_ns = epoch.tolerance_ns(last_ns)
            host_ns = self._locate(epoch, ticks, last_ns, tolerance_ns * self.tick_hz // 10**9)
            times_ns = [host_ns]
            if not epoch.wide or self._frame_modulus == _NARROW:
                times_ns.append(host_ns - _NARROW * 10**9 // self.tick_hz)
            found += [each for each in times_ns if each >= first_ns - _JUMP_NS]
        return found[0] if len(found) == 1 else None

    def _locate(self, epoch: _Epoch, ticks: int, until_ns: int, ticks_ahead: int) -> int:
        limit = epoch.ticks(until_ns) + ticks_ahead
        count = _unwrap(ticks, limit, _WIDE)
        if ticks >= _NARROW or (epoch.wide and self._frame_modulus == _WIDE):
            return epoch.host_ns(count)
        low_count = _unwrap(ticks, limit, _NARROW)
        low_ns = epoch.host_ns(low_count)
        if not epoch.wide:
            return low_ns
        # The counter has passed 32 bits, and this timestamp has not. Either the frame is old, or
        # the camera sends only the low 32 bits. If those fit the present, it is the latter.
        if low_count != count and abs(until_ns - low_ns) < _LIVE_NS:
            self._frame_modulus = _NARROW
        return low_ns if self._frame_modulus == _NARROW else epoch.host_ns(count)

    def _latch(self, sent_ns: int, ticks: int, answered_ns: int) -> Latch:
        """Each argument is counted from the epoch's origin."""
        camera_s = ticks / self.tick_hz
        # The counter took this value up to one tick before it was latched.
        least_ns = sent_ns - (ticks + 1) / self.tick_hz * 1e9
        return Latch(camera_s, least_ns, answered_ns - camera_s * 1e9)

    def _begin_epoch(self, sent_ns: int, ticks: int, answered_ns: int) -> None:
        older = self._epochs
        slope = older[0].fit.slope_ns_per_s if older else 0.0
        self._window = LatchWindow(slope, [self._latch(0, 0, answered_ns - sent_ns)])
        self._least_gap_ns = 0.0
        epoch = _Epoch(self.tick_hz, ticks, sent_ns, sent_ns, self._window.fit(), ticks >= _NARROW)
        if older:
            self._resets += 1
            epoch = replace(epoch, start_ns=max(epoch.host_ns(0), older[0].latched_ns))
            older = (replace(older[0], end_ns=answered_ns), *older[1 : _KEPT_EPOCHS - 1])
        self._epochs = (epoch, *older)

    def _follow(self, epoch: _Epoch, sent_ns: int, ticks: int, answer_ns: int, wide: bool) -> None:
        origin_ns = epoch.origin_ns
        latch = self._latch(sent_ns - origin_ns, ticks - epoch.origin_ticks, answer_ns - origin_ns)
        self._window.add(latch)
        fit, earlier = self._window.fit(), epoch.earlier_fits
        bent = fit.gap_ns < self._least_gap_ns
        if bent or latch.camera_s - self._window.latches[0].camera_s > _WINDOW_S:
            cut_s = latch.camera_s - (_KEPT_AFTER_BEND_S if bent else _WINDOW_S / 2)
            kept = [each for each in self._window.latches if each.camera_s > cut_s]
            if not earlier or cut_s > earlier[-1][0]:
                earlier = (*earlier[1 - _KEPT_FITS :], (cut_s, epoch.fit))
            self._window = LatchWindow(fit.slope_ns_per_s, kept)
            self._least_gap_ns = 0.0
            fit = self._window.fit()
        if len(self._window.latches) >= 32:
            # On a busy host, one lucky latch can halve the gap.
            least_gap_ns = min(fit.gap_ns - _BEND_SPACINGS * fit.spacing_ns, fit.gap_ns / 4)
            self._least_gap_ns = max(self._least_gap_ns, least_gap_ns)
        epoch = replace(epoch, latched_ns=sent_ns, fit=fit, wide=wide, earlier_fits=earlier)
        self._epochs = (epoch, *self._epochs[1:])


def _unwrap(ticks: int, limit: int, modulus: int) -> int:
    """The highest count up to ``limit`` that reads as ``ticks``."""
    return limit - (limit - ticks) % modulus
