"""The lookup table as a curve, with its two knee points to drag."""

from __future__ import annotations

from collections.abc import Callable, Mapping

import numpy as np
import pyqtgraph as pg
from pyqtgraph.Qt import QtCore, QtWidgets

from ..camera import Settings
from ..camera.settings import LutMode, Value
from .model import PanelModel
from .session import Answered
from .theme import Colors, Note, Plot, WheelScrollsPage, translucent

_WHITE = 255
_INPUTS = np.arange(_WHITE + 1)
_Points = list[tuple[int, int]]
_ON_THE_DIAGONAL = [(85, 85), (170, 170)]
"""Where the points wait while they are as from the factory, both in the corner."""


class KneeCurve(QtWidgets.QWidget):
    """Loading a knee takes the camera seconds, so a point is sent when it is dropped."""

    def __init__(self, change: Callable[[Mapping[str, Value], Answered], None]) -> None:
        super().__init__()
        self._change = change
        self._settings = Settings()
        self._model: PanelModel | None = None
        self._colors = Colors.of(self)
        self._refusal = ""
        self.plot = Plot("left", "bottom")
        self.plot.setFixedHeight(260)
        self.plot.installEventFilter(self)
        WheelScrollsPage(self.plot.viewport())
        self.plot.setRange(xRange=(0, _WHITE), yRange=(0, _WHITE), padding=0.06)
        self.plot.showGrid(True, True, 0.25)
        ticks = [[(level, str(level)) for level in (0, 64, 128, 192, _WHITE)]]
        for axis, label in (("bottom", "input"), ("left", "output")):
            self.plot.getAxis(axis).setTicks(ticks)
            self.plot.setLabel(axis, label)
        self.curve = pg.PlotCurveItem(antialias=True)
        self.plot.addItem(self.curve)
        self.handles = [pg.TargetItem(point, size=14, symbol="o") for point in _ON_THE_DIAGONAL]
        for handle in self.handles:
            self.plot.addItem(handle)
            handle.setZValue(10)
            handle.sigPositionChanged.connect(self._drag)
            handle.sigPositionChangeFinished.connect(self._drop)
        self.note = Note().smaller().lines(2)
        layout = QtWidgets.QVBoxLayout(self)
        layout.setContentsMargins(0, 0, 0, 6)
        layout.addWidget(self.plot)
        layout.addWidget(self.note)

    def set_colors(self, colors: Colors) -> None:
        self._colors = colors
        self.plot.set_colors(colors)
        self.curve.setPen(pg.mkPen(colors.blue, width=2))
        for handle in self.handles:
            handle.setPen(pg.mkPen(colors.amber, width=2))
            handle.setBrush(translucent(colors.amber, 90))
            handle.setHoverPen(pg.mkPen(colors.text, width=2))
            handle.setHoverBrush(translucent(colors.amber, 255))

    def eventFilter(self, plot: QtWidgets.QWidget, event: QtCore.QEvent) -> bool:
        """Esc cancels a drag."""
        pressed = event.type() == QtCore.QEvent.Type.KeyPress
        if pressed and event.key() == QtCore.Qt.Key.Key_Escape and self._model:
            for handle in self.handles:
                handle.moving = False
            self.show_model(self._model)
        return False

    def show_model(self, model: PanelModel) -> None:
        self._model = model
        if any(handle.moving for handle in self.handles):
            return
        settings = self._settings = model.settings
        closed = model.why_unused("lut.mode")
        self.plot.setEnabled(not closed)
        points = [
            (settings.lut_knee_x1, settings.lut_knee_y1),
            (settings.lut_knee_x2, settings.lut_knee_y2),
        ]
        self._draw(settings.lut_mode, points)
        for handle, point in zip(
            self.handles, _ON_THE_DIAGONAL if points[0][0] == _WHITE else points, strict=True
        ):
            handle.setVisible(not closed)
            handle.setPos(self._flipped(*point))
        hint = closed or "Drag a point to load a knee. The stream pauses for seconds meanwhile."
        colors = self._colors
        self.note.say(self._refusal or hint, colors.red if self._refusal else colors.muted)

    def _points(self) -> _Points:
        places = (handle.pos() for handle in self.handles)
        return [self._flipped(round(place.x()), round(place.y())) for place in places]

    def _flipped(self, x: int, y: int) -> tuple[int, int]:
        """From a knee to its place on the curve, and back."""
        return x, _WHITE - y if self._settings.lut_inverted else y

    def _draw(self, mode: LutMode, points: _Points) -> None:
        if mode is LutMode.KNEE:
            corners = np.array([(0, 0), *points, (_WHITE, _WHITE)])
            outputs = np.interp(_INPUTS, corners[:, 0], corners[:, 1])
        else:
            outputs = _WHITE * (_INPUTS / _WHITE) ** (0.45 if mode is LutMode.GAMMA45 else 1)
        self.curve.setData(_INPUTS, _WHITE - outputs if self._settings.lut_inverted else outputs)

    def _drag(self, handle: pg.TargetItem) -> None:
        if not handle.moving:
            return
        (x1, _), (x2, _) = points = self._points()
        index = self.handles.index(handle)
        (x, y), (least, most) = points[index], ((0, x2 - 1), (x1 + 1, _WHITE))[index]
        handle.setPos(self._flipped(min(max(x, least), most), min(max(y, 0), _WHITE)))
        self._draw(LutMode.KNEE, self._points())

    def _drop(self) -> None:
        values: dict[str, Value] = {"lut.mode": LutMode.KNEE.value}
        for number, (x, y) in enumerate(self._points(), 1):
            values |= {f"lut.knee_x{number}": x, f"lut.knee_y{number}": y}
        self._change(values, self._answered)

    def _answered(self, refusal: str) -> None:
        self._refusal = refusal
