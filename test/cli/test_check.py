"""``tm1405 check`` against simulated cameras on loopback."""

import contextlib
import json
import signal
import subprocess
import sys
from dataclasses import replace

import pytest

from jai_tm1405_driver import plc
from jai_tm1405_driver.camera.features.mirror import Mirror
from jai_tm1405_driver.camera.features.unit import Unit
from jai_tm1405_driver.cli.check import assumptions, host_setup, restoring, storage, streaming
from jai_tm1405_driver.cli.check.findings import Level
from jai_tm1405_driver.cli.main import main
from jai_tm1405_driver.model.timing import Timing
from jai_tm1405_driver.transport import TransportStatus, connect, find_camera, select_transport
from support import descriptions
from support.acquisition import eventually

TIMESTAMP_LATCH = (0x0948, 0x094C)
FOREIGN_PROGRAM = "counter = count(up = falling(pin6)); trigger = pin6 & !ctrl2; strobe = ctrl3"


def settings_of(camera):
    eventually(lambda: not camera.stats().controlled)
    return {f"{at:#x}": v for at, v in camera.registers().items() if at not in TIMESTAMP_LATCH}


@contextlib.contextmanager
def opened(camera):
    with contextlib.closing(connect(select_transport("aravis"), camera.address)) as device:
        yield device


def leave_behind(camera):
    """Another program's crop, scan, triggered mode and PLC program. Returns the registers."""
    early = camera.config.firmware == "early"
    values = {"Width": 640, "Height": 200, "ScanMode": "UserProgrammable"}
    values |= {"UserScanAreaLines": 300, "UserScanAreaStart": 41, "GainRaw": 99}
    values |= {"LUTMode": "Gamma45", "GevSCPSPacketSize": 1000, "GevSCPD": 50}
    values |= {"AcquisitionMode": "SingleFrame", "UserSetSelector": "UserSet3"}
    values |= {"PixelFormat": "BayerRG10" if camera.config.model == "color" else "Mono10"}
    with opened(camera) as device:
        if early:
            values |= {"AsyncDirectShutter": 77, "ExternalTriggerPolarity": "ActiveHigh"}
        else:
            mirror = Mirror(Unit(device))
            wired = replace(mirror.held, wiring=plc.compile_program(FOREIGN_PROGRAM))
            mirror.change_to(wired, False, lambda: None)
            values |= {"OffsetX": 32, "OffsetY": 10, "GrbCh0TrigCfgFrameToSkip": 2}
            values |= {"ExposureMode": "PulseWidthControl", "TimerSelector": "Timer2"}
            values |= {"PLC_ctrl0": True, "TriggerPolarity": "ActiveHigh"}
        for name, value in values.items():
            device.set(name, value)
        if early:
            device.execute("UserScanAreaSET")
        else:
            camera.pulse()
            eventually(lambda: camera.feature("CounterValue"))
    return settings_of(camera)


@pytest.fixture
def check(capsys):
    def run(camera, *options):
        arguments = ["--camera", camera.address, "--json", "--seconds", "0.1", *map(str, options)]
        code = main(["check", *arguments])
        document = json.loads(capsys.readouterr().out)
        results = document["findings"] + document["assumptions"]
        return code, {each["name"]: each for each in results}

    return run


def verdicts(results):
    return {name: each["verdict"] for name, each in results.items() if "verdict" in each}


@contextlib.contextmanager
def under_test(camera):
    transport = select_transport("aravis")
    with restoring.restored_afterwards(transport, find_camera(transport, camera.address)) as tested:
        yield tested


def test_a_sound_set_up_passes_and_keeps_its_settings(simulated_camera, transport_choice, capsys):
    before = leave_behind(simulated_camera)
    name, producer = transport_choice
    options = ["--transport", name, "--gentl-producer", producer, "--seconds", "0.2"]
    code = main(["check", "--camera", simulated_camera.address, *options])
    output = capsys.readouterr().out
    assert code == 0, output
    assert "full frames at 29.53 fps, 0 lost" in output
    assert "passes has 16260 bytes" in output
    assert settings_of(simulated_camera) == before
    assert simulated_camera.stats().flash_writes == 0


