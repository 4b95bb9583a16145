"""A request that cannot work says why, and leaves everything as it was."""

import contextlib

import pytest

from jai_tm1405_driver.camera import Camera
from jai_tm1405_driver.errors import CameraBusyError, CameraError, FeatureError, SettingError
from support.library import LINE_US, SMALL, virtual_camera
from support.oracle import check_features
from support.virtual_transport import VirtualDevice

LACKING = {
    "trigger.mode": "timer",
    "trigger.delay_us": 5,
    "trigger.pulse_us": 300,
    "trigger.divider": 2,
    "strobe.mode": "timed",
    "sync.external": True,
    "plc.program": "trigger = pin6",
    "plc.ctrl0": True,
    "image.invert": True,
    "image.frames_to_skip": 1,
    "buffer.wrap_around": True,
    "buffer.index": 1,
    "user_set.boot": "set2",
    "device.user_id": "left",
}


def test_the_early_firmware_refuses_what_it_lacks_by_name_and_accepts_nothing_asked(connect):
    bench = connect(SMALL, firmware="early")
    before = bench.settings
    for name, value in LACKING.items():
        with pytest.raises(SettingError, match=f"{name}.*early firmware lacks; ."):
            bench.set({name: value, "analog.gain_raw": 9})
    assert bench.set(before.values()) == before


def test_limits_are_the_cameras_own(connect):
    assert connect({"analog.gain_raw": 10}, firmware="early").simulator.feature("GainRaw") == 10
    bench = connect(SMALL)
    with pytest.raises(SettingError, match=r"analog\.gain_raw is 10; this camera allows 71 to 231"):
        bench.set({"analog.gain_raw": 10})
    with pytest.raises(SettingError, match="mono camera offers Mono8, Mono10, Mono10Packed"):
        bench.set({"image.pixel_format": "BayerRG8"})


def test_a_value_that_cannot_work_at_start_leaves_the_camera_untouched(virtual):
    camera = virtual_camera(virtual, {"analog.gain_raw": 10, "roi.x": 8})
    (simulator,) = virtual.cameras
    with pytest.raises(SettingError, match="71 to 231"), camera:
        pass
    assert simulator.feature("OffsetX") == 0
    assert simulator.stats().commands["UserSetLoad"] == 0
    assert not simulator.stats().controlled


def test_a_camera_held_by_another_program_is_reported(connect):
    bench = connect(SMALL)
    with (
        pytest.raises(CameraBusyError),
        Camera({"camera": bench.simulator.address}, clock=bench.clock),
    ):
        pass
    bench.take()


@pytest.mark.parametrize("feature", ["Height", "GainRaw", "TriggerPolarity", "PLC_Q4_Variable0"])
def test_a_write_that_fails_half_way_is_undone(connect, feature):
    bench = connect(SMALL)
    before, wiring = bench.settings, bench.simulator.feature("PLC_Q4_Variable0")
    bench.simulator.fail_write(feature)
    with pytest.raises(FeatureError, match=feature):
        bench.set(
            {
                "roi.x": 8,
                "roi.height": 50,
                "roi.partial_scan": True,
                "analog.gain_raw": 99,
                "trigger.polarity": "active_high",
                "trigger.mode": "timer",
            }
        )
    assert bench.settings == before
    check_features(bench.simulator.feature, before, "full")
    assert bench.simulator.feature("PLC_Q4_Variable0") == wiring
    assert bench.take()[0].image.shape == (120, 160)


def test_the_knee_loads_behind_the_call_and_a_failure_is_reported(connect):
    bench = connect(SMALL, knee_s=3.0)
    knee = {"lut.mode": "knee", "lut.knee_x1": 1, "lut.knee_y1": 2, "lut.knee_x2": 3}
    bench.camera.configure(knee)
    bench.wait_until(lambda status: status.activity == "loading the knee table")
    bench.camera.configure({"analog.gain_raw": 222})
    bench.wait_until(lambda _: bench.simulator.feature("GainRaw") == 222)
    assert bench.simulator.feature("KneeInForce") != 0x010203FF
    bench.take()
    assert bench.simulator.feature("KneeInForce") == 0x010203FF
    bench.simulator.fail_write("KneeSet")
    bench.set({"lut.knee_y2": 4})
    bench.set({"stamp.offset_us": 5})
    assert "knee table was not loaded" in bench.status.failure
    bench.take()


def test_the_choice_of_camera_is_fixed_while_it_is_open(connect):
    bench = connect(SMALL)
    with pytest.raises(SettingError, match="cannot change while a camera is open"):
        bench.set({"camera": "127.0.0.9"})


def test_an_exposure_survives_the_steps_to_another_scan_and_their_undoing(connect):
    bench = connect({"exposure.time_us": 25_000, "roi.width": 64})
    bench.simulator.fail_write("Width")
    with pytest.raises(FeatureError):
        bench.set({"roi.partial_scan": True, "roi.height": 10})
    check_features(bench.simulator.feature, bench.settings, "full")
    shown = bench.set({"roi.partial_scan": True, "roi.height": 900})
    check_features(bench.simulator.feature, shown, "full")
    assert shown.exposure_time_us == pytest.approx(25_000, abs=LINE_US / 2)


def test_a_refused_change_of_scan_opens_the_shutter_that_was_closed_for_it(connect):
    bench = connect(SMALL | {"exposure.time_us": 33_864}, firmware="early")
    before = bench.settings
    bench.simulator.fail_write("Height")
    with pytest.raises(CameraError):
        bench.set({"roi.partial_scan": True, "roi.height": 100, "exposure.time_us": 1000})
    for frame in bench.take(4):
        bench.assert_true_stamp(frame)
    assert bench.settings == before
    check_features(bench.simulator.feature, before, "early")


def test_a_restart_of_the_camera_is_not_taken_for_a_refusal(connect, monkeypatch):
    bench = connect(SMALL | {"exposure.time_us": 1000})
    use_control = VirtualDevice._use_control

    def restart_first(device):
        monkeypatch.undo()
        bench.simulator.power_cycle()
        bench.run(0.6)
        use_control(device)

    monkeypatch.setattr(VirtualDevice, "_use_control", restart_first)
    bench.simulator.fail_write("GainRaw")
    with contextlib.suppress(CameraError):
        bench.set({"analog.gain_raw": 100})
    bench.run(5)
    assert bench.status.counts.reconnects == 1
    check_features(bench.simulator.feature, bench.settings, "full")
