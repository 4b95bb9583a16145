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


@pytest.mark.parametrize(
    ("counts", "output", "problem"),
    [
        ((590, 600, 600), "Recording stopped", None),
        ((253, 591, 591), "", "/camera/image_raw has 253 of 591 frames"),
        ((0, 1, 1), "", "/camera/image_raw has 0 of 1 frames"),
        ((0, 0, 0), "", "it holds no frame of /camera"),
        ((400, 400, 400), "\t/camera/image_raw: 200\nTotal lost: 600\n", "dropped 600 messages"),
        (None, "", "did not close the bag"),
    ],
)
def test_what_a_finished_bag_lacks_is_named(tmp_path, counts, output, problem):
    recording = plan_recording(output=str(tmp_path / "bag"))
    recording.output.mkdir()
    if counts:
        topics = [
            {"topic_metadata": {"name": topic}, "message_count": count}
            for topic, count in zip(recording.frame_topics, counts, strict=True)
        ]
        metadata = {
            "relative_file_paths": ["bag_0.mcap"],
            "duration": {"nanoseconds": 20 * 10**9},
            "message_count": sum(counts),
            "topics_with_message_count": topics,
        }
        text = yaml.safe_dump({"rosbag2_bagfile_information": metadata})
        (recording.output / "metadata.yaml").write_text(text)
    found = recording.problems(0, output)
    assert [problem in each for each in found] == ([True] if problem else [])
