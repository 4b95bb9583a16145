"""What the driver measures on the unit, and what a start costs."""

from itertools import pairwise

import pytest

from support.library import FAST, SMALL, virtual_camera

AT_THE_CAP = FAST | {"trigger.mode": "timer", "trigger.rate": 1000, "exposure.time_us": 3000}


def true_rate(bench, frames):
    first, last = bench.truth(frames[0]), bench.truth(frames[-1])
    return 1e9 * (frames[-1].number - frames[0].number) / (last.end_ns - first.end_ns)


@pytest.mark.parametrize("mode", ["timed", "pulse_width"])
@pytest.mark.parametrize("error_ppm", [30_000, -30_000])
def test_a_timer_that_is_3_percent_off_is_corrected_and_the_cap_holds(
    connect, virtual, mode, error_ppm
):
    unit = virtual.add()
    unit.set_faults(timer_error_ppm=error_ppm)
    bench = connect(AT_THE_CAP | {"exposure.mode": mode}, simulator=unit)
    cap = bench.status.plan.frame_rate
    bench.run(5)
    ignored = unit.stats().triggers_ignored
    frames = bench.run(0.5)
    assert unit.stats().triggers_ignored == ignored
    assert true_rate(bench, frames) == pytest.approx(cap, rel=5e-4)
    truth = bench.truth(frames[-1])
    assert frames[-1].exposure_ns == pytest.approx(truth.end_ns - truth.start_ns, rel=2e-4)


def test_a_rate_below_the_cap_comes_out_as_asked(connect):
    bench = connect(AT_THE_CAP | {"trigger.rate": 40}, quirks="fast_timer")
    bench.run(2)
    assert true_rate(bench, bench.run(0.5)) == pytest.approx(40, rel=1e-4)


@pytest.mark.parametrize("error_ppm", [0, 30_000])
def test_frames_that_wait_for_a_slow_consumer_do_not_mislead_the_timer(virtual, error_ppm):
    def consume(_):
        virtual.clock.sleep(0.08)

    timer = SMALL | {"trigger.mode": "timer", "trigger.rate": 15, "exposure.time_us": 1000}
    with virtual_camera(virtual, timer, consume) as camera:
        (unit,) = virtual.cameras
        camera.start()
        virtual.clock.run(2)
        unit.set_faults(timer_error_ppm=error_ppm)
        for step in range(2, 12):  # As auto exposure does. Each step delays the frames' timestamps.
            camera.submit({"exposure.time_us": 1000 * step})
            virtual.clock.run(1 / 15)
        virtual.clock.run(3)
        settled = len(unit.exposures())
        virtual.clock.run(3)
        periods_ns = [b.start_ns - a.start_ns for a, b in pairwise(unit.exposures()[settled:])]
    assert [min(periods_ns), max(periods_ns)] == pytest.approx([1e9 / 15] * 2, rel=1e-3)


def test_a_slow_head_gives_its_first_frame_within_4_seconds(connect, virtual, firmware):
    began_ns = virtual.clock.wall_ns()
    bench = connect(firmware=firmware, quirks="slow_head")
    assert bench.since(began_ns, 1)[0].arrival_ns - began_ns < 4e9


def test_with_a_slow_head_a_change_takes_under_a_second_and_no_frame_is_mislabelled(
    connect, firmware
):
    bench = connect(SMALL, firmware=firmware, quirks="slow_head")
    changes = [
        {"exposure.time_us": 5004, "analog.gain_raw": 90},
        {"exposure.time_us": 20_000},
        {"roi.partial_scan": True, "roi.y": 9},
        {"trigger.mode": "timer" if firmware == "full" else "free_run", "exposure.time_us": 700},
        {"exposure.time_us": 3000, "lut.mode": "gamma45", "analog.auto_black_level": True},
    ]
    for values in changes:
        began_ns = bench.now_ns()
        bench.camera.configure(values)
        assert bench.now_ns() - began_ns < 1e9, values
        bench.camera.sync()
        assert bench.take(2)[1].exposure_ns == round(bench.settings.exposure_time_us * 1000)
    for frame in bench.frames:
        truth = bench.truth(frame)
        assert frame.exposure_ns in (None, truth.end_ns - truth.start_ns)
