"""One editor for each kind of setting. None of them knows a setting by name."""

from __future__ import annotations

import math
from dataclasses import dataclass

from pyqtgraph.Qt import QtCore, QtGui, QtWidgets

from ..camera.settings import Setting, Value
from ..camera.settings.kinds import Flag, Real, Whole, plain
from .outlook import Outlook

_SLIDER_STEPS = 1000
_NUDGE_RATIO = 1.05
_TYPED_DIGITS = 4
_ANY_NUMBER = 1e12
_Key = QtCore.Qt.Key
_NUDGES = {_Key.Key_Right: 1, _Key.Key_Up: 1, _Key.Key_Left: -1, _Key.Key_Down: -1}


@dataclass(frozen=True)
class Scale:
    """The values along a slider."""

    low: float
    high: float
    logarithmic: bool = False

    def value(self, share: float) -> float:
        if self.logarithmic:
            return float(self.low * (self.high / self.low) ** share)
        return self.low + (self.high - self.low) * share

    def share(self, value: float) -> float:
        if value <= self.low or value >= self.high:
            return float(value > self.low)
        if self.logarithmic:
            return math.log(value / self.low) / math.log(self.high / self.low)
        return (value - self.low) / (self.high - self.low)


class _NoStrayWheel(QtCore.QObject):
    """Scrolling a page must not change the settings that pass under the pointer."""

    def __init__(self, widget: QtWidgets.QWidget) -> None:
        super().__init__(widget)
        widget.setFocusPolicy(QtCore.Qt.FocusPolicy.StrongFocus)
        widget.installEventFilter(self)

    def eventFilter(self, widget: QtWidgets.QWidget, event: QtCore.QEvent) -> bool:
        stray = event.type() == QtCore.QEvent.Type.Wheel and not widget.hasFocus()
        if stray:
            event.ignore()
        return bool(stray)


class Editor(QtWidgets.QWidget):
    edited = QtCore.Signal(object)

    def __init__(self, row: Setting) -> None:
        super().__init__()
        self.row = row
        self.line = QtWidgets.QHBoxLayout(self)
        self.line.setContentsMargins(0, 0, 0, 0)

    def show_value(self, outlook: Outlook) -> None:
        """It leaves alone what the user is in the middle of."""
        raise NotImplementedError


class FlagEditor(Editor):
    def __init__(self, row: Setting) -> None:
        super().__init__(row)
        self.box = QtWidgets.QCheckBox()
        self.box.clicked.connect(lambda: self.edited.emit(self.box.isChecked()))
        self.line.addWidget(self.box)
        self.line.addStretch()

    def show_value(self, outlook: Outlook) -> None:
        self.box.setChecked(bool(outlook.values[self.row.name]))


class ChoiceEditor(Editor):
    def __init__(self, row: Setting, options: list[Value]) -> None:
        super().__init__(row)
        self._options = options
        self.list = QtWidgets.QComboBox()
        self.list.addItems([str(option) for option in options])
        self.list.activated.connect(lambda index: self.edited.emit(options[index]))
        _NoStrayWheel(self.list)
        self.line.addWidget(self.list)

    def show_value(self, outlook: Outlook) -> None:
        offered = outlook.capabilities.choices.get(self.row.name, self._options)
        for index, option in enumerate(self._options):
            item = self.list.model().item(index)
            item.setEnabled(option in offered)
            item.setText(str(option) if option in offered else f"{option} (not on this camera)")
        if not self.list.view().isVisible():
            self.list.setCurrentIndex(self.list.findText(str(plain(outlook.values[self.row.name]))))


class TextEditor(Editor):
    def __init__(self, row: Setting) -> None:
        super().__init__(row)
        self.field = QtWidgets.QLineEdit()
        self.field.editingFinished.connect(self._finish)
        self.line.addWidget(self.field)

    def show_value(self, outlook: Outlook) -> None:
        text = str(outlook.values[self.row.name])
        if not self.field.isModified() and text != self.field.text():
            self.field.setText(text)

    def _finish(self) -> None:
        if self.field.isModified():
            self.field.setModified(False)
            self.edited.emit(self.field.text())


class _Field(QtWidgets.QDoubleSpinBox):
    """It takes any number, so that one out of range gets a refusal with the reason."""

    nudged = QtCore.Signal(int)

    def __init__(self, digits: int) -> None:
        self._digits = digits
        super().__init__(keyboardTracking=False, decimals=_TYPED_DIGITS)
        self.setLocale(QtCore.QLocale.c())
        self.setRange(-_ANY_NUMBER, _ANY_NUMBER)
        self.setAlignment(QtCore.Qt.AlignmentFlag.AlignRight)

    def textFromValue(self, value: float) -> str:
        """The digits that the setting finds worth showing, and three significant ones."""
        significant = 2 - math.floor(math.log10(abs(value))) if value else 0
        text = f"{value:.{max(self._digits, significant)}f}"
        return text.rstrip("0").rstrip(".") if "." in text else text

    def validate(self, text: str, position: int) -> object:
        """Many keypads have a decimal comma, which Qt would drop: 1,5 would become 15."""
        return super().validate(text.replace(",", "."), position)

    def stepBy(self, steps: int) -> None:
        self.nudged.emit(steps)


