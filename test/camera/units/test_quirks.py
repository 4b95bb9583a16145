"""Each assumption broken: frames still flow, and the driver adapts or says what is wrong.

``test_measuring.py`` has the quirks that slow the timer or the head down.
"""

import re
from pathlib import Path

import pytest

from jai_tm1405_driver.camera import Camera
from jai_tm1405_driver.camera.control import knee
from jai_tm1405_driver.errors import CameraChoiceError, FeatureError
from jai_tm1405_driver.simulator.quirks import Quirk
from support.library import FAST
from support.probe import wait_for
from support.units import await_every_trigger_taken

pytestmark = pytest.mark.real_time

TIMER = {"trigger.mode": "timer", "trigger.rate": 1000, "exposure.time_us": 3000}
HARDWARE = {"trigger.mode": "hardware", "exposure.time_us": 1000}
KNEE = {"lut.mode": "knee", "lut.knee_x1": 9, "lut.knee_y1": 200, "lut.knee_x2": 250}


def quirks(*names):
    return pytest.mark.parametrize("quirk", names)


@pytest.fixture
def unit(connect, make_unit, quirk):
    """``unit(settings, **config)`` streams from a camera with the test's quirk."""

    def unit(settings=(), start=True, **config):
        simulator = make_unit(quirks=quirk, firmware=Quirk(quirk).firmware or "full", **config)
        return connect(FAST | dict(settings), simulator=simulator, start=start)

    return unit


def await_warning(bench, pattern):
    bench.wait_until(lambda now: re.search(pattern, " ".join(now.warnings(now.counts))))
    assert bench.take()


def errors_us(bench, frame):
    """Of the exposure's length, and of its end."""
    truth = bench.truth(frame)
    length_ns = frame.exposure_ns - (truth.end_ns - truth.start_ns)
    return abs(length_ns) / 1000, abs(frame.exposure_end_ns - truth.end_ns) / 1000


def is_true(bench, frame):
    length_us, end_us = errors_us(bench, frame)
    return length_us < 5 and end_us < 1000 + bench.status.clock_uncertainty_ns / 1000


def test_every_quirk_has_a_test_and_a_row_in_the_table_of_assumptions():
    here = Path(__file__).parent
    tests = "".join(path.read_text() for path in here.glob("test_*.py"))
    table = (here.parents[2] / "docs" / "evidence.md").read_text()
    assert [each.value for each in Quirk if f'"{each.value}"' not in tests] == []
    assert [each.value for each in Quirk if f"`{each.value}`" not in table] == []


@quirks("other_codes", "stream_needs_writereg", "swapped_memory_access", "fast_timer")
def test_these_make_no_difference(unit):
    bench = unit(TIMER | {"analog.gain_raw": 99})
    assert is_true(bench, await_every_trigger_taken(bench)[-1])
    assert bench.simulator.feature("GainRaw") == 99
    assert not bench.status.unavailable


@quirks("longer_line")
def test_another_line_period_is_measured_and_used(unit):
    bench = unit({"exposure.time_us": 5000})
    await_warning(bench, r"differs from the manual's by \+5.0 %")
    assert is_true(bench, bench.take()[0])


@quirks("slower_partial_scan")
def test_another_frame_period_is_reported(unit):
    await_warning(unit(), "the head runs at .* Hz, not at")


@quirks("half_rate_by_idling")
def test_frames_that_come_too_soon_for_a_slow_head_are_reported_with_the_remedy(unit):
    bench = unit(
        {"roi.partial_scan": False, "roi.y": 900, "exposure.time_us": 5000}, variant="fps15"
    )
    await_warning(bench, "before their last line .* timing.variant fps30")
    bench.set({"timing.variant": "fps30"})
    assert errors_us(bench, bench.take(3)[2])[0] < 5


@quirks("timestamp_at_exposure_start")
def test_a_timestamp_that_is_no_first_line_is_reported(unit):
    await_warning(
        unit(TIMER | {"exposure.time_us": 60_000}), "may take them as the exposure starts"
    )


@quirks("overlapping_exposure")
def test_a_head_that_overlaps_can_be_driven_past_the_cap(unit):
    bench = unit(TIMER)
    cap = bench.status.plan.frame_rate
    bench.set({"trigger.limit_rate": False, "trigger.rate": 1.2 * cap})
    frames = await_every_trigger_taken(bench)
    assert 11e9 / (frames[-1].stamp_ns - frames[0].stamp_ns) == pytest.approx(1.2 * cap, rel=0.02)


