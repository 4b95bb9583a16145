import cv2
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from jai_tm1405_driver.camera.processing.compression import to_jpeg
from jai_tm1405_driver.camera.processing.preview import (
    HIGHEST_QUALITY,
    LOWEST_QUALITY,
    jpeg_within,
    preview,
)

LEVELS = {"r": 200, "g": 50, "b": 10}
sizes, depths = st.integers(3, 70), st.sampled_from([8, 16])


@settings(deadline=None)
@given(st.sampled_from(["rggb", "grbg", "gbrg", "bggr"]), depths, sizes, sizes, st.integers(1, 80))
def test_a_mosaic_of_any_size_keeps_its_colour_and_shape(order, depth, rows, columns, width):
    cell = np.array([LEVELS[colour] << (depth - 8) for colour in order], f"uint{depth}")
    image = np.tile(cell.reshape(2, 2), (35, 35))[:rows, :columns].copy()
    small = preview(image, f"bayer_{order}{depth}", width, red_gain=2, blue_gain=3)
    assert (small.dtype, small.shape[1]) == (np.uint8, min(width, columns))
    assert abs(small.shape[0] - rows * small.shape[1] / columns) < 1
    assert np.allclose(small, (30, 50, 255), atol=2)


@pytest.mark.parametrize("depth", [8, 16])
@pytest.mark.parametrize("width", [20, 40, 75])
def test_fine_stripes_of_a_mono_picture_are_averaged(depth, width):
    image = np.tile(np.array([0, 200 << (depth - 8)], f"uint{depth}"), (120, 80))
    small = preview(image, f"mono{depth}", width)
    assert (small.dtype, small.ndim) == (np.uint8, 2)
    assert np.allclose(small, 100, atol=1)


def test_a_mosaic_too_thin_for_colour_is_shown_grey():
    assert preview(np.zeros((1, 64), np.uint8), "bayer_rggb8", 32).shape == (1, 32)


@pytest.mark.parametrize("right", [25, 50, 88])
@pytest.mark.parametrize("quality", [LOWEST_QUALITY, HIGHEST_QUALITY])
def test_the_quality_settles_where_the_picture_fits(quality, right):
    noise = np.random.default_rng(0).integers(0, 256, (120, 160), np.uint8)
    picture = cv2.blur(noise, (3, 3))
    budget = len(to_jpeg(picture, right))
    for _ in range(15):
        jpeg, quality = jpeg_within(picture, budget, quality)
        assert len(jpeg) <= 1.25 * budget
    assert len(jpeg) == pytest.approx(budget, rel=0.05)
