"""One node in a namespace, with the remappings, overrides and habits of an existing robot."""

import pytest
from rclpy.qos import DurabilityPolicy, ReliabilityPolicy
from rosgraph_msgs.msg import Clock
from sensor_msgs.msg import CameraInfo, CompressedImage, Image

from jai_tm1405_driver.simulator import SimulatorConfig
from support.forked_camera import ForkedCamera
from support.library import SMALL
from support.node import start_driver
from support.probe import stamp_ns, wait_for

NODE = "/rover/camera"
PARAMETERS = SMALL | {
    "acquisition.lazy": True,
    "trigger.rate": 10,
    "trigger.delay_us": 0,
    "exposure.time_ms": 5,
    "camera_info_url": "~/frnot.yaml",
    "qos_overrides./camera/image_raw.publisher.reliability": "best_effort",
    "qos_overrides./rover/camera/image_color.publisher.depth": 2,
    "qos_overrides./rover/camera/camera_info.publisher.durability": "TransientLocal",
    "qos_overrides./rover/camera/frame_info.publisher.reliability": "best_effort",
}
REMAPS = ("~/image_raw:=/front/image_raw", "camera_info:=/info", "~/white_balance:=/balance")


@pytest.fixture(scope="module")
def simulator():
    with ForkedCamera(SimulatorConfig(address="127.0.0.41")) as simulator:
        yield simulator


@pytest.fixture(scope="module")
def driver(module_ros, simulator):
    remaps = [word for rule in REMAPS for word in ("-r", rule)]
    return start_driver(module_ros, simulator, PARAMETERS, NODE, namespace="rover", args=remaps)


@pytest.fixture
def probe(module_ros, driver):
    return module_ros.probe


@pytest.fixture
def watch(probe):
    collectors = []
    yield lambda *what: collectors.append(probe.subscribe(*what)) or collectors[-1]
    for collector in collectors:
        probe.unsubscribe(collector)


def test_all_that_takes_no_effect_is_reported_and_nothing_else(driver, probe):
    said = (
        r"exposure\.time_ms.*exposure\.time_us",
        r"trigger\.rate .* needs trigger\.mode: timer",
        r"no calibration /.*frnot\.yaml",
        "does not publish /camera/image_raw, but /front/image_raw",
        "does not publish /rover/camera/image_color",
        "camera_info:=/info changes nothing.*remap ~/camera_info",
    )
    for pattern in said:
        driver.wait_for_log(f"WARN.*{pattern}")
    assert "balance" not in driver.output and "trigger.delay_us" not in driver.output
    assert driver.output.count("is ignored") == 3
    assert probe.diagnostics(lambda report: "frnot.yaml" in report["_message"])["_level"] == 1


def test_any_policy_of_any_topic_can_be_overridden(probe):
    info, facts = (
        wait_for(lambda topic=topic: probe.node.get_publishers_info_by_topic(topic))[0].qos_profile
        for topic in (f"{NODE}/camera_info", f"{NODE}/frame_info")
    )
    assert info.durability == DurabilityPolicy.TRANSIENT_LOCAL
    assert facts.reliability == ReliabilityPolicy.BEST_EFFORT
    shown = probe.get(NODE, f"qos_overrides.{NODE}/camera_info.publisher.durability")
    assert shown == "transient_local"


def test_a_lazy_node_streams_only_for_a_subscriber_and_a_stop_holds(probe, simulator, watch):
    probe.diagnostics(lambda report: "waiting for a subscriber" in report["_message"])
    assert not simulator.stats().streaming
    assert "subscribe first" in probe.call(f"{NODE}/trigger").message
    images = probe.subscribe("/front/image_raw", Image)
    images.wait()
    probe.unsubscribe(images)
    wait_for(lambda: not simulator.stats().streaming)

    assert probe.call(f"{NODE}/stop").success
    images = watch("/front/image_raw", Image).wait_for_publisher()
    for _ in range(2):
        assert probe.diagnostics()["activity"] == "stopped"
    assert images.count == 0
    assert probe.call(f"{NODE}/start").success
    images.wait()


def test_a_lazy_node_records_without_a_subscriber(probe):
    assert probe.call(f"{NODE}/buffer/record").success
    wait_for(lambda: probe.get(NODE, "status.buffer_count") > 5)
    assert probe.call(f"{NODE}/start").success


def test_stamps_follow_the_clock_topic_under_use_sim_time(probe, watch):
    images, clock = watch("/front/image_raw", Image), Clock()
    publisher = probe.node.create_publisher(Clock, "/clock", 1)
    probe.set(NODE, "use_sim_time", True)
    images.find(lambda image: stamp_ns(image) == 0)
    clock.clock.sec = 42
    images.find(lambda image: publisher.publish(clock) or stamp_ns(image) == 42 * 10**9)
    probe.set(NODE, "use_sim_time", False)
    images.clear()
    images.find(lambda image: image.header.stamp.sec > 10**9)


def test_topics_follow_a_remapped_image_and_keep_their_own_names(watch):
    for base in ("/front", NODE):
        assert watch(f"{base}/image_raw/compressed", CompressedImage).wait()[0].data
        assert watch(f"{base}/camera_info", CameraInfo).wait()[0].width == 160
