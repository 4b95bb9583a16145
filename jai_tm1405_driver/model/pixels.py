"""Pixel formats, their ROS encodings, and the way from the wire to an image's bytes."""

from __future__ import annotations

import threading
from enum import Enum

import numpy as np
import numpy.typing as npt

_Bytes = npt.NDArray[np.uint8]
_BAYER_ORDERS = ("rggb", "grbg", "gbrg", "bggr")
"""A step to the right flips the lowest bit of the index, and a step down flips the next."""
_scratch = threading.local()


class PixelFormat(str, Enum):
    """The formats that the driver can unpack, by their GigE Vision names. A 1405 has seven."""

    MONO8 = "Mono8"
    MONO10 = "Mono10"
    MONO10_PACKED = "Mono10Packed"
    BAYER_RG8 = "BayerRG8"
    BAYER_GB8 = "BayerGB8"
    BAYER_RG10 = "BayerRG10"
    BAYER_GB10 = "BayerGB10"
    MONO12 = "Mono12"
    MONO16 = "Mono16"
    BAYER_GR8 = "BayerGR8"
    BAYER_BG8 = "BayerBG8"
    BAYER_GR10 = "BayerGR10"
    BAYER_BG10 = "BayerBG10"
    BAYER_RG12 = "BayerRG12"
    BAYER_GB12 = "BayerGB12"
    BAYER_GR12 = "BayerGR12"
    BAYER_BG12 = "BayerBG12"
    BAYER_RG16 = "BayerRG16"
    BAYER_GB16 = "BayerGB16"
    BAYER_GR16 = "BayerGR16"
    BAYER_BG16 = "BayerBG16"

    @property
    def bits(self) -> int:
        return 8 if self.value.endswith("8") else int(self.value.removesuffix("Packed")[-2:])

    @property
    def wire_bits(self) -> int:
        if self is PixelFormat.MONO10_PACKED:
            return 12
        return 8 if self.bits == 8 else 16

    @property
    def is_bayer(self) -> bool:
        return self.value.startswith("Bayer")

    @property
    def bayer_order(self) -> str:
        """The colours of the first two rows, such as rggb. Empty for a mono format."""
        first_row = self.value[5:7].lower()
        return next(o for o in _BAYER_ORDERS if o.startswith(first_row)) if self.is_bayer else ""


FORMATS_OF_A_1405 = tuple(PixelFormat)[:7]


def format_at_row(pixel_format: PixelFormat, first_row: int, order: str = "rggb") -> PixelFormat:
    """The name of a format whose picture starts at this row of a sensor with that ``order``."""
    if not pixel_format.is_bayer:
        return pixel_format
    return PixelFormat(f"Bayer{_order_at(order, 0, first_row)[:2].upper()}{pixel_format.bits}")


def encoding(format: PixelFormat, first_column: int, first_row: int, order: str = "rggb") -> str:
    """The ROS encoding of an image that starts at this pixel of a sensor with that ``order``.

    The format's name has no say: the early firmware says RG whatever the start row.
    """
    depth = 8 if format.bits == 8 else 16
    if not format.is_bayer:
        return f"mono{depth}"
    return f"bayer_{_order_at(order, first_column, first_row)}{depth}"


def _order_at(order: str, column: int, row: int) -> str:
    return _BAYER_ORDERS[_BAYER_ORDERS.index(order) ^ (column % 2 + row % 2 * 2)]


def unpack(
    data: _Bytes,
    format: PixelFormat,
    width: int,
    height: int,
    columns: slice = slice(None),
    rows: slice = slice(None),
    out: _Bytes | None = None,
) -> _Bytes:
    """Copy a crop of a payload to the bytes of an image: to ``out``, or to new ones.

    Pixels of more than 8 bits come out as little-endian words, shifted to the top.
    """
    if width * format.wire_bits % 8:
        raise ValueError(f"{format.value} needs an even width, not {width}")
    row_bytes = width * format.wire_bits // 8
    if data.size < row_bytes * height:
        raise ValueError(
            f"{width}×{height} {format.value} needs {row_bytes * height} bytes, not {data.size}"
        )
    left, right = _bounds(columns, width)
    top, bottom = _bounds(rows, height)
    source = data[: row_bytes * height].reshape(height, row_bytes)[top:bottom]
    pixel = np.dtype("u1" if format.bits == 8 else "<u2")
    size = (bottom - top) * (right - left) * pixel.itemsize
    result = np.empty(size, np.uint8) if out is None else out
    target = result.view(pixel).reshape(bottom - top, right - left)
    if format.bits == 8:
        target[:] = source[:, left:right]
    elif format is PixelFormat.MONO10_PACKED:
        _unpack_pairs(source.reshape(bottom - top, -1, 3), left, right, target.view(np.uint8))
    else:
        np.multiply(source.view(pixel)[:, left:right], 1 << 16 - format.bits, out=target)
    return result


def _bounds(part: slice, size: int) -> tuple[int, int]:
    start, stop, step = part.indices(size)
    if step != 1 or start >= stop or (part.stop or 0) > size:
        raise ValueError(f"{part} is not a run of pixels within {size}")
    return start, stop


def _unpack_pairs(pairs: _Bytes, left: int, right: int, target: _Bytes) -> None:
    """The outer bytes of a pair are already the high bytes; the middle one gives both low bytes."""
    import cv2  # Slow to import, and the other formats do without it.

    pairs = pairs[:, left // 2 : (right + 1) // 2]
    shape, count = pairs.shape[:2], pairs.size // 3
    words = -(-count // 64) * 16
    if getattr(_scratch, "words", 0) < words:
        _scratch.words, _scratch.planes = words, np.empty((4, words), np.uint32)
    planes = _scratch.planes[:, :words]
    low0, high0, low1, high1 = (plane.view(np.uint8)[:count].reshape(shape) for plane in planes)
    cv2.split(pairs, [high0, low1, high1])
    np.multiply(low1, 64, out=low0)
    # numpy is quicker on words, and the mask removes what crosses into the next byte.
    middle = planes[2]
    middle <<= np.uint32(2)
    middle &= np.uint32(0xC0C0C0C0)
    if left % 2 == 0 and right % 2 == 0:
        cv2.merge([low0, high0, low1, high1], target.reshape(*shape, 4))
    else:
        first = 2 * (left % 2)
        merged = cv2.merge([low0, high0, low1, high1]).reshape(len(target), -1)
        target[:] = merged[:, first : first + target.shape[1]]
