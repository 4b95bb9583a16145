import numpy as np
import pytest

from jai_tm1405_driver.camera.color import next_gains


def field(red, green, blue):
    return np.tile(np.array([[red, green], [green, blue]], np.uint8), (20, 20)), "bayer_rggb8"


@pytest.mark.parametrize("rate", [5, 30])
def test_the_gains_glide_to_the_balance_at_any_frame_rate(rate):
    path = [(1.0, 1.0)]
    for _ in range(6 * rate):
        path.append(next_gains(path[-1], *field(160, 120, 60), 1 / rate))
    assert path[rate][1] == pytest.approx(2 ** (1 - 1 / np.e))
    assert path[-1] == path[-2] == pytest.approx((0.75, 2), rel=0.011)
    assert [blue for _, blue in path] == sorted(blue for _, blue in path)


def test_one_frame_after_a_pause_moves_them_only_a_little():
    assert 1 < next_gains((1.0, 1.0), *field(120, 120, 30), 3600)[1] < 1.4


@pytest.mark.parametrize("levels", [(3, 4, 2), (255, 255, 200), (200, 100, 0), (201, 200, 199)])
def test_a_dark_bright_garish_or_balanced_picture_moves_nothing(levels):
    assert next_gains((1.0, 1.0), *field(*levels), 0.1) == (1.0, 1.0)
