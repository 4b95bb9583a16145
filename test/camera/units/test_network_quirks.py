"""Units that behave otherwise on the network than the driver assumes."""

import contextlib

import pytest

from jai_tm1405_driver.cli.main import main
from jai_tm1405_driver.errors import CameraNotFoundError, LinkError
from jai_tm1405_driver.transport import connect as take_control
from jai_tm1405_driver.transport import discovery, find_camera, select_transport
from support.library import FAST
from support.netns import run
from support.probe import wait_for

pytestmark = pytest.mark.real_time


def test_a_camera_that_is_silent_across_subnets_is_found_as_the_error_advises(network, connect):
    cable = network.cable()
    unit = network.camera(cable, "169.254.7.7/16", quirks="silent_across_subnets")
    with pytest.raises(CameraNotFoundError, match=r"stay silent .* 169\.254\.0\.1/16"):
        find_camera(select_transport("aravis"), "")
    run("ip", "address", "add", "169.254.0.1/16", "dev", cable.interface)
    assert connect(FAST | {"camera": ""}, simulator=unit).take()


def test_force_ip_is_sent_again(network, connect):
    unit = network.camera(network.cable(), quirks="force_ip_twice", boot_s=0)
    assert main(["set-ip", "10.14.5.9"]) == 0
    assert [each.address for each in discovery.discover()] == ["10.14.5.9"]
    assert main(["set-ip", "--dhcp"]) == 0
    wait_for(lambda: [each.address for each in discovery.discover()] == ["10.14.5.2"])
    assert connect(FAST, simulator=unit).take()


def test_a_camera_that_ignores_force_ip_is_reported(network, connect, capsys):
    unit = network.camera(network.cable(), quirks="ignores_force_ip")
    assert main(["set-ip", "10.14.5.9"]) != 0
    assert "some units never obey it" in capsys.readouterr().err
    assert connect(FAST, simulator=unit).take()


def test_a_camera_that_answers_a_discovery_late_is_found_and_listed(network, connect, capsys):
    slow = network.camera(quirks="slow_discovery")
    assert connect(FAST | {"camera": ""}, simulator=slow).take()
    network.camera(address="127.0.0.2")
    assert main(["list"]) == 0
    assert capsys.readouterr().out.count("TM-1405GE") == 2


def test_a_test_packet_that_came_in_fragments_does_not_count(network, connect):
    cable = network.cable(mtu=9000, far_mtu=1500)
    bench = connect(FAST, simulator=network.camera(cable, quirks="fragmented_test_packets"))
    assert bench.take()
    assert bench.simulator.feature("GevSCPSPacketSize") == 1500


def test_lost_control_is_told_from_a_refusal_though_anyone_may_write_the_heartbeat(
    make_simulated_camera,
):
    unit, transport = (
        make_simulated_camera(quirks="anyone_writes_heartbeat"),
        select_transport("aravis"),
    )
    with contextlib.closing(take_control(transport, unit.address)) as ours:
        unit.drop_control()
        theirs = take_control(transport, unit.address)
        with contextlib.closing(theirs), pytest.raises(LinkError, match="was lost"):
            ours.set("GainRaw", 99)
