"""Two cameras on one pulse with one exposure, joined as their nodes join them."""

import random
from itertools import pairwise

import numpy as np
import pytest

from jai_tm1405_driver.errors import SettingError

PULSED = {"roi.width": 64, "roi.height": 48, "trigger.mode": "hardware", "exposure.time_us": 5000}


class Pair:
    """An announcement takes up to ``most_delay_s`` to reach the follower, and none overtakes."""

    def __init__(self, connect, rate_hz=15, most_delay_s=0.002, **unit):
        # The factory has given the follower the lower gain, so it meets its least one first.
        units = [connect(PULSED, scene="gray", address=f"127.0.0.{n}", **unit) for n in (2, 3)]
        self.follower, self.leader = sorted(units, key=lambda each: each.settings.analog_gain_raw)
        self.clock, self._most_delay_s = self.leader.clock, most_delay_s
        self._chance, self._heard_ns = random.Random(0), 0
        self.leader.camera.followers.announce = self._send
        self.leader.camera.followers.gain_reach = self.follower.camera.shared_exposure.gain_reach
        for each in units:
            each.simulator.set_pin6(rate_hz)
        self.clock.run(0.5)

    def _send(self, exposure, wall_ns):
        delay_ns = round(self._chance.uniform(0, self._most_delay_s) * 1e9)
        self._heard_ns = max(self._heard_ns, self.clock.time_ns + delay_ns)
        self.clock.call_at(self._heard_ns, lambda: self.follower.camera.follow(exposure, wall_ns))

    def light(self, level):
        for each in (self.leader, self.follower):
            each.simulator.set_light(level)

    def unequal(self):
        """Of all pulses so far, by the simulators' own records: how many differ, and how many."""
        trims = [each.camera.shared_exposure.gain_trim for each in (self.leader, self.follower)]
        left, right = (
            {
                round(c.start_ns, -6): (round(c.end_ns - c.start_ns, -3), c.analog.gain_raw - trim)
                for c in (sent.capture for sent in each.simulator.sent)
            }
            for each, trim in zip((self.leader, self.follower), trims, strict=True)
        )
        pulses = left.keys() & right.keys()
        return sum(left[pulse] != right[pulse] for pulse in pulses), len(pulses)


@pytest.mark.parametrize(("rate_hz", "delay_s"), [(10, 0.002), (20, 0.045)], ids=["prompt", "late"])
def test_steps_of_light_leave_no_pair_unequal(virtual, connect, rate_hz, delay_s):
    virtual.clock.jitter_us = 3000
    pair, chance = Pair(connect, rate_hz, delay_s), random.Random(1)
    pair.leader.set({"exposure.auto": True})
    for level in [0.6, 6, 1.5, 12] * 10:
        pair.light(level)
        pair.clock.run(chance.uniform(10, 16) / rate_hz)
    unequal, pairs = pair.unequal()
    assert sum(a.exposure_ns != b.exposure_ns for a, b in pairwise(pair.leader.frames)) >= 39
    assert unequal == 0 and pairs > 500


def test_a_dragged_slider_is_answered_promptly_and_leaves_no_pair_unequal(connect):
    pair = Pair(connect)
    answers = []
    for step in range(200):
        values = {"exposure.time_us": 1000 + 100 * step, "analog.gain_raw": 100 + step % 50}
        answers.append(pair.leader.camera.submit(values))
        pair.clock.run(0.013)
        assert all(answer.done() for answer in answers[:-6])
    assert pair.unequal() == (0, pytest.approx(46, abs=2))


def test_irregular_pulses_seldom_fall_between_the_two_writes(connect):
    pair, chance = Pair(connect, rate_hz=0), random.Random(2)
    for step in range(200):
        pair.clock.run(chance.uniform(0.02, 0.06))
        pair.leader.camera.submit({"exposure.time_us": 1000 + 100 * (step % 9)})
        pair.clock.run(chance.uniform(0.02, 0.06))
        pair.leader.simulator.pulse(), pair.follower.simulator.pulse()
    unequal, pairs = pair.unequal()
    assert pairs == 199 and unequal <= 2


@pytest.mark.parametrize("light", [0.5, 3, 40])
def test_units_that_match_at_the_factory_match_within_two_percent(connect, light):
    pair = Pair(connect)
    assert pair.leader.settings.analog_gain_raw > pair.follower.settings.analog_gain_raw + 2
    pair.light(light)
    pair.leader.set({"exposure.auto": True})
    pair.clock.run(1.5)
    left, right = (each.frames[-1].image.mean() for each in (pair.leader, pair.follower))
    print(f"the follower is {right / left:.3f} times as bright")
    assert left == pytest.approx(0.4 * 255, rel=0.05)
    assert right == pytest.approx(left, rel=0.02)


def test_a_colour_pair_shares_the_white_balance(connect):
    pair = Pair(connect, model="color")
    pair.leader.set({"color.red_gain": 1.5, "color.blue_gain": 0.7, "exposure.time_us": 20_000})
    pair.clock.run(0.3)
    left, right = (each.frames[-1].to_rgb().mean((0, 1)) for each in (pair.leader, pair.follower))
    assert np.allclose(left, right, rtol=0.02) and left[0] > 1.5 * left[2]


def test_the_white_balance_changes_on_one_pulse(connect):
    pair, chance = Pair(connect, most_delay_s=0.045, model="color"), random.Random(3)
    for step in range(30):
        pair.leader.camera.submit({"color.red_gain": 1.5 + step / 100})
        pair.clock.run(chance.uniform(0.15, 0.25))
    left, right = (
        {frame.trigger_count: frame.white_balance for frame in each.frames}
        for each in (pair.leader, pair.follower)
    )
    assert len(set(left.values())) >= 30
    assert [pulse for pulse in left.keys() & right.keys() if left[pulse] != right[pulse]] == []


def test_a_follower_that_is_gone_delays_a_change_by_a_moment_at_most(connect):
    pair = Pair(connect, rate_hz=1)
    pair.leader.camera.followers.announce = lambda *_: None
    for step in range(100):
        pair.clock.run(0.037)
        asked_ns = pair.clock.time_ns
        pair.leader.camera.configure({"analog.gain_raw": 100 + step})
        assert pair.clock.time_ns - asked_ns < 70e6


def test_a_leader_refuses_brackets(connect):
    with pytest.raises(SettingError, match="cannot be passed on"):
        Pair(connect).leader.camera.configure({"exposure.sequence_us": "500, 900"})
