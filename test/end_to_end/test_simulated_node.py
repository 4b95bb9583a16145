"""The simulated camera's ROS node, driven as a user would."""

import signal

import pytest
from sensor_msgs.msg import TimeReference
from std_srvs.srv import SetBool

from support.gige import Client
from support.probe import stamp_ns

NODE = "/simulated_camera"


def duration_ns(message):
    return stamp_ns(message.time_ref) - stamp_ns(message)


def test_parameters_are_read_as_typed_and_refused_with_the_reason(ros, probe):
    typed = {"serial": 4711, "model": "Color", "light.level": 2, "pin6.rat": 5}
    node = ros.simulator(typed)
    node.wait_for_log("TMC-1405GE 4711 is at 127.0.0.1")
    assert "did you mean pin6.rate" in node.output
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


@pytest.mark.parametrize(
    ("parameters", "message"),
    [({"firmware": "late"}, "one of full, early"), ({"serial": 1.2e3}, "put it in quotes")],
)
def test_an_impossible_value_stops_the_node_with_the_way_out(ros, parameters, message):
    node = ros.simulator(parameters)
    assert node.wait() == 1
    assert message in node.output
    assert "Traceback" not in node.output
