"""``features.NAME`` on a 1405 that spells some things otherwise, and what such a unit keeps."""

import functools
import re

import pytest

from jai_tm1405_driver.camera import Camera
from jai_tm1405_driver.camera.features.tree import parse_tree
from jai_tm1405_driver.errors import FeatureError, SettingError
from support import descriptions
from support.library import SMALL
from support.vendor import sibling_xml

own_xml = functools.cache(descriptions.own_xml)
GAIN = "features.GainRawOther"
AUTO_BLACK, TARGET = "features.AutoBlackLevelOther", "features.AutoBlackLevelRaw"
BLACK_LEVEL = [(AUTO_BLACK, True), (TARGET, 33)]
SKIP = "features.GrbCh0TrigCfgFrameToSkipOther"


def renamed(*names):
    return functools.reduce(descriptions.rename, names, own_xml())


def with_entry_renamed(feature, entry):
    return descriptions.change_entries(own_xml(), feature, **{entry: f"{entry}Other"})


def test_a_unit_that_is_as_expected_has_only_the_features_that_were_given(connect, firmware):
    bench = connect(SMALL, firmware=firmware)
    assert bench.settings.features == {}
    shown = bench.set({"features.sensor_digitization_taps": "one"})
    assert shown.features == {"features.SensorDigitizationTaps": "One"}
    assert bench.status.warnings(bench.status.counts) == []


@pytest.mark.parametrize(
    ("name", "value", "said"),
    [
        ("GainRaw", 99, "the driver uses it; set analog.gain_raw"),
        ("OffsetY", 2, "set roi.y"),
        ("KneeY2", 2, "set lut.knee_y2"),
        ("TimerDelayRaw.Timer1", 2, "set plc.program"),
        ("ExposureMode", "Off", "set exposure.mode"),
        ("UserSetSave", 1, "it is a command"),
        ("SensorWidth", 1, "it is read-only"),
        ("GevSCPHostPort", 1, "camera's link"),
        ("GevPersistentIPAddress", 1, "camera's address"),
        ("UserSetSelector", "Default", "camera's flash"),
        ("GianRaw", 1, "the nearest is GainRaw"),
        ("SensorDigitizationTaps", "Two", "it must be one of One"),
        ("SensorDigitizationTaps.All", "One", "behind no selector"),
        ("SensorDigitizationTaps", ["One"], "a single value"),
    ],
)
def test_what_cannot_be_a_parameter_is_refused_with_the_reason(connect, name, value, said):
    bench = connect(SMALL, start=False)
    with pytest.raises(SettingError, match=f"^features.{name} .*{said}"):
        bench.camera.configure({f"features.{name}": value})


def test_a_renamed_gain_is_reached_and_no_stand_in_shows_for_it(connect):
    bench = connect(SMALL, description=renamed("GainRaw"))
    assert bench.settings[GAIN] == bench.simulator.feature("GainRaw")
    assert bench.settings.analog_gain_raw is None and bench.take()[0].gain_raw is None
    assert "gain_raw" not in str(bench.camera.saved_settings()).replace("max_gain_raw", "")
    assert GAIN not in bench.camera.saved_settings()
    assert f"{GAIN} might serve" in bench.status.warnings(bench.status.counts)[0]
    for value in (99, 128):  # The second is the setting's default.
        with pytest.raises(SettingError, match=f"{GAIN} might serve"):
            bench.camera.configure({"analog.gain_raw": value})

    assert bench.set({GAIN: "149.6"})[GAIN] == bench.simulator.feature("GainRaw") == 150
    assert bench.camera.saved_settings()[GAIN] == 150
    reading = bench.status.features.readings[GAIN]
    assert (reading.kind, reading.minimum, reading.maximum) == ("integer", 71, 231)


def test_features_return_after_a_power_cycle_and_in_another_session(connect, virtual):
    xml = renamed("GainRaw")
    bench = connect(SMALL | {GAIN.lower(): "150"}, description=xml)
    bench.simulator.power_cycle()
    bench.wait_until(lambda status: status.counts.reconnects and status.connected)
    assert bench.simulator.feature("GainRaw") == bench.settings[GAIN] == 150
    other = connect(bench.camera.saved_settings(), simulator=virtual.add(description=xml))
    assert other.simulator.feature("GainRaw") == 150


def test_a_bad_feature_at_start_is_reported_and_costs_nothing_else(connect):
    given = {GAIN: 999, "features.Nothing": 1, "features.VTop": 1, SKIP: 1}
    bench = connect(SMALL | given, description=renamed("GainRaw", "GrbCh0TrigCfgFrameToSkip"))
    told = " ".join(bench.status.left_out)
    assert all(each in told for each in ("71 to 231", "no feature 'Nothing'", "analog.v_top"))
    assert bench.take() and bench.simulator.feature("GrbCh0TrigCfgFrameToSkip") == 1
    assert bench.settings[GAIN] == bench.simulator.feature("GainRaw")


