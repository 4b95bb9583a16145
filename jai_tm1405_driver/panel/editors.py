"""One editor for each kind of setting. None of them knows a setting by name."""

from __future__ import annotations

import math
from dataclasses import dataclass

from pyqtgraph.Qt import QtCore, QtGui, QtWidgets

from ..camera.settings import Setting, Value
from ..camera.settings.kinds import CameraWhole, Flag, Real, Whole, plain
from .model import PanelModel
from .theme import WheelScrollsPage
from .wording import choice_label, number_text

_SLIDER_STEPS = 1000
_NUDGE_RATIO = 1.05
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


class Editor(QtWidgets.QWidget):
    edited = QtCore.Signal(object, object)
    """With the value and its gesture: one object for all values of a drag, and None if typed."""

    def __init__(self, row: Setting) -> None:
        super().__init__()
        self.row = row
        self.line = QtWidgets.QHBoxLayout(self)
        self.line.setContentsMargins(0, 0, 0, 0)

    def show_value(self, model: PanelModel) -> None:
        """It leaves alone what the user is in the middle of."""
        raise NotImplementedError

    def show_unknown(self) -> None:
        """For a setting whose value in the camera is not known. It can still be set."""
        raise NotImplementedError


class FlagEditor(Editor):
    def __init__(self, row: Setting) -> None:
        super().__init__(row)
        self.box = QtWidgets.QCheckBox()
        self.box.clicked.connect(lambda: self.edited.emit(self.box.isChecked(), object()))
        self.line.addWidget(self.box)
        self.line.addStretch()

    def show_value(self, model: PanelModel) -> None:
        self.box.setTristate(False)
        self.box.setChecked(bool(model.values[self.row.name]))

    def show_unknown(self) -> None:
        self.box.setCheckState(QtCore.Qt.CheckState.PartiallyChecked)


class ChoiceEditor(Editor):
    """It lists the choices that this unit has."""

    def __init__(self, row: Setting, options: list[Value]) -> None:
        super().__init__(row)
        self._options = options
        self._listed: list[Value] = []
        self.list = QtWidgets.QComboBox()
        self.list.activated.connect(lambda index: self.edited.emit(self._listed[index], object()))
        WheelScrollsPage(self.list)
        self.line.addWidget(self.list)

    def show_value(self, model: PanelModel) -> None:
        name = self.row.name
        value, offered = plain(model.values[name]), model.capabilities.choices.get(name)
        self._show(list(dict.fromkeys([*(offered or self._options), value])), value)

    def show_unknown(self) -> None:
        self._show(self._options, None)

    def _show(self, listed: list[Value], value: Value | None) -> None:
        if self.list.view().isVisible():
            return
        if listed != self._listed:
            self._listed = listed
            self.list.clear()
            self.list.addItems([choice_label(self.row.name, option) for option in listed])
        self.list.setCurrentIndex(-1 if value is None else listed.index(value))


class Field(QtWidgets.QLineEdit):
    """A line of text that typing replaces as a whole. Enter sends it, and Esc takes it back."""

    entered = QtCore.Signal(str)
    nudged = QtCore.Signal(int)

    def __init__(self, click_selects: bool = True) -> None:
        """With ``click_selects``, digits that are typed after a click never join the old ones."""
        super().__init__()
        self._in_force = ""
        self._click_selects = click_selects
        self.editingFinished.connect(self._finish)

    def show_text(self, text: str) -> None:
        """It leaves alone what is being typed."""
        self._in_force = text
        if not self.isModified() and text != self.text():
            self._replace(text)

    def event(self, event: QtCore.QEvent) -> bool:
        """Unless something is being typed, Ctrl-Z is left to the panel's Undo."""
        asks = event.type() == QtCore.QEvent.Type.ShortcutOverride
        if asks and event.matches(QtGui.QKeySequence.StandardKey.Undo) and not self.isModified():
            return True
        return bool(super().event(event))

    def mouseReleaseEvent(self, event: QtGui.QMouseEvent) -> None:
        super().mouseReleaseEvent(event)
        if self._click_selects and not self.isModified():
            self.selectAll()

    def keyPressEvent(self, event: QtGui.QKeyEvent) -> None:
        if event.key() == _Key.Key_Escape:
            self._replace(self._in_force)
        elif event.key() in (_Key.Key_Up, _Key.Key_Down):
            self.nudged.emit(_NUDGES[event.key()])
        else:
            super().keyPressEvent(event)

    def _replace(self, text: str) -> None:
        self.setText(text)
        self.setCursorPosition(0)
        if self.window().focusWidget() is self:
            self.selectAll()

    def _finish(self) -> None:
        if self.isModified():
            self._replace(self.text())
            self.entered.emit(self.text())


class TextEditor(Editor):
    def __init__(self, row: Setting) -> None:
        super().__init__(row)
        self.field = Field(click_selects=False)
        self.field.entered.connect(lambda text: self.edited.emit(text, None))
        self.line.addWidget(self.field)

    def show_value(self, model: PanelModel) -> None:
        self.field.show_text(str(model.values[self.row.name]))

    def show_unknown(self) -> None:
        self.field.show_text("unknown")


