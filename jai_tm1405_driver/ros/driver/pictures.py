"""The topics made from ``~/image_raw``: compressed, colour, preview. They never hold up a frame."""

from __future__ import annotations

import math
import time
from collections import deque
from collections.abc import Callable, Iterator
from typing import Any

import numpy as np
import numpy.typing as npt
from rclpy.node import Node
from rclpy.publisher import Publisher
from rclpy.qos import QoSProfile
from sensor_msgs.msg import CompressedImage, Image
from std_msgs.msg import Header

from ...camera import Frame, Settings
from ...camera.processing.color import to_bgr8
from ...camera.processing.compression import FAST_PNG, to_jpeg, to_png
from ...camera.processing.preview import HIGHEST_QUALITY, jpeg_within, preview
from ...camera.settings import AcquisitionMode, TriggerMode
from ...wire_format import detail_of
from ..settings import NodeSettings
from .picture_topic import Picture, PictureTopic
from .topics import topic_names

_WARNING_LASTS_REPORTS = 5
_INTERVAL_MARGIN = 1.1
_PAYLOAD_SHARE = 0.92
"""Of a link's bandwidth. The rest goes to the headers of DDS, UDP, IP and the link itself."""


class Pictures:
    """Computes only what has subscribers.

    ``publisher_options`` go to ``create_publisher``, for instance ``qos_overriding_options``.
    """

    def __init__(
        self,
        node: Node,
        qos: QoSProfile | int,
        send: Callable[[Publisher, Any], None] = Publisher.publish,
        **publisher_options: Any,
    ) -> None:
        self._send = send
        self._node, self._qos, self._options = node, qos, publisher_options
        self._gains, self._settings = (1.0, 1.0), NodeSettings()
        self._preview_quality = HIGHEST_QUALITY
        self._earlier_drops: deque[dict[str, int]] = deque([{}], _WARNING_LASTS_REPORTS)
        self._closed = False
        self._steady, self._last_frame_s = False, 0.0
        self._color_topics: tuple[PictureTopic, ...] = ()
        self._topics = (
            *self._full_size(CompressedImage, "~/image_raw/compressed", self._compress),
            self._paced("~/preview/compressed", self._preview),
            self._paced("~/detail/compressed", self._detail),
        )

    def apply(self, settings: Settings, own: NodeSettings) -> None:
        self._gains = (settings.color_red_gain, settings.color_blue_gain)
        self._steady = (
            settings.trigger_mode in (TriggerMode.FREE_RUN, TriggerMode.TIMER)
            and settings.acquisition_mode is AcquisitionMode.CONTINUOUS
        )
        if own != self._settings:
            self._settings = own
            for topic in self._topics:
                topic.reconsider_interval()

    def report(self) -> tuple[list[str], dict[str, object]]:
        """Warnings and values for the diagnostics, once a second."""
        drops = {each.name: each.dropped + each.failed for each in self._all_topics()}
        earlier = self._earlier_drops[0]
        self._earlier_drops.append(drops)
        remedy = "" if FAST_PNG else ". In the ten-bit formats, `pip install isal` speeds it up"
        warnings = [
            f"{name} passed over {count - earlier.get(name, 0)} frames, as it cannot keep up; "
            f"lower the rate or the ROI, or subscribe to ~/preview/compressed{remedy}"
            for name, count in drops.items()
            if count > earlier.get(name, 0)
        ]
        return warnings, {"pictures_dropped": sum(drops.values())}

    def enable_color(self) -> None:
        """Advertise ``~/image_color`` and its compressed form. A second call does nothing."""
        if not self._color_topics and not self._closed:
            self._color_topics = (
                *self._full_size(Image, "~/image_color", self._color),
                *self._full_size(CompressedImage, "~/image_color/compressed", self._compress_color),
            )

    def wanted(self) -> bool:
        return any(topic.subscribed() for topic in self._all_topics())

    def take(self, frame: Frame, header: Header) -> None:
        """Hand a frame to the topics that have subscribers."""
        now_s, last_s = time.monotonic(), self._last_frame_s
        self._last_frame_s = now_s
        # To copy a frame that the next one replaces would add a third to the preview's cost.
        next_within_s = _INTERVAL_MARGIN * (now_s - last_s) if self._steady else math.inf
        for topic in self._all_topics() if frame.encoding.startswith("bayer") else self._topics:
            if not topic.takes_none_within(next_within_s) and topic.subscribed():
                topic.offer(Picture(header, frame.encoding, frame.image))

    def close(self) -> None:
        """Stop the threads and withdraw the topics. Call it once frames have stopped."""
        self._closed = True
        for topic in self._all_topics():
            topic.close()

    def _all_topics(self) -> tuple[PictureTopic, ...]:
        return (*self._topics, *self._color_topics)

    def _full_size(
        self, kind: type, name: str, convert: Callable[[Picture], Any]
    ) -> Iterator[PictureTopic]:
        for each in topic_names(self._node, name):
            publisher = self._node.create_publisher(kind, each, self._qos, **self._options)
            yield PictureTopic(self._node, publisher, self._send, convert)

    def _paced(self, name: str, convert: Callable[[Picture], CompressedImage]) -> PictureTopic:
        """With a depth of 1, a viewer that is behind is sent no old picture."""
        publisher = self._node.create_publisher(CompressedImage, name, 1, **self._options)
        return PictureTopic(self._node, publisher, self._send, convert, self._interval_s)

    def _bytes_per_s(self) -> float:
        return self._settings.preview_bandwidth_mbps * 1e6 / 8 * _PAYLOAD_SHARE

    def _interval_s(self, size: int) -> float:
        return max(1 / self._settings.preview_max_rate, size / self._bytes_per_s())

    def _compress(self, picture: Picture) -> CompressedImage:
        """A subscriber gives the decoded pixels the encoding before the semicolon.

        So a Bayer mosaic is encoded as it is, as one grey plane, and arrives as a mosaic.
        """
        if picture.pixels.itemsize == 2:
            return _compressed(picture, picture.encoding, "png", "", to_png(picture.pixels))
        jpeg = to_jpeg(picture.pixels, self._settings.compressed_jpeg_quality)
        return _compressed(picture, picture.encoding, "jpeg", "mono8", jpeg)

    def _bgr(self, picture: Picture) -> npt.NDArray[np.uint8]:
        return to_bgr8(picture.pixels, picture.encoding, *self._gains)

    def _color(self, picture: Picture) -> Image:
        height, width = picture.pixels.shape
        message = Image(header=picture.header, height=height, width=width, encoding="bgr8")
        message.step = 3 * width
        message.data.frombytes(self._bgr(picture).reshape(-1).data)
        return message

    def _compress_color(self, picture: Picture) -> CompressedImage:
        jpeg = to_jpeg(self._bgr(picture), self._settings.compressed_jpeg_quality)
        return _compressed(picture, "bgr8", "jpeg", "bgr8", jpeg)

    def _preview(self, picture: Picture) -> CompressedImage:
        settings = self._settings
        small = preview(picture.pixels, picture.encoding, settings.preview_width, *self._gains)
        budget = self._bytes_per_s() / settings.preview_max_rate
        jpeg, self._preview_quality = jpeg_within(small, budget, self._preview_quality)
        encoding = "bgr8" if small.ndim == 3 else "mono8"
        return _compressed(picture, encoding, "jpeg", encoding, jpeg)

    def _detail(self, picture: Picture) -> CompressedImage:
        settings = self._settings
        pixels = detail_of(picture.pixels, settings.preview_detail_x, settings.preview_detail_y)
        return _compressed(picture, picture.encoding, "png", "", to_png(pixels))


def _compressed(
    picture: Picture, encoding: str, codec: str, stored_as: str, data: bytes
) -> CompressedImage:
    """The format is worded as ``compressed_image_transport`` words it."""
    message = CompressedImage(header=picture.header)
    message.format = f"{encoding}; {codec} compressed {stored_as}"
    message.data.frombytes(data)
    return message
