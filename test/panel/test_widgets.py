"""The widgets' own behaviour, which is the same whoever holds the camera."""

import re
from types import SimpleNamespace

import numpy as np
import pytest

from jai_tm1405_driver.simulator import patterns
from support.panel import Key, Modifier, QtCore, QTest, QtWidgets

# isort: split
from jai_tm1405_driver.panel import frame_store  # After support.panel, which skips without Qt.
from jai_tm1405_driver.panel.backend import Health
from jai_tm1405_driver.panel.model import PanelModel
from jai_tm1405_driver.panel.theme import Colors

WAYS = ["direct"]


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


def slide(user, name, share, **how):
    slider = user.control(name).editor.slider
    end = QtCore.QPoint(round(share * slider.width()), slider.height() // 2)
    user.drag(slider, handle_of(slider), end, **how)


def test_the_pointer_shows_the_value_of_the_sensor_pixel_under_it(user):
    user.choose("image.test_pattern", "Diagonal")
    expected = patterns.expected("diagonal", 400, 300, x=300, y=200, bits=8)
    user.next_picture(lambda picture: np.array_equal(picture.pixels, expected))
    row, column = np.argwhere(expected > 100)[500]
    for row_offset in (0, 7):
        x, y = 300 + column, 200 + row + row_offset
        user.hover(user.view, user.point(x + 0.5, y + 0.5))
        color = "RGGB"[y % 2 * 2 + x % 2]
        text = f"x {x}, y {y}:  {color} {expected[row + row_offset, column]}"
        user.until(lambda text=text: user.page.picture.pointer_label.text() == text)


def test_the_wheel_zooms_and_a_drag_pans(user):
    view, middle = user.view, user.point(500, 350)
    fitted = view.box.viewRect()
    user.wheel(view.viewport(), middle, 4)
    assert view.box.viewRect().width() < 0.5 * fitted.width()
    start = user.point(500, 350)
    user.drag(view, start, start + QtCore.QPoint(80, 40))
    user.next_picture()
    assert (user.point(500, 350) - start - QtCore.QPoint(80, 40)).manhattanLength() <= 2
    user.press("1:1")
    assert user.point(600, 350).x() - user.point(500, 350).x() == 100
    user.press("Fit")
    assert view.box.viewRect() == fitted


def test_a_rectangle_on_a_turned_and_binned_picture_keeps_what_it_encloses(user):
    user.choose("image.rotation", "180°")
    user.choose("image.binning", "2 × 2")
    user.next_picture(lambda picture: picture.pixels.shape == (150, 200))
    user.until_set({"image.rotation": 180, "image.binning": 2})
    assert "picture 200 × 150" in user.page.picture.size_label.text()
    # The picture's top left is now the ROI's bottom right: sensor pixel 699, 499.
    left, top = 1392 - 700, 1040 - 500
    user.hover(user.view, user.point(left + 0.5, top + 0.5))
    user.until(lambda: user.page.picture.pointer_label.text().startswith("x 699, y 499:"))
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
    user.choose("trigger.mode", "Timer")
    user.until_set({"trigger.mode": "timer"})
    slide(user, name, 1)
    user.until_set({name: 66_912})
    user.until(lambda: desk.simulator.feature("AsyncProgrammable") == 2079)


def test_a_dragged_knee_point_reaches_the_camera_and_stays_below_the_other(desk, user):
    knee = user.page.pages.knee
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
    user.choose("trigger.mode", "Timer")
    user.choose("strobe.mode", "Timed pulse")
    for name, value in {"exposure.time_us": 5000, "strobe.delay_us": 2000}.items():
        user.enter(name, value)
    timing = user.page.pages.timing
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
    editor = user.page.pages.plc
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
    assert "12.00 fps" in user.page.pages.timing.summary.text()


def test_one_drag_of_a_slider_is_undone_as_one_step(user):
    name, before = "analog.gain_raw", user.values["analog.gain_raw"]
    slide(user, name, 0, before_release=lambda: user.until_set({name: 71}))
    user.until_set({name: 71})
    slide(user, name, 1)
    user.until_set({name: 231})
    user.press("Undo")
    user.until_set({name: 71})
    user.press("Undo")
    user.until_set({name: before})


def test_esc_cancels_the_drag_of_a_slider_or_a_knee_and_what_is_typed(user):
    before = dict(user.values)

    def escape_once_it_acts():
        user.until_set({"analog.gain_raw": 231})
        user.keys("\x1b")
        user.hover(user.control("analog.gain_raw").editor.slider, QtCore.QPoint(3, 3))

    slide(user, "analog.gain_raw", 1, before_release=escape_once_it_acts)
    knee = user.page.pages.knee
    user.reveal(knee)
    start, end = user.point(85, 85, knee.plot), user.point(40, 120, knee.plot)
    user.drag(knee.plot, start, end, lambda: user.keys("\x1b"))
    assert knee.handles[0].pos() == QtCore.QPointF(85, 85)
    user.type(user.control("color.red_gain").editor.field, "3")
    user.keys("\x1b\n")
    user.until_set(before)
    assert user.shown("color.red_gain") == "1"


def test_typing_after_a_click_replaces_the_number_and_ctrl_z_undoes_it(user):
    user.panel.activateWindow()
    user.until(user.panel.isActiveWindow)
    for typed, value in (("2", 2), ("1,5", 1.5)):  # The second time, it has the focus already.
        user.click(user.control("color.blue_gain").editor.field)
        user.keys(f"{typed}\n")
        user.until_set({"color.blue_gain": value})
    QTest.keyClick(user.panel.windowHandle(), Key.Key_Z, Modifier.ControlModifier)
    user.until_set({"color.blue_gain": 2})


def test_what_the_mode_does_not_use_is_grey_and_says_why_when_pointed_at(user):
    rate = user.control("trigger.rate")
    assert not rate.editor.isEnabled()
    user.hover(rate, rate.editor.geometry().center())
    assert "needs “Trigger source” set to “Timer”" in user.page.pages.explanation.text()
    user.choose("trigger.mode", "Timer")
    user.until(rate.editor.isEnabled)


def test_no_label_choice_or_hint_names_a_parameter(user):
    for control in user.page.pages.controls.values():
        texts = [control.label.text(), control.explanation]
        for choices in control.findChildren(QtWidgets.QComboBox):
            texts += map(choices.itemText, range(choices.count()))
        for text in texts:
            assert not re.search(r"[a-z]\.[a-z]+_|[a-z]_[a-z]|~/|level\d|V top|: false", text), text


def test_a_store_whose_count_stands_still_is_full_although_more_should_fit(user, monkeypatch):
    bar, colors = frame_store.FrameStoreBar(user.page.session), Colors.of(user.panel)
    model = PanelModel(user.values, user.backend.state().capabilities)
    for seconds, count, full in ((0, 3, False), (9, 4, False), (12, 4, False), (14, 4, True)):
        monkeypatch.setattr(frame_store, "time", SimpleNamespace(monotonic=lambda s=seconds: s))
        bar.show_health(
            Health(activity="recording", counters={"buffer_count": count}), model, colors
        )
        assert bar.full == full


def test_a_loaded_set_is_undone_as_one_step_and_the_features_page_follows(user):
    tuned = {"trigger.mode": "timer", "analog.gain_raw": 99, "image.test_pattern": "diagonal"}
    tuned["features.PLC_Q12_Operator0"] = "And"
    user.backend.configure(tuned)
    user.enter("analog.v_top", 190)
    user.until_set({**tuned, "analog.v_top": 190})
    before, gain = dict(user.values), user.find_feature("GainRaw")
    user.until(lambda: gain.text(1) == "99")
    user.use_menu("User sets", "Load default")
    user.dialog(QtWidgets.QMessageBox)
    user.button("Load").click()  # With no refresh after it, so the load has had no answer.
    assert not user.page.session.undoable()
    user.until_told("Default loaded")
    assert not tuned.items() & user.values.items()
    user.until(lambda: gain.text(1) == str(user.values["analog.gain_raw"]))
    user.press("Undo")
    user.until_told("Undone")
    assert user.values == before
