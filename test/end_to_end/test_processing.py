"""The host's processing, as the node's subscribers see it."""

import pytest
from sensor_msgs.msg import CameraInfo
from sensor_msgs.srv import SetCameraInfo

from support.node import NODE, next_message, start_driver, watch_frame_info, watch_images


def test_images_and_their_facts_follow_rotation_and_binning(ros, probe, simulated_camera):
    roi = {"roi.x": 100, "roi.y": 40, "roi.width": 321, "roi.height": 240}
    start_driver(ros, simulated_camera, roi | {"image.rotation": 180, "image.binning": 2})
    images, facts = watch_images(probe), watch_frame_info(probe)
    infos = probe.subscribe(f"{NODE}/camera_info", CameraInfo)
    image, info, [keys] = next_message(images), next_message(infos), facts.wait()
    assert (image.width, image.height, len(image.data)) == (160, 120, 160 * 120)
    assert (info.width, info.height) == (160, 120)
    assert [keys[name.replace(".", "_")] for name in roi] == ["100", "40", "320", "240"]
    assert (keys["rotation"], keys["binning"]) == ("180", "2")

    seen = CameraInfo(width=160, height=120, k=[500.0, 0.0, 80.0, 0.0, 500.0, 60.0, 0.0, 0.0, 1.0])
    assert probe.call(f"{NODE}/set_camera_info", SetCameraInfo, camera_info=seen).success
    assert probe.set_atomically(NODE, {"image.rotation": 0, "image.binning": 1}).successful
    image, info = next_message(images), next_message(infos)
    assert (image.width, info.width) == (321, 321)
    assert info.k[[0, 2, 5]] == pytest.approx([1000, 319 - 160.5, 239 - 120.5])
