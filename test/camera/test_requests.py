"""What becomes of a request when other things happen around it."""

import itertools

import pytest

from jai_tm1405_driver.camera import Camera
from jai_tm1405_driver.errors import SettingError
from support.library import FAST, SMALL


def test_time_and_gain_set_under_auto_exposure_hold_once_it_is_off(connect):
    bench = connect(SMALL, scene="gray")
    final = {"analog.gain_raw": 200, "exposure.time_us": 84.0, "exposure.auto": False}
    for order in itertools.permutations(final):
        bench.set({"exposure.auto": True})
        for name in order:
            bench.set({name: final[name]})
            bench.take(5)
        assert (bench.settings.analog_gain_raw, bench.settings.exposure_time_us) == (200, 83.52)


def test_the_delay_of_a_bandwidth_limit_ends_with_it_after_a_load_or_a_dump(connect):
    bench = connect(SMALL | {"network.bandwidth_limit_mbps": 50})
    bench.camera.save_user_set("set2")
    bench.camera.load_user_set("default")
    assert bench.set(bench.settings.values()).network_packet_delay_us > 1000
    assert bench.set({"network.bandwidth_limit_mbps": 0}).network_packet_delay_us == 0
    assert bench.simulator.feature("GevSCPD") == 0


def test_the_delay_in_a_dump_that_starts_a_camera_ends_with_its_limit(connect):
    first = connect(SMALL | {"network.bandwidth_limit_mbps": 50})
    first.camera.close()
    bench = connect(first.settings.values(), simulator=first.simulator)
    assert bench.settings.network_packet_delay_us > 1000
    assert bench.set({"network.bandwidth_limit_mbps": 0}).network_packet_delay_us == 0


def test_a_delay_that_is_asked_for_by_itself_outlasts_the_limit_that_had_caused_it(connect):
    bench = connect(SMALL | {"network.bandwidth_limit_mbps": 500})
    delay_us = bench.settings.network_packet_delay_us
    bench.set({"network.packet_delay_us": delay_us})
    assert bench.set({"network.bandwidth_limit_mbps": 0}).network_packet_delay_us == delay_us > 0


def test_a_load_replaces_the_time_that_was_set_under_auto_exposure(connect):
    bench = connect(SMALL | {"exposure.time_us": 5004, "image.test_pattern": "gradient"})
    bench.camera.save_user_set("set2")
    bench.set({"exposure.auto": True})
    bench.set({"exposure.time_us": 300})
    bench.camera.load_user_set("set2")
    assert bench.set({"exposure.auto": False}).exposure_time_us == 5004


def test_a_number_beyond_every_firmware_is_refused_with_this_cameras_range(connect):
    with pytest.raises(SettingError, match="gain_raw is 500; this camera allows 71 to 231"):
        connect(SMALL).set({"analog.gain_raw": 500})


def test_a_given_exposure_is_judged_by_the_start_up_sets_mode(connect):
    first = connect(SMALL | {"trigger.mode": "software", "exposure.mode": "pulse_width"})
    first.camera.save_user_set("set2")
    first.camera.close()
    given = {"trigger.mode": "timer", "exposure.time_us": 2e5, "camera": first.simulator.address}
    with (
        pytest.raises(SettingError, match="pulse_width allows more"),
        Camera(given, clock=first.clock),
    ):
        pass
    with Camera(given | {"user_set.startup": "set2"}, clock=first.clock) as camera:
        assert camera.settings.exposure_time_us == pytest.approx(2e5, abs=5)


def test_a_batch_that_a_change_interrupts_still_has_its_count(connect):
    values = {"acquisition.mode": "multi_frame", "acquisition.frame_count": 6}
    bench = connect(FAST | values | {"trigger.mode": "software", "exposure.time_us": 100})
    for _ in range(2):
        bench.camera.trigger()
    bench.set({"trigger.mode": "timer", "trigger.rate": 50})
    bench.wait_until(lambda status: status.counts.delivered > 2 and status.activity == "stopped")
    bench.camera.sync()
    assert len(bench.frames) == bench.simulator.feature("AcquisitionFrameCount") == 6


def test_closing_ends_a_white_balance_that_waits_for_a_frame(connect):
    bench = connect({"trigger.mode": "timer", "trigger.rate": 0.01}, model="color")
    bench.clock.spawn(bench.camera.close, after_s=0.5)
    began_ns = bench.now_ns()
    with pytest.raises(SettingError, match="needs a frame"):
        bench.camera.white_balance()
    assert (bench.now_ns() - began_ns) / 1e9 == pytest.approx(0.5, abs=0.05)  # Not its 202 s.


def test_a_white_balance_in_software_mode_takes_its_own_frame(connect):
    software = SMALL | {"trigger.mode": "software"}
    bench = connect(software, model="color", scene="gray", tint=(0.5, 1, 1))
    assert bench.camera.white_balance().color_red_gain == pytest.approx(2, rel=0.1)
    assert len(bench.frames) == 1
