"""Pixels to JPEG and PNG."""

from __future__ import annotations

import struct
from importlib.util import find_spec
from typing import Any

import numpy as np
import numpy.typing as npt

FAST_PNG = find_spec("isal") is not None
"""isal compresses four times as fast as OpenCV's zlib, but rosdep cannot install it."""

_PNG_SIGNATURE = b"\x89PNG\r\n\x1a\n"
_PNG_FILTER_UP = 2


def to_jpeg(pixels: npt.NDArray[np.uint8], quality: int) -> bytes:
    """``pixels`` are grey or BGR."""
    import cv2

    return _encode(".jpg", pixels, cv2.IMWRITE_JPEG_QUALITY, quality)


def to_png(pixels: npt.NDArray[Any]) -> bytes:
    """``pixels`` are grey or BGR, of 8 or 16 bits."""
    if not FAST_PNG or pixels.ndim == 3:
        # OpenCV's default compression is quicker than any explicit level.
        return _encode(".png", pixels)
    from isal import isal_zlib

    def chunk(kind: bytes, content: bytes) -> list[bytes]:
        checksum = isal_zlib.crc32(content, isal_zlib.crc32(kind))
        return [struct.pack(">I", len(content)), kind, content, struct.pack(">I", checksum)]

    height, width = pixels.shape
    rows = np.ascontiguousarray(pixels, f">u{pixels.itemsize}").view(np.uint8)
    filtered = np.empty((height, 1 + rows.shape[1]), np.uint8)
    filtered[:, 0], filtered[0, 1:] = _PNG_FILTER_UP, rows[0]
    np.subtract(rows[1:], rows[:-1], out=filtered[1:, 1:])
    header = chunk(b"IHDR", struct.pack(">IIB4x", width, height, 8 * pixels.itemsize))
    body = chunk(b"IDAT", isal_zlib.compress(filtered.data, 1))
    return b"".join([_PNG_SIGNATURE, *header, *body, *chunk(b"IEND", b"")])


def _encode(extension: str, pixels: npt.NDArray[Any], *options: int) -> bytes:
    import cv2

    done, data = cv2.imencode(extension, pixels, options)
    if not done:
        raise ValueError(f"OpenCV could not encode the picture as {extension}")
    return bytes(data.data)
