"""Publishes each frame on all its topics, on the thread that brings it."""

from __future__ import annotations

import threading
from functools import partial

from builtin_interfaces.msg import Time
from diagnostic_msgs.msg import DiagnosticArray, DiagnosticStatus
from rclpy.node import Node
from rclpy.qos_overriding_options import QoSOverridingOptions
from sensor_msgs.msg import CameraInfo, Image
from std_msgs.msg import Header

from ...camera import Frame, Settings
from ..calibration import Calibration
from ..dds.sender import LargeMessageSender
from ..settings import NodeSettings
from .diagnostics import Findings, key_values
from .image_writer import ImageWriter, InfoWriter
from .pictures import PictureTopics
from .sim_time import SimTime
from .topics import is_wanted, topic_names

_IMAGE_DEPTH = 8  # Each can take 2.9 MB while a subscriber is behind.
_SMALL_DEPTH = 100


class FramePublisher:
    """Owns the publishers of a frame's topics.

    Another thread may replace the public attributes. The next frame then uses the new ones.
    """

    def __init__(self, node: Node, calibration: Calibration, own: NodeSettings) -> None:
        options = {"qos_overriding_options": QoSOverridingOptions.with_default_policies()}
        self._name = node.get_fully_qualified_name()
        self._image = node.create_publisher(Image, "~/image_raw", _IMAGE_DEPTH, **options)
        self._infos = [
            InfoWriter(node.create_publisher(CameraInfo, name, _SMALL_DEPTH, **options))
            for name in topic_names(node, "~/camera_info")
        ]
        self._frame_info = node.create_publisher(DiagnosticArray, "~/frame_info", _SMALL_DEPTH)
        self._sender = LargeMessageSender(node)
        self._writer = ImageWriter(self._image)
        self._sim_time = SimTime(node.get_clock())
        self._publishing = threading.Lock()
        self.pictures = PictureTopics(node, _IMAGE_DEPTH, self._sender, **options)
        self.calibration = calibration
        self._own = own
        self.serial = ""
        self.count = 0
        """How many frames have been published."""

    def apply(self, settings: Settings, own: NodeSettings) -> None:
        self._own = own
        self._sender.wait_for_slow_links(own.dds_wait_for_slow_links)
        self.pictures.apply(settings, own)

    def report(self) -> Findings:
        own = Findings(self._sim_time.notices(), {})
        return own + Findings(*self._sender.report()) + self.pictures.report()

    def has_picture_subscriber(self) -> bool:
        return self._image.get_subscription_count() > 0 or self.pictures.has_subscriber()

    def publish(self, frame: Frame) -> None:
        if "stamp_source" not in frame.notes:  # A leader's or a board's stamp stays as it is.
            self._sim_time.restamp(frame)
        stamp_ns, calibration = frame.stamp_ns, self.calibration
        frame_id = self._own.optical_frame(calibration.has_baseline)
        with self._publishing:  # Two threads bring frames while a StampQueue begins or ends.
            self.count += 1
            if is_wanted(self._image):
                subscribers = self._image.get_subscription_count()
                size = frame.width * frame.height * frame.bytes_per_pixel
                write = partial(self._writer.publish, frame, stamp_ns, frame_id)
                self._sender.send(self._image, subscribers, size, write)
            for info in self._infos:
                info.publish(calibration, frame, stamp_ns, frame_id)
        if is_wanted(self._frame_info):
            self._frame_info.publish(self._describe(frame, _header(stamp_ns, frame_id)))
        if self.pictures.is_wanted():
            self.pictures.take(frame, _header(stamp_ns, frame_id))

    def _describe(self, frame: Frame, header: Header) -> DiagnosticArray:
        status = DiagnosticStatus(name=self._name, hardware_id=self.serial)
        status.values = key_values(
            {
                "frame_number": frame.number,
                "block_id": frame.block_id,
                "camera_ticks": frame.ticks,
                "exposure_us": frame.exposure_ns and frame.exposure_ns / 1000,
                "gain_raw": frame.gain_raw,
                "trigger_count": frame.trigger_count,
                "triggers_missed": frame.triggers_missed,
                "frames_lost": frame.frames_lost,
                "stamp_reference": frame.stamp_reference,
                "stamp_source": "own",  # The notes below replace this if the stamp is another's.
                "exposure_start_ns": frame.exposure_start_ns,
                "exposure_end_ns": frame.exposure_end_ns,
                "roi_x": frame.roi.x,
                "roi_y": frame.roi.y,
                "roi_width": frame.roi.width,
                "roi_height": frame.roi.height,
                "rotation": frame.rotation,
                "binning": frame.binning,
                **frame.notes,
            }
        )
        return DiagnosticArray(header=header, status=[status])


def _header(stamp_ns: int, frame_id: str) -> Header:
    seconds, nanoseconds = divmod(stamp_ns, 10**9)
    return Header(stamp=Time(sec=seconds, nanosec=nanoseconds), frame_id=frame_id)
