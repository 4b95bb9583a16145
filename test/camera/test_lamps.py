"""Auto exposure under lamps whose light ripples."""

import numpy as np
import pytest

from support.library import SMALL

AUTO = {"roi.width": 64, "roi.height": 48, "exposure.auto": True}
TARGET = 0.4


def mode(rate):
    return {"trigger.mode": "timer", "trigger.rate": rate} if rate else {}


def levels(frames):
    return np.array([frame.image.mean() / 255 for frame in frames])


def variation(frames):
    """From the darkest frame to the brightest, as a share of the mean."""
    return np.ptp(found := levels(frames)) / found.mean()


def lit(connect, values, light, ripple=0.2, mains_hz=50):
    bench = connect(AUTO | values, scene="gray")
    bench.simulator.set_light(light)
    bench.simulator.set_ripple(ripple, mains_hz)
    return bench


@pytest.mark.parametrize(("time_us", "expected"), [(200, 0.4), (5000, 0.255), (10_000, 0)])
def test_a_frame_gathers_the_ripple_over_its_own_exposure(connect, time_us, expected):
    bench = connect(SMALL | {"exposure.time_us": time_us})
    bench.simulator.set_ripple(0.2)
    bench.run(3)
    lights = [sent.capture.analog.light for sent in bench.simulator.sent]
    assert np.ptp(lights) == pytest.approx(expected, abs=0.005)


@pytest.mark.parametrize(
    ("rate", "mains_hz", "light", "ripple"),
    [
        (15, 50, 12, 0.2),
        (15, 50, 3, 0.2),
        (15, 50, 40, 0.9),
        (100 / 7.5, 50, 40, 0.9),
        (14, 50, 12, 0.2),
        (0, 50, 12, 0.2),
        (0, 60, 12, 0.2),
    ],
)
def test_auto_exposure_does_not_add_to_flicker(connect, rate, mains_hz, light, ripple):
    bench = lit(connect, mode(rate), light, ripple, mains_hz)
    bench.take(60)
    steered = bench.take(63)
    bench.set({"exposure.auto": False})
    fixed = bench.take(63)
    print(f"varies by {variation(steered):.1%}, and by {variation(fixed):.1%} when fixed")
    assert len({(frame.exposure_ns, frame.gain_raw) for frame in steered + fixed}) == 1
    assert levels(steered).mean() == pytest.approx(TARGET, rel=0.08)


@pytest.mark.parametrize("beat_frames", [45, 49, 70])
def test_auto_exposure_does_not_add_to_a_slow_beat(connect, beat_frames):
    bench = lit(connect, mode(100 / (7 + 1 / beat_frames)), 12)
    bench.run(9)
    steered = bench.run(11)
    bench.set({"exposure.auto": False})
    fixed = bench.take(beat_frames + 2)[2:]
    print(f"varies by {variation(steered):.1%}, and by {variation(fixed):.1%} when fixed")
    assert variation(steered) < 1.02 * variation(fixed)


@pytest.mark.parametrize("rate", [0, 15])
@pytest.mark.parametrize(("ripple", "mains_hz"), [(0, 0), (0.2, 0), (0.2, 50)])
def test_a_tenfold_step_settles_within_ten_frames(connect, rate, ripple, mains_hz):
    bench = lit(connect, mode(rate) | {"exposure.mains_hz": mains_hz}, 0.5, ripple)
    bench.take(30)
    for light in (5, 0.5) * 2:
        bench.simulator.set_light(light)
        frames = bench.take(22)[9:]
        # What each frame would have shown without the ripple, which no exposure can take out.
        sent = {each.capture.ticks: each.capture for each in bench.simulator.sent}
        ripples = [sent[frame.ticks].analog.light / light for frame in frames]
        assert levels(frames) / ripples == pytest.approx(TARGET, rel=0.05)


@pytest.mark.parametrize("rate", [0, 14])
@pytest.mark.parametrize("mains_hz", [50, 60])
def test_whole_periods_of_the_ripple_keep_the_brightness_within_one_percent(
    connect, rate, mains_hz
):
    bench = lit(connect, mode(rate) | {"exposure.mains_hz": mains_hz}, 1, mains_hz=mains_hz)
    for light in (0.5, 2.2, 4):
        bench.simulator.set_light(light)
        frames = bench.take(40)[10:]
        periods = np.array([frame.exposure_ns * 2 * mains_hz / 1e9 for frame in frames])
        print(f"{periods[0]:.0f} periods: varies by {variation(frames):.2%}")
        assert periods == pytest.approx(periods.round(), abs=0.003)
        assert variation(frames) < 0.01
        assert levels(frames) == pytest.approx(TARGET, rel=0.05)
        assert bench.status.warnings(bench.status.counts) == []


@pytest.mark.parametrize(
    ("light", "values", "warning"),
    [
        (30, {}, "the light is too strong"),
        (2, {"exposure.auto_max_us": 4000}, "raise exposure.auto"),
    ],
)
def test_an_exposure_shorter_than_the_ripple_is_reported(connect, light, values, warning):
    bench = lit(connect, {"exposure.mains_hz": 50} | values, light)
    assert levels(bench.take(60)[30:]).mean() == pytest.approx(TARGET, rel=0.08)
    (told,) = bench.status.warnings(bench.status.counts)
    assert warning in told
    bench.set({"exposure.auto_max_us": 30_000})
    bench.simulator.set_light(2)
    assert variation(bench.take(40)[20:]) < 0.01
    assert bench.status.warnings(bench.status.counts) == []
