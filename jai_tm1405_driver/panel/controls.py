"""The pages of controls, generated from the table of settings.

A row never moves because a value has changed: a control that the mode does not use turns grey, and
all explanations appear in one place of fixed height, below the pages.
"""

from __future__ import annotations

from collections.abc import Collection, Mapping
from fnmatch import fnmatchcase
from functools import partial
from typing import NamedTuple

from pyqtgraph.Qt import QtCore, QtWidgets

from ..camera.settings import CONNECTION, Feature, Part, Setting, Value, display_order
from ..camera.settings.kinds import Real
from .backend import HealthLevel
from .editors import editor_for
from .frame_store import FrameStoreBar
from .knee_curve import KneeCurve
from .model import PanelModel
from .plc_editor import PROGRAM, PlcEditor
from .session import Answered, Session
from .theme import Colors, Note, heading, tooltip
from .timing_diagram import TimingDiagram
from .wording import hint, label, number_text


class _Group(NamedTuple):
    title: str
    patterns: str
    """Names of settings, in the order shown. A setting goes to the first group that names it."""
    folded: bool = False


_PAGES = {
    "Exposure": (
        _Group("Exposure", "exposure.auto exposure.time_us analog.gain_raw"),
        _Group("Auto exposure", "exposure.auto_* exposure.mains_hz"),
        _Group("Colour", "color.*"),
        _Group("Tone curve", "lut.mode lut.*", folded=True),
        _Group("Black and white levels", "analog.*", folded=True),
        _Group("Bracketing and following", "exposure.sequence_us exposure.leader", folded=True),
    ),
    "Image": (
        _Group("Region of interest (ROI)", "roi.*"),
        _Group("Picture", "image.pixel_format image.rotation image.binning"),
        _Group("Corrections and tests", "image.*", folded=True),
        _Group("Preview and compression", "preview.* compressed.*", folded=True),
    ),
    "Trigger": (
        _Group("Trigger", "trigger.mode trigger.rate trigger.polarity exposure.mode"),
        _Group("Strobe", "strobe.*"),
        _Group("Trigger details", "trigger.* sync.*", folded=True),
        _Group("PLC program", "plc.*", folded=True),
    ),
    "Store": (_Group("Frame store", "buffer.*"), _Group("Batches", "acquisition.*")),
    "More": (
        _Group("Name and user sets", "device.* user_set.*"),
        _Group("Time stamps", "stamp.* timing.*", folded=True),
        _Group("Network", "network.*", folded=True),
        _Group("Other", "*", folded=True),
    ),
}
_WITHOUT_CONTROL = (
    *CONNECTION, "autostart", "dds.wait_for_slow_links", PROGRAM, "preview.detail_x",
    "preview.detail_y",
)  # fmt: skip
"""These are read only at the start, or are set by the PLC editor and the focus aid."""
_NOTICEABLE = 0.05
"""A typed number that the camera moves by more than this share draws a warning."""


def _interrupts_stream(row: Setting) -> bool:
    locked = isinstance(row.target, Feature) and row.target.locked
    return locked or row.target in (Part.GEOMETRY, Part.LUT, Part.WIRING)


class Control(QtWidgets.QWidget):
    """One setting's row: its label and its editor."""

    pointed_at = QtCore.Signal()

    def __init__(self, row: Setting) -> None:
        super().__init__()
        self.row = row
        self.label = Note(wraps=False)
        self.label.setFixedWidth(self.fontMetrics().horizontalAdvance("Auto white balance") + 16)
        self.label.setSizePolicy(QtWidgets.QSizePolicy())
        self.editor = editor_for(row, live=not _interrupts_stream(row))
        self.explanation = self.refusal = ""
        self._refused_at: Value | None = None
        """The value in force at the refusal. Another one makes that old news."""
        line = QtWidgets.QHBoxLayout(self)
        line.setContentsMargins(0, 2, 0, 2)
        line.addWidget(self.label)
        line.addWidget(self.editor, 1)

    def enterEvent(self, event: QtCore.QEvent) -> None:
        self.pointed_at.emit()

    def answered(self, refusal: str) -> None:
        self.refusal, self._refused_at = refusal, None

    def show_model(self, model: PanelModel, colors: Colors) -> None:
        name, kind = self.row.name, self.row.kind
        if self._refused_at is None:
            self._refused_at = model.values.get(name)
        if model.values.get(name) != self._refused_at:
            self.refusal = ""
        unused, limits = model.why_unused(name), ""
        if isinstance(kind, Real) and not hasattr(kind, "options"):
            limits = "From {} to {}.".format(
                *(number_text(end, kind) for end in model.limits(name, kind))
            )
        unknown = "" if name in model.values else "The camera holds a value that this cannot show."
        self.explanation = " ".join(filter(None, (unknown, unused, hint(self.row), limits)))
        self.setToolTip(tooltip(self.explanation, f"In parameter files: {name}"))
        self.editor.setEnabled(not unused)
        tone = colors.red if self.refusal else colors.muted if unused else colors.text
        self.label.say(label(name), tone)


