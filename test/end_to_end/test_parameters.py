"""Parameters as rqt and ``ros2 param`` use them, on one node."""

import pytest
import yaml
from rcl_interfaces.msg import ParameterEvent
from rcl_interfaces.srv import GetParameters, GetParameterTypes, ListParameters, SetParameters
from rclpy.parameter import Parameter
from rclpy.qos import QoSProfile
from std_srvs.srv import Trigger

from jai_tm1405_driver.camera.settings import TABLE
from jai_tm1405_driver.ros.settings import PARAMETERS
from jai_tm1405_driver.simulator import SimulatorConfig
from support.forked_camera import ForkedCamera
from support.library import FAST
from support.node import NODE, next_message, slider_positions, start_driver, watch_images
from support.ros import CHECKOUT


@pytest.fixture(scope="module")
def simulator():
    with ForkedCamera(SimulatorConfig(address="127.0.0.40")) as simulator:
        yield simulator


@pytest.fixture(scope="module")
def probe(module_ros, simulator):
    driver = start_driver(module_ros, simulator)
    yield module_ros.probe
    driver.interrupt()


def test_descriptors_suit_rqt(probe):
    for name, row in TABLE.items():
        descriptor = probe.describe(NODE, name)
        assert descriptor.description and not descriptor.read_only
        options = getattr(row.kind, "options", ())
        for option in ("Mono8", "Mono10Packed") if name == "image.pixel_format" else options:
            assert str(getattr(option, "value", option)) in descriptor.description
        for span in (*descriptor.integer_range, *descriptor.floating_point_range):
            assert span.step > 0 and -(2**31) < span.from_value < span.to_value < 2**31
    listed = probe.list(NODE)
    assert listed[0] == "exposure.time_us" and listed.index("trigger.rate") < 20
    assert all(name.startswith("qos_overrides.") for name in listed[-12:])


@pytest.mark.parametrize(
    ("prefixes", "depth", "listed", "not_listed"),
    [
        (["roi", "frame_id"], 0, "roi.x frame_id", "camera exposure.time_us"),
        (["camera"], 0, "camera", "camera_name"),
        ([], 1, "camera use_sim_time", "roi.x"),
        (["qos_overrides", "roi"], 1, "roi.x", "qos_overrides./camera/image_raw.publisher.depth"),
    ],
)
def test_a_list_keeps_to_its_prefixes_and_depth(probe, prefixes, depth, listed, not_listed):
    answer = probe.call(f"{NODE}/list_parameters", ListParameters, prefixes=prefixes, depth=depth)
    names = set(answer.result.names)
    assert set(listed.split()) <= names and not set(not_listed.split()) & names
    assert ("roi" in answer.result.prefixes) == ("roi.x" in names)


def test_types_are_told_and_an_unknown_name_empties_the_answer(probe):
    names = ["roi.x", "status.connected", "frame_id"]
    types = probe.call(f"{NODE}/get_parameter_types", GetParameterTypes, names=names).types
    assert list(types) == [2, 1, 4]
    assert not probe.call(f"{NODE}/get_parameters", GetParameters, names=[*names, "no"]).values


def test_both_ends_of_every_slider_are_accepted(probe):
    before = probe.get_many(NODE, PARAMETERS)
    for name in PARAMETERS:
        for end in slider_positions(probe.describe(NODE, name), ends_only=True):
            probe.set(NODE, name, end)
        probe.set(NODE, name, before[name])
    assert probe.get_many(NODE, PARAMETERS) == before


def test_after_a_refusal_the_value_in_force_is_announced_and_the_reason_logged(probe, module_ros):
    events = probe.subscribe("/parameter_events", ParameterEvent).wait_for_publisher()
    probe.wait_for(lambda: probe.set(NODE, "analog.gain_raw", 96) or events.messages)
    probe.set(NODE, "frame_id", "last")
    events.find(lambda event: event.changed_parameters[0].name == "frame_id")
    events.clear()
    assert not probe.try_set(NODE, "analog.gain_raw", 13).successful
    (shown,) = events.wait()[0].changed_parameters
    assert (shown.name, shown.value.integer_value) == ("analog.gain_raw", 96)
    module_ros.processes[0].wait_for_log("WARN.*gain_raw is 13.*71 to 231")


