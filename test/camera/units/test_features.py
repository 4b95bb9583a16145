"""Units whose features are missing, renamed, of another kind, or refuse."""

import functools

import numpy as np
import pytest

from jai_tm1405_driver.camera import Camera
from jai_tm1405_driver.errors import CameraChoiceError
from jai_tm1405_driver.simulator import patterns
from support import descriptions
from support.library import SMALL
from support.units import check_refusing_unit, check_unit

pytestmark = pytest.mark.real_time

own_xml = functools.cache(descriptions.own_xml)
IN_THE_PLC = {"timers", "counter", "plc.ctrl0", "plc.ctrl2", "plc.ctrl3"}
TIMER = {"trigger.mode": "timer", "trigger.rate": 25}


@pytest.mark.parametrize("seed", range(9))
def test_random_changes_of_the_description_never_cost_the_picture(connect, make_unit, caplog, seed):
    firmware = "full" if seed % 3 else "early"
    xml, done = descriptions.mutate(own_xml(firmware=firmware), seed, count=4 + 3 * seed)
    print(done)
    unit = make_unit(description=xml, firmware=firmware, model_name="TM-1405GE")
    check_unit(connect(SMALL, simulator=unit), caplog, done)


def test_size_format_payload_start_and_stop_are_enough(connect, make_unit, caplog):
    others = set(descriptions.feature_names(own_xml())) - descriptions.NEEDED_TO_STREAM
    xml = descriptions.remove(own_xml(), *others)
    check_unit(connect(SMALL, simulator=make_unit(description=xml)), caplog, others)


def test_a_unit_that_cannot_stream_says_why(make_unit):
    unit = make_unit(description=descriptions.remove(own_xml(), "PayloadSize"))
    with pytest.raises(CameraChoiceError, match=r"cannot stream: it has no PayloadSize.*--report"):
        Camera({"camera": unit.address}).__enter__()


def test_a_missing_entry_is_refused_by_name_and_left_out_at_start(connect, make_unit):
    xml = descriptions.change_entries(own_xml(), "TestImageSelector", DeviceSpecific=None)
    unit = make_unit(description=xml)
    bench = connect(SMALL | {"image.test_pattern": "diagonal"}, simulator=unit)
    assert list(bench.status.unavailable) == ["image.test_pattern diagonal"]
    assert "no entry DeviceSpecific. It was left out" in bench.status.left_out[0]
    assert bench.set({"image.test_pattern": "gradient"}).image_test_pattern == "gradient"


def test_the_host_crops_where_the_camera_cannot(connect, make_unit):
    unit = make_unit(description=descriptions.rename(own_xml(), "OffsetY"))
    roi = {"roi.x": 33, "roi.y": 7, "image.test_pattern": "diagonal"}
    bench = connect(SMALL | roi, simulator=unit)
    assert list(bench.status.unavailable) == ["crop"]
    assert np.array_equal(bench.take()[0].image, patterns.expected("diagonal", 160, 120, x=33, y=7))


@pytest.mark.parametrize(
    ("lost", "height"),
    [(["OffsetY", "UserScanAreaLines", "AsyncProgrammable"], 1040), (["ScanMode"], 120)],
)
def test_what_the_power_on_set_left_in_a_lost_group_does_not_cost_the_picture(
    connect, make_unit, tmp_path, lost, height
):
    saved = SMALL | {"roi.x": 30, "roi.y": 40, "roi.partial_scan": True, "trigger.mode": "hardware"}
    same_flash = {"state_dir": str(tmp_path), "serial": "1"}
    connect(saved, simulator=make_unit(**same_flash), start=False).camera.save_user_set("set1")
    xml = functools.reduce(descriptions.rename, lost, own_xml())
    bench = connect(
        {"trigger.mode": "free_run"}, simulator=make_unit(description=xml, **same_flash)
    )
    assert bench.take()[0].image.shape == (120, 160)
    assert bench.set({"roi.y": 0, "roi.height": height}).roi_height == height
    assert bench.take()[0].image.shape == (height, 160)


@pytest.mark.parametrize(
    ("access", "feature", "group"),
    [
        ("read", "KneeY2", "lookup table"),
        ("read", "OffsetX", "crop"),
        ("read", "AsyncProgrammable", "shutter"),
        ("read", "CounterValue", "counter"),
        ("write", "PLC_Q4_Variable0", "PLC"),
        ("write", "TimerDelayRaw", "timers"),
        ("write", "UserSetLoad", "user sets"),
        ("write", "GevTimestampControlLatch", "clock latch"),
    ],
)
def test_a_group_that_refuses_at_connect_is_switched_off(
    connect, make_unit, refuse, caplog, access, feature, group
):
    refuse(access, feature)
    bench = connect(SMALL | TIMER, simulator=make_unit())
    assert bench.take()[0].image.shape == (120, 160)
    others = bench.status.unavailable.keys() - {group}
    assert group in bench.status.unavailable
    assert others == (IN_THE_PLC if group == "PLC" else set())
    assert len([each for each in caplog.messages if "switched off on this camera:" in each]) == 1
    assert not [each for each in caplog.records if each.exc_info]


@pytest.mark.parametrize(
    ("access", "feature", "group"),
    [("read", "CounterValue", "counter"), ("write", "GevTimestampControlLatch", "clock latch")],
)
def test_a_group_that_begins_to_refuse_is_switched_off_while_frames_go_on(
    connect, make_unit, refuse, access, feature, group
):
    bench = connect(SMALL | TIMER, simulator=make_unit())
    refuse(access, feature)
    bench.wait_until(lambda status: list(status.unavailable) == [group])
    assert bench.take(2)
    assert bench.status.counts.reconnects == 0


@pytest.mark.parametrize(
    ("access", "feature", "off"), [("write", "GainRaw", []), ("read", "LUTMode", ["lookup table"])]
)
def test_a_change_that_a_group_refuses_does_not_cost_the_picture(
    connect, make_unit, refuse, caplog, access, feature, off
):
    bench = connect(SMALL, simulator=make_unit())
    refuse(access, feature)
    check_refusing_unit(bench, caplog, feature)
    assert list(bench.status.unavailable) == off


@pytest.mark.parametrize("model", ["mono", "color"])
def test_the_formats_tell_colour_where_the_name_does_not(connect, make_unit, model):
    bench = connect(SMALL, simulator=make_unit(model=model, model_name="GE 1405"))
    assert bench.take()[0].encoding == {"mono": "mono8", "color": "bayer_rggb8"}[model]
