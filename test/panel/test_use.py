"""The panel in use, by mouse and keyboard, on a node and on a camera of its own."""

import cv2
import numpy as np
import pytest
import yaml

from jai_tm1405_driver.camera.settings import CONNECTION, TABLE
from jai_tm1405_driver.model.geometry import Region
from jai_tm1405_driver.panel.backend import Picture
from jai_tm1405_driver.panel.measuring import sharpness
from jai_tm1405_driver.simulator import patterns
from support.node import NODE
from support.panel import Key, QtCore, QTest, QtWidgets

EXPOSURE, GAIN = "exposure.time_us", "analog.gain_raw"
ROI = ("roi.x", "roi.y", "roi.width", "roi.height")


def on_screen(user, x, y):
    return user.view.grab().toImage().pixelColor(user.point(x, y)).getRgb()[:3]


def roi(user):
    return tuple(user.values[name] for name in ROI)


def show_pattern(user):
    pattern = patterns.expected("diagonal", 400, 300, x=300, y=200, bits=8)
    user.backend.configure({"image.test_pattern": "diagonal"})
    user.next_picture(lambda picture: np.array_equal(picture.pixels, pattern))
    return pattern


def show_preview(user):
    user.backend.configure({"preview.width": 100})
    user.pick(user.page.picture.quality, "Preview")
    user.next_picture(lambda picture: picture.preview and picture.pixels.shape[1] == 100)


def test_the_controls_fit_a_small_screen_with_gain_under_exposure_and_rare_ones_folded(user):
    controls = user.page.pages.controls
    assert {*controls, *CONNECTION, "plc.program"} >= set(TABLE)
    assert controls[GAIN].y() == controls[EXPOSURE].geometry().bottom() + 1
    assert controls[GAIN].isVisible() and not controls["analog.v_top"].isVisible()
    for name in controls:
        editor = user.control(name).editor
        assert editor.isVisible()
        assert editor.mapTo(user.panel, editor.rect().topRight()).x() < 1280
    assert user.panel.size() == QtCore.QSize(1280, 800)


def test_the_wheel_scrolls_the_page_also_over_the_control_that_was_last_used(user):
    before = dict(user.values)
    user.reveal(user.page.pages.knee)
    user.control("analog.v_top")
    gain, curve = user.control(GAIN).editor, user.control("lut.mode").editor.list
    bar = user.page.pages.tabs.currentWidget().findChild(QtWidgets.QScrollArea).verticalScrollBar()
    for widget in (gain.slider, curve, user.page.pages.knee.plot.viewport()):
        bar.setValue(0)
        widget.setFocus()
        user.wheel(widget, widget.rect().center(), -1)
        assert bar.value() > 0
    boot = user.control("user_set.boot").editor.list
    boot.setFocus()
    user.wheel(boot, boot.rect().center(), -1)
    assert not user.dialogs()
    assert not user.page.session.changing()
    assert user.values == before


def test_a_typed_number_is_understood_or_refused_and_typing_again_replaces_it(user):
    for typed, meant in (("20ms", 20_000), ("1e4", 10_000)):
        user.enter(EXPOSURE, typed)
        user.until(lambda meant=meant: abs(user.values[EXPOSURE] - meant) < 17)
    user.until_set({})
    shown = user.shown(EXPOSURE)
    user.enter(EXPOSURE, "25,000")
    user.until(lambda: "thousands or decimals" in user.page.pages.explanation.text())
    user.until(lambda: user.shown(EXPOSURE) == shown)
    user.keys("5000\n")
    user.until(lambda: abs(user.values[EXPOSURE] - 5000) < 17)
    user.until(lambda: "thousands" not in user.page.pages.explanation.text())
    user.keys("25\n")
    user.until_told("Exposure time is 51.4 µs, the nearest to 25 µs")
    user.enter(GAIN, 13)
    assert "“Gain” is 13" in user.until_told("71 to 231")


def test_no_row_moves_when_a_mode_changes_or_a_value_is_refused(user):
    def places():
        shown = (each for each in user.page.pages.controls.values() if each.isVisible())
        return [each.mapTo(user.panel, QtCore.QPoint()) for each in shown]

    auto, before = user.control("exposure.auto").editor.box, places()
    user.enter(GAIN, "x" * 70)
    user.until_told("it must be")
    assert places() == before
    user.click(auto)
    user.until(lambda: not user.page.pages.controls[GAIN].editor.isEnabled())
    assert places() == before
    user.backend.configure({"exposure.auto": False})
    user.control("trigger.mode")
    before = places()
    user.choose("trigger.mode", "External (pin 6)")
    user.until_set({"trigger.mode": "hardware"})
    assert places() == before


