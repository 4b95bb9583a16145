"""A user's subscriber, with default DDS settings. It prints when each image reached it."""

from __future__ import annotations

import contextlib
import os
import socket
import struct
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


def _note_raw(data: bytes) -> None:
    if not data:  # Fast DDS frees a half-received message when it gets a GAP, but still lists it.
        print("empty")
        return
    now_ns = time.time_ns()
    seconds, nanoseconds = struct.unpack_from("<iI", data, 4)
    sys.stdout.write(f"image {now_ns} {seconds * 10**9 + nanoseconds} 0 raw\n")


def _enlarge_sockets() -> None:
    """As ``net.core.rmem_default`` would, which a benchmark must not change for the whole host."""
    for name in os.listdir("/proc/self/fd"):
        with contextlib.suppress(OSError), socket.socket(fileno=os.dup(int(name))) as each:
            each.setsockopt(socket.SOL_SOCKET, socket.SO_RCVBUF, 4 * 2**20)  # It is doubled.


def main(topic: str, reliability: str, *options: str) -> None:
    rclpy.init(args=[])
    node = rclpy.create_node("subscriber")
    qos = QoSProfile(depth=10) if reliability != "best_effort" else qos_profile_sensor_data
    raw = "raw" in options
    if "large_socket" in options:
        _enlarge_sockets()
    node.create_subscription(Image, topic, _note_raw if raw else _note, qos, raw=raw)
    print("subscribed")
    with contextlib.suppress(KeyboardInterrupt, ExternalShutdownException):
        rclpy.spin(node)


if __name__ == "__main__":
    main(*sys.argv[1:])
