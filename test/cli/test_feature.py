import io
import json

import pytest

from jai_tm1405_driver.camera.features.tree import parse_tree
from jai_tm1405_driver.cli.main import main
from support.vendor import BASLER, BAUMER, MANTA, SIBLING, vendor_path


@pytest.fixture
def feature(simulated_camera, capsys):
    def feature(*arguments, code=0):
        assert main(["feature", "--camera", simulated_camera.address, *arguments]) == code
        printed = capsys.readouterr()
        return printed.err if code else printed.out

    return feature


def test_it_lists_reads_writes_and_runs(feature, simulated_camera, transport_choice):
    via = ("--transport", transport_choice[0], "--gentl-producer", transport_choice[1])
    before = simulated_camera.registers()
    lines = [" ".join(line.split()) for line in feature(*via).splitlines()]
    assert "ImageSizeControl" in lines and "Width 1392 2 to 1392 in steps of 2" in lines
    assert "TimerDelayRaw.Timer4 1024 1 to 65535" in lines and "KneeSet (a command)" in lines
    assert simulated_camera.registers() == before

    steps = ("gainraw=120", "Width=641", "TimerDelayRaw.Timer2=7", "SensorWidth")
    shown = {each["name"]: each["value"] for each in json.loads(feature(*via, "--json", *steps))}
    assert shown == {"GainRaw": 120, "Width": 642, "TimerDelayRaw.Timer2": 7, "SensorWidth": 1392}
    assert simulated_camera.feature("TimerDelayRaw", "Timer2") == 7
    assert "(was run)" in feature(*via, "UserSetSelector=Default", "UserSetLoad")
    assert simulated_camera.feature("GainRaw") != 120


def test_a_refusal_names_the_cause_and_leaves_everything_as_it_was(feature, simulated_camera):
    before = simulated_camera.registers()
    assert "the nearest is GainRaw" in feature("VTop=1", "GianRaw", code=2)
    assert "allows 71 to 231" in feature("VTop=1", "GainRaw=3", code=2)
    assert "not available" in feature("VTop=1", "AsyncProgrammable=3", code=8)
    assert "read-only" in feature("SensorWidth=3", code=2)
    assert "is a command" in feature("KneeSet=1", code=2)
    assert simulated_camera.registers() == before


def test_a_command_that_writes_the_flash_needs_a_confirmation(
    feature, simulated_camera, monkeypatch
):
    def answering(text):
        keyboard = io.StringIO(text)
        keyboard.isatty = lambda: True
        monkeypatch.setattr("sys.stdin", keyboard)

    def saves():
        return simulated_camera.stats().commands.get("UserSetSave", 0)

    save = ("UserSetSelector=UserSet2", "UserSetSave")
    assert "add --yes" in feature(*save, code=2)
    answering("\n")
    assert "not confirmed" in feature(*save, code=2)
    assert saves() == 0
    answering("y\n")
    feature(*save)
    feature("--yes", *save)
    assert saves() == 2


@pytest.mark.parametrize("name", [SIBLING, MANTA, BASLER, BAUMER])
def test_the_vendors_lasting_commands_are_known_by_their_wording(name):
    features = parse_tree(vendor_path(name).read_bytes()).features.values()
    asks = {each.name: each.may_erase for each in features if each.kind.name == "COMMAND"}
    lasting = {
        n for n in asks if any(word in n for word in ("Save", "Factory", "FW", "File", "PW"))
    }
    assert "UserSetSave" in lasting and all(asks[each] for each in lasting)
    assert not any(
        asks.get(each) for each in ("AcquisitionStart", "TriggerSoftware", "UserSetLoad")
    )


def test_a_write_to_the_firmware_needs_a_confirmation_but_a_read_does_not(
    make_simulated_camera, capsys
):
    unit = make_simulated_camera(description=vendor_path(SIBLING))
    command = ["feature", "--camera", unit.address, "--assume-model", "mono"]
    before = unit.registers()
    assert main([*command, "H8wBody=1"]) == 2 and "add --yes" in capsys.readouterr().err
    assert main([*command, "H8wBody"]) == 0
    assert unit.registers() == before
