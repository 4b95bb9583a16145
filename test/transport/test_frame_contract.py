"""What every transport promises about frames."""

import contextlib
import time
from functools import partial

import numpy as np
import psutil
import pytest

from jai_tm1405_driver.errors import LinkError
from jai_tm1405_driver.simulator import patterns
from jai_tm1405_driver.transport import connect
from support.acquisition import acquiring, eventually, is_gradient, next_block

GRADIENT = {"TestImageSelector": "IPEngineTestPattern"}
SMALL = GRADIENT | {"Width": 256, "Height": 64}
FAST = GRADIENT | {"UserScanAreaLines": 40, "ScanMode": "UserProgrammable", "Height": 40}
TICK_HZ = 2_083_333
raw_ns = partial(time.clock_gettime_ns, time.CLOCK_MONOTONIC_RAW)


def test_full_frames_come_whole_with_the_ticks_of_the_wire(device, camera):
    since_ns, started_ns = time.time_ns(), raw_ns()
    ticks = {}
    with acquiring(device, **GRADIENT) as stream:
        for block_id in (1, 2, 3):
            block = next_block(stream)
            assert (block.block_id, block.width, block.height) == (block_id, 1392, 1040)
            assert block.pixel_format == "Mono8"
            assert is_gradient(block)
            assert not block.data.flags.owndata, "the pixels were copied"
            assert started_ns < block.arrival_ns <= raw_ns()
            ticks[block_id] = block.ticks
    assert ticks == {sent.block_id: sent.ticks for sent in camera.exposures(since_ns)[:3]}


def test_each_reopened_stream_starts_at_once_in_the_new_format(device):
    expected = patterns.expected("gradient", 256, 64, bits=10, block_id=1).ravel()
    with acquiring(device, PixelFormat="Mono10", **SMALL) as stream:
        block = next_block(stream)
        assert (block.block_id, block.pixel_format) == (1, "Mono10")
        assert np.array_equal(block.data.view("<u2"), expected)
    with acquiring(device, PixelFormat="Mono10Packed", GevSCPSPacketSize=8000) as stream:
        block = next_block(stream)
        assert (block.block_id, block.pixel_format) == (1, "Mono10Packed")
        assert np.array_equal(block.data[::3], expected[::2] >> 2)
    assert device.get("GevSCPSPacketSize") == 8000
    with pytest.raises(LinkError, match="closed"):
        stream.receive(0)
    assert stream.counters().underruns == 0


def test_ids_wrap_and_large_ticks_stay_exact(transport, make_simulated_camera):
    camera = make_simulated_camera(
        model="color", firmware="early", first_block_id=65534, initial_ticks=2**50 + 12345
    )
    device = connect(transport, camera.address)
    with contextlib.closing(device), acquiring(device, Width=256, Height=64) as stream:
        blocks = [next_block(stream) for _ in range(4)]
    assert [block.block_id for block in blocks] == [65534, 65535, 1, 2]
    assert [block.ticks for block in blocks] == [sent.ticks for sent in camera.exposures()[:4]]
    assert {block.pixel_format for block in blocks} == {"BayerRG8"}


def test_a_frame_spread_over_a_long_time_comes_without_a_next_one(device):
    delay_ticks = TICK_HZ * 25 // 1000  # 14 packets take a third of a second.
    with acquiring(device, AcquisitionMode="SingleFrame", GevSCPD=delay_ticks, **SMALL) as stream:
        assert is_gradient(next_block(stream))
        assert stream.receive(0.05) is None


def test_single_frames_that_lose_packets_are_mended_or_reported(device, camera):
    camera.set_faults(packet_loss=0.25)
    blocks = []
    for _ in range(8):
        with acquiring(device, AcquisitionMode="SingleFrame", **SMALL) as stream:
            block = next_block(stream)
            assert block.block_id == 1
            assert block.damaged or is_gradient(block)
            blocks.append(block)
    assert sum(not block.damaged for block in blocks) >= 4


def test_resend_mends_loss_reordering_and_duplicates(transport, device, camera):
    camera.set_faults(packet_loss=0.01, reorder=0.02, duplicate=0.02)
    with acquiring(device, buffer_count=200, **FAST) as stream:
        for block_id in range(1, 151):
            block = next_block(stream)
            assert block.block_id == block_id
            assert is_gradient(block)
        if transport.name == "aravis":
            assert stream.counters().resent_packets > 0


def test_without_resend_each_damaged_frame_is_reported(transport, make_simulated_camera):
    camera = make_simulated_camera(resend=False)
    camera.set_faults(packet_loss=0.03)
    device = connect(transport, camera.address)
    damage = set()
    with contextlib.closing(device), acquiring(device, buffer_count=200, **FAST) as stream:
        for block_id in range(1, 101):
            block = next_block(stream)
            assert block.block_id == block_id
            assert (block.ticks, block.data.size) == (0, 0) if block.damaged else is_gradient(block)
            damage.add(block.damaged)
    assert damage == {False, True}


def test_a_lent_frame_is_left_alone_and_a_slow_reader_is_counted(device):
    with acquiring(device, buffer_count=2, **FAST) as stream:
        held = next_block(stream)
        eventually(lambda: stream.counters().underruns)
        assert is_gradient(held)


def test_opening_and_closing_leaves_no_thread_or_descriptor_behind(transport, camera):
    process = psutil.Process()

    def cycle():
        device = connect(transport, camera.address)
        for _ in range(3):
            with acquiring(device, **FAST) as stream:
                assert is_gradient(next_block(stream))
        device.close(timeout_s=20)
        eventually(lambda: not camera.stats().controlled)

    eventually(lambda: camera.stats().powered)
    cycle()
    threads, descriptors = process.num_threads(), process.num_fds()
    cycle()
    cycle()
    eventually(lambda: process.num_threads() <= threads and process.num_fds() <= descriptors)


def test_a_stream_needs_a_buffer(device):
    with pytest.raises(ValueError, match="at least 1"):
        device.open_stream(0)
