"""What a consumer of ``CameraInfo`` does, and the frames that the real xacro makes of the macro."""

import tempfile
from pathlib import Path
from xml.etree import ElementTree

import cv2
import numpy as np
import pytest

from support.ros import CHECKOUT


def project(lens, point):
    """The pixel of the raw picture, by K and D as they stand."""
    k, d, zero = np.reshape(lens.k, (3, 3)), np.array(lens.d), np.zeros(3)
    module = cv2.fisheye if lens.distortion_model == "equidistant" else cv2
    return module.projectPoints(np.array([[point]], float), zero, zero, k, d)[0].ravel()


def project_rectified(lens, point):
    """The pixel of the rectified picture, by P as it stands."""
    u, v, w = np.reshape(lens.p, (3, 4)) @ [*point, 1]
    return np.array([u / w, v / w])


def rectify_pixel(lens, pixel):
    """Where a rectifier puts a pixel of the raw picture."""
    k, r, p = (np.reshape(each, (3, -1)) for each in (lens.k, lens.r, lens.p))
    pixels, d = np.array([[pixel]], float), np.array(lens.d)
    if lens.distortion_model == "equidistant":
        return cv2.fisheye.undistortPoints(pixels, k, d, R=r, P=p).ravel()
    return cv2.undistortPointsIter(pixels, k, d, r, p, (cv2.TERM_CRITERIA_COUNT, 40, 0)).ravel()


def expand_robot(macros):
    """The URDF of a robot with a ``base_link`` and these calls of the macro."""
    xacro = pytest.importorskip("xacro")
    with tempfile.TemporaryDirectory() as folder:
        file = Path(folder, "robot.xacro")
        file.write_text(
            f"""<robot name="r" xmlns:xacro="http://www.ros.org/wiki/xacro">
            <xacro:include filename="{CHECKOUT}/urdf/tm1405.urdf.xacro"/>
            <link name="base_link"/>{macros}</robot>"""
        )
        return ElementTree.fromstring(xacro.process_file(str(file)).toxml())


def mounted(name, rotation=0, xyz="0 0 0", rpy="0 0 0"):
    return f"""<xacro:jai_tm1405 name="{name}" parent="base_link" rotation="{rotation}">
        <origin xyz="{xyz}" rpy="{rpy}"/></xacro:jai_tm1405>"""


def pose(robot, link):
    """The 4×4 matrix that takes a point from the link to ``base_link``, as TF does."""
    if link == "base_link":
        return np.eye(4)
    joint = robot.find(f"joint/child[@link='{link}']/..")
    xyz, rpy = (np.array(joint.find("origin").get(key).split(), float) for key in ("xyz", "rpy"))
    roll, pitch, yaw = (cv2.Rodrigues(each)[0] for each in np.diag(rpy))
    step = np.eye(4)
    step[:3, :3], step[:3, 3] = yaw @ pitch @ roll, xyz
    return pose(robot, joint.find("parent").get("link")) @ step


def transform(robot, point, source, target):
    return (np.linalg.inv(pose(robot, target)) @ pose(robot, source) @ [*point, 1])[:3]
