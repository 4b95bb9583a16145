"""The file in which ``tm1405 defects`` lists a camera's hot pixels."""

from __future__ import annotations

from dataclasses import dataclass

import yaml

from ..model.timing import LARGEST_SENSOR
from .document import ContentError, Entry, naming
from .urls import resolve_url

_MAX_FILE_BYTES = 512 * 1024
_HEAD = "# Made by tm1405 defects. Each hot pixel is [x, y] on the sensor, counted from 0.\n"


@dataclass(frozen=True)
class Defects:
    pixels: tuple[tuple[int, int], ...] = ()
    """Each is x and y on the sensor."""
    serial: str = ""
    """Of the camera on which they were found."""

    def text(self) -> str:
        content = {"serial": self.serial, "hot_pixels": [list(pixel) for pixel in self.pixels]}
        return _HEAD + yaml.safe_dump(content, default_flow_style=None, sort_keys=False)


def read_defects(url: str) -> Defects:
    """The list that a URL names; an empty URL gives an empty list. Raises ``SettingError``."""
    if not url.strip():
        return Defects()
    with naming(
        f"image.defects_url {url[:200]!r} cannot be used",
        "Name a file that `tm1405 defects` wrote, or leave it empty",
    ):
        entries = Entry.read(resolve_url(url), _MAX_FILE_BYTES).mapping()
        if "hot_pixels" not in entries:
            raise ContentError("it has no list of hot_pixels")
        pixels = tuple(dict.fromkeys(map(_pixel, entries["hot_pixels"].items())))
        return Defects(pixels, entries["serial"].text() if "serial" in entries else "")


def _pixel(entry: Entry) -> tuple[int, int]:
    pair = entry.items() if entry.is_list else []
    width, height = LARGEST_SENSOR.width, LARGEST_SENSOR.height
    if len(pair) != 2 or pair[0].count() >= width or pair[1].count() >= height:
        raise entry.error(f"is not an [x, y] from [0, 0] to [{width - 1}, {height - 1}]")
    return pair[0].count(), pair[1].count()
