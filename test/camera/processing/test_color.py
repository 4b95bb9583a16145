import numpy as np
import pytest

from jai_tm1405_driver.camera.color import to_bgr, to_bgr8, white_balance_gains
from jai_tm1405_driver.errors import SettingError

ORDERS = ["rggb", "grbg", "gbrg", "bggr"]


def field(order, depth, **levels):
    cell = np.array([levels[colour] << (depth - 8) for colour in order], f"uint{depth}")
    return np.tile(cell.reshape(2, 2), (20, 20)), f"bayer_{order}{depth}"


@pytest.mark.parametrize("order", ORDERS)
@pytest.mark.parametrize("depth", [8, 16])
def test_red_stays_red_and_gains_saturate(order, depth):
    image = field(order, depth, r=200, g=50, b=10)
    assert to_bgr(*image)[9, 9, 2] == 200 << (depth - 8)
    assert to_bgr8(*image).dtype == np.uint8
    assert np.allclose(to_bgr8(*image), (10, 50, 200), atol=1)
    assert np.allclose(to_bgr8(*image, red_gain=2, blue_gain=3), (30, 50, 255), atol=1)


@pytest.mark.parametrize("order", ORDERS)
@pytest.mark.parametrize("depth", [8, 16])
def test_white_balance_makes_a_tint_grey_and_ignores_highlights(order, depth):
    image, encoding = field(order, depth, r=160, g=120, b=60)
    image[:20] = 255 << (depth - 8)
    assert white_balance_gains(image[:-1, :-1], encoding) == pytest.approx((0.75, 2))


@pytest.mark.parametrize(
    ("levels", "cause"),
    [((3, 4, 3), "too dark"), ((200, 255, 200), "too bright"), ((200, 100, 0), "strongly")],
)
def test_a_picture_that_cannot_be_balanced_names_the_cause(levels, cause):
    with pytest.raises(SettingError, match=cause):
        white_balance_gains(*field("rggb", 8, **dict(zip("rgb", levels, strict=True))))


@pytest.mark.parametrize("function", [to_bgr8, white_balance_gains])
def test_a_mono_or_tiny_picture_is_refused(function):
    with pytest.raises(SettingError, match="no colour"):
        function(np.zeros((8, 8), np.uint8), "mono8")
    with pytest.raises(SettingError, match="at least 3×3"):
        function(np.zeros((1, 8), np.uint8), "bayer_rggb8")
