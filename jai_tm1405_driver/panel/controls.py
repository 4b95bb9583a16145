"""The pages of controls, generated from the table of settings."""

from __future__ import annotations

from collections.abc import Callable, Collection, Mapping
from functools import partial
from itertools import groupby

from pyqtgraph.Qt import QtCore, QtWidgets

from ..camera.settings import Feature, Part, Setting, Value, display_order
from ..camera.settings.kinds import Real
from ..camera.settings.setting import group_of
from .editors import editor_for
from .knee_curve import KneeCurve
from .outlook import Outlook
from .plc_editor import PROGRAM, PlcEditor
from .requests import Answered
from .theme import Colors, Note, heading, tooltip
from .timing_diagram import TimingDiagram

_PAGES = {
    "Exposure": ("exposure", "analog", "color"),
    "Image": ("roi", "image", "preview", "compressed"),
    "Trigger": ("trigger", "strobe", "sync", "plc"),
    "Lookup table": ("lut",),
}
_OTHER_PAGE = "More"
"""It takes every other group."""
_TITLES = {"": "General", "color": "Colour", "lut": "Lookup table", "roi": "Region of interest"}
_UNITS = {"us": "µs", "ms": "ms", "mbps": "Mbit/s"}
_ACRONYMS = ("dds", "gentl", "id", "jpeg", "plc", "url")


def _words(text: str) -> str:
    words = " ".join(word.upper() if word in _ACRONYMS else word for word in text.split("_"))
    return words[0].upper() + words[1:]


def _label_and_unit(row: Setting) -> tuple[str, str]:
    """Only a number's field shows a unit."""
    own, number = row.name.split(".", 1)[-1].replace(".", "_"), isinstance(row.kind, Real)
    stem, _, ending = own.rpartition("_")
    if stem and ending in _UNITS:
        unit = _UNITS[ending]
        return (_words(stem), unit) if number else (f"{_words(stem)} ({unit})", "")
    return _words(own), "Hz" if number and ending == "rate" else ""


def _interrupts_stream(row: Setting) -> bool:
    locked = isinstance(row.target, Feature) and row.target.locked
    return locked or row.target in (Part.GEOMETRY, Part.LUT, Part.WIRING)


class Control:
    """One setting: its label, its editor, and under them a refusal or why it is greyed out."""

    def __init__(self, row: Setting) -> None:
        label, unit = _label_and_unit(row)
        self.row = row
        self.label = QtWidgets.QLabel(label)
        self.editor = editor_for(row, unit, live=not _interrupts_stream(row))
        self.note = Note().smaller()
        self._refusal = ""
        self._refused_at: Value | None = None
        """The value in force at the refusal. Another one makes that old news."""

    def answered(self, refusal: str) -> None:
        self._refusal, self._refused_at = refusal, None

    def show(self, outlook: Outlook, closed: str, reason_follows: bool, colors: Colors) -> None:
        name = self.row.name
        present = name in outlook.values
        if self._refused_at is None:
            self._refused_at = outlook.values.get(name)
        if outlook.values.get(name) != self._refused_at:
            self._refusal = ""
        kind, limits = self.row.kind, ""
        if isinstance(kind, Real):
            limits = "From {:.10g} to {:.10g}.".format(*outlook.limits(name, kind))
        for widget in (self.label, self.editor):
            widget.setVisible(present)
            widget.setEnabled(not closed)
            widget.setToolTip(tooltip(name, self.row.summary, limits, closed))
        reason = "" if reason_follows else closed
        if not closed and (lack := outlook.capabilities.lacking.get(name)):
            reason = f"any other choice {lack}"
        self.note.say(self._refusal or reason, colors.red if self._refusal else colors.muted)
        self.note.setVisible(present and bool(self.note.text()))


