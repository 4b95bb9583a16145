"""A simulated pair before the checkerboard, as a robot's other nodes see it."""

import cv2
import numpy as np
import pytest
import yaml
from sensor_msgs.msg import CameraInfo, Image, TimeReference
from sensor_msgs.srv import SetCameraInfo

from jai_tm1405_driver.ros.launching.rig_plan import rig_nodes
from jai_tm1405_driver.simulator.config import SimulatorConfig
from jai_tm1405_driver.simulator.imaging import checkerboard
from jai_tm1405_driver.simulator.lens import BOARD_CORNERS, SQUARE_M, Lens
from support.geometry import expand_robot, mounted, project_rectified, rectify_pixel, transform
from support.node import next_message, start_driver
from support.probe import stamp_ns, wait_for

LEFT, RIGHT = "/stereo/left", "/stereo/right"
RIG = """
namespace: stereo
simulated: true
simulator: {scene: checkerboard}
trigger: {mode: timer, rate: 2}
cameras: {left: , right: }
"""
BOARD = np.array([(x, y, 0) for y, x in np.ndindex(BOARD_CORNERS[::-1])]) * SQUARE_M


@pytest.fixture(scope="module")
def pair(module_ros):
    """Each camera is given the simulator's true lens, as a perfect calibrator would do."""
    (module_ros.directory / "rig.yaml").write_text(RIG)
    module_ros.launch(rig_nodes(module_ros.directory / "rig.yaml"))
    probe = module_ros.probe
    for side in ("left", "right"):
        (lens,) = probe.subscribe(f"/stereo/simulated_{side}/true_camera_info", CameraInfo).wait()
        assert probe.get(f"/stereo/{side}", "frame_id") == f"stereo_{side}_optical_frame"
        assert probe.call(
            f"/stereo/{side}/set_camera_info", SetCameraInfo, camera_info=lens
        ).success
    return module_ros


def next_info(probe, node):
    infos = probe.subscribe(f"{node}/camera_info", CameraInfo)
    info = next_message(infos)
    probe.unsubscribe(infos)
    return info


def board_seen_by(probe, node, size):
    """The corners in a picture of that size, with its message and the time of its exposure."""
    infos = probe.subscribe(f"{node}/camera_info", CameraInfo)
    next_message(infos)
    exposures = probe.subscribe(
        node.replace("stereo/", "stereo/simulated_") + "/exposures", TimeReference
    )
    exposures.wait()
    images = probe.subscribe(f"{node}/_image_mono", Image)

    def look():
        (image,) = images.take()
        pixels = np.frombuffer(image.data, np.uint8).reshape(image.height, image.width)
        found, corners = cv2.findChessboardCorners(pixels, BOARD_CORNERS)
        if not found or (image.width, image.height) != size:
            return None
        until = (cv2.TERM_CRITERIA_COUNT, 30, 0)
        return image, cv2.cornerSubPix(pixels, corners, (5, 5), (-1, -1), until).reshape(-1, 2)

    image, corners = wait_for(look, what="the board")
    info = infos.find(lambda info: info.header == image.header)
    # The board moves, so its pose needs the simulator's own time. Pulses are 0.5 s apart.
    exposure = exposures.find(lambda each: abs(stamp_ns(each) - stamp_ns(image)) < 250e6)
    for each in (images, infos, exposures):
        probe.unsubscribe(each)
    return corners, info, (stamp_ns(exposure) + stamp_ns(exposure.time_ref)) / 2e9


