"""All that a bag says about its cameras, without the pixels.

The facts about each message go into a temporary SQLite database. It moves to the disk once it
outgrows a small cache, so a long bag needs no more memory than a short one.
"""

from __future__ import annotations

import functools
import re
import sqlite3
from collections import Counter, defaultdict
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field
from typing import Any, NamedTuple

from ..config.parameter_file import parse_parameters
from .reading import Message

IMAGE, COMPRESSED_IMAGE = "sensor_msgs/msg/Image", "sensor_msgs/msg/CompressedImage"
CAMERA_INFO = "sensor_msgs/msg/CameraInfo"
_KEY_VALUES = "diagnostic_msgs/msg/DiagnosticArray"
_TEXT, _PARAMETER_EVENT = "std_msgs/msg/String", "rcl_interfaces/msg/ParameterEvent"
KINDS = (IMAGE, COMPRESSED_IMAGE, CAMERA_INFO, _KEY_VALUES, _TEXT, _PARAMETER_EVENT)
"""The message types that can be evidence."""

_FOR_PEOPLE = ("/preview/compressed", "/detail/compressed")
"""These pass over frames on purpose."""
_OWN_TOPICS = re.compile(r"(.*)/(?:image_(?:raw|color)(?:/compressed)?|camera_info)")
_PARAMETER_FIELDS = {1: "bool_value", 2: "integer_value", 3: "double_value", 4: "string_value"}
_FEW_LINES_BYTES = 256
_NUMBER = r"-?(?:0|[1-9][0-9]{0,17})(?:\.[0-9]+(?:e[-+][0-9]+)?)?"
"""As the driver writes one."""
_ERROR_LEVEL = 2
_OTHER_CLOCK_NS = 60 * 10**9
"""A stamp this far from its exposure on the host's clock is on another clock."""


class FrameInfo(NamedTuple):
    """One message on ``~/frame_info``. None stands for a value that it does not give."""

    stamp_ns: int
    number: int
    frames_lost: int
    block_id: int | None
    camera_ticks: int | None
    exposure_end_ns: int | None
    triggers_missed: int | None
    sequence_index: int | None
    exposure_us: float | None
    gain_raw: int | None
    rotation: int | None


class DiagnosticsReport(NamedTuple):
    """One report on ``/diagnostics``. The counts run from the node's start."""

    stamp_ns: int = 0
    time_ns: int = 0
    """When it was recorded."""
    frames_published: int = 0
    frames_lost: int = 0
    frames_lost_network: int = 0
    frames_discarded: int = 0
    triggers_missed: int = 0
    pictures_dropped: int = 0
    reconnects: int = 0
    stream_restarts: int = 0
    streaming: bool = True
    unreachable: bool = False


_SCHEMA = f"""
CREATE TABLE stamps (topic, stamp_ns, copies, PRIMARY KEY (topic, stamp_ns)) WITHOUT ROWID;
CREATE TABLE frames (topic, {", ".join(FrameInfo._fields)}, UNIQUE (topic, stamp_ns, number));
CREATE TABLE health (node, {", ".join(DiagnosticsReport._fields)});
CREATE INDEX health_by_time ON health (node, stamp_ns);
CREATE TABLE changes (source, time_ns, name, old, new);
CREATE INDEX changes_by_name ON changes (source, name, time_ns);
CREATE INDEX changes_by_time ON changes (source, time_ns);
"""


@dataclass
class FrameTopic:
    """A topic that has one message for each frame."""

    id: int
    """Its key in the database."""
    name: str
    kind: str
    count: int = 0
    first_ns: int = 0
    last_ns: int = 0
    """The stamps of the first and the last message."""
    frame_ids: set[str] = field(default_factory=set)

    @property
    def has_images(self) -> bool:
        return self.kind in (IMAGE, COMPRESSED_IMAGE)

    @property
    def folder(self) -> str:
        """``/front`` for ``/front/image`` and for ``/front/image/compressed``."""
        return self.name.removesuffix("/compressed").rpartition("/")[0]


