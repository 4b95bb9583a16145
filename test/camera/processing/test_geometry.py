import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from jai_tm1405_driver.camera.processing.geometry import (
    bin_pixels,
    part_of,
    rotate,
    rotated_encoding,
    turned_region,
    used_region,
)
from jai_tm1405_driver.model.geometry import Region

orders, sizes = st.sampled_from(["rggb", "grbg", "gbrg", "bggr"]), st.integers(8, 41)
depths, factors = st.sampled_from([8, 16]), st.sampled_from([2, 4])


def mosaic(encoding, width, height):
    cell = [{"r": 200, "g": 90, "b": 10}[colour] for colour in encoding[6:10]]
    tiles = np.tile(np.array(cell, f"uint{encoding[10:]}").reshape(2, 2), (21, 21))
    return tiles[:height, :width].copy()


def bin_whole_blocks(image, is_mosaic, factor):
    used = used_region(Region(0, 0, *image.shape[::-1]), is_mosaic, factor)
    return bin_pixels(image[: used.height, : used.width], is_mosaic, factor)


@settings(deadline=None)
@given(orders, depths, sizes, sizes, factors, st.sampled_from([90, 180, 270]))
def test_red_stays_red_when_rotated_and_binned(order, depth, width, height, factor, rotation):
    encoding = f"bayer_{order}{depth}"
    image = rotate(mosaic(encoding, width, height), rotation)
    encoding = rotated_encoding(encoding, width, height, rotation)
    assert np.array_equal(image, mosaic(encoding, *image.shape[::-1]))
    binned = bin_whole_blocks(image, True, factor)
    assert np.array_equal(binned, mosaic(encoding, *binned.shape[::-1]))


def test_rotation_is_clockwise():
    assert rotate(np.arange(6, dtype="u2").reshape(2, 3), 90).tolist() == [[3, 0], [4, 1], [5, 2]]
    assert rotated_encoding("mono16", 3, 2, 90) == "mono16"


@pytest.mark.parametrize("rotation", [90, 180, 270])
def test_a_region_turns_with_its_pixels_and_back(rotation):
    image = np.zeros((30, 40), np.uint8)
    image[3:8, 10:22] = 1
    turned, region = rotate(image, rotation), turned_region(Region(10, 3, 12, 5), 40, 30, rotation)
    columns, rows = region.within(Region())
    assert turned[rows, columns].size == turned[rows, columns].sum() == 60
    assert turned_region(region, *turned.shape[::-1], -rotation) == Region(10, 3, 12, 5)


@settings(deadline=None)
@given(st.sampled_from([1, 2]), depths, sizes, sizes, factors)
def test_a_bin_is_the_mean_of_its_pixels_of_one_colour(cell, depth, width, height, factor):
    image = np.random.default_rng(width).integers(0, 2**depth, (height, width), f"uint{depth}")
    binned = bin_whole_blocks(image, cell == 2, factor)
    assert binned.dtype == image.dtype
    assert binned.shape == tuple(size // (cell * factor) * cell for size in image.shape)
    for (y, x), value in np.ndenumerate(binned):
        top, left = (each // cell * cell * factor + each % cell for each in (y, x))
        assert abs(value - image[top::cell, left::cell][:factor, :factor].mean()) <= factor / 4


@pytest.mark.parametrize("rotation", [0, 90, 180, 270])
def test_a_region_of_the_sensor_is_found_in_the_picture(rotation):
    sensor, roi = np.zeros((60, 80), np.uint8), Region(10, 20, 48, 32)
    sensor[16:28, 14:22] = 200
    image = bin_pixels(sensor[20:52, 10:58], False, 2)
    image = rotate(image, rotation) if rotation else image
    assert part_of(image, roi, rotation, 2, Region(14, 16, 8, 12)).tolist() == [[200] * 4] * 4
    assert part_of(image, roi, rotation, 2, Region(0, 0, 10, 60)) is image