class ControlSection(QtWidgets.QWidget):
    """A title above some rows. With ``folded``, a click on the title shows and hides them."""

    def __init__(self, title: str, folded: bool) -> None:
        super().__init__()
        self.names: list[str] = []
        self.body = QtWidgets.QWidget()
        self.rows = QtWidgets.QVBoxLayout(self.body)
        self.title = QtWidgets.QToolButton(text=title) if folded else heading(title)
        layout = QtWidgets.QVBoxLayout(self)
        for each in (layout, self.rows):
            each.setContentsMargins(0, 0, 0, 0)
            each.setSpacing(0)
        layout.setSpacing(2)
        layout.addWidget(self.title)
        layout.addWidget(self.body)
        if folded:
            self.title.setFont(heading("").font())
            self.title.setAutoRaise(True)
            self.title.setToolButtonStyle(QtCore.Qt.ToolButtonStyle.ToolButtonTextBesideIcon)
            self.title.setIconSize(QtCore.QSize(10, 10))
            self.title.clicked.connect(lambda: self._unfold(self.body.isHidden()))
            self._unfold(False)

    def _unfold(self, unfolded: bool) -> None:
        arrows = QtCore.Qt.ArrowType
        self.title.setArrowType(arrows.DownArrow if unfolded else arrows.RightArrow)
        self.body.setVisible(unfolded)


