"""A user's subscriber with default DDS settings, as a program: viewer.py TOPIC RELIABILITY DEPTH.

It prints when each message came, its stamp and its size, or what /diagnostics says.
"""

import contextlib
import json
import struct
import sys
import time

import rclpy
from diagnostic_msgs.msg import DiagnosticArray
from rclpy.executors import ExternalShutdownException
from rclpy.qos import QoSProfile, ReliabilityPolicy
from sensor_msgs.msg import CameraInfo, CompressedImage, Image


def note(data):
    seconds, nanoseconds = struct.unpack_from("<iI", data, 4)
    print("image", time.time_ns(), seconds * 10**9 + nanoseconds, len(data), flush=True)


def note_report(array):
    (status,) = array.status
    values = {pair.key: pair.value for pair in status.values}
    print("report", json.dumps(values | {"_message": status.message}), flush=True)


def main(topic, reliability, depth):
    rclpy.init(args=[])
    node = rclpy.create_node("viewer")
    kinds = {"compressed": CompressedImage, "camera_info": CameraInfo}
    qos = QoSProfile(depth=int(depth), reliability=ReliabilityPolicy[reliability.upper()])
    if topic == "/diagnostics":
        node.create_subscription(DiagnosticArray, topic, note_report, qos)
    else:
        kind = kinds.get(topic.rpartition("/")[2], Image)
        node.create_subscription(kind, topic, note, qos, raw=True)
    with contextlib.suppress(KeyboardInterrupt, ExternalShutdownException):
        rclpy.spin(node)


if __name__ == "__main__":
    main(*sys.argv[1:])