@dataclass
class RecordedCamera:
    name: str
    frame_info: FrameTopic | None = None
    topics: list[FrameTopic] = field(default_factory=list)
    """Its images and its ``camera_info``."""
    settings: dict[str, object] = field(default_factory=dict)
    """The first that the bag holds."""
    change_source: str = ""
    """The key of its changes in the database."""
    serials: set[str] = field(default_factory=set)
    """Of the units that took its frames."""
    follows_leader: bool = False
    on_other_clock: bool = False
    """Whether its stamps are in simulated time or on a trigger board's clock."""

    @property
    def all_topics(self) -> list[FrameTopic]:
        return [*self.topics, *([self.frame_info] if self.frame_info else [])]

    @property
    def frame_ids(self) -> set[str]:
        return {name for topic in self.all_topics for name in topic.frame_ids}

    @property
    def images(self) -> FrameTopic | None:
        """The fullest image topic."""
        filled = [topic for topic in self.topics if topic.has_images and topic.count]
        return max(filled, key=lambda topic: topic.count, default=None)

    def short_name(self, topic: FrameTopic) -> str:
        return topic.name.removeprefix(f"{self.name}/")


def stamp_ns(content: Any) -> int:
    return int(content.header.stamp.sec * 10**9 + content.header.stamp.nanosec)


def is_frame_image(topic: str, kind: str) -> bool:
    return kind in (IMAGE, COMPRESSED_IMAGE) and not topic.endswith(_FOR_PEOPLE)


