"""One calibration serves every ROI, rotation and binning.

A point of the world is drawn where the true lens puts it on the sensor. The driver processes that
frame, and the CameraInfo must then project the point onto the spot in the picture.
"""

from dataclasses import replace

import cv2
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from jai_tm1405_driver.camera import Frame
from jai_tm1405_driver.camera.planned import PlannedSettings
from jai_tm1405_driver.camera.stream.processor import FrameProcessor
from jai_tm1405_driver.model.geometry import Region
from jai_tm1405_driver.ros.calibration import Calibration
from jai_tm1405_driver.ros.calibration.intrinsics import Intrinsics

WIDTH, HEIGHT = 1392, 1040
K = (1500.0, 0.0, 710.5, 0.0, 1490.0, 495.25, 0.0, 0.0, 1.0)
R = tuple(cv2.Rodrigues(np.array([0.02, -0.03, 0.01]))[0].ravel())
P = (1450.0, 0.0, 720.0, -174.0, 0.0, 1450.0, 500.0, 0.0, 0.0, 0.0, 1.0, 0.0)
TERMS = (-0.2, 0.1, 0.004, -0.003, 0.02, 0.01, 0.02, 0.01, 0.003, 0.002, -0.004, 0.001, 0.02, -0.01)
LENSES = [
    Intrinsics(WIDTH, HEIGHT, model, TERMS[:count], K, R, P)
    for model, count in (("plumb_bob", 5), ("rational_polynomial", 14), ("equidistant", 4))
]
views = st.tuples(st.sampled_from([0, 180]), st.sampled_from([1, 2, 4]))


def project(lens, point):
    k, d, zero = np.reshape(lens.k, (3, 3)), np.array(lens.d), np.zeros(3)
    module = cv2.fisheye if lens.distortion_model == "equidistant" else cv2
    return module.projectPoints(np.array([[point]]), zero, zero, k, d)[0].ravel()


def rectify(lens, point):
    u, v, w = np.reshape(lens.p, (3, 4)) @ [*np.reshape(lens.r, (3, 3)) @ point, 1]
    return np.array([u / w, v / w])


def processed(pixels, roi, encoding, rotation, binning):
    facts = dict.fromkeys(Frame.__dataclass_fields__) | {"roi": roi, "encoding": encoding}
    frame = Frame(
        **facts | {"binning": 1, "notes": {}, "_pixels": pixels.reshape(-1).view(np.uint8)}
    )
    planned = PlannedSettings.at_start({"image.rotation": rotation, "image.binning": binning})
    return FrameProcessor(lambda: planned).process(frame)


def info_of(calibration, frame):
    roi = frame.roi
    view = (frame.rotation or 0, frame.binning)
    return calibration.camera_info(roi.x, roi.y, roi.width, roi.height, *view)


@settings(deadline=None, max_examples=150)
@given(
    st.sampled_from(LENSES),
    views,
    st.sampled_from(["mono16", "bayer_rggb16"]),
    st.tuples(st.floats(-0.7, 0.7), st.floats(-0.45, 0.45), st.just(2.0)),
    st.lists(st.integers(60, 99), min_size=4, max_size=4),
)
def test_a_known_point_projects_onto_its_spot(lens, view, encoding, point, margins):
    (u, v), (left, top, right, bottom) = project(lens, point), margins
    roi = Region(int(u) - left, int(v) - top, left + right, top + bottom)
    rows, columns = np.mgrid[roi.y : roi.y + roi.height, roi.x : roi.x + roi.width]
    spot = 60_000 * np.exp(-((columns - u) ** 2 + (rows - v) ** 2) / (2 * 10**2))
    frame = processed(spot.round().astype("<u2"), roi, encoding, *view)
    info = info_of(Calibration(None, "camera", lens), frame)

    binning = info.binning_x or 1
    assert (info.binning_y or 1, info.width, info.height) == (view[1], WIDTH, HEIGHT)
    assert (info.roi.height / binning, info.roi.width / binning) == frame.image.shape
    turn = np.array([-1, -1, 1] if view[0] else [1, 1, 1])
    corner = np.array([info.roi.x_offset, info.roi.y_offset]) + (binning - 1) / 2
    moments = cv2.moments(frame.image.astype(float))
    seen = np.array([moments["m10"], moments["m01"]]) / moments["m00"]
    assert (project(info, turn * point) - corner) / binning == pytest.approx(seen, abs=0.02)
    rectified = rectify(lens, point)
    expected = (WIDTH - 1, HEIGHT - 1) - rectified if view[0] else rectified
    assert rectify(info, turn * point) == pytest.approx(expected)


@pytest.mark.parametrize("lens", LENSES, ids=lambda lens: lens.distortion_model)
@pytest.mark.parametrize("rotation", [0, 180])
@pytest.mark.parametrize("binning", [1, 2, 4])
@pytest.mark.parametrize("roi", [(0, 0, WIDTH, HEIGHT), (101, 40, 800, 600)])
def test_a_calibration_of_any_view_is_stored_for_the_sensor(tmp_path, lens, rotation, binning, roi):
    calibration = Calibration(tmp_path / "camera.yaml", "camera", lens)
    info = calibration.camera_info(*roi, rotation, binning)
    x, y = (offset + (binning - 1) / 2 for offset in (info.roi.x_offset, info.roi.y_offset))
    to_picture = np.array([[1, 0, -x], [0, 1, -y], [0, 0, binning]]) / binning
    info.k, info.p = ((to_picture @ np.reshape(m, (3, -1))).ravel() for m in (info.k, info.p))
    info.width, info.height = roi[2] // binning, roi[3] // binning
    stored = replace(calibration, intrinsics=Intrinsics(WIDTH, HEIGHT)).store(
        info, *roi, rotation, binning
    )
    for name in "dkrp":
        assert getattr(stored.intrinsics, name) == pytest.approx(getattr(lens, name))


def test_an_uncalibrated_camera_stays_so_when_turned():
    info = Calibration(None, "camera").camera_info(0, 0, WIDTH, HEIGHT, 180, 2)
    assert not any([*info.d, *info.k, *info.r, *info.p, info.roi.width])
