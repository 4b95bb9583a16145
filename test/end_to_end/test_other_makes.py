"""Cameras that share none of our guesses: simulated units that serve other makers' descriptions."""

import json
import re
from typing import NamedTuple

import cv2
import numpy as np
import pytest
import yaml
from sensor_msgs.msg import CameraInfo, CompressedImage
from std_msgs.msg import String

from jai_tm1405_driver.camera import FeatureReading
from jai_tm1405_driver.cli.main import main
from jai_tm1405_driver.errors import SettingError
from jai_tm1405_driver.ros.driver.topics import LATCHED
from support.node import NODE, start_driver, watch_frame_info, watch_images
from support.probe import wait_for
from support.vendor import BASLER, BAUMER, MANTA, SIBLING, Reference, report_of, vendor_path

pytestmark = pytest.mark.real_time
MONO, COLOR = {"assume_model": "mono"}, {"assume_model": "color"}
TINY = {"SensorWidth": 320, "SensorHeight": 240}


class Make(NamedTuple):
    size: tuple
    exposure: str
    gain: str
    trigger: str


MAKES = {
    MANTA: Make((1624, 1234), "ExposureTimeAbs", "Gain", "TriggerMode.FrameStart"),
    BASLER: Make((1296, 966), "ExposureTimeAbs", "GainRaw.All", "TriggerMode.FrameStart"),
    BAUMER: Make((1392, 1040), "ExposureTime", "Gain.All", "TriggerMode"),
}


def held(unit, description, name):
    """What the reference GenApi makes of the unit's registers."""
    reference = Reference(vendor_path(description).read_bytes(), unit.registers())
    feature, _, entry = name.partition(".")
    if entry:
        selector = re.match("Gain|Trigger", feature)[0]
        getattr(reference, f"{selector}Selector").value = entry
    return getattr(reference, feature).value


@pytest.mark.parametrize("description", MAKES)
def test_the_node_streams_the_whole_sensor_and_sets_features_by_name(
    ros, make_simulated_camera, description
):
    make, probe = MAKES[description], ros.probe
    exposure, gain, trigger = (f"features.{name}" for name in make[1:])
    sensor = dict(zip(TINY, make.size, strict=True))
    unit = make_simulated_camera(description=report_of(description, **sensor), boot_s=0)
    assert unit.description() == vendor_path(description).read_bytes()
    images, infos = watch_images(probe, keep=3), watch_frame_info(probe)
    calibrations = probe.subscribe(f"{NODE}/camera_info", CameraInfo)
    previews = probe.subscribe(f"{NODE}/preview/compressed", CompressedImage)
    node = start_driver(ros, unit, MONO | {exposure: "2500"})
    image, calibration, info = images.wait()[0], calibrations.wait()[0], infos.wait()[0]
    assert (image.width, image.height) == (calibration.width, calibration.height) == make.size
    assert previews.wait()
    claims = (info["exposure_us"], info["gain_raw"], info["stamp_reference"])
    assert claims == ("unknown", "unknown", "timestamp")
    probe.set_atomically(NODE, {"roi.x": 7, "roi.y": 5, "roi.width": 101, "roi.height": 51})
    images.find(lambda image: (image.width, image.height) == (101, 51))

    listed = probe.list(NODE)
    assert {exposure, gain, trigger} <= set(listed)
    assert not {"exposure.time_us", "trigger.mode", "features.Width"} & set(listed)
    assert not [each for each in listed if re.match("features.(Gev|UserSet|.*Software)", each)]
    assert probe.get(NODE, "exposure.time_us") is None
    assert exposure in probe.try_set(NODE, "exposure.time_us", 1000.0).reason
    assert (
        description == BAUMER
        or "needs a shutter" in probe.try_set(NODE, "exposure.auto", True).reason
    )
    assert probe.describe(NODE, exposure).floating_point_range
    assert re.search(r"\w.*Choices: O(ff|n), O(n|ff)", probe.describe(NODE, trigger).description)

    def settings_arrive():
        values = [held(unit, description, name) for name in make[1:]]
        return values == [2500, pytest.approx(6), "On"]

    probe.set_atomically(NODE, {gain: 6, trigger: True})  # YAML makes true of On.
    wait_for(settings_arrive)
    wait_for(lambda: probe.get(NODE, trigger) == "On")
    assert probe.get_many(NODE, [exposure, gain]) == {exposure: 2500.0, gain: pytest.approx(6)}
    saved = probe.subscribe(f"{NODE}/settings", String, qos=LATCHED).find(lambda m: "On" in m.data)
    names = yaml.safe_load(saved.data)["/**"]["ros__parameters"]
    assert [name for name in names if name.startswith("features.")] == [exposure, gain, trigger]

    if description == BAUMER:  # The smallest tree.
        dump = probe.get_many(NODE)
        assert [each.reason for each in probe.set_each(NODE, dump) if not each.successful] == []
        assert probe.get_many(NODE) == dump
        answer = probe.call(f"{NODE}/read_features")
        tree = map(FeatureReading.from_json, json.loads(answer.message))
        assert {each.name: each.value for each in tree}["SensorWidth"] == make.size[0]
    assert not re.search("Traceback|CRITICAL|restarting the stream", node.output), node.output


