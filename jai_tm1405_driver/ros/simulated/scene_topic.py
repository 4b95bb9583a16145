"""The topic ``~/scene``: images for the simulated camera to look at."""

from __future__ import annotations

import re
from typing import Any

import numpy as np
from rclpy.qos import DurabilityPolicy, QoSProfile, ReliabilityPolicy
from sensor_msgs.msg import Image

from ...simulator import Simulator, SimulatorError
from ...simulator.imaging.view import MOST_PIXELS, Picture

_MATCH_S = 0.5
_ALIASES = {"8UC1": "mono8", "8UC3": "bgr8", "8UC4": "bgra8", "16UC1": "mono16", "16UC3": "bgr16"}
_ENCODING = re.compile(r"(mono|rgba?|bgra?|bayer_(?:rggb|bggr|gbrg|grbg))(8|16)")
_OPENCV_MOSAICS = {"rggb": "BG", "bggr": "RG", "gbrg": "GR", "grbg": "GB"}
"""OpenCV names a mosaic by its second row."""


class SceneTopic:
    """Subscribes only while the scene is ``topic``, so that it costs a publisher nothing else."""

    def __init__(self, node: Any, camera: Simulator) -> None:
        self._node = node
        self._camera = camera
        self._timer: Any = None
        self._subscription: Any = None
        self._policies: dict[str, Any] = {}

    def listen(self, wanted: bool) -> None:
        if wanted and not self._timer:
            self._timer = self._node.create_timer(_MATCH_S, self._match_publishers)
            self._match_publishers()
        elif self._timer and not wanted:
            self._node.destroy_timer(self._timer)
            self._node.destroy_subscription(self._subscription)
            self._timer, self._subscription, self._policies = None, None, {}

    def _match_publishers(self) -> None:
        """Take the most that every publisher offers: best effort loses many large images."""
        topic = self._node.resolve_topic_name("~/scene")
        offers = [each.qos_profile for each in self._node.get_publishers_info_by_topic(topic)]
        lossy = any(each.reliability == ReliabilityPolicy.BEST_EFFORT for each in offers)
        latched = {each.durability for each in offers} == {DurabilityPolicy.TRANSIENT_LOCAL}
        policies = {
            "reliability": ReliabilityPolicy.BEST_EFFORT if lossy else ReliabilityPolicy.RELIABLE,
            "durability": DurabilityPolicy.TRANSIENT_LOCAL
            if latched
            else DurabilityPolicy.VOLATILE,
        }
        if policies != self._policies:
            if self._subscription:
                self._node.destroy_subscription(self._subscription)
            qos, self._policies = QoSProfile(depth=1, **policies), policies
            self._subscription = self._node.create_subscription(Image, "~/scene", self._show, qos)

    def _show(self, message: Any) -> None:
        if not self._timer:
            return  # The executor had taken it before the scene changed.
        try:
            self._camera.set_scene(pixels_of(message))
        except SimulatorError as error:
            self._node.get_logger().warning(
                f"an image on ~/scene is passed over: {error}", throttle_duration_sec=10
            )


def pixels_of(message: Any) -> Picture:
    """Gray or RGB. Not by cv_bridge, some of whose releases ignore ``step``."""
    known = _ENCODING.fullmatch(_ALIASES.get(message.encoding, message.encoding))
    if not known:
        raise SimulatorError(
            f"its encoding is {message.encoding[:40]!r}; send mono, rgb, bgr, rgba, bgra or Bayer"
            " pixels of 8 or 16 bits"
        )
    layout, size = known[1], int(known[2]) // 8
    channels = len(layout) if layout.startswith(("rgb", "bgr")) else 1
    height, width, step = message.height, message.width, message.step
    if not 0 < width * height <= MOST_PIXELS:
        raise SimulatorError(f"it is {width}×{height}; it can have 1 to {MOST_PIXELS} pixels")
    if step < width * channels * size or len(message.data) < step * height:
        raise SimulatorError(
            f"{len(message.data)} bytes with a step of {step} do not hold {width}×{height} pixels"
        )
    sent = f"{'>' if message.is_bigendian else '<'}u{size}"
    strides = (step, channels * size, size)
    pixels: Picture = np.ndarray((height, width, channels), sent, message.data, strides=strides)
    pixels = pixels.astype(f"u{size}", copy=False)
    if layout.startswith("bayer"):
        if min(height, width) < 2:
            raise SimulatorError(f"a mosaic of {width}×{height} pixels lacks a colour")
        import cv2  # slow to import

        code = getattr(cv2, f"COLOR_Bayer{_OPENCV_MOSAICS[layout[-4:]]}2RGB")
        return np.asarray(cv2.cvtColor(np.ascontiguousarray(pixels[..., 0]), code))
    if channels == 1:
        return pixels[..., 0]
    return pixels[..., 2::-1] if layout.startswith("bgr") else pixels[..., :3]
