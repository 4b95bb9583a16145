from pathlib import Path

import pytest
import yaml

from jai_tm1405_driver.errors import SettingError
from jai_tm1405_driver.ros.launching.recording import plan_recording
from support.ros import CHECKOUT

STEREO = str(CHECKOUT / "config" / "stereo.yaml")


def option(command, name):
    return command[command.index(name) + 1]


def test_one_camera_is_recorded_with_what_explains_its_frames():
    assert plan_recording("front", "robot", topics="/tf, imu /diagnostics").topics == [
        "/robot/front/image_raw",
        "/robot/front/camera_info",
        "/robot/front/frame_info",
        "/diagnostics",
        "/parameter_events",
        "/tf",
        "/imu",
    ]


def test_a_rig_file_gives_every_cameras_topics():
    topics = plan_recording(rig=STEREO, images="Compressed").topics
    assert [topic for topic in topics if "image" in topic] == [
        "/stereo/left/image_raw/compressed",
        "/stereo/right/image_raw/compressed",
    ]


def test_the_recorder_can_ride_out_three_seconds_of_a_busy_disk(tmp_path):
    recording = plan_recording(rig=STEREO, output=str(tmp_path / "bag"), split_s="60")
    command = recording.command(tmp_path)
    assert int(option(command, "--max-cache-size")) >= 2 * 3 * 29.53 * 1392 * 1040 * 2
    overrides = yaml.safe_load(Path(option(command, "--qos-profile-overrides-path")).read_text())
    assert len(overrides) == 6
    assert all(qos["reliability"] == "reliable" for qos in overrides.values())
    assert all(qos["depth"] >= 3 * 29.53 for qos in overrides.values())
    assert option(command, "--output") == str(tmp_path / "bag")
    assert option(command, "--max-bag-duration") == "60"
    assert command[command.index("--topics") + 1 :] == recording.topics


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"images": "jpeg"}, "list some of raw, compressed, color"),
        ({"images": ""}, "list some of"),
        ({"preset": "zip"}, "use one of none, fastwrite"),
        ({"split_s": "-1"}, "whole seconds"),
        ({"output": str(CHECKOUT)}, "exists already"),
        ({"rig": "absent.yaml"}, "there is no file"),
    ],
)
def test_a_bad_argument_is_refused(arguments, message):
    with pytest.raises(SettingError, match=message):
        plan_recording(**arguments)
