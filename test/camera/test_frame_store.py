import pytest

from jai_tm1405_driver.errors import CameraError, FeatureError, SettingError
from jai_tm1405_driver.model.geometry import Region
from support.library import SMALL


def record(bench, until):
    bench.camera.record()
    exposed = bench.simulator.stats().frames_exposed
    bench.wait_until(lambda _: bench.simulator.stats().frames_exposed >= exposed + until)
    bench.camera.stop()
    bench.frames.clear()


def test_a_stored_frame_carries_the_time_and_settings_of_its_exposure(connect, firmware):
    bench = connect(SMALL | {"exposure.time_us": 5004, "analog.gain_raw": 90}, firmware=firmware)
    record(bench, until=5)
    shown = bench.set({"exposure.time_us": 100, "analog.gain_raw": 200, "roi.width": 64})
    count = bench.camera.read_stored(everything=True)
    assert count == len(bench.frames) == 5
    for frame in bench.frames:
        bench.assert_true_stamp(frame)
        assert (frame.exposure_ns, frame.gain_raw) == (5_004_000, 90)
        assert frame.image.shape == (120, 160)
    assert bench.settings.roi_width == shown.roi_width == bench.simulator.feature("Width")
    bench.camera.start()
    assert bench.take()[0].image.shape == (120, 64)
    assert bench.status.counts.lost == 0


def test_the_water_level_bounds_the_count_and_wrap_around_keeps_the_newest(connect):
    bench = connect({"buffer.water_level": "level50"}, start=False)
    first_kept = {}
    for wrap in (False, True):
        bench.set({"buffer.wrap_around": wrap})
        began_ns = bench.now_ns()
        record(bench, until=16)
        assert bench.camera.read_stored(everything=True) == bench.status.buffer_count == 5
        first_kept[wrap] = (bench.frames[0].stamp_ns - began_ns) // bench.status.plan.readout_ns
    assert first_kept == {False: 0, True: 11}