@pytest.mark.parametrize(("firmware", "model"), [("full", "mono"), ("early", "color")])
def test_a_report_proves_the_assumptions_and_leaves_every_register(
    make_simulated_camera, check, tmp_path, firmware, model
):
    camera = make_simulated_camera(firmware=firmware, model=model, user_sets_hold=("head", "plc"))
    before = leave_behind(camera)
    path = tmp_path / "report.json"
    code, results = check(camera, "--report", path, "--overwrite-user-set", "set6")
    assert settings_of(camera) == before
    lacking = ["timer_rate", "exposure_overlap", "timestamp_moment", "frame_store"]
    lacking *= firmware == "early"
    others = {name: v for name, v in verdicts(results).items() if v != "holds"}
    assert others == dict.fromkeys(lacking, "untested"), results
    assert code == 0
    assert "crop" in results["user_set"]["measured"]["not_held"]
    report = json.loads(path.read_text())
    assert report["description"].encode() == camera.description()
    assert report["camera"]["firmware"] == firmware
    assert report["assumptions"] == [results[name] for name in verdicts(results)]
    with opened(camera) as device:
        device.set("GainRaw", 200)
        device.set("UserSetSelector", "UserSet6")
        device.execute("UserSetLoad")
        eventually(lambda: camera.feature("GainRaw") != 200)
    assert camera.feature("GainRaw") == 99, "the set was left with the test's values"


def test_a_camera_that_is_not_as_assumed_fails_the_report(make_simulated_camera, check, tmp_path):
    camera = make_simulated_camera(
        variant="fps15", firmware="early", user_sets_hold=("image",), first_block_id=500
    )
    before = settings_of(camera)
    code, results = check(camera, "--report", tmp_path / "r.json", "--overwrite-user-set", "set2")
    assert code == 1
    differing = {name for name, verdict in verdicts(results).items() if verdict == "differs"}
    assert differing == {"frame_rate", "block_ids", "user_set"}
    assert "15 fps option" in results["frame_rate"]["text"]
    assert "crop" in results["user_set"]["measured"]["held"]
    assert settings_of(camera) == before


def test_the_timing_tests_fail_on_a_head_with_other_timing(simulated_camera):
    with opened(simulated_camera) as device:  # A short scan cuts this value down.
        device.set("ExposureMode", "ContinuousProgrammable")
        device.set("ContinuousProgrammable", 1000)
    before = settings_of(simulated_camera)
    with under_test(simulated_camera) as tested:
        wrong = Timing(slow=True)
        overlap = assumptions.exposure_overlap(tested, wrong)
        assert not overlap.holds
        assert overlap.measured["triggers_per_frame"] == [1, 1]
        assert not assumptions.timestamp_moment(tested, wrong).holds
        assert not assumptions.partial_scan_rate(tested, wrong).holds
        simulated_camera.set_faults(clock_drift_ppm=90_000)
        assert not assumptions.tick_frequency(tested).holds
    assert settings_of(simulated_camera) == before


def test_a_fast_timer_shows_and_groups_of_another_kind_cost_only_their_own_tests(
    make_simulated_camera, check, tmp_path
):
    xml = descriptions.retype(descriptions.own_xml(), "LUTInversion", "Command")
    xml = descriptions.retype(descriptions.rename(xml, "UserScanAreaLines"), "BlockBufferCount")
    xml = descriptions.remove(xml, "AutoBlackLevel", "PLC_ctrl0", "GevSCPSPacketSize")
    camera = make_simulated_camera(description=xml, quirks="fast_timer", scene="gray")
    before, path = settings_of(camera), tmp_path / "report.json"
    _, results = check(camera, "--report", path, "--overwrite-user-set", "set6")
    assert settings_of(camera) == before
    assert results["features"]["level"] == "warning"
    assert "black level (it has no AutoBlackLevel)" in results["features"]["text"]
    untested = {name for name, verdict in verdicts(results).items() if verdict == "untested"}
    assert untested == {"partial_scan_rate", "timestamp_moment", "frame_store"}
    assert (verdicts(results)["user_set"], verdicts(results)["timer_rate"]) == ("holds", "differs")
    report = json.loads(path.read_text())
    assert "scan" in report["camera"]["unavailable"]
    assert report["rates"]["timer_rate"] == pytest.approx(29.53 / 2 * 1.03, rel=0.001)


def test_the_sibling_is_checked_and_keeps_the_gain_of_each_tap(
    make_simulated_camera, check, tmp_path
):
    from support.vendor import sibling_xml  # It skips without GenApi.

    camera = make_simulated_camera(description=sibling_xml(), scene="gray")
    before = settings_of(camera)
    assert before["0xe834"] != before["0xe838"]
    options = ("--assume-model", "mono", "--overwrite-user-set", "set1")
    _, results = check(camera, "--report", tmp_path / "report.json", *options)
    assert settings_of(camera) == before
    assert "full frames at 63.07 fps" in results["stream"]["text"]
    assert (verdicts(results)["user_set"], verdicts(results)["timer_rate"]) == ("holds", "holds")


