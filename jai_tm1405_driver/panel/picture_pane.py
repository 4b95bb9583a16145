"""The left side of the panel: the picture, its tools and its gauges."""

from __future__ import annotations

import time
from collections.abc import Callable, Mapping

from pyqtgraph.Qt import QtCore, QtWidgets

from ..camera.settings import Value
from ..model.geometry import Region
from ..wire_format import detail_of
from .backend import Backend, Picture, Quality, State
from .gauges import FocusAid, Histogram
from .measuring import clipped, for_screen, levels, sharpness
from .outlook import Outlook, roi_values
from .picture_view import PictureView
from .placement import Placement
from .theme import Colors, Note, tooltip

_CORNER = ("preview.detail_x", "preview.detail_y")
_QUALITIES = {Quality.AUTO: "Automatic", Quality.FULL: "Full picture", Quality.PREVIEW: "Preview"}
_SWITCHED_ON = "QToolButton { background: palette(highlight); color: palette(highlighted-text) }"
_HISTOGRAM_EVERY_S = 0.2
_PATIENCE_S = 4.0
_GAUGES_HEIGHT = 150, 230


def _corner_in(outlook: Outlook) -> tuple[int, int]:
    x, y = (int(outlook.values.get(name, 0)) for name in _CORNER)
    return x, y