def test_single_frames_add_up_and_the_index_chooses_and_advances(connect):
    bench = connect(SMALL | {"buffer.single_frame": True}, start=False)
    with pytest.raises(SettingError, match="empty"):
        bench.camera.read_stored()
    for gain in (100, 110, 120):
        bench.set({"analog.gain_raw": gain})
        bench.camera.record()
        bench.wait_until(lambda status, gain=gain: status.buffer_count == gain // 10 - 9)
    bench.set({"buffer.index": 1})
    assert [bench.camera.read_stored(), bench.camera.read_stored()] == [1, 1]
    assert [frame.gain_raw for frame in bench.frames] == [110, 120]
    assert bench.settings.buffer_index == 3
    with pytest.raises(SettingError, match=r"buffer\.index 3 is past the 3 frames"):
        bench.camera.read_stored()


def test_a_restart_ends_a_recording_and_keeps_its_frames(connect):
    bench = connect(SMALL | {"trigger.mode": "software", "exposure.time_us": 100})
    bench.camera.record()
    for _ in range(3):
        bench.camera.trigger()
    bench.wait_until(lambda status: status.buffer_count == 3)
    bench.set({"strobe.mode": "camera"})
    assert "recording was ended" in bench.status.failure
    assert bench.camera.read_stored(everything=True) == 3
    assert not bench.status.failure


def test_frames_of_different_sizes_all_come_out(connect, firmware):
    bench = connect({"buffer.single_frame": True}, start=False, firmware=firmware)
    shapes = [(1040, 1392), (120, 160), (600, 800)]
    for height, width in shapes:
        bench.set({"roi.width": width, "roi.height": height})
        exposed = bench.simulator.stats().frames_exposed
        bench.camera.record()
        bench.wait_until(lambda _, n=exposed: bench.simulator.stats().frames_exposed > n)
    bench.set(SMALL)
    assert bench.camera.read_stored(everything=True) == 3
    assert [frame.image.shape for frame in bench.frames] == shapes
    assert bench.status.counts.lost == 0


@pytest.mark.parametrize("later_roi", [{}, SMALL, {"roi.width": 16, "roi.height": 16}])
def test_an_earlier_programs_frames_keep_their_place_and_colours(connect, later_roi):
    roi = SMALL | {"roi.x": 400, "roi.y": 301}
    first = connect(roi, start=False, model="color", scene="red")
    record(first, until=4)
    first.camera.close()
    bench = connect(later_roi, simulator=first.simulator, start=False)
    assert bench.camera.read_stored(everything=True) == bench.status.buffer_count == 4
    for frame in bench.frames:
        assert (frame.roi, frame.encoding) == (Region(400, 301, 160, 120), "bayer_gbrg8")
        assert frame.image[1::2, ::2].mean() > 2 * frame.image[::2, ::2].mean()
        assert (frame.exposure_ns, frame.stamp_reference) == (None, "arrival")


def test_a_readout_that_loses_a_frame_fails_and_says_how_to_read_again(connect):
    bench = connect(SMALL, start=False)
    record(bench, until=5)
    bench.simulator.drop_frames(1)
    with pytest.raises(FeatureError, match=r"only 4 of 5 .* buffer\.index is 0 again"):
        bench.camera.read_stored(everything=True)
    assert bench.status.counts.lost_network == 1
    assert bench.camera.read_stored(everything=True) == 5


def test_a_single_frame_is_refused_by_a_full_store(connect):
    bench = connect({"buffer.water_level": "level50"}, start=False)
    record(bench, until=8)
    bench.set({"buffer.single_frame": True})
    with pytest.raises(SettingError, match="the 5 in the store, so it seems full"):
        bench.camera.record()
    assert bench.status.activity == "stopped"
    assert bench.camera.read_stored(everything=True) == 5


def test_reading_an_empty_store_leaves_the_stream_running(connect, firmware):
    bench = connect(SMALL, firmware=firmware)
    with pytest.raises(SettingError, match="store"):
        bench.camera.read_stored()
    assert bench.take()


def test_a_stored_frames_settings_outlast_any_number_of_changes(connect):
    bench = connect(SMALL | {"exposure.time_us": 5004}, start=False)
    record(bench, until=4)
    for number in range(520):
        bench.set({"color.red_gain": 1 + number / 1000})
    bench.camera.read_stored()
    assert bench.frames[0].exposure_ns == 5_004_000


def record_mixed(bench, count):
    bench.set({"buffer.single_frame": True})
    for number in range(count):
        bench.set({"roi.width": 160 + 160 * (number % 2)})
        bench.camera.record()


def test_a_frame_lost_from_a_mixed_store_costs_only_itself(connect):
    bench = connect(SMALL, start=False)
    record_mixed(bench, 4)
    bench.simulator.drop_frames(1)
    with pytest.raises(FeatureError, match="only 3 of 4"):
        bench.camera.read_stored(everything=True)
    assert [frame.roi.width for frame in bench.frames] == [320, 160, 320]
    assert bench.status.counts.lost == 1


@pytest.mark.parametrize("ending", ["stop", "close"])
def test_a_long_readout_can_be_ended(connect, ending):
    first = connect(SMALL | {"roi.partial_scan": True}, start=False)
    record(first, until=200)
    first.camera.close()
    bench = connect(SMALL, simulator=first.simulator, start=False)
    reading = bench.camera.submit_read(everything=True)
    bench.since(0, 3)
    getattr(bench.camera, ending)()
    with pytest.raises(CameraError):
        reading.result()
    if ending == "stop":
        assert bench.settings.buffer_index == len(bench.frames)
        assert bench.status.counts.lost == 0
    else:
        bench.wait_until(lambda _: not bench.simulator.stats().controlled)
    assert len(bench.frames) == 3


def test_a_single_frame_recording_ends_in_a_full_store_that_wraps(connect):
    bench = connect({"buffer.water_level": "level50", "buffer.wrap_around": True}, start=False)
    record(bench, until=8)
    bench.set({"buffer.single_frame": True})
    bench.camera.record()
    bench.wait_until(lambda status: status.activity == "stopped")
    assert bench.camera.read_stored(everything=True) == 5
