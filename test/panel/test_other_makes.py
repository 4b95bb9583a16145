import pytest

from support.vendor import BAUMER, report_of


@pytest.mark.parametrize("way", ["direct", "node"])
def test_the_panel_follows_a_larger_sensor_of_another_make(make_desk, way):
    unit = report_of(BAUMER, SensorWidth=1600, SensorHeight=200)
    user = make_desk(way, settings={"assume_model": "mono"}, description=unit).user
    user.next_picture(lambda picture: picture.pixels.shape == (200, 1600))
    assert "exposure.time_us" not in user.values
    user.enter("roi.width", 1501)
    user.next_picture(lambda picture: picture.pixels.shape == (200, 1501))
