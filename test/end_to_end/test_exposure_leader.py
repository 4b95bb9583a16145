"""A simulated pair in unequal light, whose rig file asks for one exposure."""

import re
import time
from functools import partial

import numpy as np
import pytest
import yaml
from sensor_msgs.msg import Image
from std_msgs.msg import String

from jai_tm1405_driver.ros.driver.topics import LATCHED
from jai_tm1405_driver.ros.launching.rig_plan import rig_nodes
from support.library import SMALL
from support.node import watch_frame_info
from support.probe import wait_for

LEFT, RIGHT = "/left", "/right"
TIME, GAIN = "exposure.time_us", "analog.gain_raw"
RIG = {
    "trigger": {"mode": "timer", "rate": 15},
    "exposure": {"leader": "left"},
    "simulator": {"model": "color"},
    "parameters": SMALL | {"exposure.auto": True},
    "cameras": {"left": {}, "right": {"simulator": {"light.level": 0.4}}},
}


class Pair:
    def __init__(self, ros):
        (file := ros.directory / "rig.yaml").write_text(yaml.safe_dump(RIG))
        ros.launch(rig_nodes(file, simulated=True))
        self.probe = ros.probe
        self.left, self.right = (watch_frame_info(ros.probe, node) for node in (LEFT, RIGHT))
        left, right = (
            int(wait_for(partial(self._trim, node), what="the trims")) for node in (LEFT, RIGHT)
        )
        self.trim_difference = right - left

    def _trim(self, node):
        connected = self.probe.get(node, "status.connected")
        return connected and re.search(r"gain_raw\D*(\d+)", self.probe.get(node, "device.trims"))[1]

    def set(self, node, values):
        result = self.probe.set_atomically(node, values)
        assert result.successful, result.reason
        return result.reason

    def equal(self, until=lambda exposure_us, gain: True):
        """The exposure and the gain of the next five pairs in a row that agree in both."""
        since_ns = time.time_ns()

        def agreed():
            lefts = {each["stamp"]: each for each in self.left.messages if each["stamp"] > since_ns}
            pairs = [(lefts[r["stamp"]], r) for r in self.right.messages if r["stamp"] in lefts]
            del pairs[:-5]
            if len(pairs) < 5 or not all(self.alike(*pair) for pair in pairs):
                return None
            assert pairs[-1][1]["exposure_source"] == "leader"
            values = {(float(left["exposure_us"]), int(left["gain_raw"])) for left, _ in pairs}
            return len(values) == 1 and until(*(found := values.pop())) and found

        return wait_for(agreed, what="pairs with one exposure")

    def alike(self, left, right):
        if "unknown" in (left["gain_raw"], right["gain_raw"], left["exposure_us"]):
            return False
        gains_match = int(right["gain_raw"]) - int(left["gain_raw"]) == self.trim_difference
        return gains_match and left["exposure_us"] == right["exposure_us"]

    def warning(self, text):
        self.probe.diagnostics(lambda keys: text in keys["_message"])


@pytest.fixture(scope="module")
def started(module_ros):
    return Pair(module_ros)


@pytest.fixture
def pair(started):
    started.set(LEFT, {"exposure.leader": "", "exposure.auto": False, TIME: 5000.0, GAIN: 100})
    started.set(RIGHT, {"exposure.leader": LEFT})
    started.equal(lambda _, gain: gain == 100)
    return started


def test_both_cameras_use_what_the_leaders_auto_exposure_finds(started):
    before_us, _ = started.equal()
    started.set("/simulated_left", {"light.level": 4.0})
    started.equal(lambda exposure_us, _: exposure_us < before_us / 2)
    lefts = {each["stamp"]: each for each in started.left.messages}
    for right in started.right.messages:
        if right["exposure_source"] == "leader" and right["stamp"] in lefts:
            assert started.alike(lefts[right["stamp"]], right)
    assert started.probe.get(RIGHT, "exposure.auto") is False
    settings = started.probe.subscribe(f"{RIGHT}/settings", String, qos=LATCHED).wait()[0]
    assert yaml.safe_load(settings.data)["/**"]["ros__parameters"]["exposure.leader"] == LEFT
    started.set(RIGHT, {"exposure.leader": ""})
    assert started.probe.get(RIGHT, "exposure.auto") is True


