"""An inspection station: it triggers, and gets that very frame."""

import json
import re
import sys

import pytest
from rclpy.qos import DurabilityPolicy, QoSProfile
from sensor_msgs.msg import CameraInfo, CompressedImage, Image
from std_srvs.srv import Trigger

from support.forked_camera import ForkedCamera
from support.library import SMALL
from support.node import NODE, start_driver, watch_frame_info
from support.probe import stamp_ns, wait_for
from support.ros import CHECKOUT

KEPT = {"image_raw": Image, "camera_info": CameraInfo, "image_raw/compressed": CompressedImage}


@pytest.fixture(scope="module")
def station(module_ros):
    kept = {f"qos_overrides.{NODE}/{each}.publisher.durability": "transient_local" for each in KEPT}
    with ForkedCamera() as camera:
        start_driver(module_ros, camera, SMALL | {"trigger.mode": "software"} | kept)
        yield module_ros


def test_the_first_subscriber_gets_the_frame_of_an_earlier_trigger(station):
    answer = json.loads(station.probe.call(f"{NODE}/trigger").message)
    late = QoSProfile(depth=10, durability=DurabilityPolicy.TRANSIENT_LOCAL)
    for topic, kind in KEPT.items():
        stamps = station.probe.subscribe(f"{NODE}/{topic}", kind, qos=late, convert=stamp_ns)
        stamps.find(lambda stamp: stamp == answer["stamp_ns"])
        station.probe.unsubscribe(stamps)


def test_five_calls_at_once_each_name_their_frame(station):
    infos = watch_frame_info(station.probe)
    wait_for(lambda: station.probe.call(f"{NODE}/trigger") and infos.messages)
    client = station.probe.node.create_client(Trigger, f"{NODE}/trigger")
    wait_for(client.service_is_ready)
    calls = [client.call_async(Trigger.Request()) for _ in range(5)]
    wait_for(lambda: all(call.done() for call in calls))
    answers = [json.loads(call.result().message) for call in calls]
    infos.find(lambda info: info["stamp"] == answers[-1]["stamp_ns"])
    published = [(int(info["frame_number"]), info["stamp"]) for info in infos.messages[-5:]]
    assert [(each["frame_number"], each["stamp_ns"]) for each in answers] == published


def test_the_manuals_client_receives_its_frame(station):
    page = (CHECKOUT / "docs" / "inspection.md").read_text(encoding="utf-8")
    client = station.start([sys.executable, "-c", re.search(r"```python\n(.*?)```", page, re.S)[1]])
    assert client.wait() == 0, client.output
    assert re.search(r"^frame \d+: 160 x 120$", client.output, re.MULTILINE)


def test_a_flash_that_misses_the_exposure_is_reported(station):
    flash = {"strobe.mode": "timed", "strobe.delay_us": 2000.0, "exposure.time_us": 500.0}
    assert station.probe.set_atomically(NODE, flash).successful
    station.probe.diagnostics(lambda keys: "the flash misses the exposure" in keys["_message"])