def test_a_refused_feature_takes_its_whole_request_back(connect):
    bench = connect(SMALL | {GAIN: 100}, description=renamed("GainRaw", "AutoBlackLevel"))
    before, registers = bench.settings, ("GainRaw", "VTop", "VBottom")
    held = list(map(bench.simulator.feature, registers))
    with pytest.raises(FeatureError, match="VBottom is 999; this camera allows 0 to 255"):
        bench.camera.configure({GAIN: 120, "analog.v_top": 3, "features.VBottom": 999})
    bench.camera.sync()
    assert bench.settings == before and list(map(bench.simulator.feature, registers)) == held
    assert bench.camera.saved_settings()[GAIN] == 100


@pytest.mark.parametrize("together", [True, False])
@pytest.mark.parametrize("order", [BLACK_LEVEL, BLACK_LEVEL[::-1]])
def test_order_does_not_matter(connect, order, together):
    bench = connect(SMALL, description=renamed("AutoBlackLevel"))
    assert TARGET not in bench.settings.features  # Only the other mode offers it.
    for request in [order] if together else [[each] for each in order]:
        bench.set(dict(request))
    assert (bench.settings[AUTO_BLACK], bench.settings[TARGET]) == ("Enable", 33)
    assert bench.simulator.feature("AutoBlackLevelRaw") == 33
    assert "features.VBottom" not in bench.settings.features
    assert bench.status.features.kept == {}


def test_a_value_that_cannot_act_is_kept_and_told(connect):
    bench = connect(SMALL | {TARGET: 33}, description=renamed("AutoBlackLevel"))
    assert f"{TARGET} 33 is kept but not used" in str(bench.status.warnings(bench.status.counts))
    assert bench.simulator.feature("AutoBlackLevelRaw") != 33


def test_the_stream_restarts_only_for_a_locked_feature(connect):
    bench = connect(SMALL, description=renamed("GainRaw", "GrbCh0TrigCfgFrameToSkip"))
    first = bench.take(3)[-1]
    bench.set({GAIN: 150})
    assert bench.take()[0].block_id > first.block_id
    assert bench.set({SKIP: 2})[SKIP] == 2
    assert bench.take()[0].block_id < first.block_id
    bench.set({SKIP: 60})  # The driver cannot know that this is why frames are rare.
    assert len(bench.run(7)) >= 3
    assert (bench.status.counts.lost, bench.status.counts.stream_restarts) == (0, 0)


def test_a_value_behind_a_selector_leaves_the_other_entries(connect):
    bench = connect(SMALL, description=renamed("TimerDelayRaw"))
    before = [bench.simulator.feature("TimerDelayRaw", n) for n in range(4)]
    bench.set({"features.TimerDelayRawOther.timer3": 77})
    before[2] = 77
    assert [bench.simulator.feature("TimerDelayRaw", n) for n in range(4)] == before
    assert [bench.settings[f"features.TimerDelayRawOther.Timer{n}"] for n in "1234"] == before
    with pytest.raises(SettingError, match=r"entry of TimerSelector \(Timer1, Timer2"):
        bench.camera.configure({"features.TimerDelayRawOther": 5})


def test_a_user_set_replaces_a_feature_that_it_holds(connect):
    bench = connect(SMALL, description=renamed("GainRaw"))
    factory = bench.settings[GAIN]
    bench.set({GAIN: 150})
    bench.camera.load_user_set("default")
    assert bench.settings[GAIN] == bench.simulator.feature("GainRaw") == factory
    assert GAIN not in bench.camera.saved_settings()


def test_a_feature_given_with_no_camera_shows_as_given():
    assert Camera({GAIN: "7"}).settings[GAIN] == "7"


MODES = {
    "Off": {"exposure.time_us": 1e6},
    "ContinuousProgrammable": {"exposure.time_us": 1000},
    "AsyncProgrammable": {"trigger.mode": "hardware", "exposure.mode": "timed"},
    "AsyncNoShutter": {"trigger.mode": "hardware", "exposure.mode": "strobe"},
    "PulseWidthControl": {"trigger.mode": "hardware", "exposure.mode": "pulse_width"},
}


