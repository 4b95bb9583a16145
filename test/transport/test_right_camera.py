"""On a host with several ports, the camera that was asked for is the one that streams."""

import contextlib
from dataclasses import replace
from pathlib import Path

import pytest

from jai_tm1405_driver.camera import Camera
from jai_tm1405_driver.errors import CameraChoiceError, CameraNotFoundError
from jai_tm1405_driver.transport import connect, discovery, find_camera, select_transport
from support.acquisition import acquiring, eventually, is_gradient, next_block
from support.netns import run

SMALL = {"TestImageSelector": "IPEngineTestPattern", "Width": 256, "Height": 64}


@pytest.fixture
def aravis():
    return select_transport("aravis")


def assert_streams(device, camera):
    """The frame's ticks show that it is this camera's."""
    with contextlib.closing(device), acquiring(device, **SMALL) as stream:
        block = next_block(stream)
        assert is_gradient(block)
    assert block.ticks in [each.ticks for each in camera.exposures()]


@pytest.mark.parametrize(
    ("transport_choice", "second_host"),
    [("aravis", "169.254.0.2/16"), ("harvesters", "169.254.0.1/16")],
    indirect=["transport_choice"],
)
def test_of_two_cameras_with_one_address_the_other_is_never_opened(transport, network, second_host):
    left = network.camera(network.cable("169.254.0.1/16"), "169.254.7.7/16", serial="LEFT")
    right = network.camera(network.cable(second_host), "169.254.7.7/16", serial="RIGHT")
    both = transport.discover("169.254.7.7", lambda _: False)
    assert [(info.serial, info.interface) for info in both] == [("LEFT", "cam0"), ("RIGHT", "cam1")]
    for selector, port in [("RIGHT", ""), ("169.254.7.7", "cam1")]:
        with pytest.raises(CameraNotFoundError, match=r"RIGHT .* is on cam1, .* on cam0 has the"):
            connect(transport, selector, interface=port)
    assert not left.stats().controlled
    assert_streams(connect(transport, "LEFT"), left)
    run(*discovery.route_command(find_camera(transport, "RIGHT")).split()[1:])
    assert_streams(connect(transport, "RIGHT"), right)


def test_the_serial_number_is_read_over_the_connection_itself(transport, camera):
    (info,) = transport.discover(camera.address)
    # The MAC address still fits, so a GenTL producer finds its entry too.
    with pytest.raises(CameraNotFoundError, match=r"serial GONE .* answers there is 0014050"):
        transport.open(replace(info, serial="GONE"))
    eventually(lambda: not camera.stats().controlled)


def test_link_local_cameras_stream_side_by_side_each_through_its_own_port(aravis, network):
    left = network.camera(network.cable("169.254.0.1/16"), "169.254.7.7/16", serial="LEFT")
    right = network.camera(network.cable("169.254.0.1/16"), "169.254.8.8/16", serial="RIGHT")
    Path("/proc/sys/net/ipv4/conf/all/rp_filter").write_text("2")  # As on Ubuntu.
    first, second = connect(aravis, left.address), connect(aravis, right.address)
    assert (first.info.interface, second.info.interface) == ("cam0", "cam1")
    # The routes change under an open connection.
    run("ip", "route", "add", left.address, "dev", "cam1")
    assert_streams(first, left)
    # Requests for lost packets must take the camera's port too.
    right.set_faults(packet_loss=0.05)
    with contextlib.closing(second), acquiring(second, **SMALL) as stream:
        eventually(lambda: next_block(stream) and stream.counters().resent_packets)


def test_a_route_to_a_port_without_a_link_does_not_hide_the_camera(transport, network):
    unplugged = network.cable("10.14.5.1/24")
    unplugged.far_ip("link", "set", "eth0", "down")
    camera = network.camera(network.cable("10.14.5.11/24"), "10.14.5.2/24", serial="RIGHT")
    if transport.name == "aravis":
        assert_streams(connect(transport, "RIGHT"), camera)
    else:  # A producer's sockets are its own affair.
        with pytest.raises(CameraNotFoundError, match=r"on cam1, .* lead to cam0.* ip route"):
            connect(transport, "RIGHT")
    with pytest.raises(CameraNotFoundError, match="cam0 has no link"):
        find_camera(transport, "", interface="cam0")


def test_a_route_by_a_gateway_is_passed_over_and_a_missing_route_is_named(aravis, network):
    camera = network.camera(network.cable("10.14.5.1/24"), "10.14.5.2/24")
    network.cable("192.168.0.5/24")
    run("ip", "route", "add", "10.14.5.0/25", "via", "192.168.0.1")
    assert_streams(connect(aravis, camera.address), camera)
    run("ip", "route", "flush", "root", "10.14.5.0/24")
    with pytest.raises(CameraNotFoundError, match=r"lead nowhere.* 10\.14\.5\.2/32 dev cam0"):
        connect(aravis, camera.address)


def test_two_ports_on_one_switch_see_one_camera_and_either_can_be_chosen(aravis, network):
    switch = network.cable("10.14.5.1/24")
    camera = network.camera(switch, serial="ONE")
    run("ip", "link", "add", "other", "link", "cam0", "type", "macvlan", "mode", "bridge")
    run("ip", "address", "add", "10.14.5.11/24", "dev", "other", "metric", "50")
    run("ip", "link", "set", "other", "up")
    assert [info.interface for info in aravis.discover(wanted=lambda _: False)] == ["cam0"]
    device = connect(aravis, "ONE", interface="other")
    assert (device.info.interface, device.info.interface_address) == ("other", "10.14.5.11")
    assert_streams(device, camera)


def test_with_no_name_a_slow_camera_counts_too_unless_the_port_decides(aravis, network):
    network.camera(network.cable("10.14.5.1/24"), "10.14.5.2/24", serial="QUICK")
    network.camera(
        network.cable("10.14.6.1/24"), "10.14.6.2/24", serial="SLOW", quirks="slow_discovery"
    )
    with pytest.raises(CameraChoiceError, match=r"2 cameras .*QUICK.*SLOW"):
        find_camera(aravis, "")
    with Camera({"network.interface": "cam1"}) as camera:
        assert camera.status().profile.info.serial == "SLOW"


def test_a_reconnect_finds_the_same_unit_again_and_not_the_one_at_its_address(network):
    ours = network.camera(network.cable("10.14.5.1/24"), "10.14.5.2/24", serial="OURS", boot_s=0)
    with Camera({"camera": "10.14.5.2"}) as camera:
        other = network.camera(network.cable("10.14.5.1/24"), "10.14.5.2/24", serial="OTHER")
        run("ip", "route", "add", "10.14.5.2", "dev", "cam1")
        ours.power_cycle()
        eventually(lambda: "on cam1 has the same address" in camera.status().connection_problem)
        assert not other.stats().controlled
        other.stop()
        eventually(lambda: camera.status().connected)
        assert ours.stats().controlled
