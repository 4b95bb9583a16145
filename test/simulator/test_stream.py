"""The stream protocol, and the faults on it."""

import time

import numpy as np
import pytest

from jai_tm1405_driver.simulator.patterns import expected
from support import gige
from support.probe import wait_for


def small(connect, **config):
    camera, client = connect(**config)
    client.set(Height=40, TestImageSelector="DeviceSpecific")
    return camera, client


def test_block_ids_skip_zero_and_start_again_with_each_acquisition(connect):
    camera, client = small(connect, first_block_id=65534)
    client.start()
    frames = [client.receive() for _ in range(4)]
    assert [frame.block_id for frame in frames] == [65534, 65535, 1, 2]
    records = camera.exposures()[:4]
    assert [(r.block_id, r.ticks) for r in records] == [(f.block_id, f.ticks) for f in frames]
    client.stop()
    client.start()
    assert client.receive().block_id == 1


@pytest.mark.parametrize("size", [72, 576, 1428, 16260])
def test_packets_have_the_size_that_was_set(connect, size):
    _, client = small(connect)
    client.set(Height=13, GevSCPSPacketSize=size, GevSCPSFireTestPacket=True)
    assert len(client.stream.recv(1 << 16)) == size - 28
    client.start()
    frame = client.receive()
    assert len(frame.packets[1]) == size - 36
    assert np.array_equal(frame.pixels, expected("diagonal", 1392, 13))


def test_a_frame_does_not_end_before_its_last_row_is_read(connect):
    camera, client = connect()
    client.set(Height=4, OffsetY=1036)
    client.start()
    client.receive()
    record = camera.exposures()[0]
    assert time.time_ns() > record.sent_ns > record.end_ns + 1052 * 32_160 - 10_000


def test_a_packet_delay_spreads_a_frame_and_a_stop_lets_it_finish(connect):
    camera, client = small(connect)
    client.set(GevSCPD=2_083_333 // 100)
    client.start()
    first = client.receive_packet()
    client.set(AcquisitionStop=True)
    assert client.receive() is first
    record = camera.exposures()[0]
    assert record.sent_ns - record.end_ns > 39 * 10_000_000


def test_resend_mends_frames_under_loss_reordering_and_duplicates(connect):
    camera, client = small(connect)
    camera.set_faults(packet_loss=0.03, reorder=0.1, duplicate=0.1)
    client.start()
    frames = [client.receive() for _ in range(8)]
    assert all(np.array_equal(frame.pixels, expected("diagonal", 1392, 40)) for frame in frames)
    assert camera.stats().packets_resent > 0
    assert any(len(frame.order) > len(frame.packets) for frame in frames)


def test_reordering_alone_loses_nothing(connect):
    camera, client = small(connect, resend=False)
    camera.set_faults(reorder=0.3)
    client.start()
    order = client.receive().order
    assert order != sorted(order) == list(range(42))


def test_without_the_capability_nothing_is_resent(connect):
    camera, client = small(connect, resend=False)
    assert not client.get("GevSupportedOptionalCommandsPACKETRESEND")
    camera.set_faults(packet_loss=0.3)
    client.start()
    frame = client.receive(whole=False)
    client.ask_again(frame)
    wait_for(client.answers)
    assert frame.missing
    assert camera.stats().packets_resent == 0


def test_dropped_frames_use_up_block_ids(connect):
    camera, client = small(connect)
    camera.drop_frames(2)
    client.start()
    assert client.receive().block_id == 3
    assert [record.block_id for record in camera.exposures()[:3]] == [1, 2, 3]


def test_a_stalled_stream_is_silent_until_the_next_start(connect):
    camera, client = small(connect)
    client.start()
    client.receive()
    camera.stall_stream()

    def later():
        exposed = camera.stats().frames_exposed
        wait_for(lambda: camera.stats().frames_exposed > exposed + 8)
        return camera.stats()

    before, after = later(), later()
    assert (after.frames_sent, after.streaming) == (before.frames_sent, True)
    client.start()
    wait_for(lambda: camera.stats().frames_sent > after.frames_sent)


def test_a_power_cut_ends_a_frame_in_the_middle_and_zeroes_the_clock(connect):
    camera, client = small(connect, initial_ticks=10**12)
    client.set(GevSCPD=2_083_333 * 10)
    client.start()
    cut = client.receive_packet()
    camera.power_cycle()
    wait_for(client.answers)
    stats = camera.stats()
    assert (stats.frames_sent, stats.controlled, stats.streaming) == (0, False, False)
    client.take_control()
    client.set(Height=40)
    assert cut.ticks > 10**12
    client.stop()
    client.start()
    assert client.receive().ticks < 10**9


def test_a_pulled_cable_silences_control_and_stream_while_the_camera_runs_on(connect):
    camera, client = small(connect)
    camera.set_link(False)
    assert not client.answers()
    camera.set_link(True)
    client.start()
    client.receive()
    camera.set_link(False)
    lost = camera.stats().frames_sent
    wait_for(lambda: camera.stats().frames_sent > lost + 2)
    camera.set_link(True)
    assert client.read(gige.PRIVILEGE) == 2
    seen = [client.receive(whole=False).block_id]
    while seen[-1] < lost + 3:
        seen.append(client.receive(whole=False).block_id)
    assert lost + 2 not in seen
