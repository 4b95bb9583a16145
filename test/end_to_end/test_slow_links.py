"""The node and its subscribers on a robot, and a laptop in another network namespace.

Frames are small and few, so that a busy machine keeps up. benchmarks/slow_links has full ones,
at several speeds of the link and with a viewer that freezes.
"""

import sys

import pytest

from jai_tm1405_driver.ros.dds import host
from jai_tm1405_driver.ros.release import current_release
from support.laptop import LAPTOP, OPEN_DISCOVERY, Laptop, Reports, Viewer
from support.netns import network  # noqa: F401
from support.ros import Ros

RAW, INFO = "/camera/image_raw", "/camera/camera_info"
SMALL = {"roi.width": 640, "roi.height": 480, "trigger.mode": "timer", "trigger.rate": 15.0}
STOCK_WMEM_MAX = (
    "from jai_tm1405_driver.ros.dds import host; host.ADVISED_BUFFER_BYTES = 212992;"
    "from jai_tm1405_driver.cli.main import camera_node; camera_node()"
)
"""The limit belongs to the whole machine, so the node asks for no more than it would grant."""

needs_a_send_buffer = pytest.mark.skipif(
    (host.sysctl("net/core/wmem_max") or 0) < 2**20, reason="net.core.wmem_max is below 1 MiB"
)


@pytest.fixture
def ros(network, tmp_path):  # noqa: F811
    """A graph that reaches the laptop. It ends before the namespace does."""
    with Ros(tmp_path) as graph:
        graph.env |= OPEN_DISCOVERY
        graph.laptop = Laptop(network, graph, 10)
        graph.camera = network.camera(model="color")
        yield graph


@pytest.fixture
def reports(ros):
    return Reports(ros)


def expect(stamps, *viewers):
    for viewer in viewers:
        assert viewer.wait(since_ns=stamps[-1]).stamps(stamps[0], stamps[-1]) == stamps


@needs_a_send_buffer
def test_the_robot_keeps_every_frame_beside_a_slow_viewer_and_a_vanished_one(ros, reports):
    laptop, node = ros.laptop, ros.driver(SMALL)
    infos = Viewer(ros, INFO, "reliable")
    local = [Viewer(ros, RAW, kind) for kind in ("best_effort", "reliable")]
    viewer = laptop.view(RAW, "best_effort")
    for each in (*local, viewer):
        each.wait(3)
    stamps = infos.next_stamps(30)
    expect(stamps, *local)
    assert 0 < len(viewer.wait(since_ns=stamps[-1]).stamps(stamps[0], stamps[-1])) < 15
    assert int(reports.next("to other hosts fell behind")["messages_held_back"]) > 0
    viewer.process.kill()

    viewer = laptop.view(RAW, "reliable").wait()
    expect(infos.next_stamps(15), *local)
    laptop.vanish()
    expect(infos.next_stamps(15), *local)
    viewer.process.kill()
    assert reports.next()["frames_lost_queue"] == "0"
    assert "wmem_max" not in node.output


@needs_a_send_buffer
@pytest.mark.skipif(not current_release().has_discovery_range, reason="Humble has no static peers")
def test_a_computed_topic_is_gated_too_and_a_static_peer_like_any_other_host(ros, reports):
    localhost = {"ROS_AUTOMATIC_DISCOVERY_RANGE": "LOCALHOST"}
    ros.driver(SMALL, env=localhost | {"ROS_STATIC_PEERS": LAPTOP})
    ros.laptop.view("/camera/image_color", "best_effort", env=localhost).wait(2)
    report = reports.next("/camera/image_color to other hosts fell behind")
    assert (report["frames_lost_queue"], report["publishing_held_up"]) == ("0", "false")


@pytest.mark.parametrize(
    ("parameters", "env", "cause"),
    [
        ({"dds.wait_for_slow_links": True}, {}, "dds.wait_for_slow_links is true"),
        ({}, {"FASTRTPS_DEFAULT_PROFILES_FILE": "own.xml"}, "FASTRTPS_DEFAULT_PROFILES_FILE"),
    ],
)
def test_a_node_that_waits_sends_every_frame_and_names_the_cause(
    ros, reports, parameters, env, cause
):
    (ros.directory / "own.xml").write_text("<dds><profiles/></dds>")
    ros.driver(SMALL | parameters, env=env)
    infos, viewer = Viewer(ros, INFO, "reliable"), ros.laptop.view(RAW, "reliable").wait()
    expect(infos.next_stamps(5), viewer)
    report = reports.next(cause)
    assert "publishing /camera/image_raw takes up to" in report["_message"]
    assert report["messages_held_back"] == "0"


def test_a_stock_socket_buffer_costs_the_viewer_and_not_the_robot_and_is_named(ros, reports):
    parameters = ros.parameter_file(SMALL | {"camera": "127.0.0.1"})
    ros.start([sys.executable, "-c", STOCK_WMEM_MAX, "--ros-args", "--params-file", parameters])
    infos, local = Viewer(ros, INFO, "reliable"), Viewer(ros, RAW, "best_effort").wait()
    ros.laptop.view(RAW, "best_effort")
    report = reports.next("sudo sysctl -w net.core.wmem_max=")
    expect(infos.next_stamps(15), local)
    assert report["frames_lost_queue"] == "0"


@needs_a_send_buffer
def test_a_queue_that_is_shorter_than_an_image_is_named(ros, reports):
    ros.laptop.cable.limit(10, queue_bytes=150_000)
    ros.driver(SMALL)
    ros.laptop.view(RAW, "best_effort")
    assert reports.next("txqueuelen")["frames_lost_queue"] == "0"
