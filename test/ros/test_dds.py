import os
import shutil
import signal
import sys
from pathlib import Path
from types import SimpleNamespace

import pytest
from sensor_msgs.msg import Image
from std_msgs.msg import UInt32

from jai_tm1405_driver.ros.dds import prepare_dds

SOURCE = [sys.executable, Path(__file__).with_name("image_source.py")]
MIB = 2**20


class Stream:
    """One frame at a time, so that no queue overflows on a busy machine."""

    def __init__(self, probe):
        self.reliable, self.best_effort = (
            probe.subscribe("/image", Image, reliable=reliable, convert=lambda image: image.width)
            for reliable in (True, False)
        )
        self.asker = probe.node.create_publisher(UInt32, "/ask", 5)
        self.number = 0

    def next_frame_reaches(self, *collectors, timeout_s=30):
        self.number += 1
        self.asker.publish(UInt32(data=self.number))
        for collector in collectors:
            try:
                collector.find(self.number.__eq__, timeout_s)
            except AssertionError:
                return False
        return True

    def expect_every_frame(self, count, *collectors):
        for _ in range(count):
            assert self.next_frame_reaches(*collectors), f"frame {self.number} is missing"


def test_subscribers_get_every_frame_and_reliable_ones_also_beside_stopped_and_killed(ros, probe):
    source, stopped, killed = (ros.start(SOURCE + role) for role in ([], ["listen"], ["listen"]))
    source.wait_for_log("ready")
    stream = Stream(probe)
    both = (stream.reliable, stream.best_effort)
    probe.wait_for(
        lambda: (
            stream.next_frame_reaches(*both, timeout_s=0.5)
            and all("received" in each.output for each in (stopped, killed))
        )
    )
    stream.expect_every_frame(12, *both)
    os.kill(stopped.pid, signal.SIGSTOP)
    killed.kill()
    # Once they have filled the segment, Fast DDS may drop fragments: see docs/pictures.md.
    stream.expect_every_frame(25, stream.reliable)  # Three times what the segment holds.
    stopped.kill()
    assert source.output == "ready\n"


@pytest.fixture
def prepare(monkeypatch, tmp_path):
    """Gives the variables that prepare_dds adds or changes."""

    def run(environment=(), total_mib=4096, free_mib=None):
        usage = SimpleNamespace(total=total_mib * MIB, free=(free_mib or total_mib) * MIB)
        monkeypatch.setattr(shutil, "disk_usage", lambda path: usage)
        monkeypatch.setattr(os, "environ", dict(environment))
        prepare_dds()
        return dict(os.environ.items() - dict(environment).items())

    monkeypatch.chdir(tmp_path)
    return run


@pytest.mark.parametrize(
    "environment",
    [
        {"FASTDDS_DEFAULT_PROFILES_FILE": "mine.xml"},
        {"FASTRTPS_DEFAULT_PROFILES_FILE": "mine.xml"},
        {"FASTDDS_BUILTIN_TRANSPORTS": "UDPv4"},
        {"RMW_IMPLEMENTATION": "rmw_cyclonedds_cpp"},
    ],
)
def test_the_users_own_set_up_is_left_alone(prepare, environment):
    assert prepare(environment) == {}


def test_a_profile_in_the_working_folder_counts_as_the_users(prepare, tmp_path):
    (tmp_path / "DEFAULT_FASTRTPS_PROFILES.xml").touch()
    assert prepare() == {}


@pytest.mark.parametrize(("total", "free", "segment"), [(4096, 4096, 20), (64, 64, 8), (64, 6, 3)])
def test_the_segment_fits_into_dev_shm(prepare, total, free, segment):
    inherited = prepare(total_mib=100)
    assert prepare(inherited, total, free) == {"TM1405_SHM_SEGMENT_BYTES": str(segment * MIB)}


def test_a_full_dev_shm_gets_no_profile(prepare):
    assert prepare(total_mib=64, free_mib=1) == {}