def test_the_siblings_own_modes_and_gain_range_are_reached(ros, make_simulated_camera):
    unit, probe = make_simulated_camera(description=vendor_path(SIBLING)), ros.probe
    images = watch_images(probe)
    start_driver(ros, unit, MONO | {"analog.gain_raw": 488})
    assert held(unit, SIBLING, "GainRaw.Tap1") == held(unit, SIBLING, "GainRaw.Tap2") == 488
    assert probe.describe(NODE, "analog.gain_raw").integer_range[0].to_value == 488

    choices = probe.describe(NODE, "features.ScanMode").description
    smaller, width, height = re.search(r"(B_(\d+)x(\d+))", choices).groups()
    probe.set(NODE, "features.ScanMode", smaller)
    images.find(lambda image: (image.width, image.height) == (int(width), int(height)))
    assert probe.get(NODE, "roi.height") == int(height)
    probe.set(NODE, "features.ScanMode", "A_640x480")
    images.clear()
    images.find(lambda image: (image.width, image.height) == (640, 480))

    preset = re.search(r"Async\w+", probe.try_set(NODE, "features.ExposureMode", "Off").reason)[0]
    probe.set_atomically(NODE, {"features.ExposureMode": preset, "trigger.mode": "hardware"})
    wait_for(lambda: held(unit, SIBLING, "ExposureMode") == preset)
    assert "exposure.time_us" not in probe.list(NODE)


@pytest.mark.parametrize("description", [*MAKES, SIBLING])
def test_check_changes_nothing_says_nothing_of_a_1405_and_its_report_replays(
    ros, make_simulated_camera, connect, tmp_path, description
):
    values = {"Width": 200, "OffsetX": 8} | ({} if description == SIBLING else TINY)
    unit = make_simulated_camera(description=report_of(description, **values))
    before, report = unit.registers(), tmp_path / "report.json"
    options = ["--camera", unit.address, "--assume-model", "mono", "--seconds", "0.2"]
    check = ros.tm1405("check", *options, "--report", str(report))
    check.wait()
    said = " ".join(check.output.split())
    assert re.search(r"ok stream \d+ frames of (320×240|640×480)", said), said
    false = "29.53 is expected|15 fps|full firmware|full frames|differs|jumbo|CRITICAL"
    assert not re.search(false, said), said
    latch = (0x948, 0x94C)
    after = unit.registers()
    assert [at for at in after if after[at] != before.get(at, 0) and at not in latch] == []

    replay = connect(MONO | {"user_set.startup": "keep"}, description=report)
    assert replay.take()[0].roi.width == 200


def test_check_gives_a_camera_that_waits_for_a_trigger_no_advice_for_a_1405(
    make_simulated_camera, capsys
):
    unit = make_simulated_camera(description=report_of(BAUMER, TriggerMode="On", **TINY))
    main(["check", "--camera", unit.address, "--assume-model", "mono", "--seconds", "0.1"])
    said = " ".join(capsys.readouterr().out.split()).partition(" stream port ")[2]
    assert "may wait for a trigger" in said and "tm1405 feature" in said
    assert not re.search("pin 8|trigger.mode|PLC", said), said


