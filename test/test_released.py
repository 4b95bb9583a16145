"""The promise to users: what version 1.0.0 offered, and the files that it wrote, keep working.

Never edit released/ to make a test pass. ``names.txt`` lists the names that the manual of that
version shows; a parameter's line ends with its ROS type. The rest is that version's own output:

- The node saved ``parameters.yaml`` and ``calibration.yaml``.
- The simulated camera saved its state after a save of user set 2.
- ``tm1405 check`` wrote ``report.json`` (packed here), and ``tm1405 defects`` ``hot_pixels.yaml``.
- ``rig.yaml`` is the example rig.
"""

import gzip
import json
import shutil
from pathlib import Path

import pytest
import yaml
from sensor_msgs.msg import CameraInfo, Image

from jai_tm1405_driver.config.defects_file import read_defects
from jai_tm1405_driver.ros.launching.rig_plan import rig_nodes
from support import public_names
from support.node import NODE, start_driver
from support.probe import stamp_ns, wait_for

RELEASED = Path(__file__).with_name("released")


def released(*kinds):
    lines = (RELEASED / "names.txt").read_text().splitlines()
    names = {line for line in lines if line.split()[0] in kinds}
    assert {name.split()[0] for name in names} == set(kinds)
    return names


def test_commands_and_flags_are_kept():
    assert released("flag") - set(public_names.command_line()) == set()


def test_python_names_are_kept():
    names = (line.split()[1] for line in released("python"))
    assert [name for name in names if not public_names.has_python_name(name)] == []


def test_parameters_keys_topics_and_services_are_kept(ros, probe):
    wanted = released("parameter", "key", "topic", "service")
    if not hasattr(probe.node, "_type_description_service"):  # rclpy's own, which Humble lacks.
        wanted = {name for name in wanted if "type_description" not in name}
    missing = wanted - set(public_names.graph(ros))
    try:
        wait_for(lambda: missing <= set(public_names.endpoints(probe)), 10)
    except AssertionError:
        pytest.fail(f"gone: {sorted(missing - set(public_names.endpoints(probe)))}")


def test_a_saved_parameter_file_and_a_calibration_apply(ros, probe, simulated_camera):
    file = RELEASED / "parameters.yaml"
    (ros.home / "camera_info").mkdir(parents=True)
    shutil.copy(RELEASED / "calibration.yaml", ros.home / "camera_info" / "camera.yaml")
    driver = start_driver(ros, simulated_camera, files=[file])
    saved = yaml.safe_load(file.read_text())["/**"]["ros__parameters"]
    assert probe.get_many(NODE, saved) == saved
    (info,) = probe.subscribe(f"{NODE}/camera_info", CameraInfo).wait()
    assert list(info.k) == [900.5, 0, 192.25 - 32, 0, 901.5, 130.75 - 10, 0, 0, 1]
    assert (info.distortion_model, list(info.d)) == ("plumb_bob", [-0.2, 0.05, 1e-5, -0.001, 0])
    assert (info.width, info.height) == (320, 240)
    assert "WARN" not in driver.output


@pytest.mark.real_time
def test_a_simulators_state_keeps_its_user_id_and_user_set(connect, tmp_path):
    state = shutil.copytree(RELEASED / "simulator_state", tmp_path / "state")
    bench = connect({"user_set.startup": "set2"}, serial="00189", state_dir=state, start=False)
    settings = bench.settings
    assert (settings.device_user_id, settings.roi_width) == ("0123", 320)
    assert (settings.analog_gain_raw, settings.analog_v_top) == (120, 140)
    assert (settings.trigger_mode, settings.trigger_rate) == ("timer", pytest.approx(12, abs=0.01))


def test_a_list_of_hot_pixels_opens_whole():
    file = RELEASED / "hot_pixels.yaml"
    defects, listed = read_defects(str(file)), yaml.safe_load(file.read_text())["hot_pixels"]
    assert (defects.serial, len(listed)) == ("00189", 12)
    assert defects.pixels == tuple(map(tuple, listed))


@pytest.mark.real_time
@pytest.mark.parametrize("form", [1, 2])
def test_a_report_gives_the_simulator_that_unit(connect, tmp_path, form):
    report = json.loads(gzip.decompress((RELEASED / "report.json.gz").read_bytes()))
    trims = {"analog.gain_raw": "GainRaw", "analog.v_top": "VTop", "analog.v_bottom": "VBottom"}
    trims = {name: report["features"][feature]["value"] for name, feature in trims.items()}
    if form == 1:  # The first format was the second without these keys.
        report = {key: report[key] for key in report.keys() - {"format", "features", "rates"}}
    (tmp_path / "report.json").write_text(json.dumps(report))
    bench = connect(description=str(tmp_path / "report.json"))
    assert bench.simulator.description() == report["description"].encode()
    assert (bench.status.profile.info.model, bench.status.unavailable) == ("TMC-1405GE", {})
    assert bench.take()[0].encoding == "bayer_rggb8"
    assert form == 1 or {name: bench.settings[name] for name in trims} == trims


def test_a_rig_file_gives_pairs_with_one_stamp(ros, probe):
    ros.launch(rig_nodes(RELEASED / "rig.yaml", simulated=True))

    def header(image):
        return stamp_ns(image), image.header.frame_id

    left, right = (
        probe.subscribe(f"/stereo/{side}/image_raw", Image, convert=header)
        for side in ("left", "right")
    )
    _, frame_id = right.find(lambda seen: (seen[0], "stereo_left_optical_frame") in left.messages)
    assert frame_id == "stereo_right_optical_frame"
    assert probe.get("/stereo/left", "trigger.rate") == 15
