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
from jai_tm1405_driver.model.geometry import Region
from jai_tm1405_driver.ros.calibration import Calibration, CameraUnit, View

CLEAN = Path(__file__).with_name("left.yaml").read_text()
FULL, CROP = View(Region()), View(Region(640, 101, 752, 480))
UNIT = CameraUnit("00189", (1392, 1040))


@pytest.fixture
def load(tmp_path):
    def load(content=None, name="left", view=FULL, unit=UNIT):
        path = tmp_path / "left.yaml"
        if content is not None:
            path.write_bytes(content.encode() if isinstance(content, str) else content)
        return Calibration.load(f"file://{path}", name).fitted(unit, view)

    return load


def said(calibration, view=FULL):
    return "; ".join(map(str, calibration.notices(view)))


def is_calibrated(calibration, view=FULL):
    info = calibration.camera_info(view)
    assert (info.width, info.height) == view.size
    return any([*info.d, *info.k, *info.r, *info.p])


def numbers(info):
    return [*info.d, *info.k, *info.r, *info.p]


def file_of(info, **more):
    """What another tool would write for these pictures."""
    matrices = {name: list(map(float, getattr(info, name))) for name in "dkrp"}
    return yaml.safe_dump({"width": info.width, "height": info.height, **matrices, **more})


def test_a_missing_file_means_uncalibrated(load):
    calibration = load()
    assert not is_calibrated(calibration, View(CROP.roi, 90, 2))
    assert f"there is no calibration {calibration.path}" in said(calibration)


def test_a_missing_file_that_nobody_named_draws_no_warning(tmp_path, monkeypatch):
    monkeypatch.setenv("ROS_HOME", str(tmp_path))
    assert said(Calibration.load("", "left")) == ""


def test_the_message_describes_the_picture_and_has_no_roi_or_binning(load):
    calibration = load(CLEAN)
    full, crop = calibration.camera_info(FULL), calibration.camera_info(View(CROP.roi, 0, 2))
    assert (full.k[2], full.p[3], full.d[2], said(calibration)) == (701.25, -199.25, 1e-5, "")
    assert (crop.width, crop.height, crop.k[0], crop.k[2]) == (376, 240, 860.25, 30.375)
    assert (crop.roi, crop.binning_x, crop.binning_y) == (type(crop.roi)(), 0, 0)


def test_another_sensor_has_its_own_full_frame(load):
    text = CLEAN.replace("1392", "1600").replace("1040", "1200")
    calibration = load(text, unit=CameraUnit("7", (1600, 1200)))
    assert calibration.camera_info(View(Region(0, 0, 1600, 1200), 180)).k[2] == 1599 - 701.25


def test_a_file_of_another_name_is_used_with_a_warning(load):
    calibration = load(CLEAN, name="right")
    assert is_calibrated(calibration)
    assert "'left', not 'right'" in said(calibration)


def test_a_saved_calibration_serves_only_its_own_unit_under_any_name(load):
    load().store(load(CLEAN).camera_info(FULL), FULL)
    other = load(unit=CameraUnit("189", UNIT.sensor))
    (notice,) = other.notices(FULL)
    assert notice.error and "'00189', and this one is '189'" in notice.seen
    assert not is_calibrated(other) and not other.has_baseline
    assert is_calibrated(other.fitted(UNIT, FULL))
    assert said(load(name="right")) == ""


@pytest.mark.parametrize(
    "view",
    [View(Region(), 0, 2), View(Region(), 270), View(CROP.roi, 90, 4), CROP],
    ids=["binned", "turned", "all", "cropped"],
)
def test_a_file_of_the_published_picture_is_converted_and_then_serves_any_view(load, view):
    clean = load(CLEAN)
    converted = load(file_of(clean.camera_info(view)), view=view)
    assert said(converted, view) == ""
    later = converted.fitted(UNIT, FULL).camera_info(FULL)
    assert numbers(later) == pytest.approx(numbers(clean.camera_info(FULL)))


def test_a_binned_file_waits_for_its_binning_but_is_never_taken_for_a_later_crop(load):
    binned, crop = View(Region(), 0, 2), View(Region(8, 8, 696, 520))
    waiting = load(file_of(load(CLEAN).camera_info(binned)))
    assert "696×520 images, and must be for 1392×1040" in said(waiting)
    assert not is_calibrated(waiting.fitted(UNIT, crop), crop)
    assert is_calibrated(waiting.fitted(UNIT, binned), binned)
    assert "also that of the whole sensor when binned" in said(load(view=crop), crop)


@pytest.mark.parametrize("indent", ["", "  "])
def test_a_file_that_may_be_of_turned_pictures_is_warned_of_until_it_says(load, indent):
    turned = View(Region(), 180)
    assert "image_rotation: 180" in said(load(KALIBR), turned)
    assert said(load(KALIBR), View(Region(), 90)) == ""
    for rotation, centre in (180, 700), (0, 1391 - 700):
        calibration = load(f"{KALIBR}{indent}image_rotation: {rotation}\n")
        assert (said(calibration, turned), calibration.camera_info(turned).k[2]) == ("", centre)


@pytest.mark.parametrize(
    ("r", "p"),
    [
        ([0] * 9, [0] * 12),
        ([1] * 9, [1] * 12),
        (np.eye(3).tolist(), np.eye(3, 4).tolist()),
        ([], {"rows": 3, "cols": 4, "data": []}),
        (None, None),
    ],
)
def test_placeholders_for_r_and_p_follow_from_k(load, r, p):
    calibration = load(SIZE + yaml.safe_dump({"K": K, "D": [0.1] * 5, "R": r, "P": p}))
    info = calibration.camera_info(FULL)
    assert (said(calibration), list(info.r)) == ("", np.eye(3).ravel().tolist())
    assert np.array_equal(info.p.reshape(3, 4), np.c_[np.reshape(K, (3, 3)), np.zeros(3)])


