"""The Features page: the unit's own features as a tree, under the camera's names for them."""

from __future__ import annotations

import math

from pyqtgraph.Qt import QtCore, QtGui, QtWidgets

from ..camera import FeatureReading
from ..camera.settings import FEATURE_PREFIX, Value
from .editors import Field
from .session import Session
from .theme import Colors, Note, WheelScrollsPage, button, table_view
from .wording import in_panel_words, sentence

_NAME = QtCore.Qt.ItemDataRole.UserRole


def _value_text(reading: FeatureReading) -> str:
    value = reading.value
    if value is None:
        return "(command)" if reading.kind == "command" else "(not readable)"
    if isinstance(value, bool):
        return str(value).lower()
    return f"{value:.9g}" if isinstance(value, float) else str(value)


def _description(reading: FeatureReading) -> str:
    least, most, refusal = reading.minimum, reading.maximum, reading.no_parameter
    has_range = least is not None and most is not None and math.isfinite(most - least)
    parts = (
        refusal and f"It cannot be set here: {in_panel_words(refusal)}",
        reading.kind != "command" and sentence(reading.unreadable),
        reading.tooltip,
        has_range and not refusal and f"From {least:.12g} to {most:.12g} {reading.unit}",
    )
    return " ".join(f"{part.rstrip('. ')}." for part in parts if part and isinstance(part, str))


class FeaturesPage(QtWidgets.QWidget):
    """The tree is read when the page is opened, after each change in the panel, and on request."""

    def __init__(self, session: Session) -> None:
        super().__init__()
        self._session = session
        self._readings: dict[str, FeatureReading] = {}
        self._items: dict[str, QtWidgets.QTreeWidgetItem] = {}
        self._outdated, self._is_reading = True, False
        self._changes_seen = 0
        self._refusal = ""
        self.search = QtWidgets.QLineEdit(placeholderText="Search", clearButtonEnabled=True)
        self.search.textChanged.connect(self._filter)
        self.tree = table_view("Feature", "Value")
        self.tree.setColumnWidth(0, self.fontMetrics().averageCharWidth() * 40)
        self.tree.currentItemChanged.connect(lambda *_: self._show_selected(""))
        self.field, self.list = Field(), QtWidgets.QComboBox()
        WheelScrollsPage(self.list)
        self.field.entered.connect(self._write)
        self.list.activated.connect(lambda index: self._write(self.list.itemText(index)))
        self._editors = QtWidgets.QStackedWidget()
        self._editors.addWidget(self.field)
        self._editors.addWidget(self.list)
        self._edited = ""
        """The feature that the editors belong to."""
        self.note = Note().smaller().lines(4)
        top = QtWidgets.QHBoxLayout()
        top.addWidget(self.search, 1)
        top.addWidget(button("Read again", "Read all features from the camera.", self._outdate))
        layout = QtWidgets.QVBoxLayout(self)
        layout.addLayout(top)
        layout.addWidget(self.tree, 1)
        layout.addWidget(self._editors)
        layout.addWidget(self.note)
        self._show_selected("")

    def showEvent(self, event: QtCore.QEvent) -> None:
        self._outdate()

    def refresh(self, connected: bool) -> None:
        self.setEnabled(connected)
        self._outdated |= not connected or self._changes_seen != self._session.changes_sent
        self._changes_seen = self._session.changes_sent
        wanted = self._outdated and connected and self.isVisible()
        if wanted and not self._is_reading and not self._session.changing():
            self._outdated, self._is_reading = False, True
            self._session.requests.start(self._session.backend.features, self._show, self._fail)

    def _outdate(self) -> None:
        self._outdated = True

    def _fail(self, reason: str) -> None:
        self._is_reading = False
        self._session.fail(reason)
        self._show_selected(reason)

    def _show(self, readings: list[FeatureReading]) -> None:
        self._is_reading = False
        self._readings = {each.name: each for each in readings}
        if self._readings.keys() != self._items.keys():
            self._build()
        colors = Colors.of(self)
        for name, reading in self._readings.items():
            self._items[name].setText(1, f"{_value_text(reading)} {reading.unit}".strip())
            tone = QtGui.QColor(colors.muted if reading.no_parameter else colors.text)
            for column in (0, 1):
                self._items[name].setForeground(column, tone)
        self._show_selected(self._refusal)

    def _build(self) -> None:
        selected = self._edited
        self.tree.clear()
        self._items = {}
        branches: dict[tuple[str, ...], QtWidgets.QTreeWidgetItem] = {
            (): self.tree.invisibleRootItem()
        }
        for name, reading in self._readings.items():
            path = reading.categories
            for depth in range(1, len(path) + 1):
                if path[:depth] not in branches:
                    parent = branches[path[: depth - 1]]
                    branches[path[:depth]] = QtWidgets.QTreeWidgetItem(parent, [path[depth - 1]])
            item = self._items[name] = QtWidgets.QTreeWidgetItem(branches[path], [name])
            item.setData(0, _NAME, name)
        self._filter()
        if selected in self._items:
            self.tree.setCurrentItem(self._items[selected])

    def _filter(self) -> None:
        """A feature stays if each word is in its name, its categories or its description."""
        words = self.search.text().casefold().split()

        def keep(item: QtWidgets.QTreeWidgetItem) -> bool:
            if reading := self._readings.get(item.data(0, _NAME)):
                text = " ".join((reading.name, *reading.categories, reading.tooltip)).casefold()
                kept = all(word in text for word in words)
            else:
                kept = sum(keep(item.child(index)) for index in range(item.childCount())) > 0
                item.setExpanded(bool(words))
            item.setHidden(not kept)
            return kept

        for index in range(self.tree.topLevelItemCount()):
            keep(self.tree.topLevelItem(index))

    def _show_selected(self, refusal: str) -> None:
        item, colors, self._refusal = self.tree.currentItem(), Colors.of(self), refusal
        reading = self._readings.get(item.data(0, _NAME) if item else "")
        name = reading.name if reading else ""
        if name != self._edited:
            self._edited = name
            self.field.setModified(False)
        self._editors.setEnabled(bool(reading and not reading.no_parameter))
        text = _value_text(reading) if reading else ""
        choices = reading and (("false", "true") if reading.kind == "boolean" else reading.choices)
        self._editors.setCurrentWidget(self.list if choices else self.field)
        self.field.show_text(text)
        if not self.list.view().isVisible():
            self.list.clear()
            self.list.addItems(choices or ())
            self.list.setCurrentIndex(self.list.findText(text))
        about = _description(reading) if reading else "Choose a feature. Grey ones are only shown."
        if not self._readings:
            about = "Reading the camera's features…"
        self.note.say(refusal or about, colors.red if refusal else colors.muted)

    def _write(self, text: str) -> None:
        def answered(refusal: str) -> None:
            self._show_selected(refusal)

        if reading := self._readings.get(self._edited):
            name = FEATURE_PREFIX + reading.name
            before: dict[str, Value] = {} if reading.value is None else {name: reading.value}
            self._session.change({name: text}, answered, before=before)
