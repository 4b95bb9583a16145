import json
import subprocess
import sys
from dataclasses import dataclass
from enum import Enum

import pytest

from jai_tm1405_driver import errors
from jai_tm1405_driver.cli import demo, node
from jai_tm1405_driver.cli.main import COMMANDS, NotInstalledError, main
from jai_tm1405_driver.cli.node import outside_ros_args
from jai_tm1405_driver.cli.output import print_json, print_table
from jai_tm1405_driver.ros.release import Release
from support.ros import CHECKOUT

TM1405_WITHOUT_ROS = [
    sys.executable,
    "-c",
    "import sys; sys.modules['rclpy'] = None\n"
    "from jai_tm1405_driver.cli.main import main; sys.exit(main())",
]


def without_ros(*arguments):
    command = [*TM1405_WITHOUT_ROS, *arguments]
    return subprocess.run(command, capture_output=True, text=True, cwd=CHECKOUT, timeout=60)


@pytest.mark.parametrize("command", COMMANDS)
def test_every_command_has_help_without_ros(command):
    result = without_ros(command, "--help")
    assert (result.returncode, result.stderr) == (0, "")
    assert result.stdout.startswith(f"usage: tm1405 {command}")


@pytest.mark.parametrize("arguments", [["node"], ["demo"], ["sim", "--ros-args"]])
def test_what_needs_ros_says_so(arguments):
    result = without_ros(*arguments)
    assert result.returncode == 6
    assert "needs ROS 2 Humble or later" in result.stderr
    assert "Traceback" not in result.stderr


def test_the_simulated_camera_runs_without_ros(ros):
    camera = ros.start([*TM1405_WITHOUT_ROS, "sim"])
    camera.wait_for_log("is at 127.0.0.1")
    assert camera.interrupt().code == 0


def test_the_simulated_cameras_options_also_work_with_ros(ros):
    ros.tm1405("sim", "--address", "127.0.0.5", "--serial", "007").wait_for_log(
        "007 is at 127.0.0.5"
    )


def test_a_release_before_humble_is_told_which_one_is_needed(monkeypatch):
    monkeypatch.setattr(node, "has_ros", lambda: True)
    monkeypatch.setattr(node, "current_release", lambda: Release(1))
    with pytest.raises(NotInstalledError, match=r"Humble or later, and finds an older rclpy"):
        node.require_ros()


@pytest.mark.parametrize(
    ("error", "code"),
    [
        (errors.CameraError, 1),
        (OSError, 1),
        (errors.SettingError, 2),
        (errors.CameraNotFoundError, 3),
        (errors.CameraBusyError, 4),
        (errors.CameraChoiceError, 5),
        (errors.TransportError, 6),
        (errors.LinkError, 7),
        (errors.FeatureError, 8),
    ],
)
def test_an_error_is_one_line_and_a_code_for_its_kind(monkeypatch, capsys, error, code):
    def run(_args):
        raise error("the cause")

    monkeypatch.setattr(demo, "run", run)
    assert main(["demo"]) == code
    assert capsys.readouterr() == ("", "tm1405 demo: the cause\n")


@pytest.mark.parametrize(
    "arguments",
    [
        [],
        ["snapp"],
        ["node", "-p", "camera:=1"],
        ["demo", "--seconds", "-1"],
        ["demo", "--seconds", "nan"],
    ],
)
def test_a_bad_command_line_shows_the_usage(capsys, arguments):
    with pytest.raises(SystemExit, match="2"):
        main(arguments)
    assert "usage: tm1405" in capsys.readouterr().err


@pytest.mark.parametrize("output", ["absent/frame.png", "frame.jpg"])
def test_the_demo_refuses_a_bad_output_before_it_streams(capsys, tmp_path, output):
    assert main(["demo", "--output", str(tmp_path / output)]) == 2
    assert "--output" in capsys.readouterr().err


def test_ros_arguments_are_left_to_ros():
    arguments = ["a", "--ros-args", "-p", "x:=1", "--", "b", "--ros-args", "-h"]
    assert outside_ros_args(arguments) == ["a", "b"]


def test_a_table_is_aligned_and_cannot_steer_the_terminal(capsys):
    print_table(["NAME", "N"], [["a\x1b[2Jb", 0], ["", None]])
    assert capsys.readouterr().out == "NAME    N\na?[2Jb  0\n-       -\n"


def test_json_takes_dataclasses_and_enums(capsys):
    @dataclass
    class Row:
        kind: Enum

    print_json([Row(Enum("Kind", {"A": "a"}).A)])
    assert json.loads(capsys.readouterr().out) == [{"kind": "a"}]
