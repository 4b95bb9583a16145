"""A bag's images as files, named by their stamps."""

from __future__ import annotations

import csv
import re
from collections import Counter, defaultdict
from pathlib import Path
from typing import Any

import numpy as np

from ..camera.processing.compression import to_png
from .contents import IMAGE_TOPICS, Contents, split_topic, stamp_ns
from .reading import Message

_PLANE = re.compile(r"(?:mono|bayer_[rgb]{4})(8|16)")
_COMPRESSED = re.compile(r"(?:(\w+); )?(jpe?g|png)\b.*")
_COLUMNS = ("file", "stamp_ns", "encoding", "frame_number", "exposure_us", "gain_raw")


class Export:
    """One folder for each image topic, with a ``frames.csv``."""

    def __init__(self, directory: Path) -> None:
        self._directory = directory
        self._rows: dict[tuple[str, str], list[tuple[str, int, str]]] = defaultdict(list)
        self._seen: Counter[tuple[str, int]] = Counter()
        self.left_out: Counter[str] = Counter()
        """By topic, the images that are damaged or in a form that this driver never sends."""

    @property
    def count(self) -> int:
        return sum(map(len, self._rows.values()))

    def add(self, message: Message) -> None:
        base, name = split_topic(message.topic, message.kind) or ("", "")
        if name not in IMAGE_TOPICS:
            return
        encode = _as_it_is if name.endswith("/compressed") else _as_png
        try:
            content, suffix, encoding = encode(message.content)
        except ValueError:
            self.left_out[message.topic] += 1
            return
        stamp = stamp_ns(message.content)
        repeat = self._seen[message.topic, stamp]
        self._seen[message.topic, stamp] += 1
        file = f"{stamp:019}{f'_{repeat}' if repeat else ''}.{suffix}"
        folder = self._folder(base, name)
        folder.mkdir(parents=True, exist_ok=True)
        (folder / file).write_bytes(content)
        self._rows[base, name].append((file, stamp, encoding))

    def finish(self, contents: Contents) -> None:
        """Write the lists."""
        for (base, name), rows in self._rows.items():
            frames = contents.frames_of(base)
            facts = {f.stamp_ns: (f.number, f.exposure_us, f.gain_raw) for f in frames}
            with (self._folder(base, name) / "frames.csv").open("w", newline="") as file:
                writer = csv.writer(file)
                writer.writerow(_COLUMNS)
                writer.writerows((*row, *facts.get(row[1], ("", "", ""))) for row in rows)

    def _folder(self, base: str, name: str) -> Path:
        parts = (*base.split("/"), name)
        return self._directory.joinpath(*(re.sub(r"\W", "_", part) for part in parts))


def _as_it_is(image: Any) -> tuple[bytes, str, str]:
    if not (match := _COMPRESSED.fullmatch(image.format)):
        raise ValueError(image.format)
    return image.data.tobytes(), "png" if match[2] == "png" else "jpg", match[1] or ""


def _as_png(image: Any) -> tuple[bytes, str, str]:
    plane = _PLANE.fullmatch(image.encoding)
    if not (plane or image.encoding == "bgr8") or not image.height * image.width:
        raise ValueError(image.encoding)
    size, channels = (int(plane[1]) // 8, ()) if plane else (1, (3,))
    rows = image.data.reshape(image.height, image.step)[:, : image.width * (size if plane else 3)]
    pixels = np.ascontiguousarray(rows).view(f"{'>' if image.is_bigendian else '<'}u{size}")
    pixels = pixels.astype(f"u{size}", copy=False).reshape(image.height, image.width, *channels)
    return to_png(pixels), "png", image.encoding
