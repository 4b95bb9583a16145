"""The node warns when something is wrong, once, and at no other time."""

import contextlib
import sys

from std_srvs.srv import SetBool

from jai_tm1405_driver.ros.launching.camera_plan import simulated_nodes
from jai_tm1405_driver.ros.launching.rig_plan import rig_nodes
from support.library import SMALL
from support.node import start_driver, wait_until_logged, watch_frame_info
from support.process import Process

RIG = """
trigger: {mode: timer, rate: 15}
exposure: {leader: left}
parameters: {exposure.auto: true, roi.width: 160, roi.height: 120}
cameras: {left: {}, right: {simulator: {light.level: 0.4}}}
"""


@contextlib.contextmanager
def two_busy_loops():
    loops = [Process([sys.executable, "-c", "while True: pass"]) for _ in range(2)]
    try:
        yield
    finally:
        for loop in loops:
            loop.kill()


def test_a_rig_with_one_exposure_starts_on_a_busy_host_without_a_warning(ros, probe):
    (file := ros.directory / "rig.yaml").write_text(RIG)
    follower = watch_frame_info(probe, "/right")
    with two_busy_loops():
        ros.launch(rig_nodes(file, simulated=True))
        follower.find(lambda info: info["stamp_source"] == info["exposure_source"] == "leader")
        follower.take(15)
    wait_until_logged(probe, "/left", "/right")
    assert [line for process in ros.processes for line in process.warnings] == []


def test_a_simulated_launch_gives_no_warning_and_an_outage_gives_one(ros, probe):
    processes = ros.launch(simulated_nodes())
    driver, infos = processes["/camera"], watch_frame_info(probe)
    infos.wait(5)
    wait_until_logged(probe)
    assert [line for process in ros.processes for line in process.warnings] == []

    assert probe.call("/simulated_camera/set_link", SetBool, data=False).success
    assert probe.diagnostics(lambda report: report["connected"] == "false")["_level"] == 2
    probe.set("/camera", "analog.gain_raw", 177)
    assert probe.call("/simulated_camera/power_cycle").success
    assert probe.call("/simulated_camera/set_link", SetBool, data=True).success
    infos.find(lambda info: info["gain_raw"] == "177")
    report = probe.diagnostics(lambda report: "to the camera was lost" in report["_message"])
    assert report["reconnects"] == "1" and float(report["last_outage_s"]) > 0
    wait_until_logged(probe)
    assert len(driver.warnings) == 1, driver.warnings


def test_what_stays_wrong_after_the_start_is_logged_once(ros, probe, simulated_camera):
    wrong = {
        "stamp.leader": "/nobody",
        "stamp.topic": "/silent",
        "exposure.leader": "/nobody",
        "use_sim_time": True,
        "timing.variant": "fps15",
    }
    said = (
        "no matching stamp came from /nobody/frame_info",
        "held back, since no report has come on /silent",
        "nothing comes on /nobody/_exposure",
        "no time has come on /clock",
        "Hz, not 14.76",
    )
    driver = start_driver(ros, simulated_camera, SMALL | wrong)
    report = probe.diagnostics(lambda report: all(each in report["_message"] for each in said))
    assert report["_level"] == 1
    assert int(report["stamps_not_adopted"]) > 0 and int(report["stamps_not_on_board_clock"]) > 0
    probe.diagnostics()

    # Frames are waiting for their stamps, and Ctrl-C must end the node all the same.
    assert driver.interrupt().code == 0 and "Traceback" not in driver.output
    assert not simulated_camera.stats().controlled
    assert [driver.output.count(each) for each in said] == [1] * len(said)