def test_the_flash_is_written_only_after_a_question(desk, user, tmp_path):
    user.enter("device.user_id", "left")
    assert "Camera name" in user.answer("Cancel")
    user.until(lambda: user.shown("device.user_id") == "")
    user.choose("user_set.boot", "Set 3")
    assert "Set at power-on" in user.answer("Cancel")
    (tmp_path / "a.yaml").write_text("device.user_id: left\nanalog.gain_raw: 90")
    user.use_file("Parameters", "Load…", tmp_path / "a.yaml")
    user.answer("Only the other settings")
    user.until_set({GAIN: 90, "user_set.boot": "set1"})
    assert desk.simulator.feature("DeviceUserID") == ""
    user.enter("device.user_id", "left")
    user.answer("Write to flash")
    user.until(lambda: desk.simulator.feature("DeviceUserID") == "left")
    user.until_set({"device.user_id": "left"})
    user.press("Undo")
    user.answer("Write to flash")
    user.until(lambda: desk.simulator.feature("DeviceUserID") == "")


def test_a_mosaic_in_which_one_colour_clips_is_marked_as_an_area(desk, user):
    desk.simulator.set_scene("red")
    desk.simulator.set_light(4.0)
    user.until(lambda: "white 25.0 %" in user.page.picture.histogram.clipping.text())
    cell = [(500.5 + x, 350.5 + y) for x in (0, 1) for y in (0, 1)]
    assert on_screen(user, *cell[0]) != (255, 40, 40)
    user.press("Mark clipping")
    user.until(lambda: {on_screen(user, *pixel) for pixel in cell} == {(255, 40, 40)})


def test_the_focus_aid_holds_its_peak_and_follows_its_square(desk, user):
    focus, pattern = user.page.picture.focus, show_pattern(user)
    if desk.ros:
        show_preview(user)
    user.press("Focus aid")
    start = user.until(lambda: user.view.regions and user.view.detail)
    user.drag_on_picture((400 + start.x, 300 + start.y), (550, 380))
    square = user.view.detail
    assert (square.x, square.y) == pytest.approx((150, 80), abs=2)
    part = pattern[square.y : square.y + 192, square.x : square.x + 192]
    sharp = sharpness(Picture(part, "bayer_rggb8"))
    user.until(lambda: focus.scores and focus.scores[-1] == pytest.approx(sharp))
    user.backend.configure({"image.test_pattern": "none"})
    user.until(lambda: focus.scores[-1] < sharp / 2)
    assert f"peak {sharp:.2f}" in focus.reading.text()
    user.press("Reset peak")
    assert user.until(lambda: focus.peak) < sharp / 2


def test_the_roi_is_drawn_moved_resized_and_undone(desk, user):
    def after(start, end):
        before = roi(user)
        user.drag_on_picture(start, end)
        user.until(lambda: roi(user) != before)
        user.until_set({})
        return roi(user)

    user.backend.configure({"roi.partial_scan": True})
    user.press("ROI")
    user.drag_on_picture((500, 350), (900, 700), before_release=lambda: user.keys("\x1b"))
    assert not user.page.session.changing()
    moved = after((500, 350), (600, 450))
    assert moved[:2] == pytest.approx((400, 300), abs=4) and moved[2:] == (400, 300)
    x, y = moved[:2]
    wider = after((x + 400, y + 150), (x + 500, y + 250))
    assert wider == (x, y, pytest.approx(500, abs=4), 300)
    x, y, width, height = after((1200, 900), (1000, 800))
    assert (x, y, width, height) == pytest.approx((1000, 800, 200, 100), abs=4)
    user.next_picture(lambda picture: picture.pixels.shape == (height, width))
    user.next_picture()
    earlier, later = desk.simulator.exposures()[-2:]
    rate = 1e9 / (later.end_ns - earlier.end_ns)
    text = f"ROI {width} × {height} at {x}, {y}  ·  picture {width} × {height}  ·  {rate:.2f} fps"
    assert user.view.caption.toPlainText() == user.page.picture.size_label.text() == text
    for expected in (wider, moved, (300, 200, 400, 300)):
        user.press("Undo")
        user.until_set(dict(zip(ROI, expected, strict=True)))


def test_the_metering_region_is_drawn_and_moved(user):
    def metered():
        return [int(each) for each in user.values["exposure.auto_region"].split(",") if each]

    user.press("Metering")
    user.drag_on_picture((350, 250), (450, 350))
    assert user.until(metered) == pytest.approx([350, 250, 100, 100], abs=2)
    user.until_told("once Auto exposure is on")
    user.drag_on_picture((400, 300), (500, 300))
    user.until(lambda: metered() == pytest.approx([450, 250, 100, 100], abs=4))
    user.press("Meter all")
    user.until_set({"exposure.auto_region": ""})