@quirks("queued_trigger")
def test_a_queued_trigger_gives_a_frame_with_a_true_stamp(unit):
    bench = unit(HARDWARE)
    bench.simulator.set_pin6(150, 100)
    assert all(is_true(bench, frame) for frame in bench.take(6))
    bench.wait_until(lambda status: status.triggers_missed)


@quirks("clock_starts_anywhere")
def test_a_clock_that_starts_anywhere_gives_no_false_stamp(unit):
    bench = unit()
    bench.simulator.reset_clock()
    bench.wait_until(lambda status: status.clock_resets == 1)
    assert bench.take(3)[2].stamp_reference == "exposure_middle"
    assert all(is_true(bench, each) for each in list(bench.frames) if each.exposure_end_ns)


@quirks("fast_clock")
def test_a_clock_that_is_far_off_is_followed(unit):
    bench = unit()
    bench.wait_until(lambda status: status.clock_drift_ppm == pytest.approx(5000, abs=300))
    assert errors_us(bench, bench.take()[0])[1] < 1000 + bench.status.clock_uncertainty_ns / 1000
    assert bench.status.clock_resets == 0


@quirks("block_ids_continue")
def test_block_ids_that_go_on_are_no_losses(unit):
    bench = unit({"acquisition.mode": "single_frame"})
    for count in (1, 2, 3):
        bench.wait_until(lambda status, count=count: status.counts.delivered == count)
        bench.camera.start()
    bench.set({"acquisition.mode": "continuous"})
    bench.camera.start()
    assert bench.take(3)
    assert bench.status.counts.lost == 0


@quirks("no_timestamp_latch", "no_tick_frequency")
def test_without_a_clock_stamps_mark_the_arrival_and_say_so(unit):
    bench = unit({"exposure.time_us": 5004})
    await_warning(bench, "switched off on this camera: .*clock latch")
    frame = bench.take()[0]
    assert (frame.stamp_reference, frame.stamp_ns) == ("arrival", frame.arrival_ns)
    assert bench.settings.stamp_reference == "arrival"
    truth = bench.simulator.exposures()[-1]
    assert truth.end_ns - truth.start_ns == pytest.approx(5_004_000, abs=1000)


@quirks("unforeseen_model_name")
def test_an_unforeseen_name_is_turned_away_with_the_way_round(unit):
    bench = unit({"assume_model": "color"}, model="color")
    assert bench.take()[0].encoding == "bayer_rggb8"
    with pytest.raises(CameraChoiceError, match=r"GE-1400C.*set assume_model"):
        Camera({"camera": bench.simulator.address}).__enter__()


@quirks("no_auto_black_level")
def test_a_missing_black_level_is_switched_off_alone(unit):
    bench = unit()
    await_warning(bench, r"black level \(it has no AutoBlackLevel\)")
    assert list(bench.status.unavailable) == ["black level"]


@quirks("lut_inversion_command")
def test_an_inversion_by_command_follows_the_parameter(unit):
    bench = unit({"lut.inverted": True})

    def check(inverted):
        assert bench.take()
        assert (
            bench.settings.lut_inverted == bool(bench.simulator.feature("LUTInverted")) == inverted
        )

    check(True)
    bench.camera.save_user_set("set2")
    bench.set({"lut.inverted": False, "lut.mode": "gamma45"})
    check(False)
    bench.camera.load_user_set("set2")
    check(True)
    for number, fault in enumerate([bench.simulator.drop_control, bench.simulator.power_cycle], 1):
        fault()
        bench.wait_until(lambda status, number=number: status.counts.reconnects == number)
        check(True)


@quirks("strobe_active_low")
def test_a_strobe_that_is_low_can_be_inverted(unit):
    bench = unit({"strobe.inverted": True, "exposure.time_us": 1000})
    assert bench.take(3)
    assert bench.simulator.strobes()[-1].high


@quirks("other_bayer_order")
def test_another_bayer_order_is_not_noticed(unit):
    bench = unit({"image.test_pattern": "none"}, model="color")
    bench.simulator.set_scene("red")
    frame = bench.picture()
    assert frame.encoding == "bayer_rggb8"
    assert frame.image[1::2, ::2].mean() > 2 * frame.image[::2, ::2].mean()


@quirks("user_set_without_tone")
def test_the_parameters_show_what_a_set_did_not_restore(unit):
    bench = unit({"analog.gain_raw": 99})
    bench.camera.save_user_set("set2")
    bench.set({"analog.gain_raw": 150})
    bench.camera.load_user_set("set2")
    assert bench.picture().gain_raw == bench.simulator.feature("GainRaw") == 150


@quirks("slow_user_set_load")
def test_a_load_of_12_seconds_is_waited_for(unit):
    bench = unit()
    assert bench.take()
    assert not bench.status.unavailable
    assert (bench.simulator.stats().commands["UserSetLoad"], bench.status.failure) == (1, "")


