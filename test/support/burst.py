"""Publishes while a subscriber is paused, as a program: burst.py PID MEGABYTES.

It has the node's DDS set-up. It sends small images on /burst until it gets SIGUSR1. Then it pauses
that process, sends one large image, and lets it go on.
"""

import os
import signal
import sys
import threading
from array import array

import psutil
import rclpy
from sensor_msgs.msg import Image

from jai_tm1405_driver.ros.dds import prepare_dds


def main(pid, megabytes):
    asked = threading.Event()
    signal.signal(signal.SIGUSR1, lambda *_: asked.set())
    prepare_dds()
    rclpy.init(args=[])
    node = rclpy.create_node("burst")
    publisher = node.create_publisher(Image, "/burst", 1)
    large = Image(data=array("B", bytes(megabytes * 10**6)))
    while not asked.wait(0.1):
        publisher.publish(Image())
    os.kill(pid, signal.SIGSTOP)
    while psutil.Process(pid).status() != psutil.STATUS_STOPPED:
        os.sched_yield()
    publisher.publish(large)
    os.kill(pid, signal.SIGCONT)
    while rclpy.ok():  # The segment must outlast the subscriber's reading.
        signal.pause()


if __name__ == "__main__":
    main(*map(int, sys.argv[1:]))