def test_white_balance_is_taken_from_a_patch_or_from_the_whole_picture(desk, user):
    scene = np.full((1040, 1392, 3), (40, 80, 120), np.uint8)
    scene[:, 500:] = 120, 80, 40
    desk.simulator.set_scene(scene)
    user.next_picture(lambda picture: picture.pixels.std() > 15)
    user.backend.configure({"image.rotation": 180})
    user.next_picture(
        lambda picture: picture.encoding == "bayer_bggr8" and picture.geometry.rotation
    )
    user.press("Grey patch")
    user.drag_on_picture((920, 600), (1060, 800))  # Sensor columns 332 to 472.
    user.until_told("White balance set from the patch")
    cells = np.rot90(user.view.picture.pixels, 2)[50:250, 40:160]
    red, green, blue = (cells[y::2, x::2].mean() for y, x in ((0, 0), (0, 1), (1, 1)))
    gains = user.values["color.red_gain"], user.values["color.blue_gain"]
    assert gains == pytest.approx((green / red, green / blue), rel=0.03)
    assert max(gains) > 1.5 * min(gains)
    user.press("White balance")
    user.until_told("White balance set")
    assert user.values["color.red_gain"] == pytest.approx(user.values["color.blue_gain"], 0.3)
    user.press("Undo")
    user.until_set({"color.red_gain": gains[0], "color.blue_gain": gains[1]})


def test_a_stopped_picture_keeps_its_place_when_the_roi_changes(user):
    pattern = show_pattern(user)
    user.press("Stop")
    user.until_told("Stopped")
    moved = {"roi.x": 400, "roi.y": 100, "image.rotation": 180}
    user.backend.configure(moved)
    user.until_set(moved)
    user.hover(user.view, user.point(350.5, 450.5))
    text = f"x 350, y 450:  R {pattern[250, 50]}"
    user.until(lambda: user.page.picture.pointer_label.text() == text)
    assert user.view.placement.roi == Region(300, 200, 400, 300)
    user.until(lambda: user.status().startswith("Stopped"))
    user.press("Start")
    user.next_picture(lambda picture: picture.geometry == (Region(400, 100, 400, 300), 180, 1))


def test_the_trigger_button_takes_one_frame(desk, user):
    assert not user.button("Trigger").isEnabled()
    user.choose("trigger.mode", "Trigger button")
    user.until(lambda: user.status().startswith("Waiting for trigger"))
    before = len(desk.simulator.exposures()), user.view.picture
    user.press("Trigger")
    user.until_told("One frame taken")
    user.until(lambda: user.view.picture is not before[1])
    assert len(desk.simulator.exposures()) == before[0] + 1


def test_the_frame_store_fills_says_so_and_is_read(user):
    store = user.page.pages.store
    user.backend.run("stop")
    user.backend.configure(dict(zip(ROI, (0, 0, 1392, 1040), strict=True)))
    user.choose("buffer.water_level", "50 %")
    user.press("Record")
    user.until(lambda: user.status().startswith("Frame store full"))
    assert store.count.text() == "5 frames in the store: full"
    assert store.count.styleSheet() == user.page.status.lamp.styleSheet()
    user.press("Read next")
    user.until_told("One stored frame read")
    user.until_set({"buffer.index": 1})
    user.press("Read all")
    user.until_told("Stored frames read")
    user.until_set({"buffer.index": 5})


def test_saving_a_user_set_names_what_it_cannot_hold_and_loading_one_asks(user):
    user.enter(GAIN, 150)
    user.until_set({GAIN: 150})
    on_host = {"exposure.auto": True, "color.auto": True, "image.rotation": 180, "image.binning": 2}
    user.backend.configure(on_host)
    user.use_menu("User sets", "Save to set 2…")
    lost = "cannot hold: Rotation, Binning, Auto exposure, Auto white balance"
    assert lost in user.answer("Cancel")
    user.backend.configure({"exposure.auto": False, GAIN: 150})
    user.use_menu("User sets", "Save to set 2…")
    user.answer("Write to flash")
    user.until_told("Set 2 saved, without Rotation, Binning")
    user.enter(GAIN, 90)
    user.until_set({GAIN: 90})
    user.use_menu("User sets", "Load set 2")
    assert "would be lost: Gain." in user.answer("Load")
    user.until_told("Set 2 loaded")
    assert user.shown(GAIN) == "150"
    user.press("Undo")
    user.until_set({GAIN: 90})


