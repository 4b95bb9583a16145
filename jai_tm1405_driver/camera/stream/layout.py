"""Where on the sensor a block's pixels lie, and how they become an image."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
import numpy.typing as npt

from ...model import pixels
from ...model.geometry import Region
from ...transport.protocol import Block
from ..planning import Plan

_Bytes = npt.NDArray[np.uint8]


@dataclass(frozen=True)
class Layout:
    form: pixels.PixelFormat
    window: Region
    """What the camera sent."""
    roi: Region
    encoding: str
    verbatim: bool
    """Whether the payload is the image already."""

    def unpack(self, data: _Bytes, out: _Bytes | None) -> _Bytes:
        window = self.window
        columns, rows = self.roi.within(window)
        return pixels.unpack(data, self.form, window.width, window.height, columns, rows, out)


def layout_of(block: Block, plan: Plan, certain: bool) -> Layout:
    """``certain`` says that the block was made with this plan, rather than stored before it."""
    form, geometry = pixels.PixelFormat(block.pixel_format), plan.state.geometry
    window, roi, first_row = geometry.window, plan.roi, plan.roi.y
    odd_row = "GB" in block.pixel_format
    fits = (block.width, block.height) == (window.width, window.height)
    if fits and not certain:
        fits = block.offsets in (None, (window.x, window.y - geometry.scan.start))
        fits &= not (form.is_bayer and plan.names_bayer_order) or odd_row == bool(window.y % 2)
    if not fits:
        # A block does not tell where a partial scan began, but the format's name tells the order.
        window = roi = Region(*(block.offsets or (0, 0)), block.width, block.height)
        first_row = odd_row
    encoding = pixels.encoding(form, roi.x, first_row)
    return Layout(form, window, roi, encoding, form.bits == 8 and roi == window)
