"""Bags of a camera that never was, with just the faults that a test asks for."""

from dataclasses import dataclass, field

import numpy as np
import pytest
import yaml

rosbag2 = pytest.importorskip("rosbags.rosbag2", reason="pip install rosbags")
typesys = pytest.importorskip("rosbags.typesys")
pytest.importorskip("mcap", reason="pip install mcap")

STORE = typesys.get_typestore(typesys.Stores.ROS2_JAZZY)
START_NS, PERIOD_NS = 1_700_000_000 * 10**9, 50_000_000


def make(kind, *fields):
    package, name = kind.split("/")
    return STORE.types[f"{package}/msg/{name}"](*fields)


@dataclass
class Take:
    """A driver node at 20 Hz. Each method lets time pass, and notes what a recorder would get."""

    name: str = "/camera"
    image_base: str = ""
    image_topics: tuple = ("image_raw",)
    time_ns: int = START_NS
    block_id: int = 0
    exposure_us: float = 1000.5
    triggers_missed: int | None = None
    connected: bool = True
    counts: dict = field(default_factory=dict)
    messages: list = field(default_factory=list)

    def __post_init__(self):
        self.restart_node()

    def restart_node(self):
        keys = "frames_published frames_lost frames_lost_network pictures_dropped reconnects"
        self.counts = dict.fromkeys([*keys.split(), "stream_restarts"], 0)
        return self

    def frames(self, count, without=()):
        for _ in range(count):
            self.wait(1)
            self.block_id = self.block_id % 65535 + 1
            self.counts["frames_published"] += 1
            number = self.counts["frames_published"] + self.counts["frames_lost"]
            for topic in (each for each in self.image_topics if each not in without):
                self.add(f"{self.image_base or self.name}/{topic}", self._image(topic, number))
            if "frame_info" not in without:
                keys = {
                    "frame_number": number,
                    "block_id": self.block_id,
                    "exposure_us": self.exposure_us,
                    "gain_raw": 60,
                    "trigger_count": None if self.triggers_missed is None else number,
                    "triggers_missed": self.triggers_missed,
                    "frames_lost": self.counts["frames_lost"],
                }
                self.add(f"{self.name}/frame_info", self._keys(self.name, keys))
        return self

    def lose(self, count, network=True):
        self.wait(count)
        self.block_id += count
        return self.count(frames_lost=count, frames_lost_network=count * network)

    def count(self, **more):
        for key, amount in more.items():
            self.counts[key] += amount
        return self

    def set(self, **attributes):
        vars(self).update(attributes)
        return self

    def wait(self, periods):
        for _ in range(periods):
            self.time_ns += PERIOD_NS
            if self.time_ns % 10**9 == 0:
                keys = {**self.counts, "connected": str(self.connected).lower()}
                level = 0 if self.connected else 2
                self.add("/diagnostics", self._keys(f"{self.name[1:]}: camera", keys, level))
        return self

    def settings(self, values):
        text = yaml.safe_dump({"/**": {"ros__parameters": values}})
        return self.add(f"{self.name}/settings", make("std_msgs/String", text))

    def add(self, topic, message):
        self.messages.append((self.time_ns, topic, message))
        return self

    def header(self):
        stamp = make("builtin_interfaces/Time", *divmod(self.time_ns, 10**9))
        return make("std_msgs/Header", stamp, f"{self.name[1:]}_optical_frame")

    def _image(self, topic, number):
        if topic.endswith("compressed"):
            data = np.frombuffer(b"JPEG %d" % number, np.uint8)
            form = "mono8; jpeg compressed mono8"
            return make("sensor_msgs/CompressedImage", self.header(), form, data)
        data = np.full(12, number << 6, "<u2").view(np.uint8)
        return make("sensor_msgs/Image", self.header(), 3, 4, "mono16", 0, 8, data)

    def _keys(self, name, keys, level=0):
        texts = {key: "unknown" if value is None else str(value) for key, value in keys.items()}
        values = [make("diagnostic_msgs/KeyValue", *pair) for pair in texts.items()]
        status = make("diagnostic_msgs/DiagnosticStatus", level, name, "", "", values)
        return make("diagnostic_msgs/DiagnosticArray", self.header(), [status])


def write_bag(path, *takes, storage="MCAP", compress=False, without=()):
    writer = rosbag2.Writer(path, version=9, storage_plugin=rosbag2.StoragePlugin[storage])
    if compress:
        writer.set_compression(rosbag2.CompressionMode.FILE, rosbag2.CompressionFormat.ZSTD)
    connections = {}
    messages = [each for take in takes for each in take.messages if each[1] not in without]
    with writer:
        for time_ns, topic, message in sorted(messages, key=lambda each: each[0]):
            kind = message.__msgtype__
            if topic not in connections:
                connections[topic] = writer.add_connection(topic, kind, typestore=STORE)
            writer.write(connections[topic], time_ns, STORE.serialize_cdr(message, kind))
    return path
