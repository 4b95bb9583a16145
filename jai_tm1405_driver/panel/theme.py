"""Colours that suit the palette in use, and the plain widgets that take them."""

from __future__ import annotations

import html
from collections.abc import Callable
from dataclasses import dataclass

import pyqtgraph as pg
from pyqtgraph.Qt import QtCore, QtGui, QtWidgets

from .backend import HealthLevel

_Role = QtGui.QPalette.ColorRole
_PALETTES = {
    "light": {
        _Role.Window: "#f1f2f4",
        _Role.Base: "#ffffff",
        _Role.AlternateBase: "#f6f7f9",
        _Role.Button: "#f7f8fa",
        _Role.Text: "#1d2127",
        _Role.Highlight: "#2574d4",
        _Role.PlaceholderText: "#8b919a",
    },
    "dark": {
        _Role.Window: "#2b2e33",
        _Role.Base: "#1d1f23",
        _Role.AlternateBase: "#23262b",
        _Role.Button: "#383c43",
        _Role.Text: "#e3e5e8",
        _Role.Highlight: "#3f8ee8",
        _Role.PlaceholderText: "#7d838c",
    },
}


@dataclass(frozen=True)
class Colors:
    text: str
    base: str
    muted: str
    red: str
    amber: str
    green: str
    blue: str

    @classmethod
    def of(cls, widget: QtWidgets.QWidget) -> Colors:
        palette, active = widget.palette(), QtGui.QPalette.ColorGroup.Active
        text, base = (palette.color(active, role) for role in (_Role.Text, _Role.Base))
        if base.lightness() < text.lightness():
            tones = "#9aa1ab", "#ff7b72", "#e8b341", "#56c271", "#5ea6f7"
        else:
            tones = "#646b75", "#c5221f", "#a36500", "#1a7f37", "#1f6fd0"
        return cls(text.name(), base.name(), *tones)

    def of_level(self, level: HealthLevel) -> str:
        return (self.green, self.amber, self.red)[level]


def apply_theme(application: QtWidgets.QApplication, name: str) -> None:
    """``light`` or ``dark``, for a program that is the panel alone."""
    colors = {role: QtGui.QColor(color) for role, color in _PALETTES[name].items()}
    palette = QtGui.QPalette(colors[_Role.Button], colors[_Role.Window])
    for role, color in colors.items():
        palette.setColor(role, color)
    palette.setColor(_Role.HighlightedText, QtGui.QColor("white"))
    for role in (_Role.Text, _Role.WindowText, _Role.ButtonText):
        palette.setColor(role, colors[_Role.Text])
        palette.setColor(QtGui.QPalette.ColorGroup.Disabled, role, colors[_Role.PlaceholderText])
    palette.setColor(QtGui.QPalette.ColorGroup.Disabled, _Role.Base, colors[_Role.Window])
    palette.setColor(
        QtGui.QPalette.ColorGroup.Disabled, _Role.Highlight, colors[_Role.PlaceholderText]
    )
    application.setStyle("Fusion")
    application.setPalette(palette)
    if name == "dark":  # Fusion outlines a box in a shade of the window, too dark to see here.
        palette.setColor(_Role.Window, colors[_Role.PlaceholderText].lighter())
        application.setPalette(palette, "QCheckBox")


def translucent(color: str, alpha: int = 60) -> QtGui.QColor:
    result = QtGui.QColor(color)
    result.setAlpha(alpha)
    return result


def tooltip(*paragraphs: str) -> str:
    """Qt wraps a tooltip only if it is markup."""
    return "".join(f"<p>{html.escape(each)}</p>" for each in paragraphs if each)


def heading(text: str) -> QtWidgets.QLabel:
    label = QtWidgets.QLabel(text)
    font = label.font()
    font.setBold(True)
    label.setFont(font)
    return label


def button(text: str, tip: str, clicked: Callable[[], None]) -> QtWidgets.QPushButton:
    result = QtWidgets.QPushButton(text, toolTip=tooltip(tip))
    result.clicked.connect(lambda: clicked())
    return result


def table_view(*columns: str) -> QtWidgets.QTreeWidget:
    """Its cells show plain text, whatever a camera calls itself."""
    table = QtWidgets.QTreeWidget(alternatingRowColors=True, uniformRowHeights=True)
    table.setHeaderLabels(columns)
    table.setStyleSheet("QTreeView::item { padding: 2px }")
    return table


class WheelScrollsPage(QtCore.QObject):
    """Over this widget the wheel scrolls the page. It never changes a value, even with focus."""

    def __init__(self, widget: QtWidgets.QWidget) -> None:
        super().__init__(widget)
        if widget.focusPolicy() == QtCore.Qt.FocusPolicy.WheelFocus:
            widget.setFocusPolicy(QtCore.Qt.FocusPolicy.StrongFocus)
        widget.installEventFilter(self)

    def eventFilter(self, widget: QtWidgets.QWidget, event: QtCore.QEvent) -> bool:
        if event.type() != QtCore.QEvent.Type.Wheel:
            return False
        page = widget.parentWidget()
        while page is not None and not isinstance(page, QtWidgets.QScrollArea):
            page = page.parentWidget()
        if page is not None:
            QtWidgets.QApplication.sendEvent(page.verticalScrollBar(), event)
        event.accept()
        return True


class Note(QtWidgets.QLabel):
    """Plain text in one of the ``Colors``. It takes the room that it is given, and no more."""

    def __init__(self, wraps: bool = True) -> None:
        super().__init__()
        self._color = ""
        self._may_be_cut = False
        self.setTextFormat(QtCore.Qt.TextFormat.PlainText)
        self.setWordWrap(wraps)
        policy = self.sizePolicy()
        policy.setHorizontalPolicy(QtWidgets.QSizePolicy.Policy.Ignored)
        self.setSizePolicy(policy)

    def smaller(self) -> Note:
        font = self.font()
        font.setPointSizeF(0.88 * QtGui.QFontInfo(font).pointSizeF())
        self.setFont(font)
        return self

    def lines(self, count: int) -> Note:
        """Fix its height, so that nothing around it moves when its text changes."""
        self.setFixedHeight(count * self.fontMetrics().lineSpacing() + 2)
        self._may_be_cut = True
        return self

    def say(self, text: str, color: str) -> None:
        if self._may_be_cut and text != self.text():
            self.setToolTip(tooltip(text))
            self.setText(text)
            flags, fits = (
                QtCore.Qt.AlignmentFlag,
                self.heightForWidth(self.width()) <= self.height(),
            )
            self.setAlignment(flags.AlignVCenter if fits else flags.AlignTop)
        self.setText(text)
        if color != self._color:
            self._color = color
            self.setStyleSheet(f"QLabel {{ color: {color} }}")


class Plot(pg.PlotWidget):
    """A plot without pyqtgraph's own menus and buttons."""

    def __init__(self, *axes: str) -> None:
        super().__init__(enableMenu=False)
        self.hideButtons()
        self.setMouseEnabled(False, False)
        self.setAntialiasing(True)
        self._axes = [self.getAxis(name) for name in axes]
        for name in ("left", "bottom"):
            self.showAxis(name, name in axes)
        self.getPlotItem().setContentsMargins(4, 6, 4, 2)
        for axis in self._axes:
            axis.setStyle(tickFont=Note().smaller().font())

    def set_colors(self, colors: Colors) -> None:
        self.setBackground(colors.base)
        for axis in self._axes:
            axis.setPen(translucent(colors.muted, 140))
            axis.setTextPen(colors.muted)
