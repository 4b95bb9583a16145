"""One Mono10Packed frame, against a plain copy of the result."""

from __future__ import annotations

import time
from collections.abc import Iterator

import numpy as np

from jai_tm1405_driver.model.pixels import PixelFormat, unpack
from jai_tm1405_driver.model.timing import SENSOR_HEIGHT, SENSOR_WIDTH

from ..common.figures import percentile
from .report import Row

_RATIO = 3


def measure(seconds: float) -> Iterator[Row]:
    size = SENSOR_WIDTH * SENSOR_HEIGHT * 3 // 2
    payload = np.random.default_rng(0).integers(0, 256, size, np.uint8)
    arguments = (payload, PixelFormat.MONO10_PACKED, SENSOR_WIDTH, SENSOR_HEIGHT)
    result = unpack(*arguments)
    target = np.empty_like(result)
    unpacking_ms, copying_ms = [], []
    end_s = time.perf_counter() + seconds / 5
    # In turn, so that both meet the same caches and the same neighbours. The copy goes to memory
    # that exists already, which is the hardest one to beat.
    while (start_s := time.perf_counter()) < end_s:
        unpack(*arguments, out=result)
        between_s = time.perf_counter()
        np.copyto(target, result)
        copying_ms.append((time.perf_counter() - between_s) * 1000)
        unpacking_ms.append((between_s - start_s) * 1000)
    ours, copy = percentile(unpacking_ms, 50), percentile(copying_ms, 50)
    yield Row(
        "unpacking one Mono10Packed frame, p50",
        f"{ours:.2f} ms ({ours / copy:.2f} ×)",
        f"plain copy {copy:.2f} ms",
        f"≤ {_RATIO} ×",
        ours <= _RATIO * copy,
    )
