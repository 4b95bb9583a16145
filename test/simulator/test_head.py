"""The head keeps the manual's timing."""

from itertools import pairwise

import pytest

from jai_tm1405_driver.simulator import Pin8Level
from jai_tm1405_driver.simulator.device.timeline import Clock
from support.electronics import Electronics

P, L = 20, 32_160


def length(capture):
    return capture.end_ns - capture.start_ns


def periods(captures):
    return {b.end_ns - a.end_ns for a, b in pairwise(captures)}


def triggered(mode, **values):
    camera = Electronics()
    camera.route(Q4="I0", Q0="I4")
    camera.set(ExposureMode=mode, **values)
    camera.run(100)
    camera.set(AcquisitionStart=1)
    return camera


@pytest.mark.parametrize(("variant", "period"), [("fps30", 33_864_480), ("fps15", 67_728_960)])
@pytest.mark.parametrize("firmware", ["full", "early"])
def test_with_no_shutter_a_frame_is_exposed_for_its_whole_period(variant, period, firmware):
    camera = Electronics(variant=variant, firmware=firmware)
    camera.set(AcquisitionStart=1)
    frames = camera.run(500)
    assert periods(frames) == {length(frame) for frame in frames} == {period}
    assert frames[1].ticks - frames[0].ticks == pytest.approx(period / 480, abs=1)


@pytest.mark.parametrize(("start", "rows", "blank"), [(0, 100, 170), (501, 333, 132)])
def test_a_partial_scan_runs_at_the_rate_of_the_manuals_formula(start, rows, blank):
    camera = Electronics()
    camera.set(UserScanAreaLines=rows, UserScanAreaStart=start, ScanMode="UserProgrammable")
    camera.set(Height=rows, AcquisitionStart=1)
    frames = camera.run(100)
    assert periods(frames) == {(rows + blank) * L}
    assert frames[0].ready_ns - frames[0].end_ns == (blank - 1) * L


def test_the_early_firmware_changes_its_scan_area_only_on_command():
    camera = Electronics(firmware="early")
    camera.set(ScanMode="UserProgrammable", UserScanAreaLines=100, Height=100, AcquisitionStart=1)
    assert periods(camera.run(100)) == {(500 + 104) * L}
    camera.set(AcquisitionStop=1, UserScanAreaSET=100, AcquisitionStart=1)
    assert periods(camera.run(100)) == {270 * L}


def test_a_new_shutter_value_waits_for_the_next_frame_period():
    camera = Electronics()
    camera.set(ExposureMode="ContinuousProgrammable", ContinuousProgrammable=99)
    camera.run(40)
    camera.set(AcquisitionStart=1, ContinuousProgrammable=1052)
    assert [length(frame) for frame in camera.run(70)] == [100 * L + 960 * P, 1053 * L]


@pytest.mark.parametrize(
    ("mode", "values", "exposure", "latest_start", "most_lines"),
    [
        ("AsyncProgrammable", {"AsyncProgrammable": 2079}, 2080 * L + 960 * P, L, 12),
        ("AsyncNoShutter", {}, 308_640, L, 12),
        ("PulseWidthControl", {}, 1_234_000 + 960 * P, 10 * P, 13),
    ],
)
def test_a_trigger_gives_one_frame_and_one_strobe(mode, values, exposure, latest_start, most_lines):
    camera = triggered(mode, **values)
    assert camera.run(100) == []
    pulse_ns = camera.now
    camera.connector.pulse(1234)
    (frame,) = camera.run(200)
    assert length(frame) == exposure
    assert 0 <= frame.start_ns - pulse_ns < latest_start
    assert 12 * L <= frame.ready_ns - frame.end_ns <= most_lines * L
    strobe = camera.strobes()[-1]
    assert (strobe.start_ns, strobe.end_ns, strobe.high) == (frame.start_ns, frame.end_ns, True)


def test_active_high_triggers_at_the_end_of_a_low_pulse():
    camera = triggered("AsyncNoShutter", TriggerPolarity="ActiveHigh")
    pulse_ns = camera.now
    camera.connector.pulse(5000)
    (frame,) = camera.run(100)
    assert 0 <= frame.start_ns - pulse_ns - 5_000_000 < L


