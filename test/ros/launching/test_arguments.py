import pytest

from jai_tm1405_driver.errors import SettingError
from jai_tm1405_driver.ros.launching import arguments
from jai_tm1405_driver.ros.settings import PARAMETERS

DECLARED = ["camera", "name", "params_file", *arguments.PARAMETER_ARGUMENTS]


def test_every_driver_parameter_is_an_argument():
    assert set(PARAMETERS) <= set(DECLARED)


def test_parameters_get_their_own_types_and_other_arguments_are_left():
    given = {
        "Exposure.Time_us": "5000",
        "image.test_pattern": "Off",
        "device.user_id": "0123",
        "use_sim_time": "True",
        "qos_overrides./Front/image_raw.publisher.depth": "3",
        "Features.TriggerMode.FrameStart": "On",
        "roi.x": "",
        "map": "office.yaml",
        "global_params": [("use_sim_time", True)],
    }
    assert arguments.parameter_values(given) == {
        "exposure.time_us": 5000.0,
        "image.test_pattern": "none",
        "device.user_id": "0123",
        "use_sim_time": True,
        "qos_overrides./Front/image_raw.publisher.depth": 3,
        "features.TriggerMode.FrameStart": "On",
    }


def test_a_bad_value_is_refused_with_what_is_allowed():
    with pytest.raises(SettingError, match=r"exposure\.time_us is 'fast'; it must be a number"):
        arguments.parameter_values({"exposure.time_us": "fast"})
    with pytest.raises(SettingError, match="log_level is 'loud'; use one of debug"):
        arguments.log_level("loud")
    assert arguments.log_level("WARNING") == "warn"


@pytest.mark.parametrize(
    ("pushed", "namespace", "parents_own", "added"),
    [
        ("", "robot1", True, "robot1"),
        ("/robot1", "robot1", True, ""),
        ("/robot1", "robot1", False, ""),
        ("/robot1/head", "/robot1", True, ""),
        ("/robot1/head", "/robot1", False, "/robot1"),
        ("/left/arm", "left", False, "left"),
        ("/robot10", "robot1", True, "robot1"),
    ],
)
def test_a_namespace_that_the_parent_pushed_is_not_added_again(
    pushed, namespace, parents_own, added
):
    assert arguments.namespace_within(pushed, namespace, parents_own) == added


@pytest.mark.parametrize(
    ("name", "hint"),
    [
        ("param_file", "did you mean params_file"),
        ("exposure.time_ms", "the nearest is exposure.time_us"),
        ("frame_rate", "the nearest is trigger.rate"),
        ("use_composition", "--show-args"),
    ],
)
def test_an_argument_that_nothing_reads_is_reported(name, hint):
    assert hint in arguments.unused_message(name, DECLARED)


def test_another_drivers_way_to_choose_the_camera_is_never_just_ignored():
    with pytest.raises(SettingError, match="'serial_number' does not choose the camera"):
        arguments.unused_message("serial_number", DECLARED)
    with pytest.raises(SettingError, match="name each camera in the rig file"):
        arguments.unused_message("camera", ["rig", *arguments.PARAMETER_ARGUMENTS])


def test_of_a_parents_arguments_only_near_misses_are_ours():
    names = ["exposure.time_ms", "exposure.time_us", "lidar.port", "rate"]
    assert list(filter(arguments.is_misspelt_parameter, names)) == ["exposure.time_ms"]