def test_a_sensor_that_is_tilted_both_ways_is_uncalibrated_at_a_quarter_turn(load):
    calibration, turned = load(f"{SIZE}K: {K}\nD: {[0.01] * 14}"), View(Region(), 90)
    assert is_calibrated(calibration) and not is_calibrated(calibration, turned)
    assert "12 coefficients" in said(calibration, turned)


def test_an_unknown_model_is_passed_on_but_never_turned_as_if_it_were_plumb_bob(load):
    calibration = load(f"{SIZE}K: {K}\nD: [0.1, 0.2, 0.3, 0.4]\ndistortion_model: kannala_brandt")
    assert list(calibration.camera_info(CROP).d) == [0.1, 0.2, 0.3, 0.4]
    turned = View(Region(), 180)
    assert not is_calibrated(calibration, turned)
    assert "kannala_brandt cannot be turned" in said(calibration, turned)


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
    info = calibration.camera_info(FULL)
    assert said(calibration) == ""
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
    assert bool(said(load(CLEAN.replace("left", name), "stereo_left"))) == warned


BOMB = "a0: &a0 [1, 1]\n" + "".join(f"a{n + 1}: &a{n + 1} [*a{n}, *a{n}]\n" for n in range(60))
BROKEN = {
    "it is empty": "",
    "for 640×1040 images": CLEAN.replace("1392", "640"),
    "has no projection_matrix": CLEAN[: CLEAN.index("projection")],
    "line 20 is not valid YAML": CLEAN[:-10],
    "image_rotation (line 21) must be 0, 90": CLEAN + "image_rotation: 45\n",
    "millimetres": CLEAN.replace("1720.5", "8"),
    "principal point 1402.5": CLEAN.replace("701.25", "1402.5"),
    "must end in 1": CLEAN.replace("515.5, 0, 0, 1", "515.5, 0, 0, 0"),
    "is not a rotation": CLEAN.replace("[1, 0, 0, 0, 1", "[1, 0.3, 0, 0, 1"),
    "must have the rows": f"{SIZE}K: {K}\nD: []\nP: {[*K, 0, 0, 0]}",
    "is all zeros": f"{SIZE}K: {[0] * 9}\nD: []\nP: {[9] * 12}",
    "does not follow": f"{SIZE}K: {K}\nD: []\nR: [1, 0.01, 0, -0.01, 1, 0, 0, 0, 1]\nP: []",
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
    assert not is_calibrated(calibration)
    assert cause in said(calibration)
    assert str(calibration.path) in said(calibration)


def test_a_python_tag_runs_nothing(load, tmp_path):
    assert load(f"{CLEAN}note: !!python/object/apply:os.mkdir ['{tmp_path}/made']").intrinsics
    assert not (tmp_path / "made").exists()


def test_a_pipe_is_not_waited_for(load, tmp_path):
    os.mkfifo(tmp_path / "left.yaml")
    assert "not a regular file" in said(load())


def test_mutated_files_give_a_usable_calibration_or_a_problem(load):
    chance, usable = random.Random(1405), 0
    pieces = [*(bytes([b]) for b in b"[]{}:,-&*!|>'\"%#?\n\t 0e.\x00\xff"), b'"\\UFFFFFFFF"', b""]
    for _ in range(500):
        data = bytearray(CLEAN.encode())
        for _ in range(chance.randint(1, 3)):
            at = chance.randrange(len(data))
            data[at : at + chance.choice([0, 1, 1, 20])] = chance.choice(pieces)
        calibration = load(bytes(data))
        assert is_calibrated(calibration) != bool(calibration.problem)
        assert np.isfinite(calibration.camera_info(CROP).p).all()
        usable += is_calibrated(calibration)
    assert 0 < usable < 500


def test_a_stored_calibration_is_there_after_a_restart_in_the_usual_format(load):
    info = load(CLEAN).camera_info(FULL)
    stored = load("broken").store(info, CROP)
    assert stored == load()
    assert stored.camera_info(FULL) == info
    usual = yaml.safe_load(CLEAN.replace("1e-", "1.0e-"))
    ours = {"camera_serial": "00189", "image_rotation": 0}
    assert yaml.safe_load(stored.path.read_text()) == usual | ours


@pytest.mark.parametrize("name", ["null", "007", "1e5", "no"])
@pytest.mark.parametrize("model", ["", "Fisheye", "true"])
def test_what_is_stored_reads_back(load, name, model):
    info = load(CLEAN).camera_info(FULL)
    info.distortion_model, info.d = model, FOUR if model else []
    assert load(name=name).store(info, FULL) == load(name=name)


def test_nothing_is_stored_before_the_unit_is_known(load):
    known = load(CLEAN)
    with pytest.raises(SettingError, match="no camera has been connected"):
        Calibration.load(str(known.path), "left").store(known.camera_info(FULL), FULL)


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
    info = calibration.camera_info(FULL)
    setattr(info, field, value)
    with pytest.raises(SettingError, match=cause):
        calibration.store(info, CROP)
    assert calibration.path.read_text() == CLEAN


def test_a_failed_save_names_the_file(load):
    calibration = load(CLEAN)
    below_a_file = Calibration.load(f"file://{calibration.path}/x.yaml", "left").fitted(UNIT, FULL)
    with pytest.raises(SettingError, match=r"cannot save .*x\.yaml"):
        below_a_file.store(calibration.camera_info(FULL), FULL)
