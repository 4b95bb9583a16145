"""``tm1405 check`` across veth pairs. Each printed command is run, and must mend its problem."""

import json
import shutil

import pytest

from jai_tm1405_driver.cli.main import main
from support.netns import network, run  # noqa: F401

DROP_UNASKED_UDP = (
    "add table inet wall; add chain inet wall way_in { type filter hook input priority 0; }; "
    "add rule inet wall way_in udp sport != 3956 drop"
)


@pytest.fixture
def check(capsys):
    def findings():
        code = main(["check", "--json", "--seconds", "0.1"])
        return code, {f["name"]: f for f in json.loads(capsys.readouterr().out)["findings"]}

    return findings


def mend(finding):
    assert finding["level"] in ("warning", "problem") and finding["commands"]
    for command in finding["commands"]:
        run("sh", "-c", command.removeprefix("sudo "))


def test_a_small_mtu_and_a_switch_without_jumbo_frames_are_told_apart(network, check):  # noqa: F811
    network.camera(network.cable(mtu=1500, far_mtu=6000))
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
    network.camera(network.cable(mtu=9000))
    run("nft", DROP_UNASKED_UDP)
    code, found = check()
    assert (code, found["stream_port"]["level"]) == (1, "problem")
    if not found["stream_port"]["commands"][0].startswith("sudo nft "):
        pytest.skip("the command is for this machine's own firewall, which no test may change")
    mend(found["stream_port"])
    assert check()[1]["stream_port"]["level"] == "ok"


@pytest.mark.skipif(not shutil.which("sysctl"), reason="it needs procps")
def test_a_camera_that_the_reverse_path_filter_hides_comes_to_light(network, check):  # noqa: F811
    camera = network.camera(network.cable("10.14.5.1/24"), "169.254.7.7/16")
    run("sysctl", "-w", "net.ipv4.conf.cam0.rp_filter=1")
    code, found = check()
    assert code == 3
    assert "No 1405 camera is in reach" in found["camera"]["text"]
    mend(found["reverse_path"])
    code, found = check()
    assert (code, found["reverse_path"]["level"]) == (3, "ok")
    assert f"tm1405 set-ip --camera {camera.mac}" in found["camera"]["text"]


def test_two_ports_on_one_subnet_are_found_and_routed_apart(network, check):  # noqa: F811
    network.cable("10.14.5.1/24")
    network.camera(network.cable("10.14.5.11/24", mtu=9000), "10.14.5.12/24")
    code, found = check()
    assert code and found["subnet"]["level"] == "problem"
    mend(found["subnet"])
    _, found = check()
    assert (found["subnet"]["level"], found["stream_port"]["level"]) == ("warning", "ok")
