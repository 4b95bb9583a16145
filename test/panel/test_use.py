"""The panel in use, by mouse and keyboard, on a node and on a camera of its own."""

import cv2
import numpy as np
import pytest
import yaml

from jai_tm1405_driver.camera import Camera
from jai_tm1405_driver.camera.settings import TABLE
from jai_tm1405_driver.simulator import patterns
from support.node import NODE
from support.panel import Key, Modifier, QtCore, QTest, QtGui, QtWidgets


def on_screen(user, x, y):
    return user.view.grab().toImage().pixelColor(user.point(x, y)).getRgb()[:3]


def handle_of(slider):
    option = QtWidgets.QStyleOptionSlider()
    slider.initStyleOption(option)
    style = QtWidgets.QStyle
    return (
        slider.style()
        .subControlRect(
            style.ComplexControl.CC_Slider, option, style.SubControl.SC_SliderHandle, slider
        )
        .center()
    )


def slide(user, name, share):
    slider = user.control(name).editor.slider
    end = QtCore.QPoint(round(share * slider.width()), slider.height() // 2)
    user.drag(slider, handle_of(slider), end)


def test_every_setting_has_a_control_and_all_fits_a_small_screen(user):
    assert set(user.panel.pages.controls) | {"plc.program"} == set(user.values) >= set(TABLE)
    for control in user.panel.pages.controls.values():
        assert user.control(control.row.name).editor.isVisible()
        right = control.editor.mapTo(user.panel, control.editor.rect().topRight())
        assert right.x() < 1280
    assert user.panel.size() == QtCore.QSize(1280, 800)


def test_the_pointer_shows_the_value_of_the_sensor_pixel_under_it(user):
    user.choose("image.test_pattern", "diagonal")
    expected = patterns.expected("diagonal", 400, 300, x=300, y=200, bits=8)
    user.next_picture(lambda picture: np.array_equal(picture.pixels, expected))
    row, column = np.argwhere(expected > 100)[500]
    for row_offset in (0, 7):
        x, y = 300 + column, 200 + row + row_offset
        user.hover(user.view, user.point(x + 0.5, y + 0.5))
        color = "RGGB"[y % 2 * 2 + x % 2]
        text = f"x {x}, y {y}:  {color} {expected[row + row_offset, column]}"
        user.until(lambda text=text: user.panel.picture.pointer_label.text() == text)


def test_the_wheel_zooms_and_a_drag_pans(user):
    view, middle = user.view, user.point(500, 350)
    fitted = view.box.viewRect()
    wheel = QtGui.QWheelEvent(
        QtCore.QPointF(middle),
        QtCore.QPointF(view.mapToGlobal(middle)),
        QtCore.QPoint(),
        QtCore.QPoint(0, 480),
        QtCore.Qt.MouseButton.NoButton,
        Modifier.NoModifier,
        QtCore.Qt.ScrollPhase.NoScrollPhase,
        False,
    )
    user.application.sendEvent(view.viewport(), wheel)
    assert view.box.viewRect().width() < 0.5 * fitted.width()
    start = user.point(500, 350)
    user.drag(view, start, start + QtCore.QPoint(80, 40))
    user.next_picture()
    assert (user.point(500, 350) - start - QtCore.QPoint(80, 40)).manhattanLength() <= 2
    user.press("1:1")
    assert user.point(600, 350).x() - user.point(500, 350).x() == 100
    user.press("Fit")
    assert view.box.viewRect() == fitted


def test_clipped_pixels_are_counted_and_marked(desk, user):
    histogram = user.panel.picture.histogram
    desk.simulator.set_light(100.0)
    user.until(lambda: "white 100.0 %" in histogram.clipping.text())
    assert histogram.curves["g"].getData()[1].argmax() == 255
    assert on_screen(user, 500, 350) == (255, 255, 255)
    user.press("Mark clipping")
    assert on_screen(user, 500, 350) == (255, 40, 40)


@pytest.mark.parametrize("quality", ["Full picture", "Preview"])
def test_the_focus_aid_holds_its_peak_and_follows_its_square(desk, user, quality):
    from jai_tm1405_driver.panel.backend import Picture
    from jai_tm1405_driver.panel.measuring import sharpness

    focus, preview = user.panel.picture.focus, quality == "Preview"
    if preview and not desk.ros:
        assert not user.panel.picture.quality.isVisible()
        return
    user.backend.configure({"image.test_pattern": "diagonal"})
    pattern = patterns.expected("diagonal", 400, 300, x=300, y=200, bits=8)
    user.next_picture(lambda picture: np.array_equal(picture.pixels, pattern))
    if preview:
        user.backend.configure({"preview.width": 100})
        user.pick(user.panel.picture.quality, quality)
        user.next_picture(lambda picture: picture.preview and picture.pixels.shape[1] == 100)
    user.press("Focus aid")
    x, y = (150, 80) if preview else (44, 24)
    start = user.view.detail
    user.drag(user.view, user.point(400 + start.x, 300 + start.y), user.point(400 + x, 300 + y))
    square = user.view.detail
    assert (square.x, square.y) == pytest.approx((x, y), abs=2)
    part = pattern[square.y : square.y + 192, square.x : square.x + 192]
    sharp = sharpness(Picture(part, "bayer_rggb8"))
    user.until(lambda: focus.scores and focus.scores[-1] == pytest.approx(sharp))
    user.choose("image.test_pattern", "none")
    user.until(lambda: focus.scores[-1] < sharp / 2)
    assert f"peak {sharp:.2f}" in focus.reading.text()
    user.press("Reset peak")
    assert user.until(lambda: focus.peak) < sharp / 2


def test_a_dragged_rectangle_becomes_the_roi_at_the_rate_that_it_showed(desk, user):
    user.click(user.control("roi.partial_scan").editor.box)
    user.until_set({"roi.partial_scan": True})
    user.press("Draw ROI")
    captions = []
    user.drag(
        user.view,
        user.point(1000, 800),  # Outside the present ROI, and from the far corner.
        user.point(800, 700),
        lambda: captions.append(user.view.caption.toPlainText()),
    )
    user.until(lambda: user.values["roi.x"] != 300)
    x, y, width, height = (user.values[f"roi.{name}"] for name in ("x", "y", "width", "height"))
    assert (x, y, width, height) == pytest.approx((800, 700, 200, 100), abs=4)
    assert (x % 2, y % 2) == (0, 0)
    user.next_picture(lambda picture: picture.pixels.shape == (height, width))
    user.until(lambda: user.panel.picture.roi_label.text() == captions[0])
    user.next_picture()
    earlier, later = desk.simulator.exposures()[-2:]
    rate = 1e9 / (later.end_ns - earlier.end_ns)
    assert captions == [f"{width} × {height} at {x}, {y}  ·  {rate:.2f} fps"]
    user.press("Full sensor")
    user.until_set({"roi.x": 0, "roi.y": 0, "roi.width": 1392, "roi.height": 1040})


def test_a_rectangle_on_a_turned_and_binned_picture_keeps_what_it_encloses(user):
    user.choose("image.rotation", "180")
    user.choose("image.binning", "2")
    user.next_picture(lambda picture: picture.pixels.shape == (150, 200))
    user.until_set({"image.rotation": 180, "image.binning": 2})
    # The picture's top left is now the ROI's bottom right: sensor pixel 699, 499.
    left, top = 1392 - 700, 1040 - 500
    user.hover(user.view, user.point(left + 0.5, top + 0.5))
    user.until(lambda: user.panel.picture.pointer_label.text().startswith("x 699, y 499:"))
    corners = user.point(left, top), user.point(left + 200, top + 100)
    user.drag(user.view, *corners, modifier=Modifier.ShiftModifier)
    user.until_set({"roi.x": 500, "roi.y": 400, "roi.width": 200, "roi.height": 100})
    user.next_picture(lambda picture: picture.pixels.shape == (50, 100))


def test_the_exposure_slider_is_logarithmic_between_the_live_limits(desk, user):
    name = "exposure.time_us"
    slide(user, name, 0)
    user.until_set({name: 51.36})
    QTest.keyClick(user.control(name).editor.slider, Key.Key_Right)
    user.until_set({name: 83.52})
    slide(user, name, 0.5)
    user.until(lambda: 1100 < user.values[name] < 1600)
    user.choose("trigger.mode", "timer")
    user.until_set({"trigger.mode": "timer"})
    slide(user, name, 1)
    user.until_set({name: 66_912})
    user.until(lambda: desk.simulator.feature("AsyncProgrammable") == 2079)


def test_the_gain_slider_ends_where_the_camera_does_and_a_refusal_stands_beside_it(desk, user):
    gain = user.control("analog.gain_raw")
    for share, value in ((1, 231), (0, 71)):
        slide(user, gain.row.name, share)
        user.until_set({gain.row.name: value})
    assert not gain.note.isVisible()
    user.enter(gain.row.name, 13)
    user.until(lambda: gain.note.isVisible() and gain.editor.field.text() == "71")
    assert "71 to 231" in gain.note.text()
    user.enter(gain.row.name, 100)
    user.until(lambda: desk.simulator.feature("GainRaw") == 100 and not gain.note.isVisible())


def test_a_decimal_comma_is_read_as_a_point(user):
    user.enter("color.blue_gain", "1,5")
    user.until_set({"color.blue_gain": 1.5})


def test_what_the_mode_does_not_use_is_greyed_out_with_the_reason(user):
    rate, limit = user.control("trigger.rate"), user.control("trigger.limit_rate")
    assert not rate.editor.isEnabled()
    assert "needs trigger.mode: timer" in rate.label.toolTip()
    assert rate.note.text() == "needs trigger.mode: timer"
    user.choose("trigger.mode", "timer")
    user.until(lambda: rate.editor.isEnabled() and limit.editor.isEnabled())
    assert not rate.note.isVisible()


def test_a_dragged_knee_point_reaches_the_camera_and_stays_below_the_other(desk, user):
    knee = user.panel.pages.knee
    user.reveal(knee)
    user.drag(knee.plot, user.point(85, 85, knee.plot), user.point(40, 120, knee.plot))
    user.until_set({"lut.mode": "knee"})
    x, y = user.values["lut.knee_x1"], user.values["lut.knee_y1"]
    assert (x, y) == pytest.approx((40, 120), abs=2)
    assert knee.curve.getData()[1][x] == y
    user.until(lambda: [desk.simulator.feature(f"Knee{n}1") for n in "XY"] == [x, y])
    user.drag(knee.plot, user.point(170, 170, knee.plot), user.point(10, 200, knee.plot))
    user.until_set({"lut.knee_x1": x, "lut.knee_x2": x + 1})


def test_the_timing_diagram_shows_what_the_camera_does(desk, user):
    user.choose("trigger.mode", "timer")
    user.choose("strobe.mode", "timed")
    for name, value in {"exposure.time_us": 5000, "strobe.delay_us": 2000}.items():
        user.enter(name, value)
    timing = user.panel.pages.timing
    user.until(lambda: "after 2 ms" in timing.diagram.lanes[2].text)
    _, exposure, strobe, _ = timing.diagram.lanes

    def as_drawn():
        first, second = desk.simulator.exposures()[-2:]
        flashes = [each for each in desk.simulator.strobes(first.start_ns) if each.high][:1]
        edges = [edge for one in (first, second, *flashes) for edge in (one.start_ns, one.end_ns)]
        drawn = [*exposure.spans[0], *exposure.spans[1], *strobe.spans[0]]
        return [edge - first.start_ns for edge in edges] == pytest.approx(drawn, abs=33_000)

    user.until(as_drawn)
    assert timing.summary.text() == "A frame every 100 ms: 10.00 fps"


def test_the_plc_editor_marks_an_error_and_runs_a_program(user):
    editor = user.panel.pages.plc
    user.type(editor.text, "timer1 = every(12 Hz)\ntrigger = !timr1")
    user.until(lambda: editor.note.text().startswith("Line 2, column 12"))
    assert "did you mean timer1?" in editor.note.text()
    (mark,) = editor.text.extraSelections()
    assert mark.cursor.selectedText() == "timr1"
    user.press("Run program")
    assert editor.text.textCursor().positionInBlock() == 11
    assert user.values["trigger.mode"] == "free_run"
    program = "timer1 = every(12 Hz)\ntrigger = !timer1"
    user.type(editor.text, program)
    user.press("Run program")
    user.until_set({"trigger.mode": "custom", "plc.program": program})
    assert not editor.text.extraSelections()
    assert "12.00 fps" in user.panel.pages.timing.summary.text()


def test_the_buttons_stop_start_and_trigger(desk, user):
    assert not user.button("Trigger").isEnabled()
    user.choose("trigger.mode", "software")
    user.until(lambda: user.status().startswith("Waiting for trigger"))
    before = len(desk.simulator.exposures()), user.view.picture
    user.press("Trigger")
    user.until(lambda: "One frame taken" in user.status() and user.view.picture is not before[1])
    assert len(desk.simulator.exposures()) == before[0] + 1
    user.press("Stop")
    user.until(lambda: user.status().startswith("Stopped"))
    user.press("Start")
    user.until(lambda: "Started" in user.status())


def test_white_balance_makes_the_picture_grey_or_says_why_not(desk, user):
    user.press("White balance")
    user.until(lambda: "White balance set" in user.status())
    red = user.values["color.red_gain"]
    assert red != 1
    user.until(lambda: user.control("color.red_gain").editor.field.value() == red)
    desk.simulator.set_light(100.0)
    user.next_picture(lambda picture: picture.pixels.min() == 255)
    user.press("White balance")
    user.until(lambda: "too bright" in user.status())


def test_a_user_set_is_saved_after_a_question_and_loaded(user):
    user.enter("analog.gain_raw", 150)
    user.use_menu("User sets", "Save to set2…")
    question = user.dialog(QtWidgets.QMessageBox)
    user.click(question.button(QtWidgets.QMessageBox.StandardButton.Save))
    user.until(lambda: "set2 saved" in user.status())
    user.enter("analog.gain_raw", 90)
    user.until_set({"analog.gain_raw": 90})
    user.use_menu("User sets", "Load set2")
    user.until(lambda: user.control("analog.gain_raw").editor.field.text() == "150")


def test_a_snapshot_has_the_full_size_and_depth(desk, user, tmp_path):
    user.choose("image.pixel_format", "BayerRG10")
    user.next_picture(lambda picture: picture.pixels.itemsize == 2)
    if desk.ros:
        user.backend.configure({"preview.width": 100})
        user.pick(user.panel.picture.quality, "Preview")
        user.next_picture(lambda picture: picture.preview)
    assert user.save_as("Snapshot…", tmp_path / "shot") == f"Saved {tmp_path}/shot.png"
    saved = cv2.imread(str(tmp_path / "shot.png"), cv2.IMREAD_UNCHANGED)
    assert (saved.shape, saved.dtype) == ((300, 400, 3), np.uint16)
    assert "must end in one of .png" in user.save_as("Snapshot…", tmp_path / "shot.gif")
    assert [each.name for each in tmp_path.iterdir()] == ["shot.png"]


def test_a_saved_parameter_file_holds_the_settings(user, tmp_path):
    user.enter("analog.v_top", 190)
    user.until(lambda: "v_top: 190" in user.backend.parameter_file())
    assert user.save_as("Save parameters…", tmp_path / "mine.yaml").startswith("Saved")
    saved = yaml.safe_load((tmp_path / "mine.yaml").read_text())["/**"]["ros__parameters"]
    assert saved["device.serial"] and "analog.v_top=" in saved["device.trims"]
    settings = Camera({name: saved[name] for name in TABLE if name in saved}).settings
    assert (settings.analog_v_top, settings.roi_width) == (190, 400)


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


def test_the_status_line_counts_losses_and_gives_the_advice(desk, user):
    user.until(lambda: " fps" in user.status())
    lost = user.backend.state().health.frames_lost
    desk.simulator.drop_frames(3)
    user.until(lambda: user.backend.state().health.frames_lost >= lost + 3)
    user.until(lambda: "check the cable" in user.status())
    assert "frames lost: 0" not in user.status()
