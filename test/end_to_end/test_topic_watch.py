"""What record.launch.py says while the recorder waits, beside real driver nodes."""

import pytest

from jai_tm1405_driver.ros.launching.recording import NOTHING_TO_RECORD, plan_recording
from support.library import SMALL


@pytest.fixture(scope="module")
def watch(module_ros):
    module_ros.simulator()
    module_ros.driver(SMALL)
    module_ros.driver({"camera": "127.0.0.9"}, name="unplugged")

    def watch(**arguments):
        return module_ros.start(plan_recording(**arguments).watch_command())

    assert watch().wait() == 0
    return watch


def test_a_misspelt_name_is_answered_with_the_right_one(watch):
    watch(name="camrea").wait_for_log("no camera node /camrea; .* These run: /camera")


def test_colour_of_a_mono_camera_is_given_up(watch):
    assert watch(images="color", wait_s="1").wait() == NOTHING_TO_RECORD


def test_what_can_be_recorded_is_not_given_up(watch):
    partly = watch(images="raw,color", topics="/tf", wait_s="4")
    partly.wait_for_log("/camera/image_color: only a colour camera has it")
    partly.wait_for_log("nobody publishes /tf")
    assert partly.interrupt().code == 0


def test_a_node_without_its_camera_is_waited_for(watch):
    process = watch(name="unplugged")
    process.wait_for_log("no frame has come from /unplugged yet")
    assert process.interrupt().code == 0
