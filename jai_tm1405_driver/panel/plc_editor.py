"""An editor for the PLC program, which compiles it as it is typed."""

from __future__ import annotations

from collections.abc import Callable, Mapping

from pyqtgraph.Qt import QtCore, QtGui, QtWidgets

from .. import plc
from ..camera.settings import TriggerMode, Value
from .model import PanelModel
from .session import Answered
from .theme import Colors, Note, tooltip, translucent

PROGRAM = "plc.program"
_PAUSE_MS = 300
_EXAMPLE = "timer1 = every(5 Hz)\ntrigger = !timer1\nstrobe = camera_strobe"
_Move = QtGui.QTextCursor.MoveOperation


class PlcEditor(QtWidgets.QWidget):
    """A draft stays as it is, whatever happens to the camera, until it is run or reverted."""

    def __init__(self, change: Callable[[Mapping[str, Value], Answered], None]) -> None:
        super().__init__()
        self._change = change
        self._colors = Colors.of(self)
        self._model: PanelModel | None = None
        self._in_force = ""
        self._refusal = ""
        self.text = QtWidgets.QPlainTextEdit(placeholderText=_EXAMPLE, tabChangesFocus=True)
        font = QtGui.QFont("Monospace")
        font.setStyleHint(QtGui.QFont.StyleHint.TypeWriter)
        self.text.setFont(font)
        self.text.setFixedHeight(self.text.fontMetrics().lineSpacing() * 7 + 12)
        self.note = Note().smaller().lines(2)
        self._pause = QtCore.QTimer(self, singleShot=True, interval=_PAUSE_MS)
        self._pause.timeout.connect(self._check)
        self.text.textChanged.connect(self._edited)
        buttons = QtWidgets.QHBoxLayout()
        for text, tip, action in (
            ("Run program", "Send it, and make it the trigger source.", self._run),
            ("Revert", "Go back to the program that the camera has.", self._revert),
            ("Copy present wiring", "Start from what the present settings make.", self._copy),
        ):
            button = QtWidgets.QToolButton(text=text, toolTip=tooltip(tip))
            button.clicked.connect(action)
            buttons.addWidget(button)
        buttons.addStretch()
        layout = QtWidgets.QVBoxLayout(self)
        layout.setContentsMargins(0, 0, 0, 6)
        layout.addWidget(self.text)
        layout.addWidget(self.note)
        layout.addLayout(buttons)

    def set_colors(self, colors: Colors) -> None:
        self._colors = colors
        self._check()

    def show_model(self, model: PanelModel) -> None:
        self._model = model
        before, self._in_force = self._in_force, str(model.values.get(PROGRAM, ""))
        if self._in_force != before == self.text.toPlainText():
            self.text.setPlainText(self._in_force)
        if not self._pause.isActive():
            self._check()

    def _edited(self) -> None:
        self._refusal = ""
        self._pause.start()

    def _check(self) -> plc.PlcError | None:
        model, draft, colors = self._model, self.text.toPlainText(), self._colors
        try:
            plc.compile_program(draft)
        except plc.PlcError as error:
            self.text.setExtraSelections([self._mark(error)])
            self.note.say(f"Line {error.line}, column {error.column}: {error.reason}", colors.red)
            return error
        self.text.setExtraSelections([])
        if self._refusal:
            self.note.say(self._refusal, colors.red)
        elif draft != self._in_force:
            self.note.say("It compiles, and has not been sent yet.", colors.amber)
        elif model and model.settings.trigger_mode is TriggerMode.CUSTOM:
            self.note.say("This program is running.", colors.green)
        else:
            self.note.say("A program replaces the trigger and strobe settings.", colors.muted)
        return None

    def _cursor_at(self, error: plc.PlcError) -> QtGui.QTextCursor:
        lines = self.text.toPlainText().split("\n")
        before = "\n".join([*lines[: error.line - 1], lines[error.line - 1][: error.column - 1]])
        cursor = self.text.textCursor()
        cursor.setPosition(len(before.encode("utf-16-le", "replace")) // 2)  # As Qt counts.
        return cursor

    def _mark(self, error: plc.PlcError) -> QtWidgets.QTextEdit.ExtraSelection:
        cursor, keep = self._cursor_at(error), QtGui.QTextCursor.MoveMode.KeepAnchor
        if cursor.atBlockEnd():  # Something is missing after the last character.
            cursor.movePosition(_Move.PreviousCharacter, keep)
        elif not (cursor.movePosition(_Move.EndOfWord, keep) and cursor.hasSelection()):
            cursor.movePosition(_Move.NextCharacter, keep)
        style = QtGui.QTextCharFormat()
        style.setUnderlineStyle(QtGui.QTextCharFormat.UnderlineStyle.WaveUnderline)
        style.setUnderlineColor(QtGui.QColor(self._colors.red))
        style.setBackground(translucent(self._colors.red, 70))
        mark = QtWidgets.QTextEdit.ExtraSelection()
        mark.cursor, mark.format = cursor, style
        return mark

    def _run(self) -> None:
        if error := self._check():
            self.text.setTextCursor(self._cursor_at(error))
            self.text.setFocus()
            return
        values = {PROGRAM: self.text.toPlainText(), "trigger.mode": TriggerMode.CUSTOM.value}
        self._change(values, self._answered)

    def _answered(self, refusal: str) -> None:
        self._refusal = refusal
        self._check()

    def _revert(self) -> None:
        self._replace(self._in_force)

    def _copy(self) -> None:
        if self._model and (plan := self._model.plan) and plan.state.wiring:
            self._replace(plc.decompile(plan.state.wiring))

    def _replace(self, program: str) -> None:
        """As an edit, so that Ctrl-Z brings the draft back."""
        self.text.selectAll()
        self.text.insertPlainText(program)
