import os
import random
import re
from dataclasses import asdict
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
    assert f"there is no calibration {calibration.path}" in calibration.warning


def test_a_missing_file_that_nobody_named_draws_no_warning(tmp_path, monkeypatch):
    monkeypatch.setenv("ROS_HOME", str(tmp_path))
    assert Calibration.load("", "left").warning == ""


def test_a_crop_fills_the_roi_and_changes_nothing_else(load):
    calibration = load(CLEAN)
    full, crop = calibration.camera_info(*FULL), calibration.camera_info(*CROP)
    assert (calibration.calibrated, calibration.problem, calibration.warning) == (True, "", "")
    assert (full.k[2], full.p[3], full.d[2]) == (701.25, -199.25, 1e-5)
    assert full.roi == type(full.roi)()
    roi, crop.roi = crop.roi, full.roi
    assert (roi.x_offset, roi.y_offset, roi.width, roi.height, roi.do_rectify) == (*CROP, True)
    assert crop == full


def test_a_smaller_sensor_has_its_own_full_frame(load):
    path = load(CLEAN.replace("1392", "640").replace("1040", "480")).path
    info = Calibration.load(str(path), "left", (640, 480)).camera_info(0, 0, 640, 480)
    assert (info.width, info.k[0], info.roi.width) == (640, 1720.5, 0)


def test_another_cameras_file_is_used_with_a_warning(load):
    calibration = load(CLEAN, name="right")
    assert calibration.calibrated
    assert "'left', not 'right'" in calibration.warning


AS_SAVED = {
    "crlf": CLEAN.replace("\n", "\r\n"),
    "bom": "\ufeff" + CLEAN,
    "utf-16": CLEAN.encode("utf-16"),
    "upper case": CLEAN.upper(),
    "quoted numbers": re.sub(r"-?\d[\d.e-]*", r'"\g<0>"', CLEAN),
    "float sizes": CLEAN.replace("1392", "1392.0"),
    "camera_model": CLEAN.replace("distortion_model", "camera_model"),
    "tabs": CLEAN.replace(": ", ":\t"),
    "document markers": f"---\n{CLEAN}---\n",
    "no model": CLEAN.replace("distortion_model: plumb_bob\n", ""),
    "opencv": "%YAML:1.0\n---\n" + CLEAN.replace("matrix:", "matrix: !!opencv-matrix"),
    "camera_info_manager": CLEAN + "binning_x: 0\nroi:\n  x_offset: 0\n  do_rectify: false",
}


@pytest.mark.parametrize("form", AS_SAVED)
def test_files_as_people_save_them_give_the_clean_result(load, form):
    assert load(AS_SAVED[form]).intrinsics == load(CLEAN).intrinsics


SIZE = "image_width: 1392\nimage_height: 1040\n"
K = [900.0, 0.0, 700.0, 0.0, 901.0, 500.0, 0.0, 0.0, 1.0]
KALIBR = """\
cam0:
  camera_model: pinhole
  distortion_coeffs: [0.1, 0.2, 0.3, 0.4]
  distortion_model: radtan
  intrinsics: [900, 901, 700, 500]
  resolution: [1392, 1040]
"""
FOUR = [0.1, 0.2, 0.3, 0.4]


def from_opencv(d, **more):
    storage = cv2.FileStorage(".yaml", cv2.FILE_STORAGE_WRITE | cv2.FILE_STORAGE_MEMORY)
    matrices = {"cameraMatrix": np.reshape(K, (3, 3)), "distCoeffs": np.array(d)}
    for key, value in {"image_width": 1392, "image_height": 1040, **matrices, **more}.items():
        storage.write(key, value)
    return storage.releaseAndGetString()


OTHER_TOOLS = {
    "kalibr": (KALIBR, "plumb_bob", [*FOUR, 0]),
    "kalibr fisheye": (KALIBR.replace("radtan", "equidistant"), "equidistant", FOUR),
    "opencv": (from_opencv([*FOUR, 0.5]), "plumb_bob", [*FOUR, 0.5]),
    "opencv rational": (from_opencv(FOUR * 2), "rational_polynomial", FOUR * 2),
    "opencv fisheye": (from_opencv(FOUR, fisheye_model=1), "equidistant", FOUR),
    "calibrator of 2019": (
        f"{SIZE}camera_model: equidistant\nK: {K}\nD: {FOUR}",
        "equidistant",
        FOUR,
    ),
}


