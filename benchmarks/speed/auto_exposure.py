"""How many frames auto exposure takes after a tenfold step of light in the moving scene."""

from __future__ import annotations

import time
from collections.abc import Iterator

from jai_tm1405_driver.camera import Camera

from ..common.stage import STANDARD_PACKET, staged
from .report import Row

_TARGET, _TOLERANCE, _MOST_FRAMES, _WATCHED = 0.4, 0.05, 10, 40


def measure(seconds: float) -> Iterator[Row]:
    given = {"exposure.auto": True, "network.packet_size": STANDARD_PACKET}
    with staged() as stage, Camera({"camera": stage.camera.address, **given}) as camera:
        camera.start()

        def frames_to_settle(light: float) -> int:
            """Up to the first of the frames that stay on target."""
            stage.camera.set_light(light)
            stepped_ns, levels = time.time_ns(), list[float]()
            while len(levels) < _WATCHED:
                if (frame := camera.grab()).stamp_ns > stepped_ns:
                    levels.append(float(frame.image[::3, ::3].mean()) / 255)
            off = [n for n, level in enumerate(levels, 1) if abs(level / _TARGET - 1) > _TOLERANCE]
            return max(off, default=0) + 1

        frames_to_settle(0.5)
        counts = [frames_to_settle(light) for light in (5.0, 0.5) * max(round(seconds / 3), 1)]
    yield Row(
        f"auto exposure after a tenfold step, {len(counts)} times: frames until within 5 %",
        f"{max(counts[::2])} at most after more light, {max(counts[1::2])} after less",
        target=f"≤ {_MOST_FRAMES}",
        met=max(counts) <= _MOST_FRAMES,
    )
