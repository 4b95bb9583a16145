"""Nothing of one unit leaks into another."""

import pytest

from jai_tm1405_driver.camera import Camera
from jai_tm1405_driver.camera.settings.saved import OwnValue
from jai_tm1405_driver.config.parameter_file import parameter_text, parse_parameters
from jai_tm1405_driver.errors import SettingError

OWN = {"device.user_id": "left", "user_set.boot": "set2", "network.bandwidth_limit_mbps": 300}
TUNED = {"roi.width": 64, "roi.height": 48, "analog.v_top": 99}
UNCHANGED_TRIMS = ("analog.gain_raw", "analog.v_bottom", "analog.black_level_target")


def shown(bench, names):
    bench.camera.sync()
    return {name: bench.settings[name] for name in names}


def through_a_file(values):
    return parse_parameters(parameter_text(values).encode())[0].values


@pytest.fixture
def left(connect):
    return connect(OWN | TUNED, serial="00123", start=False)


@pytest.fixture
def right(connect):
    """A closed simulated unit whose power-on set has other trims, and what it shows."""
    trims = {"analog.gain_raw": 90, "analog.v_bottom": 31, "device.user_id": "right"}
    bench = connect(trims, serial="00456", start=False)
    bench.camera.save_user_set("set1")
    before = shown(bench, (*OWN, *UNCHANGED_TRIMS))
    bench.camera.close()
    return bench.simulator, before


@pytest.mark.parametrize("when", ["at the start", "before it connects", "while connected"])
def test_another_unit_takes_the_settings_and_keeps_what_is_its_own(left, right, when):
    (simulator, before), saved = right, through_a_file(left.camera.saved_settings())
    given = saved if when == "at the start" else {}
    camera = Camera({"camera": simulator.address, **given}, clock=left.clock)
    if when == "before it connects":
        camera.configure(saved)
    with camera:
        if when == "while connected":
            camera.configure(saved)
        camera.sync()
        assert {name: camera.settings[name] for name in (*before, *TUNED)} == before | TUNED
    assert (simulator.feature("DeviceUserID"), simulator.feature("GainRaw")) == ("right", 90)


def test_the_same_unit_gets_everything_back(connect, left):
    saved, before = left.camera.saved_settings(), left.settings
    left.set({"device.user_id": "", "analog.gain_raw": 90, "network.bandwidth_limit_mbps": 0})
    left.camera.save_user_set("set2")
    left.camera.close()
    again = connect(through_a_file(saved), simulator=left.simulator, start=False)
    names = saved.keys() - {"device.serial", "device.trims"}
    assert shown(again, names) == {name: before[name] for name in names}
    assert left.simulator.feature("DeviceUserID") == "left"


def test_a_trim_that_was_edited_in_the_file_is_for_every_unit(connect, left, right):
    saved = left.camera.saved_settings() | {"analog.gain_raw": 150}
    assert connect(saved, simulator=right[0], start=False).settings.analog_gain_raw == 150


def test_a_camera_that_is_opened_on_another_unit_does_not_pass_on_the_name(connect, right):
    first, (simulator, _) = connect(serial="00123", start=False), right
    first.set({"device.user_id": "left"})
    first.camera.close()
    first.camera.configure({"camera": simulator.address})
    with first.camera as camera:
        camera.sync()
        assert camera.settings.device_user_id == simulator.feature("DeviceUserID") == "right"


def test_a_unit_that_is_opened_again_still_has_its_saved_values(connect, left):
    saved = left.camera.saved_settings()
    left.camera.close()
    bench = connect(saved, simulator=left.simulator, start=False)
    bench.camera.close()
    with bench.camera:
        assert shown(bench, OWN) == OWN


def test_a_serial_number_alone_is_refused_since_it_would_not_choose_the_camera():
    with pytest.raises(SettingError, match="nearest is camera"):
        Camera({"device.serial": "00123"})


@pytest.mark.parametrize(
    ("saved", "serial", "same"),
    [("00123", "00123", True), (83, "00123", True), ("123", "00123", False), ("", "", False)],
)
def test_a_unit_is_known_also_where_ros_has_read_its_serial_as_a_number(saved, serial, same):
    assert OwnValue(saved, 1).belongs_to(serial) == same
