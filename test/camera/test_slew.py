"""Stamps on a host whose clock a time service slews, as chrony does after a boot."""

import pytest

from support.library import SMALL
from support.virtual_clock import WALL_OFFSET_NS

CHRONY = 0.083333
TARGET_US = 100


def errors_us(bench, frames):
    """Of each frame's start, stamp and end, against what the wall clock showed at that moment."""
    errors = []
    for frame in frames:
        true = bench.truth(frame)
        moments = (true.start_ns, (true.start_ns + true.end_ns) // 2, true.end_ns)
        told = (frame.exposure_start_ns, frame.stamp_ns, frame.exposure_end_ns)
        for true_ns, told_ns in zip(moments, told, strict=True):
            wall_ns = bench.clock.slewed_at(true_ns - WALL_OFFSET_NS) + WALL_OFFSET_NS
            errors.append(abs(told_ns - wall_ns) / 1000)
    return errors


@pytest.mark.parametrize(
    "mode",
    [
        {},
        {"trigger.mode": "timer", "trigger.rate": 15},
        {"trigger.mode": "timer", "trigger.rate": 1},
    ],
    ids=["free run", "15 Hz", "1 Hz"],
)
def test_stamps_stay_true_through_slews_and_as_they_begin_and_end(virtual, connect, mode):
    virtual.clock.slew(CHRONY)
    bench = connect(SMALL | {"exposure.time_us": 30_000} | mode)
    bench.simulator.set_faults(clock_drift_ppm=50)
    frames = bench.run(2)
    for share in [0, -CHRONY, CHRONY, 0.001, 0] * 3:
        bench.clock.slew(share)
        frames += bench.run(1.013)
    worst_us = max(errors_us(bench, frames))
    print(f"{len(frames)} frames, at most {worst_us:.1f} µs off")
    assert len(frames) > 15 and worst_us < TARGET_US
    status = bench.status
    assert (status.clock_resets, status.counts.lost) == (0, 0)
    assert status.clock_drift_ppm == pytest.approx(50, abs=10)
    assert status.warnings(status.counts) == []


def test_a_stored_frame_gets_the_time_that_the_wall_clock_showed_then(connect):
    bench = connect(SMALL, start=False)
    bench.camera.record()
    bench.run(0.5)
    bench.clock.slew(-CHRONY)
    bench.run(0.5)
    bench.camera.stop()
    bench.run(20)
    bench.clock.slew(0)
    bench.run(2)
    assert bench.camera.read_stored(everything=True) > 20
    assert max(errors_us(bench, bench.frames)) < TARGET_US


@pytest.mark.parametrize("phase_s", [0, 0.06, 0.12, 0.18])
def test_frames_that_wait_while_the_host_stands_still_follow_a_slew_that_has_just_begun(
    connect, phase_s
):
    bench = connect(SMALL | {"trigger.mode": "timer", "trigger.rate": 2})
    bench.run(2 + phase_s)
    bench.clock.slew(CHRONY)
    bench.clock.freeze(1.2)
    assert max(errors_us(bench, bench.run(2))) < TARGET_US


def test_arrival_stamps_stay_true_if_the_slew_changes_while_a_latch_is_awaited(connect):
    bench = connect(SMALL | {"stamp.reference": "arrival"})
    bench.run(1.1)
    bench.simulator.set_faults(ack_loss=1)
    bench.run(0.3)  # The control thread now waits for an answer, and so compares no clocks.
    bench.clock.slew(CHRONY)
    bench.simulator.reset_clock()
    bench.clock.after(0.09, lambda: bench.clock.slew(-CHRONY))
    frames = bench.run(0.4)
    received_ns = {sent.block_id: sent.received_ns for sent in bench.simulator.sent}
    for frame in frames:
        wall_ns = bench.clock.slewed_at(received_ns[frame.block_id]) + WALL_OFFSET_NS
        assert frame.stamp_ns == pytest.approx(wall_ns, abs=TARGET_US * 1000)
    assert len(frames) > 1
