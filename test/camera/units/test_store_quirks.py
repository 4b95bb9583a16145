"""Frame stores that behave otherwise than the driver assumes."""

import pytest

from support.library import FAST
from support.probe import wait_for

pytestmark = pytest.mark.real_time


def record(bench, count):
    before = bench.simulator.stats().frames_exposed
    bench.camera.record()
    wait_for(lambda: bench.simulator.stats().frames_exposed >= before + count + 2)
    bench.camera.stop()
    bench.frames.clear()


def test_a_stored_frame_with_a_new_timestamp_gets_no_false_stamp(connect, make_unit):
    bench = connect(FAST, simulator=make_unit(quirks="timestamp_at_store_readout"), start=False)
    record(bench, 3)
    assert bench.camera.read_stored(everything=True) >= 3
    assert {each.stamp_reference for each in bench.frames} == {"arrival"}


def test_a_recording_that_appends_is_read_from_its_own_first_frame(connect, make_unit, caplog):
    bench = connect(FAST, simulator=make_unit(quirks="recording_appends"), start=False)
    record(bench, 3)
    bench.set({"roi.width": 64})
    record(bench, 3)
    assert bench.camera.read_stored(everything=True) >= 3
    assert {each.image.shape for each in bench.frames} == {(100, 64)}
    assert "did not empty" in caplog.text
    bench.set({"buffer.index": 0})
    bench.camera.read_stored()
    assert bench.frames[-1].image.shape == (100, 160)


def test_a_single_frame_that_replaces_the_last_is_not_taken_for_a_full_store(
    connect, make_unit, caplog
):
    unit = make_unit(quirks="single_recording_replaces")
    bench = connect(FAST | {"buffer.single_frame": True}, simulator=unit, start=False)
    for gain in (90, 150):
        bench.set({"analog.gain_raw": gain})
        bench.camera.record()
    assert "emptied" in caplog.text
    assert bench.camera.read_stored(everything=True) == 1
    assert bench.frames[-1].gain_raw == 150


def test_a_readout_that_removes_frames_skips_none(connect, make_unit):
    bench = connect(FAST, simulator=make_unit(quirks="readout_removes"), start=False)
    record(bench, 4)
    stored = bench.simulator.feature("BlockBufferCount")
    assert bench.camera.read_stored() + bench.camera.read_stored() == 2
    assert bench.camera.read_stored(everything=True) == stored - 2
    assert len({each.ticks for each in bench.frames}) == stored
