"""Starting, waiting, failing, managing and ending the node."""

import os

import pytest
from lifecycle_msgs.msg import Transition
from lifecycle_msgs.srv import ChangeState, GetState

from jai_tm1405_driver.ros.driver.bond import bond_ids
from support.library import SMALL
from support.node import NODE, start_driver, watch_frame_info
from support.probe import wait_for

CTRL_C_S = 6
"""The promise is 2 s, which ``benchmarks`` measures. This catches a wait for a dead camera."""


def assert_ends_cleanly(driver):
    code, seconds = driver.interrupt()
    assert (code, "Traceback" in driver.output) == (0, False)
    assert seconds < CTRL_C_S


@pytest.mark.real_time
def test_it_waits_for_an_absent_camera_then_for_a_busy_one(ros, probe, connect):
    ros.driver({"camera": "127.0.0.9"}, name="absent")
    other_program = connect(SMALL)
    ros.driver({"camera": other_program.simulator.address})
    probe.diagnostics(lambda report: "held by" in report["_message"])
    report = probe.diagnostics(lambda report: "127.0.0.9" in report["_message"])
    assert (report["connected"], report["_level"]) == ("false", 2)
    other_program.camera.close()
    watch_frame_info(probe).wait()
    for process in ros.processes:
        assert_ends_cleanly(process)
    assert not other_program.simulator.stats().controlled


@pytest.mark.parametrize(
    ("config", "parameters", "said"),
    [
        ({"vendor": "Acme", "model_name": "Eye 9"}, {}, "Acme.*not a JAI"),
        ({"firmware": "early"}, {"trigger.mode": "timer"}, "trigger.mode timer needs a PLC"),
        ({}, {"transport": "harvesters", "gentl_producer": "/none.cti"}, "none.cti"),
    ],
)
def test_what_waiting_cannot_mend_ends_the_node(
    ros, make_simulated_camera, config, parameters, said
):
    driver = ros.driver({"camera": make_simulated_camera(**config).address, **parameters})
    assert driver.wait() != 0
    driver.wait_for_log(said)
    assert "Traceback" not in driver.output


@pytest.mark.skipif(not os.environ.get("TM1405_ISOLATED"), reason="it broadcasts")
def test_among_several_cameras_it_needs_one_named_even_without_quotes(ros, make_simulated_camera):
    cameras = [make_simulated_camera(serial=serial) for serial in ("4711", "0017")]
    unnamed = ros.driver({"camera": ""})
    assert unnamed.wait() != 0
    unnamed.wait_for_log("2 cameras are in reach")
    ros.driver(args=["-p", "camera:=4711"], name="plain").wait_for_log("connected to.*4711")
    ros.driver(args=["-p", "camera:=0017"], name="octal").wait_for_log("connected to.*0017")
    assert all(camera.stats().controlled for camera in cameras)


def test_diagnostics_show_the_link_and_ctrl_c_does_not_wait_for_a_dead_one(
    ros, probe, simulated_camera
):
    simulated_camera.set_faults(packet_loss=0.02)
    driver = start_driver(ros, simulated_camera, SMALL)
    report = probe.diagnostics(lambda report: int(report["packets_resent"]) > 0)
    assert report["_hardware_ids"] == {simulated_camera.serial}
    assert report["frame_rate_expected"] == "29.529" and float(report["clock_uncertainty_us"]) > 0
    simulated_camera.set_faults(packet_loss=0)
    simulated_camera.drop_frames(3)
    report = probe.diagnostics(lambda report: int(report["frames_lost_network"]) >= 3)
    assert report["_level"] == 1 and "lost on the network" in report["_message"]
    driver.wait_for_log("WARN.*lost on the network")

    simulated_camera.set_link(False)
    probe.try_set(NODE, "analog.gain_raw", 178)
    assert_ends_cleanly(driver)


def test_a_lifecycle_manager_connects_streams_and_releases(ros, probe, simulated_camera):
    driver = ros.driver({"camera": simulated_camera.address, "autostart": False, **SMALL})

    def after(label):
        transition = Transition(label=label)
        assert probe.call(f"{NODE}/change_state", ChangeState, transition=transition).success
        stats = simulated_camera.stats()
        return stats.controlled, stats.streaming

    assert probe.call(f"{NODE}/get_state", GetState).current_state.label == "unconfigured"
    assert not simulated_camera.stats().controlled

    # While a configure waits for the camera, the node answers other calls.
    simulated_camera.set_link(False)
    client = probe.node.create_client(ChangeState, f"{NODE}/change_state")
    wait_for(client.service_is_ready)
    waiting = client.call_async(ChangeState.Request(transition=Transition(label="configure")))
    driver.wait_for_log("configuring")
    probe.set(NODE, "frame_id", "meanwhile")
    assert not waiting.done()
    wait_for(waiting.done)
    assert not waiting.result().success
    driver.wait_for_log("cannot configure: .")
    simulated_camera.set_link(True)

    for _ in range(2):
        assert after("configure") == (True, False)
        assert "not active" in probe.call(f"{NODE}/start").message
        assert after("activate") == (True, True)
        again = Transition(id=Transition.TRANSITION_CONFIGURE)
        assert not probe.call(f"{NODE}/change_state", ChangeState, transition=again).success
        assert after("deactivate") == (True, False)
        assert after("cleanup") == (False, False)


def test_an_active_node_holds_a_bond_with_its_manager(ros, probe, simulated_camera):
    messages = pytest.importorskip("bond.msg")
    ros.driver({"camera": simulated_camera.address, "autostart": False, **SMALL})
    for label in ("configure", "activate"):
        probe.call(f"{NODE}/change_state", ChangeState, transition=Transition(label=label))
    beats = probe.subscribe("/bond", messages.Status)
    beat = beats.wait(3)[-1]
    assert (beat.id, beat.active) == ("camera", True)
    probe.call(f"{NODE}/change_state", ChangeState, transition=Transition(label="deactivate"))
    beats.find(lambda beat: not beat.active)


def test_a_manager_in_any_namespace_above_the_node_finds_the_id_that_it_lists():
    assert bond_ids("/camera") == {"/bond": "camera"}
    assert bond_ids("/stereo/left") == {"/bond": "stereo/left", "/stereo/bond": "left"}


def test_a_unit_that_lacks_features_names_them_and_has_no_sliders_for_them(
    ros, probe, make_simulated_camera
):
    start_driver(ros, make_simulated_camera(firmware="early"), SMALL)
    groups = probe.get(NODE, "status.unavailable")
    assert "plc" in groups.lower()
    probe.diagnostics(lambda report: report["unavailable"] == groups)
    assert not probe.describe(NODE, "trigger.divider").integer_range
    assert probe.describe(NODE, "analog.gain_raw").integer_range[0].from_value == 0
