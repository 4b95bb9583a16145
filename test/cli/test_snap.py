"""``tm1405 snap`` against simulated cameras, most of them in virtual time."""

import errno
import io
import json
import os
import sys
from contextlib import closing

import cv2
import numpy as np
import pytest

from jai_tm1405_driver import plc
from jai_tm1405_driver.cli.capture import FrameSource
from jai_tm1405_driver.cli.main import main
from jai_tm1405_driver.simulator import patterns
from jai_tm1405_driver.transport import connect, select_transport
from support.command_line import SOFTWARE_FLASH

SMALL = "--set roi.width=64 --set roi.height=48"


@pytest.fixture
def snap(shell):
    def run(options):
        if not shell.transport.cameras:
            shell.plug()
        return shell.run("snap", *options.split())

    return run


def read(path):
    return cv2.imread(str(path), cv2.IMREAD_UNCHANGED)


@pytest.mark.parametrize(("name", "bits"), [("a.png", 8), ("a.TIFF", 16)])
def test_a_raw_file_has_the_cameras_exact_pixels(simulated_camera, capsys, tmp_path, name, bits):
    path = tmp_path / name
    options = f"--bits {bits} --set image.test_pattern=diagonal --set exposure.time_us:=5000 --json"
    assert main(["snap", str(path), "--camera", simulated_camera.address, *options.split()]) == 0
    assert read(path).itemsize * 8 == bits
    assert np.array_equal(read(path), patterns.expected("diagonal", bits=bits))
    (saved,) = json.loads(capsys.readouterr().out)["files"]
    assert saved["exposure_us"] == pytest.approx(5000, abs=17)
    assert os.listdir(tmp_path) == [name]


@pytest.mark.parametrize(
    ("options", "flashes"),
    [
        ("", 1),
        ("-n 3", 3),
        ("--set strobe.mode=none", 0),
        ("--set exposure.auto=true", 1),
        ("--set exposure.auto=true --set strobe.mode=timed", 16),
    ],
)
def test_the_power_on_sets_strobe_fires_only_for_frames_that_were_asked_for(
    shell, snap, options, flashes
):
    shell.plug()
    shell.leave(SOFTWARE_FLASH, save=True, ExposureMode="AsyncProgrammable")
    since_ns = shell.clock.wall_ns()
    code, _, err = snap(f"a.png {SMALL} {options}")
    assert code == 0
    assert shell.pulses_us(since_ns) == [200] * flashes
    assert ("without the strobe" in err) == (options == "--set exposure.auto=true")


@pytest.mark.parametrize(
    "strobe", [{"strobe": "trigger"}, {"strobe": "camera", "strobe_inverted": True}]
)
def test_a_pin_that_rests_high_stays_high_while_auto_exposure_meters(shell, snap, strobe):
    shell.plug()
    program = plc.realise(plc.Recipe("software", **strobe)).text
    shell.leave(program, save=True, ExposureMode="AsyncProgrammable")
    since_ns = shell.clock.wall_ns()
    assert snap(f"a.png {SMALL} --set exposure.auto=true")[0] == 0
    (width_us,) = shell.pulses_us(since_ns, high=False)
    assert width_us < 70_000


def test_red_stays_red_in_16_bit_colour_from_an_odd_row(shell, snap):
    shell.plug(model="color", scene="red")
    assert snap(f"a.png --color --bits 16 --set roi.y=1 {SMALL}")[0] == 0
    picture = read("a.png")
    blue, green, red = picture.mean(axis=(0, 1))
    assert (picture.shape, picture.dtype) == ((48, 64, 3), np.uint16)
    assert red > 2 * max(blue, green) and red > 10_000


def test_a_white_balance_takes_a_cast_out(shell, snap):
    shell.plug(model="color", scene="gray", tint=(0.6, 1.0, 0.8))
    assert snap(f"a.tif --colour --white-balance {SMALL}")[0] == 0
    blue, green, red = read("a.tif").mean(axis=(0, 1))
    assert (blue, red) == pytest.approx((green, green), rel=0.05)


