"""Parameter and calibration files."""

import codecs
import os
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import pytest
import yaml
from rclpy.qos import DurabilityPolicy, QoSProfile
from sensor_msgs.msg import CameraInfo
from sensor_msgs.srv import SetCameraInfo
from std_msgs.msg import String

from jai_tm1405_driver.camera.settings import TABLE
from support.node import NODE, next_message, start_driver

LATCHED = QoSProfile(depth=1, durability=DurabilityPolicy.TRANSIENT_LOCAL)
CLEAN = """\
/**:
  ros__parameters:
    trigger: {mode: timer, rate: 10.0, polarity: active_low}
    exposure.time_us: 5000.0
    image: {pixel_format: Mono8, test_pattern: none}
    lut.mode: gamma45
    analog: {gain_raw: 120, auto_black_level: true}
"""
AS_TYPED = """\
/**:
  ros__parameters:
    trigger: {mode: TIMER, rate: 10, polarity: ActiveLow}
    exposure.time_us: "5000"
    image: {pixel_format: mono8, test_pattern: Off}
    lut.mode: Gamma45
    analog: {gain_raw: 120.0, auto_black_level: Enable}
"""


def settings_of(probe, node=NODE):
    personal = ("camera", "camera_name", "frame_id", "device.user_id")
    personal += ("analog.gain_raw", "analog.v_bottom", "analog.black_level_target")
    return probe.get_many(node, [name for name in TABLE if name not in personal])


def test_saved_parameters_and_a_dump_give_another_unit_the_settings_but_not_the_name(
    ros, probe, make_simulated_camera
):
    start_driver(ros, make_simulated_camera())
    tuned = {
        "roi.x": 33,
        "roi.height": 99,
        "analog.v_top": 140,
        "trigger.mode": "custom",
        "exposure.time_us": 321.0,
        "plc.program": '# "µ": $(x) \\ \x7f\x85\ntrigger = pin6\n',
        "device.user_id": "0123",
        "stamp.offset_us": 1e-7,
    }
    assert probe.set_atomically(NODE, tuned).successful
    saved = Path(probe.call(f"{NODE}/save_parameters").message)
    assert saved.is_relative_to(ros.home)
    late = probe.subscribe(f"{NODE}/settings", String, qos=LATCHED)
    assert late.wait()[0].data == saved.read_text(encoding="utf-8")
    dump = ros.directory / "dump.yaml"
    dump.write_text(yaml.dump(probe.get_many(NODE)))  # As rqt_reconfigure saves it.
    for name, file in (("second", saved), ("third", dump)):
        simulator = make_simulated_camera()
        driver = start_driver(ros, simulator, node=f"/{name}", name=name, files=[file])
        assert settings_of(probe, f"/{name}") == settings_of(probe)
        assert simulator.feature("VTop") == 140 and "WARN" not in driver.output
        assert simulator.feature("DeviceUserID") == "" and "keeps its own" in driver.output
        identity = probe.get_many(f"/{name}", ["camera_name", "frame_id"])
        assert identity == {"camera_name": name, "frame_id": f"{name}_optical_frame"}
    # As `ros2 param load` sends a dump: each value by itself, in one call.
    values = probe.get_many(NODE) | {"roi.x": 20}
    results = dict(zip(values, probe.set_each("/third", values), strict=True))
    assert "keeps its own device.user_id" in results["device.user_id"].reason
    assert (probe.get("/third", "roi.x"), simulator.feature("DeviceUserID")) == (20, "")
    probe.set(NODE, "device.user_id", "other")
    assert probe.set_atomically(NODE, values).successful
    assert probe.get(NODE, "device.user_id") == "0123"
    probe.set(NODE, "frame_id", "mast")
    late.find(lambda message: 'frame_id: "mast"' in message.data)


def test_a_file_as_typed_on_windows_runs_like_the_clean_one(ros, probe, make_simulated_camera):
    typed = codecs.BOM_UTF8 + AS_TYPED.replace("\n", "\r\n").encode()
    for name, content in {"clean": CLEAN.encode(), "typed": typed}.items():
        file = ros.directory / f"{name}.yaml"
        file.write_bytes(content)
        start_driver(
            ros, make_simulated_camera(serial="7"), node=f"/{name}", name=name, files=[file]
        )
    clean = settings_of(probe, "/clean")
    assert probe.get("/typed", "analog.gain_raw") == 120
    assert (clean["trigger.mode"], clean["lut.mode"]) == ("timer", "gamma45")
    assert settings_of(probe, "/typed") == clean


@pytest.mark.parametrize(
    ("parameters", "said"),
    [
        ({"roi.x": 800, "roi.width": 640}, "592 at most"),
        ({"qos_overrides./camera/image_color.publisher.reliability": "fast"}, "best_effort"),
    ],
)
def test_an_impossible_file_ends_the_node_and_names_the_limit(ros, parameters, said):
    driver = ros.driver(parameters)
    assert driver.wait() == 2
    assert said in driver.output and "Traceback" not in driver.output


def test_a_file_that_is_not_yaml_ends_the_node_with_the_cause(ros):
    broken = ros.directory / "broken.yaml"
    broken.write_text("/**:\n  ros__parameters:\n\troi.x: 1\n")
    driver = ros.driver(files=[broken])
    assert driver.wait() == 2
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
    # Taking back a refused change does not read the file again.
    moved = (ros.home / "camera_info").rename(ros.home / "moved")
    simulated_camera.fail_write("GainRaw")
    assert not probe.set_atomically(NODE, {"camera_name": "x", "analog.gain_raw": 99}).successful
    probe.wait_for(lambda: probe.get(NODE, "camera_name") == "camera")
    assert list(next_message(infos).k) == k
    moved.rename(ros.home / "camera_info")
    driver.interrupt()

    ros.driver({"camera": simulated_camera.address, "roi.x": 100, "roi.height": 200})
    info = infos.find(lambda info: info.height == 200)
    assert (info.width, list(info.k)) == (1292, [*k[:2], k[2] - 100, *k[3:]])

    (ros.home / "camera_info" / "camera.yaml").write_text("image_width: [")
    broken = probe.diagnostics(lambda report: report["calibrated"] == "true")
    assert broken["_level"] == 0, broken["_message"]
    probe.set(NODE, "camera_info_url", "")
    report = probe.diagnostics(lambda report: report["calibrated"] == "false")
    assert report["_level"] == 1 and "camera.yaml" in report["_message"]


def test_a_node_that_cannot_write_its_log_names_the_variables(ros):
    node = ros.driver(env={"ROS_HOME": "", "ROS_LOG_DIR": "", "HOME": "/proc/absent"})
    assert node.wait() == 2
    assert "ROS_LOG_DIR, or else under ROS_HOME, or else under HOME" in node.output


def test_a_slow_and_broken_opencv_holds_up_no_other_call_and_is_named(ros, probe, simulated_camera):
    pipe = ros.directory / "pipe"
    os.mkfifo(pipe)
    (ros.directory / "cv2.py").write_text(f"raise ImportError(open('{pipe}').read())")
    path = os.pathsep.join([str(ros.directory), ros.env["PYTHONPATH"]])
    start_driver(ros, simulated_camera, env={"PYTHONPATH": path})
    with ThreadPoolExecutor() as caller:
        turning = caller.submit(probe.try_set, NODE, "image.rotation", 180)
        with pipe.open("w") as loading:  # This returns once the node has begun the import.
            assert probe.get(NODE, "image.rotation") == 0
            loading.write("built for another numpy")
    assert not turning.result().successful
    assert "OpenCV, which does not load: built for another numpy" in turning.result().reason
