"""The bottom of the panel: the frame rate, the losses and the diagnostics' advice."""

from __future__ import annotations

from pyqtgraph.Qt import QtCore, QtWidgets

from .backend import Health
from .theme import Colors, Note
from .wording import in_panel_words, sentence


class StatusLine(QtWidgets.QWidget):
    def __init__(self) -> None:
        super().__init__()
        self.lamp = Note(wraps=False)
        self.lamp.setSizePolicy(QtWidgets.QSizePolicy())
        self.figures = QtWidgets.QLabel(textFormat=QtCore.Qt.TextFormat.PlainText)
        self.advice = Note().smaller().lines(2)
        self.advice.setTextInteractionFlags(QtCore.Qt.TextInteractionFlag.TextSelectableByMouse)
        line = QtWidgets.QHBoxLayout(self)
        line.setContentsMargins(0, 0, 0, 0)
        line.addWidget(self.lamp)
        line.addWidget(self.figures)
        line.addSpacing(8)
        line.addWidget(self.advice, 1)

    def show_health(self, health: Health, colors: Colors) -> None:
        tone, counters = colors.of_level(health.level), health.counters
        self.lamp.say("●", tone)
        figures = [sentence(health.activity) or "Not connected"]
        if health.frame_rate is not None:
            figures.append(f"{health.frame_rate:.2f} fps")
        if "frames_lost" in counters:
            figures.append(f"frames lost: {counters['frames_lost']}")
        if missed := counters.get("triggers_missed"):
            figures.append(f"triggers missed: {missed}")
        self.figures.setText("  ·  ".join(figures))
        self.advice.say(sentence(in_panel_words(health.advice)), tone)
