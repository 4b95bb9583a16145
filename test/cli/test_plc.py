import io
import json
import re
from contextlib import closing
from pathlib import Path

import pytest

from jai_tm1405_driver.cli.main import ExitCode, main
from jai_tm1405_driver.cli.plc import MAX_FILE_BYTES
from jai_tm1405_driver.plc import compile_program
from jai_tm1405_driver.transport import connect, select_transport

CONFIG = Path(__file__).parents[2] / "config"
PROGRAM = "trigger = pin6 & !ctrl0; strobe = camera_strobe"
DOUBLING_ALIASES = "".join(f"k{n}: &a{n + 1} {{x: *a{n}, y: *a{n}}}\n" for n in range(60))


@pytest.fixture
def plc(capsys):
    def run(*arguments, code=0):
        assert main(["plc", *map(str, arguments)]) == code
        out, err = capsys.readouterr()
        return err if code else out

    return run


def features(output):
    return {
        (one["feature"], *(one["selector"] or ())[1:]): one["value"]
        for one in json.loads(output)["features"]
    }


def test_the_wiring_is_shown_without_a_camera(plc):
    rows = [" ".join(line.split()) for line in plc(PROGRAM).splitlines()]
    assert "I2 input PLC_ctrl0" in rows
    assert "Q4 trigger (I2_Not And I0) Or (Zero Or Zero)" in rows


def test_timers_and_the_counter_are_shown_as_achieved(plc):
    out = plc("timer2 = every(7 Hz) timer3 = pulse(pin6) counter = count(pin6, reset = timer2)")
    rows = [" ".join(line.split()) for line in out.splitlines()]
    assert any(
        re.match(r"Timer2 (7|7.0000.|6.9999.) Hz Continuous, granularity 72,", row) for row in rows
    )
    assert any(row.startswith("Timer3 one pulse of 99.99 us RisingEdge") for row in rows)
    assert "Q16 counter reset (I6 Or Zero) Or (Zero Or Zero)" in rows


@pytest.mark.parametrize(
    ("name", "content"),
    [
        ("program.txt", f"\ufeff{PROGRAM}\r\n"),
        ("a=b.plc", PROGRAM),
        ("flat.yaml", f"/camera:\r\n  ros__parameters:\r\n    plc.program: {PROGRAM}\r\n"),
        ("dump", f"rig:\n  left:\n    ros__parameters:\n      plc: {{program: '{PROGRAM}'}}\n"),
        ("bare.YML", f"ros__parameters: {{plc.program: '{PROGRAM}'}}"),
    ],
    ids=lambda value: repr(value[:12]),
)
def test_a_file_or_standard_input_gives_what_the_text_gives(
    plc, tmp_path, monkeypatch, name, content
):
    (tmp_path / name).write_bytes(content.encode())
    assert plc(tmp_path / name) == plc(PROGRAM)
    monkeypatch.setattr("sys.stdin", io.TextIOWrapper(io.BytesIO(content.encode())))
    assert plc("-") == plc(PROGRAM)


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (b"a: [", "not valid YAML"),
        (b"a: 1", "does not set plc.program"),
        (b"", "does not set plc.program"),
        (b"plc.program: !!python/object/apply:print [x]", "does not set plc.program"),
        (b"a: {plc.program: trigger=1}\nb: {plc.program: trigger=0}", "holds 2 programs"),
        (f"a: &a0 {{x: 1}}\n{DOUBLING_ALIASES}".encode(), "more than 10000 entries"),
        (b"\xff\xfe", "not UTF-8"),
        (b"a:\n" + b" -" * 2000, "nested more than 16 deep"),
        (b" " * (MAX_FILE_BYTES + 1), f"limit of {MAX_FILE_BYTES} bytes"),
    ],
    ids=lambda value: repr(value[:20]),
)
def test_a_bad_file_is_refused_with_the_cause(plc, tmp_path, content, message):
    (tmp_path / "bad.yaml").write_bytes(content)
    assert message in plc(tmp_path / "bad.yaml", code=ExitCode.BAD_REQUEST)


def test_mistakes_on_the_command_line_are_explained(plc):
    bad = ExitCode.BAD_REQUEST
    assert plc("trigger = pn6", code=bad).endswith("pin6?\n  trigger = pn6\n            ^\n")
    assert "neither a file nor a program" in plc("absent.yaml", code=bad)
    assert "not both" in plc(PROGRAM, "--camera", "127.0.0.1", code=bad)


@pytest.mark.parametrize(
    ("name", "expected"),
    [
        (
            "external_trigger",
            {
                ("PLC_I0",): "External_Trigger_In_Pin6",
                ("PLC_I4",): "Internal_CAM_STROBE_Out",
                ("PLC_Q4_Variable0",): "PLC_I0",
                ("PLC_Q0_Variable0",): "PLC_I4",
                ("PLC_Q5_Variable0",): "One",
            },
        ),
        (
            "timer_trigger",
            {
                ("TimerTriggerSource", "Timer1"): "Continuous",
                ("TimerGranularityFactor", "Timer1"): 7000,
                ("TimerDelayRaw", "Timer1"): 750,
                ("TimerDurationRaw", "Timer1"): 200,
                ("PLC_I7",): "Timer1Out",
                ("PLC_Q4_Variable0",): "PLC_I7",
                ("PLC_Q0_Variable0",): "PLC_I4",
                ("PLC_Q5_Variable0",): "One",
            },
        ),
        (
            "external_integration",
            {("PLC_I3",): "External_INT_In", ("PLC_Q5_Variable0",): "PLC_I3"},
        ),
    ],
)
def test_the_shipped_programs_give_the_manuals_wiring(plc, name, expected):
    assert expected.items() <= features(plc(CONFIG / f"plc_{name}.yaml", "--json")).items()


def test_a_cameras_wiring_and_count_are_read_back_and_nothing_changes(plc, simulated_camera):
    text = "counter = count(falling(pin6)); timer3 = pulse(pin6, 1 ms); trigger = timer3 ^ pin7"
    wiring = compile_program(text)
    with closing(connect(select_transport(), simulated_camera.address)) as device:
        for feature, value, selector in wiring.writes():
            if selector:
                device.set(*selector)
            device.set(feature, value)
    simulated_camera.pulse()
    before = simulated_camera.registers()

    listing = plc("--camera", simulated_camera.address)
    assert compile_program(listing) == wiring
    assert listing.endswith("# The counter stands at 1.\n")
    as_json = plc("--camera", simulated_camera.address, "--json")
    assert features(as_json) == features(plc(text, "--json"))
    assert json.loads(as_json)["counter_value"] == 1
    assert simulated_camera.registers() == before
    assert not simulated_camera.stats().controlled


def test_the_early_firmware_is_refused_by_name_and_released(plc, make_simulated_camera):
    camera = make_simulated_camera(firmware="early")
    assert "has no PLC" in plc("--camera", camera.address, code=ExitCode.BAD_REQUEST)
    assert not camera.stats().controlled
