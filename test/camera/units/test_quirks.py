"""Units that break an assumption. Each gives a picture, and none gets a false label unnoticed."""

import re

import pytest

from jai_tm1405_driver.camera import Camera
from jai_tm1405_driver.errors import CameraChoiceError, FeatureError
from jai_tm1405_driver.simulator.quirks import Quirk
from support.library import FAST

TIMER = {"trigger.mode": "timer", "trigger.rate": 1000, "exposure.time_us": 3000}
HARDWARE = {"trigger.mode": "hardware", "exposure.time_us": 1000}
KNEE = {"lut.mode": "knee", "lut.knee_x1": 9, "lut.knee_y1": 200, "lut.knee_x2": 250}


def quirks(*names):
    return pytest.mark.parametrize("quirk", names)


@pytest.fixture
def unit(connect, quirk):
    """``unit(settings, **config)`` streams from a camera with the test's quirk."""

    def unit(settings=(), start=True, **config):
        config = {"quirks": quirk, "firmware": Quirk(quirk).firmware or "full"} | config
        return connect(FAST | dict(settings), start=start, **config)

    return unit


def errors_us(bench, frame):
    """Of the exposure's length, and of its end."""
    truth = bench.truth(frame)
    length_ns = frame.exposure_ns - (truth.end_ns - truth.start_ns)
    return abs(length_ns) / 1000, abs(frame.exposure_end_ns - truth.end_ns) / 1000


def is_true(bench, frame):
    length_us, end_us = errors_us(bench, frame)
    return length_us < 0.1 and end_us < 50


def assert_warns(bench, pattern):
    status = bench.status
    assert re.search(pattern, " ".join(map(str, status.warnings(status.counts))))
    assert bench.take()


def steady_frames(bench):
    """Twelve frames, between which the head has ignored no trigger."""
    bench.run(1)
    before = bench.simulator.stats().triggers_ignored
    frames = bench.take(12)
    assert bench.simulator.stats().triggers_ignored == before
    return frames


@quirks(*(each.value for each in Quirk))
def test_each_unit_gives_a_picture_with_no_setting_changed(unit, quirk, caplog):
    bench = unit({"assume_model": "mono"} if quirk == "unforeseen_model_name" else {}, start=False)
    bench.camera.start()
    assert bench.take(3)[2].image.shape == (100, 160)
    assert not [each for each in caplog.records if each.exc_info]


@quirks("other_codes", "fast_timer")
def test_these_make_no_difference(unit):
    bench = unit(TIMER | {"analog.gain_raw": 99})
    assert is_true(bench, steady_frames(bench)[-1])
    assert bench.simulator.feature("GainRaw") == 99
    assert not bench.status.unavailable


@quirks("overlapping_exposure")
def test_a_head_that_overlaps_can_be_driven_past_the_cap(unit):
    bench = unit(TIMER)
    cap = bench.status.plan.frame_rate
    bench.set({"trigger.limit_rate": False, "trigger.rate": 1.2 * cap})
    frames = steady_frames(bench)
    assert 11e9 / (frames[-1].stamp_ns - frames[0].stamp_ns) == pytest.approx(1.2 * cap, rel=1e-3)


@quirks("queued_trigger")
def test_a_queued_trigger_gives_a_frame_with_a_true_stamp(unit):
    bench = unit(HARDWARE)
    bench.simulator.set_pin6(150, 100)
    assert all(is_true(bench, frame) for frame in bench.take(6))


@quirks("clock_starts_anywhere")
def test_a_clock_that_starts_anywhere_gives_no_false_stamp(unit):
    bench = unit()
    bench.simulator.reset_clock()
    bench.run(0.3)
    assert bench.status.clock_resets == 1
    assert bench.take(3)[2].stamp_reference == "exposure_middle"
    assert all(is_true(bench, each) for each in list(bench.frames) if each.exposure_end_ns)


@quirks("fast_clock")
def test_a_clock_that_is_far_off_is_followed(unit):
    bench = unit()
    bench.run(3)
    assert bench.status.clock_drift_ppm == pytest.approx(5000, abs=10)
    assert errors_us(bench, bench.take()[0])[1] < 50
    assert bench.status.clock_resets == 0


@quirks("no_timestamp_latch", "no_tick_frequency")
def test_without_a_clock_stamps_mark_the_arrival_and_say_so(unit):
    bench = unit({"exposure.time_us": 5004})
    assert_warns(bench, "switched off on this camera: .*clock latch")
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
        Camera({"camera": bench.simulator.address}, clock=bench.clock).__enter__()


@quirks("no_auto_black_level")
def test_a_missing_black_level_is_switched_off_alone(unit):
    bench = unit()
    assert_warns(bench, r"black level \(it has no AutoBlackLevel; features.VBottom might")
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


@quirks("lut_inversion_command")
def test_an_inversion_that_cannot_be_read_shows_no_value_until_one_is_given(unit):
    bench = unit()
    assert bench.settings.lut_inverted is None
    assert "lut.inverted" not in bench.camera.saved_settings()
    bench.camera.save_user_set("set2")
    assert bench.set({"lut.inverted": True}).lut_inverted is True
    bench.camera.load_user_set("set2")
    assert bench.settings.lut_inverted is None