class ControlPages(QtWidgets.QTabWidget):
    def __init__(
        self, table: Mapping[str, Setting], change: Callable[[Mapping[str, Value], Answered], None]
    ) -> None:
        super().__init__()
        self._change = change
        self._outlook: Outlook | None = None
        self._colors = Colors.of(self)
        self._answering = False
        self._changing: Collection[str] = ()
        self.controls = {
            name: Control(table[name]) for name in display_order(table, table) if name != PROGRAM
        }
        self.timing = TimingDiagram()
        self.knee = KneeCurve(self._request)
        self.plc = PlcEditor(self._request)
        self._headings: dict[str, QtWidgets.QLabel] = {}
        self._bodies: list[QtWidgets.QWidget] = []
        groups = dict.fromkeys(map(group_of, self.controls))
        placed = {group for page in _PAGES.values() for group in page}
        others = [group for group in groups if group not in placed]
        for title, page in (*_PAGES.items(), (_OTHER_PAGE, others)):
            self.addTab(self._page([group for group in page if group in groups]), title)
        for control in self.controls.values():
            control.editor.edited.connect(partial(self._edit, control))
        self.setMinimumWidth(self.fontMetrics().averageCharWidth() * 56)

    def set_colors(self, colors: Colors) -> None:
        self._colors = colors
        for part in (self.timing, self.knee, self.plc):
            part.set_colors(colors)
        self._show()

    def show_outlook(self, outlook: Outlook, answering: bool, changing: Collection[str]) -> None:
        """``changing`` names the settings whose editors keep what was asked, until the answer."""
        if (outlook, answering, changing) != (self._outlook, self._answering, self._changing):
            self._outlook, self._answering, self._changing = outlook, answering, changing
            self._show()

    def _show(self) -> None:
        if (outlook := self._outlook) is None:
            return
        for body in self._bodies:
            body.setEnabled(self._answering)
        for group, members in groupby(self.controls, group_of):
            names = list(members)
            self._headings[group].setVisible(any(name in outlook.values for name in names))
            reasons = [outlook.why_closed(name) for name in names]
            for name, reason, following in zip(names, reasons, [*reasons[1:], ""], strict=True):
                control = self.controls[name]
                # Neighbours that are closed for one reason share its note.
                control.show(outlook, reason, bool(reason) and reason == following, self._colors)
                if name in outlook.values and name not in self._changing:
                    control.editor.show_value(outlook)
        self.timing.show_plan(outlook.plan)
        self.plc.show_outlook(outlook)
        if not any(group_of(name) == "lut" for name in self._changing):
            self.knee.show_outlook(outlook)

    def _edit(self, control: Control, value: Value) -> None:
        self._request({control.row.name: value}, control.answered)

    def _request(self, values: Mapping[str, Value], answered: Answered) -> None:
        # Even an answer that comes before the next refresh then brings back the value in force.
        self._changing = {*self._changing, *values}
        self._change(values, answered)

    def _page(self, groups: list[str]) -> QtWidgets.QWidget:
        body = QtWidgets.QWidget()
        self._bodies.append(body)
        grid = QtWidgets.QGridLayout(body)
        grid.setColumnStretch(1, 1)
        grid.setHorizontalSpacing(12)
        grid.setVerticalSpacing(4)
        grid.setColumnMinimumWidth(0, self.fontMetrics().horizontalAdvance("Black level target"))
        for group in groups:
            title = self._headings[group] = heading(_TITLES.get(group) or _words(group))
            title.setContentsMargins(0, 0 if group == groups[0] else 12, 0, 2)
            grid.addWidget(title, grid.rowCount(), 0, 1, 2)
            if extra := {"lut": self.knee, "plc": self.plc}.get(group):
                grid.addWidget(extra, grid.rowCount(), 0, 1, 2)
            for name, control in self.controls.items():
                if group_of(name) == group:
                    line = grid.rowCount()
                    control.label.setMinimumHeight(self.fontMetrics().height() + 8)
                    grid.addWidget(control.label, line, 0)
                    grid.addWidget(control.editor, line, 1)
                    grid.addWidget(control.note, line + 1, 1)
        grid.setRowStretch(grid.rowCount(), 1)
        area = QtWidgets.QScrollArea(widgetResizable=True)
        area.setFrameShape(QtWidgets.QFrame.Shape.NoFrame)
        area.setHorizontalScrollBarPolicy(QtCore.Qt.ScrollBarPolicy.ScrollBarAlwaysOff)
        area.setWidget(body)
        page = QtWidgets.QWidget()
        layout = QtWidgets.QVBoxLayout(page)
        layout.setContentsMargins(0, 0, 0, 0)
        layout.setSpacing(0)
        if "trigger" in groups:  # It stays in view while the controls scroll.
            layout.addWidget(self.timing)
        layout.addWidget(area, 1)
        return page
