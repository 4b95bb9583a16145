"""``tm1405 check``: its findings, and that it leaves the camera and pin 8 as they were."""

import json
import signal
import subprocess
import sys
from contextlib import closing

import pytest

from jai_tm1405_driver import plc
from jai_tm1405_driver.camera.host_clock import HostClock
from jai_tm1405_driver.cli.check import host_setup
from jai_tm1405_driver.cli.check.findings import Level
from jai_tm1405_driver.cli.main import main
from jai_tm1405_driver.transport import TransportStatus, connect, select_transport
from support import descriptions
from support.acquisition import eventually
from support.command_line import SOFTWARE_FLASH, write_setup

EVERYTHING = ("--report", "report.json", "--overwrite-user-set", "set6")
TIMESTAMP_LATCH = (0x0948, 0x094C)
FOREIGN_PROGRAM = "counter = count(up = falling(pin6)); trigger = pin6 & !ctrl2; strobe = ctrl3"
CROPPED = {
    "Width": 640,
    "Height": 200,
    "ScanMode": "UserProgrammable",
    "UserScanAreaLines": 300,
    "UserScanAreaStart": 41,
    "GainRaw": 99,
    "LUTMode": "Gamma45",
    "PixelFormat": "Mono10",
    "GevSCPSPacketSize": 1000,
    "GevSCPD": 50,
    "AcquisitionMode": "SingleFrame",
    "UserSetSelector": "UserSet3",
}
ODD_FULL = CROPPED | {
    "OffsetX": 32,
    "OffsetY": 10,
    "GrbCh0TrigCfgFrameToSkip": 2,
    "TimerSelector": "Timer2",
    "ExposureMode": "PulseWidthControl",
    "PLC_ctrl0": True,
    "TriggerPolarity": "ActiveHigh",
}
ODD_EARLY = CROPPED | {
    "UserScanAreaSET": None,
    "ManualDirectShutter": 5,
    "ExternalTriggerPolarity": "ActiveHigh",
}


def registers_of(camera):
    assert not camera.stats().controlled
    return {f"{at:#x}": v for at, v in camera.registers().items() if at not in TIMESTAMP_LATCH}


def leave_odd_settings(shell, firmware="full", **config):
    """Another program's crop, scan, shutter, PLC program and count. Gives the registers."""
    camera = shell.plug(firmware=firmware, **config)
    if firmware == "early":
        shell.leave(**ODD_EARLY)
    else:
        shell.leave(FOREIGN_PROGRAM, **ODD_FULL)
        camera.pulse()
        shell.clock.run(1)
        assert camera.feature("CounterValue")
    return registers_of(camera)


def untested(results):
    return {name for name, each in results.items() if each.get("verdict") == "untested"}


@pytest.mark.parametrize("firmware", ["full", "early"])
def test_every_register_is_put_back_and_the_overwritten_set_holds_them(shell, firmware):
    before = leave_odd_settings(shell, firmware, user_sets_hold=("head", "plc"))
    code, results = shell.check(*EVERYTHING)
    assert code == 0, results
    assert registers_of(shell.camera) == before
    assert "crop" in results["user_set"]["measured"]["not_held"]
    shell.leave(GainRaw=200, UserSetSelector="UserSet6", UserSetLoad=None)
    assert shell.camera.feature("GainRaw") == 99


def test_a_shutter_value_that_a_short_scan_cuts_down_is_put_back(shell):
    camera = shell.plug()
    shell.leave(ExposureMode="ContinuousProgrammable", ContinuousProgrammable=1000)
    before = registers_of(camera)
    assert shell.check("--report", "report.json")[0] == 0
    assert registers_of(camera) == before
    assert camera.stats().flash_writes == 0


@pytest.mark.parametrize(
    "program",
    [
        SOFTWARE_FLASH,
        plc.realise(plc.Recipe("hardware")).text,
        plc.realise(plc.Recipe("hardware", strobe_inverted=True)).text,
        plc.realise(plc.Recipe("software", strobe="trigger")).text,
        "trigger = pin6; timer2 = pulse(falling(frame_valid), delay = 2 s, width = 1 ms);"
        "strobe = !(timer2 | camera_strobe) ^ ctrl0",
    ],
    ids=["timed", "camera", "inverted", "trigger", "custom"],
)
@pytest.mark.parametrize("variant", ["fps30", "fps15"])
def test_pin_8_does_not_move_on_a_camera_that_waits_for_a_trigger(shell, program, variant):
    camera = shell.plug(variant=variant)
    shell.leave(program, ExposureMode="AsyncProgrammable", AsyncProgrammable=2079)
    shell.clock.run(3)
    before, since_ns = registers_of(camera), shell.clock.wall_ns()
    _, results = shell.check(*EVERYTHING)
    shell.clock.run(3)
    assert camera.pin8(since_ns) == []
    assert (results["stream"]["level"], untested(results)) == ("ok", set())
    assert registers_of(camera) == before


