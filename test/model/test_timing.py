import pytest
from hypothesis import given
from hypothesis import strategies as st

from jai_tm1405_driver.model.geometry import CropRules, Region, scan_for, window_for
from jai_tm1405_driver.model.timing import Scan, Timing


def test_the_full_frame_has_the_manuals_period():
    assert Timing().frame_period_ns(Scan()) == 33_864_480
    assert Timing(slow=True).frame_period_ns(Scan()) == 2 * 33_864_480


def test_the_first_hundred_rows_run_at_115_fps():
    assert 1e9 / Timing().frame_period_ns(Scan(0, 100, True)) == pytest.approx(115.2, abs=0.05)


def test_exposures_have_the_manuals_lengths():
    assert Timing().exposure_ns(0) == 51_360
    assert Timing().strobe_exposure_ns == 308_640


@given(st.integers(51_360, 66_912_000))
def test_the_shutter_value_is_the_nearest(exposure_ns):
    timing = Timing()
    assert abs(timing.exposure_ns(timing.shutter_lines(exposure_ns)) - exposure_ns) <= 16_080


@given(st.data(), st.booleans(), st.sampled_from([(True, 1, 2), (True, 2, 2), (False, 1, 8)]))
def test_the_window_holds_the_roi_and_obeys_the_firmware(data, partial, rules):
    x, y = data.draw(st.integers(0, 1391)), data.draw(st.integers(0, 1039))
    roi = Region(x, y, data.draw(st.integers(1, 1392 - x)), data.draw(st.integers(1, 1040 - y)))
    scan, rules = scan_for(roi, partial), CropRules(*rules)
    window = window_for(roi, scan, rules)
    assert 0 <= window.x <= roi.x and roi.x + roi.width <= window.x + window.width <= 1392
    assert scan.start <= window.y <= roi.y and window.y + window.height == roi.y + roi.height
    assert window.x % rules.x_step == window.width % rules.width_step == 0
    assert rules.offsets or (window.x, window.y) == (0, scan.start)
