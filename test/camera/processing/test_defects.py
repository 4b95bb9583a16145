import numpy as np
import pytest

from jai_tm1405_driver.camera.processing.defects import correct, find_hot_pixels, plan_correction
from jai_tm1405_driver.errors import SettingError

HOT = [[0, 0], [10, 10], [10, 11], [10, 12], [12, 10], [30, 79], [59, 41]]


def dark_frames(depth, noise, hot=HOT):
    """With a glow along one side, and a cosmic ray in each."""
    random = np.random.default_rng(0)
    for number in range(5):
        levels = np.linspace(0.05, 0.1, 80) + random.normal(0, noise, (60, 80))
        levels[40, 10 * number] = 1
        for y, x in hot:
            levels[y, x] += 0.2
        yield (levels.clip(0, 1) * (2**depth - 1)).astype(f"uint{depth}")


@pytest.mark.parametrize("depth", [8, 16])
@pytest.mark.parametrize("noise", [0, 0.002, 0.02])
def test_hot_pixels_are_found_and_no_others(depth, noise):
    assert find_hot_pixels(dark_frames(depth, noise)).tolist() == HOT
    assert find_hot_pixels(dark_frames(depth, noise, hot=[])).tolist() == []


@pytest.mark.parametrize(
    ("frames", "message"),
    [
        ([], "at least one"),
        ([np.full((20, 20), 128, np.uint8)], "50% of white; cap the lens"),
        ([np.tile(np.array([[40, 0], [0, 0]], np.uint8), (20, 20))], "too many"),
    ],
)
def test_frames_that_are_not_dark_are_refused(frames, message):
    with pytest.raises(SettingError, match=message):
        find_hot_pixels(frames)


@pytest.mark.parametrize("cell", [[[90, 90], [90, 90]], [[200, 90], [90, 10]]])
def test_a_defect_gets_the_level_of_its_own_colour_also_in_clusters_and_at_edges(cell):
    clean = np.tile(np.array(cell, np.uint8), (30, 40))
    image = clean.copy()
    image[tuple(np.transpose(HOT))] = 255
    mosaic = cell[0][0] != cell[0][1]
    correct(image, plan_correction([*HOT, [-1, 3], [60, 3]], image.shape, mosaic))
    assert np.array_equal(image, clean)


@pytest.mark.parametrize("defects", [[], [[0, 1]]])
def test_without_a_defect_or_a_sound_neighbour_nothing_changes(defects):
    image = np.array([[1, 2], [3, 4]], np.uint16)
    correct(image, plan_correction(defects, image.shape, mosaic=True))
    assert image.tolist() == [[1, 2], [3, 4]]
