"""Checks every pixel of an image against the simulated camera's gradient."""

from __future__ import annotations

import functools
from dataclasses import dataclass
from typing import Any

import numpy as np
import numpy.typing as npt
from sensor_msgs.msg import Image

from jai_tm1405_driver.simulator import patterns


@dataclass(frozen=True)
class View:
    """The settings that decide what the pixels are."""

    x: int = 0
    y: int = 0
    width: int = 1392
    height: int = 1040
    partial_scan: bool = False
    pixel_format: str = "Mono8"

    def parameters(self) -> dict[str, Any]:
        roi = {f"roi.{key}": value for key, value in vars(self).items() if key != "pixel_format"}
        return {**roi, "image.pixel_format": self.pixel_format, "image.test_pattern": "gradient"}

    def phase(self, image: Image) -> int | None:
        """The block ID modulo ``GRADIENT_PERIOD`` that the image shows; None if it is not exact."""
        bits = 8 if self.pixel_format == "Mono8" else 16
        step = self.width * bits // 8
        layout = (image.encoding, image.width, image.height, image.step, len(image.data))
        if layout != (f"mono{bits}", self.width, self.height, step, step * self.height):
            return None
        pixels = np.frombuffer(image.data, f"<u{bits // 8}").reshape(self.height, self.width)
        phase = patterns.gradient_block_id(pixels, x=self.x, y=self.y, bits=bits)
        # The sum wraps as the gradient does, and costs a tenth of drawing it anew.
        shift = (phase * patterns.GRADIENT_STEP % 1024 << bits) >> 10
        expected = _first_picture(self, bits) + pixels.dtype.type(shift)
        return phase if np.array_equal(pixels, expected) else None


@functools.lru_cache(maxsize=4)
def _first_picture(view: View, bits: int) -> npt.NDArray[Any]:
    return patterns.expected("gradient", view.width, view.height, x=view.x, y=view.y, bits=bits)
