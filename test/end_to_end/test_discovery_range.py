"""The node keeps to the discovery range, also where Fast DDS rejects its profile."""

import socket
import sys

import pytest

from jai_tm1405_driver.ros.release import current_release
from support.laptop import OPEN_DISCOVERY, ROBOT, Reports
from support.netns import network  # noqa: F401
from support.ros import Ros

_ALL_PROTOCOLS = 3
NODE = "from jai_tm1405_driver.cli.main import camera_node; camera_node()"
UNKNOWN_TAG = (
    "from jai_tm1405_driver.ros.release import Release; Release.fastdds_heartbeat_tag = 'renamed';"
)
"""As if the next Fast DDS had renamed an element again."""


def rtps_packets(wire):
    """How many packets of DDS the socket has seen."""
    count = 0
    try:
        while True:
            count += b"RTPS" in wire.recv(128, socket.MSG_DONTWAIT)
    except BlockingIOError:
        return count


@pytest.fixture
def run_node(network, tmp_path):  # noqa: F811
    """Runs the node on a host with one cable. Gives its log, and the DDS packets on that cable."""
    cable, _ = network.cable(f"{ROBOT}/24"), network.camera()

    def run(prelude="", env=None):
        with socket.socket(socket.AF_PACKET, socket.SOCK_RAW) as wire, Ros(tmp_path) as ros:
            wire.bind((cable.interface, _ALL_PROTOCOLS))
            file = ros.parameter_file({"camera": "127.0.0.1", "roi.width": 64, "roi.height": 64})
            command = [sys.executable, "-c", prelude + NODE, "--ros-args", "--params-file", file]
            node = ros.start(command, env)
            Reports(ros).next("streaming")
            assert node.interrupt().code == 0
            return node.output, rtps_packets(wire)

    return run


def test_on_localhost_the_profile_takes_effect_and_nothing_reaches_the_wire(run_node):
    log, packets = run_node()
    assert packets == 0
    assert not any(word in log for word in ("XMLPARSER", "Fast DDS", "/dev/shm")), log


@pytest.mark.skipif(not current_release().has_discovery_range, reason="Humble has no such range")
def test_a_rejected_profile_is_named_and_still_nothing_reaches_the_wire(run_node):
    log, packets = run_node(UNKNOWN_TAG)
    assert packets == 0
    assert "Fast DDS rejected the node's profile" in log
    assert "/dev/shm" not in log


def test_with_the_usual_range_discovery_does_reach_the_wire(run_node):
    log, packets = run_node(env=OPEN_DISCOVERY)
    assert packets > 0
    assert not any(word in log for word in ("XMLPARSER", "Fast DDS", "/dev/shm")), log