def test_a_free_running_strobe_comes_back_with_no_longer_pulse(shell):
    shell.plug()
    shell.leave(
        "strobe = camera_strobe", ExposureMode="ContinuousProgrammable", ContinuousProgrammable=5
    )
    since_ns = shell.clock.wall_ns()
    assert shell.check(*EVERYTHING)[0] == 0
    assert max(filter(None, shell.pulses_us(since_ns))) == 212
    assert len(shell.pulses_us(shell.clock.wall_ns())) >= 29


def test_without_a_plc_a_waiting_camera_gives_no_frames_and_that_is_said(shell):
    camera = shell.plug(firmware="early")
    shell.leave(AsyncDirectShutter=77, ExternalTriggerPolarity="ActiveHigh")
    before, since_ns = registers_of(camera), shell.clock.wall_ns()
    code, results = shell.check(*EVERYTHING)
    shell.clock.run(1)
    assert camera.pin8(since_ns) == []
    assert registers_of(camera) == before
    assert (code, results["stream_port"]["level"], results["stream"]["level"]) == (
        0,
        "ok",
        "skipped",
    )
    assert "AsyncDirectShutter" in results["stream"]["text"]
    assert "not measured" in results["stream"]["text"]
    tested = {name for name, each in results.items() if "verdict" in each} - untested(results)
    assert tested == {"tick_frequency", "user_set"}

    _, command, *options = results["stream"]["commands"][0].split()
    assert shell.run(command, *options)[0] == 0
    assert shell.check()[1]["stream"]["level"] == "ok"


def test_without_a_plc_a_free_running_camera_keeps_the_pulses_that_it_was_giving(shell):
    leave_odd_settings(shell, "early")
    since_ns = shell.clock.wall_ns()
    _, results = shell.check(*EVERYTHING)
    assert results["stream"]["text"].endswith("frames of 1392×300 at 71.15 fps, 0 lost")
    assert results["frame_rate"]["verdict"] == "holds"
    assert set(shell.pulses_us(since_ns)) - {None} == {212}


def test_groups_of_another_kind_cost_only_their_own_tests(shell):
    xml = descriptions.own_xml(quirks="lut_inversion_command")
    xml = descriptions.remove(descriptions.rename(xml, "UserScanAreaLines"), "BlockBufferCount")
    xml = descriptions.remove(xml, "AutoBlackLevel", "PLC_ctrl0", "GevSCPSPacketSize")
    before = registers_of(shell.plug(description=xml, quirks="lut_inversion_command"))
    _, results = shell.check(*EVERYTHING)
    assert registers_of(shell.camera) == before
    assert results["features"]["level"] == "warning"
    assert "black level (it has no AutoBlackLevel; features." in results["features"]["text"]
    assert untested(results) == {"partial_scan_rate", "timestamp_moment", "frame_store"}


def test_a_scan_that_cannot_be_left_is_streamed_as_it_is(shell):
    xml = descriptions.change_entries(descriptions.own_xml(), "ScanMode", A_1392x1040=None)
    shell.plug(description=xml)
    assert shell.check()[1]["stream"]["text"].endswith("1392×500 at 51.48 fps, 0 lost")


@pytest.mark.parametrize(
    ("firmware", "feature"), [("full", "Height"), ("early", "AcquisitionStart")]
)
def test_the_settings_come_back_after_a_refusal(shell, firmware, feature):
    before = leave_odd_settings(shell, firmware)
    shell.camera.fail_write(feature)
    code, results = shell.check()
    assert code == 8
    assert feature in results["camera"]["text"]
    assert registers_of(shell.camera) == before


def test_the_settings_come_back_in_silence_after_control_was_lost(shell):
    camera = shell.plug()
    shell.leave("trigger = pin6; strobe = camera_strobe", ExposureMode="AsyncProgrammable")
    before, since_ns = registers_of(camera), shell.clock.wall_ns()
    shell.clock.after(2, camera.drop_control)
    assert shell.check("--seconds", 5)[0] == 7
    assert registers_of(camera) == before
    assert camera.pin8(since_ns) == []


def test_a_link_that_stays_down_is_said_to_have_cost_the_settings(shell):
    camera = shell.plug()
    shell.clock.after(2, lambda: camera.set_link(False))
    code, results = shell.check("--seconds", 5)
    assert code == 7
    assert "could not be put back" in results["camera"]["text"]


def test_a_camera_that_fails_to_open_is_told_only_that(shell):
    shell.plug(description=descriptions.remove(descriptions.own_xml(), "PayloadSize"))
    code, results = shell.check()
    assert code == 5
    assert "it has no PayloadSize" in results["camera"]["text"]
    assert "put back" not in results["camera"]["text"]


def test_a_cropped_camera_is_measured_with_full_frames(shell):
    leave_odd_settings(shell)
    code, results = shell.check()
    assert code == 0
    assert results["stream"]["text"].endswith("full frames at 29.53 fps, 0 lost")