@pytest.mark.parametrize("lost", MODES)
def test_a_renamed_exposure_mode_costs_only_itself_and_is_reached_by_name(connect, lost):
    bench = connect(SMALL, description=with_entry_renamed("ExposureMode", lost))
    assert list(bench.status.unavailable) == [f"shutter {lost}"]
    for entry, values in MODES.items():
        request = {"trigger.mode": "free_run"} | values
        if entry == lost != "Off":
            with pytest.raises(SettingError, match=f"no entry {lost}.*features.ExposureMode"):
                bench.camera.configure(request)
            continue
        bench.set(request)
        frame = bench.pulse(500) if "trigger.mode" in values else bench.picture()
        held = "ContinuousProgrammable" if entry == lost else entry
        assert bench.simulator.feature("ExposureMode") == held
        truth = bench.truth(frame)
        assert frame.exposure_ns in (None, pytest.approx(truth.end_ns - truth.start_ns, abs=2000))

    triggered = "trigger.mode" in MODES[lost]
    mode = "hardware" if triggered else "free_run"
    shown = bench.set({"features.ExposureMode": f"{lost}Other", "trigger.mode": mode})
    assert (shown.exposure_time_us, shown["features.ExposureMode"]) == (None, f"{lost}Other")
    assert bench.simulator.feature("ExposureMode") == lost
    assert (bench.pulse(500) if triggered else bench.picture()).exposure_ns is None


def test_an_exposure_in_a_renamed_mode_stays_and_no_other_is_shown(connect, virtual):
    unit = virtual.add(description=with_entry_renamed("ExposureMode", "ContinuousProgrammable"))
    unit.engine.board.registers.put("ExposureMode", "ContinuousProgrammable")
    bench = connect(SMALL | {"user_set.startup": "keep"}, simulator=unit)
    assert bench.settings.exposure_time_us is None and bench.take()[0].exposure_ns is None
    assert unit.feature("ExposureMode") == "ContinuousProgrammable"


def test_a_program_triggers_a_head_whose_mode_is_set_by_name(connect):
    given = {"trigger.mode": "custom", "plc.program": "trigger = pin6"}
    given["features.ExposureModeOther"] = "AsyncProgrammable"
    bench = connect(SMALL | given, description=renamed("ExposureMode"))
    bench.run(0.2)
    assert bench.run(3) == [] and bench.status.counts.stream_restarts == 0
    assert bench.pulse().exposure_ns is None


def test_a_polarity_that_is_set_by_name_fires_no_flash(connect):
    (name,) = (each for each in descriptions.feature_names(own_xml()) if "Polarity" in each)
    given = {"trigger.mode": "custom", "plc.program": "trigger = pin6\nstrobe = camera_strobe"}
    given |= {"exposure.mode": "timed", "exposure.time_us": 20_000}
    bench = connect(SMALL | given, description=renamed(name))
    setting, since_ns = f"features.{name}Other", bench.now_ns()
    held = bench.settings[setting]
    for polarity in ("ActiveHigh", "ActiveLow", "ActiveHigh", held):
        bench.set({setting: polarity})
        bench.run(0.3)
    assert (bench.simulator.strobes(since_ns), list(bench.frames)) == ([], [])
    bench.pulse()
    assert len(bench.simulator.strobes(since_ns)) == 1


def test_a_refused_request_with_a_mode_by_name_fires_no_flash(connect):
    mode = "features.ExposureModeOther"
    given = {"trigger.mode": "custom", "plc.program": "trigger = pin6\nstrobe = camera_strobe"}
    given[mode] = "AsyncProgrammable"
    bench = connect(SMALL | given, description=renamed("ExposureMode", "GainRaw"))
    with pytest.raises(FeatureError, match="71 to 231"):
        bench.camera.configure({mode: "Off", GAIN: 999})
    bench.run(0.5)
    assert bench.simulator.strobes() == []
    bench.pulse()
    assert len(bench.simulator.strobes()) == 1


def test_a_hidden_second_name_of_a_timer_is_no_parameter(connect):
    bench = connect({"assume_model": "mono"}, description=sibling_xml(), start=False)
    for name in ("PLC_pg0_Width", "PlcGPIO", "GainRawChannelA"):
        with pytest.raises(SettingError, match="hides it from users"):
            bench.camera.configure({f"features.{name}": 100})


@pytest.mark.parametrize(
    ("name", "what"),
    [("DeviceUserID", "flash"), ("GevPersistentIPAddress", "address"), ("GevSCPD", "link")],
)
def test_the_standards_registers_are_reserved_under_any_name(name, what):
    xml = descriptions.rename(own_xml(), name, "Harmless").replace(b"TransportLayer", b"Other")
    features = parse_tree(xml.replace(b"GigEVisionOther", b"Other")).features
    assert (features["Harmless"].reserved_for, features["GainRaw"].reserved_for) == (what, "")


