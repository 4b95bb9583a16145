"""The report is written whatever fails, and the simulator can play the camera from it."""

import contextlib
import json
from pathlib import Path

import pytest

from jai_tm1405_driver.cli.check import examination
from jai_tm1405_driver.cli.main import main
from jai_tm1405_driver.errors import FeatureError
from jai_tm1405_driver.transport import connect, select_transport
from support.descriptions import feature_names, own_xml

FORMAT_1_KEYS = {
    *("ok", "camera", "findings", "assumptions", "made", "driver_version", "host"),
    *("description_sha256", "description"),
}


@pytest.fixture
def report_of(tmp_path):
    def run(address, *options, name="report.json"):
        path = tmp_path / name
        arguments = ["--camera", address, "--seconds", "0.1", "--report", str(path), *options]
        return main(["check", *arguments]), json.loads(path.read_text())

    return run


@pytest.fixture
def fail_the_tests_with(monkeypatch):
    """The description and the readings come before the tests, which take seconds."""

    def arrange(error):
        def fail(*_):
            raise error

        monkeypatch.setattr(examination, "restored_afterwards", fail)

    return arrange


def values(report):
    return {name: each.get("value") for name, each in report["features"].items()}


def test_it_has_the_description_first_then_each_feature_with_its_time(
    make_simulated_camera, report_of, fail_the_tests_with
):
    camera = make_simulated_camera(firmware="early", quirks="unforeseen_model_name", scene="gray")
    camera.set_faults(head_delay_us=5000)
    fail_the_tests_with(FeatureError("refused"))
    _, report = report_of(camera.address, "--assume-model", "mono")
    assert set(report) > FORMAT_1_KEYS
    assert list(report)[:2] == ["format", "description"]
    assert report["description"].encode() == camera.description()
    assert list(report["features"]) == feature_names(camera.description())
    gain = report["features"]["GainRaw"]
    assert gain["value"] == camera.feature("GainRaw")
    assert gain["time_us"] >= 5000


@pytest.mark.parametrize("number", [1, 2])
def test_a_report_of_either_format_gives_a_camera_that_passes_the_check(shell, number):
    owners = shell.plug(model="color", firmware="early")
    shell.check("--report", "report.json")
    path = Path("report.json")
    report = json.loads(path.read_text())
    if number == 1:
        path.write_text(json.dumps({key: report[key] for key in FORMAT_1_KEYS}))
    assert shell.plug(description=path).description() == owners.description()
    code, results = shell.check()
    assert (code, results["stream"]["level"]) == (0, "ok")
    assert "early firmware" in results["connection"]["text"]


def test_the_simulator_plays_the_camera_of_a_report(
    make_simulated_camera, report_of, fail_the_tests_with, tmp_path, transport_choice
):
    broken = {"description": own_xml(model="color").decode(), "features": {"VTop": {"error": ""}}}
    owners = make_simulated_camera(description=json.dumps(broken).encode(), serial="OWNER")
    with contextlib.closing(connect(select_transport("aravis"), owners.address)) as device:
        device.set("GainRaw", 222)
        device.set("PLC_Q4_Variable0", "PLC_I7_Not")
    fail_the_tests_with(FeatureError("refused"))
    through = ("--transport", transport_choice[0], "--gentl-producer", transport_choice[1])
    code, theirs = report_of(owners.address, *through, name="theirs.json")
    failed = {name for name, each in theirs["features"].items() if "error" in each}
    assert code == 8
    assert {"VTop", "AsyncProgrammable"} <= failed

    replica = make_simulated_camera(description=tmp_path / "theirs.json")
    _, ours = report_of(replica.address, *through)
    differing = {name for name, value in values(ours).items() if value != values(theirs)[name]}
    assert {name for name in differing if not name.startswith("Gev")} == {"DeviceID"}
    assert (replica.feature("GainRaw"), replica.config.model) == (222, "color")
    with contextlib.closing(connect(select_transport("aravis"), replica.address)) as device:
        device.set("ExposureMode", "AsyncProgrammable")
        device.set("AsyncProgrammable", 5)


@pytest.mark.parametrize(("error", "code"), [(KeyError("x"), 1), (KeyboardInterrupt(), 130)])
def test_it_survives_a_fault_of_the_check_and_ctrl_c(shell, fail_the_tests_with, error, code):
    shell.plug()
    fail_the_tests_with(error)
    assert shell.run("check", "--report", "report.json")[0] == code
    report = json.loads(Path("report.json").read_text())
    assert (report["ok"], values(report)["Width"]) == (False, 1392)
    assert ("KeyError" in report["traceback"]) == (code == 1)


def test_a_unit_that_is_turned_away_is_described_and_not_touched(
    make_simulated_camera, report_of, tmp_path
):
    camera = make_simulated_camera(quirks="unforeseen_model_name", scene="gray")
    before = camera.registers()
    (tmp_path / "report.json").write_text("earlier")
    code, report = report_of(camera.address)
    assert (code, report["camera"]["model"]) == (5, "GE-1400M")
    assert report["description"].encode() == camera.description()
    assert "--assume-model" in report["findings"][-1]["text"]
    assert camera.registers() == before


def test_a_description_that_the_library_cannot_use_is_saved(make_simulated_camera, report_of):
    xml = b'<RegisterDescription ModelName="TM1405GE"/>'
    code, report = report_of(make_simulated_camera(description=xml, scene="gray").address)
    assert code != 0
    assert report["description"].encode() == xml


def test_with_no_camera_it_holds_the_hosts_findings(report_of):
    code, report = report_of("127.0.0.250")
    assert (code, report["description"]) == (3, None)
    assert any("No camera answers" in each["text"] for each in report["findings"])
