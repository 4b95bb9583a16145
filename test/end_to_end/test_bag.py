"""The mcap library writes the node's messages as they come off the wire, with record.launch.py's
topics and QoS. rosbags reads them back: it has its own MCAP parser and its own CDR decoder."""

import json
import queue
import time
from collections import defaultdict

import numpy as np
import pytest
from diagnostic_msgs.msg import DiagnosticArray
from rclpy.qos import DurabilityPolicy, HistoryPolicy, QoSProfile, ReliabilityPolicy
from rclpy.serialization import deserialize_message
from sensor_msgs.msg import CameraInfo, Image

from jai_tm1405_driver.cli.main import main
from jai_tm1405_driver.ros.launching.recording import plan_recording
from support.node import start_driver
from support.probe import key_values, stamp_ns
from support.vendor import BAUMER, report_of

mcap = pytest.importorskip("mcap.writer")
highlevel = pytest.importorskip("rosbags.highlevel")
typesys = pytest.importorskip("rosbags.typesys")

FRAMES = 30
KINDS = {
    "/camera/image_raw": Image,
    "/camera/camera_info": CameraInfo,
    "/camera/frame_info": DiagnosticArray,
}


def subscribe(probe, recording):
    received = queue.SimpleQueue()
    for topic, qos in recording.qos_overrides.items():
        profile = QoSProfile(
            history=HistoryPolicy.get_from_short_key(qos["history"]),
            depth=qos["depth"],
            reliability=ReliabilityPolicy.get_from_short_key(qos["reliability"]),
            durability=DurabilityPolicy.get_from_short_key(qos["durability"]),
        )
        probe.node.create_subscription(
            KINDS[topic], topic, lambda data, t=topic: received.put((t, data)), profile, raw=True
        )
    return received


def record(received, path):
    """Returns the images as rclpy decodes them."""
    store = typesys.get_typestore(typesys.Stores.ROS2_JAZZY)
    images, counts = [], dict.fromkeys(KINDS, 0)
    with path.open("wb") as file:
        writer = mcap.Writer(file, compression=mcap.CompressionType.NONE)
        writer.start(profile="ros2")
        channels = {}
        for topic, kind in KINDS.items():
            name = f"{kind.__module__.partition('.')[0]}/msg/{kind.__name__}"
            definition = store.generate_msgdef(name, ros_version=2)[0].encode()
            schema = writer.register_schema(name, "ros2msg", definition)
            channels[topic] = writer.register_channel(topic, "cdr", schema)
        while min(counts.values()) < FRAMES:
            topic, data = received.get(timeout=30)
            writer.add_message(channels[topic], time.time_ns(), data, time.time_ns())
            counts[topic] += 1
            if KINDS[topic] is Image:
                images.append(deserialize_message(data, Image))
        writer.finish()
    return images


def read(path):
    messages = defaultdict(dict)
    with highlevel.AnyReader([path]) as reader:
        for connection, _, data in reader.messages():
            message = reader.deserialize(data, connection.msgtype)
            messages[connection.topic][stamp_ns(message)] = message
    return [messages[topic] for topic in KINDS]


def test_a_bag_holds_every_frame_whole(ros, probe, capsys):
    received = subscribe(probe, plan_recording())
    ros.simulator()
    # As docs/recording.md advises for a busy machine.
    depth = "qos_overrides./camera/image_raw.publisher.depth"
    ros.driver({"image.pixel_format": "Mono10Packed", depth: 100})
    sent = record(received, ros.directory / "bag.mcap")
    images, camera_infos, frame_infos = topics = read(ros.directory / "bag.mcap")

    assert list(images) == [stamp_ns(image) for image in sent]
    for stored, image in zip(images.values(), sent, strict=True):
        assert (stored.width, stored.height, stored.encoding) == (1392, 1040, "mono16")
        assert np.array_equal(stored.data, np.frombuffer(image.data, np.uint8))
    assert len({stored.data[::997].tobytes() for stored in images.values()}) == len(sent)
    assert {(info.width, info.height) for info in camera_infos.values()} == {(1392, 1040)}

    # The three subscriptions begin and end a moment apart.
    first, last = max(map(min, topics)), min(map(max, topics))
    stamps = [[stamp for stamp in topic if first <= stamp <= last] for topic in topics]
    assert stamps[0] == stamps[1] == stamps[2]
    assert len(stamps[0]) > 1
    start, end = key_values(frame_infos[first]), key_values(frame_infos[last])
    taken, lost = (int(end[key]) - int(start[key]) for key in ("frame_number", "frames_lost"))
    assert len(stamps[0]) - 1 == taken - lost

    main(["bag", str(ros.directory / "bag.mcap"), "--json"])
    [camera] = json.loads(capsys.readouterr().out)["cameras"]
    assert (camera["name"], camera["frames"]) == ("/camera", len(sent))
    assert camera["messages"]["frame_info"] == len(frame_infos)


def test_a_bag_of_another_make_is_judged_and_exported(ros, probe, make_simulated_camera, capsys):
    received, bag = subscribe(probe, plan_recording()), ros.directory / "bag.mcap"
    unit = make_simulated_camera(description=report_of(BAUMER, SensorWidth=320, SensorHeight=240))
    start_driver(ros, unit, {"assume_model": "mono"})
    sent = record(received, bag)
    main(["bag", str(bag), "--json"])
    [camera] = json.loads(capsys.readouterr().out)["cameras"]
    assert camera["frames"] == len(sent)
    main(["bag", str(bag), "--export", str(ros.directory / "frames")])
    assert len(list((ros.directory / "frames").rglob("*.png"))) == len(sent)