class Evidence:
    """``add`` each message, and then ask for the ``cameras``."""

    def __init__(self) -> None:
        self.db = sqlite3.connect("")
        self.db.executescript(_SCHEMA)
        self.topics: dict[str, FrameTopic] = {}
        self.short_images: Counter[str] = Counter()
        """By topic, the images that have fewer bytes than their size needs."""
        self.recorded: dict[str, list[int]] = {}
        """When the first and the last message of each topic was recorded."""
        self._cameras: dict[str, RecordedCamera] = {}
        self._reporting_nodes: set[str] = set()
        self._values: dict[str, dict[str, object]] = defaultdict(dict)
        self._settings_lines: dict[str, frozenset[str]] = {}

    def close(self) -> None:
        self.db.close()

    def add(self, message: Message) -> None:
        topic, kind, time_ns, content = message
        self.recorded.setdefault(topic, [time_ns, time_ns])[1] = time_ns
        if kind == CAMERA_INFO or is_frame_image(topic, kind):
            self._add_stamp(message)
            if kind == IMAGE and len(content.data) < content.height * content.step:
                self.short_images[topic] += 1
        elif kind == _KEY_VALUES:
            for status in content.status:
                values = {pair.key: pair.value for pair in status.values}
                if _count(values, "frame_number") is not None:
                    self._add_frame(message, status.name, values)
                    self._camera(status.name).serials.add(status.hardware_id)
                elif status.name.endswith(": camera") and "frames_lost_network" in values:
                    self._add_health(message, status, values)
        elif kind == _TEXT and topic.endswith("/settings"):
            self._add_settings(message)
        elif kind == _PARAMETER_EVENT:
            self._add_changes(content.node, time_ns, _parameters(content.changed_parameters))

    def cameras(self, subscribed: dict[str, str]) -> list[RecordedCamera]:
        """Sort the topics by camera. ``subscribed`` has the type of each topic, even if empty."""
        for name, kind in subscribed.items():
            if kind == CAMERA_INFO or is_frame_image(name, kind):
                self._topic(name, kind)
            elif kind == _KEY_VALUES and name.endswith("/frame_info") and name not in self.recorded:
                self._camera(name.removesuffix("/frame_info")).frame_info = self._topic(name, kind)
        free = [topic for topic in self.topics.values() if topic.kind != _KEY_VALUES]
        for topic in free:
            if topic.folder in self._reporting_nodes:
                self._camera(topic.folder)
        for camera in self._cameras.values():
            camera.topics = self._topics_of(camera, free)
        # Images of no known node are another driver's, unless the bag knows no node at all, or
        # they have the stamps of one: then they are of a rig's camera whose other topics are gone.
        known = list(self._cameras.values())
        frame_ids = {name for each in known for name in each.frame_ids}
        taken = {topic.name for each in known for topic in each.topics}
        free = [topic for topic in free if topic.name not in taken]
        for topic in free:
            # The right camera of a calibrated pair has the left's frame ID, as computed images do.
            computed = topic.frame_ids & frame_ids and "/image_raw" not in topic.name
            if not topic.has_images or not topic.count or computed:
                continue
            if not known or any(self.share_stamps(topic, each.frame_info) for each in known):
                self._camera(topic.folder or "/").topics = [
                    each
                    for each in free
                    if each.folder == topic.folder
                    or (not each.has_images and each.frame_ids & topic.frame_ids)
                ]
        return [self._cameras[name] for name in sorted(self._cameras)]

    def share_stamps(self, one: FrameTopic | None, other: FrameTopic | None) -> bool:
        query = (
            "SELECT 1 FROM stamps a JOIN stamps b USING (stamp_ns) "
            "WHERE a.topic = ? AND b.topic = ? LIMIT 1"
        )
        return bool(one and other and self.db.execute(query, (one.id, other.id)).fetchone())

    def stamps(self, topic: FrameTopic) -> Iterator[int]:
        """In rising order, and each only once."""
        query = "SELECT stamp_ns FROM stamps WHERE topic = ? ORDER BY stamp_ns"
        return (stamp for (stamp,) in self.db.execute(query, (topic.id,)))

    def frames(self, camera: RecordedCamera, backwards: bool = False) -> Iterator[FrameInfo]:
        """In the order in which they were recorded, without repeats."""
        query = (
            f"SELECT {', '.join(FrameInfo._fields)} FROM frames NOT INDEXED WHERE topic = ? "
            f"ORDER BY rowid {'DESC' if backwards else ''}"
        )
        key = camera.frame_info.id if camera.frame_info else None
        return map(FrameInfo._make, self.db.execute(query, (key,)))

    def health(self, camera: RecordedCamera) -> Iterator[DiagnosticsReport]:
        """In the order in which they were recorded."""
        query = "SELECT * FROM health NOT INDEXED WHERE node = ? ORDER BY rowid"
        return (DiagnosticsReport(*row[1:]) for row in self.db.execute(query, (camera.name,)))

    def health_at(
        self, camera: RecordedCamera, time_ns: int, later: bool
    ) -> DiagnosticsReport | None:
        """The nearest report that is stamped at or before a time, or with ``later`` after it."""
        condition = "> ? ORDER BY stamp_ns" if later else "<= ? ORDER BY stamp_ns DESC"
        query = f"SELECT * FROM health WHERE node = ? AND stamp_ns {condition} LIMIT 1"
        row = self.db.execute(query, (camera.name, time_ns)).fetchone()
        return DiagnosticsReport(*row[1:]) if row else None

    def changes(
        self, camera: RecordedCamera, begin_ns: int = -(2**63), end_ns: int = 2**63 - 1
    ) -> Iterator[tuple[int, str, object, object]]:
        """The time, the setting's name, and the old and the new value."""
        query = (
            "SELECT time_ns, name, old, new FROM changes "
            "WHERE source = ? AND time_ns BETWEEN ? AND ? ORDER BY time_ns"
        )
        for time_ns, name, *pair in self.db.execute(
            query, (camera.change_source, begin_ns, end_ns)
        ):
            yield time_ns, name, _from_column(pair[0]), _from_column(pair[1])

    def setting_at(self, camera: RecordedCamera, name: str, time_ns: int) -> object:
        query = (
            "SELECT new FROM changes INDEXED BY changes_by_name "
            "WHERE source = ? AND name = ? AND time_ns <= ? ORDER BY time_ns DESC LIMIT 1"
        )
        row = self.db.execute(query, (camera.change_source, name, time_ns)).fetchone()
        return _from_column(row[0]) if row else camera.settings.get(name)

    def _camera(self, name: str) -> RecordedCamera:
        if name not in self._cameras:
            self._cameras[name] = RecordedCamera(name, change_source=name)
        return self._cameras[name]

    def _topic(self, name: str, kind: str) -> FrameTopic:
        if name not in self.topics:
            self.topics[name] = FrameTopic(len(self.topics), name, kind)
        return self.topics[name]

    def _topics_of(self, camera: RecordedCamera, free: list[FrameTopic]) -> list[FrameTopic]:
        """Those below the node's name, and those that were remapped and so have its frame ID."""

        def owner(topic: FrameTopic) -> str | None:
            match = _OWN_TOPICS.fullmatch(topic.name)
            return match[1] if match and match[1] in self._cameras else None

        own = [topic for topic in free if owner(topic) == camera.name]
        frame_ids = {name for topic in [*own, *camera.all_topics] for name in topic.frame_ids}
        # A calibrated pair shares one frame ID. Unless the partner's images are in their usual
        # place, only the node's name within a topic's name tells whose that topic is.
        contested = any(
            other is not camera
            and other.frame_ids & frame_ids
            and not any(topic.has_images and owner(topic) == other.name for topic in free)
            for other in self._cameras.values()
        )
        named = re.compile(rf"(?<![^/_]){re.escape(camera.name.rpartition('/')[2])}(?![^/_])")

        def is_moved(topic: FrameTopic) -> bool:
            by_frame = topic.frame_ids & frame_ids and (not contested or named.search(topic.name))
            return not owner(topic) and bool(by_frame or topic.folder == camera.name)

        moved = list(filter(is_moved, free))
        # What other nodes compute from the images has that frame ID too, and may skip frames. So
        # a topic of another name counts only if it can be the node's own.
        names = {camera.short_name(topic) for topic in own}
        images = [] if "image_raw" in names else [topic for topic in moved if topic.has_images]
        folders = {topic.folder for topic in images}
        # A topic without messages has no frame ID, and is known by its raw or compressed twin.
        sources = {topic.name.removesuffix("/compressed") for topic in images}
        images += [
            topic
            for topic in free
            if not topic.count and topic not in images
            if topic.name.removesuffix("/compressed") in sources
        ]
        infos = [
            topic
            for topic in moved
            if not topic.has_images and ("camera_info" not in names or topic.folder in folders)
        ]
        return sorted([*own, *images, *infos], key=lambda topic: topic.name)

    def _add_stamp(self, message: Message) -> FrameTopic:
        topic, stamp = self._topic(message.topic, message.kind), stamp_ns(message.content)
        if not topic.count:
            topic.first_ns = stamp
        topic.count, topic.last_ns = topic.count + 1, stamp
        topic.frame_ids.add(message.content.header.frame_id)
        self.db.execute(
            "INSERT INTO stamps VALUES (?, ?, 1) "
            "ON CONFLICT (topic, stamp_ns) DO UPDATE SET copies = copies + 1",
            (topic.id, stamp),
        )
        return topic

    def _add_frame(self, message: Message, node: str, values: dict[str, str]) -> None:
        camera = self._camera(node)
        if camera.frame_info:  # Keep one node's frames together, even if its topic was renamed.
            message = message._replace(topic=camera.frame_info.name)
        topic = camera.frame_info = self._add_stamp(message)
        exposure = values.get("exposure_us", "")
        frame = FrameInfo(
            topic.last_ns,
            _count(values, "frame_number") or 0,
            _count(values, "frames_lost") or 0,
            _count(values, "block_id"),
            _count(values, "camera_ticks"),
            _count(values, "exposure_end_ns"),
            _count(values, "triggers_missed"),
            _count(values, "sequence_index"),
            float(exposure) if exposure.replace(".", "", 1).isdecimal() else None,
            _count(values, "gain_raw"),
            _count(values, "rotation"),
        )
        query = f"INSERT OR IGNORE INTO frames VALUES (?{', ?' * len(frame)})"
        self.db.execute(query, (topic.id, *frame))
        source = values.get("stamp_source")
        camera.follows_leader |= source == "leader" or "own_trigger_count" in values
        offset_ns = abs(frame.stamp_ns - (frame.exposure_end_ns or frame.stamp_ns))
        camera.on_other_clock |= source in ("topic", "bridged") or offset_ns > _OTHER_CLOCK_NS

    def _add_health(self, message: Message, status: Any, values: dict[str, str]) -> None:
        node = "/" + status.name.removesuffix(": camera")
        self._reporting_nodes.add(node)
        row = (
            node,
            stamp_ns(message.content),
            message.time_ns,
            *(_count(values, key) or 0 for key in DiagnosticsReport._fields[2:-2]),
            values.get("activity", "streaming") == "streaming",
            values.get("connected") == "false" and status.level == _ERROR_LEVEL,
        )
        self.db.execute(
            f"INSERT INTO health VALUES (?{', ?' * len(DiagnosticsReport._fields)})", row
        )

    def _add_settings(self, message: Message) -> None:
        topic, lines = message.topic, message.content.data.split("\n")
        # Auto exposure sends the whole file with each frame, and parsing all of it takes
        # milliseconds. Each setting has a line of its own, so the new lines are enough.
        earlier = self._settings_lines.get(topic, frozenset())
        new = "\n".join(line for line in lines if line not in earlier)
        values = _recurring_lines(new) if len(new) < _FEW_LINES_BYTES else {}
        if not (values and values.keys() <= self._values[topic].keys()):
            values = _parameter_file(message.content.data)
            if not any(name.startswith(("exposure.", "trigger.")) for name in values):
                return  # Another kind of node may have a topic called settings too.
        if topic not in self._settings_lines:
            camera = self._camera(topic.removesuffix("/settings"))
            camera.settings, camera.change_source, self._values[topic] = values, topic, dict(values)
        self._settings_lines[topic] = frozenset(lines)
        self._add_changes(topic, message.time_ns, values.items())

    def _add_changes(self, source: str, time_ns: int, values: Iterable[tuple[str, object]]) -> None:
        """``source`` is a settings topic, or the name of a node for its parameter events."""
        current = self._values[source]
        for name, new in values:
            if (old := current.get(name)) != new:
                row = (source, time_ns, name, _to_column(old), _to_column(new))
                self.db.execute("INSERT INTO changes VALUES (?, ?, ?, ?, ?)", row)
                current[name] = new


