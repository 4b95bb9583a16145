import socket
import subprocess
import sys

import pytest

from jai_tm1405_driver.ros import loopback
from jai_tm1405_driver.ros.launching.camera_plan import simulated_nodes
from jai_tm1405_driver.ros.launching.nodes import Parent
from jai_tm1405_driver.ros.loopback import claim, first_free_address
from jai_tm1405_driver.transport.gvcp import PORT

OTHER_LAUNCH = """
from jai_tm1405_driver.ros.loopback import first_free_address
print(first_free_address("127.0.0.200"), flush=True)
input()
"""


@pytest.fixture(autouse=True)
def claims_end_with_the_test(monkeypatch):
    monkeypatch.setattr(loopback, "_claims", claims := {})
    yield
    for mark in claims.values():
        mark.close()


def test_a_launch_passes_over_the_address_of_a_running_camera():
    with socket.socket(type=socket.SOCK_DGRAM) as camera:
        camera.bind((first_free_address(), PORT))
        simulator, driver = simulated_nodes(parent=Parent(claim=claim))
        assert simulator.parameters["address"] == driver.parameters["camera"]
        assert driver.parameters["camera"] != camera.getsockname()[0]


def test_an_address_is_kept_for_another_launch_before_its_camera_runs_and_until_it_ends():
    pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE, "text": True}
    with subprocess.Popen([sys.executable, "-c", OTHER_LAUNCH], **pipes) as other:
        theirs = other.stdout.readline().strip()
        assert not claim(theirs)
        other.communicate("\n")
    assert claim(theirs)
    assert claim(theirs), "the next launch in this process gets the same address"
