from itertools import groupby

import pytest

from jai_tm1405_driver.camera import Camera
from jai_tm1405_driver.camera.settings import TABLE, Settings, display_order, parse_values
from jai_tm1405_driver.camera.settings.names import OTHER_DRIVERS, meant_name
from jai_tm1405_driver.camera.settings.setting import group_of
from jai_tm1405_driver.camera.settings.table import why_unused
from jai_tm1405_driver.errors import SettingError
from jai_tm1405_driver.ros.settings import PARAMETERS


def test_exposure_gain_and_trigger_come_first_and_groups_stay_together():
    order = display_order(PARAMETERS, PARAMETERS)
    groups = [group for group, _ in groupby(map(group_of, order))]
    assert order[0] == "exposure.time_us" and groups[:3] == ["exposure", "analog", "trigger"]
    assert len(groups) == len(set(groups)) and groups[-1] == "device"


@pytest.mark.parametrize(
    ("given", "meant"),
    [
        ("frame_rate", "trigger.rate"),
        ("framerate", "trigger.rate"),
        ("AcquisitionControl.ExposureTime", "exposure.time_us"),
        ("gain", "analog.gain_raw"),
        ("exposure.gain", "analog.gain_raw"),
        ("exposure.time_ms", "exposure.time_us"),
        ("exposure_time_us", "exposure.time_us"),
        ("ip", "camera"),
        ("camera.serial", "camera"),
        ("device_user_id", "camera"),
        ("camrea", "camera"),
        ("camera_frame", "frame_id"),
        ("divider", "trigger.divider"),
        ("sharpness", None),
        ("mode", None),
        ("planner.max_speed", None),
    ],
)
def test_an_unknown_name_gets_the_right_one_or_no_guess(given, meant):
    assert meant_name(given, PARAMETERS) == meant


def test_each_name_of_another_driver_leads_to_its_parameter():
    assert {name: meant_name(name, PARAMETERS) for name in OTHER_DRIVERS} == OTHER_DRIVERS


@pytest.mark.parametrize("huge", ["word " * 2_000_000, [0.5] * 1_000_000, 10**5000], ids=type)
def test_oversize_input_is_refused_briefly(huge):
    name = huge if isinstance(huge, str) else "roi.x"
    for values in [{name: huge}, *({each: huge} for each in PARAMETERS)]:
        with pytest.raises(SettingError) as refusal:
            parse_values(values, PARAMETERS)
        assert len(str(refusal.value)) < 340


@pytest.mark.parametrize(
    ("given", "kept"), [(29.999699999999997, 29.9997), (1 / 60, 0.0166667), ("0.1e2", 10.0)]
)
def test_numbers_keep_the_digits_that_matter(given, kept):
    assert TABLE["trigger.rate"].parse(given) == kept


@pytest.mark.parametrize(
    ("name", "modes"),
    [
        ("trigger.rate", {}),
        ("trigger.divider", {"trigger.mode": "timer"}),
        ("exposure.time_us", {"trigger.mode": "hardware", "exposure.mode": "pulse_width"}),
        ("exposure.time_us", {"trigger.mode": "timer", "exposure.mode": "strobe"}),
        ("analog.gain_raw", {"exposure.auto": True}),
        ("exposure.auto_target", {}),
        ("analog.black_level_target", {}),
        ("lut.knee_x1", {}),
        ("strobe.width_us", {}),
        ("plc.program", {}),
        ("acquisition.frame_count", {}),
    ],
)
def test_the_remedy_for_an_unused_setting_works(name, modes):
    reason = why_unused(name, Camera(modes).settings)
    mode, value = reason.removeprefix("needs ").partition(",")[0].split(": ")
    assert why_unused(name, Camera(modes | {mode: value}).settings) == ""


def test_the_common_settings_are_in_use_by_default():
    for name in ("exposure.time_us", "exposure.auto", "analog.gain_raw", "lut.mode", "roi.x"):
        assert why_unused(name, Settings()) == ""


def test_negative_and_positive_suit_the_lookup_table_alone():
    assert [TABLE["lut.inverted"].parse(word) for word in ("Negative", "positive")] == [True, False]
    with pytest.raises(SettingError, match="must be true or false"):
        parse_values({"exposure.auto": "negative"})


def test_a_camera_refuses_a_setting_that_only_the_node_has():
    with pytest.raises(SettingError, match="no parameter 'frame_id'"):
        Camera({"frame_id": "left"})