@quirks("lut_inversion_command")
def test_an_inversion_in_the_power_on_set_is_not_flipped_back_after_a_reboot(unit):
    bench = unit({"lut.inverted": True, "user_set.boot": "set2"})
    bench.camera.save_user_set("set2")
    bench.simulator.power_cycle()
    bench.wait_until(lambda status: status.counts.reconnects == 1)
    assert bench.take()
    assert bench.settings.lut_inverted is True
    assert bench.simulator.feature("LUTInverted")


@quirks("strobe_active_low")
def test_a_strobe_that_is_low_can_be_inverted(unit):
    bench = unit({"strobe.mode": "camera", "strobe.inverted": True, "exposure.time_us": 1000})
    assert bench.take(3)
    assert bench.simulator.strobes()[-1].high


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


@quirks("boots_from_factory_set")
def test_the_early_firmware_comes_to_show_set_1(unit):
    bench = unit({"analog.gain_raw": 99, "user_set.startup": "keep"})
    bench.camera.save_user_set("set1")
    bench.camera.close()
    bench.simulator.power_cycle()
    bench.run(1)
    with Camera({"camera": bench.simulator.address}, clock=bench.clock) as camera:
        camera.start()
        assert camera.grab().gain_raw == 99
        assert camera.settings.analog_gain_raw == bench.simulator.feature("GainRaw") == 99


@quirks("knee_set_done_early", "knee_set_never_done", "knee_set_write_only")
def test_no_frame_is_taken_before_the_knee_is_in_force(unit):
    bench = unit({"exposure.time_us": 2000}, knee_s=2)
    bench.simulator.set_scene("gray")
    assert bench.picture().image.mean() < 50
    bench.camera.stop()
    bench.frames.clear()
    bench.camera.configure(KNEE)
    bench.camera.start()
    assert bench.since(0, 1)[0].image.mean() > 100
    assert (bench.status.failure, bench.status.counts.reconnects) == ("", 0)


@quirks("linear_gain", "steep_gain")
def test_auto_exposure_settles_on_any_scale_of_gain(unit):
    bench = unit({"exposure.auto": True, "exposure.auto_max_us": 5000})
    bench.simulator.set_scene("gray")

    bench.run(3)
    frames = bench.take(8)
    assert all(abs(each.image.mean() / 255 - 0.4) < 0.06 for each in frames)
    assert frames[-1].gain_raw > 106


@quirks("narrow_head_ranges")
def test_a_value_that_the_head_refuses_is_left_out_or_refused(unit):
    bench = unit({"analog.v_top": 220})
    assert_warns(bench, "analog.v_top was left out")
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


@quirks("rewiring_clears_counter")
def test_a_cleared_counter_leaves_the_pulses_numbered(unit):
    bench = unit(HARDWARE)
    counts = [bench.pulse().trigger_count]
    bench.set({"strobe.inverted": True})
    counts.append(bench.pulse().trigger_count)
    assert (counts, bench.status.triggers_missed) == ([1, 2], 0)


@quirks("needs_long_pulse")
def test_a_head_that_needs_a_long_pulse_gets_it_only_when_asked(unit):
    bench = unit(TIMER | {"trigger.rate": 20, "strobe.mode": "trigger", "strobe.inverted": False})
    began_ns = bench.now_ns()
    assert bench.run(10) == []
    widths_ns = [each.width_ns for each in bench.simulator.pin8(began_ns)[:-1] if not each.high]
    assert max(widths_ns) == pytest.approx(100_000, rel=0.01)
    bench.set({"trigger.pulse_us": 250})
    assert is_true(bench, steady_frames(bench)[-1])


@quirks("slow_recovery")
def test_a_head_that_recovers_slowly_shows_in_the_missed_triggers(unit):
    bench = unit(TIMER | {"exposure.time_us": 20_000})
    cap = bench.status.plan.frame_rate
    bench.run(2)
    assert bench.status.plan.frame_rate == cap
    missed = bench.status.triggers_missed
    assert len(bench.run(20 / cap)) == bench.status.triggers_missed - missed == 10
    bench.set({"trigger.rate": 0.9 * cap})
    assert is_true(bench, steady_frames(bench)[-1])


@quirks("no_test_packets")
def test_without_test_packets_the_standard_size_is_used(unit):
    bench = unit()
    assert bench.simulator.feature("GevSCPSPacketSize") == 1440
    assert bench.take()


@quirks("timestamp_at_store_readout")
def test_a_stored_frame_with_a_new_timestamp_gets_no_false_stamp(unit):
    bench = unit(start=False)
    bench.camera.record()
    bench.run(0.05)
    bench.camera.stop()
    bench.run(5)
    assert bench.camera.read_stored(everything=True) >= 3
    assert {each.stamp_reference for each in bench.frames} == {"arrival"}
