"""The baseline: a camera node as it is usually written in Python.

It has the driver's own receiver and unpacking, so the two differ only in how they publish:
``cv2_to_imgmsg`` and default DDS settings. It does less than the driver: no CameraInfo, clock model
or diagnostics. Its stamp holds the camera's ticks, which tell the benchmark what frame it is.
"""

from __future__ import annotations

import contextlib
import sys

import numpy as np
import rclpy
from cv_bridge import CvBridge
from rclpy.signals import SignalHandlerOptions
from sensor_msgs.msg import Image

from jai_tm1405_driver.model import pixels
from jai_tm1405_driver.transport import connect, select_transport
from support.acquisition import acquiring


def main(topic: str, address: str, pixel_format: str, packet_size: str) -> None:
    rclpy.init(args=[], signal_handler_options=SignalHandlerOptions.NO)
    node = rclpy.create_node("camera")
    publisher, bridge = node.create_publisher(Image, topic, 10), CvBridge()
    form = pixels.PixelFormat(pixel_format)
    unpacked = None
    features = {"PixelFormat": pixel_format, "GevSCPSPacketSize": int(packet_size)}
    with (
        contextlib.closing(connect(select_transport("aravis", ""), address)) as device,
        acquiring(device, 16, **features) as stream,
        contextlib.suppress(KeyboardInterrupt),
    ):
        while True:
            block = stream.receive(0.2)
            if block is None or block.damaged:
                continue
            if form.bits == 8:
                picture = block.data
            else:
                unpacked = pixels.unpack(block.data, form, block.width, block.height, out=unpacked)
                picture = unpacked.view(np.uint16)
            encoding = pixels.encoding(form, 0, 0)
            image = bridge.cv2_to_imgmsg(picture.reshape(block.height, block.width), encoding)
            image.header.stamp.sec, image.header.stamp.nanosec = divmod(block.ticks, 10**9)
            publisher.publish(image)


if __name__ == "__main__":
    main(*sys.argv[1:])
