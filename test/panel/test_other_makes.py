import pytest

from support.vendor import BAUMER, report_of


@pytest.mark.parametrize("way", ["direct", "node"])
def test_the_panel_follows_the_sensor_and_sets_the_features_of_another_make(make_desk, way):
    unit = report_of(BAUMER, SensorWidth=1600, SensorHeight=200)
    user = make_desk(way, settings={"assume_model": "mono"}, description=unit).user
    user.next_picture(lambda picture: picture.pixels.shape == (200, 1600))
    assert "exposure.time_us" not in user.values
    user.enter("roi.width", 1501)
    user.next_picture(lambda picture: picture.pixels.shape == (200, 1501))

    item, page = user.find_feature("ExposureTime"), user.page.features
    before = item.text(1)
    user.type(page.field, "25,000\n")
    user.until_told("it must be a number")
    user.keys("2e3\n")
    user.until_set({"features.ExposureTime": 2000})
    user.until(lambda: item.text(1).split()[0] == "2000")
    user.press("Undo")
    user.until(lambda: item.text(1) == before)