class PicturePane(QtWidgets.QWidget):
    def __init__(self, backend: Backend, change: Callable[[Mapping[str, Value]], None]) -> None:
        super().__init__()
        self._backend = backend
        self._change = change
        self._outlook = Outlook({}, backend.state().capabilities)
        self._colors = Colors.of(self)
        self._roi_text = ""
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
        self.roi_label, self.pointer_label = Note(wraps=False), Note(wraps=False)
        self.pointer_label.setAlignment(QtCore.Qt.AlignmentFlag.AlignRight)
        self.quality = QtWidgets.QComboBox()
        self.quality.addItems(list(_QUALITIES.values()))
        self.quality.setToolTip(
            tooltip("Automatic takes the full picture on the node's machine, else the preview.")
        )
        self._tools = QtWidgets.QHBoxLayout()
        self._tool(
            "Fit", "Show the whole picture. The wheel zooms, and a drag pans.", self.view.fit
        )
        self._tool("1:1", "One pixel of the screen for each pixel.", self.view.zoom_to_pixels)
        self._tools.addSpacing(12)
        self._clip = self._toggle("Mark clipping", "Red is full white, and blue is full black.")
        self._focusing = self._toggle("Focus aid", "Drag the square onto what must be sharp.")
        self._tools.addSpacing(12)
        self._drawing = self._toggle("Draw ROI", "Drag a rectangle. With Shift, any drag does it.")
        self._whole = self._tool("Full sensor", "Undo the ROI.", self._use_whole_sensor)
        self._tools.addStretch()
        self._tools.addWidget(self.quality)
        self._lay_out()
        self._clip.toggled.connect(self._redraw)
        self._focusing.toggled.connect(self._toggle_focus)
        self._drawing.toggled.connect(self.view.set_drawing)
        self.view.roi_dragged.connect(self._caption_roi)
        self.view.roi_chosen.connect(self._use_roi)
        self.view.detail_moved.connect(self._score_shown)
        self.focus.hide()

    def set_colors(self, colors: Colors) -> None:
        self._colors = colors
        self.histogram.set_colors(colors)
        self.focus.set_colors(colors)

    def show_outlook(self, outlook: Outlook) -> None:
        before, look = _corner_in(self._outlook), (Placement.of(self._outlook), self._gains())
        self._outlook = outlook
        self.view.place(Placement.of(outlook))
        if self._asked_corner and (corner := _corner_in(outlook)) not in (
            before,
            self._asked_corner,
        ):
            self._asked_corner = corner  # Another viewer has moved it.
            self.view.move_detail(*corner)
        self._roi_text = self._describe(outlook.roi) if outlook.capabilities.model else ""
        if look != (Placement.of(outlook), self._gains()) and self._roi_is_shown():
            self._redraw()

    def refresh(self, state: State) -> None:
        """Take whatever has come since the last call."""
        focusing, answering = self._focusing.isChecked(), state.answering
        self.quality.setVisible(bool(state.node))
        self._drawing.setEnabled(answering)
        self._whole.setEnabled(answering and self._outlook.roi != self._outlook.sensor)
        self._backend.watch(self._quality(), focusing)
        picture = self._backend.picture()
        if picture is not self.view.picture:
            self._awaited_since = time.monotonic()
            self._show(picture)
            self._score_shown()
        if picture:
            self._count(picture)
        if not answering:  # A node that starts again has forgotten it.
            self._asked_corner = None
        elif focusing and picture and picture.preview:
            self._score_detail()
        notice = self._notice(state)
        self.view.set_notice(notice)
        if notice and picture and picture.preview and self._quality() is Quality.FULL:
            self.quality.setCurrentIndex(0)  # Full pictures that never arrive choke the link.
        source = "  ·  preview" if picture and picture.preview else ""
        self.roi_label.say(self._roi_text + source, self._colors.muted)
        self.pointer_label.say(self.view.pointer_text(), self._colors.text)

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
        labels.addWidget(self.roi_label, 5)
        labels.addWidget(self.pointer_label, 3)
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
        if rate and picture.preview:
            rate = min(rate, float(state.values.get("preview.max_rate", rate)))
        late = rate and time.monotonic() > self._awaited_since + _PATIENCE_S + 2 / rate
        return "The node's pictures do not get through" if late else ""

    def _quality(self) -> Quality:
        return list(_QUALITIES)[int(self.quality.currentIndex())]

    def _gains(self) -> tuple[float, float]:
        return self._outlook.settings.color_red_gain, self._outlook.settings.color_blue_gain

    def _roi_is_shown(self) -> bool:
        """A picture that came before the news of its ROI was put in the wrong place."""
        if (picture := self.view.picture) is None:
            return False
        (rows, columns), area = picture.pixels.shape[:2], Placement.of(self._outlook).picture
        return bool(abs(columns * area.height - rows * area.width) <= 2 * area.width)

    def _redraw(self) -> None:
        self._show(self.view.picture)

    def _show(self, picture: Picture | None) -> None:
        if picture is None:
            self.view.clear()
            return
        marks = clipped(picture) if self._clip.isChecked() else None
        self.view.show_picture(picture, for_screen(picture, *self._gains()), marks)

    def _count(self, picture: Picture) -> None:
        """The histogram costs as much as the picture, and is easier to read at a lower rate."""
        now = time.monotonic()
        if picture is not self._counted and now > self._counted_at + _HISTOGRAM_EVERY_S:
            self._counted, self._counted_at = picture, now
            white = 255 if picture.pixels.itemsize == 1 else 1023
            self.histogram.show_levels(levels(picture), white)

    def _describe(self, roi: Region) -> str:
        place = f" at {roi.x}, {roi.y}" if roi.x or roi.y else ""
        return f"{roi.width} × {roi.height}{place}  ·  {self._outlook.rate_text(roi)}"

    def _caption_roi(self, roi: Region) -> None:
        self.view.set_caption(self._describe(roi))

    def _use_roi(self, roi: Region) -> None:
        self._change(roi_values(roi))
        self._drawing.setChecked(False)
        self.view.fit()

    def _use_whole_sensor(self) -> None:
        self._use_roi(self._outlook.sensor)

    def _toggle_focus(self, focusing: bool) -> None:
        self.focus.setVisible(focusing)
        self.view.show_detail(focusing)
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
            self._change(dict(zip(_CORNER, corner, strict=True)))
        if corner != _corner_in(self._outlook):
            self._stale_details = 1  # It may be on its way, cut at the old corner.
        detail = self._backend.detail()
        if detail is not self._detail:
            self._detail = detail
            if self._stale_details:
                self._stale_details -= 1
            elif detail:
                self._score(detail)

    def _score(self, detail: Picture) -> None:
        subject = self.view.detail, Placement.of(self._outlook), detail.pixels.shape
        if subject != self._focus_on:
            self._focus_on = subject
            self.focus.reset()
        self.focus.add(sharpness(detail), for_screen(detail, *self._gains()))