def test_a_value_that_the_mode_does_not_use_is_kept_and_said_to_be(probe):
    result = probe.try_set(NODE, "trigger.rate", 29.999699999999997)
    assert result.successful and "needs trigger.mode: timer" in result.reason
    assert probe.get(NODE, "trigger.rate") == 29.9997


def test_facts_can_be_read_but_not_set(probe, simulator):
    assert probe.get(NODE, "device.serial") == simulator.serial
    assert probe.get(NODE, "device.firmware") == "full"
    assert probe.get(NODE, "status.unavailable") == ""
    assert probe.describe(NODE, "status.frame_rate").read_only
    assert "read-only" in probe.try_set(NODE, "device.serial", "other").reason


def test_a_value_snaps_and_the_event_says_what_it_became(probe):
    events = probe.subscribe("/parameter_events", ParameterEvent).wait_for_publisher()
    probe.set(NODE, "network.packet_size", 1501)
    assert probe.get(NODE, "network.packet_size") == probe.get(NODE, "status.packet_size") == 1500

    def snapped():
        probe.set(NODE, "exposure.time_us", 5000)
        changes = [each for event in events.messages for each in event.changed_parameters]
        return [each.value.double_value for each in changes if each.name == "exposure.time_us"]

    assert set(probe.wait_for(snapped)) == {5004.0}


@pytest.mark.parametrize("order", [1, -1])
def test_a_roi_set_one_by_one_ends_as_asked_in_either_order(probe, order):
    images = watch_images(probe)
    for x, width in ((640, 752), (0, 1001), (0, 1392)):
        values = dict([("roi.x", x), ("roi.width", width)][::order])
        assert all(result.successful for result in probe.set_each(NODE, values))
        assert probe.get_many(NODE, values) == values
        assert next_message(images).width == width
    probe.unsubscribe(images)


@pytest.mark.parametrize(
    ("values", "said"),
    [
        ({"roi.x": 800, "roi.width": 640}, "592 at most"),
        ({"exposure.time_ms": 5.0}, "nearest is exposure.time_us"),
        ({"trigger.mode": "often", "frame_id": "x"}, "free_run, hardware"),
        ({"roi.width": [1, 2]}, "within the camera's range"),
        ({"camera_name": "../up", "analog.gain_raw": 77}, "camera_name"),
        ({"camera_info_url": "http://example.invalid/a", "roi.x": 2}, "file://"),
        ({"stamp.leader": "not a node", "roi.x": 2}, "node's name"),
        ({"stamp.leader": "camera"}, "this node itself"),
        ({"dds.wait_for_slow_links": True}, "read at start"),
        ({"trigger.mode": "word " * 2_000_000}, "free_run, hardware"),
        ({"word " * 2_000_000: 1}, "no parameter"),
    ],
)
def test_a_refusal_gives_the_reason_and_changes_nothing(probe, values, said):
    before = probe.get_many(NODE)
    result = probe.set_atomically(NODE, values)
    assert not result.successful and said in result.reason and len(result.reason) < 300
    assert probe.get_many(NODE) == before


def test_loading_a_user_set_updates_the_parameters_and_announces_them(probe):
    probe.set(NODE, "analog.gain_raw", 201)
    assert probe.call(f"{NODE}/user_sets/set6/save").success
    events = probe.subscribe("/parameter_events", ParameterEvent).wait_for_publisher()
    probe.wait_for(lambda: probe.set(NODE, "analog.gain_raw", 80) or events.messages)
    assert probe.call(f"{NODE}/user_sets/set6/load").success
    assert probe.get(NODE, "analog.gain_raw") == 201
    events.find(lambda event: 201 in [p.value.integer_value for p in event.changed_parameters])


def test_a_failed_load_is_reported_as_one(probe, simulator):
    simulator.fail_user_set_load()
    answer = probe.call(f"{NODE}/user_sets/default/load")
    assert not answer.success and "failed" in answer.message


def test_a_write_that_the_camera_refuses_takes_the_calibration_back_too(probe, simulator):
    before = probe.get_many(NODE, PARAMETERS)
    simulator.fail_write("VTop")
    probe.set_atomically(NODE, {"analog.v_top": 99, "camera_name": "other"})
    probe.wait_for(lambda: probe.get_many(NODE, PARAMETERS) == before)
    assert probe.diagnostics()["calibration_file"].endswith("/camera.yaml")


