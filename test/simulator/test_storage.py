"""Acquisition modes, the frame store, user sets and the flash."""

import json
from itertools import pairwise

import pytest

from jai_tm1405_driver.simulator import SimulatorError
from jai_tm1405_driver.simulator.errors import Refusal
from support.electronics import Electronics
from support.probe import wait_for


def acquire(camera, mode, ms):
    before = len(camera.captures)
    camera.set(AcquisitionStop=1, AcquisitionMode=mode, AcquisitionStart=1)
    camera.run(ms)
    return camera.captures[before:]


def test_a_batch_ends_by_itself_and_lifts_the_locks():
    camera = Electronics()
    assert len(acquire(camera, "SingleFrame", 500)) == 1
    camera.set(AcquisitionFrameCount=4)
    assert len(acquire(camera, "MultiFrame", 500)) == 4
    assert not camera.board.grabber.active


def test_skipped_frames_stretch_the_period():
    camera = Electronics()
    camera.set(GrbCh0TrigCfgFrameToSkip=2)
    frames = acquire(camera, "Continuous", 500)
    assert {b.end_ns - a.end_ns for a, b in pairwise(frames)} == {3 * 33_864_480}


@pytest.mark.parametrize(("level", "count"), [("Level50", 5), ("Level75", 8), ("Level100", 11)])
@pytest.mark.parametrize("wrap", [False, True])
def test_the_store_fills_to_its_water_level_and_frames_keep_their_times(level, count, wrap):
    camera = Electronics()
    camera.set(GrbCh0AcqCfgMemoryWaterLevel=level, AcquisitionRecordingWrapAround=wrap)
    began = camera.now
    assert acquire(camera, "ContinuousRecording", 690) == []
    assert camera.get("BlockBufferCount") == count
    numbers = [(f.end_ns - began) / 33_864_480 for f in acquire(camera, "ContinuousReadout", 500)]
    first = 21 - count if wrap else 1
    assert numbers == list(range(first, first + count))


def test_single_frames_are_read_out_from_the_index():
    camera = Electronics()
    assert acquire(camera, "SingleFrameReadout", 50) == []
    for _ in range(3):
        acquire(camera, "SingleFrameRecording", 100)
    ticks = [[frame.ticks for frame in acquire(camera, "SingleFrameReadout", 1)] for _ in range(4)]
    assert ticks[0] < ticks[1] < ticks[2]
    assert ticks[3] == []
    camera.set(BlockBufferCurrentIndex=1)
    assert [frame.ticks for frame in acquire(camera, "SingleFrameReadout", 1)] == ticks[1]
    with pytest.raises(Refusal, match="from 0 to 2"):
        camera.set(BlockBufferCurrentIndex=3)


def test_a_stored_frame_crosses_the_wire_with_its_own_timestamp(connect):
    camera, client = connect()
    client.set(Height=8, AcquisitionMode="SingleFrameRecording", AcquisitionStart=True)
    wait_for(lambda: client.get("BlockBufferCount"))
    client.set(GevTimestampControlLatch=True, AcquisitionMode="ContinuousReadout")
    client.start()
    assert client.receive().ticks == camera.exposures()[0].ticks <= client.get("GevTimestampValue")


@pytest.mark.parametrize(
    ("holds", "width"), [(("head", "plc"), 200), (("head", "plc", "image"), 100)]
)
def test_a_load_takes_a_while_and_restores_what_the_set_holds(holds, width):
    camera = Electronics(user_sets_hold=holds)
    camera.set(GainRaw=200, PLC_I0="PLC_ctrl0", Width=100, UserSetSelector=2, UserSetSave=2)
    camera.set(GainRaw=80, PLC_I0="PLC_Q2", Width=200, UserSetLoad=2)
    assert (camera.get("UserSetLoadStatus"), camera.get("GainRaw")) == ("InProgress", 80)
    with pytest.raises(Refusal, match="being loaded"):
        camera.set(AcquisitionStart=1)
    camera.run(200)
    names = ("UserSetLoadStatus", "GainRaw", "PLC_I0", "Width")
    assert [camera.get(name) for name in names] == ["Success", 200, "PLC_ctrl0", width]
    assert camera.total("flash_writes") == 1


def test_a_failed_load_says_so_and_changes_nothing(connect):
    camera, client = connect()
    camera.fail_user_set_load()
    client.set(GainRaw=222, UserSetLoad=True)
    wait_for(lambda: client.get("UserSetLoadStatus") == "Failure")
    assert client.get("GainRaw") == 222
    client.set(UserSetLoad=True)
    wait_for(lambda: client.get("GainRaw") != 222)


@pytest.mark.parametrize("firmware", ["full", "early"])
def test_set_1_outlives_a_power_cycle_and_live_values_do_not(connect, firmware):
    camera, client = connect(firmware=firmware)
    client.set(GainRaw=200, UserSetSelector="UserSet1", UserSetSave=True)
    client.set(GainRaw=90, Width=8)
    camera.power_cycle()
    wait_for(client.answers)
    assert (client.get("GainRaw"), client.get("Width")) == (200, 1392)


def test_a_state_directory_outlives_the_process(connect, tmp_path):
    unit = {"state_dir": tmp_path / "state", "serial": "../x"}
    camera, client = connect(**unit)
    client.set(VTop=3, UserSetSelector="UserSet5", UserSetSave=True)
    client.set(UserSetDefaultSelector="UserSet5", DeviceUserID="left")
    camera.stop()
    camera, _ = connect(**unit)
    assert (camera.feature("VTop"), camera.feature("DeviceUserID")) == (3, "left")
    assert [path.parent for path in tmp_path.rglob("*.*")] == [tmp_path / "state"]


def test_a_save_that_cannot_be_written_is_refused_and_keeps_the_old_set(tmp_path):
    camera = Electronics(state_dir=tmp_path)
    camera.set(VTop=3, UserSetSelector=1, UserSetSave=1)
    next(tmp_path.iterdir()).with_suffix(".new").mkdir()
    with pytest.raises(Refusal, match="cannot write"):
        camera.set(VTop=4, UserSetSave=1)
    assert Electronics(state_dir=tmp_path).get("VTop") == 3


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        ("{", "Expecting"),
        (json.dumps({"format": 2}), "format 1"),
        (json.dumps({"format": 1, "pages": [1]}), "not tables"),
        (json.dumps({"format": 1, "pages": {"set1": {"0xe81c": "0x63"}}}), "ExposureMode"),
        (" " * (2**20 + 1), "bytes long"),
    ],
    ids=["cut short", "newer", "wrong shape", "wrong code", "huge"],
)
def test_a_broken_state_file_is_named_and_left_alone(tmp_path, content, cause):
    path = tmp_path / "A-mono-full.json"
    path.write_text(content)
    with pytest.raises(SimulatorError, match=f"{path.name}.*{cause}.*delete the file"):
        Electronics(state_dir=tmp_path, serial="A")
    assert path.read_text() == content
