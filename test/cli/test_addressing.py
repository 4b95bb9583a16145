"""``tm1405 list`` and ``tm1405 set-ip``, across veth pairs."""

import contextlib
import json

import pytest

from jai_tm1405_driver.cli.main import ExitCode, main
from jai_tm1405_driver.transport import connect, discovery, select_transport
from support.acquisition import eventually
from support.netns import network  # noqa: F401

HOST, HOME, ASTRAY = "10.14.5.1/24", "10.14.5.2/24", "169.254.7.7/16"


@pytest.fixture
def tm1405(capsys):
    def run(*arguments, code=0):
        actual = main(arguments)
        out, err = capsys.readouterr()
        assert actual == code, out + err
        return json.loads(out) if "--json" in arguments else out + err

    return run


@pytest.fixture
def net(network):  # noqa: F811
    return network


def set_ip(camera):
    """Naming the camera spares the second for which the command would wait for others."""
    return "set-ip", "--camera", camera.serial


def after_power_cycle(camera):
    camera.power_cycle()
    return eventually(discovery.discover)[0].address


def test_list_shows_every_camera_and_who_holds_it(net, tm1405):
    held = net.camera(net.cable(HOST), HOME, serial="001", model="color")
    astray = net.camera(net.cable(host_address=None), ASTRAY)
    net.camera(vendor="Acme", model_name="Eye 9")
    with contextlib.closing(connect(select_transport("aravis"), held.address)):
        table = tm1405("list").splitlines()
        (entry,) = tm1405("list", "--json", "--camera", "10.14.5.2")
    assert table[1].split()[:7] == [
        *("TMC-1405GE", "001", "-", "10.14.5.2", "255.255.255.0", held.mac, "cam0")
    ]
    assert "held by" in table[1]
    assert table[2].endswith("not a 1405; free")
    assert table[3].endswith("wrong subnet")
    assert (
        f"has no IPv4 address. Move the camera with `tm1405 set-ip --camera {astray.mac}"
        in table[5]
    )
    assert (entry["serial"], entry["state"], entry["supported"]) == ("001", "held", True)
    assert "on this host (10.14.5.1)" in entry["holder"]


@pytest.mark.usefixtures("net")
def test_list_with_no_camera_says_what_to_check(tm1405):
    assert "rp_filter" in tm1405("list", code=ExitCode.NOT_FOUND)
    assert tm1405("list", "--json", "--camera", "127.0.0.9", code=ExitCode.NOT_FOUND) == []


