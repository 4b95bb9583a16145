"""What subscribers get from the node."""

import signal
import sys
import time

import cv2
import numpy as np
import pytest
from cv_bridge import CvBridge
from sensor_msgs.msg import CameraInfo, CompressedImage, Image

from jai_tm1405_driver.simulator import patterns
from support.library import SMALL
from support.node import (
    NODE,
    next_message,
    start_driver,
    wait_until_logged,
    watch_frame_info,
    watch_images,
)
from support.probe import stamp_ns, wait_for
from support.transports import build_producer

ENCODINGS = {
    "mono": {"Mono8": "mono8", "Mono10": "mono16", "Mono10Packed": "mono16"},
    "color": {
        "BayerRG8": "bayer_rggb8",
        "BayerRG10": "bayer_rggb16",
        "BayerGB8": "bayer_gbrg8",
        "BayerGB10": "bayer_gbrg16",
    },
}


@pytest.mark.parametrize(("model", "transport_name"), [("mono", "harvesters"), ("color", "aravis")])
def test_all_formats_reach_cv_bridge_pixel_exact(
    ros, probe, make_simulated_camera, model, transport_name
):
    given = {"image.test_pattern": "diagonal", "frame_id": "eye", "transport": transport_name}
    if transport_name == "harvesters":
        pytest.importorskip("harvesters.core", reason="harvesters is not installed")
        given["gentl_producer"] = str(build_producer())
    start_driver(ros, make_simulated_camera(model=model), given)
    images, infos = watch_images(probe), probe.subscribe(f"{NODE}/camera_info", CameraInfo)
    infos.wait()
    for pixel_format, encoding in ENCODINGS[model].items():
        y = int("GB" in pixel_format)
        assert probe.set_atomically(
            NODE, {"image.pixel_format": pixel_format, "roi.y": y}
        ).successful
        image = next_message(images)
        wanted = patterns.expected(
            "diagonal", 1392, 1040 - y, y=y, bits=8 if "8" in encoding else 16
        )
        assert (image.encoding, image.header.frame_id) == (encoding, "eye")
        assert np.array_equal(CvBridge().imgmsg_to_cv2(image), wanted)
        infos.find(lambda info, image=image: info.header == image.header)
        assert probe.get(NODE, "image.pixel_format") == pixel_format
    assert probe.get(NODE, "status.transport") == transport_name


@pytest.mark.parametrize("description", ["the simulator's", "TMC-1405GE.xml"])
def test_a_healthy_start_gives_every_full_frame_and_no_warning_or_stray_pulse(
    ros, probe, make_simulated_camera, description
):
    early = description == "TMC-1405GE.xml"
    if early:
        from support.vendor import early_xml

        camera = make_simulated_camera(firmware="early", model="color", description=early_xml())
    else:
        camera = make_simulated_camera()
    began_ns = time.time_ns()
    driver = start_driver(ros, camera, {} if early else {"strobe.mode": "none"})
    watched = [
        watch_images(probe, reliable=reliable, convert=stamp_ns, keep=None)
        for reliable in (True, False)
    ]
    frame_info = watch_frame_info(probe)
    for collector in watched:
        collector.wait(3)
    frame_info.clear()
    wait_until_logged(probe)
    infos = frame_info.wait(45)
    first = int(infos[0]["frame_number"])
    assert [int(info["frame_number"]) for info in infos] == list(range(first, first + 45))
    for collector in watched:
        collector.find(lambda stamp: stamp > infos[-1]["stamp"])
        assert {info["stamp"] for info in infos} <= set(collector.messages)
    truth = {each.ticks: each for each in camera.exposures()}
    exposure_us = probe.get(NODE, "exposure.time_us")
    for info in infos:
        exposure = truth[int(info["camera_ticks"])]
        assert info["stamp"] == pytest.approx((exposure.start_ns + exposure.end_ns) / 2, abs=1e6)
        assert float(info["exposure_us"]) == exposure_us
        assert (info["trigger_count"], info["stamp_source"]) == ("unknown", "own")
    best_effort = watch_images(probe, reliable=False, keep=1).wait()[0]
    assert (best_effort.width, best_effort.height) == (1392, 1040)

    assert driver.interrupt().code == 0
    assert driver.warnings == []
    if early:  # Its pin 8 marks each exposure from power-on, and nothing can switch that off.
        before = camera.strobes()[0]
        before_ns = before.end_ns - before.start_ns
        widths_ns = [each.end_ns - each.start_ns for each in camera.strobes(began_ns)]
        assert widths_ns == pytest.approx([before_ns] * len(widths_ns), abs=1000)
    else:
        # strobe.mode takes the pin to its idle level, where it stays. A pulse would have a width.
        assert [each for each in camera.pin8(began_ns) if each.width_ns is not None] == []


