import pytest

from jai_tm1405_driver.camera import Camera
from jai_tm1405_driver.errors import FeatureError, SettingError
from support.library import SMALL
from support.oracle import check_features

TUNED = {
    "exposure.time_us": 1234,
    "analog.gain_raw": 200,
    "analog.auto_black_level": True,
    "analog.v_bottom": 17,
    "lut.mode": "gamma45",
    "lut.knee_x1": 30,
    "lut.knee_x2": 60,
    "trigger.polarity": "active_high",
}
CROP = {"roi.x": 101, "roi.y": 3, "roi.width": 333, "roi.height": 77}


def test_a_set_saved_while_streaming_comes_back_exactly(connect, firmware):
    bench = connect(TUNED | CROP, firmware=firmware)
    saved = bench.settings
    bench.camera.save_user_set("set4")
    bench.camera.load_user_set("default")
    assert (bench.settings.roi_width, bench.settings.lut_mode) == (1392, "linear")
    bench.camera.load_user_set("set4")
    assert bench.settings == saved
    check_features(bench.simulator.feature, saved, firmware)
    assert bench.take()[0].image.shape == (77, 333)


def test_a_set_outlives_the_process_with_the_values_that_were_out_of_use(
    connect, firmware, tmp_path
):
    first = connect(SMALL | TUNED, firmware=firmware, state_dir=str(tmp_path))
    saved = first.settings
    first.camera.save_user_set("set1")
    first.camera.close()
    first.simulator.stop()
    second = connect(firmware=firmware, state_dir=str(tmp_path), serial=first.simulator.serial)
    assert {name: second.settings.value(name) for name in TUNED} == {
        name: saved.value(name) for name in TUNED
    }


@pytest.mark.parametrize(
    "values",
    [
        {"trigger.mode": "timer", "trigger.rate": 12.5, "strobe.mode": "trigger"},
        {"trigger.mode": "hardware", "trigger.divider": 4, "sync.external": True},
        {"trigger.mode": "custom", "plc.program": "trigger = pin6 & !ctrl0"},
    ],
)
def test_the_trigger_parameters_describe_a_loaded_plc(connect, values):
    first = connect(SMALL | values | {"exposure.time_us": 500})
    wiring = first.status.plan.state.wiring
    first.camera.save_user_set("set2")
    first.set({"user_set.boot": "set2"})
    first.camera.close()
    second = connect(simulator=first.simulator)
    assert second.status.plan.state.wiring == wiring
    for name in values.keys() - {"plc.program"}:
        assert second.settings.value(name) == values[name]


def test_a_set_that_holds_no_crop_leaves_the_roi_as_it_is(connect, firmware):
    bench = connect(CROP, firmware=firmware, user_sets_hold=("head",))
    bench.camera.load_user_set("set5")
    assert {name: bench.settings.value(name) for name in CROP} == CROP


def test_a_failed_load_is_a_failure_and_changes_nothing(connect, firmware):
    bench = connect(SMALL | TUNED, firmware=firmware)
    before = bench.settings
    bench.simulator.fail_user_set_load()
    with pytest.raises(FeatureError):
        bench.camera.load_user_set("default")
    assert bench.settings == before
    check_features(bench.simulator.feature, before, firmware)
    bench.take()


def test_only_the_six_sets_can_be_saved_to():
    with pytest.raises(SettingError, match="set1 to set6"):
        Camera().save_user_set("default")
    with pytest.raises(SettingError, match="no user set 'set7'"):
        Camera().load_user_set("set7")


def test_a_default_start_undoes_what_the_last_program_left_and_keep_does_not(connect, firmware):
    left = CROP | {"trigger.mode": "hardware", "image.test_pattern": "diagonal"}
    left |= {"image.pixel_format": "Mono10", "acquisition.mode": "single_frame"}
    fresh = connect(firmware=firmware, user_sets_hold=("head",))
    factory, simulator = fresh.settings, fresh.simulator
    fresh.set(left | {"analog.gain_raw": 222})
    fresh.camera.close()

    kept = connect({"user_set.startup": "keep"}, simulator=simulator)
    assert (kept.settings.trigger_mode, kept.settings.analog_gain_raw) == ("hardware", 222)
    assert kept.pulse().encoding == "mono16"
    kept.camera.close()

    bench = connect(simulator=simulator)
    assert bench.settings == factory
    assert bench.take(2)[1].image.shape == (1040, 1392)
    assert simulator.stats().flash_writes == 0


def test_the_flash_is_written_only_for_a_change(connect):
    values = {"device.user_id": "left", "user_set.boot": "set3"}
    bench = connect(SMALL | values)
    assert bench.simulator.feature("UserSetDefaultSelector") == "UserSet3"
    writes = bench.simulator.stats().flash_writes
    bench.set(values)
    bench.simulator.power_cycle()
    bench.wait_until(lambda status: status.counts.reconnects)
    assert bench.simulator.stats().flash_writes == writes > 0


def test_a_full_frame_set_undoes_a_crop_that_only_the_host_makes(connect):
    bench = connect({"roi.x": 400, "roi.y": 300}, firmware="early")
    bench.camera.load_user_set("set2")
    assert (bench.settings.roi_width, bench.settings.roi_height) == (1392, 1040)
