from hypothesis import given, settings
from hypothesis import strategies as st

from jai_tm1405_driver.model.geometry import CropRules, Region, window_for
from jai_tm1405_driver.model.timing import Scan

STEPS = st.sampled_from([1, 2, 4, 8])


@settings(derandomize=True, deadline=None)
@given(STEPS, STEPS, st.integers(1, 3), st.integers(3, 9), st.booleans(), st.data())
def test_the_window_covers_the_roi_and_keeps_to_the_cameras_steps(
    offset_step, size_step, least_steps, steps, offsets, draw
):
    least, extent = least_steps * size_step, steps * size_step
    first = draw.draw(st.integers(0, extent - 1))
    size = draw.draw(st.integers(1, extent - first))
    rules = CropRules(
        offsets, offset_step, size_step, extent, offset_step, size_step, extent, least, least
    )
    window = window_for(Region(first, first, size, size), Scan(lines=extent), rules)
    for offset, length in ((window.x, window.width), (window.y, window.height)):
        assert 0 <= offset <= first and first + size <= offset + length <= extent
        assert offset % offset_step == length % size_step == 0 and length >= least
        assert offsets or offset == 0
