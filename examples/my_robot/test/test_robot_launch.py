"""Runs the robot's own launch file, with a simulated camera in the real one's place."""

import os
import tempfile
import time
import unittest
from pathlib import Path

import launch_testing
import pytest
import rclpy
import xacro
from ament_index_python.packages import get_package_share_directory
from diagnostic_msgs.msg import DiagnosticArray
from launch import LaunchDescription
from launch.actions import IncludeLaunchDescription
from launch.launch_description_sources import AnyLaunchDescriptionSource
from launch_testing.actions import ReadyToTest
from launch_testing.asserts import assertExitCodes
from sensor_msgs.msg import Image
from std_srvs.srv import SetBool, Trigger

SHARE = Path(get_package_share_directory("my_robot"))
TIMEOUT_S = 60.0


@pytest.mark.launch_test
def generate_test_description():
    # A real robot has nodes of the same names. Keep away from them, and from its calibration.
    home = tempfile.TemporaryDirectory()
    os.environ.update(ROS_DOMAIN_ID="87", ROS_HOME=home.name)
    if os.environ.get("ROS_DISTRO") == "humble":
        os.environ["ROS_LOCALHOST_ONLY"] = "1"
    else:
        os.environ["ROS_AUTOMATIC_DISCOVERY_RANGE"] = "LOCALHOST"

    robot = IncludeLaunchDescription(
        AnyLaunchDescriptionSource(str(SHARE / "launch" / "robot.launch.xml")),
        launch_arguments={"simulated": "true", "publish_model": "false"}.items(),
    )
    return LaunchDescription([robot, ReadyToTest()]), {"home": home}


class TestCamera(unittest.TestCase):
    @classmethod
    def setUpClass(cls):
        rclpy.init()
        cls.node = rclpy.create_node("test")
        cls.images, cls.statuses = [], []
        cls.node.create_subscription(Image, "/rover/front/image_raw", cls.images.append, 10)
        cls.node.create_subscription(
            DiagnosticArray, "/diagnostics", lambda array: cls.statuses.extend(array.status), 10
        )

    @classmethod
    def tearDownClass(cls):
        cls.node.destroy_node()
        rclpy.shutdown()

    def setUp(self):
        self.wait_for_status("waiting for trigger")

    def test_each_trigger_gives_one_frame(self):
        frames = [self.take_frame() for _ in range(3)]
        stamps = {(frame.header.stamp.sec, frame.header.stamp.nanosec) for frame in frames}
        self.assertEqual(len(stamps), 3)
        for frame in frames:
            self.assertEqual((frame.width, frame.height, frame.encoding), (1392, 1040, "mono8"))

    def test_the_robots_model_has_the_images_frame(self):
        model = xacro.process_file(str(SHARE / "urdf" / "robot.urdf.xacro"))
        links = [link.getAttribute("name") for link in model.getElementsByTagName("link")]
        self.assertIn(self.take_frame().header.frame_id, links)

    def test_a_pulled_cable_is_reported_and_frames_return_with_it(self):
        self.call(SetBool, "/rover/simulated_front/set_link", data=False)
        try:
            self.wait_for_status("no camera")
        finally:
            self.call(SetBool, "/rover/simulated_front/set_link", data=True)
        self.wait_for_status("waiting for trigger")
        self.take_frame()

    def take_frame(self):
        self.images.clear()
        self.call(Trigger, "/rover/front/trigger")
        self.wait_for("a frame", lambda: self.images)
        self.assertEqual(len(self.images), 1)
        return self.images[0]

    def call(self, kind, service, **request):
        client = self.node.create_client(kind, service)
        self.wait_for(service, client.service_is_ready)
        future = client.call_async(kind.Request(**request))
        self.wait_for(f"the answer of {service}", future.done)
        self.node.destroy_client(client)
        self.assertTrue(future.result().success, future.result().message)

    def wait_for_status(self, words):
        """Wait until the camera says this on /diagnostics."""
        self.statuses.clear()
        self.wait_for(
            f"the status '{words}'",
            lambda: any(words in s.message for s in self.statuses if "rover/front" in s.name),
        )

    def wait_for(self, what, condition):
        deadline = time.monotonic() + TIMEOUT_S
        while not condition():
            self.assertLess(time.monotonic(), deadline, f"waited in vain for {what}")
            rclpy.spin_once(self.node, timeout_sec=0.1)


@launch_testing.post_shutdown_test()
class TestShutdown(unittest.TestCase):
    def test_all_nodes_end_cleanly(self, proc_info):
        assertExitCodes(proc_info)
