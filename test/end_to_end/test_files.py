"""Parameter and calibration files."""

import codecs
from pathlib import Path

import pytest
import yaml
from sensor_msgs.msg import CameraInfo
from sensor_msgs.srv import SetCameraInfo

from jai_tm1405_driver.camera.settings import TABLE
from support.node import NODE, next_message, start_driver
from support.ros import CHECKOUT

CASES = CHECKOUT.parent / "shared" / "cases"


def case(name):
    if not CASES.is_dir():
        pytest.skip(f"the field cases are not in {CASES}")
    return CASES / name


def settings_of(probe, node=NODE):
    personal = ("camera", "camera_name", "frame_id")
    return probe.get_many(node, [name for name in TABLE if name not in personal])


def test_saved_parameters_and_a_dump_restore_the_state_on_a_fresh_camera(
    ros, probe, make_simulated_camera
):
    start_driver(ros, make_simulated_camera())
    tuned = {
        "roi.x": 33,
        "roi.height": 99,
        "analog.v_top": 140,
        "trigger.mode": "custom",
        "exposure.time_us": 321.0,
        "plc.program": '# "µ": 1\ntrigger = pin6\n',
        "device.user_id": "0123",
        "stamp.offset_us": 1e-7,
    }
    assert probe.set_atomically(NODE, tuned).successful
    saved = Path(probe.call(f"{NODE}/save_parameters").message)
    assert saved.is_relative_to(ros.home)
    dump = ros.directory / "dump.yaml"
    dump.write_text(yaml.dump({"/**": {"ros__parameters": probe.get_many(NODE)}}))
    for name, file in (("second", saved), ("third", dump)):
        simulator = make_simulated_camera()
        driver = start_driver(ros, simulator, node=f"/{name}", name=name, files=[file])
        assert settings_of(probe, f"/{name}") == settings_of(probe)
        assert simulator.feature("VTop") == 140 and "WARN" not in driver.output


def test_files_as_people_save_them_run_like_the_clean_one(ros, probe, make_simulated_camera):
    windows = ros.directory / "windows.yaml"
    text = case("as-typed.yaml").read_text().replace("5000", '"5000"').replace("Timer", "TIMER")
    windows.write_bytes(codecs.BOM_UTF8 + text.replace("\n", "\r\n").encode())
    files = {"clean": case("clean.yaml"), "typed": case("as-typed.yaml"), "windows": windows}
    for name, file in files.items():
        start_driver(
            ros, make_simulated_camera(serial="7"), node=f"/{name}", name=name, files=[file]
        )
    clean = settings_of(probe, "/clean")
    assert (clean["trigger.mode"], clean["lut.mode"]) == ("timer", "gamma45")
    assert settings_of(probe, "/typed") == settings_of(probe, "/windows") == clean


def test_a_misspelt_name_draws_a_warning_and_the_rest_applies(ros, simulated_camera):
    driver = start_driver(ros, simulated_camera, files=[case("misspelt.yaml")])
    driver.wait_for_log(r"WARN.*exposure\.time_ms.*exposure\.time_us")
    assert simulated_camera.feature("GainRaw") == 120


def test_an_impossible_file_ends_the_node_and_names_the_limit(ros):
    driver = ros.driver(files=[case("impossible.yaml")])
    assert driver.wait() != 0
    assert "592 at most" in driver.output and "Traceback" not in driver.output


def test_a_file_that_is_not_yaml_ends_the_node_with_the_cause(ros):
    broken = ros.directory / "broken.yaml"
    broken.write_text("/**:\n  ros__parameters:\n\troi.x: 1\n")
    driver = ros.driver(files=[broken])
    assert driver.wait() != 0
    assert "broken.yaml" in driver.output and "Traceback" not in driver.output


def test_a_calibration_is_in_force_at_once_under_a_crop_and_after_a_restart(
    ros, probe, simulated_camera
):
    driver = start_driver(ros, simulated_camera)
    infos = probe.subscribe(f"{NODE}/camera_info", CameraInfo)
    assert not any(infos.wait()[0].k)
    k = [900.0, 0.0, 700.0, 0.0, 901.0, 500.0, 0.0, 0.0, 1.0]
    given = CameraInfo(width=1392, height=1040, distortion_model="plumb_bob", d=[0.1] * 5, k=k)
    given.r = [1.0, 0.0, 0.0, 0.0, 1.0, 0.0, 0.0, 0.0, 1.0]
    given.p = [*k[:3], 0.0, *k[3:6], 0.0, *k[6:], 0.0]
    assert probe.call(f"{NODE}/set_camera_info", SetCameraInfo, camera_info=given).success
    assert list(next_message(infos).k) == k
    driver.interrupt()

    ros.driver({"camera": simulated_camera.address, "roi.x": 100, "roi.height": 200})
    info = infos.find(lambda info: info.roi.width)
    roi = info.roi
    assert (roi.x_offset, roi.y_offset, roi.width, roi.height) == (100, 0, 1292, 200)
    assert (info.width, info.height, list(info.k), roi.do_rectify) == (1392, 1040, k, True)

    (ros.home / "camera_info" / "camera.yaml").write_text("image_width: [")
    broken = probe.diagnostics(lambda report: report["calibrated"] == "true")
    assert broken["_level"] == 0
    probe.set(NODE, "camera_info_url", "")
    report = probe.diagnostics(lambda report: report["calibrated"] == "false")
    assert report["_level"] == 1 and "camera.yaml" in report["_message"]
