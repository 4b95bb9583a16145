import subprocess
from pathlib import Path

import pytest
import yaml

from jai_tm1405_driver.errors import SettingError
from jai_tm1405_driver.ros.launching.recording import plan_recording, play_command
from support.bags import Take, write_bag
from support.ros import CHECKOUT

STEREO = str(CHECKOUT / "config" / "stereo.yaml")


def option(command, name):
    return command[command.index(name) + 1]


def test_one_camera_is_recorded_with_what_explains_its_frames():
    assert plan_recording("front", "robot", topics="/tf, imu /diagnostics").topics == [
        "/robot/front/image_raw",
        "/robot/front/camera_info",
        "/robot/front/frame_info",
        "/robot/front/settings",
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
    assert command[-len(recording.topics) :] == recording.topics


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"images": "jpeg"}, "list some of raw, compressed, color"),
        ({"images": ""}, "list some of"),
        ({"preset": "zip"}, "use one of none, fastwrite"),
        ({"preset": "ZSTD_small"}, "one frame a second.*ros2 bag convert"),
        ({"split_s": "-1"}, "split_s must be whole seconds"),
        ({"wait_s": "9" * 20}, "wait_s must be whole seconds"),
        ({"topics": "/tf,/imu-data"}, "'/imu-data' is not a topic"),
        ({"output": str(CHECKOUT)}, "exists already"),
        ({"rig": "absent.yaml"}, "there is no file"),
    ],
)
def test_a_bad_argument_is_refused(arguments, message):
    with pytest.raises(SettingError, match=message):
        plan_recording(**arguments)


def test_the_check_at_the_end_notices_a_camera_that_never_ran(tmp_path):
    recording = plan_recording(rig=STEREO, output=str(tmp_path / "bag"))
    write_bag(recording.output, Take("/stereo/left").frames(9))
    done = subprocess.run(recording.check_command(), capture_output=True, text=True, check=False)
    assert done.returncode == 1
    assert "is not whole:\n  /stereo/right/image_raw has no messages" in done.stdout


@pytest.fixture
def bag(tmp_path):
    (tmp_path / "metadata.yaml").touch()
    return str(tmp_path)


def test_the_arguments_reach_the_player(bag):
    plain, full = play_command(bag), play_command(f"{bag}/metadata.yaml", ".5", "True", "true")
    assert plain[:6] == ["ros2", "bag", "play", bag, "--rate", "1.0"]
    assert full == [*plain[:5], "0.5", *plain[6:], "--loop", "--clock"]


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"bag": ""}, "neither a bag's file"),
        ({"bag": "absent"}, "neither a bag's file"),
        ({"bag": str(CHECKOUT)}, "ros2 bag reindex"),
        ({"rate": "0"}, "above 0"),
        ({"rate": "1,000"}, "above 0"),
        ({"rate": "inf"}, "above 0"),
        ({"loop": "often"}, "true or false"),
    ],
)
def test_a_bad_argument_for_the_player_is_refused(bag, arguments, message):
    with pytest.raises(SettingError, match=message):
        play_command(**{"bag": bag, **arguments})
