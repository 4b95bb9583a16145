"""The topics made from ``~/image_raw``: compressed, grey, colour, preview. None delays a frame."""

from __future__ import annotations

import contextlib
import math
import os
import threading
import time
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np
import numpy.typing as npt
from rclpy.node import Node
from rclpy.publisher import Publisher
from rclpy.qos import QoSProfile
from sensor_msgs.msg import CompressedImage, Image
from std_msgs.msg import Header

from ...camera import Frame, Settings
from ...camera.color import to_bgr8
from ...camera.drop_queue import DropQueue
from ...camera.opencv import load_opencv
from ...camera.processing.compression import FAST_PNG, to_jpeg, to_png
from ...camera.processing.preview import HIGHEST_QUALITY, jpeg_within, preview
from ...camera.settings import AcquisitionMode, TriggerMode
from ...errors import pip_command
from ...notices import Notice
from ...wire_format import detail_of
from ..dds.sender import LargeMessageSender
from ..settings import NodeSettings
from .diagnostics import Findings
from .topics import is_wanted, topic_names

_QUEUE_DEPTH = 4
_NICENESS = 5
"""How much lower the pictures' threads run. More could starve one that holds the GIL."""
_CLOSE_TIMEOUT_S = 0.5
_MOST_STALE_S = 0.15
"""When a stream stops, the last preview is at most this much older than the last frame."""
_INTERVAL_MARGIN = 1.1
"""The next frame of a steady stream is expected within this multiple of the last interval."""
_PAYLOAD_SHARE = 0.92
"""The share of a link's bandwidth that the headers of DDS, UDP, IP and the link leave for data."""


@dataclass(frozen=True)
class _CopiedFrame:
    """A frame's pixels, copied out of the receive buffer, from which a message is made."""

    header: Header
    encoding: str
    pixels: npt.NDArray[Any]
    white_balance: tuple[float, float]


class PictureTopic:
    """One topic with its thread, which publishes what ``convert`` makes of each frame.

    If the thread falls behind, the oldest frame is dropped and counted. A topic with ``interval_s``
    leaves frames out on purpose: after a message of n bytes it waits ``interval_s(n)``, and then
    takes the newest frame.
    """

    def __init__(
        self,
        node: Node,
        publisher: Publisher,
        sender: LargeMessageSender,
        convert: Callable[[_CopiedFrame], Any],
        interval_s: Callable[[int], float] | None = None,
    ) -> None:
        self.name: str = publisher.topic_name
        self.dropped = self.failed = 0
        self._reported, self._last_failure = (0, 0), ""
        self._node, self._publisher, self._sender = node, publisher, sender
        self._convert, self._interval_s = convert, interval_s
        self._queue: DropQueue[_CopiedFrame] = (
            DropQueue(1) if interval_s else DropQueue(_QUEUE_DEPTH, self._count_drop)
        )
        self._changed = threading.Condition()
        self._closed = False
        self._began_s = self._offered_s = 0.0
        self._size = 0
        self._thread = threading.Thread(target=self._run, name="pictures", daemon=True)
        self._thread.start()

    def subscribed(self) -> bool:
        return not self._closed and self._publisher.get_subscription_count() > 0

    def is_wanted(self) -> bool:
        return not self._closed and is_wanted(self._publisher)

    def can_wait(self, seconds: float) -> bool:
        """Whether the topic loses nothing if it skips this frame for one that much later."""
        limit_s = min(self._due_s(), self._offered_s + _MOST_STALE_S)
        return time.monotonic() + seconds < limit_s

    def offer(self, picture: _CopiedFrame) -> None:
        self._offered_s = time.monotonic()
        self._queue.put(picture)

    def take_notices(self) -> list[Notice]:
        """Notices of the frames that were dropped, or that failed, since the last call."""
        before, self._reported = self._reported, (self.dropped, self.failed)
        dropped, failed = (now - old for now, old in zip(self._reported, before, strict=True))
        notices = []
        if dropped:
            seen = f"{self.name} passed over {dropped} frames, as it cannot keep up"
            remedy = "lower the rate or the ROI, or subscribe to ~/preview/compressed"
            if not FAST_PNG:
                remedy += f". In the ten-bit formats, `{pip_command('isal')}` speeds it up"
            notices.append(Notice("pictures dropped", seen, remedy, self.name, event=True))
        if failed:
            seen = f"{failed} frames are missing from {self.name} after a {self._last_failure}"
            notices.append(Notice("pictures failed", seen, subject=self.name, event=True))
        return notices

    def reconsider_interval(self) -> None:
        """Call this when ``interval_s`` may give another answer."""
        with self._changed:
            self._changed.notify()

    def close(self) -> None:
        with self._changed:
            self._closed = True
            self._changed.notify()
        self._queue.close()
        self._thread.join(_CLOSE_TIMEOUT_S)
        self._node.destroy_publisher(self._publisher)

    def _due_s(self) -> float:
        return self._began_s + self._interval_s(self._size) if self._interval_s else 0.0

    def _count_drop(self, _: _CopiedFrame) -> None:
        self.dropped += 1

    def _run(self) -> None:
        with contextlib.suppress(OSError):  # On Linux each thread has its own niceness.
            thread = threading.get_native_id()
            niceness = os.getpriority(os.PRIO_PROCESS, thread) + _NICENESS
            os.setpriority(os.PRIO_PROCESS, thread, niceness)
        while (picture := self._queue.get()) and not self._closed:
            self._began_s = time.monotonic()
            self._size = self._publish(picture)
            del picture  # Or an idle topic would hold on to a frame.
            with self._changed:
                while not self._closed and (left_s := self._due_s() - time.monotonic()) > 0:
                    self._changed.wait(left_s)

    def _publish(self, picture: _CopiedFrame) -> int:
        """Returns the size of the message's data."""
        try:
            load_opencv()
            import cv2

            cv2.setNumThreads(1)  # OpenCV's pool would take every core from the frames' thread.
            message = self._convert(picture)
            self._sender.publish(self._publisher, message)
        except Exception as error:  # The next frame may well succeed, so the thread lives on.
            if not self._closed:
                self.failed += 1
                self._last_failure = f"{type(error).__name__}: {error}"
            return 0
        return len(message.data)


