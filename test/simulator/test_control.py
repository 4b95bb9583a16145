"""The control protocol."""

import random
import time

import pytest

from jai_tm1405_driver.simulator.errors import StatusCode
from jai_tm1405_driver.simulator.link.control import ControlChannel
from support import gige
from support.electronics import Electronics
from support.gige import Client, Refused, packet
from support.probe import wait_for

GAIN, START, LATCH = 0xE834, 0xD314, 0x944


def status_of(action, *arguments):
    with pytest.raises(Refused) as refusal:
        action(*arguments)
    return refusal.value.status


def test_discovery_names_the_unit(connect):
    camera, client = connect(control=False, serial="X17", vendor="Acme", model_name="Other")
    answer = client.command(gige.DISCOVERY)
    texts = [answer[at : at + 16].rstrip(b"\0") for at in (0x48, 0x68, 0xD8)]
    assert texts == [b"Acme", b"Other", b"X17"]
    assert answer[10:16].hex(":") == camera.mac
    assert int.from_bytes(answer[0x24:0x28], "big") == gige.ip_word(camera.address)


def test_only_the_controller_writes_and_exclusive_access_also_bars_reads(connect):
    camera, owner = connect()
    with Client(camera.address, control=False) as other:
        assert other.read(0xA04) == owner.socket.getsockname()[1]
        assert status_of(other.write, GAIN, 100) == StatusCode.ACCESS_DENIED
        assert status_of(other.write, gige.PRIVILEGE, 2) == StatusCode.ACCESS_DENIED
        owner.write(gige.PRIVILEGE, 1)
        assert status_of(other.read, GAIN) == StatusCode.ACCESS_DENIED
        owner.write(gige.PRIVILEGE, 0)
        assert status_of(other.write, GAIN, 100) == StatusCode.ACCESS_DENIED
        other.take_control()
        assert camera.stats().controlled


def test_each_command_feeds_the_heartbeat_and_silence_ends_control_and_stream():
    camera, host = Electronics(), ("127.0.0.1", 1)
    control = ControlChannel(camera.unit, camera.board, print)
    control.handle(packet(gige.WRITE, gige.PRIVILEGE, 2, gige.PORT, 9, START, 1), host)
    for request_id, silence_ms in enumerate([2900, 2900, 3100], 2):
        assert control.controller == host
        assert camera.board.grabber.active
        control.handle(packet(gige.READ, gige.PRIVILEGE, request_id=request_id), host)
        camera.run(silence_ms)
        control.check_heartbeat()
    assert (control.controller, camera.board.grabber.active) == (None, False)
    assert (camera.get("GevCCP"), camera.get("GevSCPHostPort")) == ("OpenAccess", 0)


def test_a_command_whose_answer_was_lost_is_answered_again_but_runs_once(connect):
    camera, client = connect()
    latch = packet(gige.WRITE, LATCH, 2, request_id=999)
    camera.set_faults(ack_loss=1)
    with pytest.raises(TimeoutError):
        client.exchange(latch, 0.1)
    wait_for(lambda: camera.stats().commands["GevTimestampControlLatch"])
    camera.set_faults(ack_loss=0)
    client.exchange(latch)
    assert camera.stats().commands["GevTimestampControlLatch"] == 1


@pytest.mark.parametrize(("firmware", "size"), [("full", 576), ("early", 1428)])
def test_the_early_firmware_refuses_writemem_on_the_stream_registers(connect, firmware, size):
    camera, client = connect(firmware=firmware)
    client.send(packet(gige.WRITE_MEMORY, gige.PACKET_SIZE, 576, request_id=999))
    assert client.read(gige.PACKET_SIZE) == size
    assert camera.stats().writes_refused == (firmware == "early")


def test_the_clock_latches_drifts_and_resets(connect):
    camera, client = connect(initial_ticks=2**32 - 1000)

    def latch():
        before = time.monotonic()
        client.write(LATCH, 2)
        after = time.monotonic()
        return before, camera.feature("GevTimestampValue") / 2_083_333, after

    camera.set_faults(clock_drift_ppm=100_000, control_delay_us=2000)
    first = latch()
    wait_for(lambda: time.monotonic() > first[2] + 0.2)
    second = latch()
    assert second[0] - first[2] <= (second[1] - first[1]) / 1.1 <= second[2] - first[0]
    assert camera.feature("GevTimestampValue") > 2**32
    camera.reset_clock()
    assert latch()[1] < 60


def test_control_packets_are_held_each_way(connect):
    camera, client = connect()
    camera.set_faults(control_delay_us=10_000)
    began = time.monotonic()
    for _ in range(30):
        client.read(GAIN)
    assert time.monotonic() - began > 30 * 0.008


def test_one_chosen_write_is_made_to_fail(connect):
    camera, client = connect()
    camera.fail_write("GainRaw", after=1)
    client.write(GAIN, 100)
    assert status_of(client.write, GAIN, 101) == StatusCode.ERROR
    assert camera.registers()[GAIN] == 100
    client.write(GAIN, 102)


@pytest.mark.parametrize(
    ("data", "status"),
    [
        (packet(gige.READ, *[0] * 143), StatusCode.INVALID_HEADER),
        (packet(gige.READ, 0, 4)[:-4], StatusCode.INVALID_HEADER),
        (packet(gige.READ, 2), StatusCode.BAD_ALIGNMENT),
        (packet(gige.READ, 0x7000), StatusCode.INVALID_ADDRESS),
        (packet(gige.READ_MEMORY, 0, 540), StatusCode.INVALID_PARAMETER),
        (packet(gige.WRITE, GAIN), StatusCode.INVALID_PARAMETER),
        (packet(0x0100), StatusCode.NOT_IMPLEMENTED),
    ],
    ids=lambda value: getattr(value, "name", ""),
)
def test_a_malformed_command_gets_the_standards_status(connect, data, status):
    _, client = connect(control=False)
    assert status_of(client.exchange, data) == status


@pytest.mark.parametrize("firmware", ["full", "early"])
def test_no_control_packet_breaks_the_device(firmware):
    camera, chance, host = Electronics(firmware=firmware), random.Random(1405), ("127.0.0.1", 1)
    control = ControlChannel(camera.unit, camera.board, print)
    addresses = list(camera.board.registers.words)
    writable = [a for each in camera.unit.table if each.access != "RO" for a in each.addresses]
    statuses = set()
    for number in range(1, 4000):
        control.handle(packet(gige.WRITE, gige.PRIVILEGE, 2, request_id=0), host)
        value = chance.getrandbits(chance.choice([1, 2, 5, 10, 32]))
        words = [chance.choice(addresses), *(value for _ in range(chance.choice([0, 1, 2, 13])))]
        data = bytearray(packet(chance.choice([2, 4, 0x40, 0x80, 0x84, 0x86]), *words))
        if number % 2:
            data = bytearray(packet(gige.WRITE, chance.choice(writable), value, request_id=number))
        if chance.random() < 0.3:
            data[chance.randrange(len(data))] = chance.getrandbits(8)
        if chance.random() < 0.1:
            data = data[: chance.randrange(len(data))] + chance.randbytes(chance.randrange(700))
        if reply := control.handle(bytes(data), host):
            assert len(reply.data) == 8 + int.from_bytes(reply.data[4:6], "big") <= 576
            statuses.add(int.from_bytes(reply.data[:2], "big"))
        camera.run(0.2)
    assert len(statuses) >= 7
    assert control.handle(packet(gige.DISCOVERY), host).data[:4] == b"\0\0\0\3"
