"""The bottom of the panel: the frame rate, the losses and the diagnostics' advice."""

from __future__ import annotations

from pyqtgraph.Qt import QtCore, QtWidgets

from .backend import Health, Level
from .theme import Colors, Note


class StatusLine(QtWidgets.QWidget):
    def __init__(self) -> None:
        super().__init__()
        self._lamp = Note(wraps=False)
        self._lamp.setSizePolicy(QtWidgets.QSizePolicy())
        self.figures = QtWidgets.QLabel(textFormat=QtCore.Qt.TextFormat.PlainText)
        self.advice = Note().smaller()
        self.advice.setTextInteractionFlags(QtCore.Qt.TextInteractionFlag.TextSelectableByMouse)
        line = QtWidgets.QHBoxLayout(self)
        line.setContentsMargins(0, 0, 0, 0)
        line.addWidget(self._lamp)
        line.addWidget(self.figures)
        line.addSpacing(8)
        line.addWidget(self.advice, 1)
        # Room for two lines, so that the picture seldom jumps as advice comes and goes.
        line.addStrut(2 * self.fontMetrics().lineSpacing())

    def show_health(self, health: Health, colors: Colors) -> None:
        tone = {Level.OK: colors.green, Level.WARNING: colors.amber, Level.ERROR: colors.red}
        self._lamp.say("●", tone[health.level])
        figures = [health.activity.capitalize() or "Not connected"]
        if health.frame_rate is not None:
            figures.append(f"{health.frame_rate:.2f} fps")
        if health.frames_lost is not None:
            figures.append(f"frames lost: {health.frames_lost}")
        if health.triggers_missed:
            figures.append(f"triggers missed: {health.triggers_missed}")
        self.figures.setText("  ·  ".join(figures))
        self.advice.say(health.advice, tone[health.level])
