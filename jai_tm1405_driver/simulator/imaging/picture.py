"""A frame's payload: the converter's levels or a test pattern, through LUT and packing."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass
from functools import lru_cache

import numpy as np
import numpy.typing as npt

from .. import patterns
from ..config import SimulatorConfig
from ..features.shared import bits_per_pixel, depth, red_corner
from .converter import BAND_ROWS, FULL_SCALE, Analog, Converter, Levels
from .view import ChosenScene

Bytes = npt.NDArray[np.uint8]


@dataclass(frozen=True)
class Lut:
    mode: str
    knee: int
    negative: bool


@dataclass(frozen=True)
class Format:
    x: int
    y: int
    """Counted from ``first_row``, the first row of the scan."""
    first_row: int
    width: int
    height: int
    pixel_format: int
    pattern: str
    inverted: bool
    lut: Lut

    @property
    def payload_bytes(self) -> int:
        return self.width * self.height * bits_per_pixel(self.pixel_format) // 8


@dataclass(frozen=True)
class Capture:
    """All that decides a frame's pixels and its times. It is drawn only when it is sent."""

    format: Format
    view: ChosenScene
    analog: Analog
    exposure: float
    """In full frame periods."""
    black_lines: bool
    ticks: int
    start_ns: int
    end_ns: int
    ready_ns: int
    """The first active line, on the host's monotonic clock."""
    line_ns: float


class Sensor:
    def __init__(self, config: SimulatorConfig) -> None:
        self._random = np.random.default_rng([config.seed, config.unit_number])
        self._converter = Converter(config, self._random)
        self._names_its_order = config.served is not None and config.served.is_other_make
        self.first_view = self._converter.view

    def warm_up(self) -> None:
        self._converter.warm_up()

    def payload(self, capture: Capture, block_id: int) -> Bytes:
        form = capture.format
        payload = np.empty(form.payload_bytes, np.uint8)
        bands = [slice(row, row + BAND_ROWS) for row in range(0, form.height, BAND_ROWS)]
        source = _drawn(form, block_id, bands) if form.pattern else self._seen(capture, bands)
        for rows, levels in zip(bands, source, strict=True):
            _encode(levels.reshape(-1), form, payload.reshape(form.height, -1)[rows].reshape(-1))
        return payload

    def _seen(self, capture: Capture, bands: list[slice]) -> Iterator[Levels]:
        form = capture.format
        top = form.first_row + form.y
        window = (slice(top, top + form.height), slice(form.x, form.x + form.width))
        self._converter.look_at(capture.view)
        middle_s = (capture.start_ns + capture.end_ns) / 2e9
        self._converter.expose(middle_s, capture.exposure, capture.analog, window)
        black_row = self._random.integers(min(64, form.height))
        for rows in bands:
            levels = self._converter.read(rows)
            # The scene's mosaic begins with red. Swapping neighbours gives any other order.
            column, row = red_corner(form.pixel_format) if self._names_its_order else (0, 0)
            for axis in (1,) * column + (0,) * row:
                levels = levels.take(np.arange(levels.shape[axis]) ^ 1, axis, mode="clip")
            if capture.black_lines:
                levels[(black_row - rows.start) % 64 :: 64] = 0
            yield levels


def _drawn(form: Format, block_id: int, bands: list[slice]) -> Iterator[Levels]:
    still = _pattern(form.pattern, form.width, form.height, form.x, form.first_row + form.y)
    travelled = np.uint16(patterns.GRADIENT_STEP * block_id % 1024)
    for rows in bands:
        if form.pattern == "gradient":
            yield (still[rows] + travelled) & np.uint16(FULL_SCALE)
        else:
            yield still[rows]


@lru_cache(maxsize=2)
def _pattern(name: str, width: int, height: int, x: int, y: int) -> Levels:
    return patterns.expected(name, width, height, x=x, y=y, bits=10)


@lru_cache(maxsize=4)
def _table(lut: Lut) -> Bytes:
    levels = np.arange(FULL_SCALE + 1)
    if lut.mode == "Gamma45":
        return np.round(255 * (levels / FULL_SCALE) ** 0.45).astype(np.uint8)
    x1, y1, x2, y2 = lut.knee.to_bytes(4, "big")
    return np.interp(levels / 4, (0, x1, x2, 255), (0, y1, y2, 255)).astype(np.uint8)


def _encode(levels: Levels, form: Format, out: Bytes) -> None:
    bits = bits_per_pixel(form.pixel_format)
    if bits == 8:
        # The gradient is made in the IP engine, behind the head's LUT.
        lut = None if form.pattern == "gradient" else form.lut
        if lut is None or lut.mode == "Linear":
            out[:] = levels // np.uint16(4)
        else:
            _table(lut).take(levels, out=out, mode="clip")
        if form.inverted != bool(lut and lut.negative):
            np.invert(out, out=out)
        return
    levels = (levels ^ np.uint16(FULL_SCALE) if form.inverted else levels).astype("<u2", copy=False)
    if bits == 16:
        spare_bits = depth(form.pixel_format) - 10
        out[:] = (levels << np.uint16(spare_bits) if spare_bits else levels).view(np.uint8)
        return
    # Casting a pair of pixels to a narrower type picks the first, much faster than a stride does.
    pairs = levels.view("<u4")
    first, second = pairs.astype(np.uint16), (pairs >> 16).astype(np.uint16)
    low_bits = (first & 3) * np.uint16(0x100) | (second & 3) * np.uint16(0x1000)
    triples = out.view([("first_and_low_bits", "<u2"), ("second", "u1")])
    triples["first_and_low_bits"] = first // np.uint16(4) | low_bits
    triples["second"] = second // np.uint16(4)