class PictureTopics:
    """All the computed topics. Each costs nothing until it has a subscriber.

    ``publisher_options`` go to ``create_publisher``, for instance ``qos_overriding_options``.
    """

    def __init__(
        self,
        node: Node,
        qos: QoSProfile | int,
        sender: LargeMessageSender,
        **publisher_options: Any,
    ) -> None:
        self._sender = sender
        self._node, self._qos, self._options = node, qos, publisher_options
        self._settings = NodeSettings()
        self._preview_quality = HIGHEST_QUALITY
        self._closed = False
        self._steady, self._last_frame_s = False, 0.0
        self._color_topics: tuple[PictureTopic, ...] = ()
        self._topics = (
            *self._full_size(CompressedImage, "~/image_raw/compressed", self._compress),
            self._paced("~/preview/compressed", self._preview),
            self._paced("~/detail/compressed", self._detail),
            *self._full_size(Image, "~/_image_mono", self._mono),
        )

    def apply(self, settings: Settings, own: NodeSettings) -> None:
        self._steady = (
            settings.trigger_mode in (TriggerMode.FREE_RUN, TriggerMode.TIMER)
            and settings.acquisition_mode is AcquisitionMode.CONTINUOUS
        )
        if own != self._settings:
            self._settings = own
            for topic in self._topics:
                topic.reconsider_interval()

    def report(self) -> Findings:
        topics = self._all_topics()
        notices = [notice for topic in topics for notice in topic.take_notices()]
        return Findings(notices, {"pictures_dropped": sum(t.dropped + t.failed for t in topics)})

    def enable_color(self) -> None:
        """Advertise ``~/image_color`` and its compressed form. A second call does nothing."""
        if not self._color_topics and not self._closed:
            self._color_topics = (
                *self._full_size(Image, "~/image_color", self._color),
                *self._full_size(CompressedImage, "~/image_color/compressed", self._compress_color),
            )

    def has_subscriber(self) -> bool:
        return any(topic.subscribed() for topic in self._all_topics())

    def is_wanted(self) -> bool:
        return any(topic.is_wanted() for topic in self._all_topics())

    def take(self, frame: Frame, header: Header) -> None:
        """Hand a frame to the topics that have subscribers."""
        now_s, last_s = time.monotonic(), self._last_frame_s
        self._last_frame_s = now_s
        # Do not copy a frame for a paced topic if the next frame will come before its turn.
        next_within_s = _INTERVAL_MARGIN * (now_s - last_s) if self._steady else math.inf
        for topic in self._all_topics() if frame.encoding.startswith("bayer") else self._topics:
            if not topic.can_wait(next_within_s) and topic.is_wanted():
                topic.offer(_CopiedFrame(header, frame.encoding, frame.image, frame.white_balance))

    def close(self) -> None:
        """Stop the threads and withdraw the topics. Call it once frames have stopped."""
        self._closed = True
        for topic in self._all_topics():
            topic.close()

    def _all_topics(self) -> tuple[PictureTopic, ...]:
        return (*self._topics, *self._color_topics)

    def _full_size(
        self, kind: type, name: str, convert: Callable[[_CopiedFrame], Any]
    ) -> Iterator[PictureTopic]:
        for each in topic_names(self._node, name):
            publisher = self._node.create_publisher(kind, each, self._qos, **self._options)
            yield PictureTopic(self._node, publisher, self._sender, convert)

    def _paced(self, name: str, convert: Callable[[_CopiedFrame], CompressedImage]) -> PictureTopic:
        """A topic with a limited rate. Its depth of 1 spares a slow viewer the old pictures."""
        publisher = self._node.create_publisher(CompressedImage, name, 1, **self._options)
        return PictureTopic(self._node, publisher, self._sender, convert, self._interval_s)

    def _bytes_per_s(self) -> float:
        return self._settings.preview_bandwidth_mbps * 1e6 / 8 * _PAYLOAD_SHARE

    def _interval_s(self, size: int) -> float:
        return max(1 / self._settings.preview_max_rate, size / self._bytes_per_s())

    def _compress(self, picture: _CopiedFrame) -> CompressedImage:
        """A Bayer mosaic is compressed as one grey plane, and reaches the subscriber as a mosaic.

        That works since the message's format begins with the frame's own encoding.
        """
        if picture.pixels.itemsize == 2:
            return _compressed(picture, picture.encoding, "png", "", to_png(picture.pixels))
        jpeg = to_jpeg(picture.pixels, self._settings.compressed_jpeg_quality)
        return _compressed(picture, picture.encoding, "jpeg", "mono8", jpeg)

    def _bgr(self, picture: _CopiedFrame) -> npt.NDArray[np.uint8]:
        return to_bgr8(picture.pixels, picture.encoding, *picture.white_balance)

    def _color(self, picture: _CopiedFrame) -> Image:
        return _image(picture, "bgr8", self._bgr(picture))

    def _mono(self, picture: _CopiedFrame) -> Image:
        """Never a mosaic, so a rectifier can take it from any camera.

        The topic's leading _ hides it, so that ``ros2 bag record -a`` does not record each frame
        twice. It also leaves the name ``image_mono`` to ``image_proc``, which publishes one there.
        """
        if not picture.encoding.startswith("bayer"):
            return _image(picture, picture.encoding, picture.pixels)
        import cv2

        return _image(picture, "mono8", cv2.cvtColor(self._bgr(picture), cv2.COLOR_BGR2GRAY))

    def _compress_color(self, picture: _CopiedFrame) -> CompressedImage:
        jpeg = to_jpeg(self._bgr(picture), self._settings.compressed_jpeg_quality)
        return _compressed(picture, "bgr8", "jpeg", "bgr8", jpeg)

    def _preview(self, picture: _CopiedFrame) -> CompressedImage:
        settings = self._settings
        small = preview(
            picture.pixels, picture.encoding, settings.preview_width, *picture.white_balance
        )
        budget = self._bytes_per_s() / settings.preview_max_rate
        jpeg, self._preview_quality = jpeg_within(small, budget, self._preview_quality)
        encoding = "bgr8" if small.ndim == 3 else "mono8"
        return _compressed(picture, encoding, "jpeg", encoding, jpeg)

    def _detail(self, picture: _CopiedFrame) -> CompressedImage:
        settings = self._settings
        pixels = detail_of(picture.pixels, settings.preview_detail_x, settings.preview_detail_y)
        return _compressed(picture, picture.encoding, "png", "", to_png(pixels))


def _image(picture: _CopiedFrame, encoding: str, pixels: npt.NDArray[Any]) -> Image:
    height, width = pixels.shape[:2]
    message = Image(header=picture.header, height=height, width=width, encoding=encoding)
    message.step = pixels.nbytes // height
    message.data.frombytes(pixels.reshape(-1).view(np.uint8).data)
    return message


def _compressed(
    picture: _CopiedFrame, encoding: str, codec: str, stored_as: str, data: bytes
) -> CompressedImage:
    """The format is worded as ``compressed_image_transport`` words it."""
    message = CompressedImage(header=picture.header)
    message.format = f"{encoding}; {codec} compressed {stored_as}"
    message.data.frombytes(data)
    return message
