"""Writes bags, and measures how long `tm1405 bag` takes for them and how much memory it needs.

Each bag has auto exposure at its busiest, with new settings for each frame, and a pause after every
100 frames. Tiny images show the cost of each frame, and full ones that of each byte. The bags are
read from the disk, not from the cache, and deleted afterwards. The largest takes 4.4 GB.
"""

from __future__ import annotations

import argparse
import multiprocessing
import os
import subprocess
import sys
import tempfile
import time
from collections.abc import Iterator
from pathlib import Path

_FRAMES_AN_HOUR = 106_300
_CASES = ((_FRAMES_AN_HOUR // 10, 4, 3), (300, 1392, 1040))
"""Frames, width and height of the smaller bag of each pair."""


def _write(file: Path, frames: int, width: int, height: int) -> None:
    import numpy as np

    from jai_tm1405_driver.camera.settings import TABLE
    from support.bags import Take, make, serialized, write_mcap

    take = Take(image_topics=())
    values = {name: each.default for name, each in TABLE.items()} | {"trigger.mode": "hardware"}
    pixels = np.random.default_rng(1405).integers(0, 256, width * height, np.uint8)

    def messages() -> Iterator[object]:
        for number in range(frames):
            take.exposure_us = values["exposure.time_us"] = 1000.5 + number % 997
            take.wait(0 if number % 100 else 5).settings(values).frames(1)
            image = make(
                "sensor_msgs/Image", take.header(), height, width, "mono8", 0, width, pixels
            )
            take.add("/camera/image_raw", image).event("exposure.time_us", take.exposure_us)
            yield from serialized(take)
            take.messages.clear()

    write_mcap(file, messages())


def _drop_from_cache(file: Path) -> None:
    with file.open("rb") as stream:
        os.fsync(stream.fileno())
        os.posix_fadvise(stream.fileno(), 0, 0, os.POSIX_FADV_DONTNEED)


def _seconds_to_read(file: Path) -> float:
    _drop_from_cache(file)
    began_s, buffer = time.monotonic(), bytearray(2**20)
    with file.open("rb", buffering=0) as stream:
        while stream.readinto(buffer):
            pass
    return time.monotonic() - began_s


def _check(file: Path) -> tuple[float, float, float]:
    """The seconds that passed, the CPU's seconds, and the peak of memory in MB."""
    _drop_from_cache(file)
    began_s = time.monotonic()
    command = [sys.executable, "-m", "jai_tm1405_driver", "bag", str(file)]
    process = subprocess.Popen(command, stdout=subprocess.DEVNULL)
    _, status, usage = os.wait4(process.pid, 0)
    if status:
        raise SystemExit("the bag was not called whole")
    return time.monotonic() - began_s, usage.ru_utime + usage.ru_stime, usage.ru_maxrss * 1024 / 1e6


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--folder", type=Path, help="where the bags go; default: /tmp")
    folder = parser.parse_args().folder
    print("| Images | Frames | Size | Plain read | Check | CPU | Peak memory |")
    print("|---|---|---|---|---|---|---|")
    for fewest, width, height in _CASES:
        for frames in (fewest, 10 * fewest):
            with tempfile.TemporaryDirectory(dir=folder) as directory:
                file = Path(directory, "bag.mcap")
                # In a process of its own, since a child's peak memory starts at its parent's.
                with multiprocessing.Pool(1) as pool:
                    pool.apply(_write, (file, frames, width, height))
                read_s, (check_s, cpu_s, peak_mb) = _seconds_to_read(file), _check(file)
                print(
                    f"| {width}×{height} | {frames:,} | {file.stat().st_size / 1e9:.2f} GB | "
                    f"{read_s:.1f} s | {check_s:.1f} s | {cpu_s:.1f} s | {peak_mb:.0f} MB |",
                    flush=True,
                )


if __name__ == "__main__":
    main()
