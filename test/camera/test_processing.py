"""The host's processing, on frames of the simulated camera."""

import cv2
import numpy as np
import pytest

from jai_tm1405_driver.camera import Camera
from jai_tm1405_driver.camera.color import to_bgr8
from jai_tm1405_driver.config.defects_file import Defects, read_defects
from jai_tm1405_driver.errors import SettingError
from support.library import SMALL

AUTO = SMALL | {"exposure.auto": True}


def test_rotation_and_binning_change_while_streaming(connect):
    roi = {"roi.x": 601, "roi.y": 301, "roi.width": 163, "roi.height": 120}
    bench = connect(roi, model="color", scene="red")
    for form in ("BayerRG8", "BayerRG10"):
        bench.set({"image.pixel_format": form, "image.rotation": 0, "image.binning": 1})
        plain = bench.picture()
        colour = to_bgr8(plain.image, plain.encoding).mean(axis=(0, 1))
        for rotation, binning, size in (
            (90, 1, (163, 120)),
            (180, 2, (60, 80)),
            (270, 4, (40, 30)),
        ):
            bench.set({"image.rotation": rotation, "image.binning": binning})
            frame = bench.take()[0]
            assert (frame.rotation, frame.binning, frame.image.shape) == (rotation, binning, size)
            seen = to_bgr8(frame.image, frame.encoding).mean(axis=(0, 1))
            assert seen == pytest.approx(colour, abs=2)


def test_a_rotated_picture_is_the_plain_one_turned_clockwise(connect):
    bench = connect(SMALL | {"image.test_pattern": "diagonal"})
    plain = bench.picture()
    for turns in (1, 2, 3):
        bench.set({"image.rotation": 90 * turns})
        assert np.array_equal(bench.picture().image, np.rot90(plain.image, -turns))


@pytest.mark.parametrize(
    ("values", "message"),
    [
        ({"image.rotation": 45}, "one of 0, 90, 180, 270"),
        ({"image.binning": 3}, "one of 1, 2, 4"),
        ({"image.binning": 1.6}, "one of 1, 2, 4"),
        ({"image.binning": 4, "roi.height": 3}, "at least 4×4, not 1392×3"),
        ({"exposure.auto_region": "1, 2, 3"}, "x, y, width, height"),
        ({"exposure.auto_region": "1000, 0, 400, 10"}, "1392×1040"),
        ({"exposure.auto_region": [0.25, 0.25, 0.5, 0.5]}, "whole pixels"),
        ({"image.defects_url": "/absent.yaml", "roi.x": 2}, "No such file"),
        ({"image.defects_url": "http://host/a.yaml"}, "file:///.* or package://"),
        ({"image.defects_url": "package://absent/a.yaml"}, "not installed"),
    ],
)
def test_what_cannot_work_is_refused_and_changes_nothing(values, message):
    camera = Camera()
    before = camera.settings
    with pytest.raises(SettingError, match=message):
        camera.configure(values)
    assert camera.settings == before


@pytest.mark.parametrize("typed", ["8,16,32,64", " [8 16 32 64] ", [8, 16.0, "32", 64]])
def test_a_metering_region_is_read_as_typed_and_warned_of_outside_the_roi(typed):
    camera = Camera(AUTO | {"exposure.auto_region": typed, "roi.x": 40})
    assert camera.settings.exposure_auto_region == "8, 16, 32, 64"
    assert "outside the ROI" in camera.status().plan.warnings[0]


@pytest.mark.parametrize(
    "url",
    ["{}/share/robot/d.yaml", "FILE://${{ROS_HOME}}/d.yaml", "~/d.yaml", "package://robot/d.yaml"],
)
def test_a_defects_file_reads_back_by_any_kind_of_url(tmp_path, monkeypatch, url):
    folder, defects = tmp_path / "share/robot", Defects(((0, 0), (1391, 1039)), "00123: #x")
    folder.mkdir(parents=True)
    (folder / "d.yaml").write_text(defects.text())
    for name, path in (("HOME", folder), ("ROS_HOME", folder), ("AMENT_PREFIX_PATH", tmp_path)):
        monkeypatch.setenv(name, str(path))
    assert read_defects(url.format(tmp_path)) == defects


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("", "no list of hot_pixels"),
        ("hot_pixels:\n- [1, 2]\n- [65535, 2]", r"\(line 3\) is not an"),
        ("hot_pixels:\n- [1, 2, 3]", r"\(line 2\) is not an"),
        ("hot_pixels: []\nhot_pixels: [[1, 2]]", "given twice"),
        ("hot_pixels: [[1, 2]]\n---\nhot_pixels: []", "several YAML documents"),
        ("notes: {a: [1]}\nhot_pixels: [[1, 2], [3]]", r"\(line 2\) is not an"),
        ("hot_pixels:\n- [1, 2\n", "not valid YAML"),
        ("#" * 600_000, "larger than the limit"),
    ],
    ids=range(8),
)
def test_a_bad_defects_file_is_refused_with_its_cause(tmp_path, text, message):
    (tmp_path / "d.yaml").write_text(text)
    with pytest.raises(SettingError, match=message):
        read_defects(str(tmp_path / "d.yaml"))


