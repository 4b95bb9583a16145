"""Pin 8 may drive a flash that a long pulse destroys, so it is silent unless asked."""

import itertools

import pytest

from jai_tm1405_driver.camera import Camera
from support import descriptions
from support.library import SMALL

FLASH = {"trigger.mode": "software", "strobe.mode": "timed", "strobe.width_us": 200, **SMALL}
WAITING = [
    FLASH,
    FLASH | {"strobe.inverted": True},
    {"trigger.mode": "software", "strobe.mode": "camera", "exposure.time_us": 200},
    {"trigger.mode": "hardware", "strobe.mode": "trigger", "trigger.divider": 3},
    {"trigger.mode": "hardware", "strobe.mode": "timed", "trigger.delay_us": 5000},
    {"trigger.mode": "hardware", "exposure.mode": "pulse_width", "strobe.mode": "camera"},
    {"trigger.mode": "custom", "plc.program": "trigger = pin6; strobe = !pin6 ^ camera_strobe"},
    {"trigger.mode": "free_run", "strobe.mode": "none", "strobe.inverted": False},
]
SYNCED_AND_RESTING_HIGH = [
    FLASH | {"strobe.inverted": True, "sync.external": True},
    {"trigger.mode": "hardware", "strobe.mode": "trigger", "sync.external": True},
]
USUAL = {
    "exposure.mode": "timed",
    "strobe.mode": "camera",
    "strobe.inverted": False,
    "trigger.divider": 1,
    "trigger.delay_us": 0,
}


def pulses_us(simulator, since_ns):
    """How long pin 8 was high, each time."""
    levels = simulator.pin8(since_ns)
    return [level.width_ns and round(level.width_ns / 1000) for level in levels if level.high]


def booted_with(connect, settings, **config):
    """A camera that has just been powered on, and whose power-on set holds these settings."""
    bench = connect(settings, **config)
    bench.camera.save_user_set("set1")
    bench.camera.close()
    bench.simulator.power_cycle()
    bench.run(3)
    return bench.simulator, bench.now_ns()


@pytest.mark.parametrize("settings", [*WAITING, *SYNCED_AND_RESTING_HIGH])
@pytest.mark.parametrize("startup", ["boot", "keep"])
def test_a_start_with_its_timing_probe_leaves_the_pin_still(connect, settings, startup):
    simulator, since_ns = booted_with(connect, SMALL | settings, variant="fps15")
    bench = connect({"user_set.startup": startup}, simulator=simulator)
    bench.run(1)
    assert bench.status.profile.timing.slow
    bench.camera.close()
    assert simulator.pin8(since_ns) == []


@pytest.mark.parametrize("settings", [{}, {"strobe.mode": "none"}, {"trigger.mode": "timer"}])
def test_a_pin_that_the_factory_left_still_stays_so(connect, virtual, settings):
    simulator = virtual.add()
    virtual.clock.run(0.1)
    since_ns = virtual.clock.wall_ns()
    bench = connect(SMALL | settings, simulator=simulator)
    bench.run(0.5)
    assert simulator.pin8(since_ns) == []
    assert (bench.settings.strobe_mode, bench.settings.strobe_inverted) == ("none", True)
    assert not bench.set({"strobe.mode": "camera"}).strobe_inverted


def test_after_the_start_a_trigger_gives_its_flash(connect):
    simulator, since_ns = booted_with(connect, FLASH)
    connect(simulator=simulator).camera.trigger()
    assert pulses_us(simulator, since_ns) == [200]


def test_a_reconnect_restores_the_settings_without_a_pulse(connect):
    simulator, _ = booted_with(connect, FLASH)
    bench = connect({"trigger.mode": "hardware", "strobe.mode": "camera"}, simulator=simulator)
    simulator.power_cycle()
    since_ns = bench.now_ns()
    bench.wait_until(lambda now: now.counts.reconnects and now.activity == "streaming")
    assert pulses_us(simulator, since_ns) == []


@pytest.mark.parametrize(("old", "new"), list(itertools.permutations(WAITING, 2)))
def test_a_change_of_mode_makes_no_pulse(connect, old, new):
    bench = connect(SMALL | old)
    since_ns = bench.now_ns()
    bench.set(USUAL | new)
    bench.run(0.3)
    rests_high = [
        settings.get("strobe.inverted", False) or settings.get("strobe.mode") == "trigger"
        for settings in (old, new)
    ]
    edges = [level.high for level in bench.simulator.pin8(since_ns)]
    assert edges == ([] if rests_high[0] == rests_high[1] else [rests_high[1]])


@pytest.mark.parametrize("phase_s", [0, 0.011, 0.023])
def test_a_loaded_set_does_not_show_an_exposure_from_before_it(connect, phase_s):
    bench = connect(WAITING[2] | SMALL)
    bench.camera.save_user_set("set2")
    bench.set({"trigger.mode": "free_run", "strobe.mode": "none", "exposure.time_us": 33_000})
    bench.run(phase_s)
    since_ns = bench.now_ns()
    bench.camera.load_user_set("set2")
    bench.run(0.3)
    assert bench.simulator.pin8(since_ns) == []
    assert (bench.settings.trigger_mode, bench.settings.strobe_mode) == ("software", "camera")