def test_lost_frames_are_a_problem(shell):
    shell.plug(resend=False).set_faults(packet_loss=0.1)
    code, results = shell.check()
    assert code == 1
    assert (results["stream"]["level"], results["resend"]["level"]) == ("problem", "warning")
    assert "Likely causes" in results["stream"]["text"]


def test_frames_that_stop_are_a_problem(shell):
    camera = shell.plug()
    shell.clock.after(2, lambda: camera.drop_frames(1000))
    code, results = shell.check("--seconds", 5)
    assert (code, results["stream"]["level"]) == (1, "problem")
    assert results["stream"]["text"].startswith("frames stopped after")


# The rest run in real time, through a real transport.


def set_up(camera, program="", **features):
    with closing(connect(select_transport("aravis"), camera.address, "mono")) as device:
        write_setup(device, HostClock(), program, features)
    return released_registers(camera)


def released_registers(camera):
    eventually(lambda: not camera.stats().controlled)
    return registers_of(camera)


def check_in_real_time(camera, capsys, *options):
    main(["check", "--camera", camera.address, "--json", "--seconds", "0.1", *map(str, options)])
    document = json.loads(capsys.readouterr().out)
    return {each["name"]: each for each in document["findings"] + document["assumptions"]}


def test_it_prints_its_findings_through_either_transport(
    make_simulated_camera, transport_choice, capsys
):
    """The sensor is so narrow that no stall of this host can cost one of the few frames.

    A frame leaves in one burst, and the socket and the stream's buffers each hold all of them.
    """
    sensor = {"SensorWidth": {"value": 8}}
    report = {"description": descriptions.own_xml().decode(), "features": sensor}
    camera = make_simulated_camera(description=json.dumps(report).encode(), scene="gray")
    before = set_up(camera, FOREIGN_PROGRAM, **ODD_FULL | {"Width": 8, "OffsetX": 0})
    name, producer = transport_choice
    options = ["--transport", name, "--gentl-producer", producer, "--seconds", "0.1"]
    code = main(["check", "--camera", camera.address, *options])
    output = capsys.readouterr().out
    assert code == 0, output
    assert "frames of 8×1040 at 29.53 fps, 0 lost" in output
    assert "passes has 16260 bytes" in output
    assert released_registers(camera) == before


def test_the_sibling_keeps_its_scan_mode_and_tap_gains_and_is_not_judged_as_a_1405(
    make_simulated_camera, capsys, tmp_path
):
    from support.vendor import sibling_xml  # It skips without GenApi.

    camera = make_simulated_camera(description=sibling_xml(), scene="gray", user_set_load_s=0)
    before = set_up(camera, Height=100, ScanMode="B_640x160", OffsetY=20)
    assert before["0xe834"] != before["0xe838"]
    options = ("--assume-model", "mono", "--overwrite-user-set", "set1")
    results = check_in_real_time(camera, capsys, "--report", tmp_path / "report.json", *options)
    assert released_registers(camera) == before
    assert "frames of 640×480 at 63.07 fps" in results["stream"]["text"]
    assert (results["user_set"]["verdict"], results["timer_rate"]["verdict"]) == ("holds", "holds")
    for only_of_a_1405 in ("29.53", "15 fps", "full firmware", "differs"):
        assert only_of_a_1405 not in json.dumps(results)


def test_a_trigger_mode_that_we_do_not_know_is_named_and_left(make_simulated_camera, capsys):
    from support.vendor import sibling_xml

    camera = make_simulated_camera(description=sibling_xml(), scene="gray")
    before = set_up(camera, ExposureMode="AsyncPreset3")
    stream = check_in_real_time(camera, capsys, "--assume-model", "mono")["stream"]
    assert stream["level"] == "skipped"
    assert "ExposureMode AsyncPreset3" in stream["text"]
    assert released_registers(camera) == before


@pytest.mark.parametrize("number", [signal.SIGINT, signal.SIGTERM])
def test_the_settings_come_back_in_silence_after_a_signal(make_simulated_camera, number):
    camera = make_simulated_camera(scene="gray")
    before = set_up(camera, SOFTWARE_FLASH, ExposureMode="AsyncProgrammable", Width=640)
    since_ns = HostClock().wall_ns()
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
    assert released_registers(camera) == before
    assert camera.pin8(since_ns) == []


def test_a_busy_camera_is_named_and_an_earlier_report_is_kept(simulated_camera, capsys, tmp_path):
    path = tmp_path / "report.json"
    path.write_text("earlier")
    with closing(connect(select_transport("aravis"), simulated_camera.address)):
        code = main(["check", "--camera", simulated_camera.address, "--report", str(path)])
    output = " ".join(capsys.readouterr().out.split())
    assert code == 4
    assert "held by this program itself" in output
    assert "ok mtu" in output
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
