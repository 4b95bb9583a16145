import os
import random
import re
from pathlib import Path

import cv2
import numpy as np
import pytest
import yaml

from jai_tm1405_driver.errors import SettingError
from jai_tm1405_driver.ros.calibration import Calibration

CLEAN = Path(__file__).with_name("left.yaml").read_text()
FULL, CROP = (0, 0, 1392, 1040), (640, 101, 752, 480)


@pytest.fixture
def load(tmp_path):
    def load(content=None, name="left"):
        path = tmp_path / "left.yaml"
        if content is not None:
            path.write_bytes(content.encode() if isinstance(content, str) else content)
        return Calibration.load(f"file://{path}", name)

    return load


def test_a_missing_file_means_uncalibrated(load):
    calibration = load()
    info = calibration.camera_info(*FULL)
    assert (calibration.calibrated, calibration.problem) == (False, "")
    assert (info.width, info.height, len(info.d)) == (1392, 1040, 0)
    assert not any([*info.k, *info.r, *info.p])


def test_a_crop_fills_the_roi_and_changes_nothing_else(load):
    calibration = load(CLEAN)
    full, crop = calibration.camera_info(*FULL), calibration.camera_info(*CROP)
    assert (calibration.calibrated, calibration.problem, calibration.warning) == (True, "", "")
    assert (full.k[2], full.p[3], full.d[2]) == (701.25, -199.25, 1e-5)
    assert full.roi == type(full.roi)()
    roi, crop.roi = crop.roi, full.roi
    assert (roi.x_offset, roi.y_offset, roi.width, roi.height, roi.do_rectify) == (*CROP, True)
    assert crop == full


def test_another_cameras_file_is_used_with_a_warning(load):
    calibration = load(CLEAN, name="right")
    assert calibration.calibrated
    assert "'left', not 'right'" in calibration.warning


AS_SAVED = {
    "crlf": CLEAN.replace("\n", "\r\n"),
    "bom": "\ufeff" + CLEAN,
    "utf-16": CLEAN.encode("utf-16"),
    "latin-1 comment": ("# 4.65 µm\n" + CLEAN).encode("latin-1"),
    "upper case": CLEAN.upper(),
    "quoted numbers": re.sub(r"-?\d[\d.e-]*", r'"\g<0>"', CLEAN),
    "float sizes": CLEAN.replace("1392", "1392.0"),
    "no-break spaces": CLEAN.replace(" ", "\N{NO-BREAK SPACE}"),
    "tabs": CLEAN.replace(": ", ":\t"),
    "document markers": f"---\n{CLEAN}---\n",
    "no model": CLEAN.replace("distortion_model: plumb_bob\n", ""),
    "opencv": "%YAML:1.0\n---\n" + CLEAN.replace("matrix:", "matrix: !!opencv-matrix"),
    "camera_info_manager": CLEAN + "binning_x: 0\nroi:\n  x_offset: 0\n  do_rectify: false",
}


@pytest.mark.parametrize("form", AS_SAVED)
def test_files_as_people_save_them_give_the_clean_result(load, form):
    assert load(AS_SAVED[form]).intrinsics == load(CLEAN).intrinsics


BOMB = "a0: &a0 [1, 1]\n" + "".join(f"a{n + 1}: &a{n + 1} [*a{n}, *a{n}]\n" for n in range(60))
BROKEN = {
    "it is empty": "",
    "for 640×1040 images": CLEAN.replace("1392", "640"),
    "has no projection_matrix": CLEAN[: CLEAN.index("projection")],
    "line 20 is not valid YAML": CLEAN[:-10],
    "has 10 numbers": CLEAN.replace("1720.5", "1720,5"),
    "line 7: '17x0.5' in camera_matrix": CLEAN.replace("1720.5", "17x0.5"),
    "must be 3×4, not 3×3": CLEAN.replace("cols: 4", "cols: 3"),
    "not finite": CLEAN.replace("0.13", "1e999"),
    "must be above 0": CLEAN.replace("1720.5", "-1"),
    "image_width is given twice": CLEAN + "image_width: 1392\n",
    "several YAML documents": f"{CLEAN}---\n{CLEAN}",
    "limit of 64 KiB": CLEAN + "#" * 65536,
    "nested more than": "[" * 60000,
    "characters that YAML does not allow": b"\x89PNG\x00\x01",
    "camera_name has a list": BOMB + CLEAN.replace("left", "*a60"),
    "camera_matrix has a list": CLEAN.replace("[1720.5", "&self [*self"),
}


