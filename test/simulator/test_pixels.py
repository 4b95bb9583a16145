"""Every setting shows in the picture."""

from dataclasses import replace

import cv2
import numpy as np
import pytest

from jai_tm1405_driver.simulator import SimulatedCamera, SimulatorConfig, SimulatorError
from jai_tm1405_driver.simulator.imaging.picture import Sensor
from jai_tm1405_driver.simulator.patterns import expected, gradient_block_id
from support.electronics import Electronics

BLACK = 8


def ten_bits(camera, **values):
    return camera.payload(PixelFormat="Mono10", **values).view("<u2").astype(float)


@pytest.mark.parametrize(
    ("model", "pixel_format"),
    [("mono", name) for name in ("Mono8", "Mono10", "Mono10Packed")]
    + [("color", name) for name in ("BayerRG8", "BayerGB8", "BayerRG10", "BayerGB10")],
)
def test_both_patterns_arrive_exactly_in_every_format(connect, model, pixel_format):
    _, client = connect(model=model)
    client.set(UserScanAreaLines=90, UserScanAreaStart=301, ScanMode="UserProgrammable")
    client.set(Height=51, Width=602, OffsetX=98, OffsetY=7, PixelFormat=pixel_format)
    place = {"x": 98, "y": 308, "bits": 8 if pixel_format.endswith("8") else 10}
    picture = client.snap(TestImageSelector="DeviceSpecific")
    assert np.array_equal(picture, expected("diagonal", 602, 51, **place))
    client.set(TestImageSelector="IPEngineTestPattern")
    client.start()
    frame = [client.receive() for _ in range(2)][-1]
    assert gradient_block_id(frame.pixels, **place) == frame.block_id
    assert np.array_equal(
        frame.pixels, expected("gradient", 602, 51, block_id=frame.block_id, **place)
    )


@pytest.mark.parametrize("pattern", ["diagonal", "gradient"])
def test_a_pattern_uses_every_level_and_shows_a_shift_of_one_pixel(pattern):
    assert len(np.unique(expected(pattern, bits=10))) == 1024
    here = expected(pattern, 16, 16, x=100, y=100)
    for x, y in [(101, 100), (100, 101), (101, 99), (116, 100)]:
        assert not np.array_equal(here, expected(pattern, 16, 16, x=x, y=y))


def test_brightness_is_linear_in_exposure_and_light():
    camera = Electronics(scene="gray")
    whole = ten_bits(camera).mean() - BLACK
    quarter = ten_bits(camera, ExposureMode="ContinuousProgrammable", ContinuousProgrammable=262)
    assert quarter.mean() - BLACK == pytest.approx(whole / 4, rel=0.01)
    camera.unit.light = 3
    assert ten_bits(camera).mean() - BLACK == pytest.approx(whole * 3 / 4, rel=0.01)


def test_the_noise_is_the_manuals_51_db():
    noise = ten_bits(Electronics(scene="gray")).std()
    assert 20 * np.log10(1023 / noise) == pytest.approx(51, abs=0.3)


@pytest.mark.parametrize("firmware", ["full", "early"])
@pytest.mark.parametrize(("name", "change"), [("GainRaw", 20), ("VTop", -20), ("VBottom", -20)])
def test_analog_settings_brighten_in_the_manuals_direction(firmware, name, change):
    camera = Electronics(scene="gray", firmware=firmware)
    before = ten_bits(camera).mean()
    assert ten_bits(camera, **{name: camera.get(name) + change}).mean() > before + 10


@pytest.mark.parametrize(
    ("firmware", "values"),
    [
        ("full", {"AutoBlackLevel": "Enable", "AutoBlackLevelRaw": 200}),
        ("early", {"AutoBlackLevelValue": 200}),
    ],
)
def test_auto_black_level_lifts_the_dark_to_its_target(firmware, values):
    camera = Electronics(scene="gray", firmware=firmware)
    camera.unit.light = 0
    assert ten_bits(camera, **values).mean() == pytest.approx(100, abs=0.5)


def test_the_lut_shapes_8_bit_pictures_only_and_inversion_shapes_all():
    camera = Electronics(scene="gray")
    levels = expected("diagonal", bits=10).ravel()
    gamma = camera.payload(TestImageSelector="DeviceSpecific", LUTMode="Gamma45")
    assert np.array_equal(gamma, np.round(255 * (levels / 1023) ** 0.45))
    assert np.array_equal(camera.payload(LUTInversion="Negative"), 255 - gamma)
    assert np.array_equal(camera.payload(GrbCh0AcqCfgInvertPixelData=True), gamma)
    assert np.array_equal(ten_bits(camera), 1023 - levels)


def test_a_knee_takes_seconds_and_then_bends_the_table():
    camera = Electronics(scene="gray")
    levels = expected("diagonal", bits=10).ravel()
    camera.set(TestImageSelector="DeviceSpecific", LUTMode="Knee")
    knee = int.from_bytes([50, 100, 150, 200], "big")
    assert np.array_equal(camera.payload(KneeSet=knee), levels >> 2)
    camera.run(2000)
    bent = camera.payload()
    assert [bent[levels == 4 * x][0] for x in (25, 50, 100, 150, 255)] == [50, 100, 150, 200, 255]


@pytest.mark.parametrize(("scene", "row", "column"), [("red", 0, 0), ("blue", 1, 1)])
@pytest.mark.parametrize("first_row", [0, 1])
def test_an_odd_first_row_turns_the_bayer_order(scene, row, column, first_row):
    camera = Electronics(model="color", scene=scene)
    camera.set(UserScanAreaStart=first_row, ScanMode="UserProgrammable", Height=2, Width=2)
    assert camera.payload().argmax() == 2 * (row ^ first_row) + column


@pytest.mark.parametrize("model", ["mono", "color"])
def test_the_default_scene_moves_and_is_well_exposed(model):
    camera = Electronics(model=model)
    first = camera.payload()
    camera.run(1000)
    second = camera.payload()
    assert 90 < first.mean() < 140
    assert (first == 255).mean() < 0.01
    assert 0.005 < (abs(first.astype(int) - second) > 10).mean() < 0.3


def test_an_image_file_is_the_scene(tmp_path):
    cv2.imwrite(str(tmp_path / "halves.png"), np.repeat([[40, 200]], 696, 1).astype(np.uint8))
    picture = Electronics(scene=str(tmp_path / "halves.png")).payload().reshape(1040, 1392)
    assert [picture[:, :696].mean(), picture[:, 696:].mean()] == pytest.approx([42, 202], abs=1)


def test_a_scene_that_is_no_image_is_refused_by_name(tmp_path):
    (tmp_path / "notes.png").write_text("no picture")
    for scene, message in [("pink", "not one of moving"), (tmp_path / "notes.png", "not an image")]:
        with pytest.raises(SimulatorError, match=message):
            SimulatedCamera(SimulatorConfig(scene=str(scene))).start()


def test_what_moves_leaves_no_trail():
    camera = Electronics()
    camera.payload(PixelFormat="Mono10")
    first = camera.captures[-1]
    later = replace(first, end_ns=first.end_ns + 3 * 10**9)
    running, fresh = Sensor(SimulatorConfig()), Sensor(SimulatorConfig())
    before, after, wanted = (
        sensor.payload(capture, 1).view("<u2").astype(int)
        for sensor, capture in ((running, first), (running, later), (fresh, later))
    )
    assert abs(after - before).max() > 200
    assert abs(after - wanted).max() < 40