def _count(values: dict[str, str], key: str) -> int | None:
    text = values.get(key, "")
    return int(text) % 2**63 if text.isdecimal() and len(text) <= 20 else None


def _to_column(value: object) -> object:
    """SQLite would turn true into 1, so a boolean is kept as a blob of one byte."""
    return bytes([value]) if isinstance(value, bool) else value


def _from_column(value: object) -> object:
    return bool(value[0]) if isinstance(value, bytes) else value


def _parameter_file(text: str) -> dict[str, object]:
    """Empty unless the text is a parameter file for one node, or some lines of one."""
    try:
        (section,) = parse_parameters(text.encode())
    except ValueError:
        return {}
    return {name: _value(str(typed)) for name, typed in section.values.items()}


_recurring_lines = functools.lru_cache(2048)(_parameter_file)
"""Auto exposure keeps coming back to the same times and gains."""


def _value(text: str) -> object:
    if re.fullmatch(_NUMBER, text):
        return float(text) if "." in text else int(text)
    return {"true": True, "false": False}.get(text, text)


def _parameters(parameters: list[Any]) -> Iterator[tuple[str, object]]:
    for each in parameters:
        if each.value.type in _PARAMETER_FIELDS:
            yield each.name, getattr(each.value, _PARAMETER_FIELDS[each.value.type])