class _Slider(QtWidgets.QSlider):
    nudged = QtCore.Signal(int)
    cancelled = QtCore.Signal()

    def __init__(self) -> None:
        super().__init__(QtCore.Qt.Orientation.Horizontal, maximum=_SLIDER_STEPS)
        WheelScrollsPage(self)
        self.setPageStep(_SLIDER_STEPS // 10)
        self.setSingleStep(_SLIDER_STEPS // 100)

    def keyPressEvent(self, event: QtGui.QKeyEvent) -> None:
        """One position of the slider may be less than one step of the setting."""
        if steps := _NUDGES.get(event.key()):
            self.nudged.emit(steps)
        elif event.key() == _Key.Key_Escape and self.isSliderDown():
            self.blockSignals(True)
            self.setSliderDown(False)
            self.blockSignals(False)
            self.cancelled.emit()
        else:
            super().keyPressEvent(event)

    def mouseMoveEvent(self, event: QtGui.QMouseEvent) -> None:
        if self.isSliderDown():  # After Esc, it no longer is.
            super().mouseMoveEvent(event)


class NumberEditor(Editor):
    """A field, and a slider where the setting has a useful range."""

    def __init__(self, row: Setting, kind: Real, live: bool) -> None:
        super().__init__(row)
        self._kind = kind
        self._limits = kind.minimum, kind.maximum
        self._least_step = 0.0
        self._value = self._before_drag = 0.0
        self._drag = object()
        self.scale = Scale(*self._limits)
        self.slider = _Slider()
        self.slider.setTracking(live)
        self.field = Field()
        self.field.setAlignment(QtCore.Qt.AlignmentFlag.AlignRight)
        self.line.addWidget(self.slider, 1)
        self.line.addWidget(self.field, 0 if kind.useful else 1)
        if kind.useful:
            self.field.setFixedWidth(self.fontMetrics().horizontalAdvance("000.0 Mbit/s") + 14)
        else:
            self.slider.hide()
        for widget in (self.slider, self.field):
            widget.nudged.connect(self._nudge)
        self.slider.sliderPressed.connect(self._begin_drag)
        self.slider.cancelled.connect(lambda: self._send(self._before_drag, self._drag))
        self.slider.valueChanged.connect(self._slide)
        self.slider.sliderMoved.connect(lambda at: self._show_number(self._value_at(at)))
        self.field.entered.connect(self._enter)

    def show_value(self, model: PanelModel) -> None:
        name, kind = self.row.name, self._kind
        least, most = self._limits = model.limits(name, kind)
        self._least_step = model.least_step(name)
        # A logarithmic slider has room for all that the camera takes.
        whole_range = kind.logarithmic and least > 0
        whole_range |= isinstance(kind, CameraWhole) and name in model.capabilities.limits
        low, high = self._limits if whole_range else kind.useful or self._limits
        low, high = max(low, least), min(high, most)
        self.scale = Scale(low, high, kind.logarithmic and low > 0)
        if self.slider.isSliderDown():
            return
        self._value = float(model.values[name])
        self._show_number(self._value)
        self.slider.blockSignals(True)
        self.slider.setValue(round(_SLIDER_STEPS * self.scale.share(self._value)))
        self.slider.blockSignals(False)

    def show_unknown(self) -> None:
        self.field.show_text("unknown")

    def _show_number(self, value: float) -> None:
        self.field.show_text(number_text(value, self._kind))

    def _begin_drag(self) -> None:
        self._before_drag, self._drag = self._value, object()

    def _slide(self, position: int) -> None:
        self._send(self._value_at(position), self._drag if self.slider.isSliderDown() else object())

    def _enter(self, text: str) -> None:
        """The text goes as it is typed, so that it means the same as in a parameter file."""
        self.edited.emit(text, None)

    def _value_at(self, position: int) -> float:
        scale = self.scale
        value = scale.value(position / _SLIDER_STEPS)
        if 0 < position < _SLIDER_STEPS and not isinstance(self._kind, Whole):
            value = float(f"{value:.3g}")  # More digits would be chance.
        return min(max(value, scale.low), scale.high)

    def _nudge(self, steps: int) -> None:
        value, scale = self._value, self.scale
        if scale.logarithmic:
            step = value * (_NUDGE_RATIO - 1)
        elif self._kind.useful and not isinstance(self._kind, Whole):
            step = 10 ** math.floor(math.log10((scale.high - scale.low) / 50))
        else:
            step = 1
        step = max(step, self._least_step, 10**-self._kind.digits)
        self.field.setModified(False)
        self._send(min(max(value + steps * step, self._limits[0]), self._limits[1]), object())

    def _send(self, value: float, gesture: object) -> None:
        self._value = value
        self._show_number(value)
        self.edited.emit(round(value) if isinstance(self._kind, Whole) else float(value), gesture)


def editor_for(row: Setting, live: bool) -> Editor:
    """``live`` sends values while a slider moves. A kind that is not known here is typed."""
    kind = row.kind
    if isinstance(kind, Flag):
        return FlagEditor(row)
    if options := getattr(kind, "options", None):
        return ChoiceEditor(row, [plain(option) for option in options])
    if isinstance(kind, Real):
        return NumberEditor(row, kind, live)
    return TextEditor(row)
