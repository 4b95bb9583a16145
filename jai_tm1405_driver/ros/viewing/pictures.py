"""Subscribes to those of a node's picture topics that the panel needs at the moment."""

from __future__ import annotations

import time
from collections.abc import Callable
from concurrent.futures import Future
from typing import Any

import cv2
import numpy as np
from rclpy.node import Node
from rclpy.qos import QoSProfile, ReliabilityPolicy
from sensor_msgs.msg import CompressedImage, Image

from ...errors import LinkError
from ...panel.backend import Picture, Quality

_LATEST = QoSProfile(depth=1, reliability=ReliabilityPolicy.BEST_EFFORT)
"""A panel that is slow or far away must never hold the node up."""
_RAW_SILENCE_S = 2.0
_FETCH_S = 5.0


class PictureSubscriptions:
    """Any thread may read the attributes. The rest is for the executor's thread."""

    def __init__(self, node: Node, name: str) -> None:
        self.latest: Picture | None = None
        self.detail: Picture | None = None
        self._node = node
        self._name = name
        self._subscriptions: dict[str, Any] = {}
        self._raw_at = -_RAW_SILENCE_S
        self._fetches: list[Future[Picture]] = []
        self._fetch_deadline = 0.0

    def update(self, quality: Quality, local: bool, detail: bool) -> None:
        now = time.monotonic()
        raw = quality is Quality.FULL or (quality is Quality.AUTO and local)
        # The preview also stands in for raw images that do not get through.
        preview = not raw or now > self._raw_at + _RAW_SILENCE_S
        if now > self._fetch_deadline:
            self._give_up_fetching()
        self._keep("image_raw", raw, Image, self._on_raw)
        self._keep("preview/compressed", preview, CompressedImage, self._on_preview)
        self._keep("detail/compressed", preview and detail, CompressedImage, self._on_detail)
        self._keep("image_raw/compressed", bool(self._fetches), CompressedImage, self._on_full)

    def fetch_full_size(self) -> Future[Picture]:
        """The next picture of ``~/image_raw/compressed``."""
        self._fetches.append(Future())
        self._fetch_deadline = time.monotonic() + _FETCH_S
        return self._fetches[-1]

    def close(self) -> None:
        self._give_up_fetching()
        while self._subscriptions:
            self._node.destroy_subscription(self._subscriptions.popitem()[1])

    def _keep(self, topic: str, wanted: bool, kind: Any, callback: Callable[[Any], None]) -> None:
        if wanted and topic not in self._subscriptions:
            subscription = self._node.create_subscription(
                kind, f"{self._name}/{topic}", callback, _LATEST
            )
            self._subscriptions[topic] = subscription
        elif not wanted and topic in self._subscriptions:
            self._node.destroy_subscription(self._subscriptions.pop(topic))

    def _give_up_fetching(self) -> None:
        while self._fetches:
            self._fetches.pop().set_exception(LinkError("no full-size picture came"))

    def _on_raw(self, image: Image) -> None:
        pixels = np.frombuffer(image.data, f"<u{image.step // image.width}")
        self.latest = Picture(pixels.reshape(image.height, image.width), image.encoding)
        self._raw_at = time.monotonic()

    def _on_preview(self, image: CompressedImage) -> None:
        raw_flows = time.monotonic() < self._raw_at + _RAW_SILENCE_S
        if not (raw_flows and "image_raw" in self._subscriptions):
            pixels = _decode(image).pixels
            self.latest = Picture(pixels, "mono8" if pixels.ndim == 2 else "bgr8", preview=True)

    def _on_detail(self, image: CompressedImage) -> None:
        self.detail = _decode(image)

    def _on_full(self, image: CompressedImage) -> None:
        picture = _decode(image)
        while self._fetches:
            self._fetches.pop().set_result(picture)


def _decode(image: CompressedImage) -> Picture:
    pixels = cv2.imdecode(np.frombuffer(image.data, np.uint8), cv2.IMREAD_UNCHANGED)
    if pixels is None:
        raise ValueError(f"a picture in the format '{image.format}' is damaged")
    return Picture(pixels, image.format.partition(";")[0])