@pytest.mark.usefixtures("net")
@pytest.mark.parametrize(
    "command", ["list", "set-ip --dhcp", "check", "plc", "snap out.png", "defects out.yaml"]
)
def test_a_port_that_does_not_exist_is_named(tm1405, command, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    said = tm1405(*command.split(), "--interface", "eht1", code=ExitCode.NOT_FOUND)
    assert 'no network port "eht1"' in said


def test_cameras_with_one_address_are_listed_and_moved_apart_by_their_ports(net, tm1405, tmp_path):
    left = net.camera(net.cable(HOST), HOME, serial="LEFT")
    right = net.camera(net.cable(HOST), HOME, serial="RIGHT")
    rows = tm1405("list", "--json", "--camera", "10.14.5.2")
    assert [(row["serial"], row["interface"]) for row in rows] == [
        ("LEFT", "cam0"),
        ("RIGHT", "cam1"),
    ]
    tm1405("snap", str(tmp_path / "left.png"), "--camera", "LEFT")
    tm1405("set-ip", "--camera", "10.14.5.2", "--interface", "cam1", "10.14.5.3")
    assert (left.address, right.address) == ("10.14.5.2", "10.14.5.3")
    refusal = tm1405("set-ip", "--camera", "RIGHT", "10.14.5.2", code=ExitCode.BAD_REQUEST)
    assert "taken by TM-1405GE serial LEFT at 10.14.5.2 on cam0" in refusal


def test_a_temporary_address_fetches_a_camera_from_another_subnet(net, tm1405):
    camera = net.camera(net.cable(HOST), ASTRAY, boot_s=0)
    assert "First give it a temporary" in tm1405(
        *set_ip(camera), "--dhcp", code=ExitCode.BAD_REQUEST
    )
    assert "now at 10.14.5.20/24" in tm1405("set-ip", "--camera", camera.mac, "10.14.5.20")
    with contextlib.closing(connect(select_transport("aravis"), "10.14.5.20")):
        assert "held by" in tm1405(*set_ip(camera), "10.14.5.21", code=ExitCode.BUSY)
    assert camera.stats().flash_writes == 0
    assert after_power_cycle(camera) == "169.254.7.7"


def test_a_camera_on_another_subnet_can_be_named_by_the_address_that_list_shows(net, tm1405):
    net.camera(net.cable(HOST), ASTRAY)
    assert "In reach: TM-1405GE" in tm1405("list", "--camera", "nosuch", code=ExitCode.NOT_FOUND)
    assert "now at 10.14.5.20/24" in tm1405("set-ip", "--camera", "169.254.7.7", "10.14.5.20")


def test_a_persistent_address_lasts_until_dhcp_is_chosen(net, tm1405, transport_choice):
    name, producer = transport_choice
    options = ("--transport", name, "--gentl-producer", producer)
    camera = net.camera(net.cable(HOST), ASTRAY, boot_s=0)
    result = tm1405(
        *set_ip(camera),
        *("--persistent", "10.14.5.30/255.255.255.0", "--gateway", "10.14.5.254"),
        *("--json", *options),
    )
    assert (result["address"], result["active"]) == ("10.14.5.30", True)
    assert after_power_cycle(camera) == "10.14.5.30"
    assert camera.feature("GevPersistentSubnetMask") == 0xFFFFFF00
    assert camera.feature("GevPersistentDefaultGateway") == 0x0A0E05FE
    tm1405(*set_ip(camera), "--dhcp", *options)
    eventually(lambda: camera.address == "169.254.7.7")
    assert after_power_cycle(camera) == "169.254.7.7"


def test_an_address_for_another_network_waits_for_the_next_power_on(net, tm1405):
    camera = net.camera(net.cable(HOST), HOME, boot_s=0)
    assert "next switched on" in tm1405("set-ip", "--persistent", "--force", "192.168.9.9/24")
    assert camera.address == "10.14.5.2"
    assert after_power_cycle(camera) == "192.168.9.9"


def test_a_bad_address_is_refused_before_anything_is_written(net, tm1405):
    cable = net.cable(HOST)
    camera = net.camera(cable, HOME)
    net.camera(cable, "10.14.5.3/24", serial="NEIGHBOUR")
    cable.far_ip("address", "add", "10.14.5.4/24", "dev", "eth0")
    for arguments, words in [
        (["10.14.5"], "not an IPv4 address"),
        (["10.14.5.9/33"], "not a subnet"),
        (["10.14.5.9/0.0.0.255"], "not a subnet"),
        (["10.14.5.9/255.0.255.0"], "not a subnet"),
        (["10.14.5.0"], "network address"),
        (["10.14.5.255"], "broadcast address"),
        (["10.14.5.255/16"], "broadcast address of 10.14.5.0/24"),
        (["224.0.0.5/24", "--force"], "special use"),
        (["127.0.0.5/8", "--force"], "special use"),
        (["10.14.5.1"], "this host's own"),
        (["10.14.5.3", "--force"], "taken by TM-1405GE serial NEIGHBOUR"),
        (["10.14.5.4"], "taken by the device"),
        (["192.168.9.9"], "it has 10.14.5.1/24"),
        (["10.14.5.200/25"], "could not reach"),
        (["10.14.5.9", "--gateway", "10.14.6.1"], "another address in 10.14.5.0/24"),
        (["--dhcp"], "takes neither"),
    ]:
        command = ("set-ip", "--camera", "10.14.5.2", "--persistent", *arguments)
        assert words in tm1405(*command, code=ExitCode.BAD_REQUEST)
    assert (camera.address, camera.stats().flash_writes) == ("10.14.5.2", 0)


def test_a_write_that_fails_half_way_is_undone(net, tm1405):
    camera = net.camera(net.cable(HOST), HOME)
    before = camera.feature("GevPersistentIPAddress")
    camera.fail_write("GevPersistentDefaultGateway")
    tm1405(
        *set_ip(camera),
        "--persistent",
        "10.14.5.9",
        "--gateway",
        "10.14.5.1",
        code=ExitCode.REFUSED,
    )
    assert (camera.address, camera.feature("GevPersistentIPAddress")) == ("10.14.5.2", before)


def test_the_early_firmware_refuses_a_persistent_address_and_stays_put(net, tm1405):
    camera = net.camera(net.cable(HOST), ASTRAY, firmware="early")
    message = tm1405(*set_ip(camera), "--persistent", "10.14.5.9", code=ExitCode.BAD_REQUEST)
    assert "no GevPersistentIPAddress" in message
    eventually(lambda: camera.address == "169.254.7.7")
