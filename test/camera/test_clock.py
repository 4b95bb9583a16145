import random

import numpy as np
import pytest

from jai_tm1405_driver.camera.clock import ClockModel

TICK_HZ = 2_083_333
S, MS, US = 10**9, 10**6, 10**3


class LatchedCounter:
    """A camera's counter behind a network that holds each packet for a random time."""

    def __init__(self, seed=0, ticks=5 * TICK_HZ, bits=64, drift_ppm=100, hold_ns=2 * MS):
        self.random = random.Random(seed)
        self.model = ClockModel(TICK_HZ)
        self.now = 10**15
        self.bits, self.hold_ns = bits, hold_ns
        self.since, self.base, self.drift_ppm = self.now, ticks, drift_ppm

    def count(self):
        return self.base + int((self.now - self.since) * TICK_HZ * (1 + self.drift_ppm / 1e6) / S)

    def ticks(self):
        return self.count() % 2**self.bits

    def set_drift(self, drift_ppm):
        self.since, self.base, self.drift_ppm = self.now, self.count(), drift_ppm

    def reset(self):
        self.since, self.base = self.now, 0

    def travel(self):
        stall = self.random.uniform(0, 80 * MS) if self.random.random() < 0.02 else 0
        self.now += int(60 * US + self.random.uniform(0, self.hold_ns) + stall)

    def latch(self):
        sent = self.now
        self.travel()
        ticks = self.ticks()
        self.travel()
        self.model.add(sent, ticks, self.now)

    def run(self, seconds, interval_s=None):
        """Latch for a while, and give the stamp errors of frames taken at 30 fps."""
        errors, end, due = [], self.now + seconds * S, self.now
        while self.now < end:
            self.latch()
            self.now += int((interval_s or self.model.latch_interval_s) * S)
            error = abs(self.model.to_host_ns(self.ticks(), self.now + 35 * MS) - self.now)
            while due < self.now:
                errors.append(error)
                due += S // 30
        return errors


def test_stamps_are_within_100_us_from_the_first_seconds():
    early, later = [], []
    for seed in range(12):
        bench = LatchedCounter(seed)
        bench.run(2)
        early += bench.run(8)
        later += bench.run(70)
        assert bench.model.drift_ppm == pytest.approx(100, abs=5)
        assert bench.model.resets == 0
    assert np.percentile(early, 99) < 100 * US
    assert np.percentile(later, 99) < 60 * US


@pytest.mark.parametrize("drift_ppm", [-100, 0, 600])
def test_a_change_of_drift_is_followed_and_is_no_reset(drift_ppm):
    errors = []
    for seed in range(5):
        bench = LatchedCounter(seed)
        bench.run(40)
        bench.set_drift(drift_ppm)
        assert max(bench.run(10)) < 2 * MS
        errors += bench.run(20)
        assert bench.model.drift_ppm == pytest.approx(drift_ppm, abs=10)
        assert bench.model.resets == 0
    assert np.percentile(errors, 99) < 100 * US


def test_the_uncertainty_covers_the_error_and_a_quiet_link_is_latched_less():
    noisy, quiet = LatchedCounter(), LatchedCounter(hold_ns=50 * US)
    for bench in noisy, quiet:
        bench.run(1)
    assert noisy.model.latch_interval_s < quiet.model.latch_interval_s
    for bench in noisy, quiet:
        bench.run(10)
        assert max(bench.run(1)) < bench.model.uncertainty_ns < 200 * US


@pytest.mark.parametrize(("bits", "edge"), [(32, 2**32), (64, 2**32), (64, 2**64)])
def test_a_wrap_is_no_reset(bits, edge):
    bench = LatchedCounter(ticks=edge - 10 * TICK_HZ, bits=bits)
    bench.run(5)
    old = bench.ticks(), bench.now
    assert max(bench.run(10)) < 150 * US
    assert bench.model.resets == 0
    assert bench.model.to_host_ns(old[0], bench.now) == pytest.approx(old[1], abs=150 * US)


def test_frames_may_carry_only_the_low_bits_of_a_wide_counter():
    bench = LatchedCounter(ticks=3 * 2**32 + 10**9)
    for _ in range(400):
        bench.latch()
    low, taken = bench.ticks() % 2**32, bench.now
    assert bench.model.to_host_ns(low) == pytest.approx(taken, abs=150 * US)
    for _ in range(4000):
        bench.latch()
    assert bench.model.to_host_ns(low, bench.now) == pytest.approx(taken, abs=150 * US)


def test_one_latch_reveals_a_reset_and_frames_on_both_sides_keep_their_time():
    bench = LatchedCounter()
    for resets in (1, 2):
        bench.run(5)
        before = bench.ticks(), bench.now
        bench.reset()
        bench.now += 20 * MS
        after = bench.ticks(), bench.now
        assert bench.model.to_host_ns(after[0], bench.now + 35 * MS) is None
        bench.latch()
        assert bench.model.resets == resets
        for ticks, taken in before, after:
            assert bench.model.to_host_ns(ticks, bench.now) == pytest.approx(taken, abs=2 * MS)


def test_a_slow_latch_just_before_a_reset_spoils_no_later_stamp():
    bench = LatchedCounter(hold_ns=50 * US)
    bench.run(5)
    bench.model.add(bench.now, 0, bench.now + 300 * MS)
    bench.now += 360 * MS
    bench.reset()
    bench.now += 100 * MS
    bench.run(0.025, interval_s=0.002)
    assert max(bench.run(5, interval_s=0.25)) < 100 * US
    assert bench.model.resets == 2


def test_a_timestamp_from_the_future_has_no_time():
    bench = LatchedCounter()
    bench.run(2)
    assert bench.model.to_host_ns(bench.ticks() + TICK_HZ, bench.now) is None


@pytest.mark.parametrize("bits", [32, 64])
def test_a_stored_frame_keeps_its_time_for_an_hour_of_wandering_drift(bits):
    bench = LatchedCounter(bits=bits, hold_ns=100 * US)
    bench.run(20)
    ticks, taken = bench.ticks(), bench.now
    for step in range(12):
        bench.run(300, interval_s=2)
        bench.set_drift(100 - step)
    # After a wrap of a narrow counter, only the end of the recording tells the two times apart.
    found = bench.model.to_host_between_ns(ticks, taken - S, taken + 60 * S)
    assert found == pytest.approx(taken, abs=100 * US)
    over_a_wrap = bench.model.to_host_between_ns(ticks, taken - S, bench.now)
    assert over_a_wrap == (found if bits == 64 else None)


def test_a_long_outage_is_no_reset():
    bench = LatchedCounter(bits=32)
    bench.run(5)
    bench.now += 5000 * S
    bench.run(3)
    assert max(bench.run(5)) < 150 * US
    assert bench.model.resets == 0


def test_a_model_without_a_latch_gives_no_time():
    model = ClockModel(TICK_HZ)
    assert model.to_host_ns(5, 5) is None
