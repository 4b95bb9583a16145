"""``tm1405 defects`` against simulated cameras in virtual time."""

import json
from pathlib import Path

import cv2
import pytest

from jai_tm1405_driver import plc
from support.command_line import SOFTWARE_FLASH


@pytest.mark.parametrize(("model", "firmware"), [("mono", "full"), ("color", "early")])
def test_the_hot_pixels_are_found_and_snap_corrects_them(shell, model, firmware):
    camera = shell.plug(model=model, firmware=firmware, hot_pixels=30)
    camera.set_light(0)
    code, out, err = shell.run("defects", "--json", "-n", 3)
    assert (code, err) == (0, "")
    found = json.loads(out)
    assert sorted(map(tuple, found["hot_pixels"])) == sorted(camera.hot_pixels())
    options = ["--set", f"image.defects_url={found['file']}", "--set", "image.binning=2"]
    assert shell.run("snap", "dark.png", *options)[0] == 0
    dark = cv2.imread("dark.png", cv2.IMREAD_UNCHANGED)
    assert dark.shape == (520, 696)
    assert dark.max() < dark.mean() + 8


@pytest.mark.parametrize(
    "program",
    [
        SOFTWARE_FLASH,
        plc.realise(plc.Recipe("hardware", strobe="trigger")).text,
        "trigger = pin6 & !ctrl2; strobe = !(camera_strobe | frame_valid)",
    ],
    ids=["timed", "trigger", "custom"],
)
def test_pin_8_does_not_move(shell, program):
    camera = shell.plug()
    camera.set_light(0)
    shell.leave(program, save=True, ExposureMode="AsyncProgrammable")
    since_ns = shell.clock.wall_ns()
    assert shell.run("defects", "-n", 3)[0] == 0
    shell.clock.run(1)
    assert camera.pin8(since_ns) == []


def test_a_low_pin_8_is_not_left_at_the_high_level_of_the_factorys_set(shell):
    camera = shell.plug()
    camera.set_light(0)
    shell.leave(SOFTWARE_FLASH, ExposureMode="AsyncProgrammable")
    since_ns = shell.clock.wall_ns()
    assert shell.run("defects", "-n", 3)[0] == 0
    (while_loading_us,) = shell.pulses_us(since_ns)
    assert while_loading_us < 5000


def test_without_a_plc_a_waiting_camera_is_not_set_running(shell):
    camera = shell.plug(firmware="early")
    shell.leave(AsyncDirectShutter=77)
    since_ns = shell.clock.wall_ns()
    code, _, err = shell.run("defects")
    assert code == 1 and "waits for a trigger" in err and "pin 8" in err
    assert camera.pin8(since_ns) == []
    assert not Path("defects.yaml").exists()


def test_without_a_plc_the_pulses_get_no_longer_unless_that_is_asked_for(shell):
    shell.plug(firmware="early").set_light(0)
    shell.leave(ManualDirectShutter=5)
    since_ns = shell.clock.wall_ns()
    code, _, err = shell.run("defects", "-n", 3)
    assert code == 0 and "--set exposure.time_us" in err
    assert set(shell.pulses_us(since_ns)) - {None} == {212}

    partial = {"ScanMode": "UserProgrammable", "UserScanAreaLines": 100, "UserScanAreaSET": None}
    shell.leave(Height=100, **partial, ManualNoShutterSET=None)
    since_ns = shell.clock.wall_ns()
    code, _, err = shell.run("defects", "-n", 3)
    assert code == 2 and "--set exposure.time_us" in err
    assert max(filter(None, shell.pulses_us(since_ns))) < 10_000
    assert shell.run("defects", "-n", 3, "--set", "exposure.time_us=30000")[::2] == (0, "")


@pytest.mark.parametrize(
    ("options", "message"),
    [
        (["-n", "3"], "cap the lens"),
        (["-n", "2"], "must be 3 to 100"),
        (["--set", "image.binning=2"], "cannot be set here"),
    ],
)
def test_a_refusal_leaves_the_old_list(shell, options, message):
    shell.plug()
    (file := Path("defects.yaml")).write_text("old")
    code, _, err = shell.run("defects", *options)
    assert code == 2 and message in err
    assert file.read_text() == "old"
