"""The left side of the panel: the picture, its tools and its gauges."""

from __future__ import annotations

import time
from collections.abc import Callable
from functools import partial

from pyqtgraph.Qt import QtWidgets

from ..camera import Activity
from ..camera.color import white_balance_gains
from ..camera.processing.geometry import turned_size, used_region
from ..camera.settings import Value
from ..camera.settings.kinds import region_of
from ..errors import SettingError
from ..model.geometry import Region
from ..wire_format import detail_of
from .backend import HealthLevel, Picture, Quality, State
from .gauges import FocusAid, Histogram
from .measuring import clipped_areas, for_screen, levels, sharpness
from .model import ROI, PanelModel, roi_values
from .picture_view import Mark, PictureView
from .placement import Placement
from .session import Session
from .theme import Colors, Note, WheelScrollsPage, tooltip

_CORNER = ("preview.detail_x", "preview.detail_y")
_METERING = "exposure.auto_region"
_QUALITIES = {Quality.AUTO: "Automatic", Quality.FULL: "Full picture", Quality.PREVIEW: "Preview"}
_SWITCHED_ON = "QToolButton { background: palette(highlight); color: palette(highlighted-text) }"
_HOW_TO_DRAG = (
    "Drag a new rectangle, or move this one, or pull its handles. Shift always begins a new one, "
    "and Esc cancels a drag."
)
_HISTOGRAM_EVERY_S = 0.2
_PATIENCE_S = 4.0
_GAUGES_HEIGHT = 150, 230


def _corner_in(model: PanelModel) -> tuple[int, int]:
    x, y = (int(model.values.get(name, 0)) for name in _CORNER)
    return x, y