class ControlPages(QtWidgets.QWidget):
    """Other pages may be added to ``tabs``."""

    def __init__(self, session: Session) -> None:
        super().__init__()
        self._session = session
        self._model: PanelModel | None = None
        self._colors = Colors.of(self)
        self._answering = False
        self._changing: Collection[str] = ()
        self._explained: Control | None = None
        table = session.backend.table
        names = [name for name in display_order(table, table) if name not in _WITHOUT_CONTROL]
        self.controls = {name: Control(table[name]) for name in names}
        self.timing = TimingDiagram()
        self.knee = KneeCurve(self._request)
        self.plc = PlcEditor(self._request)
        self.store = FrameStoreBar(session)
        self._extras = {"Tone curve": self.knee, "PLC program": self.plc, "Frame store": self.store}
        self._sections: list[ControlSection] = []
        self.tabs = QtWidgets.QTabWidget(usesScrollButtons=False)
        # With a large font, the full titles would make the window wider than a small screen.
        self.tabs.setElideMode(QtCore.Qt.TextElideMode.ElideRight)
        for title, groups in _PAGES.items():
            sections = [self._section(group, names) for group in groups]
            self.tabs.addTab(_page(sections, self.timing if title == "Trigger" else None), title)
        self.tabs.currentChanged.connect(lambda _: self._explain(None))
        self.explanation = Note().smaller().lines(3)
        for control in self.controls.values():
            control.editor.edited.connect(partial(self._edit, control))
            control.pointed_at.connect(partial(self._explain, control))
        layout = QtWidgets.QVBoxLayout(self)
        layout.setContentsMargins(0, 0, 0, 0)
        layout.addWidget(self.tabs, 1)
        layout.addWidget(self.explanation)

    def set_colors(self, colors: Colors) -> None:
        self._colors = colors
        for part in (self.timing, self.knee, self.plc):
            part.set_colors(colors)
        self._show()

    def show_model(self, model: PanelModel, answering: bool) -> None:
        """The editor of a setting that is being changed keeps what was asked, until the answer."""
        changing = self._session.changing()
        if (model, answering, changing) != (self._model, self._answering, self._changing):
            self._model, self._answering, self._changing = model, answering, changing
            self._show()

    def _show(self) -> None:
        if (model := self._model) is None:
            return
        for name, control in self.controls.items():
            control.setVisible(model.applies(name))
            if model.applies(name):
                control.show_model(model, self._colors)
                if name not in model.values:
                    control.editor.show_unknown()
                elif name not in self._changing:
                    control.editor.show_value(model)
        for section in self._sections:
            section.setVisible(any(map(model.applies, section.names)))
            section.body.setEnabled(self._answering)
        self.timing.setVisible(model.capabilities.timing.known)
        self.timing.show_plan(model.plan)
        self.plc.setVisible(model.applies(PROGRAM))
        self.plc.show_model(model)
        self.knee.setVisible(model.applies("lut.knee_x1"))
        if not any(name.startswith("lut.") for name in self._changing):
            self.knee.show_model(model)
        self._explain(self._explained)

    def _explain(self, control: Control | None) -> None:
        self._explained = control
        if control and control.refusal:
            self.explanation.say(control.refusal, self._colors.red)
        else:
            self.explanation.say(control.explanation if control else "", self._colors.muted)

    def _edit(self, control: Control, value: Value, gesture: object) -> None:
        name, kind = control.row.name, control.row.kind

        def answered(refusal: str) -> None:
            control.answered(refusal)
            self._changing = {*self._changing, name}  # So the next refresh shows the answer.
            if not refusal and gesture is None and isinstance(kind, Real):
                self._warn_if_moved(name, kind, value)

        self._explained = control
        self._request({name: value}, answered, gesture)

    def _warn_if_moved(self, name: str, kind: Real, typed: Value) -> None:
        asked, now = kind.parse(typed), self._session.backend.state().values.get(name)
        if asked and now is not None and abs(float(now) / asked - 1) > _NOTICEABLE:
            self._session.log.tell(
                f"{label(name)} is {number_text(float(now), kind)}, the nearest to "
                f"{number_text(asked, kind)} that the present settings allow",
                HealthLevel.WARNING,
            )

    def _request(
        self, values: Mapping[str, Value], answered: Answered, gesture: object = None
    ) -> None:
        # Even an answer that comes before the next refresh then brings back the value in force.
        self._changing = {*self._changing, *values}
        self._session.change(values, answered, gesture)

    def _section(self, group: _Group, unplaced: list[str]) -> ControlSection:
        """It takes its settings out of ``unplaced``."""
        section = ControlSection(group.title, group.folded)
        if extra := self._extras.get(group.title):
            section.rows.addWidget(extra)
        for pattern in group.patterns.split():
            for name in [each for each in unplaced if fnmatchcase(each, pattern)]:
                unplaced.remove(name)
                section.names.append(name)
                section.rows.addWidget(self.controls[name])
        self._sections.append(section)
        return section


def _page(sections: list[ControlSection], header: QtWidgets.QWidget | None) -> QtWidgets.QWidget:
    """The ``header`` stays in view while the sections scroll."""
    body = QtWidgets.QWidget()
    column = QtWidgets.QVBoxLayout(body)
    column.setSpacing(8)
    for section in sections:
        column.addWidget(section)
    column.addStretch()
    area = QtWidgets.QScrollArea(widgetResizable=True)
    area.setFrameShape(QtWidgets.QFrame.Shape.NoFrame)
    area.setHorizontalScrollBarPolicy(QtCore.Qt.ScrollBarPolicy.ScrollBarAlwaysOff)
    area.setWidget(body)
    page = QtWidgets.QWidget()
    layout = QtWidgets.QVBoxLayout(page)
    layout.setContentsMargins(0, 0, 0, 0)
    layout.setSpacing(0)
    if header:
        layout.addWidget(header)
    layout.addWidget(area, 1)
    return page