def test_the_followers_own_values_wait_until_it_has_no_leader(pair):
    reason = pair.set(RIGHT, {TIME: 1000.0, GAIN: 150, "exposure.auto": False})
    assert "exposure.time_us is kept but not used: it needs an empty exposure.leader" in reason
    assert not pair.probe.try_set(RIGHT, GAIN, 5).successful
    exposure_us, _ = pair.equal()
    assert pair.probe.get_many(RIGHT, [TIME, GAIN]) == {
        TIME: exposure_us,
        GAIN: 100 + pair.trim_difference,
    }
    pair.set(RIGHT, {"exposure.leader": ""})
    pair.right.find(lambda each: each["gain_raw"] == "150" and "exposure_source" not in each)
    assert pair.probe.get(RIGHT, TIME) == pytest.approx(1000, abs=17)
    pair.set(RIGHT, {TIME: 2000.0, GAIN: 140})  # These are set before it has a leader.
    pair.set(RIGHT, {"exposure.leader": LEFT})
    pair.equal()
    pair.set(RIGHT, {"exposure.leader": ""})
    assert pair.probe.get_many(RIGHT, [TIME, GAIN]) == {
        TIME: pytest.approx(2000, abs=17),
        GAIN: 140,
    }


def test_a_colour_pair_shares_the_white_balance(pair):
    pair.set(LEFT, {"color.red_gain": 1.5})
    wait_for(lambda: pair.probe.get(RIGHT, "color.red_gain") == 1.5)
    pair.set(RIGHT, {"exposure.leader": ""})
    assert pair.probe.get(RIGHT, "color.red_gain") == 1.0


def test_under_lamps_the_pair_keeps_to_whole_periods_and_is_equally_bright(pair):
    lamps = {"scene": "gray", "light.level": 2.0, "light.ripple": 0.2, "light.mains_hz": 60.0}
    for simulator in ("/simulated_left", "/simulated_right"):
        pair.set(simulator, lamps)
    pair.set(LEFT, {"exposure.auto": True, "exposure.mains_hz": 60, "trigger.rate": 14.0})
    levels = [
        pair.probe.subscribe(f"{node}/image_raw", Image, convert=lambda m: np.mean(m.data) / 255)
        for node in (LEFT, RIGHT)
    ]
    levels[0].find(lambda level: level == pytest.approx(0.4, rel=0.03))
    pair.equal(lambda exposure_us, _: exposure_us == pytest.approx(2 * 8333, abs=17))
    left, right = (np.array(each.take(8)) for each in levels)
    assert np.ptp(left) < 0.01 * left.mean()
    assert right == pytest.approx(left.mean(), rel=0.02)
    pair.set("/simulated_left", {"light.level": 30.0})
    pair.warning("the light is too strong")
    pair.set(LEFT, {"exposure.mains_hz": 0})


@pytest.mark.parametrize("service", ["/simulated_right/power_cycle", "/right/user_sets/set1/load"])
def test_the_follower_comes_back_to_the_leaders_values(pair, service):
    assert pair.probe.call(service).success
    pair.set(RIGHT, SMALL | {"trigger.mode": "hardware"})
    assert pair.equal() == (pytest.approx(5000, abs=17), 100)


def test_what_keeps_the_exposures_apart_is_reported(pair):
    pair.set(LEFT, {"exposure.mode": "pulse_width", TIME: 90_000.0})
    pair.warning("but this camera only reaches 66912 µs")
    # A frame from before the change may still be on its way, and that one is the leader's.
    capped = pair.right.find(lambda info: info["exposure_us"].startswith("669"))
    assert capped["exposure_source"] == "own"
    pair.set(LEFT, {"exposure.mode": "timed", TIME: 5000.0})
    brackets = partial(pair.probe.try_set, LEFT, "exposure.sequence_us", "500, 900")
    assert "cannot be passed on" in brackets().reason
    pair.set(RIGHT, {"exposure.leader": ""})
    wait_for(lambda: brackets().successful, what="the leader to hear that it has no follower")
    pair.set(RIGHT, {"exposure.leader": LEFT})
    pair.warning("the leader takes brackets")
    assert {each["exposure_source"] for each in pair.right.take(4)} == {"own"}
    pair.set(LEFT, {"exposure.sequence_us": "", "exposure.leader": "right"})
    pair.warning("the leader itself follows")


@pytest.mark.parametrize("leader", ["right", "no spaces"])
def test_an_impossible_leader_is_refused(started, leader):
    before = started.probe.get(RIGHT, "exposure.leader")
    result = started.probe.try_set(RIGHT, "exposure.leader", leader)
    assert not result.successful
    assert "exposure.leader" in result.reason
    assert started.probe.get(RIGHT, "exposure.leader") == before
