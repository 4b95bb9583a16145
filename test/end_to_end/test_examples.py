"""The files in config/ run as they are shipped."""

import re

import pytest
import yaml
from sensor_msgs.msg import CameraInfo

from support.ros import CHECKOUT

CONFIG = CHECKOUT / "config"


def parameters(text):
    return yaml.safe_load(text)["/**"]["ros__parameters"]


def test_the_parameter_file_sets_nothing_in_the_camera():
    assert parameters((CONFIG / "tm1405.yaml").read_text()) == {"camera": ""}


def test_every_example_in_the_parameter_file_works(ros, probe):
    text = re.sub(r"(?m)^    # (?=[a-z_.]+: )", "    ", (CONFIG / "tm1405.yaml").read_text())
    file = ros.directory / "all.yaml"
    file.write_text(text)
    ros.simulator()
    ros.driver({"camera": "127.0.0.1"}, files=[file])
    probe.subscribe("/camera/camera_info", CameraInfo).wait()
    given = parameters(text) | {"camera": "127.0.0.1"}
    assert len(given) > 20
    nearest_line = {"exposure.time_us": pytest.approx(given["exposure.time_us"], abs=17)}
    assert probe.get_many("/camera", given) == given | nearest_line
