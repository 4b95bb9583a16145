"""The node and ``snap`` on two devices that were not designed with this driver."""

import shutil

import cv2
import numpy as np
import pytest
from sensor_msgs.msg import CameraInfo

from jai_tm1405_driver.cli.main import main
from jai_tm1405_driver.simulator import patterns
from jai_tm1405_driver.transport import discovery
from support.node import NODE, start_driver, watch_frame_info, watch_images
from support.probe import stamp_ns, wait_for
from support.process import Process
from support.vendor import Reference, sibling_xml

MONO = {"assume_model": "mono"}


def unavailable(probe):
    return set(probe.get(NODE, "status.unavailable").split(", "))


@pytest.fixture
def fake_camera():
    if not shutil.which("arv-fake-gv-camera-0.8"):
        pytest.skip("Aravis's fake camera is not installed")
    process = Process(["arv-fake-gv-camera-0.8", "--interface", "127.0.0.1"])
    try:
        yield wait_for(lambda: discovery.discover("127.0.0.1"))[0]
    finally:
        process.close()


def test_the_node_streams_from_the_fake_camera_of_aravis(ros, fake_camera):
    images, infos = watch_images(ros.probe), watch_frame_info(ros.probe)
    node = start_driver(ros, fake_camera, MONO)
    first, *_, last = images.wait(5)[:5]
    assert (last.width, last.height, last.encoding) == (512, 512, "mono8")
    assert bytes(first.data) != bytes(last.data) and stamp_ns(first) < stamp_ns(last)
    assert {"PLC", "shutter", "user sets"} <= unavailable(ros.probe)
    assert ros.probe.get(NODE, "stamp.reference") == "arrival"
    assert infos.wait()[0]["exposure_us"] == "unknown"
    assert "trigger.mode timer needs" in ros.probe.try_set(NODE, "trigger.mode", "timer").reason
    ros.probe.set_atomically(NODE, {"roi.x": 8, "roi.width": 100, "roi.height": 50})
    images.find(lambda image: (image.width, image.height) == (100, 50))
    ros.probe.diagnostics(lambda report: "check --report" in str(report))
    assert node.output.count("switched off on this camera:") == 1
    assert "Traceback" not in node.output


def test_snap_opens_the_fake_camera_only_with_assume_model(fake_camera, tmp_path, capsys):
    command = ["snap", "--camera", fake_camera.address, str(tmp_path / "a.png")]
    assert main(command) != 0
    assert "--assume-model" in capsys.readouterr().err
    assert main([*command, "--assume-model", "mono"]) == 0
    assert cv2.imread(command[-1]).shape == (512, 512, 3)


def test_snap_inverts_the_table_by_command(make_simulated_camera, tmp_path):
    unit, path = make_simulated_camera(quirks="lut_inversion_command"), str(tmp_path / "a.png")
    given = ["lut.inverted=true", "image.test_pattern=diagonal", "roi.width=64", "roi.height=48"]
    assert main(["snap", "--camera", unit.address, path, *(f"--set={each}" for each in given)]) == 0
    assert np.array_equal(255 - cv2.imread(path, 0), patterns.expected("diagonal", 64, 48))


def test_the_node_runs_every_trigger_and_a_user_set_on_the_siblings_description(
    ros, make_simulated_camera
):
    unit, probe = make_simulated_camera(description=sibling_xml()), ros.probe
    assert unit.description() == sibling_xml()
    registers = {}
    reference = Reference(sibling_xml(), registers)

    def held(*names):
        registers.update(unit.registers())
        return [getattr(reference, name).value for name in names]

    def trigger_source():
        """The signal that reaches the head, and whether it is inverted on the way."""
        first, *others = held(*(f"PLC_Q4_Variable{n}" for n in range(4)))
        assert set(others) == {"Zero"}
        return *held(first.removesuffix("_Not")), first.endswith("_Not")

    def frame_after(action):
        images.clear()
        action()
        return images.wait()[0]

    images, infos = watch_images(probe), watch_frame_info(probe)
    calibrations = probe.subscribe(f"{NODE}/camera_info", CameraInfo)
    node = start_driver(ros, unit, MONO)
    assert (images.wait()[0].width, images.wait()[0].height) == (640, 480)
    assert {"scan", "black level"} <= unavailable(probe)
    assert probe.get(NODE, "stamp.reference") == "timestamp"

    timer = {"trigger.mode": "timer", "trigger.rate": 20.0, "exposure.time_us": 1000.0}
    probe.set_atomically(NODE, timer | {"analog.gain_raw": 99})
    infos.find(lambda info: info["trigger_count"] == "3")
    before, last = unit.exposures()[-2:]
    assert last.start_ns - before.start_ns == pytest.approx(50e6, rel=0.002)
    assert held("ExposureMode", "TimerTriggerSource") == ["AsyncProgrammable", "Continuous"]
    assert held("TimerFrequency", "GainRaw") == [pytest.approx(20, rel=0.001), 99]
    assert trigger_source() == ("Timer1Out", True)
    assert probe.call(f"{NODE}/user_sets/set1/save").success

    probe.set(NODE, "trigger.mode", "hardware")
    wait_for(lambda: trigger_source() == ("External_Trigger_In_Pin6", False))
    assert probe.call(f"{NODE}/start").success
    assert frame_after(unit.pulse).height == 480

    probe.set_atomically(NODE, {"trigger.mode": "software", "analog.gain_raw": 150})
    sent = unit.stats().frames_sent
    assert frame_after(lambda: probe.call(f"{NODE}/trigger")).height == 480
    assert (trigger_source(), unit.stats().frames_sent) == (("Timer3Out", True), sent + 1)

    assert probe.call(f"{NODE}/user_sets/set1/load").success
    assert held("GainRaw", "UserSetSelector") == [99, "UserSet1"]
    assert trigger_source() == ("Timer1Out", True)
    shown = probe.get_many(NODE, ["trigger.mode", "trigger.rate", "analog.gain_raw"])
    assert shown == {"trigger.mode": "timer", "trigger.rate": 20.0, "analog.gain_raw": 99}
    assert images.take(2)
    assert "Traceback" not in node.output
    assert {(each.width, each.height) for each in calibrations.messages} == {(640, 480)}