def test_listed_pixels_are_corrected_under_a_crop_and_the_list_is_read_anew(
    connect, tmp_path, caplog
):
    roi = {"roi.x": 301, "roi.y": 201, "roi.width": 400, "roi.height": 300, "image.rotation": 90}
    bench, file = connect(roi, model="color", scene="red", hot_pixels=300), tmp_path / "d.yaml"

    def worst_after(defects):
        file.write_text(defects.text())
        bench.set({"image.defects_url": str(file)})
        image = bench.take()[0].image.astype(int)
        planes = [image[y::2, x::2] for y in (0, 1) for x in (0, 1)]
        return max((plane - np.median(plane)).max() for plane in planes)

    assert worst_after(Defects((), bench.simulator.serial)) > 50
    assert "tm1405 defects" not in caplog.text
    hot = tuple(bench.simulator.hot_pixels())
    assert worst_after(Defects(hot, bench.simulator.serial)) < 20
    with pytest.raises(SettingError, match=f"'another', and this one is '{bench.simulator.serial}"):
        worst_after(Defects(hot, "another"))
    assert bench.take()[0].notes["defects_corrected"] > 0


def test_another_units_list_from_the_start_is_not_applied_and_is_an_error(connect, tmp_path):
    (tmp_path / "d.yaml").write_text(Defects(((5, 5),), "another").text())
    bench = connect(SMALL | {"image.defects_url": str(tmp_path / "d.yaml")}, serial="this")
    assert bench.take()[0].notes["defects_corrected"] == 0
    (error,) = (each for each in bench.status.notices(bench.status.counts) if each.error)
    assert "'another', and this one is 'this'" in error.seen


def test_auto_exposure_meters_only_its_region(connect, tmp_path):
    scene = np.full((1040, 1392), 230, np.uint8)
    scene[:, :80] = 150
    cv2.imwrite(str(tmp_path / "scene.png"), scene)
    view = {"image.rotation": 270, "image.binning": 2, "exposure.auto_target": 0.2}
    bench = connect(AUTO | view, scene=str(tmp_path / "scene.png"))
    for region, rows in (("0, 0, 70, 999", slice(45, 80)), ("90, 0, 999, 999", slice(0, 35))):
        bench.set({"exposure.auto_region": region})
        frame = bench.take(12)[-1]
        assert frame.image[rows].mean() == pytest.approx(51, rel=0.04)
        assert frame.notes["auto_region"] == region
        assert frame.image.mean() != pytest.approx(51, rel=0.1)


def test_the_gain_keeps_under_its_cap_also_when_that_is_lowered(connect):
    bench = connect(AUTO | {"exposure.auto_max_us": 300}, scene="gray")
    for cap, gain in ((150, 150), (100, 100), (0, 71)):
        bench.set({"exposure.auto_max_gain_raw": cap})
        bench.wait_until(lambda status, gain=gain: status.plan.settings.analog_gain_raw == gain)
        assert {frame.gain_raw for frame in bench.take(8)[4:]} == {gain}


def test_stored_frames_steer_nothing(connect):
    bench = connect(SMALL, model="color", scene="gray", tint=(1, 0.7, 0.5), start=False)
    bench.camera.record()
    bench.wait_until(lambda status: (status.buffer_count or 0) > 5)
    bench.camera.stop()
    before = bench.set({"exposure.auto": True, "exposure.auto_target": 0.1, "color.auto": True})
    assert bench.camera.read_stored(everything=True) == bench.status.buffer_count
    bench.camera.sync()
    assert bench.settings.with_values({"buffer.index": 0}) == before


def test_the_white_balance_glides_to_grey_and_stays_when_switched_off(connect):
    bench = connect(SMALL | {"color.auto": True}, model="color", scene="gray", tint=(1, 0.8, 0.6))
    path = [1.0]
    for _ in range(60):
        frame = bench.take()[0]
        path.append(frame.notes["blue_gain"])
        bgr = to_bgr8(frame.image, frame.encoding, frame.notes["red_gain"], path[-1])
        if np.ptp(bgr.mean(axis=(0, 1))) < 0.04 * bgr.mean():
            break
    else:
        pytest.fail(f"not grey after these gains: {path}")
    seen = [1.0, *(each.notes["blue_gain"] for each in list(bench.frames))]
    assert 1 <= min(steps := np.divide(seen[1:], seen[:-1])) <= max(steps) < 1.15
    assert bench.set({"color.auto": False}).color_blue_gain >= path[-1] > 1.2
