"""Draws the timing of a frame as waveforms."""

from __future__ import annotations

import math

import pyqtgraph as pg
from pyqtgraph.Qt import QtCore, QtWidgets

from ..camera.planning import Plan
from .theme import Colors, Note, Plot, tooltip, translucent
from .timing import Diagram, diagram

_LANES = 4
_HIGH = 0.42
"""Of a lane's height. Its text takes the rest."""
_MOST_TICKS = 6
_NS_PER_MS = 1e6


class TimingDiagram(QtWidgets.QWidget):
    def __init__(self) -> None:
        super().__init__(autoFillBackground=True)
        self.diagram: Diagram | None = None
        self._colors = Colors.of(self)
        self._plot = Plot("bottom")
        self._plot.setFixedHeight(self.fontMetrics().height() * 12)
        self._plot.setToolTip(tooltip("The wheel zooms in on short pulses, and a drag pans."))
        policy = self._plot.sizePolicy()
        policy.setRetainSizeWhenHidden(True)  # So that the controls below stay in place.
        self._plot.setSizePolicy(policy)
        self._plot.setMouseEnabled(True, False)
        self._plot.setYRange(-0.15, _LANES, padding=0)
        self._curves = [pg.PlotCurveItem() for _ in range(_LANES)]
        self._texts = [pg.TextItem(anchor=(0, 0.9)) for _ in range(_LANES)]
        for item in (*self._curves, *self._texts):
            self._plot.addItem(item, ignoreBounds=True)
        self._plot.getViewBox().sigXRangeChanged.connect(self._place_labels)
        self.summary = Note().lines(2)
        layout = QtWidgets.QVBoxLayout(self)
        layout.addWidget(self._plot)
        layout.addWidget(self.summary)

    def set_colors(self, colors: Colors) -> None:
        self._colors = colors
        self._plot.set_colors(colors)
        self._draw()

    def show_plan(self, plan: Plan | None) -> None:
        drawn = diagram(plan) if plan else None
        if drawn != self.diagram:
            self.diagram = drawn
            self._draw()

    def _draw(self) -> None:
        self._plot.setVisible(self.diagram is not None)
        colors = self._colors
        self.summary.say(self.diagram.summary if self.diagram else "", colors.text)
        if self.diagram is None:
            return
        first, last = (share * self.diagram.end_ns / _NS_PER_MS for share in (-0.06, 1.03))
        tones = colors.red, colors.blue, colors.amber, colors.green
        for index, (lane, tone) in enumerate(zip(self.diagram.lanes, tones, strict=True)):
            floor = _LANES - 1 - index
            idle, active = (floor + _HIGH, floor) if lane.active_low else (floor, floor + _HIGH)
            edges = [edge / _NS_PER_MS for span in lane.spans for edge in span for _ in range(2)]
            style = QtCore.Qt.PenStyle.SolidLine if lane.known else QtCore.Qt.PenStyle.DashLine
            self._curves[index].setData(
                [first, *edges, last],
                [idle, *[idle, active, active, idle] * len(lane.spans), idle],
                pen=pg.mkPen(tone, width=1.5, style=style),
                brush=translucent(tone),
                fillLevel=idle,
            )
            self._texts[index].setHtml(
                f'<b style="color: {tone}">{lane.name}</b>&nbsp; '
                f'<span style="color: {colors.text}">{lane.text}</span>'
            )
        self._plot.setLimits(xMin=first, xMax=last, minXRange=0.01)
        self._plot.setXRange(first, last, padding=0)
        self._place_labels()

    def _place_labels(self) -> None:
        left, right = self._plot.getViewBox().viewRange()[0]
        decade = 10 ** math.floor(math.log10((right - left) / _MOST_TICKS))
        step = next(decade * n for n in (1, 2, 5, 10) if decade * n * _MOST_TICKS >= right - left)
        times = [step * n for n in range(max(math.ceil(left / step), 0), int(right / step) + 1)]
        self._plot.getAxis("bottom").setTicks([[(time, f"{time:g} ms") for time in times]])
        for index, text in enumerate(self._texts):
            text.setPos(left, _LANES - 1 - index + _HIGH)
