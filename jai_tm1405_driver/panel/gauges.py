"""The histogram and the focus aid, under the picture."""

from __future__ import annotations

from collections import deque

import numpy as np
import numpy.typing as npt
import pyqtgraph as pg
from pyqtgraph.Qt import QtCore, QtWidgets

from .measuring import Levels
from .theme import Colors, Note, Plot, heading, translucent

_RIGHT = QtCore.Qt.AlignmentFlag.AlignRight | QtCore.Qt.AlignmentFlag.AlignVCenter
_SCORES_SHOWN = 150
_LOUPE_WIDTH = 160


def _share(share: float) -> str:
    return "under 0.1 %" if 0 < share < 0.001 else f"{100 * share:.1f} %"


class Histogram(QtWidgets.QWidget):
    """Its height is the square root of the count, so that a few pixels show beside many."""

    def __init__(self) -> None:
        super().__init__()
        self._colors = Colors.of(self)
        self._plot = Plot("bottom")
        self._plot.setRange(xRange=(-8, 271), yRange=(0, 1.05), padding=0)
        self.curves = {color: pg.PlotCurveItem(fillLevel=0) for color in "yrgb"}
        for curve in self.curves.values():
            self._plot.addItem(curve)
        self.clipping = Note(wraps=False).smaller()
        self.clipping.setAlignment(_RIGHT)
        self._white = 0
        self._plot.getAxis("bottom").setTicks([[]])
        self.title_row = QtWidgets.QHBoxLayout()
        self.title_row.addWidget(heading("Histogram"))
        self.title_row.addWidget(self.clipping, 1)
        layout = QtWidgets.QVBoxLayout(self)
        layout.setContentsMargins(0, 0, 0, 0)
        layout.addLayout(self.title_row)
        layout.addWidget(self._plot)

    def set_colors(self, colors: Colors) -> None:
        self._colors = colors
        self._plot.set_colors(colors)
        tones = colors.muted, colors.red, colors.green, colors.blue
        for curve, tone in zip(self.curves.values(), tones, strict=True):
            curve.setPen(pg.mkPen(tone))
            curve.setBrush(translucent(tone))

    def show_levels(self, levels: Levels, white: int) -> None:
        tallest = max(counts.max() for counts in levels.histograms.values())
        for color, curve in self.curves.items():
            curve.setVisible(color in levels.histograms)
            if color in levels.histograms:
                curve.setData(np.sqrt(levels.histograms[color] / tallest))
        if white != self._white:
            self._white = white
            ticks = [(255 * i / 4, str(min((white + 1) * i // 4, white))) for i in range(5)]
            self._plot.getAxis("bottom").setTicks([ticks])
        text = f"clipped: black {_share(levels.black_share)}, white {_share(levels.white_share)}"
        colors = self._colors
        self.clipping.say(text, colors.red if levels.white_share > 0.01 else colors.muted)


class FocusAid(QtWidgets.QWidget):
    """The detail, its sharpness over the last seconds, and the highest since a reset."""

    def __init__(self) -> None:
        super().__init__()
        self.peak = 0.0
        self.scores: deque[float] = deque(maxlen=_SCORES_SHOWN)
        self._colors = Colors.of(self)
        loupe = pg.GraphicsView(background="black")
        loupe.setFixedWidth(_LOUPE_WIDTH)
        self._loupe = pg.ViewBox(lockAspect=True, invertY=True, enableMouse=False, enableMenu=False)
        loupe.setCentralItem(self._loupe)
        self._image = pg.ImageItem(axisOrder="row-major")
        self._loupe.addItem(self._image)
        self._plot = Plot()
        self._plot.setXRange(0, _SCORES_SHOWN - 1, padding=0)
        self._curve = pg.PlotCurveItem()
        self._peak_line = pg.InfiniteLine(angle=0)
        self._plot.addItem(self._curve)
        self._plot.addItem(self._peak_line)
        self.reading = Note(wraps=False)
        self.reset_button = QtWidgets.QToolButton(text="Reset peak")
        self.reset_button.clicked.connect(self.reset)
        self.title_row = QtWidgets.QHBoxLayout()
        self.title_row.addWidget(heading("Sharpness"))
        self.title_row.addWidget(self.reading, 1)
        self.title_row.addWidget(self.reset_button)
        body = QtWidgets.QHBoxLayout()
        body.addWidget(loupe)
        body.addWidget(self._plot)
        layout = QtWidgets.QVBoxLayout(self)
        layout.setContentsMargins(0, 0, 0, 0)
        layout.addLayout(self.title_row)
        layout.addLayout(body)

    def set_colors(self, colors: Colors) -> None:
        self._colors = colors
        self._plot.set_colors(colors)
        self._curve.setPen(pg.mkPen(colors.blue, width=2))
        self._peak_line.setPen(pg.mkPen(colors.amber, style=QtCore.Qt.PenStyle.DashLine))

    def reset(self) -> None:
        self.peak = 0.0
        self.scores.clear()
        self._curve.hide()
        self.reading.say("", self._colors.text)

    def add(self, score: float, shown: npt.NDArray[np.uint8]) -> None:
        self.scores.append(score)
        self.peak = max(self.peak, score)
        self._image.setImage(shown, autoLevels=False)
        # The middle, pixel for pixel.
        middle = QtCore.QRectF(0, 0, self._loupe.width(), self._loupe.height())
        middle.moveCenter(QtCore.QPointF(shown.shape[1] // 2, shown.shape[0] // 2))
        self._loupe.setRange(middle, padding=0)
        steps = np.arange(_SCORES_SHOWN - len(self.scores), _SCORES_SHOWN)
        self._curve.setData(steps, np.array(self.scores))
        self._curve.setVisible(len(self.scores) > 1)
        self._peak_line.setValue(self.peak)
        self._plot.setYRange(0, 1.15 * self.peak or 1, padding=0)
        self.reading.say(f"{score:.2f}   peak {self.peak:.2f}", self._colors.text)
