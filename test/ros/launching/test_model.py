"""The xacro macro, through the real xacro."""

import shutil
from xml.etree import ElementTree

import numpy as np
import pytest
import yaml

from jai_tm1405_driver.ros.launching.camera_plan import simulated_nodes
from support.geometry import expand_robot, mounted, pose
from support.ros import CHECKOUT

xacro = pytest.importorskip("xacro")


def numbers(element, attribute):
    return [float(word) for word in element.get(attribute).split()]


def test_the_macro_gives_the_body_the_mount_and_an_optical_frame():
    rear = """<xacro:jai_tm1405 name="rear" parent="base_link" frame_id="/lens"
        optical_offset="0.02"><origin/></xacro:jai_tm1405>"""
    robot = expand_robot(mounted("camera", xyz="1 2 3") + rear)
    origins = {
        joint.find("child").get("link"): joint.find("origin") for joint in robot.iter("joint")
    }
    assert {link.get("name") for link in robot.iter("link")} == {*origins, "base_link"}
    body = robot.find("link[@name='camera_link']")
    assert numbers(body.find("collision/geometry/box"), "size") == [0.0835, 0.0508, 0.0508]
    assert numbers(body.find("inertial/mass"), "value") == [0.212]
    assert numbers(origins["camera_mount"], "xyz") == [1, 2, 3]
    assert numbers(origins["lens"], "xyz") == pytest.approx([0.06175, 0, 0])


@pytest.mark.parametrize("rotation", [0, 90, 180, 270])
def test_a_rolled_camera_with_that_rotation_has_an_upright_optical_frame(rotation):
    robot = expand_robot(mounted("camera", rotation, rpy=f"{np.radians(rotation)} 0 0"))
    right, down, forward = pose(robot, "camera_optical_frame")[:3, :3].T.round(9).tolist()
    assert (right, down, forward) == ([0, -1, 0], [0, 0, -1], [1, 0, 0])


def test_the_macro_refuses_a_rotation_that_the_driver_lacks():
    with pytest.raises(xacro.XacroException, match="must be 0, 90, 180 or 270"):
        expand_robot(mounted("camera", 3.14))


@pytest.fixture
def installed(tmp_path, monkeypatch):
    index = tmp_path / "share/ament_index/resource_index/packages"
    index.mkdir(parents=True)
    (index / "jai_tm1405_driver").touch()
    for folder in ("urdf", "config"):
        shutil.copytree(CHECKOUT / folder, tmp_path / "share/jai_tm1405_driver" / folder)
    monkeypatch.setenv("AMENT_PREFIX_PATH", str(tmp_path))


@pytest.mark.parametrize("frame_id", ["", "lens", "123", "a/b"])
def test_rviz_gets_the_nodes_own_frame_model_and_picture(installed, tmp_path, frame_id):
    parameters = {"frame_id": frame_id} if frame_id else {}
    *_, model, rviz = simulated_nodes("", "left", "a", rviz="true", parameters=parameters)
    robot = ElementTree.fromstring(model.parameters["robot_description"])
    links = {link.get("name") for link in robot.iter("link")}
    flag, file = rviz.arguments(tmp_path)
    view = yaml.safe_load((tmp_path / file).read_text())["Visualization Manager"]
    assert flag == "-d"
    assert {frame_id or "a_left_optical_frame", view["Global Options"]["Fixed Frame"]} <= links
    topics = {
        each.get("Topic", each.get("Description Topic", {})).get("Value")
        for each in view["Displays"]
    }
    assert topics == {None, "/a/left/image_raw", f"{model.namespace}/robot_description"}