def test_stop_start_trigger_and_the_frame_store_answer_as_services(ros, probe, simulated_camera):
    start_driver(ros, simulated_camera, SMALL | {"exposure.time_us": 1000})
    infos = watch_frame_info(probe)
    infos.wait()
    refusal = probe.call(f"{NODE}/trigger")
    assert not refusal.success and "software" in refusal.message
    assert probe.call(f"{NODE}/stop").success
    assert not simulated_camera.stats().streaming
    probe.set(NODE, "trigger.mode", "software")
    assert probe.call(f"{NODE}/start").success
    assert "waiting for trigger" in probe.diagnostics()["_message"]
    infos.clear()
    assert all(probe.call(f"{NODE}/trigger").success for _ in range(3))
    assert [info["trigger_count"] for info in infos.wait(3)] == ["1", "2", "3"]

    infos.clear()
    assert probe.call(f"{NODE}/buffer/record").success
    assert all(probe.call(f"{NODE}/trigger").success for _ in range(3))
    wait_for(lambda: probe.get(NODE, "status.buffer_count") == 3)
    assert probe.call(f"{NODE}/buffer/read_next").message == "1 stored frame published"
    assert probe.get(NODE, "buffer.index") == 1
    assert probe.call(f"{NODE}/buffer/read_all").message == "2 stored frames published"
    assert {info["exposure_us"] for info in infos.wait(3)} == {"984.0"}
    report = probe.diagnostics()
    assert (report["frames_lost"], report["_level"]) == ("0", 0)


def test_colour_and_compressed_pictures_follow_a_white_balance(ros, probe, make_simulated_camera):
    simulator = make_simulated_camera(model="color", scene="gray", tint=(0.6, 1.0, 0.8))
    start_driver(ros, simulator, SMALL | {"roi.x": 1, "roi.y": 1})
    colors = probe.subscribe(f"{NODE}/image_color", Image)

    def blue_green_red():
        return CvBridge().imgmsg_to_cv2(next_message(colors), "bgr8").mean(axis=(0, 1))

    blue, green, red = blue_green_red()
    assert red < blue < green
    assert probe.call(f"{NODE}/white_balance").success
    assert probe.get(NODE, "color.red_gain") > 1.3
    assert blue_green_red() == pytest.approx([green] * 3, rel=0.05)
    (compressed,) = probe.subscribe(f"{NODE}/image_raw/compressed", CompressedImage).wait()
    assert compressed.format.startswith("bayer_bggr8; jpeg")
    assert cv2.imdecode(np.frombuffer(compressed.data, np.uint8), 0).shape == (120, 160)


SUBSCRIBER = """
import rclpy
from sensor_msgs.msg import Image
rclpy.init()
node = rclpy.create_node("other")
node.create_subscription(Image, "/camera/image_raw", lambda _: print("frame", flush=True), 1)
rclpy.spin(node)
"""


def test_a_stuck_and_a_killed_subscriber_hold_up_no_other_and_no_parameter(
    ros, probe, simulated_camera
):
    script = ros.directory / "subscriber.py"
    script.write_text(SUBSCRIBER)
    stuck, killed = (ros.start([sys.executable, script]) for _ in range(2))
    start_driver(ros, simulated_camera)
    for other in (stuck, killed):
        other.wait_for_log("frame")
    images, frame_info = watch_images(probe, convert=stamp_ns, keep=None), watch_frame_info(probe)
    images.wait(3)
    stuck.popen.send_signal(signal.SIGSTOP)
    killed.kill()
    try:
        infos = frame_info.take(60)
        probe.set(NODE, "analog.gain_raw", 150)
        frame_info.find(lambda info: info["gain_raw"] == "150")
        images.find(lambda stamp: stamp > infos[-1]["stamp"])
        assert {info["stamp"] for info in infos} <= set(images.messages)
    finally:
        stuck.kill()
