"""The topics made from ``~/image_raw``: compressed and colour. They never hold up a frame."""

from __future__ import annotations

import contextlib
import os
import threading
from array import array
from collections import deque
from collections.abc import Callable
from typing import Any

import numpy as np
import numpy.typing as npt
from rclpy.node import Node
from rclpy.publisher import Publisher
from rclpy.qos import QoSProfile
from sensor_msgs.msg import CompressedImage, Image

from ...camera import Settings
from ...camera.color import to_bgr8
from ..settings import NodeSettings

_QUEUE_DEPTH = 2
_JPEG_QUALITY = 95
_NICENESS = 5
"""No more: a thread that is starved while it holds the GIL would stall the frame thread too."""
_CLOSE_TIMEOUT_S = 0.5


class Pictures:
    """Encodes on a thread of its own, and only what has subscribers.

    ``publisher_options`` go to ``create_publisher``, for instance ``qos_overriding_options``.
    """

    def __init__(self, node: Node, qos: QoSProfile | int, **publisher_options: Any) -> None:
        self.red_gain = 1.0
        self.blue_gain = 1.0
        self.dropped = 0
        """Frames passed over because the encoders were still busy."""
        self.failed = 0
        self._node, self._qos, self._options = node, qos, publisher_options
        self._compressed = node.create_publisher(
            CompressedImage, "~/image_raw/compressed", qos, **publisher_options
        )
        self._color: Publisher | None = None
        self._bridge: Any = None
        self._queue: deque[Image] = deque(maxlen=_QUEUE_DEPTH)
        self._changed = threading.Condition()
        self._closed = False
        self._thread = threading.Thread(target=self._run, name="pictures", daemon=True)
        self._thread.start()

    def apply(self, settings: Settings, own: NodeSettings) -> None:
        self.red_gain, self.blue_gain = settings.color_red_gain, settings.color_blue_gain

    def report(self) -> tuple[list[str], dict[str, object]]:
        return [], {"pictures_dropped": self.dropped + self.failed}

    def enable_color(self) -> None:
        """Advertise ``~/image_color``. A second call does nothing."""
        if self._color is None and not self._closed:
            self._color = self._node.create_publisher(
                Image, "~/image_color", self._qos, **self._options
            )

    def wanted(self) -> bool:
        return not self._closed and (_subscribed(self._compressed) or _subscribed(self._color))

    def offer(self, image: Image) -> None:
        """Queue a frame, which the caller must not change afterwards. The oldest gives way."""
        if self.wanted():
            with self._changed:
                self.dropped += len(self._queue) == _QUEUE_DEPTH
                self._queue.append(image)
                self._changed.notify()

    def close(self) -> None:
        """Stop the thread and withdraw the topics. Call it once frames have stopped."""
        with self._changed:
            self._closed = True
            self._queue.clear()
            self._changed.notify()
        self._thread.join(_CLOSE_TIMEOUT_S)
        for publisher in filter(None, (self._compressed, self._color)):
            self._node.destroy_publisher(publisher)

    def _run(self) -> None:
        with contextlib.suppress(OSError):  # On Linux each thread has its own niceness.
            thread = threading.get_native_id()
            niceness = os.getpriority(os.PRIO_PROCESS, thread) + _NICENESS
            os.setpriority(os.PRIO_PROCESS, thread, niceness)
        while True:
            with self._changed:
                self._changed.wait_for(lambda: self._queue or self._closed)
                if self._closed:
                    return
                image = self._queue.popleft()
            if image.encoding.startswith("bayer"):
                self._publish(self._color, self._colorize, image)
            self._publish(self._compressed, self._compress, image)

    def _publish(
        self, publisher: Publisher | None, convert: Callable[[Image], object], image: Image
    ) -> None:
        if publisher is None:
            return
        try:
            if _subscribed(publisher):
                publisher.publish(convert(image))
        except Exception as error:  # The next frame may well succeed, so the thread lives on.
            if not self._closed:
                self.failed += 1
                self._node.get_logger().warning(
                    f"a {image.encoding} frame is missing from {publisher.topic}: {error}",
                    throttle_duration_sec=10.0,
                )

    def _pixels(self, image: Image) -> npt.NDArray[Any]:
        if self._bridge is None:
            import cv2
            from cv_bridge import CvBridge

            cv2.setNumThreads(1)  # Its pool would take every core from the frame thread.
            self._bridge = CvBridge()
        pixels: npt.NDArray[Any] = self._bridge.imgmsg_to_cv2(image)
        return pixels

    # cv_bridge only reads here: what it writes fails on numpy 2.3 and has no format string.

    def _colorize(self, image: Image) -> Image:
        bgr = to_bgr8(self._pixels(image), image.encoding, self.red_gain, self.blue_gain)
        message = Image(header=image.header, height=image.height, width=image.width)
        message.encoding, message.step, message.data = "bgr8", 3 * image.width, _bytes(bgr)
        return message

    def _compress(self, image: Image) -> CompressedImage:
        """A subscriber gives the decoded pixels the encoding before the semicolon.

        So a Bayer mosaic is encoded as it is, as one grey plane, and arrives as a mosaic.
        """
        import cv2

        pixels = self._pixels(image)
        if pixels.itemsize == 1:
            codec = "jpeg compressed mono8"
            done, data = cv2.imencode(".jpg", pixels, [cv2.IMWRITE_JPEG_QUALITY, _JPEG_QUALITY])
        else:
            codec = "png compressed "
            done, data = cv2.imencode(".png", pixels)  # Any stated level is slower.
        if not done:
            raise ValueError("OpenCV could not encode it")
        message = CompressedImage(header=image.header, format=f"{image.encoding}; {codec}")
        message.data = _bytes(data)
        return message


def _subscribed(publisher: Publisher | None) -> bool:
    return publisher is not None and publisher.get_subscription_count() > 0


def _bytes(pixels: npt.NDArray[np.uint8]) -> array[int]:
    data = array("B")
    data.frombytes(pixels.reshape(-1).data)
    return data