class PicturePane(QtWidgets.QWidget):
    def __init__(self, session: Session) -> None:
        super().__init__()
        self._session, self._backend = session, session.backend
        self._model = PanelModel({}, self._backend.state().capabilities)
        self._colors = Colors.of(self)
        self._size_text = ""
        self._drawn: object = None
        """All that the picture on the screen was made from."""
        self._dropped: dict[Mark, Region] = {}
        """Rectangles that stay where they were dropped, until the camera has answered."""
        self._detail: Picture | None = None
        self._focus_on: object = None
        """What the peak belongs to."""
        self._asked_corner: tuple[int, int] | None = None
        self._stale_details = 0
        self._counted: Picture | None = None
        self._counted_at = 0.0
        self._awaited_since = time.monotonic()
        self.view = PictureView()
        self.histogram = Histogram()
        self.focus = FocusAid()
        self.size_label, self.pointer_label = Note(wraps=False), Note(wraps=False)
        self.pointer_label.setSizePolicy(QtWidgets.QSizePolicy())  # As wide as its text.
        self.quality = QtWidgets.QComboBox()
        self.quality.addItems(list(_QUALITIES.values()))
        self.quality.setToolTip(
            tooltip("Automatic takes the full picture on the node's machine, else the preview.")
        )
        WheelScrollsPage(self.quality)
        self._tools = QtWidgets.QHBoxLayout()
        self._tool(
            "Fit", "Show the whole picture. The wheel zooms, and a drag pans.", self.view.fit
        )
        self._tool("1:1", "One pixel of the screen for each pixel.", self.view.zoom_to_pixels)
        self._tools.addSpacing(8)
        self._clip = self._toggle("Mark clipping", "Red is full white, and blue is full black.")
        self._focusing = self._toggle("Focus aid", "Drag the square onto what must be sharp.")
        self._tools.addSpacing(8)
        self._drag_tools = {
            Mark.ROI: self._toggle("ROI", f"The part of the sensor that is sent. {_HOW_TO_DRAG}"),
            Mark.METERING: self._toggle("Metering", f"What auto exposure looks at. {_HOW_TO_DRAG}"),
            Mark.GREY_PATCH: self._toggle(
                "Grey patch", "Drag over something white or grey, to set the white balance by it."
            ),
        }
        self._reset = self._tool("", "Remove the rectangle.", self._reset_region)
        self._tools.addStretch()
        self._lay_out()
        self._focusing.toggled.connect(self._toggle_focus)
        for mark, tool in self._drag_tools.items():
            tool.clicked.connect(lambda on, mark=mark: self.use_tool(mark if on else None))
        self.view.dragged.connect(self._caption)
        self.view.dropped.connect(self._drop)
        self.view.escaped.connect(partial(self.use_tool, None))
        self.focus.hide()
        self.quality.setVisible(bool(self._backend.node))

    def set_colors(self, colors: Colors) -> None:
        self._colors = colors
        self.histogram.set_colors(colors)
        self.focus.set_colors(colors)

    def use_tool(self, mark: Mark | None) -> None:
        for each, tool in self._drag_tools.items():
            tool.setChecked(each is mark)
        self.view.use_tool(mark)
        self.view.setFocus()
        self._show_tools()

    def show_state(self, state: State, model: PanelModel) -> None:
        """Take whatever has come since the last call."""
        if model is not self._model:
            self._follow(model)
        focusing = self._focusing.isChecked()
        self._backend.watch(self._quality(), focusing)
        picture = self._backend.picture()
        if picture is not self.view.picture:
            self._awaited_since = time.monotonic()
        self._draw(picture)
        self._show_tools()
        if picture:
            self._count(picture)
        if not state.answering:  # A node that starts again has forgotten it.
            self._asked_corner = None
        elif focusing and picture and picture.preview:
            self._score_detail()
        notice = self._notice(state)
        self.view.set_notice(notice)
        if notice and picture and picture.preview and self._quality() is Quality.FULL:
            self.quality.setCurrentIndex(0)  # Full pictures that never arrive choke the link.
        source = "  ·  preview shown" if picture and picture.preview else ""
        self.size_label.say(self._size_text + source, self._colors.muted)
        self.pointer_label.say(self.view.pointer_text(), self._colors.text)

    def _follow(self, model: PanelModel) -> None:
        before, corner = _corner_in(self._model), _corner_in(model)
        self._model = model
        if self._asked_corner and corner not in (before, self._asked_corner):
            self._asked_corner = corner  # Another viewer has moved it.
            self.view.move_detail(*corner)
        self._size_text = self._describe(model.roi) if model.capabilities.model else ""

    def _show_tools(self) -> None:
        model, tool = self._model, self.view.tool
        grey_patch = self._drag_tools[Mark.GREY_PATCH]
        grey_patch.setVisible(model.capabilities.color)
        grey_patch.setEnabled(model.settings.image_pixel_format.is_bayer)
        self._drag_tools[Mark.METERING].setVisible(model.applies(_METERING))
        metered = region_of(model.settings.exposure_auto_region)
        self._reset.setText("Meter all" if tool is Mark.METERING else "Full sensor")
        self._reset.setEnabled(
            bool(metered) if tool is Mark.METERING else model.roi != model.sensor
        )
        regions = {}
        if tool is Mark.ROI:
            regions[Mark.ROI] = model.roi
        if tool is Mark.METERING or (metered and model.settings.exposure_auto):
            regions[Mark.METERING] = metered or model.roi
        if self._focusing.isChecked():
            regions[Mark.FOCUS] = self.view.placement.from_picture(self.view.detail)
        if not self._session.changing() & {*ROI, _METERING}:
            self._dropped = {}
        self.view.show_regions(regions | self._dropped)

    def _tool(self, text: str, tip: str, clicked: Callable[[], None]) -> QtWidgets.QToolButton:
        button = QtWidgets.QToolButton(text=text, toolTip=tooltip(tip))
        button.clicked.connect(lambda: clicked())
        self._tools.addWidget(button)
        return button

    def _toggle(self, text: str, tip: str) -> QtWidgets.QToolButton:
        button = QtWidgets.QToolButton(text=text, toolTip=tooltip(tip), checkable=True)
        button.toggled.connect(lambda on: button.setStyleSheet(_SWITCHED_ON if on else ""))
        self._tools.addWidget(button)
        return button

    def _lay_out(self) -> None:
        labels = QtWidgets.QHBoxLayout()
        labels.addWidget(self.size_label, 1)
        labels.addWidget(self.pointer_label)
        labels.addWidget(self.quality)
        gauges = QtWidgets.QHBoxLayout()
        gauges.setSpacing(14)
        for gauge in (self.histogram, self.focus):
            gauge.setMinimumHeight(_GAUGES_HEIGHT[0])
            gauge.setMaximumHeight(_GAUGES_HEIGHT[1])
            gauge.setSizePolicy(*[QtWidgets.QSizePolicy.Policy.Ignored] * 2)
            gauge.title_row.addStrut(self.focus.reset_button.sizeHint().height())
            gauges.addWidget(gauge, 1)
        layout = QtWidgets.QVBoxLayout(self)
        layout.setContentsMargins(0, 0, 4, 0)
        layout.addLayout(self._tools)
        layout.addWidget(self.view, 4)
        layout.addLayout(labels)
        layout.addLayout(gauges, 1)

    def _notice(self, state: State) -> str:
        """An old picture must not pass for a live one."""
        rate, picture = state.health.frame_rate, self.view.picture
        if not rate:
            self._awaited_since = time.monotonic()
        if not state.health.activity:
            return "Not connected"
        if picture is None:
            return "No picture yet"
        if state.health.activity == Activity.RECORDING:
            return "Frames go to the camera's store"
        if rate and picture.preview:
            rate = min(rate, float(state.values.get("preview.max_rate", rate)))
        late = rate and time.monotonic() > self._awaited_since + _PATIENCE_S + 2 / rate
        return "The node's pictures do not get through" if late else ""

    def _quality(self) -> Quality:
        return list(_QUALITIES)[int(self.quality.currentIndex())]

    def _draw(self, picture: Picture | None) -> None:
        placement, gains = Placement.of(self._model, picture), self._model.gains
        self.view.place(placement)
        drawn = picture, placement, gains, self._clip.isChecked()
        if picture and drawn != self._drawn:
            self._drawn, is_new = drawn, picture is not self.view.picture
            marks = clipped_areas(picture) if self._clip.isChecked() else None
            self.view.show_picture(picture, for_screen(picture, *gains), marks)
            if is_new:
                self._score_shown()

    def _count(self, picture: Picture) -> None:
        """The histogram costs as much as the picture, and is easier to read at a lower rate."""
        now = time.monotonic()
        if picture is not self._counted and now > self._counted_at + _HISTOGRAM_EVERY_S:
            self._counted, self._counted_at = picture, now
            white = 255 if picture.pixels.itemsize == 1 else 1023
            self.histogram.show_levels(levels(picture), white)

    def _describe(self, roi: Region) -> str:
        """With the size of the picture that this ROI gives, after binning and rotation."""
        settings = self._model.settings
        binning, place = settings.image_binning, f" at {roi.x}, {roi.y}" if roi.x or roi.y else ""
        used = used_region(roi, settings.image_pixel_format.is_bayer, binning)
        size = turned_size(used.width // binning, used.height // binning, settings.image_rotation)
        parts = f"ROI {roi.width} × {roi.height}{place}", "picture {} × {}".format(*size)
        return "  ·  ".join(filter(None, (*parts, self._model.rate_text(roi))))

    def _caption(self, mark: Mark, region: Region) -> None:
        if mark is Mark.ROI:
            self.view.set_caption(self._describe(region), region)

    def _drop(self, mark: Mark, region: Region) -> None:
        session = self._session
        if mark is Mark.FOCUS:
            self.view.move_detail(*self.view.placement.corner_in_picture(region))
            self._score_shown()
        elif mark is Mark.GREY_PATCH:
            self.use_tool(None)
            measure = partial(self._gains_of_patch, region, self._model)
            session.requests.start(measure, self._use_gains, session.fail)
        elif mark is Mark.ROI:
            self._dropped[mark] = region
            session.change(roi_values(region))
            self.view.fit()
        else:
            self._dropped[mark] = region
            session.change({_METERING: f"{region.x}, {region.y}, {region.width}, {region.height}"})
            if not self._model.settings.exposure_auto:
                session.log.tell("The region counts once Auto exposure is on", HealthLevel.WARNING)
        self._show_tools()

    def _reset_region(self) -> None:
        metering = self.view.tool is Mark.METERING
        self._session.change({_METERING: ""} if metering else roi_values(self._model.sensor))
        self.view.fit()

    def _gains_of_patch(self, region: Region, model: PanelModel) -> tuple[float, float]:
        """It may wait for a node, so it runs off the window's thread."""
        picture = self._backend.best_picture()
        if picture.preview:
            raise SettingError("a grey patch needs a full-size frame, and only the preview came")
        if (part := Placement.of(model, picture).pixels_of(region)) is None:
            raise SettingError("the patch lies outside the picture")
        return white_balance_gains(picture.pixels[part], picture.encoding)

    def _use_gains(self, gains: tuple[float, float]) -> None:
        def answered(refusal: str) -> None:
            if not refusal:
                self._session.log.tell("White balance set from the patch")

        red, blue = (round(gain, 4) for gain in gains)
        values: dict[str, Value] = {"color.red_gain": red, "color.blue_gain": blue}
        self._session.change({"color.auto": False, **values}, answered)

    def _toggle_focus(self, focusing: bool) -> None:
        self.focus.setVisible(focusing)
        self._focus_on = self._asked_corner = None
        self.focus.reset()
        self._score_shown()

    def _score_shown(self) -> None:
        picture, square = self.view.picture, self.view.detail
        if self._focusing.isChecked() and picture and not picture.preview:
            self._score(Picture(detail_of(picture.pixels, square.x, square.y), picture.encoding))

    def _score_detail(self) -> None:
        """The node cuts the square out, at a corner that is one of its settings."""
        corner = self.view.detail.x, self.view.detail.y
        if corner != self._asked_corner:
            self._asked_corner = corner
            self._session.change(dict(zip(_CORNER, corner, strict=True)))
        if corner != _corner_in(self._model):
            self._stale_details = 1  # It may be on its way, cut at the old corner.
        detail = self._backend.detail()
        if detail is not self._detail:
            self._detail = detail
            if self._stale_details:
                self._stale_details -= 1
            elif detail:
                self._score(detail)

    def _score(self, detail: Picture) -> None:
        subject = self.view.detail, self.view.placement, detail.pixels.shape
        if subject != self._focus_on:
            self._focus_on = subject
            self.focus.reset()
        self.focus.add(sharpness(detail), for_screen(detail, *self._model.gains))
