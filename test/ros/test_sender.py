"""What the node says about publishing, for a real node and a clock that the test moves."""

import mmap
import os
import re
import subprocess
from pathlib import Path
from types import SimpleNamespace

import psutil
import pytest
from sensor_msgs.msg import Image

from jai_tm1405_driver.notices import PUBLISHING_HELD_UP
from jai_tm1405_driver.ros.dds import advice, environment, fastdds_internals, host
from jai_tm1405_driver.ros.dds import sender as sender_module
from support.laptop import Viewer
from support.probe import wait_for

OUR_PROFILE = {"RMW_IMPLEMENTATION": "rmw_fastrtps_cpp", "TM1405_FASTDDS_PROFILE": "ours.xml"}
UNKNOWN = {"RMW_IMPLEMENTATION": "rmw_new"}


@pytest.fixture
def make_sender(module_ros, monkeypatch):
    def make(variables):
        monkeypatch.setattr(sender_module, "running_environment", lambda: variables)
        return sender_module.LargeMessageSender(module_ros.probe.node)

    return make


@pytest.fixture
def publish_taking(module_ros, monkeypatch):
    clock = SimpleNamespace(now_s=0.0, monotonic=lambda: clock.now_s)
    monkeypatch.setattr(sender_module, "time", clock)
    publisher = module_ros.probe.node.create_publisher(Image, "/image", 1)

    def publish(sender, seconds, size=1000):
        sender.send(publisher, 1, size, lambda: setattr(clock, "now_s", clock.now_s + seconds))

    return publish


def test_a_publish_that_stalls_is_reported_once_as_what_it_was(make_sender, publish_taking):
    sender = make_sender(UNKNOWN)
    publish_taking(sender, 0.6)
    (notice,), _ = sender.report()
    assert (notice.kind, notice.subject, notice.event) == (PUBLISHING_HELD_UP, "/image", True)
    assert notice.seen == "publishing /image takes up to 600 ms, which delays all subscribers"
    assert "FASTDDS_BUILTIN_TRANSPORTS=UDPv4" in notice.remedy  # The probe has a segment.
    assert sender.report()[0] == []


def test_the_long_publishes_of_a_busy_host_are_not_reported(make_sender, publish_taking):
    sender = make_sender(UNKNOWN)
    for seconds in [0.01] * 25 + [0.1] * 5:
        publish_taking(sender, seconds)
    assert sender.report()[0] == []


def test_nothing_is_claimed_of_an_unknown_middleware(make_sender):
    assert make_sender(UNKNOWN).report()[0] == []
    assert advice.no_guard_against_slow_links(UNKNOWN) is None
    assert not environment.names_our_profile(OUR_PROFILE | UNKNOWN)


def test_a_small_dev_shm_is_blamed_only_when_it_is_small(make_sender, monkeypatch):
    # The probe runs on Fast DDS's defaults, as after a rejected profile.
    monkeypatch.setattr(host, "segment_bytes", lambda: 48 * host.MIB)
    assert make_sender(OUR_PROFILE).report()[0] == [advice.PROFILE_REJECTED]
    monkeypatch.setattr(host, "segment_bytes", lambda: 2 * host.MIB)
    assert make_sender(OUR_PROFILE).report()[0] == [advice.SMALL_SHARED_MEMORY]


def test_a_fast_dds_that_hides_its_sockets_is_named_and_left_alone(
    make_sender, publish_taking, monkeypatch
):
    monkeypatch.setattr(fastdds_internals, "find_send_sockets", list)
    sender = make_sender(OUR_PROFILE)
    publish_taking(sender, 0.001)
    assert sender.report()[0] == [advice.SOCKETS_NOT_FOUND]


def test_a_subscriber_is_checked_for_room_in_the_segment_and_for_its_port(
    module_ros, make_sender, publish_taking, monkeypatch
):
    def notices_after(size):
        sender = make_sender(OUR_PROFILE)
        publish_taking(sender, 0.001, size)
        return sender.report()[0]

    monkeypatch.setattr(fastdds_internals, "largest_segment_bytes", lambda: 8 * host.MIB)
    assert notices_after(5 * host.MIB) == []  # Nobody takes it yet.
    node, viewer = module_ros.probe.node, Viewer(module_ros, "/image", "best_effort").process
    wait_for(lambda: node.count_subscribers("/image") and not notices_after(4 * host.MIB))
    assert notices_after(5 * host.MIB) == [advice.SMALL_SHARED_MEMORY]

    for file in psutil.Process(viewer.pid).open_files():
        if re.search(r"_port\d+_el$", file.path):
            os.unlink(file.path.removesuffix("_el"))  # As a publisher's Fast DDS can.
    (notice,) = notices_after(1000)
    assert notice.seen.startswith(f"process {viewer.pid} gets nothing of /image")
    assert notice.remedy.startswith("restart that process")
    viewer.close()


def test_a_port_that_the_node_itself_has_lost_is_told_apart():
    port = Path(f"/dev/shm/fastrtps_port{2**16 + os.getpid()}")  # Above any real one.
    lock = port.with_name(f"{port.name}_el")
    port.write_bytes(b"old")
    with (
        port.open("r+b") as file,
        mmap.mmap(file.fileno(), 0),
        lock.open("w") as held,
        subprocess.Popen(["cat"], stdin=subprocess.PIPE, stdout=held) as subscriber,
    ):
        gid = bytes(4) + (subscriber.pid % 2**16).to_bytes(2, "little")
        assert fastdds_internals.find_lost_port(gid) is None
        port.unlink()
        lock.unlink()
        lost = fastdds_internals.find_lost_port(gid)
    assert lost == (subscriber.pid, True)
    assert advice.lost_port("/image", *lost).remedy.startswith("restart the node")


def test_a_publish_that_does_not_end_is_reported_while_it_lasts(
    module_ros, make_sender, monkeypatch
):
    monkeypatch.setattr(sender_module, "_STUCK_S", 0.01)
    sender, seen = make_sender(UNKNOWN), []
    publisher = module_ros.probe.node.create_publisher(Image, "/stuck", 1)
    sender.send(publisher, 1, 1000, lambda: seen.extend(sender.report()[0]))
    assert seen == [advice.STUCK]
    assert advice.STUCK not in sender.report()[0]
