"""simulated.launch.py under the real launch_testing, and the same checks without it."""

import os
import sys
from pathlib import Path

import pytest
from ament_index_python.packages import get_packages_with_prefixes

from jai_tm1405_driver.ros.launching.camera_plan import simulated_nodes
from support.launch_checks import LaunchChecks, launch_arguments
from support.ros import Ros

HERE = Path(__file__).parent


def test_with_launch_testing(ros):
    pytest.importorskip("launch_testing", reason="ROS 2's launch packages are not installed")
    if "jai_tm1405_driver" not in get_packages_with_prefixes():
        pytest.skip("launch finds the package only in a built and sourced colcon workspace")
    run = ros.start(
        [sys.executable, "-m", "launch_testing.launch_test", HERE / "simulated_launch.py"],
        {"PYTHONPATH": f"{ros.env['PYTHONPATH']}{os.pathsep}{HERE.parent}"},
    )
    assert run.wait(100) == 0
    assert "test_both_nodes_end_cleanly" in run.output


@pytest.fixture(scope="class")
def subprocesses(request, tmp_path_factory):
    with Ros(tmp_path_factory.mktemp("launch")) as ros:
        nodes = ros.launch(simulated_nodes(**launch_arguments(ros.directory)))
        request.cls.probe = ros.probe
        yield
        assert [node.interrupt().code for node in nodes.values()] == [0, 0]


@pytest.mark.usefixtures("subprocesses")
class TestAsSubprocesses(LaunchChecks):
    pass
