"""Publishes a frame's ``Image`` and ``CameraInfo``, serialised here to save copies.

rclpy would copy an image three times before the middleware has it. Here the pixels are unpacked
straight into a serialised (CDR) message. Pixels that need no unpacking stay in the receive buffer,
and the start of the message is written in front of them.
"""

from __future__ import annotations

import struct

import numpy as np
from rclpy.publisher import Publisher
from rclpy.serialization import serialize_message

from ...camera import Frame
from ..calibration import Calibration, View
from ..rclpy_internals import SerializedPublisher
from .topics import is_wanted

_CDR_LITTLE_ENDIAN = b"\0\1\0\0"
_ALIGNMENT = 64
_STAMP = struct.Struct("<iI")


def _string(text: str) -> bytes:
    content = text.encode() + b"\0"
    return struct.pack("<I", len(content)) + content


def _aligned(data: bytes) -> bytes:
    return data + bytes(-len(data) % 4)


class ImageWriter:
    """One thread at a time uses it."""

    def __init__(self, publisher: Publisher) -> None:
        self._publisher = SerializedPublisher(publisher)
        self._layout: object = None
        self._buffer = self._head = self._pixels = np.empty(0, np.uint8)

    def publish(self, frame: Frame, stamp_ns: int, frame_id: str) -> None:
        layout = (frame_id, frame.width, frame.height, frame.encoding)
        if layout != self._layout:
            self._lay_out(frame, frame_id)
            self._layout = layout
        _STAMP.pack_into(self._buffer.data, 4, *divmod(stamp_ns, 10**9))
        message = frame.behind(self._head)
        # Use our own buffer if the pixels need unpacking, or the message needs padding at its end.
        if message is None or message.size != self._buffer.size:
            message = self._buffer
            frame.copy_to(self._pixels)
        self._publisher.publish(message.data)

    def _lay_out(self, frame: Frame, frame_id: str) -> None:
        """Make a buffer for such frames. All but the stamp and the pixels is written once, here."""
        height, width = frame.height, frame.width
        step = width * frame.bytes_per_pixel
        head = _aligned(_CDR_LITTLE_ENDIAN + bytes(8) + _string(frame_id))
        head += struct.pack("<II", height, width)
        head = _aligned(head + _string(frame.encoding) + struct.pack("?", False))
        head += struct.pack("<II", step, step * height)
        size = len(head) + step * height
        padded = size + -size % 4
        memory = np.zeros(padded + _ALIGNMENT, np.uint8)
        start = -(memory.ctypes.data + len(head)) % _ALIGNMENT
        self._buffer = memory[start : start + padded]
        self._head, self._pixels = self._buffer[: len(head)], self._buffer[len(head) : size]
        self._head[:] = np.frombuffer(head, np.uint8)


class InfoWriter:
    """Serialises a ``CameraInfo`` once, and then changes only its stamp.

    One thread at a time uses it.
    """

    def __init__(self, publisher: Publisher) -> None:
        self._publisher = publisher
        self._source: tuple[Calibration | None, object] = (None, None)
        self._head = self._tail = b""

    def publish(self, calibration: Calibration, frame: Frame, stamp_ns: int, frame_id: str) -> None:
        if not is_wanted(self._publisher):
            return
        source = (frame.roi, frame.rotation, frame.binning, frame_id)
        if calibration is not self._source[0] or source != self._source[1]:
            info = calibration.camera_info(View(frame.roi, frame.rotation, frame.binning))
            info.header.frame_id = frame_id
            data = serialize_message(info)
            self._head, self._tail = data[:4], data[4 + _STAMP.size :]
            self._source = (calibration, source)
        self._publisher.publish(self._head + _STAMP.pack(*divmod(stamp_ns, 10**9)) + self._tail)