@pytest.mark.parametrize(("rotation", "size"), [(0, (660, 500)), (90, (500, 660))])
def test_the_board_lands_on_its_pixels_in_both_cameras(pair, rotation, size):
    right = mounted("stereo_right", rotation, xyz="0 -0.1 0")
    robot = expand_robot(mounted("scene") + mounted("stereo_left", rotation) + right)
    view = {"roi.x": 51, "roi.y": 30, "roi.width": 1320, "roi.height": 1000}
    view |= {"image.binning": 2, "image.rotation": rotation}
    for node in (LEFT, RIGHT):
        assert pair.probe.set_atomically(node, view).successful
    for node, baseline_m in (LEFT, 0), (RIGHT, 0.1):
        corners, info, time_s = board_seen_by(pair.probe, node, size)
        assert info.header.frame_id == "stereo_left_optical_frame"
        turn, middle = checkerboard.pose(time_s)
        scene = (BOARD - BOARD.mean(axis=0)) @ turn.T + middle
        points = [transform(robot, p, "scene_optical_frame", info.header.frame_id) for p in scene]
        expected = np.array([project_rectified(info, point) for point in points])

        on_sensor = (scene - (baseline_m, 0, 0)) @ Lens.of(SimulatorConfig()).matrix.T
        x, y = ((on_sensor[:, :2] / on_sensor[:, 2:] - (51.5, 30.5)) / 2).T
        true = np.c_[499 - y, x] if rotation else np.c_[x, y]
        assert expected == pytest.approx(true, abs=0.01)

        found = np.array([rectify_pixel(info, corner) for corner in corners])
        nearest = found[np.linalg.norm(expected[:, None] - found, axis=2).argmin(axis=1)]
        # The corner finder scatters, and now and then misses one corner. A slip of half a sensor
        # pixel would move all of them by 0.25.
        assert np.median(np.linalg.norm(nearest - expected, axis=1)) < 0.15


def test_a_given_frame_wins_and_one_that_tf2_cannot_look_up_is_mended(pair):
    for given, frame in (
        (" /eye ", "eye"),
        ("stereo_right_optical_frame", "stereo_right_optical_frame"),
        ("", "stereo_left_optical_frame"),
    ):
        pair.probe.set(RIGHT, "frame_id", given)
        assert pair.probe.get(RIGHT, "frame_id") == frame
        assert next_info(pair.probe, RIGHT).header.frame_id == frame
    assert not pair.probe.try_set(RIGHT, "frame_id", "two\nlines").successful


def test_a_right_camera_without_a_partner_says_what_to_set(pair):
    probe, serial = pair.probe, pair.probe.get(RIGHT, "device.serial")
    probe.set(RIGHT, "stereo_frame_id", "")
    probe.diagnostics(lambda report: "set frame_id to the left" in report["_message"], serial)
    probe.set(RIGHT, "stereo_frame_id", "stereo_left_optical_frame")
    probe.diagnostics(lambda report: "frame_id" not in report["_message"], serial)


def test_on_another_unit_a_calibration_is_an_error_that_names_both_serials(pair):
    probe = pair.probe
    left, right = (probe.get(node, "device.serial") for node in (LEFT, RIGHT))
    probe.set(RIGHT, "camera_info_url", str(pair.home / "camera_info" / "stereo_left.yaml"))
    report = probe.diagnostics(lambda report: report["calibrated"] == "false", right)
    assert report["_level"] == 2 and f"'{left}', and this one is '{right}'" in report["_message"]
    assert not any(next_info(probe, RIGHT).k)
    probe.set(RIGHT, "camera_info_url", "")


def renamed_dump(probe, node):
    dump = probe.get_many(LEFT)
    return {name.replace(LEFT, node): value for name, value in dump.items() if name != "camera"}


@pytest.mark.parametrize(
    ("name", "serial", "frame"), [("other", "8", "other_optical_frame"), ("same", "7", "mast")]
)
def test_a_dump_at_the_start_gives_its_frame_only_to_its_own_unit(
    pair, make_simulated_camera, name, serial, frame
):
    file, node = pair.directory / "dump.yaml", f"/{name}"
    chosen = {"device.serial": "7", "frame_id": "mast"}
    file.write_text(yaml.dump(renamed_dump(pair.probe, node) | chosen))
    simulator = make_simulated_camera(serial=serial)
    driver = start_driver(pair, simulator, node=node, name=name, files=[file])
    assert next_info(pair.probe, node).header.frame_id == frame
    driver.interrupt()


def test_the_lefts_dump_leaves_the_right_its_calibration_and_frame(pair):
    names = ["camera_name", "frame_id", "stereo_frame_id"]
    before, dump = pair.probe.get_many(RIGHT, names), renamed_dump(pair.probe, RIGHT)
    results = dict(zip(dump, pair.probe.set_each(RIGHT, dump), strict=True))
    assert "keeps its own camera_name" in results["camera_name"].reason
    assert pair.probe.get_many(RIGHT, names) == before
    assert any(next_info(pair.probe, RIGHT).p[[3, 7]])
