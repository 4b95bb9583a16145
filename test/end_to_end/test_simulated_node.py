"""The simulated camera's ROS node, driven as a user would."""

import signal
import subprocess
import sys

import numpy as np
import pytest
from rclpy.qos import qos_profile_sensor_data
from sensor_msgs.msg import CameraInfo, Image, TimeReference
from std_srvs.srv import SetBool

from jai_tm1405_driver.ros.simulated.scene_topic import pixels_of
from jai_tm1405_driver.simulator import Lens, SimulatorConfig, SimulatorError
from jai_tm1405_driver.simulator.fixture import free_address
from support.gige import Client
from support.probe import stamp_ns

NODE = "/simulated_camera"


def duration_ns(message):
    return stamp_ns(message.time_ref) - stamp_ns(message)


def test_parameters_are_read_as_typed_and_refused_with_the_reason(ros, probe):
    typed = {"serial": 4711, "model": "Color", "light.level": 2, "pin6.rat": 5, "zoom": 2}
    node = ros.simulator(typed)
    node.wait_for_log("TMC-1405GE 4711 is at 127.0.0.1")
    assert "did you mean pin6.rate" in node.output
    assert node.output.count("is unknown") == 2
    assert probe.get_many(NODE, ["serial", "model", "light.level"]) == {
        "serial": "4711",
        "model": "color",
        "light.level": 2.0,
    }

    probe.set(NODE, "pin6.rate", 5)
    assert repr(probe.get(NODE, "pin6.rate")) == "5.0"
    result = probe.set_atomically(NODE, {"pin6.rate": 7.0, "faults.packet_loss": 3.0})
    assert not result.successful
    assert "from 0 to 1" in result.reason
    assert probe.get(NODE, "pin6.rate") == 5.0
    assert not probe.try_set(NODE, "light.level", "bright").successful
    assert not probe.try_set(NODE, "model", "mono").successful

    code, seconds = node.interrupt(signal.SIGTERM)
    assert (code, "Traceback" in node.output) == (0, False)
    assert seconds < 2


def test_a_pulse_passes_down_a_wire_named_by_node_and_both_tell_the_truth(ros, probe):
    leader = ros.simulator({"firmware": "early"}, name="left", namespace="rig")
    wired = {"firmware": "early", "address": "127.0.0.2", "pin6.source": "left"}
    follower = ros.simulator(wired, name="right", namespace="rig")
    strobes = probe.subscribe("/rig/left/strobe", TimeReference)
    exposures = probe.subscribe("/rig/right/exposures", TimeReference)
    for node in (leader, follower):
        node.wait_for_log("is at")
    strobes.wait()

    with Client("127.0.0.1") as left, Client("127.0.0.2") as right:
        left.set(AsyncDirectShutter=99)
        right.set(ExternalTriggerPolarity="ActiveHigh", PWCSET=True)
        right.start()
        exposures.wait_for_publisher()

        def triggered():
            assert probe.call("/rig/left/pulse").success
            return [each for each in exposures.messages if duration_ns(each) < 4_000_000]

        exposure = probe.wait_for(triggered)[0]
        strobe = strobes.find(lambda each: abs(stamp_ns(each) - stamp_ns(exposure)) < 5000)
        assert duration_ns(strobe) == 100 * 32_160 + 19_200
        assert duration_ns(exposure) == duration_ns(strobe) + 19_200

        assert probe.call("/rig/right/drop_control").success
        assert right.get("GevCCP") == "OpenAccess"
        assert probe.call("/rig/left/set_link", SetBool, data=False).success
        assert not left.answers()
        assert probe.call("/rig/left/set_link", SetBool, data=True).success
        assert probe.call("/rig/left/power_cycle").success
        probe.wait_for(left.answers)
        assert left.get("ShutterMode") == "ManualNoShutter"

    code, seconds = leader.interrupt()
    assert code == 0
    assert seconds < 2


