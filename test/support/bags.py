"""Bags of a camera that never was, with just the faults that a test asks for."""

import functools
from dataclasses import dataclass, field

import numpy as np
import pytest

from jai_tm1405_driver.config.parameter_file import parameter_text

rosbag2 = pytest.importorskip("rosbags.rosbag2")
typesys = pytest.importorskip("rosbags.typesys")
mcap = pytest.importorskip("mcap.writer")

STORE = typesys.get_typestore(typesys.Stores.ROS2_JAZZY)
START_NS, PERIOD_NS = 1_700_000_000 * 10**9, 50_000_000


def make(kind, *fields):
    package, name = kind.split("/")
    return STORE.types[f"{package}/msg/{name}"](*fields)


@dataclass
class Take:
    """A driver node at 20 Hz. Each method lets time pass, and notes what a recorder would get."""

    name: str = "/camera"
    serial: str = ""
    frame_id: str = ""
    image_base: str = ""
    image_topics: tuple = ("image_raw",)
    time_ns: int = START_NS
    clock_offset_ns: int = 0
    """How far the host's clock has been set from the true time."""
    stamp_offset_ns: int = 0
    block_id: int = 0
    exposure_us: float = 1000.5
    triggers_missed: int | None = None
    connected: bool = True
    frame_keys: dict = field(default_factory=dict)
    """More keys for frame_info, or other values."""
    focal_length: float = 0
    roi: tuple = (0, 0, 0, 0)
    binning: int = 0
    counts: dict = field(default_factory=dict)
    messages: list = field(default_factory=list)

    def __post_init__(self):
        self.restart_node()

    def restart_node(self):
        keys = "frames_published frames_lost frames_lost_network pictures_dropped reconnects"
        self.counts = dict.fromkeys([*keys.split(), "stream_restarts", "frames_discarded"], 0)
        return self

    def frames(self, count, without=()):
        for _ in range(count):
            self.wait(1)
            self.block_id = self.block_id % 65535 + 1
            self.counts["frames_published"] += 1
            number = self.counts["frames_published"] + self.counts["frames_lost"]
            for topic in (each for each in self.image_topics if each not in without):
                self.add(f"{self.image_base or self.name}/{topic}", self._image(topic, number))
            if "camera_info" not in without:
                self.add(f"{self.name}/camera_info", self._camera_info())
            if "frame_info" not in without:
                keys = {
                    "frame_number": number,
                    "block_id": self.block_id,
                    "camera_ticks": self.time_ns // 20 % 2**32,
                    "exposure_end_ns": self.time_ns + self.clock_offset_ns,
                    "exposure_us": self.exposure_us,
                    "gain_raw": 60,
                    "trigger_count": None if self.triggers_missed is None else number,
                    "triggers_missed": self.triggers_missed,
                    "frames_lost": self.counts["frames_lost"],
                    **self.frame_keys,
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
        text = parameter_text(values)
        return self.add(f"{self.name}/settings", make("std_msgs/String", text))

    def event(self, name, number):
        """A change on /parameter_events."""
        empty = [np.empty(0, kind) for kind in ["u1", "?", "i8", "f8"]]
        value = make("rcl_interfaces/ParameterValue", 3, False, 0, number, "", *empty, [])
        changed = [make("rcl_interfaces/Parameter", name, value)]
        event = make(
            "rcl_interfaces/ParameterEvent", self.header().stamp, self.name, [], changed, []
        )
        return self.add("/parameter_events", event)

    def add(self, topic, message):
        self.messages.append((self.time_ns, topic, message))
        return self

    def header(self):
        stamp_ns = self.time_ns + self.clock_offset_ns + self.stamp_offset_ns
        stamp = make("builtin_interfaces/Time", *divmod(stamp_ns, 10**9))
        return make("std_msgs/Header", stamp, self.frame_id or f"{self.name[1:]}_optical_frame")

    def _image(self, topic, number):
        if topic.endswith("compressed"):
            data = np.frombuffer(b"JPEG %d" % number, np.uint8)
            form = "mono8; jpeg compressed mono8"
            return make("sensor_msgs/CompressedImage", self.header(), form, data)
        data = np.full(12, number << 6, "<u2").view(np.uint8)
        return make("sensor_msgs/Image", self.header(), 3, 4, "mono16", 0, 8, data)

    def _camera_info(self):
        k = np.array([[self.focal_length, 0, 700], [0, self.focal_length, 500], [0, 0, 1.0]])
        matrices = (np.arange(5.0), k.ravel(), np.eye(3).ravel(), np.c_[k, [0, 0, 0]].ravel())
        x, y, width, height = self.roi
        roi = make("sensor_msgs/RegionOfInterest", x, y, height, width, False)
        lens = (1040, 1392, "plumb_bob", *matrices, self.binning, self.binning, roi)
        return make("sensor_msgs/CameraInfo", self.header(), *lens)

    def _keys(self, name, keys, level=0):
        texts = {key: "unknown" if value is None else str(value) for key, value in keys.items()}
        values = [make("diagnostic_msgs/KeyValue", *pair) for pair in texts.items()]
        status = make("diagnostic_msgs/DiagnosticStatus", level, name, "", self.serial, values)
        return make("diagnostic_msgs/DiagnosticArray", self.header(), [status])


def serialized(*takes, without=()):
    """The time, topic, type and bytes of each message, in the order in which they came."""
    messages = [each for take in takes for each in take.messages if each[1] not in without]
    return [
        (time_ns, topic, each.__msgtype__, bytes(STORE.serialize_cdr(each, each.__msgtype__)))
        for time_ns, topic, each in sorted(messages, key=lambda each: each[0])
    ]


def write_bag(path, *takes, storage="MCAP", compress=None, without=(), empty=()):
    """A folder like rosbag2's. ``empty`` has the name and type of topics with no message."""
    writer = rosbag2.Writer(path, version=9, storage_plugin=rosbag2.StoragePlugin[storage])
    if compress:
        writer.set_compression(rosbag2.CompressionMode[compress], rosbag2.CompressionFormat.ZSTD)
    connections = {}
    with writer:
        for topic, kind in empty:
            writer.add_connection(topic, kind, typestore=STORE)
        for time_ns, topic, kind, data in serialized(*takes, without=without):
            if topic not in connections:
                connections[topic] = writer.add_connection(topic, kind, typestore=STORE)
            writer.write(connections[topic], time_ns, data)
    return path


def write_mcap(path, messages, closed=True, subscribed=(), **options):
    """One file of ``serialized`` messages, with no compression, as record.launch.py has it.

    ``subscribed`` has the name and type of topics that it lists even if they have no message.
    """
    with path.open("wb") as file:
        writer = mcap.Writer(file, compression=mcap.CompressionType.NONE, **options)
        writer.start("ros2")

        @functools.cache
        def channel(topic, kind):
            return writer.register_channel(
                topic, "cdr", writer.register_schema(kind, "ros2msg", b"")
            )

        for topic, kind in subscribed:
            channel(topic, kind)
        for time_ns, topic, kind, data in messages:
            writer.add_message(channel(topic, kind), time_ns, data, time_ns)
        if closed:
            writer.finish()
    return path
