"""Units whose features are missing, renamed, of another kind, or refuse."""

import functools

import numpy as np
import pytest

from jai_tm1405_driver.camera import Camera
from jai_tm1405_driver.errors import CameraChoiceError, FeatureError
from jai_tm1405_driver.simulator import patterns
from support import descriptions
from support.library import SMALL
from support.units import check_renamed, check_unit

own_xml = functools.cache(descriptions.own_xml)
TIMER = {"trigger.mode": "timer", "trigger.rate": 25}


@pytest.mark.parametrize("seed", [*range(8), pytest.param(8, marks=pytest.mark.real_time)])
def test_random_changes_of_the_description_never_cost_the_picture(connect, caplog, seed):
    """The last and largest goes through Aravis, which has to parse it."""
    firmware = "full" if seed % 3 else "early"
    xml, done = descriptions.mutate(own_xml(firmware=firmware), seed, count=4 + 3 * seed)
    print(done)
    bench = connect(SMALL, description=xml, firmware=firmware, model_name="TM-1405GE")
    check_unit(bench, caplog, done)
    for name in (name for name, how in done.items() if how == "renamed"):
        check_renamed(bench, f"{name}Other")


def test_size_format_payload_start_and_stop_are_enough(connect, virtual, caplog):
    others = set(descriptions.feature_names(own_xml())) - descriptions.NEEDED_TO_STREAM
    xml = descriptions.remove(own_xml(), *others)
    check_unit(connect(SMALL, simulator=virtual.add(description=xml)), caplog, others)


def test_a_unit_that_cannot_stream_says_why(virtual):
    unit = virtual.add(description=descriptions.remove(own_xml(), "PayloadSize"))
    with pytest.raises(CameraChoiceError, match=r"cannot stream: it has no PayloadSize.*--report"):
        Camera({"camera": unit.address}, clock=virtual.clock).__enter__()


def test_a_missing_entry_is_refused_by_name_and_left_out_at_start(connect, virtual):
    xml = descriptions.change_entries(own_xml(), "TestImageSelector", DeviceSpecific=None)
    unit = virtual.add(description=xml)
    bench = connect(SMALL | {"image.test_pattern": "diagonal"}, simulator=unit)
    assert list(bench.status.unavailable) == ["image.test_pattern diagonal"]
    assert "no entry DeviceSpecific. It was left out" in bench.status.left_out[0]
    assert bench.set({"image.test_pattern": "gradient"}).image_test_pattern == "gradient"


def test_the_host_crops_where_the_camera_cannot(connect, virtual):
    unit = virtual.add(description=descriptions.rename(own_xml(), "OffsetY"))
    roi = {"roi.x": 33, "roi.y": 7, "image.test_pattern": "diagonal"}
    bench = connect(SMALL | roi, simulator=unit)
    assert list(bench.status.unavailable) == ["crop"]
    assert np.array_equal(bench.take()[0].image, patterns.expected("diagonal", 160, 120, x=33, y=7))


@pytest.mark.parametrize(
    ("lost", "height"),
    [(["OffsetY", "UserScanAreaLines", "AsyncProgrammable"], 1040), (["ScanMode"], 120)],
)
def test_what_the_power_on_set_left_in_a_lost_group_does_not_cost_the_picture(
    connect, virtual, tmp_path, lost, height
):
    saved = SMALL | {"roi.x": 30, "roi.y": 40, "roi.partial_scan": True, "trigger.mode": "hardware"}
    same_flash = {"state_dir": str(tmp_path), "serial": "1"}
    connect(saved, simulator=virtual.add(**same_flash), start=False).camera.save_user_set("set1")
    xml = functools.reduce(descriptions.rename, lost, own_xml())
    bench = connect(
        {"trigger.mode": "free_run"}, simulator=virtual.add(description=xml, **same_flash)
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
        ("write", "TimerDelayRaw", "timers"),
        ("write", "UserSetLoad", "user sets"),
        ("write", "GevTimestampControlLatch", "clock latch"),
    ],
)
def test_a_group_that_refuses_at_connect_is_switched_off(
    connect, virtual, caplog, access, feature, group
):
    unit = virtual.add()
    unit.refuse(access, feature)
    bench = connect(SMALL | TIMER, simulator=unit)
    assert bench.take()[0].image.shape == (120, 160)
    assert list(bench.status.unavailable) == [group]
    assert len([each for each in caplog.messages if "switched off on this camera:" in each]) == 1
    assert not [each for each in caplog.records if each.exc_info]


@pytest.mark.parametrize(
    ("access", "feature", "values"),
    [
        ("read", "CounterValue", {}),
        ("write", "GevTimestampControlLatch", {}),
        ("write", "GainRaw", {"analog.gain_raw": 99}),
    ],
)
def test_a_feature_that_refuses_for_a_while_costs_no_picture_and_stays_on(
    connect, caplog, access, feature, values
):
    bench = connect(SMALL | TIMER)
    before = bench.settings
    bench.simulator.refuse(access, feature)
    if values:
        with pytest.raises(FeatureError, match=feature):
            bench.set(values)
    bench.run(2)
    assert bench.take(2)
    bench.simulator.refused.clear()
    bench.run(2)
    assert (bench.settings, dict(bench.status.unavailable)) == (before, {})
    bench.set(values)
    frame = bench.take()[0]
    assert (frame.stamp_reference, frame.trigger_count > 0) == ("exposure_middle", True)
    assert not [each for each in caplog.records if each.exc_info]


def test_a_mode_whose_wiring_the_camera_refuses_at_connect_is_left_out(connect, virtual):
    unit = virtual.add()
    unit.refuse("write", "PLC_Q4_Variable0")
    bench = connect(SMALL | TIMER, simulator=unit)
    assert bench.take()
    assert bench.settings.trigger_mode == "free_run"
    assert "trigger.mode" in bench.status.left_out[0]


def test_one_refusal_at_the_first_connect_does_not_end_the_search(connect, virtual):
    unit = virtual.add()
    unit.fail_write("AcquisitionStart")
    assert connect(SMALL, simulator=unit).take()


def test_another_programs_wiring_does_not_come_back_once_it_is_replaced(connect, virtual):
    unit = virtual.add()
    unit.engine.board.registers.put("PLC_Q0_Variable0", "PLC_I1")  # Pin 7, which idles high.
    bench = connect(SMALL | {"user_set.startup": "keep"}, simulator=unit)
    assert unit.feature("PLC_Q0_Variable0") == "PLC_I1"
    bench.set({"trigger.mode": "custom", "plc.program": "trigger = pin6"})
    bench.set({"trigger.mode": "free_run"})
    assert unit.feature("PLC_Q0_Variable0") != "PLC_I1"


@pytest.mark.parametrize("model", ["mono", "color"])
def test_the_formats_tell_colour_where_the_name_does_not(connect, virtual, model):
    bench = connect(SMALL, simulator=virtual.add(model=model, model_name="GE 1405"))
    assert bench.take()[0].encoding == {"mono": "mono8", "color": "bayer_rggb8"}[model]
