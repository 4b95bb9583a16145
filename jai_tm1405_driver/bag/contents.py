"""What a bag holds about each camera, without the pixels."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Iterator
from dataclasses import dataclass, field
from typing import Any

import yaml

from .reading import Message

IMAGE_TOPICS = ("image_raw", "image_raw/compressed", "image_color", "image_color/compressed")
"""Those with an image for each frame. All but the first are computed from the first."""

_IMAGE, _COMPRESSED = "sensor_msgs/msg/Image", "sensor_msgs/msg/CompressedImage"
_KEYS = "diagnostic_msgs/msg/DiagnosticArray"
_KINDS = {
    **{name: _COMPRESSED if "/" in name else _IMAGE for name in IMAGE_TOPICS},
    "camera_info": "sensor_msgs/msg/CameraInfo",
    "frame_info": _KEYS,
    "settings": "std_msgs/msg/String",
    "diagnostics": _KEYS,
    "parameter_events": "rcl_interfaces/msg/ParameterEvent",
}
_PARAMETER_FIELDS = {1: "bool_value", 2: "integer_value", 3: "double_value", 4: "string_value"}
_ERROR_LEVEL = 2


@dataclass(frozen=True, slots=True)
class FrameInfo:
    stamp_ns: int
    number: int
    frames_lost: int = 0
    block_id: int | None = None
    triggers_missed: int | None = None
    trigger_count: int | None = None
    exposure_us: float | None = None
    gain_raw: int | None = None


@dataclass(frozen=True, slots=True)
class Health:
    """One report on ``/diagnostics``. The counts run from the node's start."""

    stamp_ns: int
    frames_published: int = 0
    frames_lost: int = 0
    frames_lost_network: int = 0
    pictures_dropped: int = 0
    reconnects: int = 0
    stream_restarts: int = 0
    streaming: bool = True
    unreachable: bool = False


@dataclass(frozen=True)
class SettingChange:
    time_ns: int
    name: str
    old: object
    new: object


@dataclass
class CameraLog:
    name: str
    frames: list[FrameInfo] = field(default_factory=list)
    stamps: dict[str, list[int]] = field(default_factory=dict)
    """Of each image topic and of ``camera_info``, by their names below the camera's."""
    health: list[Health] = field(default_factory=list)
    settings: dict[str, object] = field(default_factory=dict)
    """The first that the bag holds."""
    changes: list[SettingChange] = field(default_factory=list)

    def setting_at(self, name: str, time_ns: int) -> object:
        earlier = [c.new for c in self.changes if c.name == name and c.time_ns <= time_ns]
        return earlier[-1] if earlier else self.settings.get(name)


def split_topic(topic: str, kind: str) -> tuple[str, str] | None:
    """The camera's name and the rest. None for a topic that says nothing about a camera."""
    for name, expected in _KINDS.items():
        if kind == expected and topic.endswith(f"/{name}"):
            return topic.removesuffix(f"/{name}"), name
    return None


def stamp_ns(content: Any) -> int:
    return int(content.header.stamp.sec * 10**9 + content.header.stamp.nanosec)


