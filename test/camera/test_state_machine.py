"""Random sequences of sets, atomic sets, loads and saves never make a parameter lie.

``test_commands_at_random.py`` does the same for everything else, from several threads.
"""

import os
import time

import pytest
from hypothesis import HealthCheck, Phase, seed, settings
from hypothesis import strategies as st
from hypothesis.stateful import RuleBasedStateMachine, invariant, rule, run_state_machine_as_test

from jai_tm1405_driver.camera.settings import TABLE
from jai_tm1405_driver.errors import CameraError
from jai_tm1405_driver.simulator.features import feature_table
from support.oracle import check_features, check_wiring, expected_encoding

pytestmark = pytest.mark.real_time

BYTE = st.integers(-5, 260)
VALUES = {
    "roi.x": st.integers(0, 1400),
    "roi.y": st.integers(0, 1050),
    "roi.width": st.integers(0, 1400),
    "roi.height": st.integers(0, 1050),
    "roi.partial_scan": st.booleans(),
    "image.pixel_format": st.sampled_from(list(TABLE["image.pixel_format"].kind.options)),
    "image.test_pattern": st.sampled_from(["none", "diagonal", "gradient"]),
    "image.invert": st.booleans(),
    "exposure.time_us": st.floats(0, 80_000),
    "exposure.mode": st.sampled_from(["timed", "pulse_width", "strobe"]),
    "trigger.mode": st.sampled_from(["free_run", "hardware", "timer", "software"]),
    "trigger.polarity": st.sampled_from(["active_low", "active_high"]),
    "trigger.rate": st.floats(10, 200),
    "trigger.delay_us": st.floats(0, 3000),
    "strobe.mode": st.sampled_from(["camera", "trigger", "timed", "none"]),
    "analog.gain_raw": BYTE,
    "analog.v_top": BYTE,
    "analog.v_bottom": BYTE,
    "analog.auto_black_level": st.booleans(),
    "analog.black_level_target": BYTE,
    "lut.mode": st.sampled_from(["linear", "gamma45", "knee"]),
    "lut.inverted": st.booleans(),
    "lut.knee_x1": BYTE,
    "lut.knee_x2": BYTE,
    "lut.knee_y1": BYTE,
    "network.packet_size": st.integers(1000, 17_000),
    "network.packet_delay_us": st.floats(0, 5),
}
ONE = st.sampled_from(list(VALUES)).flatmap(lambda name: st.tuples(st.just(name), VALUES[name]))
SETS = st.sampled_from(["set2", "set3"])
FRAGILE = ["Width", "Height", "PixelFormat", "GainRaw", "LUTMode", "TestImageSelector"]
IN_EVERY_SET = [name for name in VALUES if name.startswith(("analog.", "lut.", "trigger.mode"))]
OUT_OF_USE = ("UserScanArea", "ScanAreaIn", "ContinuousProgrammable")
RESTLESS = ("GevTimestampValue", "GevSCPHostPort", "CounterValue", *OUT_OF_USE)
"""Registers that move by themselves, or that an undone change may leave while no mode reads them.
The invariants check the latter whenever one does."""


class Tuning(RuleBasedStateMachine):
    def __init__(self, bench, firmware):
        super().__init__()
        self.bench, self.firmware, self.saved = bench, firmware, {}
        self.simulator = bench.simulator
        self.restless = {
            address
            for feature in feature_table(self.simulator.config)
            if feature.name.startswith(RESTLESS)
            for address in range(feature.address, feature.address + feature.length, 4)
        }
        bench.camera.load_user_set("default")

    @rule(pair=ONE)
    def set_one(self, pair):
        self.set_atomically([pair])

    @rule(pairs=st.lists(ONE, min_size=2, max_size=6))
    def set_atomically(self, pairs):
        before, registers = self.bench.settings, self._registers()
        try:
            self.bench.set(dict(pairs))
        except CameraError:
            assert self.bench.settings == before
            assert self._registers() == registers

    @rule(pairs=st.lists(ONE, min_size=2, max_size=6), feature=st.sampled_from(FRAGILE))
    def set_with_a_failing_write(self, pairs, feature):
        self.simulator.fail_write(feature)
        self.set_atomically(pairs)
        self.simulator.fail_write(feature, after=10**9)

    @rule(name=SETS)
    def save(self, name):
        before = self.bench.settings
        self.bench.camera.save_user_set(name)
        assert self.bench.settings == before
        self.saved[name] = before

    @rule(name=SETS)
    def load(self, name):
        self.bench.camera.load_user_set(name)
        for setting in IN_EVERY_SET if name in self.saved else ():
            assert self.bench.settings.value(setting) == self.saved[name].value(setting), setting

    @invariant()
    def the_camera_holds_what_the_parameters_show(self):
        self.bench.camera.sync()
        check_features(self.simulator.feature, self.bench.settings, self.firmware)
        if self.firmware == "full":
            check_wiring(self.simulator, self.bench.status.plan.state.wiring)

    @invariant()
    def the_next_frame_is_as_the_parameters_describe(self):
        shown, now_ns = self.bench.settings, time.time_ns()
        if shown.trigger_mode == "software":
            self.bench.camera.trigger()
        self.simulator.set_pin6(20 if shown.trigger_mode == "hardware" else 0)
        (frame,) = self.bench.since(now_ns, 1)
        assert frame.image.shape == (shown.roi_height, shown.roi_width)
        assert frame.encoding == expected_encoding(shown)

    def _registers(self):
        words = self.simulator.registers()
        return {address: word for address, word in words.items() if address not in self.restless}


@pytest.mark.parametrize(("firmware", "model"), [("full", "color"), ("early", "mono")])
def test_random_tuning_keeps_parameters_camera_and_frames_in_step(connect, firmware, model):
    bench = connect(firmware=firmware, model=model, knee_s=0.02, user_set_load_s=0.01)
    run_state_machine_as_test(
        seed(1405)(lambda: Tuning(bench, firmware)),
        settings=settings(
            max_examples=int(os.environ.get("TM1405_EXAMPLES", 4)),
            stateful_step_count=20,
            deadline=None,
            database=None,
            phases=[Phase.generate],
            suppress_health_check=list(HealthCheck),
        ),
    )
