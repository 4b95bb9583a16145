"""Publishes full 16-bit frames as the driver does: one for each number that arrives on /ask.

With the argument ``listen`` it is a reliable subscriber with default settings instead.
"""

import contextlib
import sys
from array import array

import rclpy
from rclpy.executors import ExternalShutdownException
from sensor_msgs.msg import Image
from std_msgs.msg import UInt32

from jai_tm1405_driver.ros.dds import prepare_dds


def main(listen):
    if not listen:
        prepare_dds()
    rclpy.init()
    node = rclpy.create_node("listener" if listen else "source")
    if listen:
        node.create_subscription(Image, "image", lambda _: print("received", flush=True), 5)
    else:
        data = array("B", bytes(1392 * 1040 * 2))
        publisher = node.create_publisher(Image, "image", 5)
        node.create_subscription(
            UInt32, "ask", lambda ask: publisher.publish(Image(width=ask.data, data=data)), 5
        )
    print("ready", flush=True)
    with contextlib.suppress(KeyboardInterrupt, ExternalShutdownException):
        rclpy.spin(node)


if __name__ == "__main__":
    main("listen" in sys.argv)
