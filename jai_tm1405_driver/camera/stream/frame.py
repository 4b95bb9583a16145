"""One image and what is known about it."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
import numpy.typing as npt

from ...model.geometry import Region
from ..color import to_bgr8
from ..planning import Plan
from ..settings import StampReference

_Bytes = npt.NDArray[np.uint8]


@dataclass
class Frame:
    """One image with its labels. Times are on the clock of ``time.time_ns``; None is unknown."""

    number: int
    """Counts from 1 over all acquisitions. A gap is a lost frame."""
    block_id: int
    ticks: int
    stamp_ns: int
    stamp_reference: StampReference
    """What the stamp marks. It differs from the setting where that moment is not known."""
    arrival_ns: int
    exposure_end_ns: int | None
    exposure_ns: int | None
    gain_raw: int | None
    trigger_count: int | None
    triggers_missed: int | None
    frames_lost: int
    roi: Region
    """The part of the sensor that the image shows."""
    encoding: str
    """As ``sensor_msgs`` names it."""
    _pixels: _Bytes | Callable[[_Bytes | None], _Bytes] = field(repr=False, compare=False)
    _with_headroom: _Bytes | None = field(default=None, repr=False, compare=False)
    rotation: int = 0
    """In degrees, clockwise."""
    binning: int = 1
    notes: dict[str, object] = field(default_factory=dict)
    """Facts about the host's processing, for those steps that are switched on."""
    plan: Plan | None = field(default=None, repr=False, compare=False)
    """The plan that it was taken with. Around a change, that can be the next one."""
    exposure_start_ns: int | None = None
    raw_stamp_ns: int = field(default=0, repr=False)
    """The stamp on ``CLOCK_MONOTONIC_RAW``, which is neither stepped nor slewed."""
    raw_end_ns: int | None = field(default=None, repr=False)
    """The end of the exposure on that clock."""
    white_balance: tuple[float, float] = (1.0, 1.0)
    """``color.red_gain`` and ``color.blue_gain`` as they were when the frame was exposed.

    A frame from the camera's store has those of the moment when it was read.
    """

    @property
    def width(self) -> int:
        return (self.roi.height if self.rotation % 180 else self.roi.width) // self.binning

    @property
    def height(self) -> int:
        return (self.roi.width if self.rotation % 180 else self.roi.height) // self.binning

    @property
    def raw_start_ns(self) -> int | None:
        if self.raw_end_ns is None or self.exposure_ns is None:
            return None
        return self.raw_end_ns - self.exposure_ns

    @property
    def bytes_per_pixel(self) -> int:
        return 2 if self.encoding.endswith("16") else 1

    def keep(self) -> _Bytes:
        """The pixels. The first call copies them out of the receive buffer.

        This way a frame that nobody looks at costs nothing. An ``on_frame`` callback that holds on
        to a frame must call this before it returns.
        """
        if callable(self._pixels):
            self._pixels, self._with_headroom = self._pixels(None), None
        return self._pixels

    def copy_to(self, out: _Bytes) -> None:
        """Write the pixels' bytes to memory of the caller's, with no copy on the way."""
        if callable(self._pixels):
            self._pixels(out)
        else:
            out[:] = self._pixels

    def behind(self, prefix: _Bytes) -> _Bytes | None:
        """Write ``prefix`` ahead of the pixels in the receive buffer, and return both as one.

        The result is valid until the callback returns. It is None if the pixels would have to be
        copied for that.
        """
        memory, roi = self._with_headroom, self.roi
        if memory is None or (start := memory.size - roi.width * roi.height - prefix.size) < 0:
            return None
        memory[start : start + prefix.size] = prefix
        return memory[start:]

    @property
    def image(self) -> npt.NDArray[Any]:
        """Rows by columns, of 8 bits, or of 10 bits shifted to the top of 16."""
        return self._shaped(self.keep())

    def to_rgb(self) -> _Bytes:
        """Rows by columns by red, green and blue, in 8 bits and with the white balance applied.

        A mono frame comes out grey.
        """
        if self.encoding.startswith("bayer"):
            return to_bgr8(self.image, self.encoding, *self.white_balance)[..., ::-1].copy()
        grey = (self.image >> 8 * (self.bytes_per_pixel - 1)).astype(np.uint8)
        return np.dstack([grey] * 3)

    def borrow(self) -> npt.NDArray[Any]:
        """As ``image``, but it may lie in the receive buffer, until the callback returns."""
        in_buffer = self.behind(np.empty(0, np.uint8))
        return self.image if in_buffer is None else self._shaped(in_buffer)

    def made_by(self, render: Callable[[_Bytes | None], _Bytes]) -> Frame:
        """The same facts, with pixels that ``render`` writes to the given memory, or to new."""
        return replace(self, _pixels=render, _with_headroom=None)

    def _shaped(self, pixels: _Bytes) -> npt.NDArray[Any]:
        return pixels.view(f"<u{self.bytes_per_pixel}").reshape(self.height, self.width)
