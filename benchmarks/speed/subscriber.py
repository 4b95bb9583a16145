"""A user's subscriber, with default DDS settings. It prints when each image reached it."""

from __future__ import annotations

import contextlib
import sys
import time

import rclpy
from rclpy.executors import ExternalShutdownException
from rclpy.qos import QoSProfile, qos_profile_sensor_data
from sensor_msgs.msg import Image


def _note(image: Image) -> None:
    now_ns = time.time_ns()
    stamp_ns = image.header.stamp.sec * 10**9 + image.header.stamp.nanosec
    sys.stdout.write(f"image {now_ns} {stamp_ns} {image.width} {image.encoding}\n")


def _note_raw(_: bytes) -> None:
    sys.stdout.write(f"image {time.time_ns()} 1 0 raw\n")


def main(topic: str, reliability: str) -> None:
    rclpy.init(args=[])
    node = rclpy.create_node("subscriber")
    qos = QoSProfile(depth=10) if reliability != "best_effort" else qos_profile_sensor_data
    raw = reliability == "raw"  # Reliable, and it does not deserialise.
    node.create_subscription(Image, topic, _note_raw if raw else _note, qos, raw=raw)
    print("subscribed")
    with contextlib.suppress(KeyboardInterrupt, ExternalShutdownException):
        rclpy.spin(node)


if __name__ == "__main__":
    main(*sys.argv[1:])
