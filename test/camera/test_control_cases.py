"""Batches, readouts and user sets, when something happens in the middle of them."""

import pytest

from jai_tm1405_driver.camera import Camera
from jai_tm1405_driver.errors import FeatureError
from support.library import SMALL


def recorded(connect, seconds=0.5, **config):
    """A stopped camera with frames in its store."""
    bench = connect(SMALL | {"exposure.time_us": 5000}, **config)
    bench.camera.record()
    bench.run(seconds)
    bench.camera.stop()
    bench.run(0.5)
    bench.frames.clear()
    return bench


def stamp_errors_ns(bench):
    middles = [
        (bench.truth(each).start_ns + bench.truth(each).end_ns) // 2 for each in bench.frames
    ]
    stamps = [each.stamp_ns - bench.clock.stepped_ns for each in bench.frames]
    return [abs(stamp - middle) for stamp, middle in zip(stamps, middles, strict=True)]


def test_a_batch_that_stalls_ends_whole(connect):
    batch = {"acquisition.mode": "multi_frame", "acquisition.frame_count": 30}
    bench = connect(SMALL | batch, start=False)
    bench.camera.start()
    bench.wait_for(lambda: len(bench.frames) == 10)
    bench.simulator.stall_stream()
    bench.run(5)
    counts = bench.status.counts
    assert (counts.delivered, counts.lost, counts.stream_restarts) == (30, 0, 1)
    assert bench.status.activity == "stopped"


def test_a_cancelled_readout_stays_on_the_first_frame_that_was_not_published(connect):
    bench = connect({"roi.height": 400})
    bench.camera.record()
    bench.run(0.8)
    bench.camera.stop()
    bench.frames.clear()
    readout = bench.camera.submit_read(everything=True)
    bench.wait_for(lambda: len(bench.frames) == 3)
    bench.simulator.drop_frames(2)
    bench.wait_for(lambda: bench.status.counts.lost == 2)
    bench.camera.stop()
    in_a_row = next(n for n, frame in enumerate(bench.frames, 1) if frame.block_id != n) - 1
    with pytest.raises(FeatureError, match=f"2 more were lost; buffer.index is {in_a_row},"):
        readout.result()
    assert bench.settings.buffer_index == in_a_row


@pytest.mark.parametrize(
    "event", ["three minutes", "clock reset", "wall clock step", "drift", "cable"]
)
def test_stored_frames_keep_their_true_stamps(connect, event):
    bench = recorded(connect)
    if event == "clock reset":
        bench.simulator.reset_clock()
    elif event == "wall clock step":
        bench.clock.step_wall(-15)
    elif event == "drift":
        bench.simulator.set_faults(clock_drift_ppm=200)
    elif event == "cable":
        bench.simulator.set_link(False)
        bench.run(10)
        bench.simulator.set_link(True)
    bench.run(180 if event == "three minutes" else 20)
    assert bench.camera.read_stored(everything=True) == len(bench.frames) > 10
    assert {each.stamp_reference for each in bench.frames} == {"exposure_middle"}
    assert max(stamp_errors_ns(bench)) < 100_000


def test_a_timestamp_that_the_counter_held_twice_in_a_recording_gives_no_stamp(connect):
    bench = connect(SMALL | {"trigger.mode": "timer", "trigger.rate": 5})
    bench.simulator.reset_clock()
    bench.run(0.6)
    bench.camera.record()
    bench.run(2)
    bench.simulator.reset_clock()
    bench.run(4)
    bench.frames.clear()
    bench.camera.read_stored(everything=True)
    assert {each.stamp_reference for each in bench.frames} == {"exposure_middle", "arrival"}
    for frame, error_ns in zip(bench.frames, stamp_errors_ns(bench), strict=True):
        assert frame.stamp_reference == "arrival" or error_ns < 100_000


def test_frames_that_an_earlier_program_stored_are_stamped_with_their_arrival(connect):
    earlier = recorded(connect)
    earlier.camera.close()
    bench = connect(simulator=earlier.simulator, start=False)
    assert bench.camera.read_stored(everything=True) > 10
    assert {(each.stamp_reference, each.exposure_ns) for each in bench.frames} == {
        ("arrival", None)
    }


@pytest.mark.parametrize("phase_s", [0, 0.04, 0.08])
def test_a_set_that_is_saved_during_a_sequence_holds_the_plain_exposure(connect, phase_s):
    bench = connect(SMALL | {"exposure.time_us": 5004, "exposure.sequence_us": "500, 1000, 2000"})
    bench.run(phase_s)
    bench.camera.save_user_set("set3")
    assert {each.notes["sequence_index"] for each in bench.take(6)} == {0, 1, 2}
    bench.camera.close()
    fresh = connect({"user_set.startup": "set3"}, simulator=bench.simulator)
    assert fresh.settings.exposure_time_us == 5004


@pytest.mark.parametrize("jitter_us", [0, 30_000], ids=["idle host", "busy host"])
def test_a_store_that_loses_what_is_read_gives_every_frame_once(connect, jitter_us):
    bench = recorded(connect, quirks="readout_removes")
    bench.clock.jitter_us = jitter_us
    stored = bench.simulator.feature("BlockBufferCount")
    assert bench.camera.read_stored(everything=True) == stored > 10
    assert len({each.ticks for each in bench.frames}) == len(bench.frames) == stored
    assert (bench.simulator.feature("BlockBufferCount"), bench.status.counts.lost) == (0, 0)


def test_configure_waits_for_a_slow_head_to_refuse(connect):
    bench = connect(SMALL)
    bench.simulator.set_faults(head_delay_us=300_000)
    before = bench.settings
    bench.simulator.fail_write("VTop")
    with pytest.raises(FeatureError, match="VTop"):
        bench.camera.configure({"analog.gain_raw": 99, "exposure.time_us": 900, "analog.v_top": 9})
    assert bench.settings == before


def test_the_control_thread_goes_on_while_a_consumer_hangs(virtual):
    simulator, clock, hangs = virtual.add(), virtual.clock, []

    def on_frame(_):
        if hangs:
            clock.run(hangs.pop())

    with Camera({"camera": simulator.address} | SMALL, on_frame, clock=clock) as camera:
        camera.start()
        clock.run(0.2)
        hangs.append(2)
        clock.run_until(lambda: not hangs)
        camera.submit({"roi.width": 320})
        clock.run(0.1)
        assert simulator.feature("Width") == 320
        clock.run(5)
        assert round(camera.status().frame_rate, 2) == 29.53


def test_an_open_during_another_threads_close_gives_a_working_camera(connect):
    bench = connect(SMALL)
    closing = bench.clock.spawn(bench.camera.close)
    bench.run(0.001)
    assert not closing.done()
    bench.camera.open()
    assert bench.camera.wait(10) and bench.camera.start()
    assert bench.take(3)
