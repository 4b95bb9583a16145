"""The checkerboard and its lens, scenes that change, and hot pixels."""

from dataclasses import replace

import cv2
import numpy as np
import pytest

from jai_tm1405_driver.simulator import Lens, SimulatedCamera, SimulatorConfig, SimulatorError
from jai_tm1405_driver.simulator.imaging import checkerboard
from jai_tm1405_driver.simulator.imaging.view import view_of
from jai_tm1405_driver.simulator.lens import BOARD_CORNERS, SQUARE_M
from support.electronics import Electronics

LENS = Lens.of(SimulatorConfig())
SIZE = (LENS.width, LENS.height)
BOARD = np.float32([(x, y, 0) for y, x in np.ndindex(*BOARD_CORNERS[::-1])]) * SQUARE_M


def corners_seen(times_s, **config):
    """For each time, the corners that OpenCV finds in the camera's picture, or None."""
    camera = Electronics(scene="checkerboard", **config)
    camera.payload()
    for time_s in times_s:
        moment = round(time_s * 1e9)
        capture = replace(camera.captures[-1], start_ns=moment, end_ns=moment)
        picture = camera.draw(capture).reshape(SIZE[::-1])
        if config.get("model") == "color":
            picture = cv2.cvtColor(picture, cv2.COLOR_BayerBG2GRAY)
        found, corners = cv2.findChessboardCorners(picture[::2, ::2], BOARD_CORNERS, flags=0)
        if found:
            until = (cv2.TERM_CRITERIA_EPS + cv2.TERM_CRITERIA_COUNT, 30, 0.001)
            corners = cv2.cornerSubPix(picture, corners * 2, (9, 9), (-1, -1), until)
            # The board looks the same upside down.
            corners = corners if corners[0, 0, 1] < corners[-1, 0, 1] else corners[::-1].copy()
        yield corners if found else None


def test_opencv_finds_the_lens_and_the_baseline():
    times_s = 1.8e9 + 1.7 * np.arange(24)
    left = corners_seen(times_s, serial="L")
    right = corners_seen(times_s, serial="R", model="color", baseline_m=0.1)
    pairs = [pair for pair in zip(left, right, strict=True) if all(c is not None for c in pair)]
    assert len(pairs) >= 15
    boards, views, lenses = [BOARD] * len(pairs), list(zip(*pairs, strict=True)), []
    for corners in views:
        error_px, matrix, distortion, *_ = cv2.calibrateCamera(
            boards, corners, SIZE, None, None, flags=cv2.CALIB_FIX_K3
        )
        assert error_px < 0.1
        assert np.diag(matrix)[:2] == pytest.approx([LENS.focal_px] * 2, rel=0.002)
        assert matrix[:2, 2] == pytest.approx([LENS.cx, LENS.cy], abs=1)
        assert distortion.ravel() == pytest.approx(LENS.distortion, abs=0.005)
        lenses += [matrix, distortion]
    shift = cv2.stereoCalibrate(boards, *views, *lenses, SIZE)[6]
    assert shift.ravel() == pytest.approx([-0.1, 0, 0], abs=0.1 * 0.005)


def test_the_board_visits_the_whole_view_within_a_minute():
    visited = set()
    for time_s in np.arange(0, 60, 0.1):
        rotation, middle = checkerboard.pose(time_s)
        points = (BOARD - BOARD.mean(axis=0)) @ rotation.T + middle
        pixels = cv2.projectPoints(points, (0, 0, 0), (0, 0, 0), LENS.matrix, LENS.distortion)[0]
        visited |= {tuple(cell) for cell in (pixels[:, 0] * (8, 6) // SIZE).astype(int)}
    assert visited == set(np.ndindex(8, 6))


def test_no_camera_of_a_pair_sees_the_board_too_steeply_for_the_calibrator():
    for time_s in np.arange(0, 1000, 0.37):
        rotation, middle = checkerboard.pose(time_s)
        for sight in (middle, middle - (0.1, 0, 0)):
            assert rotation[:, 2] @ sight / np.linalg.norm(sight) > np.cos(np.radians(55))


def test_a_new_scene_shows_through_the_cameras_exposure(connect):
    camera, client = connect()
    camera.set_scene(np.array([[0x2000, 0x8000]], np.uint16).repeat(696, axis=1))
    assert client.snap(Height=8)[:, [9, -9]].mean(axis=0) == pytest.approx([34, 130], abs=2)
    picture = client.snap(ExposureMode="ContinuousProgrammable", ContinuousProgrammable=525)
    assert picture[:, [9, -9]].mean(axis=0) == pytest.approx([18, 66], abs=2)
    for scene in (np.zeros((4, 4)), np.zeros((4, 4, 2), np.uint8), np.zeros((0, 4), np.uint8)):
        with pytest.raises(SimulatorError, match="cannot be shown"):
            camera.set_scene(scene)


def test_a_stored_frame_keeps_the_scene_that_it_was_exposed_to():
    camera = Electronics(scene="gray")
    camera.set(AcquisitionMode="SingleFrameRecording", AcquisitionStart=1)
    camera.run(50)
    camera.unit.view = view_of("topic")
    camera.set(AcquisitionMode="SingleFrameReadout", AcquisitionStart=1)
    assert camera.draw(camera.captures[0]).mean() > 100
    assert camera.payload(AcquisitionMode="Continuous").mean() < 3


def test_hot_pixels_show_in_the_dark_where_the_camera_says():
    camera = Electronics(hot_pixels=30)
    camera.unit.light = 0
    told = SimulatedCamera(camera.unit.config).hot_pixels()
    picture = camera.payload().reshape(SIZE[::-1])
    assert [(x, y) for y, x in np.argwhere(picture > 10)] == told
    assert len(told) == 30
    x, y = told[15]
    short = {"ExposureMode": "ContinuousProgrammable", "ContinuousProgrammable": 0}
    assert 10 < camera.payload(Width=2, Height=1, OffsetX=x, OffsetY=y, **short)[0] < picture[y, x]