def test_a_series_is_numbered_and_shows_progress(snap, monkeypatch):
    terminal = io.StringIO()
    terminal.isatty = lambda: True
    monkeypatch.setattr(sys, "stderr", terminal)
    options = f"a.png -n 3 --set trigger.mode=software --set image.test_pattern=gradient {SMALL}"
    code, out, _ = snap(options)
    assert (code, out) == (0, "saved 3 frames, a-001.png to a-003.png (64×48, mono8)\n")
    assert [patterns.gradient_block_id(read(name)) for name in sorted(os.listdir())] == [1, 2, 3]
    assert "3/3" in terminal.getvalue()


def test_frames_lost_in_a_series_are_reported(shell, snap, monkeypatch):
    take = FrameSource._take

    def take_and_drop(source, frame):
        take(source, frame)
        if frame.number == 1:
            shell.camera.drop_frames(2)

    monkeypatch.setattr(FrameSource, "_take", take_and_drop)
    code, out, err = snap(f"a.png -n 20 --json {SMALL}")
    document = json.loads(out)
    assert (code, document["frames_lost"], len(os.listdir())) == (1, 2, 20)
    (after_gap,) = [each["path"] for each in document["files"] if each["lost_before"]]
    assert f"2 frames were lost, before {after_gap}" in err
    assert "lost on the network" in err


def test_a_full_disk_leaves_the_old_file_whole(snap, tmp_path, monkeypatch):
    def full(_):
        raise OSError(errno.ENOSPC, "No space left on device")

    (tmp_path / "a.png").write_bytes(b"old")
    monkeypatch.setattr(os, "fsync", full)
    code, _, err = snap(f"a.png {SMALL}")
    assert code == 1 and "No space left" in err
    assert {path.name: path.read_bytes() for path in tmp_path.iterdir()} == {"a.png": b"old"}


def test_colour_is_found_on_a_unit_whose_name_does_not_tell(shell, snap):
    shell.plug(model="color", model_name="GE 1405")
    code, out, _ = snap(f"a.png --color --bits 16 {SMALL}")
    assert (code, "rgb16" in out) == (0, True)


def test_a_missing_trigger_is_named(snap):
    code, _, err = snap("a.png --set trigger.mode=hardware --timeout 0.2")
    assert code == 1 and "waits for a trigger" in err
    assert not os.listdir()


def test_a_bad_request_ends_before_the_camera_is_touched(shell, snap):
    messages = {
        "a.jpg": "must end in one of .png, .tif, .tiff",
        "absent/a.png": "no folder absent",
        "a.png --color": "is a mono camera",
        "a.png --white-balance": "add --color",
        "a.png --count 0": "--count is 0",
        "a.png --timeout -1": "--timeout is -1",
        "a.png --set exposure.time_us": "NAME=VALUE",
        "a.png --set exposure_time_us=5": "the nearest is exposure.time_us",
        "a.png --set roi.x=800 --set roi.width=640": "1392",
        "a.png --set acquisition.mode=single_frame": "use --count",
        "a.png --bits 8 --set image.pixel_format=mono10": "contradicts",
    }
    for options, message in messages.items():
        code, _, err = snap(options)
        assert code == 2 and message in err, options
    assert not any(shell.camera.stats().commands.values())
    assert not os.listdir()


def test_the_siblings_tap_gains_and_preset_are_kept_as_they_were(make_simulated_camera, tmp_path):
    from support.vendor import sibling_xml  # It skips without GenApi.

    camera = make_simulated_camera(description=sibling_xml(), scene="gray")

    def opened():
        return closing(connect(select_transport("aravis"), camera.address, "mono"))

    with opened() as device:
        gains = dict(zip(device.choices("GainSelector"), (300, 310), strict=True))
        for tap, gain in gains.items():
            device.set("GainSelector", tap)
            device.set("GainRaw", gain)
        device.set("ExposureMode", "ContinuousPreset3")
    options = f"--camera {camera.address} --assume-model mono --set user_set.startup=keep"
    assert main(["snap", str(tmp_path / "a.png"), *options.split()]) == 0
    with opened() as device:
        assert device.get("ExposureMode") == "ContinuousPreset3"
        for tap, gain in gains.items():
            device.set("GainSelector", tap)
            assert device.get("GainRaw") == gain
