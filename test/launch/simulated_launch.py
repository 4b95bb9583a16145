"""launch_testing tests of simulated.launch.py. test_simulated_launch.py runs them."""

import os
import tempfile
import unittest
from pathlib import Path

import launch_testing.asserts
from ament_index_python.packages import get_package_share_directory
from launch import LaunchDescription
from launch.actions import IncludeLaunchDescription
from launch_testing.actions import ReadyToTest

from support.launch_checks import LaunchChecks, launch_arguments
from support.probe import Probe


def generate_test_description():
    directory = tempfile.TemporaryDirectory()
    file = Path(get_package_share_directory("jai_tm1405_driver"), "launch", "simulated.launch.py")
    include = IncludeLaunchDescription(
        str(file), launch_arguments=launch_arguments(directory.name).items()
    )
    return LaunchDescription([include, ReadyToTest()]), {"directory": directory}


class TestWhileRunning(LaunchChecks, unittest.TestCase):
    @classmethod
    def setUpClass(cls):
        cls.probe = Probe(int(os.environ.get("ROS_DOMAIN_ID", "0")))

    @classmethod
    def tearDownClass(cls):
        cls.probe.close()


@launch_testing.post_shutdown_test()
class TestAfterShutdown(unittest.TestCase):
    def test_both_nodes_end_cleanly(self, proc_info):
        assert len(proc_info.process_names()) == 2
        launch_testing.asserts.assertExitCodes(proc_info)
