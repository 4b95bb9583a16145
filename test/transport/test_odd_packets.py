"""Stream packets that chance seldom gives, sent by hand to a stream that the test has opened."""

import contextlib
import socket
import struct

import pytest

from jai_tm1405_driver.transport.aravis.library import Aravis
from support.acquisition import eventually, next_block

WIDTH, HEIGHT, PER_PACKET = 64, 64, 1024
PIXELS = bytes(index * 7 % 251 for index in range(WIDTH * HEIGHT))
MONO8, STREAM_PORT = 0x01080001, 0x0D00


def packets(block_id, payload=PIXELS, width=WIDTH, padding=0):
    parts = [payload[start : start + PER_PACKET] for start in range(0, len(payload), PER_PACKET)]
    leader = struct.pack(">IQ5IHH", 1, 777, MONO8, width, HEIGHT, 0, 0, padding, 0)
    bodies = [(1, leader), *((3, part) for part in parts), (2, struct.pack(">II", 1, HEIGHT))]
    return [
        struct.pack(">II", block_id, kind << 24 | number) + body
        for number, (kind, body) in enumerate(bodies)
    ]


@pytest.fixture
def stream(device):
    for name, value in {"Width": WIDTH, "Height": HEIGHT, "GevSCPSPacketSize": 1060}.items():
        device.set(name, value)
    with contextlib.closing(device.open_stream(8)) as stream:
        yield stream


@pytest.fixture
def send(device, stream):
    with socket.socket(type=socket.SOCK_DGRAM) as sock:
        sock.connect((device.info.interface_address, device.read_register(STREAM_PORT) & 0xFFFF))
        yield lambda some: [sock.send(packet) for packet in some]


def outcomes(stream, count):
    return [(block.block_id, block.damaged) for block in (next_block(stream) for _ in range(count))]


def test_a_frame_short_of_any_part_is_reported_without_a_next_frame(stream, send):
    send(packets(7))
    assert outcomes(stream, 1) == [(7, False)]
    send(packets(8)[:-1])
    send(packets(9)[:3])
    send(packets(10)[1:])
    send(packets(11, PIXELS[:2048]))  # It ends early, with no packet missing.
    assert outcomes(stream, 4) == [(block_id, True) for block_id in (8, 9, 10, 11)]


@pytest.fixture(params=["as installed", "0.8.20"])
def aravis_release(request, monkeypatch):
    """Ubuntu 22.04's tells the size that was allocated, where later ones tell what came."""
    if request.param == "0.8.20":
        module = "jai_tm1405_driver.transport.aravis.stream"
        monkeypatch.setattr(f"{module}.tells_received_size", lambda: False)
        monkeypatch.setattr(f"{module}.received_size", lambda _: len(PIXELS))


@pytest.mark.parametrize("transport_choice", ["aravis"], indirect=True)
def test_a_short_last_packet_damages_the_frame(aravis_release, stream, send):
    for block_id in range(1, 25):  # Each buffer is used three times, whole or short.
        short = block_id % 3 == 0
        send(packets(block_id, PIXELS[: -8 * block_id] if short else PIXELS))
        assert outcomes(stream, 1) == [(block_id, short)]


def test_stray_packets_are_not_taken_for_a_lost_frame(stream, send):
    send(packets(500)[3:] + packets(1) + packets(2))
    assert outcomes(stream, 2) == [(1, False), (2, False)]


def test_stray_packets_are_told_from_a_lost_frame_if_the_next_is_handed_over_late(
    stream, send, monkeypatch
):
    take = stream._take
    monkeypatch.setattr(stream, "_take", lambda timeout_s: take(5.0) if timeout_s else None)
    send(packets(500)[3:] + packets(1))
    assert outcomes(stream, 1) == [(1, False)]


def test_line_padding_is_taken_out(stream, send):
    if not hasattr(Aravis.Buffer, "get_image_padding"):
        pytest.skip("Aravis tells a frame's line padding only from 0.8.23 on")
    send(packets(1, width=60, padding=4))
    lines = [PIXELS[start : start + 60] for start in range(0, len(PIXELS), WIDTH)]
    block = next_block(stream)
    assert (block.data.tobytes(), block.ticks) == (b"".join(lines), 777)


def test_packets_that_find_no_buffer_are_counted_and_damage_their_frame(stream, send):
    for block_id in range(1, 9):
        send(packets(block_id))
    send(packets(9)[:3])
    eventually(lambda: stream.counters().underruns == 3)
    assert outcomes(stream, 8) == [(block_id, False) for block_id in range(1, 9)]
    send(packets(9)[3:])
    assert outcomes(stream, 1) == [(9, True)]


@pytest.mark.parametrize("transport_choice", ["aravis"], indirect=True)
def test_an_overflow_of_the_socket_is_counted(stream, send):
    stream._stream.stop_thread(False)  # As if the host had no time for the receiving thread.
    try:
        send(packets(1) * 4000)
    finally:
        stream._stream.start_thread()
    assert stream.counters().host_drops > 0


@pytest.mark.parametrize("transport_choice", ["aravis"], indirect=True)
def test_aravis_is_cured_of_ignoring_ids_that_start_again(stream, send):
    send(packets(90))
    assert outcomes(stream, 1) == [(90, False)]
    for block_id in range(1, 60):
        send(packets(block_id))
        if block := stream.receive(0.02):
            break
    assert block is not None