@pytest.mark.parametrize("tool", OTHER_TOOLS)
def test_other_tools_files_are_read(load, tool):
    text, model, d = OTHER_TOOLS[tool]
    calibration = load(text)
    info = calibration.camera_info(*FULL)
    assert (calibration.problem, calibration.warning) == ("", "")
    assert (info.distortion_model, list(info.d), list(info.k)) == (model, d, K)
    assert np.array_equal(info.p.reshape(3, 4), np.c_[info.k.reshape(3, 3), np.zeros(3)])
    assert np.array_equal(info.r.reshape(3, 3), np.eye(3))


def test_an_echoed_message_is_read(load):
    lens = load(CLEAN).intrinsics
    echoed = {"header": {"frame_id": "x"}, **asdict(lens), "roi": {"width": 0}}
    assert load(yaml.safe_dump(echoed) + "---\n").intrinsics == lens


@pytest.mark.parametrize(
    ("name", "warned"),
    [("narrow_stereo", False), ("narrow_stereo/left", False), ("narrow_stereo/right", True)],
)
def test_the_calibrators_own_names_draw_a_warning_only_for_the_wrong_side(load, name, warned):
    assert bool(load(CLEAN.replace("left", name), "stereo_left").warning) == warned


BOMB = "a0: &a0 [1, 1]\n" + "".join(f"a{n + 1}: &a{n + 1} [*a{n}, *a{n}]\n" for n in range(60))
BROKEN = {
    "it is empty": "",
    "for 640×1040 images": CLEAN.replace("1392", "640"),
    "has no projection_matrix": CLEAN[: CLEAN.index("projection")],
    "line 20 is not valid YAML": CLEAN[:-10],
    "has 10 numbers": CLEAN.replace("1720.5", "1720,5"),
    "(line 7) must be a finite number, not '17x0.5'": CLEAN.replace("1720.5", "17x0.5"),
    "must be 3×4, not 3×3": CLEAN.replace("cols: 4", "cols: 3"),
    "finite number, not '1e999'": CLEAN.replace("0.13", "1e999"),
    "must be above 0": CLEAN.replace("1720.5", "-1"),
    "image_width (line 21) is given twice": CLEAN + "image_width: 1392\n",
    "several YAML documents": f"{CLEAN}---\n{CLEAN}",
    "limit of 64 KiB": CLEAN + "#" * 65536,
    "line 2 holds characters": ("#\n# 4.65 µm\n" + CLEAN).encode("latin-1"),
    "line 1 holds a no-break space": CLEAN.replace(" ", "\N{NO-BREAK SPACE}"),
    "4 coefficients do not tell; give plumb_bob or equidistant": f"{SIZE}K: {K}\nD: [1, 2, 3, 4]",
    "add image_width": f"mtx: {K}\ndist: [[1, 2, 3, 4, 5]]",
    "MATLAB": f"{SIZE}K: [[9, 0, 0], [0, 9, 0], [700, 500, 1]]\nD: []",
    "Kalibr's chain of 2": KALIBR + KALIBR.replace("cam0", "cam1"),
    "Kalibr, with the model omni": KALIBR.replace("pinhole", "omni"),
    "ORB-SLAM": "%YAML:1.0\nCamera.fx: 900",
    "NumPy": yaml.dump({"camera_matrix": np.eye(3)}),
    "nested more than": "[" * 17 + "]" * 17,
    "nest": "[" * 60000,  # Later versions of libyaml refuse this themselves.
    "characters that YAML does not allow": b"\x89PNG\x00\x01",
    "camera_name (line 61) must be a single value": BOMB + CLEAN.replace("left", "*a60"),
    "data (line 7) must be a single value": CLEAN.replace("[1720.5", "[&self [*self]"),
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


@pytest.mark.parametrize("name", ["null", "007", "1e5", "no"])
@pytest.mark.parametrize("model", ["", "Fisheye", "true"])
def test_what_is_stored_reads_back(load, name, model):
    info = load(CLEAN).camera_info(*FULL)
    info.distortion_model, info.d = model, FOUR if model else []
    assert load(name=name).store(info, *FULL) == load(name=name)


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
    [
        ("width", 640, "640×1040"),
        ("d", [float("nan")] * 5, "finite"),
        ("d", [0.0] * 99, "99"),
        ("d", [0.1] * 3, "plumb_bob takes 4 or 5 distortion coefficients, not 3"),
        ("distortion_model", "equidistant", "takes 4 distortion coefficients, not 5"),
        pytest.param("distortion_model", "x" * 10**7, "not a name", id="long"),
    ],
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