class Contents:
    """Sorts messages by camera."""

    def __init__(self) -> None:
        self._frames: dict[str, list[FrameInfo]] = defaultdict(list)
        self._stamps: dict[str, dict[str, list[int]]] = defaultdict(lambda: defaultdict(list))
        self._health: dict[str, list[Health]] = defaultdict(list)
        self._settings: dict[str, list[tuple[int, dict[str, object]]]] = defaultdict(list)
        self._events: dict[str, list[tuple[int, dict[str, object]]]] = defaultdict(list)
        self._by_frame_id: dict[str, str] = {}
        self._frame_ids: dict[str, str] = {}

    def add(self, message: Message) -> None:
        base, name = split_topic(message.topic, message.kind) or ("", "")
        content = message.content
        if name == "frame_info":
            for status in content.status:
                if frame := _frame_info(stamp_ns(content), _numbers(status)):
                    self._frames[status.name].append(frame)
                    self._by_frame_id[content.header.frame_id] = status.name
        elif name == "diagnostics":
            for status in content.status:
                if status.name.endswith(": camera") and (health := _health(content, status)):
                    self._health["/" + status.name.removesuffix(": camera")].append(health)
        elif name == "settings":
            if settings := _parameter_file(content.data):
                self._settings[base].append((message.time_ns, settings))
        elif name == "parameter_events":
            values = dict(_parameters(content.changed_parameters))
            self._events[content.node].append((message.time_ns, values))
        elif name:
            self._stamps[base][name].append(stamp_ns(content))
            self._frame_ids[base] = content.header.frame_id

    def frames_of(self, base: str) -> list[FrameInfo]:
        """The facts about the images on the topics that begin with ``base``."""
        return self._frames.get(self._camera_of(base), [])

    def _camera_of(self, base: str) -> str:
        """Images that were remapped away from their node still have its frame ID."""
        return base if base in self._frames else self._by_frame_id.get(self._frame_ids[base], base)

    def cameras(self) -> list[CameraLog]:
        """Images of no driver node count only in a bag that knows of none."""
        names = {*self._frames, *self._settings}
        pictured = {base for base, each in self._stamps.items() if set(each) & set(IMAGE_TOPICS)}
        names |= pictured & set(self._health) if names else pictured
        logs = {name: self._log(name) for name in sorted(names)}
        for base, stamps in self._stamps.items():
            if log := logs.get(self._camera_of(base)):
                log.stamps = log.stamps | stamps if base == log.name else stamps | log.stamps
        return list(logs.values())

    def _log(self, name: str) -> CameraLog:
        log = CameraLog(name, self._frames.get(name, []), health=self._health.get(name, []))
        states = self._settings.get(name)
        log.settings = states[0][1] if states else {}
        current = dict(log.settings)
        for time_ns, values in states or self._events[name]:
            for key, value in values.items():
                if value != current.get(key):
                    log.changes.append(SettingChange(time_ns, key, current.get(key), value))
            current.update(values)
        return log


def _numbers(status: Any) -> dict[str, int]:
    """The keys that hold a whole number, and the exposure in nanoseconds."""
    numbers = {}
    for pair in status.values:
        if pair.value.isdecimal():
            numbers[pair.key] = int(pair.value)
        if pair.key == "exposure_us" and pair.value.replace(".", "", 1).isdecimal():
            numbers["exposure_ns"] = round(float(pair.value) * 1000)
    return numbers


def _frame_info(stamp: int, numbers: dict[str, int]) -> FrameInfo | None:
    if "frame_number" not in numbers:
        return None
    return FrameInfo(
        stamp,
        numbers["frame_number"],
        numbers.get("frames_lost", 0),
        numbers.get("block_id"),
        numbers.get("triggers_missed"),
        numbers.get("trigger_count"),
        numbers["exposure_ns"] / 1000 if "exposure_ns" in numbers else None,
        numbers.get("gain_raw"),
    )


def _health(content: Any, status: Any) -> Health | None:
    numbers, texts = _numbers(status), {pair.key: pair.value for pair in status.values}
    if "frames_lost_network" not in numbers:
        return None
    return Health(
        stamp_ns(content),
        numbers.get("frames_published", 0),
        numbers.get("frames_lost", 0),
        numbers["frames_lost_network"],
        numbers.get("pictures_dropped", 0),
        numbers.get("reconnects", 0),
        numbers.get("stream_restarts", 0),
        texts.get("activity", "streaming") == "streaming",
        texts.get("connected") == "false" and status.level == _ERROR_LEVEL,
    )


def _parameter_file(text: str) -> dict[str, object]:
    """Empty unless it is this driver's: another node may have a topic called settings too."""
    try:
        (section,) = yaml.safe_load(text).values()
        values = dict(_flatten(section["ros__parameters"]))
    except (yaml.YAMLError, AttributeError, KeyError, TypeError, ValueError, RecursionError):
        return {}
    return values if any(name.startswith(("exposure.", "trigger.")) for name in values) else {}


def _flatten(values: dict[str, Any], prefix: str = "") -> Iterator[tuple[str, object]]:
    for name, value in values.items():
        if isinstance(value, dict):
            yield from _flatten(value, f"{prefix}{name}.")
        else:
            yield f"{prefix}{name}", value if isinstance(value, int | float) else str(value)


def _parameters(parameters: list[Any]) -> Iterator[tuple[str, object]]:
    for each in parameters:
        if each.value.type in _PARAMETER_FIELDS:
            yield each.name, getattr(each.value, _PARAMETER_FIELDS[each.value.type])