@pytest.mark.parametrize("transport_choice", ["harvesters"], indirect=True)
def test_features_are_set_by_name_through_harvesters_too(connect, transport_choice):
    """Of the three, the Basler asks the most: locks, converters and registers that tell ranges."""
    given = dict(zip(("transport", "gentl_producer"), transport_choice, strict=True))
    values = {"ExposureTimeAbs": 2500.0, "GainRaw.Tap2": 7, "BinningVertical": 2}
    given |= {f"features.{name}": value for name, value in values.items()}
    bench = connect(MONO | given, description=report_of(BASLER, **TINY))
    assert bench.take()[0].image.shape == (120, 320)
    assert {name: held(bench.simulator, BASLER, name) for name in values} == values
    assert bench.settings["features.ExposureTimeRaw"] == 2500


def test_the_library_follows_a_colour_cameras_order_depth_binning_and_trigger(connect):
    unit = report_of(BASLER, PixelFormat="BayerBG8", **TINY)
    bench = connect(COLOR, description=unit, scene="gray", tint=(1, 0.5, 0.1), boot_s=0)
    frame = bench.take()[0]
    assert (frame.encoding, bench.settings.image_pixel_format) == ("bayer_bggr8", "BayerBG8")
    assert frame.image[1::2, 1::2].mean() > 3 * frame.image[::2, ::2].mean()  # Red, and blue.
    first_line_ns = bench.truth(frame).end_ns + 12 * 32_160  # Where the simulator stamps it.
    assert abs(frame.stamp_ns - first_line_ns) <= bench.status.clock_uncertainty_ns + 1e6
    bench.set({"image.pixel_format": "BayerBG12", "roi.y": 1})
    deep = bench.take()[0]
    assert (deep.encoding, deep.image.shape) == ("bayer_grbg16", (239, 320))
    assert deep.image[1:].mean() / 256 == pytest.approx(frame.image[2:].mean(), abs=2)

    absolute, raw = "features.ExposureTimeAbs", "features.ExposureTimeRaw"
    assert bench.set({absolute: 500})[raw] == 500
    assert bench.set({raw: 700})[absolute] == 700
    assert absolute not in bench.camera.saved_settings()

    bench.set({"roi.y": 0, "features.BinningHorizontal": 2})
    assert (bench.settings.roi_width, bench.take()[0].width) == (160, 160)
    bench.simulator.power_cycle()
    bench.wait_until(lambda status: status.counts.reconnects and status.connected)
    assert (bench.take()[0].width, held(bench.simulator, BASLER, "ExposureTimeRaw")) == (160, 700)

    bench.set({"features.BinningHorizontal": 1, "features.TriggerMode.FrameStart": "On"})
    since_ns = bench.now_ns()
    bench.camera.run_feature("TriggerSoftware.FrameStart")
    assert bench.since(since_ns, 1)[0].width == 320


def test_the_baumers_steps_are_cropped_on_the_host_and_its_colour_gains_stay(connect, tmp_path):
    scene = str(tmp_path / "speckles.png")
    cv2.imwrite(scene, np.random.default_rng(0).integers(0, 256, (1040, 1392), np.uint8))
    bench = connect(MONO, description=report_of(BAUMER, **TINY), scene=scene)
    whole = bench.take()[0].image.astype(int)
    bench.set({"roi.x": 101, "roi.y": 77, "roi.width": 130, "roi.height": 99})
    part = bench.take()[0].image
    assert np.abs(part - whole[77:176, 101:231]).max() < 8 < np.ptp(part)

    colours = [f"GainRaw.{each}" for each in ("Red", "Green", "Blue")]
    before = [bench.camera.read_feature(each).value for each in colours]
    bench.set({"analog.gain_raw": 500})
    assert held(bench.simulator, BAUMER, "GainRaw") == 500
    assert [bench.camera.read_feature(each).value for each in colours] == before
    assert bench.camera.read_feature("GainSelector").value == "All"
    with pytest.raises(SettingError, match=r"set analog\.gain_raw"):
        bench.camera.configure({"features.GainRaw": 100})