@pytest.mark.parametrize("cause", BROKEN)
def test_a_broken_file_is_uncalibrated_and_names_the_cause(load, cause):
    calibration = load(BROKEN[cause])
    assert not calibration.calibrated
    assert cause in calibration.problem
    assert str(calibration.path) in calibration.problem


def test_a_python_tag_runs_nothing(load, tmp_path):
    assert load(f"{CLEAN}note: !!python/object/apply:os.mkdir ['{tmp_path}/made']").calibrated
    assert not (tmp_path / "made").exists()


def test_a_pipe_is_not_waited_for(load, tmp_path):
    os.mkfifo(tmp_path / "left.yaml")
    assert "not a regular file" in load().problem


def test_mutated_files_give_a_usable_calibration_or_a_problem(load):
    chance, usable = random.Random(1405), 0
    pieces = [*(bytes([b]) for b in b"[]{}:,-&*!|>'\"%#?\n\t 0e.\x00\xff"), b'"\\UFFFFFFFF"', b""]
    for _ in range(500):
        data = bytearray(CLEAN.encode())
        for _ in range(chance.randint(1, 3)):
            at = chance.randrange(len(data))
            data[at : at + chance.choice([0, 1, 1, 20])] = chance.choice(pieces)
        calibration = load(bytes(data))
        assert calibration.calibrated != bool(calibration.problem)
        assert np.isfinite(calibration.camera_info(*CROP).p).all()
        usable += calibration.calibrated
    assert 0 < usable < 500


def test_a_stored_calibration_is_there_after_a_restart_in_the_usual_format(load):
    info = load(CLEAN).camera_info(*FULL)
    stored = load("broken").store(info, *CROP)
    assert stored == load()
    assert stored.camera_info(*FULL) == info
    assert yaml.safe_load(stored.path.read_text()) == yaml.safe_load(CLEAN.replace("1e-", "1.0e-"))


def test_a_calibration_made_on_a_crop_projects_to_the_same_sensor_pixels(load):
    seen = load(CLEAN).camera_info(*FULL)
    seen.width, seen.height = CROP[2:]
    moved = load().store(seen, *CROP).camera_info(*CROP)
    point = np.array([0.2, -0.1, 1.5])

    def pixels(info):
        lens = info.k.reshape(3, 3), np.array(info.d)
        raw = cv2.projectPoints(point[None], np.zeros(3), np.zeros(3), *lens)[0].ravel()
        u, v, w = info.p.reshape(3, 4) @ [*point, 1]
        return np.array([raw, [u / w, v / w]])

    assert (moved.width, moved.height) == FULL[2:]
    assert pixels(moved) == pytest.approx(pixels(seen) + CROP[:2])


@pytest.mark.parametrize(
    ("field", "value", "cause"),
    [("width", 640, "640×1040"), ("d", [float("nan")], "finite"), ("d", [0.0] * 99, "99")],
)
def test_a_refused_calibration_leaves_the_file_alone(load, field, value, cause):
    calibration = load(CLEAN)
    info = calibration.camera_info(*FULL)
    setattr(info, field, value)
    with pytest.raises(SettingError, match=cause):
        calibration.store(info, *CROP)
    assert calibration.path.read_text() == CLEAN


def test_a_failed_save_names_the_file(load):
    calibration = load(CLEAN)
    below_a_file = Calibration.load(f"file://{calibration.path}/x.yaml", "left")
    with pytest.raises(SettingError, match=r"cannot save .*x\.yaml"):
        below_a_file.store(calibration.camera_info(*FULL), *FULL)
