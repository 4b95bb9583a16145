"""The panel's pure parts, which need no Qt."""

from itertools import pairwise

import cv2
import numpy as np
import pytest

from jai_tm1405_driver.camera import Camera
from jai_tm1405_driver.model.geometry import Region
from jai_tm1405_driver.model.timing import Timing
from jai_tm1405_driver.panel.backend import Picture
from jai_tm1405_driver.panel.measuring import clipped, clipped_areas, levels, sharpness, value_text
from jai_tm1405_driver.panel.model import PanelModel
from jai_tm1405_driver.panel.placement import Grip, Placement
from jai_tm1405_driver.panel.timing import diagram
from jai_tm1405_driver.panel.wording import in_panel_words
from jai_tm1405_driver.wire_format import Capabilities, detail_region


def model(**values):
    return PanelModel({name.replace("__", "."): v for name, v in values.items()}, Capabilities())


def test_sharpness_falls_with_blur_and_ignores_exposure():
    squares = np.kron(np.indices((12, 12)).sum(axis=0) % 2, np.full((16, 16), 150)) + 50
    squares = squares.astype(np.uint8)
    blurred = [cv2.GaussianBlur(squares, (0, 0), sigma) for sigma in (0.1, 1, 2, 4)]
    scores = [sharpness(Picture(each, "mono8")) for each in blurred]
    assert all(0.9 * sharper > softer for sharper, softer in pairwise(scores))
    assert sharpness(Picture(squares // 2, "mono8")) == pytest.approx(scores[0])
    assert sharpness(Picture(squares.astype(np.uint16) << 8, "mono16")) == pytest.approx(scores[0])


def test_the_mosaic_of_a_plain_colour_is_not_taken_for_detail():
    red = np.tile(np.array([[200, 10], [10, 10]], np.uint8), (32, 32))
    assert sharpness(Picture(red, "bayer_rggb8")) < 0.01


def test_ten_bit_white_is_clipped_and_reads_1023():
    picture = Picture(np.array([[0, 1, 1022, 1023]], np.uint16) << 6, "mono16")
    measured = levels(picture)
    assert clipped(picture).tolist() == [[1, 0, 0, 2]]
    assert (measured.black_share, measured.white_share) == (0.25, 0.25)
    assert measured.histograms["y"][[0, 255]].tolist() == [2, 2]
    assert value_text(picture, 3, 0) == "1023 of 1023"


def test_each_colour_of_a_mosaic_has_its_own_histogram():
    mosaic = np.tile(np.array([[20, 30], [10, 20]], np.uint8), (4, 4))
    histograms = levels(Picture(mosaic, "bayer_gbrg8")).histograms
    assert {color: h.argmax() for color, h in histograms.items()} == {"r": 10, "g": 20, "b": 30}


def test_a_rectangle_is_mapped_through_rotation_and_binning():
    placement = Placement.of(model(image__rotation=180, image__binning=4))
    assert placement.region_between(101, 51, -30, 250) == Region(1292, 792, 100, 196)
    assert placement.sensor_pixel(0.5, 0.5) == (1391, 1039)
    assert placement.picture_size == (348, 260)


def test_the_view_of_a_camera_on_its_side_is_upright():
    placement = Placement.of(model(image__rotation=90, roi__x=100, roi__width=400))
    assert (placement.picture, placement.picture_size) == (Region(0, 100, 1040, 400), (1040, 400))
    assert placement.sensor_pixel(0.5, 0.5) == (0, 1039)
    assert placement.region_between(40, 1200, 2000, 2000) == Region(1200, 0, 192, 1000)


def test_a_rectangle_off_the_sensor_becomes_the_least_roi_on_it():
    assert Placement.of(model()).region_between(2000, -9, 2100, -5) == Region(1376, 0, 16, 16)


def test_the_detail_stays_in_the_picture_and_keeps_the_bayer_order():
    assert detail_region(401, 100, 999, 7) == Region(208, 0, 192, 100)


def test_the_rate_of_a_roi_names_what_partial_scan_would_give():
    assert model().rate_text(Region(0, 0, 640, 480)) == "29.53 fps (53.0 with partial scan)"
    triggered = model(trigger__mode="hardware", exposure__time_us=1000.0)
    assert triggered.rate_text(Region()) == "up to 28.64 fps"


def test_the_diagram_delays_the_exposure_and_follows_the_polarity():
    values = {"trigger__mode": "hardware", "trigger__delay_us": 2000, "strobe__mode": "trigger"}
    trigger, exposure, strobe, readout = diagram(model(**values).plan).lanes
    assert trigger.spans[0][0] == 0
    assert exposure.spans[0][0] == strobe.spans[0][0] == pytest.approx(2_000_000, abs=100)
    assert readout.spans[0][1] - exposure.spans[0][1] == 33_864_480
    assert trigger.active_low and strobe.active_low
    assert not diagram(model(**values, strobe__inverted=True).plan).lanes[2].active_low


def test_the_diagram_shows_the_triggers_that_a_busy_head_ignores():
    plan = model(trigger__mode="timer", trigger__rate=20, trigger__limit_rate=False).plan
    trigger, exposure, _, _ = diagram(plan).lanes
    assert [start for start, _ in exposure.spans] == [start for start, _ in trigger.spans[::2]]


def test_capabilities_survive_their_journey_and_a_later_release():
    unit = Capabilities.of(Camera().status())
    assert Capabilities.from_json(unit.to_json().replace("{", '{"later": 1, ', 1)) == unit


def test_a_cell_of_a_mosaic_is_white_if_any_colour_clips_and_black_if_all_do():
    mosaic = np.array([[255, 9, 0, 9, 0], [9, 9, 9, 9, 0], [0, 0, 0, 0, 0]], np.uint8)
    assert clipped_areas(Picture(mosaic, "bayer_rggb8"))[:2, :4].tolist() == [[2, 2, 0, 0]] * 2
    assert clipped_areas(Picture(mosaic * 0, "bayer_rggb8")).tolist() == [[1] * 5] * 3


def test_a_drag_moves_only_the_edges_that_it_holds_and_stays_on_the_sensor():
    placement, region = Placement.of(model(image__rotation=90)), Region(101, 201, 300, 400)
    top = Grip(left=False, right=False, bottom=False)  # That is the sensor's left.
    assert placement.dragged(region, top, 77, 20) == Region(121, 201, 280, 400)
    assert placement.dragged(region, top, 0, 9999) == Region(385, 201, 16, 400)
    assert placement.dragged(region, Grip(), 9999, -9999) == Region(0, 0, 300, 400)


@pytest.mark.parametrize(
    ("message", "shown"),
    [
        ("needs exposure.auto: false", "needs “Auto exposure” switched off"),
        ("lower trigger.rate.", "lower “Timer rate”."),
        ("fill it with ~/buffer/record", "fill it with Record"),
        ("cannot read /data/roi.x or roi.x.yaml", "cannot read /data/roi.x or roi.x.yaml"),
    ],
)
def test_the_drivers_messages_get_the_panels_labels(message, shown):
    assert in_panel_words(message) == shown


def test_no_rate_is_promised_for_a_camera_whose_timing_is_not_known():
    assert PanelModel({}, Capabilities(timing=Timing(known=False))).rate_text(Region()) == ""


def test_what_fits_into_the_frame_store_follows_its_share():
    unit = Capabilities(payload_bytes=1392 * 1040, packet_size=1428)
    levels = ({"buffer.water_level": level} for level in ("level50", "level100"))
    assert [PanelModel(level, unit).store_capacity for level in levels] == [5, 11]