class _Slider(QtWidgets.QSlider):
    nudged = QtCore.Signal(int)

    def __init__(self) -> None:
        super().__init__(QtCore.Qt.Orientation.Horizontal, maximum=_SLIDER_STEPS)
        self.setPageStep(_SLIDER_STEPS // 10)
        self.setSingleStep(_SLIDER_STEPS // 100)

    def keyPressEvent(self, event: QtGui.QKeyEvent) -> None:
        """One position of the slider may be less than one step of the setting."""
        if steps := _NUDGES.get(event.key()):
            self.nudged.emit(steps)
        else:
            super().keyPressEvent(event)


class NumberEditor(Editor):
    """A field, and a slider where the setting has a useful range."""

    def __init__(self, row: Setting, kind: Real, unit: str, live: bool) -> None:
        super().__init__(row)
        self._kind = kind
        self._limits = kind.minimum, kind.maximum
        self._least_step = 0.0
        self._typing = False
        self.scale = Scale(*self._limits)
        self.slider = _Slider()
        self.slider.setTracking(live)
        self.field = _Field(kind.digits)
        self.field.setSuffix(f" {unit}" if unit else "")
        self.line.addWidget(self.slider, 1)
        self.line.addWidget(self.field, 0 if kind.useful else 1)
        if kind.useful:
            self.field.setFixedWidth(self.fontMetrics().horizontalAdvance("000.0 Mbit/s") + 28)
        else:
            self.slider.hide()
            self.field.setMinimumWidth(1)
        for widget in (self.slider, self.field):
            widget.nudged.connect(self._nudge)
            _NoStrayWheel(widget)
        self.slider.valueChanged.connect(lambda at: self._send(self._value_at(at)))
        self.slider.sliderMoved.connect(lambda at: self.field.setValue(self._value_at(at)))
        self.field.lineEdit().textEdited.connect(self._begin_typing)
        self.field.editingFinished.connect(self._finish_typing)

    def show_value(self, outlook: Outlook) -> None:
        name, kind = self.row.name, self._kind
        least, most = self._limits = outlook.limits(name, kind)
        self._least_step = outlook.least_step(name)
        # A logarithmic slider has room for all that the camera takes.
        low, high = self._limits if kind.logarithmic and least > 0 else kind.useful or self._limits
        low, high = max(low, least), min(high, most)
        self.scale = Scale(low, high, kind.logarithmic and low > 0)
        if self.slider.isSliderDown() or self._typing:
            return
        value = float(outlook.values[name])
        if self.field.value() != round(value, _TYPED_DIGITS):
            self.field.setValue(value)
        self.slider.blockSignals(True)
        self.slider.setValue(round(_SLIDER_STEPS * self.scale.share(value)))
        self.slider.blockSignals(False)

    def _value_at(self, position: int) -> float:
        scale = self.scale
        value = scale.value(position / _SLIDER_STEPS)
        if 0 < position < _SLIDER_STEPS and not isinstance(self._kind, Whole):
            value = float(f"{value:.3g}")  # More digits would be chance.
        return min(max(value, scale.low), scale.high)

    def _nudge(self, steps: int) -> None:
        value, scale = self.field.value(), self.scale
        if scale.logarithmic:
            step = value * (_NUDGE_RATIO - 1)
        elif self._kind.useful and not isinstance(self._kind, Whole):
            step = 10 ** math.floor(math.log10((scale.high - scale.low) / 50))
        else:
            step = 1
        step = max(step, self._least_step, 10**-self._kind.digits)
        self._typing = False
        self._send(min(max(value + steps * step, self._limits[0]), self._limits[1]))

    def _begin_typing(self) -> None:
        self._typing = True

    def _finish_typing(self) -> None:
        if self._typing:
            self._typing = False
            self._send(self.field.value())

    def _send(self, value: float) -> None:
        self.field.setValue(value)
        self.edited.emit(round(value) if isinstance(self._kind, Whole) else float(value))


def editor_for(row: Setting, unit: str, live: bool) -> Editor:
    """``live`` sends values while a slider moves. A kind that is not known here is typed."""
    kind = row.kind
    if isinstance(kind, Flag):
        return FlagEditor(row)
    if options := getattr(kind, "options", None):
        return ChoiceEditor(row, [plain(option) for option in options])
    if isinstance(kind, Real):
        return NumberEditor(row, kind, unit, live)
    return TextEditor(row)
