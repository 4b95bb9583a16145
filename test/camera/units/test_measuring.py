"""What the driver measures on the unit, and what a start costs."""

import pytest

from jai_tm1405_driver.camera import Camera
from support.library import FAST, SMALL
from support.probe import wait_for
from support.units import await_every_trigger_taken

pytestmark = pytest.mark.real_time

AT_THE_CAP = FAST | {"trigger.mode": "timer", "trigger.rate": 1000, "exposure.time_us": 3000}


def true_rate(bench, frames):
    first, last = bench.truth(frames[0]), bench.truth(frames[-1])
    return 1e9 * (frames[-1].number - frames[0].number) / (last.end_ns - first.end_ns)


def await_scale(bench, error_ppm):
    scale = pytest.approx(1 / (1 + error_ppm / 1e6), abs=5e-4)
    bench.wait_until(lambda status: status.profile.timer_scale == scale)
    bench.camera.sync()
    bench.take(2)  # The period that was under way is the old one.


@pytest.mark.parametrize("mode", ["timed", "pulse_width"])
def test_a_timer_that_is_3_percent_off_is_corrected_and_the_cap_holds(connect, make_unit, mode):
    unit = make_unit()
    unit.set_faults(timer_error_ppm=30_000)
    bench = connect(AT_THE_CAP | {"exposure.mode": mode}, simulator=unit)
    cap = bench.status.plan.frame_rate
    for error_ppm in (30_000, -30_000, 30_000):
        unit.set_faults(timer_error_ppm=error_ppm)
        await_scale(bench, error_ppm)
        frames = await_every_trigger_taken(bench)
        assert true_rate(bench, frames) == pytest.approx(cap, rel=0.005)
        truth = bench.truth(frames[-1])
        assert frames[-1].exposure_ns == pytest.approx(truth.end_ns - truth.start_ns, rel=0.002)


def test_a_rate_below_the_cap_comes_out_as_asked(connect, make_unit):
    unit = make_unit()
    unit.set_faults(timer_error_ppm=-30_000)
    bench = connect(AT_THE_CAP | {"trigger.rate": 40}, simulator=unit)
    await_scale(bench, -30_000)
    assert true_rate(bench, bench.take(12)[2:]) == pytest.approx(40, rel=0.002)


@pytest.mark.parametrize("quirk", ["slow_recovery", "slower_partial_scan"])
def test_the_timer_backs_off_when_the_head_misses_triggers(connect, make_unit, caplog, quirk):
    bench = connect(AT_THE_CAP | {"exposure.time_us": 20_000}, simulator=make_unit(quirks=quirk))
    cap = bench.status.plan.frame_rate
    rate = true_rate(bench, await_every_trigger_taken(bench))
    assert 0.88 * cap < rate < cap
    assert bench.status.plan.frame_rate == pytest.approx(rate, rel=0.002)
    assert "the head misses triggers" in caplog.text


def test_a_free_running_start_takes_under_200_round_trips(make_simulated_camera, firmware):
    """A link that jitters gets more latches of the clock, so a busy host may need more tries."""

    def round_trips():
        counts = []
        unit = make_simulated_camera(firmware=firmware)
        with Camera({"camera": unit.address}, lambda _: counts.append(unit.stats())) as camera:
            camera.start()
            return wait_for(lambda: counts)[0].round_trips

    assert any(round_trips() < 200 for _ in range(8))


def test_a_slow_head_is_reached_seldom_and_no_frame_is_mislabelled(connect, make_unit, firmware):
    """At 30 ms each, 40 accesses leave most of 4 s for the start, and 25 fit into 1 s."""
    unit = make_unit(firmware=firmware, quirks="slow_head")
    bench = connect(SMALL, simulator=unit)
    bench.take()
    assert unit.stats().head_accesses < 40
    changes = [
        {"exposure.time_us": 5004, "analog.gain_raw": 90},
        {"exposure.time_us": 20_000},
        {"roi.partial_scan": True, "roi.y": 9},
        {"trigger.mode": "timer" if firmware == "full" else "free_run", "exposure.time_us": 700},
        {"exposure.time_us": 3000, "lut.mode": "gamma45", "analog.auto_black_level": True},
    ]
    for values in changes:
        before = unit.stats().head_accesses
        bench.set(values)
        assert firmware == "early" or unit.stats().head_accesses - before < 25
        assert bench.take(2)[1].exposure_ns == round(bench.settings.exposure_time_us * 1000)
    for frame in list(bench.frames):
        truth = bench.truth(frame)
        assert frame.exposure_ns in (None, pytest.approx(truth.end_ns - truth.start_ns, abs=1000))
