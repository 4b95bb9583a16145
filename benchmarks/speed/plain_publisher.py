"""Publishes full Mono8 frames at 30 fps with nothing but rclpy, to show what is Fast DDS's own."""

from __future__ import annotations

import contextlib
import sys
import time
from array import array

import rclpy
from rclpy.executors import ExternalShutdownException
from sensor_msgs.msg import Image


def main(topic: str) -> None:
    rclpy.init(args=[])
    node = rclpy.create_node("plain_publisher")
    publisher = node.create_publisher(Image, topic, 8)
    image = Image(width=1392, height=1040, encoding="mono8", data=array("B", bytes(1392 * 1040)))

    def publish() -> None:
        image.header.stamp.sec, image.header.stamp.nanosec = divmod(time.time_ns(), 10**9)
        publisher.publish(image)

    node.create_timer(1 / 30, publish)
    with contextlib.suppress(KeyboardInterrupt, ExternalShutdownException):
        rclpy.spin(node)


if __name__ == "__main__":
    main(*sys.argv[1:])
