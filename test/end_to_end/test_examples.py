"""The files in config/ run as they are shipped."""

import re

import pytest
import yaml
from sensor_msgs.msg import CameraInfo

from jai_tm1405_driver.ros.launching.rig_plan import rig_nodes
from support.probe import stamp_ns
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


@pytest.mark.parametrize("mode", ["timer", "hardware"])
def test_the_simulated_stereo_pair_exposes_together(ros, probe, mode):
    file = ros.directory / "stereo.yaml"
    file.write_text((CONFIG / "stereo.yaml").read_text().replace("mode: timer", f"mode: {mode}"))
    ros.launch(rig_nodes(file, simulated=True))
    left, right = (
        probe.subscribe(f"/stereo/{side}/camera_info", CameraInfo, convert=stamp_ns)
        for side in ("left", "right")
    )
    probe.wait_for(lambda: len(set(left.messages) & set(right.messages)) >= 5, what="5 pairs")