def test_a_scan_that_cannot_be_left_is_streamed_as_it_is(make_simulated_camera, check):
    xml = descriptions.change_entries(descriptions.own_xml(), "ScanMode", A_1392x1040=None)
    _, results = check(make_simulated_camera(description=xml, scene="gray"))
    assert results["stream"]["text"].endswith("at 51.48 fps, 0 lost")  # 500 + 104 lines


def test_stored_frames_and_user_sets_are_left_alone(simulated_camera):
    with opened(simulated_camera) as device:
        device.set("AcquisitionMode", "SingleFrameRecording")
        device.execute("AcquisitionStart")
        eventually(lambda: device.get("BlockBufferCount"))
    with under_test(simulated_camera) as tested:
        with pytest.raises(assumptions.Untestable, match="holds 1 frames"):
            storage.frame_store(tested)
        with pytest.raises(assumptions.Untestable, match="--overwrite-user-set"):
            storage.user_set_contents(tested, None)
    assert simulated_camera.feature("BlockBufferCount") == 1
    assert simulated_camera.stats().flash_writes == 0


@pytest.mark.parametrize(
    ("firmware", "number"), [("full", signal.SIGINT), ("early", signal.SIGTERM)]
)
def test_the_settings_come_back_after_a_signal(make_simulated_camera, firmware, number):
    camera = make_simulated_camera(firmware=firmware)
    before = leave_behind(camera)
    command = [sys.executable, "-m", "jai_tm1405_driver", "check", "--camera", camera.address]
    with subprocess.Popen([*command, "--seconds", "100"], stdout=subprocess.PIPE) as process:
        try:
            eventually(lambda: camera.stats().frames_sent)
            assert camera.feature("Width") == 1392
            process.send_signal(number)
            process.communicate(timeout=30)
        finally:
            process.kill()
    assert process.returncode == 130
    assert settings_of(camera) == before


@pytest.mark.parametrize(
    ("firmware", "feature"), [("full", "Height"), ("early", "AcquisitionStart")]
)
def test_the_settings_come_back_after_a_refusal(make_simulated_camera, check, firmware, feature):
    simulated_camera = make_simulated_camera(firmware=firmware)
    before = leave_behind(simulated_camera)
    simulated_camera.fail_write(feature)
    code, results = check(simulated_camera)
    assert code == 8
    assert feature in results["camera"]["text"]
    assert settings_of(simulated_camera) == before


def test_the_settings_come_back_after_control_was_lost(simulated_camera, check, monkeypatch):
    def lose_control(tested, _seconds):
        tested.apply(tested.state())
        simulated_camera.drop_control()
        simulated_camera.fail_write("OffsetX")
        tested.stop()

    before = leave_behind(simulated_camera)
    monkeypatch.setattr(streaming, "check_stream", lose_control)
    assert check(simulated_camera)[0] == 7
    assert settings_of(simulated_camera) == before


def test_lost_frames_are_a_problem(make_simulated_camera, check):
    camera = make_simulated_camera(resend=False)
    camera.set_faults(packet_loss=0.1)
    code, results = check(camera)
    assert code == 1
    assert (results["stream"]["level"], results["resend"]["level"]) == ("problem", "warning")
    assert results["stream"]["commands"]


def test_a_busy_camera_is_named_and_an_earlier_report_is_kept(simulated_camera, check, tmp_path):
    path = tmp_path / "report.json"
    path.write_text("earlier")
    with opened(simulated_camera):
        code, results = check(simulated_camera, "--report", path)
    assert code == 4
    assert "held by this program itself" in results["camera"]["text"]
    assert results["mtu"]["level"] == "ok"
    assert path.read_text() == "earlier"


@pytest.mark.parametrize(
    ("options", "message"),
    [
        (["--seconds", "nan"], "--seconds is nan"),
        (["--report", "absent/report.json"], "no folder absent"),
        (["--report", "."], "not a regular file"),
        (["--overwrite-user-set", "set1"], "add --report"),
    ],
)
def test_bad_options_are_refused_at_once(options, message, capsys):
    assert main(["check", "--camera", "127.0.0.1", *options]) == 2
    assert message in capsys.readouterr().err


@pytest.mark.parametrize(
    ("finding", "level", "command"),
    [
        (host_setup.check_receive_buffer(212_992), Level.WARNING, "net.core.rmem_max="),
        (host_setup.check_link_speed("eth1", 100, False), Level.PROBLEM, "ethtool -s eth1"),
        (host_setup.check_link_speed("eth1", 1000, True), Level.PROBLEM, "duplex full"),
        (
            host_setup.check_transports([TransportStatus("aravis", False, "absent")]),
            Level.PROBLEM,
            "apt install",
        ),
    ],
)
def test_a_poor_host_gets_the_command_that_mends_it(finding, level, command):
    assert finding.level is level
    assert command in finding.commands[0]
