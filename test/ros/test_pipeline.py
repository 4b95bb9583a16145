"""When the pipeline reads a calibration file: never on the executor's thread or the frames'."""

import pytest

from jai_tm1405_driver.camera import Camera
from jai_tm1405_driver.camera.settings.saved import OwnValue
from jai_tm1405_driver.ros.calibration import Calibration
from jai_tm1405_driver.ros.driver.pipeline import FramePipeline


@pytest.fixture
def make_pipeline(module_ros, monkeypatch, request):
    monkeypatch.setenv("ROS_HOME", str(module_ros.home))

    def make(given):
        pipeline = FramePipeline(module_ros.probe.node, given, Camera({}))
        request.addfinalizer(pipeline.close)
        return pipeline

    return make


def forbid_reading(monkeypatch):
    monkeypatch.setattr(Calibration, "load", lambda *named: pytest.fail(f"it reads {named}"))


@pytest.mark.parametrize("at_start", [True, False])
@pytest.mark.parametrize(("serial", "name"), [("1", "first"), ("2", "second"), ("3", "probe")])
def test_a_file_for_one_unit_is_read_before_the_unit_is_known(
    make_pipeline, connect, monkeypatch, at_start, serial, name
):
    dumps = {"camera_name": OwnValue("1", "first", OwnValue("2", "second"))}
    pipeline = make_pipeline(dumps if at_start else {})
    read = pipeline.read_calibrations(dumps)
    forbid_reading(monkeypatch)
    if not at_start:
        pipeline.apply(pipeline.prepare(dumps, read))
    pipeline.apply(pipeline.prepare({"frame_id": "mast"}))
    pipeline.follow_camera(connect(serial=serial, start=False).status)
    assert pipeline.publisher.calibration.path.name == f"{name}.yaml"


def test_an_undo_that_comes_to_name_a_third_file_leaves_the_reading_to_its_caller(
    make_pipeline, monkeypatch
):
    pipeline = make_pipeline({})
    before = pipeline.settings, pipeline.publisher.calibration
    refused = pipeline.prepare({"camera_name": "refused"})
    pipeline.apply(refused)
    pipeline.apply(pipeline.prepare({"camera_info_url": "file:///absent/${NAME}.yaml"}))
    forbid_reading(monkeypatch)
    assert pipeline.undo(*before, refused.settings) == {"camera_name": "probe"}