@quirks("boots_from_factory_set", "load_answered_early")
def test_the_early_firmware_comes_to_show_set_1(unit):
    bench = unit({"analog.gain_raw": 99, "user_set.startup": "keep"})
    bench.camera.save_user_set("set1")
    bench.camera.close()
    bench.simulator.power_cycle()
    wait_for(lambda: bench.simulator.stats().powered)
    with Camera({"camera": bench.simulator.address}) as camera:
        camera.start()
        wait_for(lambda: camera.grab().gain_raw == 99)
        assert camera.settings.analog_gain_raw == bench.simulator.feature("GainRaw") == 99


@quirks(
    "knee_set_answers_late", "knee_set_done_early", "knee_set_never_done", "knee_set_write_only"
)
def test_no_frame_is_taken_before_the_knee_is_in_force(unit, monkeypatch):
    monkeypatch.setattr(knee, "_ASSUMED_NS", 900_000_000)
    monkeypatch.setattr(knee, "_PATIENCE_NS", 900_000_000)
    bench = unit({"exposure.time_us": 2000}, knee_s=0.6)
    bench.simulator.set_scene("gray")
    assert bench.picture().image.mean() < 50
    bench.camera.stop()
    bench.frames.clear()
    bench.camera.configure(KNEE)
    bench.camera.start()
    assert bench.since(0, 1)[0].image.mean() > 100
    assert (bench.status.failure, bench.status.counts.reconnects) == ("", 0)


@quirks("mode_switch_resets_value")
def test_a_value_that_a_switch_of_mode_resets_is_written_again(unit, connect):
    bench = unit({"analog.v_bottom": 33, "exposure.time_us": 5004})
    bench.set({"analog.auto_black_level": True, "trigger.mode": "timer"})
    bench.set({"analog.auto_black_level": False, "trigger.mode": "free_run"})
    assert is_true(bench, bench.picture())
    assert bench.simulator.feature("VBottom") == 33
    bench.camera.close()
    again = connect({"user_set.startup": "keep"}, simulator=bench.simulator)
    assert again.settings.analog_v_bottom == bench.simulator.feature("VBottom") == 33


@quirks("linear_gain", "steep_gain")
def test_auto_exposure_settles_on_any_scale_of_gain(unit):
    bench = unit({"exposure.auto": True, "exposure.auto_max_us": 5000})
    bench.simulator.set_scene("gray")

    def settled():
        frames = bench.take(8)
        return all(abs(each.image.mean() / 255 - 0.4) < 0.06 for each in frames) and frames

    assert wait_for(settled)[-1].gain_raw > 106


@quirks("narrow_head_ranges")
def test_a_value_that_the_head_refuses_is_left_out_or_refused(unit):
    bench = unit({"analog.v_top": 220})
    await_warning(bench, "analog.v_top was left out")
    with pytest.raises(FeatureError, match="VBottom"):
        bench.set({"analog.v_bottom": 9})
    shown = bench.set({"analog.v_top": 150})
    assert shown.analog_v_bottom == bench.simulator.feature("VBottom")
    assert (bench.simulator.feature("VTop"), dict(bench.status.unavailable)) == (150, {})


@pytest.mark.parametrize(
    ("quirk", "values"),
    [
        ("shutter_value_keeps_mode", {"exposure.time_us": 1000}),
        ("black_target_keeps_mode", {"analog.auto_black_level": True}),
    ],
)
def test_a_mode_that_does_not_read_back_is_refused(unit, values):
    bench = unit()
    before = bench.settings
    with pytest.raises(FeatureError, match="did not keep"):
        bench.set(values)
    assert bench.settings == before
    assert is_true(bench, bench.picture())


@quirks("needs_long_pulse")
def test_the_timers_pulse_is_lengthened_for_a_head_that_needs_it(unit, caplog):
    bench = unit(TIMER)
    assert is_true(bench, await_every_trigger_taken(bench)[-1])
    assert "made longer" in caplog.text
    bench.set(HARDWARE)
    bench.simulator.set_pin6(50, 100)
    bench.wait_until(lambda status: "may need a longer pulse" in status.timing_warning)
    bench.simulator.set_pin6(50, 500)
    bench.wait_until(lambda status: not status.timing_warning)


@quirks("rewiring_clears_counter")
def test_a_cleared_counter_leaves_the_pulses_numbered(unit):
    bench = unit(HARDWARE)
    counts = [bench.pulse().trigger_count]
    bench.set({"strobe.inverted": True})
    counts.append(bench.pulse().trigger_count)
    assert (counts, bench.status.triggers_missed) == ([1, 2], 0)
