"""The launch files under the real ``ros2 launch``, alone and included by a robot's own.

A launch prefix stands in for each node, and writes down the command line that it would get.
"""

import itertools
import json
import shutil
import sys

import pytest
from ament_index_python.packages import get_packages_with_prefixes

from jai_tm1405_driver.config.parameter_file import parameters_for
from support.ros import CHECKOUT

pytestmark = pytest.mark.skipif(
    not shutil.which("ros2") or "jai_tm1405_driver" not in get_packages_with_prefixes(),
    reason="this needs ros2 launch, and the package installed where it looks",
)
CAMERA = CHECKOUT / "launch" / "camera.launch.py"

PARENTS = {
    "py": f"""
from launch import LaunchDescription
from launch.actions import DeclareLaunchArgument, IncludeLaunchDescription, LogInfo
from launch.launch_description_sources import PythonLaunchDescriptionSource
from launch.substitutions import LaunchConfiguration
from launch_ros.actions import PushRosNamespace

def generate_launch_description():
    source, namespace = PythonLaunchDescriptionSource("{CAMERA}"), LaunchConfiguration("namespace")
    left = {{"name": "left", "params_file": "left.yaml", "exposure.time_us": "100"}}
    return LaunchDescription([
        DeclareLaunchArgument("namespace", default_value="robot1"),
        PushRosNamespace(namespace),
        IncludeLaunchDescription(source, launch_arguments=left.items()),
        IncludeLaunchDescription(source, launch_arguments={{"namespace": namespace}}.items()),
        DeclareLaunchArgument("params_file", default_value="nav2.yaml"),
        LogInfo(msg=["the parent has ", LaunchConfiguration("params_file")]),
    ])
""",
    "xml": f"""<launch>
  <arg name="namespace" default="robot1"/>
  <push-ros-namespace namespace="$(var namespace)"/>
  <include file="{CAMERA}">
    <arg name="name" value="left"/>
    <arg name="params_file" value="left.yaml"/>
    <arg name="exposure.time_us" value="100"/>
  </include>
  <include file="{CAMERA}"><arg name="namespace" value="$(var namespace)"/></include>
  <arg name="params_file" default="nav2.yaml"/>
  <log message="the parent has $(var params_file)"/>
</launch>""",
    "yaml": f"""launch:
- arg: {{name: namespace, default: robot1}}
- push-ros-namespace: {{namespace: $(var namespace)}}
- include:
    file: {CAMERA}
    arg:
    - {{name: name, value: left}}
    - {{name: params_file, value: left.yaml}}
    - {{name: exposure.time_us, value: "100"}}
- include: {{file: {CAMERA}, arg: [{{name: namespace, value: $(var namespace)}}]}}
- arg: {{name: params_file, default: nav2.yaml}}
- log: {{message: the parent has $(var params_file)}}
""",
}


@pytest.fixture
def launch(ros):
    """Returns the ended launch, and each node's parameters by its full name."""
    (ros.directory / "left.yaml").write_text("/**: {ros__parameters: {frame_id: $(var name)_lens}}")
    (ros.directory / "note.py").write_text(
        "import json, os, sys\njson.dump(sys.argv, open(f'{os.getpid()}.json', 'w'))"
    )

    def run(file, *arguments):
        prefix = f"launch-prefix:={sys.executable} note.py"
        process = ros.start(["ros2", "launch", file, prefix, *arguments])
        process.wait()
        assert "Traceback" not in process.output
        nodes = {}
        for note in ros.directory.glob("*.json"):
            words = json.loads(note.read_text())
            names = dict(word.split(":=") for word in words if word.startswith("__"))
            name = f"{names['__ns'].rstrip('/')}/{names['__node']}"
            nodes[name] = {}
            for flag, value in itertools.pairwise(words):
                if flag == "--params-file":
                    nodes[name] |= parameters_for(value, name)
                elif flag == "--log-level":
                    nodes[name][flag] = value
        return process, nodes

    return run


@pytest.mark.parametrize("language", PARENTS)
def test_each_include_has_its_own_arguments_inside_the_parents_namespace(ros, launch, language):
    parent = ros.directory / f"robot.launch.{language}"
    parent.write_text(PARENTS[language])
    process, nodes = launch(parent, "use_sim_time:=True", "exposure.time_us:=5000")
    assert nodes == {
        "/robot1/left": {
            "frame_id": "left_lens",
            "exposure.time_us": "100.0",
            "use_sim_time": "true",
        },
        "/robot1/camera": {"exposure.time_us": "5000.0", "use_sim_time": "true"},
    }
    assert "the parent has nav2.yaml" in process.output
    assert "exposure.time_us:=5000 comes from the including launch file" in process.output
    assert "WARN" not in process.output


