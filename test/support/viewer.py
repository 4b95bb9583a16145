"""A user's subscriber with default DDS settings, as a program: viewer.py TOPIC RELIABILITY DEPTH.

It prints when each image came, its stamp and its size.
"""

import contextlib
import struct
import sys
import time

import rclpy
from rclpy.executors import ExternalShutdownException
from rclpy.qos import QoSProfile, ReliabilityPolicy
from sensor_msgs.msg import CompressedImage, Image


def note(data):
    seconds, nanoseconds = struct.unpack_from("<iI", data, 4)
    print("image", time.time_ns(), seconds * 10**9 + nanoseconds, len(data), flush=True)


def main(topic, reliability, depth):
    rclpy.init(args=[])
    node = rclpy.create_node("viewer")
    kind = CompressedImage if topic.endswith("compressed") else Image
    qos = QoSProfile(depth=int(depth), reliability=ReliabilityPolicy[reliability.upper()])
    node.create_subscription(kind, topic, note, qos, raw=True)
    with contextlib.suppress(KeyboardInterrupt, ExternalShutdownException):
        rclpy.spin(node)


if __name__ == "__main__":
    main(*sys.argv[1:])
