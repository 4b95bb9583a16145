import itertools

import numpy as np
import pytest

from jai_tm1405_driver.camera.processing.auto_exposure import (
    AutoExposure,
    AutoLimits,
    ToneCurve,
    brightness,
)
from jai_tm1405_driver.simulator.config import SimulatorConfig
from jai_tm1405_driver.simulator.imaging.scene import Scene

LIMITS = AutoLimits(min_us=51.36, max_us=33864, min_gain=71, max_gain=231)
LANDSCAPE = Scene(SimulatorConfig(model="color")).at(0)[::13, ::13].copy()
SCENES = {
    "landscape": LANDSCAPE,
    "flat": np.full_like(LANDSCAPE, 0.45),
    "lamp": np.where(np.arange(LANDSCAPE.shape[1]) < 10, 50, LANDSCAPE),
}


class Loop:
    """A camera whose gain scale and black level the controller does not know."""

    def __init__(self, scene="landscape", step_db=0.125, gamma=1.0, target=0.45, limits=LIMITS):
        self.scene, self.step_db, self.gamma = SCENES[scene], step_db, gamma
        self.target, self.limits = target, limits
        self.control, self.random = AutoExposure(), np.random.default_rng(0)
        self.settings = (10000.0, 120)
        self.knee = None

    def run(self, light, steps=12):
        """The relative error of each frame, and whether the frame led to a change."""
        errors, changed = [], []
        for _ in range(steps):
            time_us, gain = self.settings
            signal = self.scene * light * time_us / 33864 * self.random.normal(1, 0.003)
            level = np.clip(signal * 10 ** ((gain - 71) * self.step_db / 20) + 0.008, 0, 1)
            level, curve = 255 * level**self.gamma, ToneCurve(self.gamma)
            if self.knee:
                x1, y1, x2, y2 = self.knee
                level = np.interp(level, (0, x1, x2, 255), (0, y1, y2, 255))
                curve = ToneCurve.knee(*self.knee)
            metering = brightness(np.round(level).astype(np.uint8))
            wish = self.control.update(metering, time_us, gain, self.target, self.limits, curve)
            self.settings = wish or self.settings
            errors.append(abs(metering.mean / self.target - 1))
            changed.append(wish is not None)
        return errors, changed


@pytest.mark.parametrize("scene", SCENES)
@pytest.mark.parametrize("gamma", [1.0, 0.45])
def test_a_tenfold_step_settles_in_three_changes_and_then_rests(scene, gamma):
    for target, dim in itertools.product([0.3, 0.45, 0.6], [0.2, 0.5, 2, 5]):
        loop = Loop(scene, gamma=gamma, target=target)
        loop.run(dim)
        for light in (10 * dim, dim):
            errors, changed = loop.run(light)
            assert max(errors[3:]) < 0.05, (target, dim, light, errors)
            assert sum(changed) <= 5, (target, dim, light, errors)


@pytest.mark.parametrize("scene", SCENES)
@pytest.mark.parametrize(
    "knee",
    [(64, 20, 128, 220), (64, 32, 160, 224), (32, 128, 128, 220), (30, 0, 150, 255)],
    ids=str,
)
def test_it_settles_and_rests_behind_a_knee(scene, knee):
    for dim in (0.2, 0.5, 2):
        loop = Loop(scene, target=0.4)
        loop.knee = knee
        loop.run(dim)
        for light in (10 * dim, dim):
            errors, changed = loop.run(light)
            assert max(errors[4:]) < 0.05, (dim, light, errors)
            assert sum(changed) <= 6, (dim, light, errors)


@pytest.mark.parametrize("step_db", [0.06, 0.35])
def test_another_gain_scale_is_learnt(step_db):
    loop = Loop(step_db=step_db)
    loop.run(4)
    for light in (0.4, 4, 0.4):
        errors, changed = loop.run(light)
        assert max(errors[4:]) < 0.05
        assert not any(changed[6:])


def test_gain_rises_only_once_the_time_is_used_up_and_comes_down_first():
    loop = Loop()
    loop.run(0.3)
    time_us, gain = loop.settings
    assert LIMITS.max_us - 32.16 < time_us <= LIMITS.max_us
    loop.run(0.6)
    assert loop.settings[0] == time_us
    assert 71 < loop.settings[1] < gain
    loop.run(3)
    assert loop.settings[0] < time_us
    assert loop.settings[1] == 71


def test_new_limits_apply_although_the_picture_is_on_target():
    loop = Loop()
    loop.run(3)
    loop.limits = AutoLimits(51.36, 5000, 71, 231)
    assert loop.run(3)[0][-1] < 0.05
    assert loop.settings[0] <= 5000
    loop.limits = LIMITS
    assert loop.run(3)[0][-1] < 0.05
    assert loop.settings[1] == 71


@pytest.mark.parametrize("max_gain", [71, 231])
def test_the_coarse_steps_of_short_times_cause_no_hunting(max_gain):
    for light in np.geomspace(50, 500, 25):
        errors, changed = Loop(limits=AutoLimits(51.36, 33864, 71, max_gain)).run(light, 16)
        assert sum(changed[5:]) <= 1
        assert errors[-1] < (0.3 if max_gain == 71 else 0.05)


@pytest.mark.parametrize(("light", "settings"), [(0, (33851.52, 231)), (1e6, (51.36, 71))])
def test_out_of_range_it_rests_at_the_limit(light, settings):
    loop = Loop()
    assert not any(loop.run(light)[1][5:])
    assert loop.settings == pytest.approx(settings)


@pytest.mark.parametrize("shape", [(1040, 1392), (100, 1392), (2, 1392), (2, 2)])
@pytest.mark.parametrize(("row", "column"), [(0, 0), (0, 1), (1, 1)])
def test_each_bayer_position_counts_for_a_quarter(shape, row, column):
    image = np.zeros(shape, np.uint16)
    image[row::2, column::2] = 1023 << 6
    metering = brightness(image)
    assert (metering.mean, metering.saturated) == pytest.approx((0.25, 0.25), abs=0.01)