def test_a_drag_of_a_slider_is_answered_call_by_call_and_ends_at_the_last_value(probe):
    images, qos = watch_images(probe), QoSProfile(depth=99)
    client = probe.node.create_client(SetParameters, f"{NODE}/set_parameters", qos_profile=qos)
    probe.wait_for(client.service_is_ready)

    def ask(width):
        value = Parameter("roi.width", value=width).to_parameter_msg()
        return client.call_async(SetParameters.Request(parameters=[value]))

    calls = [ask(width) for width in range(300, 360)]
    probe.wait_for(lambda: all(call.done() for call in calls))
    assert all(call.result().results[0].successful for call in calls)
    images.find(lambda image: image.width == 359)
    probe.unsubscribe(images)


def test_a_stop_ends_the_calls_that_wait_and_answers_name_the_service_to_call(probe, simulator):
    slow = {"trigger.mode": "software", "exposure.mode": "pulse_width", "exposure.time_us": 9e6}
    before = probe.get_many(NODE, slow)
    assert "~/buffer/record" in probe.call(f"{NODE}/buffer/read_all").message
    assert "cleanup" in probe.try_set(NODE, "camera", "other").reason
    assert probe.set_atomically(NODE, slow).successful
    client = probe.node.create_client(Trigger, f"{NODE}/trigger", qos_profile=QoSProfile(depth=99))
    probe.wait_for(client.service_is_ready)
    calls = [client.call_async(Trigger.Request()) for _ in range(70)]
    probe.wait_for(calls[-1].done)  # It is refused, since the others wait: 9 s each.
    assert probe.call(f"{NODE}/stop").success
    probe.wait_for(lambda: all(call.done() for call in calls[10:]))
    assert not any(call.result().success for call in calls[10:])
    assert "~/start" in probe.call(f"{NODE}/trigger").message
    assert probe.set_atomically(NODE, before).successful and probe.call(f"{NODE}/start").success


def test_its_own_dump_loads(probe):
    dump = probe.get_many(NODE)
    assert all(result.successful for result in probe.set_each(NODE, dump))
    assert probe.get_many(NODE) == dump
    probe.set(NODE, "image.frames_to_skip", dump["image.frames_to_skip"] + 1)
    assert probe.get(NODE, "status.frame_rate") != dump["status.frame_rate"]
    assert probe.set_atomically(NODE, dump).successful
    assert probe.get_many(NODE) == dump


def test_another_nodes_dump_leaves_the_identity_alone(probe):
    dump = {name.replace("/camera/", "/left/"): each for name, each in probe.get_many(NODE).items()}
    dump |= {"camera_name": "left", "frame_id": "left_optical_frame", "analog.v_top": 141}
    probe.set_each(NODE, dump)
    assert probe.get_many(NODE, ["camera_name", "analog.v_top"]) == {
        "camera_name": "camera",
        "analog.v_top": 141,
    }
    assert probe.get(NODE, "frame_id") != "left_optical_frame"


def test_the_manuals_three_programs_run(probe, simulator):
    files = sorted((CHECKOUT / "config").glob("plc_*.yaml"))
    assert len(files) == 3
    images = watch_images(probe)
    simulator.set_pin6(10)
    for file in files:
        given = yaml.safe_load(file.read_text())["/**"]["ros__parameters"]
        values = {f"{group}.{name}": given[group][name] for group in given for name in given[group]}
        assert probe.set_atomically(NODE, values).successful
        assert probe.get(NODE, "trigger.mode") == "custom"
        next_message(images)
    simulator.set_pin6(0)
    probe.set(NODE, "trigger.mode", "free_run")
    probe.unsubscribe(images)


def test_a_burst_of_triggers_is_answered_call_by_call(probe, simulator):
    software = FAST | {"trigger.mode": "software", "exposure.time_us": 99}
    before = probe.get_many(NODE, software)
    assert probe.set_atomically(NODE, software).successful
    assert probe.call(f"{NODE}/trigger").success
    count = simulator.feature("CounterValue")
    client = probe.node.create_client(Trigger, f"{NODE}/trigger", qos_profile=QoSProfile(depth=99))
    probe.wait_for(client.service_is_ready)
    calls = [client.call_async(Trigger.Request()) for _ in range(40)]
    probe.wait_for(lambda: all(call.done() for call in calls))
    assert all(call.result().success for call in calls)
    assert simulator.feature("CounterValue") == count + 40
    assert probe.set_atomically(NODE, before).successful