def test_the_scene_changes_to_the_checkerboard_with_its_lens_and_to_a_topic(ros, probe):
    node = ros.simulator({"model": "color", "scene": "gray", "baseline_m": 0.1})
    infos = probe.subscribe(f"{NODE}/true_camera_info", CameraInfo)
    exposures = probe.subscribe(f"{NODE}/exposures", TimeReference)
    node.wait_for_log("is at")
    refusal = probe.set_atomically(NODE, {"scene": "pink", "light.level": 0.0})
    assert "not one of moving, checkerboard" in refusal.reason
    with Client("127.0.0.1") as client:
        assert client.snap(Width=8, Height=8).mean() == pytest.approx(117, abs=2)
        assert not infos.messages
        probe.set(NODE, "scene", "Checkerboard")
        exposures.wait_for_publisher()
        client.start()
        info, lens = infos.take(3)[-1], Lens.of(SimulatorConfig())
        exposures.find(lambda each: stamp_ns(each) == stamp_ns(info))
        assert (list(info.k), tuple(info.d)) == (lens.matrix.ravel().tolist(), lens.distortion)
        assert -info.p[3] / info.p[0] == pytest.approx(0.1)
        client.stop()

        probe.set(NODE, "scene", "topic")
        assert client.snap().max() < 8
        publisher = probe.node.create_publisher(Image, f"{NODE}/scene", qos_profile_sensor_data)
        image = Image(width=1, height=1, step=3, encoding="bgr8", data=[20, 100, 200])
        probe.wait_for(lambda: publisher.publish(image) or client.snap().max() > 8)
        probe.set(NODE, "light.level", 0.5)
        assert client.snap()[:2, :2].ravel().tolist() == pytest.approx([102, 52, 52, 12], abs=3)
        image.encoding = "32FC1"
        probe.wait_for(lambda: publisher.publish(image) or "is '32FC1'" in node.output)


@pytest.mark.parametrize(
    ("encoding", "row", "rgb"),
    [
        ("rgb8", [1, 2, 3] * 4, [1, 2, 3]),
        ("bgra8", [3, 2, 1, 9] * 4, [1, 2, 3]),
        ("8UC1", [7] * 4, 7),
        ("mono16", [1, 2] * 4, 0x102),
    ],
)
def test_a_scene_is_read_with_its_step_and_byte_order(encoding, row, rgb):
    image = Image(width=4, height=2, step=len(row) + 3, encoding=encoding, is_bigendian=1)
    image.data = [*row, 0, 0, 0] * 2
    assert pixels_of(image)[1, 3].tolist() == rgb
    image.height = 3
    with pytest.raises(SimulatorError, match="do not hold 4×3"):
        pixels_of(image)


@pytest.mark.parametrize("order", ["rggb", "bggr", "gbrg", "grbg"])
def test_a_raw_mosaic_from_a_bag_keeps_its_colours(order):
    tile = np.array([{"r": 200, "g": 100, "b": 20}[each] for each in order], np.uint8)
    data = np.tile(tile.reshape(2, 2), (2, 2)).tobytes()
    image = Image(width=4, height=4, step=4, encoding=f"bayer_{order}8", data=data)
    assert pixels_of(image)[1, 1].tolist() == [200, 100, 20]


@pytest.mark.parametrize(
    ("parameters", "message"),
    [({"firmware": "late"}, "one of full, early"), ({"serial": 1.2e3}, "put it in quotes")],
)
def test_an_impossible_value_stops_the_node_with_the_way_out(ros, parameters, message):
    node = ros.simulator(parameters)
    assert node.wait() == 2
    assert message in node.output
    assert "Traceback" not in node.output


def test_a_section_with_a_misspelt_node_name_is_reported(ros, tmp_path):
    path = tmp_path / "simulator.yaml"
    path.write_text("simulated_camra:\n  ros__parameters:\n    model: color\n")
    words = ["--ros-args", "-p", f"address:={free_address()}", "--params-file", path]
    node = ros.start([sys.executable, "-m", "jai_tm1405_driver", "sim", *words])
    assert "this node is /simulated_camera" in node.wait_for_log("parameters for .*simulated_camra")


@pytest.mark.parametrize(
    "arguments",
    [
        "--address {} --light-level -1",
        "--ros-args -p address:={} -p light.level:=-1",
        "--ros-args -p use_sim_time:=maybe",
        "--ros-args --params-file absent.yaml",
    ],
)
def test_a_bad_argument_ends_in_exit_code_2(arguments):
    words = arguments.format(free_address()).split()
    command = [sys.executable, "-m", "jai_tm1405_driver", "sim", *words]
    done = subprocess.run(command, capture_output=True, text=True, timeout=60, check=False)
    assert done.returncode == 2
    assert done.stderr
    assert "Traceback" not in done.stderr
