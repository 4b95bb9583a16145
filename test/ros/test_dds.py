import os
import shutil
import signal
import sys
import time
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path
from types import SimpleNamespace
from xml.etree import ElementTree

import pytest
from sensor_msgs.msg import Image
from std_msgs.msg import UInt32

from jai_tm1405_driver.ros.dds import environment, host, large_image_environment
from jai_tm1405_driver.ros.release import HUMBLE, JAZZY, KILTED

SOURCE = [sys.executable, Path(__file__).with_name("image_source.py")]
MIB = 2**20


class Stream:
    """One frame at a time, so that no queue overflows on a busy machine."""

    def __init__(self, probe):
        self.collectors = [
            probe.subscribe("/image", Image, reliable=reliable, convert=lambda image: image.width)
            for reliable in (True, False)
        ]
        self.asker = probe.node.create_publisher(UInt32, "/ask", 5)
        self.number = 0

    def next_frame_arrives(self, timeout_s=30):
        self.number += 1
        self.asker.publish(UInt32(data=self.number))
        for collector in self.collectors:
            try:
                collector.find(self.number.__eq__, timeout_s)
            except AssertionError:
                return False
        return True

    def expect_every_frame(self, count):
        for _ in range(count):
            assert self.next_frame_arrives(), [each.messages for each in self.collectors]


def test_default_subscribers_get_every_frame_beside_a_stopped_and_a_killed_one(ros, probe):
    source, stopped, killed = (ros.start(SOURCE + role) for role in ([], ["listen"], ["listen"]))
    source.wait_for_log("ready")
    stream = Stream(probe)
    probe.wait_for(
        lambda: (
            stream.next_frame_arrives(timeout_s=0.5)
            and all("received" in each.output for each in (stopped, killed))
        )
    )
    stream.expect_every_frame(12)
    os.kill(stopped.pid, signal.SIGSTOP)
    killed.kill()
    stream.expect_every_frame(18)  # Three times what the segment holds.
    stopped.kill()
    assert source.output == "ready\n"


@pytest.fixture(autouse=True)
def no_profile_in_the_working_folder(monkeypatch, tmp_path):
    monkeypatch.chdir(tmp_path)


def in_profile(added, tag):
    profile = ElementTree.parse(added["FASTDDS_DEFAULT_PROFILES_FILE"])
    return [each.text for each in profile.iterfind(f".//{{*}}{tag}")]


@pytest.mark.parametrize(
    "own",
    [
        {"FASTDDS_DEFAULT_PROFILES_FILE": "mine.xml"},
        {"FASTRTPS_DEFAULT_PROFILES_FILE": "mine.xml"},
        {"FASTDDS_BUILTIN_TRANSPORTS": "LARGE_DATA"},
        {"RMW_IMPLEMENTATION": "rmw_zenoh_cpp"},
    ],
)
def test_the_users_own_set_up_is_left_alone(own):
    assert environment.driver_environment(own) == large_image_environment(own) == {}


def test_udp_alone_keeps_the_rest_of_the_drivers_profile():
    added = environment.driver_environment({"FASTDDS_BUILTIN_TRANSPORTS": "UDPv4"})
    assert in_profile(added, "type") == ["UDPv4"]
    assert in_profile(added, "non_blocking_send") == ["true"]


def test_a_profile_in_the_working_folder_counts_as_the_users(tmp_path):
    (tmp_path / "DEFAULT_FASTRTPS_PROFILES.xml").touch()
    assert environment.driver_environment({}) == {}


def test_a_profile_from_a_launch_file_is_not_taken_for_the_users():
    inherited = large_image_environment({})
    assert in_profile(inherited, "non_blocking_send") == []
    assert in_profile(environment.driver_environment(inherited), "non_blocking_send") == ["true"]


def test_the_users_publication_mode_stays_in_force():
    added = environment.driver_environment({"RMW_FASTRTPS_PUBLICATION_MODE": "ASYNCHRONOUS"})
    assert "RMW_FASTRTPS_USE_QOS_FROM_XML" not in added
    assert in_profile(added, "segment_size")


@pytest.mark.parametrize(
    ("total", "free", "segments"),
    [(4096, 4096, [32]), (64, 64, [21]), (64, 18, [8]), (64, 6, [3]), (64, 1, [])],
)
def test_the_segment_fits_into_dev_shm(monkeypatch, total, free, segments):
    usage = SimpleNamespace(total=total * MIB, free=free * MIB)
    monkeypatch.setattr(shutil, "disk_usage", lambda path: usage)
    sizes = in_profile(environment.driver_environment({}), "segment_size")
    assert sizes == [str(each * MIB) for each in segments]


def test_drivers_that_start_together_share_dockers_dev_shm(monkeypatch, tmp_path):
    usage = SimpleNamespace(total=64 * MIB, free=64 * MIB)
    monkeypatch.setattr(shutil, "disk_usage", lambda path: usage)
    monkeypatch.setattr(host, "SHARED_MEMORY", tmp_path)
    assert in_profile(large_image_environment({}), "segment_size") == [str(8 * MIB)]

    def start(_):
        with host.turn_at_shared_memory():
            size = host.segment_bytes()
            time.sleep(0.02)  # Making a node takes time.
            usage.free -= size
        return size // MIB

    with ThreadPoolExecutor(4) as pool:
        assert sorted(pool.map(start, range(4))) == [8, 9, 14, 21]


@pytest.mark.parametrize("release", [HUMBLE, JAZZY])
def test_no_transport_of_ours_gets_round_localhost_only(monkeypatch, release):
    monkeypatch.setattr(environment, "current_release", lambda: release)
    for make in (environment.driver_environment, large_image_environment):
        added = make({"ROS_LOCALHOST_ONLY": "1", "ROS_AUTOMATIC_DISCOVERY_RANGE": "LOCALHOST"})
        assert in_profile(added, "type") == ["SHM"]
        assert "ROS_AUTOMATIC_DISCOVERY_RANGE" not in added


def test_kilted_ignores_localhost_only_so_the_profile_brings_udp(monkeypatch):
    monkeypatch.setattr(environment, "current_release", lambda: KILTED)
    added = environment.driver_environment({"ROS_LOCALHOST_ONLY": "1"})
    assert in_profile(added, "type") == ["SHM", "UDPv4"]


def test_cyclone_gets_the_shipped_configuration_and_the_users_overrides_it():
    cyclone = {"RMW_IMPLEMENTATION": "rmw_cyclonedds_cpp"}
    (ours,) = large_image_environment(cyclone).values()
    shipped = Path(__file__).parents[2] / "config" / "cyclonedds.xml"
    assert Path(ours.removeprefix("file://")).read_text() == shipped.read_text()
    both = environment.driver_environment(cyclone | {"CYCLONEDDS_URI": "mine.xml"})
    assert both == {"CYCLONEDDS_URI": f"{ours},mine.xml"}
    assert large_image_environment(cyclone | both) == {}
