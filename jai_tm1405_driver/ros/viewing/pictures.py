"""Subscribes to those of a node's picture topics that the panel needs at the moment."""

from __future__ import annotations

import time
from collections.abc import Callable
from concurrent.futures import Future
from dataclasses import replace
from typing import Any, NamedTuple

import cv2
import numpy as np
from diagnostic_msgs.msg import DiagnosticArray
from rclpy.node import Node
from rclpy.qos import QoSProfile, ReliabilityPolicy
from sensor_msgs.msg import CompressedImage, Image

from ...errors import LinkError
from ...model.geometry import Region
from ...panel.backend import FrameGeometry, Picture, Quality

_LATEST = QoSProfile(depth=1, reliability=ReliabilityPolicy.BEST_EFFORT)
"""A panel that is slow or far away must never hold the node up."""
_FRAME_INFOS = QoSProfile(depth=10, reliability=ReliabilityPolicy.BEST_EFFORT)
_RAW_SILENCE_S = 2.0
_FETCH_S = 4.0
_GEOMETRIES_KEPT = 256
_RAW, _COMPRESSED = FULL_SIZE_TOPICS = "image_raw", "image_raw/compressed"
"""The better one first. The other is for a link that is too slow for it."""


class _Fetch(NamedTuple):
    topic: str
    deadline: float
    answer: Future[Picture]


class PictureSubscriptions:
    """Any thread may read the attributes. The rest is for the executor's thread."""

    def __init__(self, node: Node, name: str) -> None:
        self.latest: Picture | None = None
        self.detail: Picture | None = None
        self._node = node
        self._name = name
        self._subscriptions: dict[str, Any] = {}
        self._shows_raw = False
        self._raw_at = -_RAW_SILENCE_S
        self._fetches: list[_Fetch] = []
        self._geometries: dict[tuple[int, int], FrameGeometry] = {}
        """Of the last frames, by their stamps."""
        self._latest_stamp = 0, 0
        node.create_subscription(DiagnosticArray, f"{name}/frame_info", self._on_info, _FRAME_INFOS)

    def update(self, quality: Quality, local: bool, detail: bool) -> None:
        now = time.monotonic()
        raw = self._shows_raw = quality is Quality.FULL or (quality is Quality.AUTO and local)
        # The preview also stands in for raw images that do not get through.
        preview = not raw or now > self._raw_at + _RAW_SILENCE_S
        for fetch in self._fetches:
            if now > fetch.deadline and not fetch.answer.done():
                fetch.answer.set_exception(LinkError("no full-size picture came"))
        self._fetches = [each for each in self._fetches if not each.answer.done()]
        fetched = {each.topic for each in self._fetches}
        self._keep(_RAW, raw or _RAW in fetched, Image, self._on_raw)
        self._keep(_COMPRESSED, _COMPRESSED in fetched, CompressedImage, self._on_compressed)
        self._keep("preview/compressed", preview, CompressedImage, self._on_preview)
        self._keep("detail/compressed", preview and detail, CompressedImage, self._on_detail)

    def fetch(self, topic: str) -> Future[Picture]:
        """The next picture of one of the ``FULL_SIZE_TOPICS``."""
        self._fetches.append(_Fetch(topic, time.monotonic() + _FETCH_S, Future()))
        return self._fetches[-1].answer

    def give_up_fetching(self) -> None:
        """Call this when no frame is going to come."""
        self._fetches = [each._replace(deadline=0.0) for each in self._fetches]

    def _keep(self, topic: str, wanted: bool, kind: Any, callback: Callable[[Any], None]) -> None:
        if wanted and topic not in self._subscriptions:
            subscription = self._node.create_subscription(
                kind, f"{self._name}/{topic}", callback, _LATEST
            )
            self._subscriptions[topic] = subscription
        elif not wanted and topic in self._subscriptions:
            self._node.destroy_subscription(self._subscriptions.pop(topic))

    def _on_info(self, message: DiagnosticArray) -> None:
        values = {pair.key: pair.value for pair in message.status[0].values}
        if "roi_x" not in values:  # A node of an earlier release.
            return
        roi = Region(*(int(values[f"roi_{part}"]) for part in ("x", "y", "width", "height")))
        geometry = FrameGeometry(roi, int(values["rotation"]), int(values["binning"]))
        self._geometries[_stamp(message)] = geometry
        if len(self._geometries) > _GEOMETRIES_KEPT:
            del self._geometries[next(iter(self._geometries))]
        latest = self.latest
        if latest and _stamp(message) == self._latest_stamp and latest.geometry != geometry:
            self.latest = replace(latest, geometry=geometry)

    def _geometry_of(self, image: Image | CompressedImage) -> FrameGeometry | None:
        """A picture can come just before its ``frame_info``. Until then, the last one counts."""
        last = next(reversed(self._geometries.values()), None)
        return self._geometries.get(_stamp(image), last)

    def _on_raw(self, image: Image) -> None:
        pixels = np.frombuffer(image.data, f"<u{image.step // image.width}")
        pixels = pixels.reshape(image.height, image.width)
        picture = Picture(pixels, image.encoding, self._geometry_of(image))
        self._answer_fetches(_RAW, picture)
        if self._shows_raw:
            self.latest, self._latest_stamp = picture, _stamp(image)
            self._raw_at = time.monotonic()

    def _on_preview(self, image: CompressedImage) -> None:
        if not (self._shows_raw and time.monotonic() < self._raw_at + _RAW_SILENCE_S):
            self.latest = replace(self._decode(image), preview=True)
            self._latest_stamp = _stamp(image)

    def _on_detail(self, image: CompressedImage) -> None:
        self.detail = self._decode(image)

    def _on_compressed(self, image: CompressedImage) -> None:
        self._answer_fetches(_COMPRESSED, self._decode(image))

    def _answer_fetches(self, topic: str, picture: Picture) -> None:
        for fetch in self._fetches:
            if fetch.topic == topic and not fetch.answer.done():
                fetch.answer.set_result(picture)

    def _decode(self, image: CompressedImage) -> Picture:
        pixels = cv2.imdecode(np.frombuffer(image.data, np.uint8), cv2.IMREAD_UNCHANGED)
        if pixels is None:
            raise ValueError(f"a picture in the format '{image.format}' is damaged")
        encoding, _, codec = image.format.partition(";")
        return Picture(pixels, encoding, self._geometry_of(image), lossy="jpeg" in codec)


def _stamp(message: Any) -> tuple[int, int]:
    return message.header.stamp.sec, message.header.stamp.nanosec
