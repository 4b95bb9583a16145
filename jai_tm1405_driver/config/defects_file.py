"""The file in which ``tm1405 defects`` lists a camera's hot pixels."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass

import yaml

from ..model.timing import LARGEST_SENSOR
from .document import SEVERAL_DOCUMENTS, ContentError, line_of, naming, parse_events, read_limited
from .urls import resolve_url
from .values import parse_whole

_Events = Iterator[yaml.Event]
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
        return _parse(parse_events(read_limited(resolve_url(url), _MAX_FILE_BYTES)))


def _parse(events: _Events) -> Defects:
    """It goes event by event, so that frames flow while a long list is read."""
    pixels, serial, names = None, "", set[str]()
    if isinstance(next(events, None), yaml.MappingStartEvent):
        while not isinstance(key := next(events), yaml.MappingEndEvent):
            name, value = _text(key, "a name"), next(events)
            if name in names:
                raise ContentError(f"{name[:120]} (line {line_of(value)}) is given twice")
            names.add(name)
            if name == "hot_pixels":
                pixels = tuple(dict.fromkeys(_pixels(value, events)))
            elif name == "serial":
                serial = _text(value, name)
            else:
                _skip(value, events)
    if pixels is None:
        raise ContentError("it has no list of hot_pixels")
    if any(getattr(event, "value", True) for event in events):  # A last "---" does no harm.
        raise ContentError(SEVERAL_DOCUMENTS)
    return Defects(pixels, serial)


def _text(event: yaml.Event, what: str) -> str:
    if not isinstance(event, yaml.ScalarEvent):
        raise ContentError(f"{what} (line {line_of(event)}) must be a single value")
    return "" if not event.style and event.value in ("~", "null", "Null", "NULL") else event.value


def _skip(first: yaml.Event, events: _Events) -> None:
    if isinstance(first, yaml.CollectionStartEvent):
        while not isinstance(event := next(events), yaml.CollectionEndEvent):
            _skip(event, events)


def _pixels(first: yaml.Event, events: _Events) -> Iterator[tuple[int, int]]:
    if not isinstance(first, yaml.SequenceStartEvent):
        raise ContentError(f"hot_pixels (line {line_of(first)}) must be a list in [ ]")
    width, height = LARGEST_SENSOR.width, LARGEST_SENSOR.height
    while not isinstance(start := next(events), yaml.SequenceEndEvent):
        if (
            isinstance(start, yaml.SequenceStartEvent)
            and 0 <= (x := _whole(next(events))) < width
            and 0 <= (y := _whole(next(events))) < height
            and isinstance(next(events), yaml.SequenceEndEvent)
        ):
            yield x, y
        else:
            raise ContentError(
                f"hot_pixels (line {line_of(start)}) is not an [x, y] from [0, 0] to "
                f"[{width - 1}, {height - 1}]"
            )


def _whole(event: yaml.Event) -> int:
    """-1 for anything but a whole number."""
    text: str = getattr(event, "value", "")
    number = int(text) if len(text) < 5 and text.isdecimal() else parse_whole(text)
    return -1 if number is None else number
