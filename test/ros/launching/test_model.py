"""The xacro macro, through the real xacro."""

import shutil
from xml.etree import ElementTree

import numpy as np
import pytest
import yaml

from jai_tm1405_driver.ros.launching.camera_plan import simulated_nodes
from support.ros import CHECKOUT

xacro = pytest.importorskip("xacro")


def numbers(element, attribute):
    return [float(word) for word in element.get(attribute).split()]


def test_the_macro_gives_the_body_the_mount_and_an_optical_frame(tmp_path):
    (tmp_path / "robot.xacro").write_text(
        f"""<robot name="r" xmlns:xacro="http://www.ros.org/wiki/xacro">
        <xacro:include filename="{CHECKOUT}/urdf/tm1405.urdf.xacro"/>
        <link name="base_link"/>
        <xacro:jai_tm1405 name="camera" parent="base_link"><origin xyz="1 2 3"/></xacro:jai_tm1405>
        <xacro:jai_tm1405 name="rear" parent="base_link" frame_id="lens" optical_offset="0.02">
          <origin/>
        </xacro:jai_tm1405></robot>"""
    )
    robot = ElementTree.fromstring(xacro.process_file(str(tmp_path / "robot.xacro")).toxml())
    origins = {
        joint.find("child").get("link"): joint.find("origin") for joint in robot.iter("joint")
    }
    assert {link.get("name") for link in robot.iter("link")} == {*origins, "base_link"}
    body = robot.find("link[@name='camera_link']")
    assert numbers(body.find("collision/geometry/box"), "size") == [0.0835, 0.0508, 0.0508]
    assert numbers(body.find("inertial/mass"), "value") == [0.212]
    assert numbers(origins["camera_mount"], "xyz") == [1, 2, 3]
    assert numbers(origins["lens"], "xyz") == pytest.approx([0.06175, 0, 0])

    roll, pitch, yaw = numbers(origins["camera_optical_frame"], "rpy")
    about_x = [[1, 0, 0], [0, np.cos(roll), -np.sin(roll)], [0, np.sin(roll), np.cos(roll)]]
    about_z = [[np.cos(yaw), -np.sin(yaw), 0], [np.sin(yaw), np.cos(yaw), 0], [0, 0, 1]]
    right, down, forward = (np.array(about_z) @ about_x).T.round(9).tolist()
    assert (pitch, right, down, forward) == (0, [0, -1, 0], [0, 0, -1], [1, 0, 0])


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
