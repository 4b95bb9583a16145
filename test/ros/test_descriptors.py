import pytest

from jai_tm1405_driver.camera import Camera
from jai_tm1405_driver.camera.profile import Profile
from jai_tm1405_driver.camera.settings.kinds import Real
from jai_tm1405_driver.ros.driver.descriptors import describe, from_slider
from jai_tm1405_driver.ros.settings import PARAMETERS, split_values
from jai_tm1405_driver.transport.protocol import Limits
from support.node import slider_positions

NUMBERS = {name: row for name, row in PARAMETERS.items() if isinstance(row.kind, Real)}


def positions(name, value=None, **profile):
    row = PARAMETERS[name]
    return slider_positions(describe(row, value or row.default, Profile(**profile), 0))


@pytest.mark.parametrize("name", NUMBERS)
def test_every_position_of_a_slider_is_accepted_and_round(name):
    camera, row = Camera(), NUMBERS[name]
    beyond = min(3 * (row.kind.useful or (0, 0))[1], row.kind.maximum)
    for value in {*positions(name), *positions(name, beyond)}:
        assert round(value, 3) == row.kind.parse(value) or value == 0
        if isinstance(value, float) or value < 2:  # The others are all alike.
            camera.configure(split_values({name: from_slider(row, value)})[0])


def test_the_useful_range_fills_the_travel():
    assert sum(value <= 33_865 for value in positions("exposure.time_us")) == 100
    assert {1.0, 7.5, 30.0} < set(positions("trigger.rate"))


def test_a_slider_follows_the_camera_and_the_value_in_force():
    early = {"analog.gain_raw": Limits(0, 255, 1)}
    assert positions("analog.gain_raw") == list(range(71, 232))
    assert positions("analog.gain_raw", limits=early) == list(range(256))
    assert positions("trigger.divider", lacking={"trigger.divider": "a counter"}) == []
    assert 120 < positions("trigger.rate", 120.0)[-1] < 240