def test_lost_frames_do_not_change_the_pulse(connect):
    bench = connect({"trigger.mode": "timer", "trigger.rate": 20, "strobe.mode": "trigger"} | SMALL)
    bench.camera.stop()
    bench.simulator.drop_frames(18)
    since_ns = bench.now_ns()
    bench.camera.start()
    bench.run(3)
    widths = {level.width_ns for level in bench.simulator.pin8(since_ns) if not level.high}
    assert {round(each, -3) for each in widths - {None}} == {100_000}


def test_a_software_trigger_is_as_wide_as_asked_however_slow_the_link(connect):
    asked = {"trigger.mode": "software", "strobe.mode": "trigger", "trigger.pulse_us": 300}
    bench = connect(asked | {"trigger.polarity": "active_high"} | SMALL)
    bench.simulator.round_trip_us = 20_000
    since_ns = bench.now_ns()
    bench.camera.trigger()
    assert pulses_us(bench.simulator, since_ns) == [300]


def test_the_first_frame_after_a_change_has_its_whole_flash(connect):
    bench = connect(FLASH)
    bench.set({"trigger.mode": "free_run", "strobe.mode": "camera", "exposure.time_us": 30_000})
    truth = bench.truth(bench.wait_for(lambda: bench.frames)[0])
    lit = next(level for level in bench.simulator.pin8(truth.start_ns - 1000) if level.high)
    assert (lit.start_ns, lit.start_ns + lit.width_ns) == (truth.start_ns, truth.end_ns)
    assert bench.status.counts.discarded == 0


def test_without_a_plc_a_waiting_head_is_not_probed_and_that_is_said(connect):
    simulator, since_ns = booted_with(connect, {"trigger.mode": "hardware"}, firmware="early")
    bench = connect(simulator=simulator)
    bench.run(1)
    assert simulator.pin8(since_ns) == []
    (warning,) = bench.status.warnings(bench.status.counts)
    assert "not measured whether the camera has the 15 fps option" in warning
    bench.set({"timing.variant": "fps30"})
    assert bench.status.warnings(bench.status.counts) == []


def test_a_head_whose_modes_are_unknown_runs_free_only_with_the_pin_cut_off(connect, virtual):
    xml = descriptions.remove(
        descriptions.change_entries(
            descriptions.own_xml(), "ExposureMode", AsyncNoShutter=None, PulseWidthControl=None
        ),
        "AsyncProgrammable",
        "ContinuousProgrammable",
    )
    simulator = virtual.add(description=xml)
    device = virtual.open(virtual.discover()[0])
    device.set("ExposureMode", "AsyncProgrammable")
    device.set("PLC_Q0_Variable0", "PLC_I4")
    device.close()
    virtual.clock.run(0.2)
    since_ns = virtual.clock.wall_ns()
    bench = connect({"user_set.startup": "keep"} | SMALL, simulator=simulator)
    assert len(bench.take(3)) == 3
    assert simulator.pin8(since_ns) == []


def test_hold_strobe_keeps_the_pin_idle_whatever_the_settings(connect, virtual):
    simulator, since_ns = booted_with(connect, FLASH)
    with Camera({"camera": simulator.address}, hold_strobe=True, clock=virtual.clock) as camera:
        camera.start()
        camera.grab(fresh=True)
        camera.configure({"trigger.mode": "free_run", "strobe.mode": "camera"})
        camera.grab(fresh=True)
    assert simulator.pin8(since_ns) == []


@pytest.mark.parametrize("strobe", ["timed", "camera"])
def test_a_restart_shows_the_factory_sets_level_only_for_a_moment(connect, strobe):
    """The factory's set leaves the pin high, and the parameters want it low."""
    settings = FLASH | {"strobe.mode": strobe}
    bench = connect(settings)
    bench.camera.close()
    since_ns = bench.now_ns()
    connect(settings, simulator=bench.simulator).run(0.3)
    assert max(pulses_us(bench.simulator, since_ns)) < 5000


def test_one_refusal_anywhere_in_the_start_costs_neither_the_set_nor_a_pulse(connect):
    simulator, _ = booted_with(connect, FLASH, variant="fps15")
    for refused in itertools.count():
        simulator.power_cycle()
        simulator.clock.run(2)
        since_ns, written = simulator.clock.wall_ns(), []

        def refuse_one(_verb, feature, *_value, written=written, refused=refused):
            if len(written) == refused:
                simulator.fail_write(feature)
            written.append(feature)

        simulator.diary = refuse_one
        bench = connect(simulator=simulator, start=False)
        simulator.diary = lambda *_: None
        if len(written) <= refused:
            break
        settings, profile = bench.settings, bench.status.profile
        held = (settings.trigger_mode, settings.strobe_mode, profile.timing.slow)
        assert held == ("software", "timed", True), written[refused]
        assert simulator.pin8(since_ns) == [], written[refused]
        bench.camera.close()
    assert "UserSetLoad" in written
