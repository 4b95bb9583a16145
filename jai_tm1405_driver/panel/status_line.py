"""The bottom of the panel: rate, losses, advice, and the outcome of the last action."""

from __future__ import annotations

import time

from pyqtgraph.Qt import QtCore, QtWidgets

from ..backend.protocol import Health, Level
from .theme import Colors, Note

_OUTCOME_LASTS_S = 8.0
_FAILURE_LASTS_S = 20.0


class StatusLine(QtWidgets.QWidget):
    def __init__(self) -> None:
        super().__init__()
        self._outcome, self._failed, self._outcome_until = "", False, 0.0
        self._lamp = Note(wraps=False)
        self._lamp.setSizePolicy(QtWidgets.QSizePolicy())
        self.figures = QtWidgets.QLabel(textFormat=QtCore.Qt.TextFormat.PlainText)
        self.advice, self.outcome = Note().smaller(), Note().smaller()
        self.advice.setTextInteractionFlags(QtCore.Qt.TextInteractionFlag.TextSelectableByMouse)
        self.outcome.setAlignment(
            QtCore.Qt.AlignmentFlag.AlignRight | QtCore.Qt.AlignmentFlag.AlignVCenter
        )
        line = QtWidgets.QHBoxLayout(self)
        line.setContentsMargins(0, 0, 0, 0)
        line.addWidget(self._lamp)
        line.addWidget(self.figures)
        line.addSpacing(8)
        line.addWidget(self.advice, 1)
        line.addWidget(self.outcome, 1)
        # Room for two lines, so that the picture does not jump as advice comes and goes.
        line.addStrut(2 * self.fontMetrics().lineSpacing())

    def tell(self, outcome: str, failed: bool) -> None:
        self._outcome, self._failed = outcome, failed
        self._outcome_until = time.monotonic() + (_FAILURE_LASTS_S if failed else _OUTCOME_LASTS_S)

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
        outcome = self._outcome if time.monotonic() < self._outcome_until else ""
        self.outcome.say(outcome, colors.red if self._failed else colors.muted)
        self.outcome.setVisible(bool(outcome))