CHANGED_LAUNCH = {
    "cannot see what is passed": "IncludeLaunchDescription.execute = lambda self, context: ["
    "self.launch_description_source.get_launch_description(context)]",
    "cannot see a pushed namespace": "PushRosNamespace.execute = lambda self, context: None",
}


@pytest.mark.parametrize("warning", CHANGED_LAUNCH)
def test_a_launch_whose_private_parts_have_changed_is_reported(ros, launch, warning):
    (ros.directory / "robot.launch.py").write_text(PARENTS["py"] + CHANGED_LAUNCH[warning])
    process, nodes = launch("robot.launch.py", "namespace:=robot1")
    assert warning in process.output and nodes


def test_the_manuals_include_works(ros, launch):
    example = (CHECKOUT / "docs" / "robot.md").read_text("utf-8").split("```")[1]
    (ros.directory / "robot.launch.xml").write_text(example[3:].replace("true", "false"))
    _, nodes = launch("robot.launch.xml")
    assert nodes == {"/rover/front": {"camera": "192.168.10.2", "exposure.time_us": "5000.0"}}


@pytest.mark.parametrize(("model", "expected"), [("color", "color"), ("rover.urdf", None)])
def test_a_robots_own_file_runs_unchanged_on_a_simulated_camera(ros, launch, model, expected):
    (ros.directory / "robot.launch.xml").write_text(
        f'<launch><include file="{CAMERA}"><arg name="camera" value="00189"/></include></launch>'
    )
    process, nodes = launch("robot.launch.xml", "simulated:=true", f"model:={model}")
    assert nodes["/camera"]["camera"] == nodes["/simulated_camera"]["address"] == "127.0.0.1"
    assert nodes["/simulated_camera"].get("model") == expected
    assert "WARN" not in process.output


def test_a_rig_takes_the_simulators_arguments(launch):
    rig = f"rig:={CHECKOUT / 'config' / 'stereo.yaml'}"
    _, nodes = launch(CAMERA.with_name("rig.launch.py"), rig, "simulated:=true", "model:=color")
    assert [nodes[f"/stereo/simulated_{s}"]["model"] for s in ("left", "right")] == ["color"] * 2


def test_an_argument_takes_effect_or_is_reported(ros, launch):
    (ros.directory / "own.yaml").write_text("/**: {ros__parameters: {frame_id: $(var lens)}}")
    arguments = ["params_file:=own.yaml", "lens:=wide", "log_level:=WARN", "exposure.time_ms:=5"]
    process, nodes = launch(CAMERA, *arguments)
    assert nodes == {"/camera": {"frame_id": "wide", "--log-level": "warn"}}
    (warning,) = [line for line in process.lines if "WARN" in line]
    assert "'exposure.time_ms' is ignored" in warning and "exposure.time_us" in warning


@pytest.mark.parametrize(
    ("argument", "message"),
    [
        ("roi.x:=left", "roi.x is 'left'"),
        ("serial_number:=12", "call it camera"),
        ("params_file:=bad.yaml", "bad.yaml: line 1: '$(var absent)' cannot be expanded"),
    ],
)
def test_a_bad_argument_starts_nothing_and_ends_with_code_2(ros, launch, argument, message):
    (ros.directory / "bad.yaml").write_text("/**: {ros__parameters: {frame_id: $(var absent)}}")
    process, nodes = launch(CAMERA, argument)
    assert (process.wait(), nodes) == (2, {})
    assert message in process.output


def test_values_that_the_node_refuses_end_the_launch_even_with_respawn(ros):
    file = CAMERA.with_name("simulated.launch.py")
    process = ros.start(["ros2", "launch", file, "roi.x:=800", "roi.width:=640", "respawn:=true"])
    assert process.wait() == 2
    assert process.output.count("592 at most") == 1


def test_respawn_starts_a_node_again(ros):
    process = ros.start(["ros2", "launch", CAMERA, "respawn:=true", "launch-prefix:=false"])
    process.wait_for_log("process has died")
    process.wait_for_log("process started", since=len(process.lines))


def test_the_launch_ends_with_the_code_of_a_node_that_died(ros):
    assert ros.start(["ros2", "launch", CAMERA, "launch-prefix:=false"]).wait() == 1
