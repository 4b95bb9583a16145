"""Discovery, addresses and the MTU, on loopback and across a veth pair."""

import os
import subprocess

import pytest

from jai_tm1405_driver.simulator import SimulatorConfig, SimulatorError, SimulatorProcess
from jai_tm1405_driver.simulator.errors import StatusCode
from support import gige
from support.gige import Client, Refused, ip_word
from support.probe import wait_for

EVERYONE = "255.255.255.255"
isolated = pytest.mark.skipif(
    not os.getenv("TM1405_ISOLATED"), reason="needs a network namespace: run under scripts/isolate"
)


def force_ip(client, mac, address, mask="255.0.0.0", **options):
    high, low = divmod(int(mac.replace(":", ""), 16), 2**32)
    words = [high, low, 0, 0, 0, ip_word(address), 0, 0, 0, ip_word(mask), 0, 0, 0, 0]
    client.command(gige.FORCE_IP, *words, **options)


@pytest.fixture
def far_camera():
    """A camera on the wrong subnet, at the far end of a cable from 192.168.7.1."""
    holder = ["unshare", "--net", "sh", "-c", "echo; cat"]
    with subprocess.Popen(holder, stdin=subprocess.PIPE, stdout=subprocess.PIPE) as namespace:
        namespace.stdout.readline()
        inside = ["nsenter", f"--net=/proc/{namespace.pid}/ns/net"]
        script = f"""
            ip link add simhost type veth peer name simcam netns {namespace.pid}
            ip address add 192.168.7.1/24 broadcast + dev simhost
            ip link set simhost up
            echo 0 | tee /proc/sys/net/ipv4/conf/simhost/rp_filter
            {" ".join(inside)} ip link set simcam up
        """
        subprocess.run(["sh", "-ec", script], check=True, capture_output=True)
        config = SimulatorConfig("10.9.8.7", interface="simcam", scene="gray", boot_s=0.05)
        try:
            with SimulatorProcess(config, prefix=inside) as camera:
                yield camera
        finally:
            subprocess.run(["ip", "link", "delete", "simhost"], check=True)


@isolated
@pytest.mark.parametrize("broadcast", [EVERYONE, "127.255.255.255"])
def test_every_loopback_camera_answers_a_broadcast(connect, broadcast):
    _, client = connect(control=False, address="127.0.0.2")
    connect(control=False, address="127.0.0.3")
    client.send(gige.packet(gige.DISCOVERY), broadcast)
    client.socket.settimeout(30)
    assert {client.socket.recvfrom(512)[1][0] for _ in range(2)} == {"127.0.0.2", "127.0.0.3"}


@isolated
def test_a_camera_on_the_wrong_subnet_is_found_moved_and_keeps_to_the_mtu(far_camera, connect):
    connect(control=False)  # on loopback, so it must not answer on the cable
    with Client(EVERYONE, control=False, host="192.168.7.1") as host:
        with Client(EVERYONE, control=False, host="0.0.0.0") as anyone:
            anyone.socket.setsockopt(1, 25, b"simhost")  # SO_BINDTODEVICE
            answer = wait_for(lambda: _discover(anyone))
            assert int.from_bytes(answer[0x24:0x28], "big") == ip_word("10.9.8.7")
        force_ip(host, far_camera.mac, "192.168.7.20", "255.255.255.0")
    assert far_camera.address == "192.168.7.20"

    with Client("192.168.7.20", host="192.168.7.1") as client:
        fire, whole = 1 << 31, 1 << 30
        for word in (fire | whole | 1504, fire | whole | 1500, fire | 4040):
            client.write(gige.PACKET_SIZE, word)
        client.stream.settimeout(30)
        assert [len(client.stream.recv(9000)) + 28 for _ in range(2)] == [1500, 4040]
        assert client.snap(GevSCPSPacketSize=1500, Height=20).shape == (20, 1392)
    far_camera.power_cycle()
    wait_for(lambda: far_camera.address == "10.9.8.7")


def _discover(client):
    try:
        return client.command(gige.DISCOVERY, flags=0x11, timeout_s=0.5)
    except TimeoutError:  # a new veth takes a moment to carry packets
        return None


def test_a_forced_address_needs_the_right_mac_a_free_camera_and_a_usable_address(connect):
    camera, client = connect()
    home = camera.address
    with pytest.raises(TimeoutError):
        force_ip(client, camera.mac, "127.0.0.77", timeout_s=0.1)
    client.write(gige.PRIVILEGE, 0)
    with pytest.raises(TimeoutError):
        force_ip(client, "02:00:00:00:00:01", "127.0.0.77", timeout_s=0.1)
    with pytest.raises(Refused, match=f"{StatusCode.INVALID_PARAMETER:#x}"):
        force_ip(client, camera.mac, "127.255.255.255")
    assert camera.address == home
    force_ip(client, camera.mac, "127.0.0.77")
    assert camera.address == "127.0.0.77"
    client.address = "127.0.0.77"
    force_ip(client, camera.mac, "0.0.0.0")
    assert camera.address == home


def test_a_persistent_address_counts_from_the_next_power_on(connect, tmp_path):
    camera, client = connect(state_dir=tmp_path, serial="A")
    home = camera.address
    client.set(GevPersistentIPAddress=ip_word("127.0.0.78"), GevPersistentSubnetMask=0xFF000000)
    client.set(GevCurrentIPConfigurationPersistentIP=True)
    assert camera.address == home
    camera.power_cycle()
    wait_for(lambda: camera.address == "127.0.0.78")
    camera.stop()
    assert connect(state_dir=tmp_path, serial="A")[0].address == "127.0.0.78"


def test_a_moved_camera_keeps_its_serial_and_a_taken_address_is_refused(connect):
    (camera, client), (other, _) = connect(), connect()
    with pytest.raises(SimulatorError, match="another camera or program has it"):
        camera.move(other.address)
    assert client.read(gige.PRIVILEGE) == 2
    camera.move("127.0.0.79")
    client.address = "127.0.0.79"
    wait_for(client.answers)
    assert client.get("DeviceID") == camera.serial
