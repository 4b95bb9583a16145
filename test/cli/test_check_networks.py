"""``tm1405 check`` across veth pairs. Each printed command is run, and must mend its problem."""

import json
import shutil
from pathlib import Path

import pytest

from jai_tm1405_driver.cli.main import main
from support.netns import network, run  # noqa: F401

DROP_UNASKED_UDP = (
    "add table inet wall; add chain inet wall way_in { type filter hook input priority 0; }; "
    "add rule inet wall way_in udp sport != 3956 drop"
)
MASQUERADE = (
    "add table ip nat; add chain ip nat way_out { type nat hook postrouting priority 100; }; "
    "add rule ip nat way_out ip saddr 172.17.0.0/16 masquerade"
)
SERIAL = "1405"
"""Naming the camera spares each check the second for which it would wait for others."""


@pytest.fixture
def check(capsys):
    def findings(*options):
        code = main(["check", "--json", "--seconds", "0.1", "--camera", SERIAL, *options])
        return code, {f["name"]: f for f in json.loads(capsys.readouterr().out)["findings"]}

    return findings


def mend(finding):
    assert finding["level"] in ("warning", "problem") and finding["commands"]
    for command in finding["commands"]:
        run("sh", "-c", command.removeprefix("sudo "))


def test_a_small_mtu_and_a_switch_without_jumbo_frames_are_told_apart(network, check):  # noqa: F811
    network.camera(network.cable(mtu=1500, far_mtu=6000), serial=SERIAL)
    _, found = check()
    assert found["packet_size"]["text"].endswith("has 1500 bytes")
    assert found["link_speed"]["level"] == "ok"
    mend(found["mtu"])
    _, found = check()
    assert found["mtu"]["level"] == "ok"
    assert "6000 bytes, although cam0 takes 9000" in found["packet_size"]["text"]
    mend(found["packet_size"])
    _, found = check()
    assert found["mtu"]["level"] == found["packet_size"]["level"] == "ok"


@pytest.mark.skipif(not shutil.which("nft"), reason="it needs nftables")
def test_a_blocked_stream_port_is_found_and_opened(network, check):  # noqa: F811
    network.camera(network.cable(mtu=9000), serial=SERIAL)
    run("nft", DROP_UNASKED_UDP)
    code, found = check()
    assert (code, found["stream_port"]["level"]) == (1, "problem")
    if not found["stream_port"]["commands"][0].startswith("sudo nft "):
        pytest.skip("the command is for this machine's own firewall, which no test may change")
    mend(found["stream_port"])
    assert check()[1]["stream_port"]["level"] == "ok"


@pytest.mark.skipif(not shutil.which("sysctl"), reason="it needs procps")
def test_a_camera_that_the_reverse_path_filter_hides_comes_to_light(network, check):  # noqa: F811
    camera = network.camera(network.cable("10.14.5.1/24"), "169.254.7.7/16", serial=SERIAL)
    run("sysctl", "-w", "net.ipv4.conf.cam0.rp_filter=1")
    code, found = check()
    assert code == 3
    assert "No camera has the serial number" in found["camera"]["text"]
    mend(found["reverse_path"])
    code, found = check()
    assert (code, found["reverse_path"]["level"]) == (3, "ok")
    assert f"tm1405 set-ip --camera {camera.mac}" in found["camera"]["text"]


def test_two_ports_on_one_subnet_are_found_and_routed_apart(network, check):  # noqa: F811
    network.cable("10.14.5.1/24")
    network.camera(network.cable("10.14.5.11/24", mtu=9000), "10.14.5.12/24", serial=SERIAL)
    _, found = check("--interface", "cam1")
    assert "is on cam1, but this host's routes lead to cam0" in found["subnet"]["text"]
    assert found["stream_port"]["level"] == "ok"
    mend(found["subnet"])
    assert "subnet" not in check()[1]


@pytest.mark.skipif(not shutil.which("nft"), reason="it needs nftables")
def test_behind_address_translation_host_networking_is_named(network, check):  # noqa: F811
    gateway = network.cable("172.17.0.2/16")  # This is the container; its far end is the host.
    gateway.far_ip("address", "add", "172.17.0.1/16", "dev", "eth0")
    run("ip", "route", "add", "default", "via", "172.17.0.1")
    with gateway.far_end():
        network.camera(network.cable("10.14.5.1/24"), "10.14.5.2/24", serial=SERIAL)
        Path("/proc/sys/net/ipv4/ip_forward").write_text("1")
        run("nft", MASQUERADE)
    code, found = check("--camera", "10.14.5.2")
    assert (code, found["connection"]["level"]) == (1, "ok")
    assert "--network host" in found["stream_port"]["text"]
    assert "firewall" not in found["stream_port"]["text"]
    assert not found["stream_port"]["commands"]
