"""Discovery and packet sizes across veth pairs."""

import contextlib
import socket
import threading

import pytest

from jai_tm1405_driver.errors import CameraChoiceError, CameraNotFoundError
from jai_tm1405_driver.transport import connect, discovery, find_camera, gvcp, select_transport
from support.acquisition import acquiring, connect_when_free, is_gradient, next_block
from support.netns import run


def test_cameras_are_found_on_every_interface_and_after_a_move(transport, network):
    near = network.camera(network.cable("10.14.5.1/24"), "10.14.5.2/24", serial="007", boot_s=0)
    far = network.camera(network.cable("10.14.6.1/24"), "10.14.6.2/24")
    found = transport.discover(wanted=lambda _: False)
    assert [(info.mac, info.interface, info.interface_address) for info in found] == [
        (near.mac, "cam0", "10.14.5.1"),
        (far.mac, "cam1", "10.14.6.1"),
    ]
    with contextlib.closing(connect(transport, far.mac)) as other:
        connect(transport, "007").close(timeout_s=20)
        near.move("10.14.5.9")
        with contextlib.closing(connect_when_free(transport, "007")) as device:
            assert (device.info.address, device.get("DeviceID")) == ("10.14.5.9", "007")
        assert other.get("DeviceID") == far.serial


def test_packets_are_sized_to_a_switch_that_passes_less_than_the_host(transport, network):
    cable = network.cable(mtu=9000, far_mtu=4321)
    camera = network.camera(cable)
    with contextlib.closing(connect(transport, camera.address)) as device:
        assert device.largest_packet_size(16260) == 4320
        features = {"Width": 256, "Height": 64, "TestImageSelector": "IPEngineTestPattern"}
        with acquiring(device, GevSCPSPacketSize=4320, **features) as stream:
            assert is_gradient(next_block(stream))

        run("ip", "link", "set", cable.interface, "mtu", 1500)
        assert device.largest_packet_size(16260) == 1500
        cable.far_ip("link", "set", "eth0", "mtu", 1500)
        with acquiring(device) as stream:
            assert stream.receive(0.1) is None
        assert device.get("GevSCPSPacketSize") == 4320, "the size was changed behind our back"


def test_a_camera_on_the_wrong_subnet_and_another_make_are_named(network):
    transport = select_transport("aravis")
    camera = network.camera(network.cable("10.14.5.1/24"), "169.254.7.7/16")
    with pytest.raises(CameraNotFoundError, match=f"wrong subnet: on cam0 .*{camera.mac}"):
        find_camera(transport, camera.serial)
    network.camera(vendor="Acme", model_name="Eye 9", serial="42")
    with pytest.raises(CameraChoiceError, match="made by Acme"):
        find_camera(transport, "42")


def test_losing_the_hosts_address_does_not_crash_aravis(network):
    transport = select_transport("aravis")
    cable = network.cable("10.14.5.1/24")
    info = find_camera(transport, network.camera(cable).address)
    run("ip", "address", "flush", "dev", cable.interface)
    run("ip", "address", "add", "10.14.5.100/24", "dev", cable.interface)
    with pytest.raises(CameraNotFoundError, match=r"no longer has the address 10\.14\.5\.1"):
        transport.open(info)


@pytest.mark.usefixtures("network")
def test_broken_answers_are_passed_over_and_names_cannot_steer_a_terminal():
    body = bytearray(248)
    body[0x24:0x28] = socket.inet_aton("127.0.0.1")
    body[0x68:0x78] = b"TM\x1b[2J\xff-1405GE\0x"

    def answer(sock):
        request, peer = sock.recvfrom(576)
        header = b"\0\0\0\3\0\xf8" + request[6:8]
        for packet in (b"", header[:5], header + body[:100], b"\x80" + header[1:], header + body):
            sock.sendto(packet, peer)

    with socket.socket(type=socket.SOCK_DGRAM) as sock:
        sock.bind(("0.0.0.0", gvcp.PORT))
        device = threading.Thread(target=answer, args=[sock])
        device.start()
        found = discovery.discover()
        device.join()
    assert [info.model for info in found] == ["TM[2J\ufffd-1405GE"]
