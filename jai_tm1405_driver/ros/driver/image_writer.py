"""Publishes frames as ``sensor_msgs/Image`` with as few copies as rcl allows, and their info.

rclpy copies an image three times before the middleware has it, and holds the GIL while that sends.
Here the pixels are unpacked straight into a serialised message, which goes to rcl's C function.
Pixels that need no unpacking stay in the receive buffer, and the message is built around them.
"""

from __future__ import annotations

import ctypes
import struct
from collections.abc import Callable

import numpy as np
from rclpy.publisher import Publisher
from rclpy.serialization import serialize_message

from ...camera import Frame
from ..calibration import Calibration

_CDR_LITTLE_ENDIAN = b"\0\1\0\0"
_ALIGNMENT = 64
_STAMP = struct.Struct("<iI")


class _SerializedMessage(ctypes.Structure):
    """``rcutils_uint8_array_t``. Publishing only reads it, so it needs no allocator."""

    _fields_ = (
        ("buffer", ctypes.c_void_p),
        ("length", ctypes.c_size_t),
        ("capacity", ctypes.c_size_t),
        ("allocator", ctypes.c_void_p * 5),
    )


def _find_rcl_publish() -> Callable[..., int] | None:
    try:
        publish = ctypes.CDLL("librcl.so").rcl_publish_serialized_message
    except (OSError, AttributeError):
        return None
    publish.argtypes = (ctypes.c_void_p, ctypes.POINTER(_SerializedMessage), ctypes.c_void_p)
    return publish


def _string(text: str) -> bytes:
    content = text.encode() + b"\0"
    return struct.pack("<I", len(content)) + content


def _aligned(data: bytes) -> bytes:
    return data + bytes(-len(data) % 4)


class ImageWriter:
    """One thread at a time uses it."""

    def __init__(self, publisher: Publisher) -> None:
        self._publisher = publisher
        self._rcl_publish = _find_rcl_publish()
        self._layout: object = None
        self._buffer = self._head = self._pixels = np.empty(0, np.uint8)
        self._message = _SerializedMessage()

    def publish(self, frame: Frame, stamp_ns: int, frame_id: str) -> None:
        layout = (frame_id, frame.width, frame.height, frame.encoding)
        if layout != self._layout:
            self._lay_out(frame, frame_id)
            self._layout = layout
        _STAMP.pack_into(self._buffer.data, 4, *divmod(stamp_ns, 10**9))
        message = frame.behind(self._head)
        if message is None or message.size != self._buffer.size:  # Or it needs padding.
            message = self._buffer
            frame.copy_to(self._pixels)
        if self._rcl_publish is None:
            self._publisher.publish(message.tobytes())
            return
        self._message.buffer = ctypes.addressof(ctypes.c_char.from_buffer(message.data))
        handle = self._publisher.handle
        with handle:  # This keeps the publisher from being destroyed meanwhile.
            if code := self._rcl_publish(handle.pointer, self._message, None):
                raise RuntimeError(f"rcl refused to publish the image, with code {code}")

    def _lay_out(self, frame: Frame, frame_id: str) -> None:
        """Write all that precedes the pixels but the stamp, whose eight bytes come first."""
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
        self._message = _SerializedMessage(None, padded, padded)


class InfoWriter:
    """Serialises a ``CameraInfo`` once, and changes only its stamp. One thread at a time."""

    def __init__(self, publisher: Publisher) -> None:
        self._publisher = publisher
        self._source: tuple[Calibration | None, object] = (None, None)
        self._head = self._tail = b""

    def publish(self, calibration: Calibration, frame: Frame, stamp_ns: int, frame_id: str) -> None:
        if not self._publisher.get_subscription_count():
            return
        roi, view = frame.roi, (frame.rotation, frame.binning)
        if calibration is not self._source[0] or (roi, view, frame_id) != self._source[1]:
            info = calibration.camera_info(roi.x, roi.y, roi.width, roi.height, *view)
            info.header.frame_id = frame_id
            data = serialize_message(info)
            self._head, self._tail = data[:4], data[4 + _STAMP.size :]
            self._source = (calibration, (roi, view, frame_id))
        self._publisher.publish(self._head + _STAMP.pack(*divmod(stamp_ns, 10**9)) + self._tail)