@pytest.mark.parametrize("name", ["UserSetDefaultSelector", "TestImageSelector"])
def test_a_listing_never_steps_through_a_setting_that_is_called_a_selector(name):
    start = re.search(f'<Enumeration Name="{name}"[^>]*>'.encode(), own_xml())[0]
    xml = own_xml().replace(start, start + b"<pSelected>GainRaw</pSelected>")
    assert parse_tree(xml).features["GainRaw"].selectors == ()


def test_what_an_automatic_control_steers_is_read_again(connect):
    xml = descriptions.change_entries(own_xml(), "AutoBlackLevel", Enable="Continuous")
    xml = descriptions.rename(xml, "AutoBlackLevel")
    bench = connect(SMALL | {AUTO_BLACK: "Continuous"}, description=xml)
    bench.simulator.engine.board.registers.put("AutoBlackLevelRaw", 41)
    bench.run(1.5)
    assert bench.settings[TARGET] == 41


def test_a_missing_entry_of_the_plc_costs_only_what_needs_it(connect):
    xml = descriptions.change_entries(own_xml(), "PLC_Q4_Variable0", PLC_I7_Not=None)
    bench = connect(SMALL | {"trigger.mode": "hardware"}, description=xml)
    assert list(bench.status.unavailable) == ["PLC_Q4_Variable0 PLC_I7_Not"] and bench.pulse()
    with pytest.raises(SettingError, match="needs the entry PLC_I7_Not of PLC_Q4_Variable0"):
        bench.camera.configure({"trigger.mode": "timer"})


def test_a_missing_knee_entry_costs_only_the_knee(connect):
    xml = descriptions.change_entries(own_xml(), "LUTMode", Knee=None)
    bench = connect(SMALL | {"lut.mode": "gamma45", "lut.knee_y1": 9}, description=xml)
    assert list(bench.status.unavailable) == ["lut.mode knee"]
    bench.camera.save_user_set("set1")
    assert list(map(bench.simulator.feature, ("LUTMode", "KneeY1"))) == ["Gamma45", 9]
    with pytest.raises(SettingError, match="no entry Knee"):
        bench.camera.configure({"lut.mode": "knee"})


def test_a_renamed_knee_entry_is_reached_by_name(connect):
    given = {"features.LUTMode": "KneeOther"}
    bench = connect(SMALL | given, description=with_entry_renamed("LUTMode", "Knee"))
    assert (bench.simulator.feature("LUTMode"), bench.settings.lut_mode) == ("Knee", None)


def test_the_limits_are_the_cameras_own(connect):
    xml = own_xml().replace(b"<Max>231</Max>", b"<Max>600</Max>")
    bench = connect(SMALL | {"analog.gain_raw": 488}, description=xml)
    assert bench.simulator.feature("GainRaw") == bench.picture().gain_raw == 488
    with pytest.raises(SettingError, match="this camera allows 71 to 600"):
        bench.camera.configure({"analog.gain_raw": 601})


@pytest.mark.parametrize(
    ("order", "x", "y", "encoding"),
    [
        ("auto", 0, 1, "gbrg"),
        ("bggr", 0, 0, "bggr"),
        ("bggr", 0, 1, "grbg"),
        ("grbg", 1, 1, "gbrg"),
    ],
)
def test_the_bayer_order_is_that_of_the_sensors_first_rows(
    connect, firmware, order, x, y, encoding
):
    bench = connect(SMALL | {"roi.x": x, "roi.y": y}, model="color", firmware=firmware)
    bench.set({"image.bayer_order": order})
    assert bench.picture().encoding == f"bayer_{encoding}8"


def test_the_library_reads_the_whole_tree_and_runs_only_harmless_commands(connect):
    bench = connect(SMALL, description=renamed("KneeSet"))
    tree = {each.name: each for each in bench.camera.read_features()}
    assert (tree["SensorWidth"].value, tree["SensorWidth"].no_parameter) == (
        1392,
        "it is read-only",
    )
    assert tree["Width"].categories == ("ImageSizeControl",) and tree["Width"].value == 160
    assert (tree["LUTMode"].choices, tree["LUTMode"].no_parameter) == (
        ("Linear", "Gamma45", "Knee"),
        "",
    )
    bench.set({"features.KneeX1": 1, "features.KneeX2": 2})
    bench.camera.run_feature("KneeSetOther")
    bench.wait_for(lambda: bench.simulator.feature("KneeInForce") == 0x01FF02FF)
    for name in ("UserSetSave", "AcquisitionStop", "GevTimestampControlReset", "VTop"):
        with pytest.raises(SettingError, match=name):
            bench.camera.run_feature(name)