def test_pulses_slightly_too_fast_halve_the_frame_rate():
    camera = triggered("AsyncProgrammable", AsyncProgrammable=99)
    camera.connector.set_generator(1e9 / (1152 * L), 100)
    assert periods(camera.run(1000)) == {2 * 1152 * L}
    assert camera.total("triggers_ignored") == camera.total("pulses_seen") // 2
    camera.connector.set_generator(1e9 / (1154 * L), 100)
    assert periods(camera.run(1000)[2:]) == {1154 * L}


def test_two_quick_pulses_stay_two_and_the_second_is_ignored():
    camera = triggered("AsyncNoShutter")
    camera.connector.pulse(None)
    camera.connector.pulse(None)
    assert len(camera.run(100)) == 1
    assert (camera.total("pulses_seen"), camera.total("triggers_ignored")) == (2, 1)


def test_the_factory_plc_passes_no_trigger():
    camera = Electronics()
    camera.set(ExposureMode="AsyncNoShutter")
    camera.run(100)
    camera.set(AcquisitionStart=1)
    camera.connector.pulse(None)
    assert camera.run(100) == []


def test_integration_control_prolongs_the_exposure():
    camera = triggered("AsyncNoShutter")
    camera.route(Q5="I3")
    camera.connector.pull("External_INT_In", "test", True)
    camera.connector.pulse(None)
    assert camera.run(500) == []
    camera.connector.pull("External_INT_In", "test", False)
    (frame,) = camera.run(10)
    assert length(frame) == pytest.approx(500e6, abs=L)


@pytest.mark.parametrize("direct", [True, False])
@pytest.mark.parametrize(("factor", "locks"), [(1.015, True), (0.985, True), (1.03, False)])
def test_the_head_locks_to_external_sync_within_two_percent(direct, factor, locks):
    camera = Electronics()
    if direct:
        camera.set(PLC_Q6_Configuration="One", PLC_Q7_Configuration="One")
    else:
        camera.route(Q6="I1", Q7="I2")
    camera.connector.set_sync(factor * 1e9 / L, 1053)
    camera.run(200)
    camera.set(AcquisitionStart=1)
    frames = camera.run(300)
    for period in periods(frames):
        assert period == pytest.approx(1053 * L / (factor if locks else 1), abs=3)
    assert {frame.black_lines for frame in frames} == {not locks}


def test_a_change_of_drift_does_not_step_the_clock():
    clock = Clock()
    host = clock.to_host(0) + 10**15
    before = clock.from_host(host)
    clock.set_drift(100, before)
    assert clock.from_host(host) == before
    assert clock.from_host(host + 10**9) == before + 10**9 + 100_000
    assert clock.to_host(before + 10**9 + 100_000) == host + 10**9
    assert clock.to_host(before - 5000) == host - 5000


def test_pin_8s_record_has_what_a_rewiring_does_although_that_is_no_strobe():
    camera = Electronics()
    camera.run(1)
    began = camera.now
    for variable in ("Zero", "One", "Zero"):
        camera.route(Q0=variable)
        camera.run(2)
    assert camera.connector.pin8_levels(began - 1) == [
        Pin8Level(began, 2_000_000, False),
        Pin8Level(began + 2_000_000, 2_000_000, True),
        Pin8Level(began + 4_000_000, None, False),
    ]
    assert camera.strobes() == []


@pytest.mark.parametrize("firmware", ["full", "early"])
def test_a_camera_that_boots_into_a_triggered_mode_gives_no_pulse(virtual, firmware):
    unit = virtual.add(firmware=firmware)
    registers = unit.engine.board.registers
    if firmware == "full":
        for name, value in [("PLC_Q0_Variable0", "PLC_I4"), ("PLC_Q4_Variable0", "PLC_I0")]:
            registers.put(name, value)
    registers.put("ExposureMode" if firmware == "full" else "ShutterMode", "AsyncNoShutter")
    unit.engine.unit.flash.write("set1", registers.kept(["head", "plc"]))
    virtual.clock.run(1)
    unit.power_cycle()
    off_ns = virtual.clock.wall_ns()
    virtual.clock.run(1)
    unit.pulse()
    virtual.clock.run(1)
    levels = unit.pin8(off_ns)
    assert [each.high for each in levels] == [False, True, False]
    assert (levels[0].start_ns - off_ns, levels[1].width_ns) == (300_000_000, 308_640)
    assert unit.pin8(off_ns - 1)[-4].high is None