def test_a_snapshot_has_the_cameras_own_pixels_also_on_the_preview(desk, user, tmp_path):
    def saved(name):
        return cv2.imread(str(tmp_path / name), cv2.IMREAD_UNCHANGED)

    pattern = show_pattern(user)
    if desk.ros:
        show_preview(user)
    user.use_file("Snapshot", "Raw mosaic…", tmp_path / "raw")
    outcome = user.until_told("raw.png: the camera's own pixels, bayer_rggb8")
    assert ("the frame after the preview" in outcome) == bool(desk.ros)
    assert np.array_equal(saved("raw.png"), pattern)
    user.use_file("Snapshot", "Picture…", tmp_path / "shot.gif")
    user.until_told("must end in one of .png")
    user.backend.configure({"image.pixel_format": "BayerRG10", "image.binning": 2})
    user.next_picture(lambda p: p.geometry.binning == 2 and (p.preview or p.pixels.itemsize == 2))
    user.use_file("Snapshot", "Picture…", tmp_path / "shot.tif")
    user.until_told("shot.tif: in colour")
    assert (saved("shot.tif").shape, saved("shot.tif").dtype) == ((150, 200, 3), np.uint16)
    if desk.ros:
        user.press("Stop")
        user.until(lambda: user.status().startswith("Stopped"))
        user.use_file("Snapshot", "Picture…", tmp_path / "small")
        user.until_told("small.png: a decoded JPEG of the preview")
        user.use_file("Snapshot", "Raw mosaic…", tmp_path / "none")
        user.until_told("Nothing was saved")
    assert not {"shot.gif", "none.png"} & {each.name for each in tmp_path.iterdir()}


def test_saved_parameters_are_loaded_again_after_a_question(user, tmp_path):
    path = tmp_path / "mine.yaml"
    user.enter("analog.v_top", 190)
    user.until_set({"analog.v_top": 190})
    user.until(lambda: "v_top: 190" in user.backend.parameter_file())
    user.use_file("Parameters", "Save…", path)
    user.until_told(f"Saved {path}")
    assert yaml.safe_load(path.read_text())["/**"]["ros__parameters"]["analog.v_top"] == 190
    tuned = dict(user.values)
    user.enter("roi.width", 200)
    user.until_set({"roi.width": 200})
    user.use_file("Parameters", "Load…", path)
    assert "would be lost: ROI width." in user.answer("Load")
    assert user.until_told("Loaded").endswith(f"{path}.")
    assert user.values == tuned
    path.write_text("analog.v_top: 180\nroi.width: wide")
    user.use_file("Parameters", "Load…", path)
    user.until_told("“ROI width” is 'wide'")
    assert user.values == tuned


def test_closing_asks_only_if_tuning_would_be_lost(desk, user):
    user.enter(GAIN, 150)
    user.until_set({GAIN: 150})
    if desk.ros:
        assert not user.page.lost_on_closing()
        return
    assert not user.panel.close()
    assert "would be lost: Gain." in user.answer("Cancel")
    assert user.panel.isVisible()
    user.press("Undo")
    user.until(lambda: not user.page.lost_on_closing())


def test_a_feature_is_found_set_and_undone_and_a_read_only_one_is_shown(desk, user):
    page = user.page.features
    sensor = user.find_feature("SensorWidth")
    assert sensor.text(1) == "1392"
    assert not page.field.isEnabled() and "read-only" in page.note.text()
    item = user.find_feature("PLC_Q12_Operator0")
    assert sensor.isHidden()
    user.pick(page.list, "And")
    user.until(lambda: item.text(1) == "And")
    assert desk.simulator.feature("PLC_Q12_Operator0") == "And"
    user.press("Undo")
    user.until(lambda: item.text(1) == "Or")
    assert desk.simulator.feature("PLC_Q12_Operator0") == "Or"


def test_a_change_made_elsewhere_shows_but_spares_what_is_being_typed(desk, user):
    typed, other = user.control("analog.v_bottom").editor, user.control("analog.v_top").editor
    user.type(typed.field, "4")
    if desk.ros:
        desk.ros.probe.set(NODE, "analog.v_top", 170)
    else:
        user.backend.configure({"analog.v_top": 170})
    user.until(lambda: other.field.text() == "170")
    QTest.keyClicks(typed.field, "2")
    QTest.keyClick(typed.field, Key.Key_Return)
    user.until_set({"analog.v_bottom": 42})


def test_losses_show_in_the_status_line_the_facts_and_the_log(desk, user):
    page = user.page.facts
    user.reveal(user.button("Copy"))
    user.until(lambda: page.facts.get("Data rate", "").endswith("Mbit/s"))
    lost = int(page.facts["Frames lost"])
    assert page.facts["IP address"] == desk.simulator.address
    assert page.facts["MAC address"] == desk.simulator.mac
    packet_size = desk.simulator.feature("GevSCPSPacketSize")
    assert page.facts["Packet size in use"] == f"{packet_size} bytes"
    assert "unknown" not in (page.facts["Firmware"], page.facts["Packets sent again"])
    desk.simulator.drop_frames(3)
    user.until(lambda: int(page.facts["Frames lost"]) >= lost + 3)
    assert "frames lost: 0" not in user.status()
    user.until_told("check the cable")
