"""A point taken into a CameraInfo's frame, and projected by its numbers, lands on its pixel.

The point is drawn where the true lens puts it on the sensor, and the driver processes that frame.
The frames are those of the xacro macro.
"""

from dataclasses import replace
from functools import cache

import cv2
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from jai_tm1405_driver.camera import Frame
from jai_tm1405_driver.camera.planned import PlannedSettings
from jai_tm1405_driver.camera.stream.processor import FrameProcessor
from jai_tm1405_driver.model.geometry import Region
from jai_tm1405_driver.ros.calibration import Calibration, CameraUnit, View
from jai_tm1405_driver.ros.calibration.intrinsics import Intrinsics
from jai_tm1405_driver.ros.settings import NodeSettings
from support.geometry import (
    expand_robot,
    mounted,
    project,
    project_rectified,
    rectify_pixel,
    transform,
)

UNIT = CameraUnit("7", (1392, 1040))
K = (1500.0, 0.0, 710.5, 0.0, 1490.0, 495.25, 0.0, 0.0, 1.0)
R = tuple(cv2.Rodrigues(np.array([0.02, -0.03, 0.01]))[0].ravel())
P = (1450.0, 0.0, 720.0, 0.0, 0.0, 1440.0, 500.0, 0.0, 0.0, 0.0, 1.0, 0.0)
BASELINE_M = 0.12
TERMS = (-0.2, 0.1, 0.004, -0.003, 0.02, 0.01, 0.02, 0.01, 0.003, 0.002, -0.004, 0.001)
LENSES = [
    Intrinsics(*UNIT.sensor, model, d, K, R, P)
    for model, d in (
        ("plumb_bob", TERMS[:5]),
        ("rational_polynomial", (*TERMS, 0.02, 0.0)),
        ("rational_polynomial", (*TERMS, 0.0, -0.01)),
        ("equidistant", TERMS[:4]),
    )
]
lenses = st.sampled_from(LENSES)
rotations, binnings = st.sampled_from([0, 90, 180, 270]), st.sampled_from([1, 2, 4])
encodings = st.sampled_from(["mono16", "bayer_rggb16"])
points = st.tuples(st.floats(-0.5, 0.6), st.floats(-0.4, 0.4), st.floats(2, 4))
margins = st.lists(st.integers(60, 99), min_size=4, max_size=4)


@cache
def robot(rotation):
    """``sensor`` has the frame of the left camera's sensor, which no rotation turns."""
    right = mounted("right", rotation, xyz=f"0 {-BASELINE_M} 0")
    return expand_robot(mounted("sensor") + mounted("left", rotation) + right)


def processed(pixels, roi, encoding, rotation, binning):
    facts = dict.fromkeys(Frame.__dataclass_fields__) | {"roi": roi, "encoding": encoding}
    frame = Frame(
        **facts
        | {"rotation": 0, "binning": 1, "notes": {}, "_pixels": pixels.reshape(-1).view(np.uint8)}
    )
    planned = PlannedSettings.at_start({"image.rotation": rotation, "image.binning": binning})
    return FrameProcessor(lambda: planned).process(frame)


def seen(lens, point, margins, encoding, rotation, binning):
    """The message of a frame that shows the point, and where in the picture its spot is."""
    (u, v), (left, top, right, bottom) = project(lens, point), margins
    roi = Region(int(u) - left, int(v) - top, left + right, top + bottom)
    rows, columns = np.mgrid[roi.y : roi.y + roi.height, roi.x : roi.x + roi.width]
    spot = 60_000 * np.exp(-((columns - u) ** 2 + (rows - v) ** 2) / (2 * 10**2))
    frame = processed(spot.round().astype("<u2"), roi, encoding, rotation, binning)
    calibration = Calibration(None, "camera", intrinsics=lens)
    info = calibration.camera_info(View(frame.roi, rotation, binning))
    assert (info.height, info.width) == frame.image.shape
    assert (info.roi, info.binning_x, info.binning_y) == (type(info.roi)(), 0, 0)
    moments = cv2.moments(frame.image.astype(float))
    return info, np.array([moments["m10"], moments["m01"]]) / moments["m00"]


@settings(deadline=None, max_examples=150)
@given(lenses, points, margins, encodings, rotations, binnings)
def test_a_point_lands_on_its_pixel(lens, point, margins, encoding, rotation, binning):
    info, spot = seen(lens, point, margins, encoding, rotation, binning)
    point = transform(robot(rotation), point, "sensor_optical_frame", "left_optical_frame")
    assert project(info, point) == pytest.approx(spot, abs=0.01)
    rectified = project_rectified(info, info.r.reshape(3, 3) @ point)
    assert rectified == pytest.approx(rectify_pixel(info, spot), abs=0.01)


@settings(deadline=None)
@given(lenses, points, margins, encodings, rotations, binnings)
def test_a_point_lands_on_its_pixel_in_a_pairs_right_camera(
    lens, point, margins, encoding, rotation, binning
):
    # That camera looks a little askew, and R turns it parallel to the left one.
    lens = replace(lens, p=(*P[:3], -P[0] * BASELINE_M, *P[4:]))
    in_right = np.reshape(R, (3, 3)).T @ np.subtract(point, (BASELINE_M, 0, 0))
    info, spot = seen(lens, in_right, margins, encoding, rotation, binning)
    node = NodeSettings(camera_name="right", stereo_frame_id="left_optical_frame")
    frame = node.optical_frame(lens.has_baseline)
    point = transform(robot(rotation), point, "sensor_optical_frame", frame)
    assert project_rectified(info, point) == pytest.approx(rectify_pixel(info, spot), abs=0.01)


@pytest.mark.parametrize("rotation", [0, 90, 180, 270])
@pytest.mark.parametrize("binning", [1, 4])
@pytest.mark.parametrize("roi", [Region(), Region(101, 40, 800, 600)], ids=["whole", "crop"])
def test_a_calibration_of_any_view_is_stored_for_the_sensor(tmp_path, rotation, binning, roi):
    for lens in LENSES:
        calibration = Calibration(tmp_path / "camera.yaml", "camera", unit=UNIT, intrinsics=lens)
        view = View(roi, rotation, binning)
        stored = calibration.store(calibration.camera_info(view), view).intrinsics
        for name in "dkrp":
            assert getattr(stored, name) == pytest.approx(getattr(lens, name))
