"""The Log page, which keeps the outcomes and warnings that the bars show only for a while."""

from __future__ import annotations

import re
import time

from pyqtgraph.Qt import QtGui, QtWidgets

from .backend import Health, HealthLevel
from .theme import Colors
from .wording import in_panel_words, sentence

_MOST_LINES = 2000
_SHOWN_S = {HealthLevel.OK: 6.0, HealthLevel.WARNING: 15.0, HealthLevel.ERROR: 15.0}


class EventLog(QtWidgets.QPlainTextEdit):
    def __init__(self) -> None:
        super().__init__(readOnly=True, maximumBlockCount=_MOST_LINES)
        self.setPlaceholderText("Outcomes, refusals and warnings are kept here.")
        self._outcome, self._outcome_until = ("", HealthLevel.OK), 0.0
        self._advice = ""
        self._has_connected = False

    def tell(self, outcome: str, level: HealthLevel = HealthLevel.OK) -> None:
        """The outcome of something that the user did."""
        self._outcome, self._outcome_until = (outcome, level), time.monotonic() + _SHOWN_S[level]
        self._add(outcome, level)

    def recent_outcome(self) -> tuple[str, HealthLevel]:
        return self._outcome if time.monotonic() < self._outcome_until else ("", HealthLevel.OK)

    def follow(self, health: Health) -> None:
        """Keep the driver's advice. One in which only the figures change is kept once."""
        advice = re.sub(r"[\d.]+", "", health.advice)
        self._has_connected |= bool(health.activity)  # To look for it at first is no fault.
        if self._has_connected and advice and advice != self._advice:
            self._add(
                sentence(in_panel_words(health.advice)), max(health.level, HealthLevel.WARNING)
            )
        self._advice = advice

    def _add(self, text: str, level: HealthLevel) -> None:
        colors, style = Colors.of(self), QtGui.QTextCharFormat()
        style.setForeground(QtGui.QColor(colors.of_level(level) if level else colors.text))
        bar, cursor = self.verticalScrollBar(), QtGui.QTextCursor(self.document())
        at_end = bar.value() == bar.maximum()
        cursor.movePosition(QtGui.QTextCursor.MoveOperation.End)
        if not cursor.atStart():
            cursor.insertBlock()
        cursor.insertText(f"{time.strftime('%H:%M:%S')}  {text}", style)
        if at_end:
            bar.setValue(bar.maximum())
